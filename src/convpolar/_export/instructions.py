"""The most instructions that a C decoder takes for a frame, on a Cortex-M4.

The steps of the templates are counted, each as if its slowest case always held, and priced. The
prices are those of GCC 12 with -O2, and of a memcpy that takes byte after byte.
`benchmarks/instructions.py` finds them, and the tests hold the sum to an emulator.
"""

import math
from collections import Counter

import numpy as np

from convpolar._base.arrays import Flags, Indices
from convpolar._channels.channel import likelihood_of, traits_of
from convpolar._channels.discrete import only_erases
from convpolar._codes.code import lowered
from convpolar._decoding.engines import growing_lists
from convpolar._decoding.verdicts import TOO_MANY_TIES
from convpolar._engine.leaves.gaussians import Gaussians
from convpolar._export.device import Device

Steps = Counter[str]
PRICES = {
    "LLR": (19, 172),
    "allowed entry": (13, 13),
    "bit of a CRC": (2, 2),
    "branch": (44, 20),
    "compared sample": (12, 16),
    "convolutional entry": (1, 162),
    "convolutional node": (174, 155),
    "convolutional product": (115, 950),
    "convolutional window": (250, 224),
    "copied byte": (4, 4),
    "density entry": (10, 105),
    "density of a bit": (94, 140),
    "density of a symbol": (56, 144),
    "depth": (83, 30),
    "depth of LLRs": (25, 25),
    "detected bit": (6, 6),
    "detected entry": (20, 17),
    "filter tap": (6, 13),
    "input": (218, 98),
    "input of a path": (25, 25),
    "leaf": (13, 180),
    "leaf entry": (26, 90),
    "leaf product": (9, 83),
    "level of a heap": (16, 24),
    "levelled sample": (340, 450),
    "node of LLRs": (34, 0),
    "partial sum": (12, 12),
    "polar entry": (7, 178),
    "polar node": (1, 66),
    "polar product": (15, 107),
    "polar window": (527, 66),
    "quantised LLR": (20, 1),
    "sample": (2, 107),
    "scaled sample": (20, 24),
    "slot": (95, 128),
    "symbol entry": (4, 4),
    "transformed bit": (28, 28),
    "unrolled convolutional entry": (12, 0),
    "unrolled convolutional node": (47, 0),
    "unrolled convolutional product": (42, 0),
    "unrolled convolutional window": (1, 0),
    "unrolled polar entry": (17, 0),
    "unrolled polar node": (1, 0),
    "unrolled polar product": (4, 4),
    "unrolled polar window": (94, 0),
    "weighed input": (19, 94),
    "word of a product": (6, 6),
}
"""In min-sum, and in exact arithmetic."""
_SPARE = 1.1  # For branches that the frames behind the prices did not take.
_MOST_PROBES = 64  # One for each bit of the hash in `is_ambiguous`.


def worst_case(device: Device) -> int:
    """Of `decode_within` with the device's list, rounded up to three digits."""
    size = device.list_size
    retries = len(device.retry_factors)
    passes = Counter(growing_lists(size) if device.code.crc else [size])
    passes[size] += retries
    steps = levelling(device) + _times(preparing(device), 1 + retries) + judging(device, size)
    steps["scaled sample"] = retries * device.samples
    for stage, count in passes.items():
        steps += _times(_passing(device, stage), count)
    for is_probe, count in _further_passes(device).items():
        steps += _times(_passing(device, 1, is_probe), count)
    total = _SPARE * sum(count * PRICES[step][not device.min_sum] for step, count in steps.items())
    unit = 10 ** max(int(math.log10(total)) - 2, 0)
    return int(math.ceil(total / unit) * unit)


def _times(steps: Steps, count: int) -> Steps:
    return Steps({step: each * count for step, each in steps.items()})


def _passing(device: Device, list_size: int, is_probe: bool = False) -> Steps:
    """One whole pass."""
    steps = loading(device) + searching(device, list_size, is_probe)
    return steps + checking(device, list_size) + selecting(device, list_size)


def _further_passes(device: Device) -> Counter[bool]:
    """Those of SC that look into ties, by whether they are probes of the erasures."""
    code, is_unchecked = device.code, not device.code.crc and not only_erases(device.channel)
    ties = min(code.k, TOO_MANY_TIES) * (is_unchecked and device.list_size == 1)
    probes = 1 if traits_of(device.channel).law is None else min(len(code.info), _MOST_PROBES)
    return Counter([False] * ties + [True] * probes * device.erasures)


def levelling(device: Device) -> Steps:
    return Steps({"levelled sample": device.samples * device.has_agc})


def preparing(device: Device) -> Steps:
    """Once for each gain: the detector, and the level of the frame's LLRs."""
    steps = Steps()
    if device.detector:
        uses = traits_of(device.channel).uses(device.code.n)
        steps += _reading(device, 2 * uses)
        steps["detected entry"] = uses * device.channel.states**2 << device.channel.bits_per_use
        steps["detected bit"] = device.code.n * device.channel.states << device.channel.bits_per_use
    if device.min_sum and device.by_llrs:
        steps += _llrs(device)
    return steps


def loading(device: Device) -> Steps:
    """Once for each pass: the bottom of the tree."""
    states, size = device.tree_states, device.size
    if device.lookups:
        return _transforming(device)
    if device.by_llrs:
        steps = _llrs(device)
        steps["quantised LLR"] = device.code.n * (1 + 4 * device.has_wide_sums)
    else:
        steps = _reading(device, device.code.n // device.symbol_bits)
    if not device.llr_tree:
        is_convolutional = lowered(device.code).convolutional
        steps["leaf"] = size
        steps["leaf entry"] = size * states**2 * (2 if device.symbol_bits == 4 else 1)
        steps["leaf product"] = size * states**3 * (1 + 2 * is_convolutional)
    return steps


def _llrs(device: Device) -> Steps:
    steps = Steps() if device.detector else _reading(device, device.code.n)
    return steps + Steps({"LLR": max(device.size, device.code.n)})


def _reading(device: Device, count: int) -> Steps:
    """So many times, from samples to the weights of one use."""
    equaliser, own = traits_of(device.channel).equaliser, device.constellation
    matrix = device.channel.states**2
    steps = Steps({"sample": 1, "filter tap": len(equaliser.taps) if equaliser else 0})
    observations = likelihood_of(device.channel).observations()
    if own:
        steps["density of a symbol"] = len(own.means) * len(own.whole_normals.means)
        steps["branch"] = len(own.branches)
        steps["symbol entry"] = matrix << own.bits
    elif isinstance(observations, Gaussians):
        steps["density of a bit"] = len(observations.means)
        steps["density entry"] = len(observations.means) * matrix
    return _times(steps, count)


def searching(device: Device, list_size: int, is_probe: bool = False) -> Steps:
    """One pass, apart from its loading and from the choice among paths."""
    form, inputs = lowered(device.code), np.arange(device.size)
    is_free = np.isin(inputs, form.info)
    paths = _paths(is_free, list_size)
    clocks = inputs + form.convolutional
    summed = ((clocks ^ clocks + 1) >> 1) % (1 << device.depth)
    steps = Steps({"input": device.size, "input of a path": int(paths[1:].sum())})
    steps["partial sum"] = int(paths[1:] @ summed)
    steps["word of a product"] = int(paths[form.parities].sum()) * _product_words(len(form.info))
    is_weighed = is_free | (inputs == inputs[-1]) | is_probe | device.llr_tree
    return steps + _updating(device, clocks[is_weighed], paths[:-1][is_weighed])


def _paths(is_free: Flags, list_size: int) -> Indices:
    """Before each input, and after the last."""
    decided = np.minimum(np.append(0, is_free.cumsum()), list_size.bit_length())
    return np.asarray(np.minimum(1 << decided, list_size))


def _updating(device: Device, clocks: Indices, paths: Indices) -> Steps:
    """The tree, whose root is read at these `clocks`."""
    changes = clocks ^ np.append(4 * device.size, clocks[:-1])
    steps = Steps({"weighed input": int(paths.sum())})
    if device.llr_tree:
        for depth in range(device.depth + 1):
            updates = int(paths[changes >> depth > 0].sum())
            steps += {"depth of LLRs": updates, "node of LLRs": updates << depth}
        return steps
    states, is_convolutional = device.tree_states, lowered(device.code).convolutional
    kind = "convolutional" if is_convolutional else "polar"
    if device.min_sum and states <= (2 if is_convolutional else 3):
        kind = f"unrolled {kind}"
    for depth in range(device.depth):
        updates = int(paths[changes >> depth + 1 > 0].sum())
        # A frame's first node keeps one row, and its last one column.
        shapes = [(1, 1)] if depth == 0 else [(1, states)] * 2
        rows, columns = np.transpose(shapes)
        inner = max((1 << depth) - 2, 0)
        steps["depth"] += updates
        steps[f"{kind} node"] += updates << depth
        entries = int((rows + columns).sum()) + 2 * inner * states
        steps[f"{kind} entry"] += updates * entries * states
        products = int(rows @ columns) + inner * states**2
        steps[f"{kind} product"] += updates * products * states
    if not device.lookups:
        windows = updates << device.depth
        steps[f"{kind} window"] = windows
        steps[f"{kind} entry"] += windows * states**2 * (1 if is_convolutional else 2)
        steps[f"{kind} product"] += windows * states**3 * (not is_convolutional)
    return steps


def selecting(device: Device, list_size: int) -> Steps:
    """At each free input all costs are contested, and half of the paths are replaced."""
    if list_size == 1:
        return Steps()
    slots = list_size * len(device.code.info)
    path_bytes = sum(member.bytes for member in device.path_members())
    levels = slots * (list_size.bit_length() - 1)
    return Steps({"slot": slots, "level of a heap": levels, "copied byte": slots * path_bytes // 2})


def checking(device: Device, list_size: int) -> Steps:
    """After each pass: the CRC of each path, the payload, and whether the channel allows it."""
    code, form = device.code, lowered(device.code)
    steps = _crcs(device, list_size + 1)
    steps["copied byte"] = sum(member.bytes for member in device.path_members()) + code.k // 2
    if form.pretransform:
        steps["word of a product"] += code.k * _product_words(len(form.info))
    if device.rules_out:
        steps += _transforming(device)
        steps["allowed entry"] = code.n * (device.channel.states**2 + 4)
    return steps


def judging(device: Device, list_size: int) -> Steps:
    """Once for each frame: whether it is clean, blank, or a guess."""
    steps = _crcs(device, list_size + 1) + Steps({"compared sample": 2 * device.samples})
    for _ in range(device.code.scramble + 2 * (traits_of(device.channel).law is not None)):
        steps += _transforming(device)
    return steps


def _crcs(device: Device, count: int) -> Steps:
    form = lowered(device.code)
    if form.pretransform:
        words = device.code.crc_bits * _product_words(len(form.info))
        return Steps({"word of a product": count * words})
    return Steps({"bit of a CRC": count * (len(form.info) + 32)})


def _transforming(device: Device) -> Steps:
    """From a word to its sent bits, or back."""
    form = lowered(device.code)
    words = len(form.parities) * _product_words(len(form.info))
    return Steps(
        {"transformed bit": max(device.size, device.code.n) + 16, "word of a product": words}
    )


def _product_words(bits: int) -> int:
    """With the folding of their sum."""
    return bits // 32 + 8
