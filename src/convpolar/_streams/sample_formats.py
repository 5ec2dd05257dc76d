"""Which format a stream is in, and its values as the outputs of a channel."""

import os

import numpy as np
from numpy.lib.format import MAGIC_PREFIX

from convpolar._base import checks
from convpolar._base.arrays import Array
from convpolar._base.warning import warn
from convpolar._channels.channel import Channel
from convpolar._channels.model import Model
from convpolar._engine.leaves.quantising import negated
from convpolar._formats.feed import Feed
from convpolar._formats.samples import SAMPLE_FORMATS

HARD_FORMATS = {"bits": 2, "bytes": 256}  # And how many different values each holds.
_BY_SUFFIX = {".npy": "npy", ".f32": "float32"}
_BY_RAW_SUFFIX = {**_BY_SUFFIX, ".txt": "text", ".csv": "text"}


def sample_format(
    given: str | None, file: object, channel: Channel | None, raw: bool = False
) -> str:
    """The format that was asked for, that `file` implies by its name, or that suits the channel."""
    if given is not None:
        return checks.choice("format", str(given).lower(), SAMPLE_FORMATS)
    name = file if isinstance(file, str) else str(getattr(file, "name", ""))
    named = (_BY_RAW_SUFFIX if raw else _BY_SUFFIX).get(os.path.splitext(name)[1].lower())
    return named or ("bits" if channel is None or holds_outputs("bits", channel) else "float32")


def input_format(
    given: str | None, file: object, feed: Feed, channel: Channel | None, raw: bool
) -> str:
    kind = sample_format(given, file, channel, raw)
    return "npy" if given is None and feed.peek(len(MAGIC_PREFIX)) == MAGIC_PREFIX else kind


def holds_outputs(kind: str, channel: Channel) -> bool:
    return Model(channel).traits.alphabet <= HARD_FORMATS.get(kind, np.inf)


class Outputs:
    """Turns the values of a stream into what `channel` takes."""

    def __init__(self, channel: Channel, invert: bool) -> None:
        self._invert, self._discrete = invert, Model(channel).traits.outputs == "symbols"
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
        return negated(values if values.dtype.kind == "i" else values.astype(float))
