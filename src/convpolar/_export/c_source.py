"""Filling the C templates. Nothing goes into them but numbers and names that were checked."""

import re
import textwrap
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import SHORTENED, Array
from convpolar._base.storage import FilePath
from convpolar._base.version import __version__
from convpolar._base.warning import quietly
from convpolar._channels.channel import Channel
from convpolar._channels.llr import LLR
from convpolar._channels.model import Model
from convpolar._codes import crc as crcs
from convpolar._codes.code import Code, lowered
from convpolar._decoding.decoder import Decoder, planned_list_size
from convpolar._engine.vectors.sum_product import top_exponent
from convpolar._formats.channel_file import describe
from convpolar._formats.output import write_text
from convpolar._formats.text import checked_path

_USUAL_LIST, _LONGEST_LIST = 8, 1024  # RAM grows with the list, and the time to fork as its square.
_VECTORS, _CANDIDATES = 8, 64  # Few enough for a device's flash, from enough to find hard ones.
_STACK_SPARE = 1024  # For the frames of calls, beside the arrays that are counted.


def export_c(
    code: Code,
    folder: FilePath,
    channel: Channel | None = None,
    *,
    list_size: int | None = None,
    name: str = "convpolar",
) -> int:
    """Write `name`.h and `name`.c with the encoder and a decoder, and a self-test with its vectors.

    `channel` defaults to the code's own. `list_size` defaults to 8 with a CRC and 1 without,
    or to a plan's if that is shorter. Returns the bytes of RAM that the decoder needs.
    """
    checks.instance("code", code, Code)
    if lowered(code).pretransform or lowered(code).outputs.recombined:
        raise ValueError(
            "C is written for ordinary codes only: not for 5G's, for systematic ones, or for those "
            "with dynamic frozen bits"
        )
    model = channel or code.channel
    if model is None:
        raise ValueError("the code does not name a channel; give one")
    if (
        not isinstance(name, str)
        or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", name)
        or name.lower() == "selftest"
    ):
        raise ValueError(f"name must be a C identifier of up to 40 characters, not {name!r}")
    if list_size is None:
        list_size = min(planned_list_size(code) or _USUAL_LIST, _USUAL_LIST) if code.crc else 1
    decoder = Decoder(code, model, checks.integer("list_size", list_size, 1, _LONGEST_LIST))
    values = {"name": name, "NAME": name.upper(), "version": __version__}
    fields = values | _code_fields(code) | _memory_fields(decoder) | _channel_fields(model)
    fields |= _vector_fields(decoder)
    target = checked_path("the folder", folder)
    target.mkdir(parents=True, exist_ok=True)
    names = {"codec.h": f"{name}.h", "codec.c": f"{name}.c", "vectors.h": f"{name}_vectors.h"}
    for template, file in (names | {"selftest.c": "selftest.c"}).items():
        write_text(Path(target, file), _filled(template, fields))
    return int(fields["decoder_ram"]) + int(fields["decoder_stack"])


def _filled(template: str, fields: dict[str, Any]) -> str:
    text = files(__package__).joinpath("templates", template).read_text()
    return re.sub(r"@(\w+)@", lambda found: str(fields[found[1]]), text)


def _float(value: float) -> str:
    return f"{np.float32(np.clip(value, -3e38, 3e38)):#.9g}f"


def _listed(values: Array) -> str:
    words = map(_float if values.dtype.kind == "f" else str, values.ravel().tolist())
    return textwrap.indent(textwrap.fill(", ".join(words), 96, break_on_hyphens=False), "    ")


def _tree_size(code: Code) -> int:
    return max(lowered(code).outputs.size, 8)


def _code_fields(code: Code) -> dict[str, Any]:
    outputs, size = lowered(code).outputs, _tree_size(code)
    positions = np.full(size, SHORTENED)
    positions[:: size // outputs.size] = outputs.positions()
    return {
        "summary": f"a {code.family} ({code.n}, {code.k}) code with {crcs.described(code.crc)}.",
        "n": code.n,
        "k": code.k,
        "convolutional": int(lowered(code).convolutional),
        "natural": int(code.order == "natural"),
        "steps": outputs.size.bit_length() - 1,
        "first_usable": outputs.usable[0],
        "crc_bits": code.crc_bits,
        "crc_polynomial": hex(crcs.polynomial(code.crc) ^ 1 << code.crc_bits),
        "free": _listed(np.packbits(np.isin(np.arange(size + 2), code.info))),
        "positions": _listed(positions),
        "depth": size.bit_length() - 3,
        "encoder_ram": -(-outputs.size // 8),
    }


def _memory_fields(decoder: Decoder) -> dict[str, Any]:
    """Every member is a multiple of 4 bytes, so that no compiler pads them."""
    code, matrix = decoder.code, decoder.channel.states**2
    window, nodes = 8 if lowered(code).convolutional else 2, _tree_size(code) // 4
    owners, word = -(-nodes.bit_length() // 2) * 2, -(-len(code.info) // 32) * 4
    each_path = nodes * (8 * window * matrix + 4) + 2 * owners + 2 * nodes + word + 2 * 12
    return {
        "list_size": decoder.list_size,
        "table_entries": 2 * window * matrix,
        "table_nodes": nodes,
        "owner_count": owners,
        "sum_count": 2 * nodes,
        "word_bytes": word,
        "decoder_ram": decoder.list_size * each_path,
        "decoder_stack": 4 * matrix * (3 * window + 12) + 8 * decoder.channel.states + _STACK_SPARE,
    }


def _channel_fields(channel: Channel) -> dict[str, Any]:
    if describe(channel) is None:
        raise ValueError(f"only built-in models can be exported, and {channel!r} is not one")
    fields: dict[str, Any] = {"sample_type": "float"}
    if scale := Model(channel).observations().llr_scale:
        meaning = f"a value that, times {scale:.6g}, is its LLR. A positive LLR means 0."
        template, fields["scale"] = "llrs.c", _float(scale)
    else:
        trellis = Model(channel).trellis()
        assert trellis is not None
        fields |= {
            "outputs": trellis.law.shape[1],
            "law": _listed(trellis.law.transpose(1, 0, 2, 3)),
        }
        if trellis.means is None or trellis.sigmas is None:
            template, meaning = "symbols.c", "the number of the channel's output."
            if fields["outputs"] == 2:
                meaning = "0 or 1."
            elif trellis.symmetric:
                meaning = "0 or 1, or 2 if it was lost."
            fields["sample_type"] = "uint8_t" if fields["outputs"] <= 256 else "uint16_t"
        else:
            template, meaning = "normals.c", "a real sample, in the units of the channel's model."
            fields |= {"means": _listed(trellis.means), "sigmas": _listed(trellis.sigmas)}
            limit = abs(trellis.means).max() + 1000 * trellis.sigmas.max()
            fields |= {"heights": _listed(-np.log(trellis.sigmas)), "limit": _float(limit)}
    return {
        "sample_type": fields["sample_type"],
        "sample_meaning": meaning,
        "channel": _filled(template, fields),
        "states": channel.states,
        "start": _listed(channel.start),
        "top_exponent": top_exponent(channel.states),
    }


def _vector_fields(decoder: Decoder) -> dict[str, Any]:
    """Frames that are decoded with confidence, so that no rounding can fail the test."""
    code, channel, rng = decoder.code, decoder.channel, np.random.default_rng(0)
    count = min(max((1 << 20) // code.n, 2), _CANDIDATES)
    messages = rng.integers(0, 2, (count, code.k), np.uint8)
    codewords, source = code.encode(messages), channel
    if not Model(channel).traits.can_transmit:
        source = LLR(0.5 / (0.5 + code.rate), **Model(channel).arguments())
    received = source.transmit(codewords, rng)
    received = received if received.dtype.kind != "f" else received.astype(np.float32)
    with quietly():
        decoded = decoder.decode_detailed(received)
        by_sc = Decoder(code, channel).decode_detailed(received)
        # The C decoder has no stages between SC and its list.
        by_list = Decoder(code, channel, decoder.list_size, adaptive=False).decode(received)
    right = (decoded.messages == messages).all(axis=1) & (by_list == messages).all(axis=1)
    hard = (by_sc.messages != messages).any(axis=1)
    sure = right & (decoded.confidence > 0.99) & ~(hard & by_sc.ok & bool(code.crc))
    rows = np.concatenate(
        [np.flatnonzero(sure & hard)[: _VECTORS // 2], np.flatnonzero(sure & ~hard)]
    )[:_VECTORS]
    if not len(rows):
        raise ValueError(f"the code decodes none of {count} frames on {channel!r} with confidence")
    return {
        "count": len(rows),
        "messages": _listed(np.packbits(messages[rows], axis=1)),
        "codewords": _listed(np.packbits(codewords[rows], axis=1)),
        "received": _listed(received[rows]),
    }
