"""A channel that loses and adds symbols."""

from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Floats, Frames, symbol_numbers
from convpolar._base.capabilities import Kind, Use, refusal
from convpolar._base.threads import spans
from convpolar._channels.channel import (
    Channel,
    InformationRate,
    argument,
    arguments_of,
    drawn_frames,
    frames_of,
)
from convpolar._channels.clusters import (
    MOST_DEPTH,
    MOST_DRIFT,
    ClusterLikelihood,
    checked_clusters,
)
from convpolar._channels.drift_trellis import ReadLikelihood, most_drift
from convpolar._channels.letters import checked_reads, in_rows, uneven
from convpolar._channels.likelihood import Likelihood
from convpolar._channels.traits import Traits
from convpolar._kernels.alignments import ARRIVED, DELETED, INSERTED, Edits
from convpolar._shaping.source import MarkovSource

LONGEST_RUNS = 0.9  # They have 10 symbols on average.
_USES, _STRANDS_AT_A_TIME = 128, 256


class InsertionDeletion(Channel):
    """Insertions, deletions and substitutions, of bits or of DNA bases.

    At each step a random symbol is inserted, or the next one is deleted, or else it arrives.
    Nothing is inserted after the last. `transmit` gives reads of uneven length, as an array of
    arrays. The decoder also takes lists and strings, with N or the number `alphabet` for an unknown
    symbol. `log_likelihood` sums over a range of drifts several times as wide as the decoder's.

    Args:
        p_insert: The probability of an insertion at each step, up to 0.5.
        p_delete: That of a deletion.
        p_substitute: The probability that a symbol which arrives is another.
        alphabet: 2 for bits, or 4 for the bases A, C, G and T, which are 00, 01, 10 and 11.
        max_drift: How many symbols the decoder follows a read from the straight line between its
            ends, in 2 `max_drift` + 1 states. The default holds all but 1e-4 of the reads, and so
            depends on n; `states` is then the number for n = 256.
        p_insert_again: Takes the place of `p_insert` after an insertion, up to 0.9. The other two
            outcomes keep their ratio.
        p_delete_again: Takes the place of `p_delete` after a deletion, up to 0.9. Giving it doubles
            the states.
        transition_share: The share of the substitutions that swap A with G, or C with T. By default
            1/3.
        depth: The reads of each strand, up to 48. With more than one, `transmit` gives them on a
            last axis. The decoder then takes a list of any number for each strand, all the same way
            round, and decodes them together. `max_drift` is then that of their consensus, up to 5.

    Examples:
        >>> channel = cp.InsertionDeletion(0.02, 0.02, 0.02, alphabet=4)
        >>> code = cp.design(channel, n=32, k=8, frames=500, scramble=True)
        >>> strand = "".join("ACGT"[2 * a + b] for a, b in code.encode([1, 0] * 4).reshape(-1, 2))
        >>> cp.Decoder(code, channel).decode(strand[:5] + strand[6:])
        array([1, 0, 1, 0, 1, 0, 1, 0], dtype=uint8)
    """

    p_insert: float = argument("p_insert")
    p_delete: float = argument("p_delete")
    p_substitute: float = argument("p_substitute")
    alphabet: int = argument("alphabet")
    depth: int = checks.read_only("_depth")

    def __init__(
        self,
        p_insert: float = 0.0,
        p_delete: float = 0.0,
        p_substitute: float = 0.0,
        alphabet: int = 2,
        max_drift: int | None = None,
        *,
        p_insert_again: float | None = None,
        p_delete_again: float | None = None,
        transition_share: float | None = None,
        depth: int = 1,
    ) -> None:
        self._alphabet = checks.integer("alphabet", alphabet, 2, 4)
        if self._alphabet == 3 or (self._alphabet == 2 and transition_share is not None):
            raise ValueError("alphabet must be 2 or 4, and transition_share is for 4")
        self.bits_per_use = self._alphabet // 2
        flags = 1 if p_delete_again is None else 2
        values: dict[str, Any] = {
            "p_insert": checks.real("p_insert", p_insert, 0, 0.5),
            "p_delete": checks.probability("p_delete", p_delete),
            "p_substitute": checks.probability("p_substitute", p_substitute),
            "alphabet": self._alphabet,
        }
        self._depth = checks.integer("depth", depth, 1, MOST_DEPTH)
        if max_drift is not None:
            widest = most_drift(flags) if self._depth == 1 else MOST_DRIFT
            values["max_drift"] = checks.integer("max_drift", max_drift, 1, widest)
        for name, value, most in (
            ("p_insert_again", p_insert_again, LONGEST_RUNS),
            ("p_delete_again", p_delete_again, LONGEST_RUNS),
            ("transition_share", transition_share, 1),
        ):
            values |= {} if value is None else {name: checks.real(name, value, 0, most)}
        for name in ("p_delete", "p_delete_again"):
            if values["p_insert"] + values.get(name, 0) > 1:
                raise ValueError(f"p_insert and {name} must add up to at most 1")
        self._checked_arguments = values | ({"depth": self._depth} if self._depth > 1 else {})
        self._edits = edits_of(**values)
        self._reads: ReadLikelihood | ClusterLikelihood
        if self._depth == 1:
            self._reads = ReadLikelihood(self._edits, flags, self.max_drift)
        else:
            self._reads = ClusterLikelihood(self._edits, self._depth, self.max_drift)
        super().__init__(self._reads.nominal_start)

    @property
    def p_insert_again(self) -> float:
        return float(self._edits.moves[INSERTED, INSERTED])

    @property
    def p_delete_again(self) -> float:
        return float(self._edits.moves[DELETED, DELETED])

    @property
    def transition_share(self) -> float | None:
        share: float | None = self._checked_arguments.get("transition_share")
        return 1 / 3 if share is None and self._alphabet == 4 else share

    @property
    def max_drift(self) -> int | None:
        return self._checked_arguments.get("max_drift")

    def transmit(self, sent: ArrayLike, rng: checks.Seed = None) -> Array:
        words = checks.bits("sent", sent)
        reads = self.sample(checks.rows(words).repeat(self._depth, axis=0), checks.generator(rng))
        shape = words.shape[:-1] if self._depth == 1 else (*words.shape[:-1], self._depth)
        return np.asarray(uneven(reads).reshape(shape)[()])

    def log_likelihood(self, sent: ArrayLike, received: ArrayLike) -> Floats:
        if self._depth == 1:
            return super().log_likelihood(sent, received)
        words = checks.bits("sent", sent)
        single = with_depth(InsertionDeletion(**self._checked_arguments), 1)
        clusters, batch = checked_clusters("received", received, self._alphabet)
        rows = np.arange(len(checks.rows(words))).reshape(words.shape[:-1])
        pairs = np.broadcast(rows, clusters.reshape(batch))
        logs = [single.log_likelihood(checks.rows(words)[row], reads).sum() for row, reads in pairs]
        return np.reshape(logs, pairs.shape)[()]

    def information_rate(
        self, *, samples: int = 1 << 20, seed: int = 0, source: MarkovSource | None = None
    ) -> InformationRate:
        if self._depth == 1 or source is not None:
            return super().information_rate(samples=samples, seed=seed, source=source)
        # What the decoder's chain achieves on short strands, which is a little below the rate.
        count = max(checks.integer("samples", samples, 64, 1 << 28) // (_USES * self._depth), 8)
        rng = np.random.default_rng(checks.integer("seed", seed, 0, checks.MAX_SEED))
        rates: list[float] = []
        for span in spans(count, _STRANDS_AT_A_TIME):
            sent = rng.integers(0, 2, (span.stop - span.start, _USES * self._bits), np.uint8)
            densities = self._reads.information_density(sent, drawn_frames(self, sent, rng))
            rates.extend(np.maximum(densities, 0) / _USES)
        return InformationRate(float(np.mean(rates)), float(np.std(rates, ddof=1) / count**0.5))

    def sample(self, sent: Bits, rng: np.random.Generator) -> Array:
        (moves, emissions), shape = self._edits, (len(sent), self._uses(sent.shape[1]))
        added = np.zeros(shape, np.int64)
        hit = rng.random(shape) < self.p_insert
        added[hit] = rng.geometric(1 - self.p_insert_again, np.count_nonzero(hit))
        chances, usual = rng.random(shape), moves[:, DELETED] / (1 - moves[:, INSERTED])
        deleted, follows = chances < usual[ARRIVED], np.zeros(shape, np.bool_)
        while not np.array_equal(follows[:, 1:], latest := deleted[:, :-1] & ~hit[:, 1:]):
            follows[:, 1:] = latest  # Each round settles one more place of every run.
            deleted = chances < np.where(follows, usual[DELETED], usual[ARRIVED])
        changes = rng.choice(self._alphabet, shape, p=emissions[0, :-1] / self._alphabet)
        ends = np.cumsum(added + ~deleted).reshape(shape)
        symbols = rng.integers(0, self._alphabet, ends.max(initial=0), np.uint8)
        symbols[ends[~deleted] - 1] = (symbol_numbers(sent, self._bits) ^ changes)[~deleted]
        return uneven(np.split(symbols, ends.max(axis=1, initial=0))[:-1])

    def log_matrices(self, received: Array) -> Floats:
        # For reads as the decoder lays them out, (frames, uses, room). The last use ends them.
        if np.ndim(received) != 3:
            raise ValueError("the matrices of a read depend on n; use log_likelihood or a Decoder")
        return self._reads.log_matrices(received)

    def memoryless(self) -> NoReturn:
        raise ValueError(refusal({Kind.READS}, Use.DETECTOR))

    def _traits(self) -> Traits:
        return Traits("reads", frozenset({Kind.READS}), edits=self._edits, depth=self._depth)

    def _likelihood(self) -> Likelihood:
        return self._reads

    def _rows(self, received: ArrayLike, n: int | None) -> tuple[Array, tuple[int, ...]]:
        if not n:
            raise ValueError("a read does not show how many bits were sent")
        uses = self._uses(n)
        if isinstance(self._reads, ClusterLikelihood):
            clusters, batch = checked_clusters("received", received, self._alphabet)
            return self._reads.outputs_of(clusters, uses), batch
        reads, batch = checked_reads("received", received, self._alphabet)
        room = self._reads.lengths(uses).stop // uses + 1  # A read that is cut off stays too long.
        return in_rows(reads, uses * room).reshape(len(reads), uses, room), batch

    def _head(self, sent: Bits, received: Frames, rng: np.random.Generator) -> Frames:
        """A read does not show where its first symbols end, so they are sent again."""
        return frames_of(self, self.transmit(sent, rng), sent.shape[1])[0]


def with_depth(channel: Channel, depth: int) -> Channel:
    """The same edits, for so many reads of a strand. A user's own class keeps its depth."""
    if type(channel) is not InsertionDeletion or channel.depth == depth:
        return channel
    drift = MOST_DRIFT if depth == 1 else None  # A code for several reads saves few single ones.
    changes: dict[str, Any] = {"depth": depth, "max_drift": drift}
    return InsertionDeletion(**arguments_of(channel) | changes)


def edits_of(
    p_insert: float,
    p_delete: float,
    p_substitute: float,
    alphabet: int,
    p_insert_again: float | None = None,
    p_delete_again: float | None = None,
    transition_share: float | None = None,
    **_: object,
) -> Edits:
    again = p_insert if p_insert_again is None else p_insert_again
    moves = np.zeros((3, 3))
    moves[:, INSERTED] = p_insert, again, p_insert
    moves[:, DELETED] = p_delete, p_delete * (1 - again) / (1 - p_insert), p_delete
    moves[DELETED, DELETED] = p_delete if p_delete_again is None else p_delete_again
    moves[:, ARRIVED] = np.maximum(1 - moves.sum(axis=1), 0)
    share = 1 / 3 if transition_share is None else transition_share
    changes = [1] if alphabet == 2 else [(1 - share) / 2, share, (1 - share) / 2]
    by_sum = np.append(1 - p_substitute, np.multiply(p_substitute, changes))
    emissions = np.ones((alphabet + 1, alphabet + 1))
    emissions[:-1, :-1] = alphabet * by_sum[np.bitwise_xor.outer(*[range(alphabet)] * 2)]
    return Edits(moves, emissions)
