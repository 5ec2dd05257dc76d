"""`export_c`: a folder with a code's encoder, its decoder, and their self-test.

The outcome of the self-test's frames is sure, so that no rounding can fail it.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Flags, Frames, as_reals
from convpolar._base.reports import plural
from convpolar._base.storage import FilePath
from convpolar._base.version import __version__
from convpolar._base.warning import warn
from convpolar._channels.channel import (
    Channel,
    arguments_of,
    likelihood_of,
    middle_frames,
    traits_of,
)
from convpolar._channels.linear_link import within_a_stream
from convpolar._channels.llr import LLR
from convpolar._codes.code import Code
from convpolar._decoding.decoder import Decoder, decode_frames, decoder_like, stages_of
from convpolar._decoding.engines import growing_lists
from convpolar._decoding.verdicts import TOO_MANY_TIES
from convpolar._engine.leaves.quantising import INT16, on_grid
from convpolar._export.channel_tables import channel_fields, input_shift
from convpolar._export.code_tables import code_fields, lookup_fields
from convpolar._export.device import Device
from convpolar._export.instructions import worst_case
from convpolar._export.max_log import max_log_llrs
from convpolar._export.planned import device_for, unlike_the_plan
from convpolar._export.rendering import Table, apart, rendered, table_bytes
from convpolar._formats.output import write_text
from convpolar._formats.text import checked_path

_TAKEN_NAMES = """selftest assert complex ctype errno features fenv float inttypes iso646 limits
    locale math setjmp signal stdalign stdarg stdatomic stdbool stddef stdint stdio stdlib string
    stdnoreturn strings tgmath threads time uchar wchar wctype arm_acle arm_neon emmintrin"""
_OTHER_FILES = {
    "selftest.c": "selftest.c",
    "CMakeLists.txt": "CMakeLists.txt",
    "library.json": "library.json",
    "library.properties": "library.properties",
    "zephyr/module.yml": "module.yml",
    "zephyr/CMakeLists.txt": "zephyr.cmake",
}
"""And the template of each."""
_PUSHES = (0.5, 0.25, 0.125)  # In nats.
_ENCODER_CODE = 1 << 10  # Bytes of instructions, at most.
_VECTORS, _CANDIDATES = 8, 64  # Few enough for a device's flash, from enough to find hard ones.


def export_c(
    code: Code,
    folder: FilePath,
    channel: Channel | None = None,
    *,
    list_size: int | None = None,
    name: str = "convpolar",
    arithmetic: str | None = None,
    agc: bool | None = None,
) -> int:
    """Write a code's encoder and decoder as C99, with a self-test and the files to build it.

    A code that was planned for a device gets the planned decoder by default. For any other
    planned code, a warning says if the default list is shorter than the one that was measured.

    Args:
        code: The code.
        folder: Where to write. It is made if need be. Only an earlier export is replaced there.
        channel: The model in the decoder. By default the code's own.
        list_size: Up to 1,024. By default 8 with a CRC and 1 without, or a plan's if that is
            shorter.
        name: Of the .h and the .c file, and the prefix of all C names.
        arithmetic: "exact" (the default) needs floats and libm. "min-sum" needs integers alone and
            far less RAM, and decides bit for bit as `Decoder` does in that arithmetic, unless it
            has a BCJR detector, or both a filter and an AGC.
        agc: As for `Decoder`. By default only if a plan had it.

    Returns:
        The bytes of RAM that the decoder needs, with its stack.

    Examples:
        >>> code = cp.Code(8, [3, 5, 6, 7], family="polar")
        >>> cp.export_c(code, "fec", cp.BSC(0.1), arithmetic="min-sum") < 4096
        True
    """
    checks.instance("code", code, Code)
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", name):
        raise ValueError(f"name must be a C identifier of up to 40 characters, not {name!r}")
    if name.lower() in _TAKEN_NAMES.split():
        raise ValueError(
            f"name must not be that of the self-test or of a header of C, as {name!r} is"
        )
    device = device_for(code, channel, list_size, arithmetic, agc)
    fields = fields_of(device, name) | vector_fields(device, name)
    target = checked_path("the folder", folder)
    others = {f"{name}_vectors.h": "vectors.h", **_OTHER_FILES}
    files = decoder_files(name, fields)
    files |= {file: rendered(template, fields) for file, template in others.items()}
    texts = {target / file: text for file, text in files.items()}
    for path, text in texts.items():
        _check_replaceable(path, text, target)
    for path, text in texts.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_text(path, text)
    if list_size is None and (difference := unlike_the_plan(device)):
        warn(difference)
    traits = traits_of(device.channel)
    if traits.recorded_rate:
        warn(
            f"the C has no front end. It takes {plural(traits.samples_per_bit, 'sample')} a symbol "
            "as `Capture.received` has them, so the device must follow the clock and the carrier"
        )
    return device.ram


def decoder_files(name: str, fields: dict[str, Any]) -> dict[str, str]:
    logic, tables = apart("codec.c", fields)
    of_encoder = len(apart("encoder.c", fields)[1])
    parts = {"encoder_tables": tables[:of_encoder], "decoder_tables": tables[of_encoder:]}
    fields = fields | {part: "".join(f"\n{run}\n" for run in runs) for part, runs in parts.items()}
    header, all_tables = rendered("codec.h", fields), rendered("tables.h", fields)
    return {f"{name}.h": header, f"{name}.c": logic, f"{name}_tables.h": all_tables}


def _check_replaceable(path: Path, text: str, folder: Path) -> None:
    """An earlier export's file begins as this `text` does, and stands beside its vectors."""
    if not path.exists():
        return
    begins_alike = path.read_bytes().split()[:2] == text.encode().split()[:2]
    if not begins_alike or not any(folder.glob("*_vectors.h")):
        raise ValueError(f"{path} is not from an earlier export; choose another folder")


def fields_of(device: Device, name: str) -> dict[str, Any]:
    fields = code_fields(device) | channel_fields(device)
    if device.lookups:
        fields |= lookup_fields(device, fields["positions"].values)
    states = device.channel.states
    stages = {size: replace(device, list_size=size) for size in growing_lists(device.list_size)}
    fields |= {
        "name": name,
        "NAME": name.upper(),
        "version": __version__,
        "release": ".".join(__version__.split(".")[:3]),
        "fpu": "" if device.min_sum else " for its FPU, with newlib's libm",
        "worst_cases": "\n".join(
            f"#define {name.upper()}_INSTRUCTIONS_{size} {worst_case(stage)}"
            for size, stage in stages.items()
        ),
        "decoding": f"with {plural(states, 'state')}, in {device.arithmetic} arithmetic",
        "needs": "no floating point" if device.min_sum else "nothing but the standard library",
        "min_sum": device.min_sum,
        "cost_type": "int32_t" if device.min_sum else "int64_t",
        "llr_tree": device.llr_tree,
        "lookups": device.lookups,
        "pairs": not (device.lookups and fields["convolutional"]),
        "depth": device.depth,
        "list_size": device.list_size,
        "too_many_ties": TOO_MANY_TIES,
        "path_members": "\n".join(one.declared() for one in device.path_members()),
        "decoder_members": "\n".join(one.declared() for one in device.members(name)),
        "decoder_ram": device.decoder_bytes,
        "encoder_stack": device.encoder_stack,
        "decoder_stack": device.decoder_stack,
    }
    return fields | {
        "encoder_flash": table_bytes("encoder.c", fields) + _ENCODER_CODE,
        "decoder_flash": table_bytes("codec.c", fields) + device.code_bytes,
    }


def device_frames(device: Device, sent: Bits, rng: np.random.Generator) -> tuple[Array, Frames]:
    """What arrives of `sent`: as the C takes it, and as the library does behind any AGC."""
    source, traits = device.channel, traits_of(device.channel)
    if not traits.can_transmit:
        source = LLR(0.5 / (0.5 + device.code.rate), **arguments_of(source))
    if equaliser := traits.equaliser:
        sent = within_a_stream(sent, equaliser.reach * traits.bits, rng)
    samples = received = source.transmit(sent, rng)
    if traits.law is None and not device.min_sum:
        samples = as_reals(received).astype(np.float32)
        received = samples.view(np.complex64) if traits.is_complex else samples
    elif traits.law is None:
        shift = _shift(device, received)
        parts = on_grid(as_reals(received), shift)
        samples, received = np.ldexp(parts, shift).astype(np.int16), parts.view(received.dtype)
    frames = middle_frames(device.channel, received, device.code.n)
    return samples, device.agc(frames) if device.agc else frames


def _shift(device: Device, received: Array) -> int:
    if likelihood_of(device.channel).observations().llr_scale:
        return int(np.log2(INT16.max / 16 / abs(received).mean()) // 1)
    return input_shift(device)


def _surest_in_max_log(device: Device, frames: Frames, messages: Bits, among: Flags) -> Flags:
    """Those that SC decodes with all LLRs pushed the wrong way, by as much as leaves any."""
    llrs = max_log_llrs(device.channel, frames).outputs
    signs = 1 - 2 * device.code.encode(messages).astype(np.float32)
    sc = Decoder(device.code, LLR(), 1, arithmetic="min-sum")
    for nats in _PUSHES:
        decoded, _ = decode_frames(sc, Frames(llrs - nats * signs, frames.n))
        is_right = among & (decoded == messages).all(axis=1)
        if is_right.any():
            break
    return np.asarray(is_right)


def vector_fields(device: Device, name: str) -> dict[str, Any]:
    code, channel, rng = device.code, device.channel, np.random.default_rng(0)
    count = min(max((1 << 20) // code.n, 2), _CANDIDATES)
    messages = rng.integers(0, 2, (count, code.k), np.uint8)
    codewords, arithmetic = code.encode(messages), device.arithmetic
    samples, frames = device_frames(device, codewords, rng)
    decoder = Decoder(code, channel, device.list_size, arithmetic=arithmetic, agc=device.has_agc)
    sc = decoder_like(decoder, list_size=1)
    decoded, ok = decode_frames(decoder, frames, strict=True)
    by_sc, passed = decode_frames(sc, frames)
    stages, hard = stages_of(decoder), (by_sc != messages).any(axis=1)
    confident = stages.confidence.probabilities(frames, messages) > 0.99
    # In exact arithmetic the library, unlike the C, may mistrust a wrong word that passes the CRC.
    sure = ok & confident & (decoded == messages).all(axis=1) & ~(hard & passed & bool(code.crc))
    if device.detector and device.min_sum:  # Its LLRs are rougher than the library's.
        sure = _surest_in_max_log(device, frames, messages, sure & ~hard)
    hardest, others = np.flatnonzero(sure & hard)[: _VECTORS // 2], np.flatnonzero(sure & ~hard)
    if not len(rows := np.concatenate([hardest, others])[:_VECTORS]):
        raise ValueError(f"the code decodes none of {count} frames on {channel!r} with confidence")
    any_words = rng.integers(0, 2, codewords[:_VECTORS].shape, np.uint8)
    noise, frames = device_frames(device, any_words, rng)
    silent = device.silent_outputs[:1, None].astype(samples.dtype).repeat(samples.shape[1], axis=1)
    dead = np.concatenate([silent, noise[~decode_frames(sc, frames)[1]][:1]])
    return {
        "count": len(rows),
        "messages": Table("uint8_t", np.packbits(messages[rows], axis=1)),
        "codewords": Table("uint8_t", np.packbits(codewords[rows], axis=1)),
        "received": Table(f"{name}_sample", samples[rows]),
        "silent_count": len(silent),
        "dead_count": len(dead),
        "dead": len(dead) and Table(f"{name}_sample", dead),
    }
