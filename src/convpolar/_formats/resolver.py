"""The formats of samples, and which a file has: the one given, else by content, name or use."""

import os
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.lib.format import MAGIC_PREFIX

from convpolar._base import checks
from convpolar._base.arrays import Array
from convpolar._base.capabilities import Kind
from convpolar._base.warning import warn
from convpolar._channels.channel import Channel, traits_of
from convpolar._formats.array_files import is_mat_or_npz, refuse_other_containers
from convpolar._formats.feed import Feed
from convpolar._formats.text import Loaded, is_text


class Bare(NamedTuple):
    """Values one after the other, with no header. A complex one is I and then Q."""

    component: str
    is_complex: bool = False
    zero: float = 0
    """Unsigned samples have theirs in the middle of the range."""

    @property
    def size(self) -> int:
        return np.dtype(self.component).itemsize * (1 + self.is_complex)

    def values(self, data: bytes) -> Array:
        """Of the whole samples in `data`."""
        count = len(data) // self.size * (1 + self.is_complex)
        values = np.frombuffer(data, self.component, count)
        if self.zero or (self.is_complex and values.dtype.kind != "f"):
            values = values.astype(np.float32) - np.float32(self.zero)
        return values.view(f"<c{2 * values.itemsize}") if self.is_complex else values


BARE = {
    "bytes": Bare("u1"),
    "int8": Bare("i1"),
    "int16": Bare("<i2"),
    "int32": Bare("<i4"),
    "uint8": Bare("u1", zero=128),
    "uint16": Bare("<u2", zero=1 << 15),
    "float32": Bare("<f4"),
    "float64": Bare("<f8"),
    "complex64": Bare("<f4", True),
    "complex128": Bare("<f8", True),
    "cint8": Bare("i1", True),
    "cint16": Bare("<i2", True),
    "cuint8": Bare("u1", True, 127.5),
}
HARD_FORMATS = {"bits": 2, "bytes": 256}  # And how many different values each holds.
READ_WHOLE = ("wav", "sigmf", "mat")
SAMPLE_FORMATS = ("bits", *BARE, "text", "npy", *READ_WHOLE)
MOST_MEBIBYTES = 256
_OTHER_NAMES = {
    "int8": "i8 s8 ri8",
    "int16": "i16 s16 ri16",
    "int32": "i32 s32 ri32",
    "uint8": "u8 ru8",
    "uint16": "u16 ru16",
    "float32": "f32 rf32",
    "float64": "f64 rf64",
    "complex64": "cf32 fc32 c64 cfile complex",
    "complex128": "cf64 fc64 c128",
    "cint8": "ci8 cs8 sc8 complex16s",
    "cint16": "ci16 cs16 sc16 complex32s",
    "cuint8": "cu8 complex16u",
    "text": "txt csv tsv",
    "sigmf": "sigmf-data sigmf-meta",
    "mat": "npz",
}
"""Those of SigMF, UHD, GNU Radio and other SDR programs. Each is a suffix too."""
_NAMED = {other: name for name, others in _OTHER_NAMES.items() for other in others.split()}
_NAMED |= {name: name for name in (*BARE, "npy", *READ_WHOLE) if name != "bytes"}
_OF_READS = re.compile(r"\.(fasta|fa|fna|fas|fastq|fq)(\.(gz|bz2|xz))?$", re.IGNORECASE)

_OF_ARRAYS = {".npy": "npy", ".f32": "float32"}
FRAME_SUFFIXES = _OF_ARRAYS | {".txt": "text", ".csv": "text"}
"""Those that set the format of bare frames and messages."""
OUTPUT_SUFFIXES = _OF_ARRAYS | {
    f".{suffix}": kind
    for suffix, kind in _NAMED.items()
    if kind in ("float64", "complex64", "complex128", "wav")
}
"""Those that set the format of a channel's outputs. Integers round them, and must be asked for."""
_PULSE_SUFFIXES = {
    f".{suffix}": kind for suffix, kind in _NAMED.items() if kind in (*BARE, "npy", "wav")
}
"""Pulses are scaled to the range of integers."""


def looks_packed(data: bytes) -> bool:
    """Whether the bytes are spread evenly, as random bits are and samples are not."""
    counts = np.bincount(np.frombuffer(data[: 1 << 16], np.uint8) >> 5, minlength=8)
    even = counts.mean()
    return bool(abs(counts - even).max() < 4 * np.sqrt(even) + 0.1 * even)


def looks_like_floats(data: bytes, kind: str) -> bool:
    """Whether the values are of one size. Other bytes, taken for floats, are of every size."""
    component = Bare(BARE[kind].component)
    values = component.values(data)
    pairs = values[: len(values) // 2 * 2].reshape(-1, 2)[:: len(values) // 10**5 + 1]
    with np.errstate(invalid="ignore"):
        sizes = abs(pairs[pairs != 0])
    # A double of few digits would pass for a zero and a float.
    if not pairs[:, 0].view(f"u{component.size}").any() or np.isfinite(sizes).mean() < 0.99:
        return False
    low, high = np.quantile(sizes[np.isfinite(sizes)], [0.05, 0.995])
    return bool(1e-12 < low <= high < min(1e12, 1e8 * float(low)))


def format_to_read(given: str | None, file: Loaded) -> str | None:
    """None for bare values that only the sent bits could tell the type of."""
    if given is not None:
        return _checked(given)
    known = _evident(file.raw, file.name) or format_by_suffix(file.name)
    return known or ("text" if is_text(file.raw) else None)


def stream_format(given: str | None, feed: Feed, channel: Channel | None, raw: bool) -> str:
    """`encode` and `transmit` write their usual format under most names, so that is tried too."""
    if given is not None:
        return _checked(given)
    head = max(feed.first_piece(), feed.peek(6), key=len)
    if evident := _evident(head, feed.name):
        return evident
    named = format_by_suffix(feed.name)
    usual = format_to_write(None, feed.name, FRAME_SUFFIXES if raw else _OF_ARRAYS, channel)
    if named == "text" and is_text(head):
        return named
    if named is None or named not in BARE:
        return usual
    if named != "float32" and looks_packed(head) and usual == "bits":
        return usual
    misnamed = BARE[named].component[-2] != "f" and looks_like_floats(head, "float32")
    if not misnamed:
        return named
    return "complex64" if usual == "complex64" else "float32"


def message_format_of(given: str | None, feed: Feed) -> str:
    """These are a user's own bits, which may well be those of a recording."""
    is_array = given is None and format_by_header(feed.peek(6)) == "npy"
    return "npy" if is_array else format_to_write(given, feed.name, FRAME_SUFFIXES)


def format_to_write(
    given: str | None, file: object, suffixes: Mapping[str, str], channel: Channel | None = None
) -> str:
    """The one that is `given`, that a file or its name has among `suffixes`, or that is usual."""
    if given is not None:
        return _checked(given)
    name = file if isinstance(file, str) else str(getattr(file, "name", ""))
    if named := suffixes.get(os.path.splitext(name)[1].lower()):
        return named
    if channel is None or holds_outputs("bits", channel):
        return "bits"
    return "complex64" if traits_of(channel).is_complex else "float32"


def command_format(
    given: str | None,
    name: str,
    raw: bool,
    channel: Channel | None = None,
    are_pulses: bool = False,
) -> str:
    """For a command's codewords, or its outputs of a `channel`. A draft lacks the `name` as yet."""
    if channel and Kind.READS in traits_of(channel).kinds:
        kind = given or "fasta"
    elif names_fasta(given, name):
        kind = "fasta"
    elif channel:
        kind = format_to_write(
            given, name, _PULSE_SUFFIXES if are_pulses else OUTPUT_SUFFIXES, channel
        )
    else:
        kind = format_to_write(given, name, FRAME_SUFFIXES if raw else {})
    if not given:
        warn_of_name(name, kind)
    return kind


def warn_of_name(name: str, kind: str) -> None:
    """A file that is written as `kind` will be read by its suffix."""
    named = format_by_suffix(name)
    if named not in (None, kind) and (named, kind) != ("uint8", "bytes"):
        warn(f"{name} is written as {kind}, although its name says {named}; give a format")


def names_fasta(given: str | None, name: str = "") -> bool:
    """Whether a format, or else the name of a file, asks for strands or reads."""
    return bool(_OF_READS.search(name if given is None else f".{given}"))


def _checked(given: object) -> str:
    name = str(given).lower().removesuffix("_le")
    return checks.choice("format", _NAMED.get(name, name), SAMPLE_FORMATS)


def format_by_suffix(name: str) -> str | None:
    return _NAMED.get(os.path.splitext(re.sub(r"\.(gz|bz2|xz)$", "", name.lower()))[1][1:])


def format_by_header(head: bytes) -> str | None:
    if head.startswith(MAGIC_PREFIX):
        return "npy"
    if head.startswith((b"RIFF", b"RIFX", b"RF64")) and head[8:12] == b"WAVE":
        return "wav"
    return "mat" if is_mat_or_npz(head) else None


def _evident(head: bytes, name: str) -> str | None:
    """What needs no guess. A container that is not read is refused."""
    named = format_by_suffix(name)
    if header := "sigmf" if named == "sigmf" else format_by_header(head):
        return header
    refuse_other_containers(head)
    return "bytes" if named == "uint8" and not head.translate(None, b"\0\1\2") else None


def holds_outputs(kind: str, channel: Channel) -> bool:
    return traits_of(channel).alphabet <= HARD_FORMATS.get(kind, np.inf)


def check_holds_samples(kind: str, channel: Channel, are_scaled: bool = False) -> None:
    """For a format that is to be written. Samples that `are_scaled` fill the range of integers."""
    traits = traits_of(channel)
    usual = "complex64" if traits.is_complex else "float32"
    if not holds_outputs(kind, channel):
        raise ValueError(f"the outputs of {channel!r} are not bits; use the format {usual} or npy")
    if traits.is_complex and kind in BARE and not BARE[kind].is_complex:
        raise ValueError(
            f"{kind} cannot hold complex samples; use the format complex64, wav or npy"
        )
    is_rounded = kind.startswith(("int", "uint")) and not are_scaled
    if is_rounded and traits.outputs not in ("symbols", "llrs"):
        raise ValueError(f"{kind} would round the samples away; use LLR(sigma, scale=), or float32")
