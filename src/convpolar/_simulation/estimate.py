"""A quick look at how a code does on a channel that it was designed for."""

from typing import NamedTuple

from convpolar._base.executors import Client
from convpolar._base.threads import interruptibly
from convpolar._channels.channel import Channel, InformationRate, traits_of
from convpolar._codes.code import Code
from convpolar._decoding.decoder import Decoder, stages_of
from convpolar._decoding.list_sizes import usual_list_size
from convpolar._simulation.result import Result
from convpolar._simulation.simulate import simulate

_WORK = 1 << 35
"""Nominal multiply-adds: about a second's worth."""
_FEWEST_FRAMES, _MOST_FRAMES = 16, 100_000  # One vector of frames; and enough to see 1e-4.


class Estimate(NamedTuple):
    capacity: InformationRate
    result: Result


def estimate(
    code: Code, channel: Channel, seed: int, workers: int | None, client: Client | None
) -> Estimate | None:
    """With the decoder that `convpolar decode` uses. None if the channel cannot be sampled."""
    if not traits_of(channel).can_transmit:
        return None
    decoder = Decoder(code, channel, usual_list_size(code, channel))
    frames = min(max(_WORK // stages_of(decoder).frame_work, _FEWEST_FRAMES), _MOST_FRAMES)
    result = simulate(
        code, channel, decoder, False, 100, frames, seed, workers, client=client, progress=False
    )
    return Estimate(interruptibly(channel.information_rate), result)
