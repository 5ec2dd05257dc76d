"""Which format a stream is in, and its values as the outputs of a channel."""

import io
import os

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array, as_doubles
from convpolar._base.warning import warn
from convpolar._channels.channel import Channel, traits_of
from convpolar._engine.leaves.quantising import negated
from convpolar._formats.feed import Feed, Readable
from convpolar._formats.samples.formats import (
    BARE,
    HARD_FORMATS,
    MOST_MEBIBYTES,
    checked_format,
    evident_format,
    format_by_header,
    format_by_suffix,
    looks_like_floats,
    looks_packed,
)
from convpolar._formats.text import compression_of, is_text, unpacked

_BY_SUFFIX = {".npy": "npy", ".f32": "float32"}
_BY_RAW_SUFFIX = {**_BY_SUFFIX, ".txt": "text", ".csv": "text"}
_WRITTEN_BY_NAME = ("float64", "complex64", "complex128", "wav")


def sample_format(
    given: str | None, file: object, channel: Channel | None, raw: bool = False
) -> str:
    """The format that was asked for, that `file` implies by its name, or that suits the channel.

    Without a channel these are a user's own bits, which may well be those of a recording.
    """
    if given is not None:
        return checked_format(given)
    name = file if isinstance(file, str) else str(getattr(file, "name", ""))
    named = (_BY_RAW_SUFFIX if raw else _BY_SUFFIX).get(os.path.splitext(name)[1].lower())
    if named or channel is None or holds_outputs("bits", channel):
        return named or "bits"
    return "complex64" if traits_of(channel).is_complex else "float32"


def output_format(given: str | None, file: object, channel: Channel) -> str:
    """For what arrives over `channel`. Only `given` can ask for integers, which round it."""
    name = file if isinstance(file, str) else str(getattr(file, "name", ""))
    named = format_by_suffix(name) if given is None else None
    return named if named and named in _WRITTEN_BY_NAME else sample_format(given, file, channel)


def warn_of_name(name: str, kind: str) -> None:
    """A file that is written as `kind` will be read by its suffix."""
    named = format_by_suffix(name)
    if named not in (None, kind) and (named, kind) != ("uint8", "bytes"):
        warn(f"{name} is written as {kind}, although its name says {named}; give a format")


def message_format_of(given: str | None, feed: Feed) -> str:
    is_array = given is None and format_by_header(feed.peek(6)) == "npy"
    return "npy" if is_array else sample_format(given, feed.name, None, True)


def recording_feed(source: Readable) -> Feed:
    """Unpacked, if both its name and its first bytes say that it is compressed."""
    feed = Feed(source)
    if feed.name.lower().endswith((".gz", ".bz2", ".xz")) and compression_of(feed.peek(10)):
        raw = unpacked(feed.whole(MOST_MEBIBYTES), "recording", MOST_MEBIBYTES)
        return Feed(io.BytesIO(raw), feed.name)
    return feed


def input_format(given: str | None, feed: Feed, channel: Channel | None, raw: bool) -> str:
    """`encode` and `transmit` write their usual format under most names, so that is tried too."""
    usual, named = sample_format(given, feed.name, channel, raw), format_by_suffix(feed.name)
    if given is not None:
        return usual
    head = max(feed.first_piece(), feed.peek(6), key=len)
    if evident := evident_format(head, feed.name):
        return evident
    if named == "text" and is_text(head):
        return named
    if named is None or named not in BARE:
        return usual
    if named != "float32" and looks_packed(head) and usual == "bits":
        return usual
    misnamed = BARE[named].component[-2] != "f" and looks_like_floats(head, "float32")
    return "float32" if misnamed else named


def holds_outputs(kind: str, channel: Channel) -> bool:
    return traits_of(channel).alphabet <= HARD_FORMATS.get(kind, np.inf)


def check_holds_samples(kind: str, channel: Channel) -> None:
    """For a format that is to be written."""
    traits = traits_of(channel)
    usual = "complex64" if traits.is_complex else "float32"
    if not holds_outputs(kind, channel):
        raise ValueError(f"the outputs of {channel!r} are not bits; use the format {usual} or npy")
    if traits.is_complex and kind in BARE and not BARE[kind].is_complex:
        raise ValueError(
            f"{kind} cannot hold complex samples; use the format complex64, wav or npy"
        )
    if kind.startswith(("int", "uint")) and traits.outputs not in ("symbols", "llrs"):
        raise ValueError(f"{kind} would round the samples away; use LLR(sigma, scale=), or float32")


class Outputs:
    """Turns the values of a stream into what `channel` takes."""

    def __init__(self, channel: Channel, invert: bool) -> None:
        self._invert, self._discrete = invert, traits_of(channel).outputs == "symbols"
        self._binary, self._sliced = holds_outputs("bits", channel), False

    def __call__(self, values: Array) -> Array:
        signed = values.dtype.kind in "if"
        if self._binary and not self._sliced and signed and values.min(initial=0) < 0:
            if not (abs(values) == 1).all():
                warn("the channel has hard outputs, so only the signs of the samples are used")
            self._sliced = True
        if self._sliced:
            checks.refuse_where("received", values, np.isnan(values), "NaN is not an output")
            values = (values < 0).view(np.uint8)
        if not self._invert:
            return values
        if self._discrete:
            return np.where(values < 2, 1 - values, values)
        return negated(values if values.dtype.kind == "i" else as_doubles(values))
