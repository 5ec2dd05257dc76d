"""Short trials of a code that was just designed."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from convpolar._base.arrays import Flags
from convpolar._base.capabilities import Kind
from convpolar._base.executors import Executor
from convpolar._base.randomness import PILOT, block_frames, block_generator, random_bits
from convpolar._base.warning import option, warn
from convpolar._channels.channel import Channel, drawn_frames, traits_of
from convpolar._channels.symmetry import is_symmetric
from convpolar._codecs.polar import PolarCodec
from convpolar._codes.code import Code, scrambled
from convpolar._decoding.decoder import Decoder
from convpolar._decoding.engines import engine_for

_PAIRED_WORK = 1 << 34  # Nominal multiply-adds for each code: a quarter of a design's.
_PAIRED_FRAMES = 128, 1 << 12  # At least, and at most.
_FRAMES_OF_READS = 1024
_PAIRED_USES = 1 << 22  # Drawing them takes a second, however cheap the tree is.
_CLEAR_DEVIATIONS = 3.5  # Chance gives so many once in 4,000 designs.
_LEAST_GAIN = 1.5  # In the odds of a loss. A rate near 1 cannot fall by a large factor.


@dataclass(frozen=True)
class Trial:
    code: Code
    list_size: int
    seed: int

    def __call__(self, task: tuple[Channel, int]) -> Flags:
        """Which frames of one block are lost. Any code of this size meets the same noise."""
        channel, block = task
        rng = block_generator(self.seed, PILOT, block)
        messages = random_bits(rng, block_frames(self.code.n), self.code.k)
        codec = PolarCodec(Decoder(self.code, channel, self.list_size))
        errors = codec.errors(messages, drawn_frames(codec.channel, codec.encode(messages), rng))
        return np.isin(np.arange(len(messages)), errors.rows)


def warn_if_scrambling_gains(code: Code, channels: Iterable[Channel], executor: Executor) -> None:
    """A design assumes random frozen bits, and an unscrambled code sends zeros."""
    for channel in channels:
        if code.scramble or is_symmetric(channel) or not traits_of(channel).can_transmit:
            continue
        if gain := _gain_of_scrambling(code, channel, executor):
            warn(f"the noise depends on the input: {gain}. Give {option('scramble')}")
            return


def _gain_of_scrambling(code: Code, channel: Channel, executor: Executor) -> str | None:
    """In words, if a sign test on paired frames finds it clear."""
    affordable = min(_PAIRED_WORK // engine_for(code, channel).work, _PAIRED_USES // code.n)
    if Kind.READS in traits_of(channel).kinds:  # They take far more than their nominal work.
        affordable = min(affordable, code.settings.get("frames", _FRAMES_OF_READS))
    frames = np.clip(affordable, *_PAIRED_FRAMES)
    blocks = math.ceil(frames / block_frames(code.n))
    tasks = [(channel, block) for block in range(blocks)]
    plain = np.concatenate(list(executor.map(Trial(code, 1, 0), tasks)))
    if plain.sum() < _CLEAR_DEVIATIONS**2:
        return None
    other = np.concatenate(list(executor.map(Trial(scrambled(code), 1, 0), tasks)))
    lost, lost_scrambled = int(plain.sum()), int(other.sum())
    deviation = math.sqrt(np.count_nonzero(plain != other))
    is_sure = lost - lost_scrambled > _CLEAR_DEVIATIONS * deviation
    kept, kept_scrambled = len(plain) - lost, len(plain) - lost_scrambled
    is_large = lost * kept_scrambled > _LEAST_GAIN * lost_scrambled * kept
    if not (is_sure and is_large):
        return None
    return (
        f"under SC this code lost {lost:,} of {len(plain):,} frames, and scrambled it lost "
        f"{lost_scrambled:,}"
    )
