"""What a decoder is given: packets as bytes, and values that hardly suit its channel."""

from typing import Any

import numpy as np

from convpolar._base.arrays import Frames
from convpolar._channels.channel import Channel, at_unit_energy, likelihood_of
from convpolar._channels.likelihood import Likelihood
from convpolar._channels.traits import Traits
from convpolar._codes.code import Code
from convpolar._decoding.engines import with_source

_FRAMES_FOR_GAIN = 2
_CLEAR_NATS = 14  # Under the right model, such odds come once in a million.


def unpacked(channel: Channel, traits: Traits, received: Any, n: int) -> Any:
    """Packets become bits. A bytearray of a byte for each output is an array like any other."""
    is_list = isinstance(received, list | tuple) and len(received) > 0
    packets = received if is_list else [received]
    if not isinstance(packets[0], bytes | bytearray):
        return received
    if isinstance(packets[0], bytearray) and len(packets[0]) == traits.uses(n):
        return received
    if traits.alphabet != 2:
        raise ValueError(f"bytes are packed bits, and {channel!r} gives other outputs")
    size = -(-n // 8)
    if wrong := [len(packet) for packet in packets if len(packet) != size]:
        raise ValueError(f"a packet of {n} bits has {size} bytes, not {wrong[0]}")
    octets = np.frombuffer(b"".join(packets), np.uint8).reshape(len(packets), size)
    bits = np.unpackbits(octets, axis=1, count=n)
    return bits if is_list else bits[0]


def misfit(
    code: Code, channel: Channel, likelihood: Likelihood, arithmetic: str, frames: Frames
) -> str | None:
    """Why the frames do not seem to come from the channel."""
    if code.source and _has_another_gain(code, channel, likelihood, frames[:_FRAMES_FOR_GAIN]):
        return (
            "the samples fit the constellation at another gain than the decoder's. A shaped code's "
            "is scaled to unit mean energy: give `transmit` the code or, in a program, give both "
            "ends code.at_unit_energy(channel)"
        )
    # Min-sum scales the LLRs of a channel without memory itself.
    any_scale = arithmetic == "min-sum" and channel.states == 1
    return likelihood.misfit(frames, code.rate, any_scale)


def _has_another_gain(code: Code, channel: Channel, likelihood: Likelihood, frames: Frames) -> bool:
    scaled = code.at_unit_energy(channel)
    other = at_unit_energy(channel) if scaled is channel else scaled
    if other is channel:
        return False
    ours = likelihood.log_evidence(frames)
    theirs = likelihood_of(with_source(code, other)).log_evidence(frames)
    return bool(theirs.sum() > ours.sum() + _CLEAR_NATS)
