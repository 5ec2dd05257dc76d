"""One code for several channels: the one that loses least on the worst of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from convpolar._base.arrays import Floats
from convpolar._base.executors import Executor
from convpolar._base.randomness import PILOT, block_frames, block_generator, random_bits
from convpolar._channels.channel import Channel, drawn_frames
from convpolar._codecs.polar import PolarCodec
from convpolar._codes.code import Code
from convpolar._codes.definition import information_count
from convpolar._decoding.decoder import Decoder
from convpolar._design.ranking import DesignOptions, order_of

_TRIALS, _TRIAL_BLOCKS, _TRIAL_LIST = 3, 6, 8  # Short: they correct factors, not per cents.
_BALANCING_ROUNDS = 200  # Each is only a sort, and the steps shrink as 1 / sqrt(round).


@dataclass(frozen=True)
class _Trial:
    code: Code
    seed: int

    def __call__(self, task: tuple[Channel, int]) -> int:
        """The frames of one block that are lost, with a short list if there is a CRC."""
        (channel, block), code = task, self.code
        rng = block_generator(self.seed, PILOT, block)
        messages = random_bits(rng, block_frames(code.n), code.k)
        codec = PolarCodec(Decoder(code, channel, _TRIAL_LIST if code.crc else 1))
        return len(codec.errors(messages, drawn_frames(channel, codec.encode(messages), rng)).rows)


def _balanced(probabilities: Floats, count: int) -> Floats:
    """A mix of the rows. A row's weight grows for as long as its union bound is the highest."""
    logs, tried = np.zeros(len(probabilities)), []
    for turn in range(_BALANCING_ROUNDS):
        mix = np.exp(logs - logs.max()) @ probabilities
        totals = probabilities[:, np.argsort(mix, kind="stable")[:count]].sum(axis=1)
        tried.append((totals.max(), turn, mix))
        logs += totals / (totals.max() or 1) / np.sqrt(turn + 1)
    best: Floats = min(tried)[2]
    return best


def shared_probabilities(
    each: Sequence[Floats],
    channels: Sequence[Channel],
    k: int,
    options: DesignOptions,
    executor: Executor,
) -> Floats:
    """Where errors come in clumps, the union bound overstates the losses. Trials correct that."""
    probabilities, count = np.array(each), information_count(len(each[0]), k, options.crc)
    tasks = [(channel, block) for channel in channels for block in range(_TRIAL_BLOCKS)]
    for _ in range(_TRIALS):
        order = order_of(_balanced(probabilities, count), options)
        trial = _Trial(options.code(order, k), options.seed)
        lost = np.reshape(list(executor.map(trial, tasks)), (len(channels), -1)).sum(axis=1)
        totals = probabilities[:, np.searchsorted(np.sort(order), order[:count])].sum(axis=1)
        if not lost.any() or not totals.all():
            break
        probabilities = probabilities * ((lost + 0.5) / totals)[:, None]
    return _balanced(probabilities, count)
