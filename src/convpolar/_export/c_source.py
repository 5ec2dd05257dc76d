"""Filling the C templates. Nothing goes into them but numbers and names that were checked."""

import re
import textwrap
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import SHORTENED, Array, Floats
from convpolar._base.frames import Frames
from convpolar._base.storage import FilePath
from convpolar._base.version import __version__
from convpolar._base.warning import option, warn
from convpolar._channels.channel import Channel
from convpolar._channels.discrete import only_erases
from convpolar._channels.model import Model
from convpolar._codes import crc as crcs
from convpolar._codes.code import Code, lowered
from convpolar._decoding.decoder import Decoder
from convpolar._decoding.list_sizes import device_list_size, measured_rate, planned_list_size
from convpolar._engine.vectors.sum_product import top_exponent
from convpolar._export.vectors import Vectors, self_test_vectors
from convpolar._formats.channel_file import describe
from convpolar._formats.output import write_text
from convpolar._formats.text import checked_path

_LONGEST_LIST = 1024  # RAM grows with the list, and the time to fork as its square.
_LARGEST_LLR = 84  # Its odds are still a normal float.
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
    or to a plan's if that is shorter; it warns if the plan's is longer. Returns the bytes of RAM
    that the decoder needs.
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
    if Model(model).traits.equaliser:
        raise ValueError("C is not written for a waveform channel, whose filter it would lack")
    if (
        not isinstance(name, str)
        or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", name)
        or name.lower() == "selftest"
    ):
        raise ValueError(f"name must be a C identifier of up to 40 characters, not {name!r}")
    if by_default := list_size is None:
        list_size = device_list_size(code)
    decoder = Decoder(code, model, checks.integer("list_size", list_size, 1, _LONGEST_LIST))
    values = {"name": name, "NAME": name.upper(), "version": __version__}
    fields = values | _code_fields(code) | _memory_fields(decoder) | _channel_fields(model)
    fields |= _vector_fields(self_test_vectors(decoder))
    target = checked_path("the folder", folder)
    target.mkdir(parents=True, exist_ok=True)
    names = {"codec.h": f"{name}.h", "codec.c": f"{name}.c", "vectors.h": f"{name}_vectors.h"}
    for template, file in (names | {"selftest.c": "selftest.c"}).items():
        write_text(Path(target, file), _filled(template, fields))
    if by_default and (shortfall := shorter_than_planned(code, decoder.list_size)):
        warn(shortfall)
    return int(fields["decoder_ram"]) + int(fields["decoder_stack"])


def shorter_than_planned(code: Code, list_size: int) -> str | None:
    """What a decoder with this list gives up beside the plan's, if anything."""
    planned = planned_list_size(code) or 1
    if list_size >= planned:
        return None
    own, theirs = (measured_rate(code, size) for size in (list_size, planned))
    cost = f"When planned, it had {own}, where the plan had {theirs}"
    if not (own and theirs):
        cost = f"It loses more frames; simulate the code with a list of {list_size} to see how many"
    most = min(planned, _LONGEST_LIST)
    return (
        f"the C decoder has a list of {list_size:,}, and the plan's figures are for {planned:,}. "
        f"{cost}. {option('list_size', most)} takes {most / list_size:,.0f} times the RAM"
    )


def _filled(template: str, fields: dict[str, Any]) -> str:
    text = files(__package__).joinpath("templates", template).read_text()
    return re.sub(r"@(\w+)@", lambda found: str(fields[found[1]]), text)


def _float(value: float) -> str:
    return f"{np.float32(np.clip(value, -3e38, 3e38)):#.9g}f"


def _listed(values: Array) -> str:
    words = map(_float if values.dtype.kind == "f" else str, values.ravel().tolist())
    return textwrap.indent(textwrap.fill(", ".join(words), 96, break_on_hyphens=False), "    ")


def _never_flushed(probabilities: Floats) -> Floats:
    """What is possible must stay so on a processor that takes denormal floats for 0."""
    return np.where(probabilities > 0, np.maximum(probabilities, np.finfo(np.float32).tiny), 0)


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
    each_path = nodes * (8 * window * matrix + 4) + 2 * owners + 2 * nodes + word + 4 + 2 * 12
    verdict = 64 * 8 + 3 * _tree_size(code) // 8 + 8 * matrix
    tree = 4 * matrix * (3 * window + 12) + 8 * decoder.channel.states
    return {
        "list_size": decoder.list_size,
        "table_entries": 2 * window * matrix,
        "table_nodes": nodes,
        "owner_count": owners,
        "sum_count": 2 * nodes,
        "word_bytes": word,
        "decoder_ram": decoder.list_size * each_path,
        "decoder_stack": tree + verdict + _STACK_SPARE,
    }


def _channel_fields(channel: Channel) -> dict[str, Any]:
    if describe(channel) is None:
        raise ValueError(f"only built-in models can be exported, and {channel!r} is not one")
    fields: dict[str, Any] = {"sample_type": "float", "floats": _filled("floats.c", {})}
    probe = Frames(np.array([[np.inf]]), 1)  # The one real output that may rule a word out.
    if scale := Model(channel).observations().llr_scale:
        meaning = f"a value that, times {scale:.6g}, is its LLR. A positive LLR means 0."
        template = "llrs.c"
        fields |= {"scale": _float(scale), "limit": _float(_LARGEST_LLR / abs(scale))}
    else:
        trellis = Model(channel).trellis()
        assert trellis is not None
        fields |= {
            "outputs": trellis.law.shape[1],
            "law": _listed(_never_flushed(trellis.law).transpose(1, 0, 2, 3)),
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
        "start": _listed(_never_flushed(channel.start)),
        "rules_out": int(Model(channel).rules_out(probe)),
        "only_erases": int(only_erases(channel)),
        "top_exponent": top_exponent(channel.states),
    }


def _vector_fields(vectors: Vectors) -> dict[str, Any]:
    dead = np.concatenate([vectors.silent, vectors.noise])
    counts = {"count": len(vectors.messages), "silent_count": len(vectors.silent)}
    lists = {name: _listed(one) for name, one in (vectors._asdict() | {"dead": dead}).items()}
    return counts | lists | {"dead_count": len(dead)}
