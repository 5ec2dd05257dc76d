"""A channel as a decoder sees it: how likely each input makes the outputs."""

import math
from abc import ABC, abstractmethod

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Flags, Floats, Frames, as_reals, symbol_numbers
from convpolar._base.threads import raise_if_stopped, spans
from convpolar._channels.letters import turned_round
from convpolar._engine.leaves.explicit import FromLogMatrices
from convpolar._engine.leaves.observations import Demapped, Observations
from convpolar._engine.leaves.truncation import Truncated
from convpolar._engine.vectors.sum_product import TIE
from convpolar._kernels.bcjr import Branches, Detector
from convpolar._kernels.forward import advance_logs
from convpolar._kernels.laws import Law
from convpolar._shaping.source import MarkovSource

FLOATS_AT_A_TIME = 1 << 20  # 8 MiB, however long the input.
_GLANCE = 16  # Uses that show, for nearly every frame, that it is not blank.
_MANY_STATES = 12  # Ranking so many takes as long as a tree of 4.
_FAINTEST = TIE - 1  # The LLR that the engine takes for a tie.


class Likelihood(ABC):
    """Everything here follows from `log_matrices`. Each built-in model has a quicker subclass.

    All outputs are checked ones, as `frames_of` gives them.
    """

    def __init__(self, start: Floats, bits: int) -> None:
        self._start = start
        self.states = len(start)
        self.bits = bits

    @abstractmethod
    def log_matrices(self, outputs: Array) -> Floats:
        """As those of `Channel`."""

    def start(self, n: int) -> Floats:
        """Of the states in a frame of `n` bits. Only a read has more states in a longer one."""
        return checks.frozen(self._start)

    def observations(self) -> Observations:
        """The fastest form in which the engine can take the outputs."""
        return FromLogMatrices(self.log_matrices, self.states, self.bits)

    def law(self) -> Law | None:
        """That of a built-in trellis, which `along` can then take the place of."""
        return None

    def along(self, law: Law, start: Floats, source: MarkovSource) -> "Likelihood":
        """Of the same outputs, on the trellis that includes this `source`."""
        raise NotImplementedError

    def within(self, n: int, max_states: int | None) -> tuple[Observations, Floats]:
        """The observations for frames of `n` bits with at most so many states, and their start."""
        start = self.start(n)
        if max_states is None or max_states >= len(start):
            return self.observations(), start
        return Truncated(self.observations(), start, max_states), np.eye(max_states)[0]

    def growing_states(self, n: int) -> list[int]:
        """How many suit the first stages of adaptive decoding, in turn, before all are taken.

        The first list gains more from its paths than it would from further states.
        """
        states = len(self.start(n))
        first = 4 if states >= _MANY_STATES else 2
        doubled = [first << power for power in range(states.bit_length())]
        return [one for one in (first, *doubled) if one < states]

    def as_reads(self, outputs: Array) -> Bits:
        """With insertions and deletions: a row for each frame, with its read or their consensus."""
        return outputs.reshape(len(outputs), math.prod(outputs.shape[1:]))

    def reads_to_try(self, outputs: Array) -> Bits:
        """(frames, tries, symbols): those, and any single reads, for a decoder that takes one."""
        return self.as_reads(outputs)[:, None]

    def turned(self, outputs: Array) -> Array:
        """With insertions and deletions of bases: the outputs of the reverse complements."""
        return turned_round(outputs)

    def halves(self) -> Observations | None:
        """The observations of I or of Q, where each is by itself."""
        return None

    @property
    def has_independent_bits(self) -> bool:
        """Whether the demapper loses nothing, as for QPSK in white noise."""
        return self.bits == 2 and self.halves() is not None

    def demapper(self) -> Demapped:
        """What gives each bit's LLR, from all of its frame. With memory, it is a BCJR detector."""
        halves = self.halves()
        symbols = halves or self.observations()
        if self.states == 1:
            return Demapped(symbols, None, halves is not None)
        posteriors = Truncated(symbols, self._start, 1)

        def detected(outputs: Array) -> Array:
            return posteriors.llrs(Frames(outputs, outputs.shape[1] * self.bits))[0]

        return Demapped(symbols, detected)

    def detector(self, outputs: Array) -> Detector:
        """For at most `detected_at_a_time` frames."""
        return Detector(self._start, self.branches(outputs))

    def detected_at_a_time(self, n: int) -> int:
        return max(FLOATS_AT_A_TIME * self.bits // (n * self._floats_a_use()), 1)

    def detector_work(self, n: int) -> int:
        """Nominal multiply-adds for one pass over a frame."""
        return 1000 * n + 500 * (n // self.bits) * (self.states << self.bits)

    def branches(self, outputs: Array) -> Branches:
        """Each entry of the matrices is a branch, with a weight of its own."""
        logs = self.log_matrices(outputs)
        entries = np.argwhere(np.ones(logs.shape[2:]))
        ends = np.insert(entries, 1, np.arange(len(entries)), axis=1)
        law = Law(ends, np.ones(len(ends)), (logs.shape[2], len(ends), *logs.shape[3:]))
        return Branches(law, logs.reshape(*logs.shape[:2], -1))

    def log_likelihood(self, codewords: Bits, frames: Frames) -> Floats:
        return self._forward(frames.outputs, symbol_numbers(frames.sent(codewords), self.bits))

    def log_weight(self, codewords: Bits, frames: Frames) -> Floats:
        """What a decoder ranks words by: their likelihood, times any prior."""
        return self.log_likelihood(codewords, frames)

    def log_evidence(self, frames: Frames) -> Floats:
        """Of each frame, under uniform inputs unless there is a source."""
        return self._forward(frames.outputs, None)

    def information_density(self, codewords: Bits, frames: Frames) -> Floats:
        """Of each frame, in bits. It is -inf for one that no word explains."""
        evidence = np.nan_to_num(self.log_evidence(frames), neginf=0)
        return np.asarray((self.log_likelihood(codewords, frames) - evidence) / math.log(2))

    def misfit(self, frames: Frames, rate: float, any_scale: bool) -> str | None:
        """Why these are hardly outputs under a code of this `rate`, even at `any_scale` if so."""
        return None

    def rules_out(self, frames: Frames) -> bool:
        """Whether some word might be impossible, given these outputs."""
        return True

    def erased(self, frames: Frames) -> Flags:
        """The bits (frames, n) of which the output says nothing, as an LLR of 0 does."""
        return self._silent(frames.outputs).reshape(len(frames), frames.n)

    def blank(self, outputs: Array) -> Flags:
        """The frames that repeat one output, as a muted or saturated receiver does."""
        within = tuple(range(1, outputs.ndim))
        blank = np.asarray((outputs[:, :_GLANCE] == outputs[:, :1]).all(axis=within))
        blank[blank] = (outputs[blank] == outputs[blank, :1]).all(axis=within)
        return blank

    def _silent(self, outputs: Array) -> Flags:
        logs = self.log_matrices(outputs)
        inputs = np.arange(1 << self.bits)
        flipped = (logs[:, :, inputs ^ 1 << place] for place in reversed(range(self.bits)))
        alike = [np.isclose(logs, other, 0, _FAINTEST).all((2, 3, 4)) for other in flipped]
        return np.stack(alike, axis=-1)

    def _erased_near_zero(self, frames: Frames) -> Flags:
        """`erased`, for soft values of which only those near 0 can say nothing."""
        outputs = frames.outputs
        parts = as_reals(outputs)
        faint = (parts < _FAINTEST) & (parts > -_FAINTEST)
        erased = np.zeros((*outputs.shape, self.bits), np.bool_)
        if faint.any():
            uses = faint.reshape(*outputs.shape, -1).any(axis=2)
            erased[uses] = self._silent(outputs[uses][None])[0]
        return erased.reshape(len(frames), frames.n)

    def _floats_a_use(self) -> int:
        return self.states**2 << self.bits

    def _advance(self, log_weights: Floats, outputs: Array, symbols: Bits | None) -> None:
        logs = self.log_matrices(outputs)
        if symbols is None:
            advance_logs(log_weights, np.logaddexp.reduce(logs, 2) - math.log(logs.shape[2]))
        else:
            advance_logs(log_weights, logs[*np.indices(symbols.shape, sparse=True), symbols])

    def _forward(self, outputs: Array, symbols: Bits | None) -> Floats:
        """Without the numbers of the sent `symbols`, the inputs are uniform."""
        frames, length = outputs.shape[:2]
        with np.errstate(divide="ignore"):
            weights = np.tile(np.log(self.start(length * self.bits)), (frames, 1))
        uses = FLOATS_AT_A_TIME // self._floats_a_use()
        for rows in spans(frames, uses // max(length, 1)):
            for columns in spans(length, uses):
                raise_if_stopped()
                sent = None if symbols is None else symbols[rows, columns]
                self._advance(weights[rows], outputs[rows, columns], sent)
        return np.asarray(np.logaddexp.reduce(weights, axis=1))
