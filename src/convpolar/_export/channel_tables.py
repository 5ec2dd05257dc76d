"""A channel, as the C templates take it. Min-sum's tables hold the library's own costs."""

import math
from itertools import product
from typing import Any

import numpy as np

from convpolar._base.arrays import Array, Floats, Frames, symbol_numbers
from convpolar._channels.channel import frames_of, likelihood_of, traits_of
from convpolar._channels.discrete import only_erases, symmetric_noise
from convpolar._channels.equaliser import Equaliser
from convpolar._channels.symmetry import is_symmetric
from convpolar._codes.code import lowered
from convpolar._decoding.agc import (
    HEADROOM,
    MOST_FACTOR,
    STEPS,
    Agc,
    is_scale_free,
    sample_shift,
    shared_agc,
)
from convpolar._decoding.engines import fastest_engine
from convpolar._engine.leaves.gaussians import Constellation, Gaussians, Normals
from convpolar._engine.leaves.observations import Symbols
from convpolar._engine.leaves.quantising import INT16
from convpolar._engine.tree.terms import outputs_of
from convpolar._engine.vectors import min_sum
from convpolar._engine.vectors.min_sum import costs
from convpolar._engine.vectors.sum_product import top_exponent
from convpolar._export.device import Device
from convpolar._export.rendering import Table, bit_rows, c_float, floats, integers, quads

_LARGEST_LLR = 84  # Its odds are still a normal float.
_CERTAIN = 1 << 22  # In place of an infinite LLR. The 256 copies that 5G may send fit an int32.


def channel_fields(device: Device) -> dict[str, Any]:
    channel, code = device.channel, device.code
    traits, likelihood = traits_of(channel), likelihood_of(channel)
    observations, law, equaliser = likelihood.observations(), traits.law, traits.equaliser
    llr_samples = observations.llr_scale is not None
    by_llrs = device.by_llrs
    clean = _clean_packets_are_sure(device)
    tree_start = np.ones(1) if device.detector else channel.start
    start = _values(tree_start, observations.most_steps, device.min_sum)
    fields: dict[str, Any] = {
        "states": device.tree_states,
        "link_states": channel.states,
        "detector": device.detector,
        "link_start": _weights(channel.start, device),
        "detected_type": "int16_t" if device.min_sum else "float",
        "top_exponent": top_exponent(device.tree_states),
        "start": quads(start[:, None].repeat(4, axis=1)),
        "ruled_out": _ruled_out(device),
        "symbols": law is not None,
        "llr_samples": llr_samples,
        "by_llrs": by_llrs,
        "scaled_llrs": by_llrs and device.min_sum,
        "total_type": "uint64_t" if device.has_wide_sums else "uint32_t",
        "rules_out": device.rules_out,
        "certain": _CERTAIN // 2 if law is not None else 1 << 30,
        "clean_packets": clean,
        "hard_decisions": clean or device.lookups,
        "unchecked_ties": not code.crc and not only_erases(channel),
        "erasures": device.erasures,
        "filter": False,
        "staircases": False,
        "sample_shift": False,
        "samples": device.samples,
        "soft_erasures": device.erasures and law is None,
        "level": _level(device),
        **(_agc_fields(device.agc) if device.agc else {"agc": False}),
        "retries": _retries(device),
        **_bit_fields(device),
        "parts": 1 + traits.is_complex,
        "constellation": bool(device.constellation),
        "joint_symbols": device.symbol_bits > 1,
        "whole_nodes": device.symbol_bits == 4,
    }
    if law is not None:
        return fields | _symbol_fields(device, law, by_llrs)
    fields["sample_type"] = "int16_t" if device.min_sum else "float"
    if scale := observations.llr_scale:
        return fields | _llr_fields(scale, device.min_sum)
    assert isinstance(observations, Gaussians)
    fields |= _sample_fields(device, observations)
    own = device.constellation
    fields |= (
        constellation_fields(device, own) if own else _normal_fields(device, observations, by_llrs)
    )
    return fields | (_filter_fields(device, equaliser, observations) if equaliser else {})


def _agc_fields(agc: Agc) -> dict[str, Any]:
    return {
        "agc": True,
        "agc_costs": integers(agc.costs),
        "agc_steps": integers(STEPS),
        "agc_level": agc.level,
        "agc_lowest": agc.lowest,
        "agc_bin": agc.bin,
        "agc_most": MOST_FACTOR,
        "agc_unit": c_float(2.0 ** (agc.shift - HEADROOM)),
        "agc_back": c_float(2.0**-agc.shift),
    }


def _retries(device: Device) -> Table | None:
    """In floats, the C takes the headroom out of each factor."""
    factors = np.array(device.retry_factors) * (1 if device.min_sum else 1 << HEADROOM)
    return integers(factors) if len(factors) else None


def input_shift(device: Device) -> int:
    """Min-sum's C takes real samples times 2 to this power, as int16."""
    return sample_shift(device.channel) - HEADROOM * device.has_agc


def _level(device: Device) -> object:
    """The mean size of a sample as the C takes it, unless that does not matter."""
    channel = device.channel
    if traits_of(channel).outputs != "samples" or is_scale_free(channel, device.min_sum):
        return None
    agc = shared_agc(channel, device.min_sum)
    level = math.ldexp(agc.level, -agc.shift)
    return round(math.ldexp(level, input_shift(device))) if device.min_sum else f"{level:#.4g}f"


def _bit_fields(device: Device) -> dict[str, Any]:
    """Whether a sample is a decision on one bit, and whether it is no more than that."""
    traits = traits_of(device.channel)
    scale = likelihood_of(device.channel).observations().llr_scale
    has_signs = traits.law is None and traits.bits == 1 and not traits.is_complex
    has_signs = has_signs and (scale is not None or is_symmetric(device.channel))
    hard_bits = traits.alphabet == 2
    leaning = scale or 1.0
    if has_signs and not scale:
        leaning = float(device.channel.detect([1.0])[0])
    return {
        "hard_bits": hard_bits,
        "counts_bits": hard_bits or has_signs or symmetric_noise(device.channel) is not None,
        "negative_bit": int(leaning > 0),
    }


def _values(probabilities: Floats, most: int, is_min_sum: bool) -> Array:
    """What is possible must stay so on a processor that takes denormal floats for 0."""
    if is_min_sum:
        return min_sum.costs(probabilities, most)
    shares = probabilities / (probabilities.max() or 1)
    return np.where(shares > 0, np.maximum(shares, np.finfo(np.float32).tiny), 0)


def _weights(probabilities: Floats, device: Device) -> Table:
    """For the detector."""
    values = _values(probabilities, min_sum.MOST_STEPS, device.min_sum)
    return Table("uint8_t", values.astype(np.uint8)) if device.min_sum else floats(values)


def _ruled_out(device: Device) -> object:
    if lowered(device.code).outputs.recombined and device.min_sum:
        return min_sum.MOST_STEPS
    return likelihood_of(device.channel).observations().most_steps if device.min_sum else "ZERO"


def _leaf_quads(matrices: Array) -> Table:
    """From (..., input, state, next state)."""
    return quads(np.moveaxis(matrices, -3, -1).repeat(2, axis=-1))


def _clean_packets_are_sure(device: Device) -> bool:
    """Whether SC decodes any packet of hard decisions that has no error to just what was sent.

    The channel is symmetric, so one word shows it: that of all ones, as a tie would decide 0.
    """
    form, likelihood = lowered(device.code), likelihood_of(device.channel)
    if symmetric_noise(device.channel) is None:
        return False
    ones = np.ones((1, len(form.info)), np.uint8)
    sent = form.sent(ones)
    frames, decided = Frames(sent, device.code.n), np.empty_like(ones)
    fastest_engine(device.code, device.channel, device.min_sum).decide(frames, decided)
    return bool(decided.all() and likelihood.log_likelihood(sent, frames)[0] > -np.inf)


def _symbol_fields(device: Device, law: Floats, by_llrs: bool) -> dict[str, Any]:
    likelihood = likelihood_of(device.channel)
    matrices = law.transpose(1, 0, 2, 3)
    count = law.shape[1]
    observations, every = likelihood.observations(), frames_of(device.channel, np.arange(count))[0]
    meaning = "the number of the channel's output."
    if count == 2 or symmetric_noise(device.channel) is not None:
        meaning = "0 or 1." if count == 2 else "0 or 1, or 2 if it was lost."
    if device.min_sum and not isinstance(observations, Symbols):
        logs = likelihood.log_matrices(every.outputs)[0]
        peaks = logs.max(axis=(1, 2, 3), keepdims=True)
        values = min_sum.costs_of_logs(logs - np.where(peaks > -np.inf, peaks, 0))
    else:
        values = np.array(
            [_values(one, observations.most_steps, device.min_sum) for one in matrices]
        )
    fields = {
        "outputs": count,
        "sample_type": "uint8_t" if count <= 256 else "uint16_t",
        "sample_meaning": meaning,
        "law": _leaf_quads(values),
        "silent_symbols": bit_rows(np.isin(range(count), device.silent_outputs)),
        "possible_steps": bit_rows(matrices.ravel() > 0),
        "possible_starts": bit_rows(device.channel.start > 0),
    }
    if device.detector:
        shares = matrices / np.maximum(matrices.max(axis=(1, 2, 3), keepdims=True), 1e-300)
        fields |= {"link_law": _weights(shares.ravel(), device), "symbol_bits": 1}
    elif by_llrs and device.min_sum:
        llrs = observations.llrs(every, min_sum=True)[0]
        fields["symbol_llrs"] = integers(np.clip(llrs, -_CERTAIN, _CERTAIN))
    return fields


def _llr_fields(scale: float, is_min_sum: bool) -> dict[str, Any]:
    if is_min_sum:
        meaning = f"its bit's LLR, in any unit. A positive one means {int(scale < 0)}."
        return {"sample_meaning": meaning, "llr_scale": 1 if scale > 0 else -1}
    return {
        "sample_meaning": f"a value that, times {scale:.6g}, is its LLR. A positive LLR means 0.",
        "llr_scale": c_float(scale),
        "limit": c_float(_LARGEST_LLR / abs(scale)),
    }


def _sample_fields(device: Device, gaussians: Gaussians) -> dict[str, Any]:
    turns = "I and Q in turn. Each is " * traits_of(device.channel).is_complex
    if not device.min_sum:
        return {
            "sample_meaning": f"{turns}a real value, in the units of the channel's model.",
            "limit": c_float(abs(gaussians.means).max() + 1000 * gaussians.sigmas.max()),
        }
    return {
        "sample_meaning": f"{turns}a value in the model's units, times 2 to the SAMPLE_SHIFT,"
        "\n * rounded, and clipped.",
        "sample_shift": True,
        "shift": input_shift(device),
    }


def _normal_fields(device: Device, gaussians: Gaussians, by_llrs: bool) -> dict[str, Any]:
    means, sigmas, states = gaussians.means, gaussians.sigmas, device.channel.states
    law = _values(gaussians.basis, gaussians.most_steps, device.min_sum)
    fields = {"normals": len(means), "law": _leaf_quads(law.reshape(-1, 2, states, states))}
    if not device.min_sum:
        return fields | {
            "means": floats(means),
            "sigmas": floats(sigmas),
            "log_heights": floats(-np.log(sigmas)),
        }
    values = np.arange(INT16.min, INT16.max + 1)
    outputs = np.ldexp(values, -gaussians.shift)[None]
    if equaliser := traits_of(device.channel).equaliser:
        outputs = equaliser.outputs_of(outputs)
    if by_llrs:
        functions = gaussians.llrs(Frames(outputs, len(values)), min_sum=True)[0]
    else:
        functions = min_sum.costs_of_logs(gaussians.logs(outputs, 1)[0])
    steps = np.diff(functions, prepend=np.inf) != 0
    return fields | {
        "thresholds": Table("int16_t", values[np.nonzero(steps)[1]].astype(np.int16)),
        "levels": integers(functions[steps]),
        "staircases": integers(np.append(0, steps.sum(axis=1).cumsum())),
    }


def _filter_fields(device: Device, equaliser: Equaliser, gaussians: Gaussians) -> dict[str, Any]:
    step, link = equaliser.samples_per_bit, equaliser.link
    fields: dict[str, Any] = {
        "samples_per_bit": step,
        "margin": equaliser.reach * step,
    }
    if not device.min_sum:
        limit = c_float(abs(link.offset) + 1000 * (link.rms + link.sigmas.max()))
        own = {"filter": floats(equaliser.taps), "link_offset": c_float(link.offset)}
        return fields | own | {"limit": limit}
    taps, of_samples = np.ldexp(equaliser.taps, equaliser.shift), sample_shift(device.channel)
    shift = equaliser.shift + of_samples - gaussians.shift
    if math.ldexp(link.sigmas.min(), of_samples) < 1:
        raise ValueError(
            f"beside the link's signal and its offset of {link.offset:.3g}, its noise of "
            f"{link.sigmas.min():.3g} is lost in samples of 16 bits; take the offset away before "
            "fitting, or export with the exact arithmetic"
        )
    # Half a step makes the shift round to the nearest.
    offset = math.ceil(math.ldexp(link.offset, of_samples) * taps.sum())
    bias = (-INT16.min << shift) + (1 << shift - 1) - offset
    fields["filter"] = Table("int32_t", taps.astype(np.int32))
    return fields | {"filter_shift": shift, "filter_bias": bias}


def constellation_fields(device: Device, own: Constellation) -> dict[str, Any]:
    bits, (normals, entries) = device.symbol_bits, own.branches.T
    if device.min_sum:
        means, curves, heights, *_ = own.whole_normals
        tables = integers(means), integers(curves), Table("int64_t", heights.astype(np.int64))
        weights = integers(costs(own.probabilities, own.most_steps))
    else:
        means, curves, heights, *_ = Normals.of(own.means, own.sigmas)
        tables = floats(means), floats(np.sqrt(curves)), floats(heights)
        weights = floats(own.probabilities / own.probabilities.max())
    convolutional = lowered(device.code).convolutional
    words = [outputs_of(inputs, convolutional) for inputs in product((0, 1), repeat=bits)]
    return dict(zip(("means", "curves", "heights"), tables, strict=True)) | {
        "normals": len(own.means),
        "dimensions": len(means),
        "symbol_bits": own.bits,
        "branch_normals": integers(normals),
        "branch_entries": integers(entries),
        "branch_weights": weights,
        "symbol_of": integers(symbol_numbers(np.array(words), bits)),
    }
