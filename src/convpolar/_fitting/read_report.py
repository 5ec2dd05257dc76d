"""What `convpolar fit` says of strands and their reads."""

import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np

from convpolar._base.arrays import Floats, Indices
from convpolar._base.reports import rate_fields, rate_text, two_columns
from convpolar._base.threads import interruptibly
from convpolar._channels.channel import (
    Channel,
    InformationRate,
    arguments_of,
    frames_of,
    likelihood_of,
    traits_of,
)
from convpolar._channels.drift_trellis import plausible_lengths, share_of_reads
from convpolar._channels.insertion_deletion import InsertionDeletion
from convpolar._channels.letters import NAMES, lengths_of
from convpolar._fitting.edits import FittedEdits, fit_edits
from convpolar._formats.channel_spec import spec_of
from convpolar._measurements.reads import Reads

RATE_SAMPLES = 1 << 18  # An information rate to about 0.003 bits.
_DRAWN_SYMBOLS = 1 << 19
_SURELY_SEEN = 20  # So many reads are not all missing by chance.
_OVERHANG = 0.1  # Reads that are so much longer than their strands hold something else.


@dataclass(frozen=True)
class ReadReport:
    reads: Reads
    fitted: FittedEdits
    with_runs: FittedEdits
    """Of deletions too, if there are any."""
    channel: InsertionDeletion
    rate: InformationRate
    seed: int

    @staticmethod
    def of(reads: Reads, seed: int) -> "ReadReport":
        channel = (fitted := fit_edits(reads)).channel()
        rate = interruptibly(lambda: channel.information_rate(samples=RATE_SAMPLES, seed=seed))
        return ReadReport(reads, fitted, fitted.with_("p_delete_again"), channel, rate, seed)

    def as_dict(self) -> dict[str, Any]:
        counts, runs = self.fitted.counts, self.with_runs.channel()
        return {
            "read_as": self.reads.sequences.read_as,
            "pairing": self.reads.pairing,
            "strands": len(self.reads.firsts),
            "reads": len(self.reads.reads),
            "fitted_reads": len(self.fitted.reads.reads),
            **{name: round(one) for name, one in counts.items()},
            **arguments_of(self.channel),
            "insertion_run": 1 / (1 - self.channel.p_insert_again),
            "deletion_run": 1 / (1 - runs.p_delete_again),
            **rate_fields("capacity", self.rate),
            "channel": str(spec_of(self.channel)),
            "with_runs": None if self.with_runs is self.fitted else str(spec_of(runs)),
            "notes": self._notes(),
        }

    def __str__(self) -> str:
        fields = self.as_dict()
        rows = self.reads.described()
        for name in ("insertion", "deletion", "substitution"):
            count, run = fields[f"{name}s"], fields.get(f"{name}_run")
            among = f"{fields['symbols']:,} {NAMES[self.reads.alphabet]}"
            rows[f"{name}s"] = f"{count / fields['symbols']:.3%}: about {count:,} in {among}"
            rows[f"{name}s"] += f", in runs of {run:.2f} on average" if run else ""
        rows |= {"channel": fields["channel"], "information rate": rate_text(self.rate)}
        rows |= {"with runs": fields["with_runs"]} if fields["with_runs"] else {}
        return "\n\n".join([two_columns(rows), *(textwrap.fill(one, 100) for one in self._notes())])

    def _notes(self) -> list[str]:
        notes, fitted = list(filter(None, [on_filtering(self.reads, self.channel)])), self.fitted
        if unrelated := round(fitted.counts["unrelated"]):
            notes.append(
                f"{unrelated:,} of {len(fitted.reads.reads):,} reads are nothing like their "
                "strands. The channel leaves them out, and `plan` counts them as lost."
            )
        if np.median(lengths_of(self.reads.reads) / self.reads.uses) > 1 + _OVERHANG:
            notes.append(
                "The reads are far longer than their strands. If they have adapters or primers, "
                "give --primers: here they count as insertions."
            )
        if self.with_runs is not fitted:
            notes.append(
                "The channel has no runs of deletions, so its simulation may flatter a code, and "
                "`plan` replays the reads instead. The one with runs takes twice the states, and 8 "
                "times as long to decode."
            )
        return notes

    def beside_the_model(self) -> tuple[Floats, Floats]:
        """Excess length and information (2, reads): of the commonest strands, and of the model."""
        reads, model = self.fitted.reads, likelihood_of(self.channel)
        (uses, rows), rng = _commonest(reads), np.random.default_rng(self.seed)
        drawn = rng.integers(0, 2, (max(_DRAWN_SYMBOLS // uses, 100), uses * model.bits), np.uint8)

        def figures(words: Any, received: Any) -> Floats:
            frames, _ = frames_of(self.channel, received, uses * model.bits)
            bits = model.information_density(words, frames)
            return np.array([lengths_of(received) - uses, np.maximum(bits, 0) / uses])

        measured = figures(reads.words(rows), reads.reads[rows])
        return measured, figures(drawn, self.channel.transmit(drawn, rng))


def _commonest(reads: Reads) -> tuple[int, Indices]:
    uses = int(np.bincount(reads.uses).argmax())
    return uses, np.flatnonzero(reads.uses == uses)


def on_filtering(reads: Reads, channel: Channel) -> str | None:
    """Whoever keeps only reads of about the right length drops the worst ones."""
    reads = reads.one_by_one()
    (uses, rows), edits = _commonest(reads), traits_of(channel).edits
    assert edits
    lengths, possible = lengths_of(reads.reads[rows]), plausible_lengths(edits.moves, uses)
    seen = range(lengths.min(), min(lengths.max() + 1, possible.stop))
    missing = 1 - share_of_reads(edits.moves, uses, seen, len(possible))
    if missing * len(rows) < _SURELY_SEEN:
        return None
    return (
        f"The reads seem filtered by length: all have {lengths.min():,} to {lengths.max():,} "
        f"{NAMES[reads.alphabet]}, and under the model {missing:.1%} would not. Any that were "
        "dropped are missing from these figures."
    )
