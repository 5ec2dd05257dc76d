"""What a plan says only under insertions and deletions: the strands that several reads lose."""

from typing import Any, NamedTuple

import numpy as np

from convpolar._base.capabilities import Kind
from convpolar._base.reports import plural, rate_fields, rate_text
from convpolar._base.threads import interruptibly
from convpolar._channels.channel import InformationRate, traits_of
from convpolar._codecs.several_reads import SeveralReads
from convpolar._decoding.decoder import Decoder
from convpolar._fitting.read_report import RATE_SAMPLES
from convpolar._measurements.measurement import Source
from convpolar._measurements.reads import Clusters, Reads
from convpolar._planning.trials import Phase, Trials
from convpolar._simulation.loss import Loss
from convpolar._simulation.run import MOST

_DEPTHS = (1, 2, 4)
_MOST_STRANDS = 2000  # Enough to see 1%, in some minutes at worst.


class ReadDepths(NamedTuple):
    rate: InformationRate
    losses: dict[int, Loss]
    """By the most reads of a strand. A strand is lost unless it is right and `ok`."""

    def rows(self) -> dict[str, str]:
        rows = {"the model allows": rate_text(self.rate)}
        for depth, loss in self.losses.items():
            counts = f"{loss.counts_text()} strands lost, {loss.undetected:,} undetected"
            rows[f"up to {plural(depth, 'read')}"] = (
                f"{counts} (95% interval {loss.interval_text()})"
            )
        return rows

    def as_dict(self) -> dict[str, Any]:
        by_reads = [
            {
                "reads": depth,
                "lost": loss.lost,
                "undetected": loss.undetected,
                "strands": loss.frames,
            }
            for depth, loss in self.losses.items()
        ]
        return {**rate_fields("capacity", self.rate), "by_reads": by_reads}


def read_depths(unseen: Source, decoder: Decoder, trials: Trials) -> ReadDepths | None:
    """They are decoded as `decode` would, which is not told which way round a read is."""
    channel = decoder.channel
    if Kind.READS not in traits_of(channel).kinds:
        return None
    rate = interruptibly(lambda: channel.information_rate(samples=RATE_SAMPLES, seed=trials.seed))
    losses = {}
    if isinstance(unseen, Reads) and unseen.depth == 1:
        codec = SeveralReads(decoder)
        deepest = int(np.bincount(unseen.strands).max())
        for depth in sorted({min(depth, deepest) for depth in _DEPTHS}):
            if trials.has_time(Phase.EXTRAS):
                trials.bar.title = f"decoding from up to {depth} reads"
                clusters = Clusters(unseen, depth)
                result = trials.measure(clusters, codec, MOST, _MOST_STRANDS, Phase.UNTIMED)
                losses[depth] = Loss.of(result)
    return ReadDepths(rate, losses)
