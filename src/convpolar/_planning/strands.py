"""What a plan says only under insertions and deletions."""

from typing import Any, NamedTuple

import numpy as np

from convpolar._base.randomness import SIMULATION, block_generator, random_bits
from convpolar._base.reports import rate_fields, rate_text
from convpolar._base.threads import interruptibly
from convpolar._channels.channel import InformationRate
from convpolar._decoding.decoder import Decoder
from convpolar._decoding.strands import StrandDecoder, turns_of
from convpolar._fitting.read_report import RATE_SAMPLES
from convpolar._measurements.measurement import Source
from convpolar._measurements.reads import Reads
from convpolar._planning.trials import Trials
from convpolar._simulation.intervals import clopper_pearson

_MOST_READS = (1, 2, 4)
_MOST_STRANDS = 2000  # Enough to see 1%, in some minutes at worst.


class StrandLoss(NamedTuple):
    """A strand is lost unless it is right and `ok`."""

    reads: int
    lost: int
    undetected: int
    strands: int

    def __str__(self) -> str:
        low, high = clopper_pearson(self.lost, self.strands)
        counts = f"{self.lost:,} / {self.strands:,} strands lost, {self.undetected:,} undetected"
        return f"{counts} (95% interval {low:.2e} to {high:.2e})"


class StrandFigures(NamedTuple):
    rate: InformationRate
    losses: list[StrandLoss]

    @staticmethod
    def of(unseen: Source, decoder: Decoder, trials: Trials) -> "StrandFigures":
        channel, seed, losses = decoder.channel, trials.seed_of(fresh=True), []
        rate = interruptibly(lambda: channel.information_rate(samples=RATE_SAMPLES, seed=seed))
        if isinstance(unseen, Reads):
            depth = turns_of(unseen.strands).max() + 1
            for most in sorted({min(one, int(depth)) for one in _MOST_READS}):
                if trials.has_time(0.85):
                    trials.bar.title = f"decoding from up to {most} reads"
                    losses.append(strand_loss(unseen, decoder, most, seed))
        return StrandFigures(rate, losses)

    def rows(self) -> dict[str, object]:
        own = {f"up to {one.reads} read{'s' * (one.reads > 1)}": one for one in self.losses}
        return {"the model allows": rate_text(self.rate), **own}

    def as_dict(self) -> dict[str, Any]:
        return rate_fields("capacity", self.rate) | {
            "by_reads": [one._asdict() for one in self.losses]
        }


def strand_loss(measured: Reads, decoder: Decoder, most: int, seed: int) -> StrandLoss:
    """As `decode` would, which is not told which way round a read is."""
    code, owners = decoder.code, np.unique(measured.strands, return_inverse=True)[1]
    count = min(len(measured.firsts), _MOST_STRANDS)
    rows = np.flatnonzero((turns_of(owners) < most) & (owners < count))
    messages = random_bits(block_generator(seed, SIMULATION, 0), count, code.k)
    scramblers = measured.words(rows) ^ code.encode(messages)[owners[rows]]
    found, ok, _ = StrandDecoder(decoder, measured.reads[rows], scramblers).decode(
        owners[rows], count
    )
    wrong = (found != messages).any(axis=1)
    return StrandLoss(most, int((wrong | ~ok).sum()), int((wrong & ok).sum()), count)
