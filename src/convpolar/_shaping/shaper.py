"""The engine on a source alone, with no channel: it tells which inputs shape a word, and how."""

import numpy as np

from convpolar._base.arrays import Array, Bits, Flags, Floats, Frames, Positions
from convpolar._base.threads import spans
from convpolar._engine.driver import MAX_BYTES, Engine
from convpolar._engine.leaves import explicit
from convpolar._engine.leaves.observations import Llrs, Observations
from convpolar._shaping.source import MarkovSource, has_independent_bits, shares_of_ones

LIST_SIZE = 32


class Shaper:
    """The arguments after the `source` are those of the `Engine`."""

    def __init__(
        self, source: MarkovSource, convolutional: bool, positions: Positions, free: Flags
    ) -> None:
        self._n = int((positions >= 0).sum())
        self._outputs, observations, start = _as_observed(source, positions)
        given = convolutional, positions, free, start, observations
        self._exact = Engine(*given)
        # Whole numbers give the same word on every machine, alone or in a batch.
        self._min_sum = Engine(*given, min_sum=True)
        self._count = int(free.sum())
        self._list_size = min(LIST_SIZE, 1 << self._count)
        while self._list_size > 2 and self._min_sum.bytes_needed(self._list_size) > MAX_BYTES // 4:
            self._list_size //= 2
        self.work = self._min_sum.work * self._list_size
        """Nominal multiply-adds for a word."""

    def likeliest_inputs(self, words: Bits) -> Bits:
        """The free inputs whose codeword, added to each of `words`, suits the source best."""
        inputs = np.empty((len(words), self._count), np.uint8)
        for span in spans(len(words), self._min_sum.chunk_frames(self._list_size)):
            frames = self._frames(span.stop - span.start).behind(words[span])
            found = self._min_sum.search(frames, self._list_size)
            inputs[span] = found.words[np.arange(len(frames)), found.metrics.argmax(axis=1)]
        return inputs

    def entropies(self, inputs: Bits) -> Floats:
        """Of each free input given the earlier ones, in bits, over rows that the source drew."""
        from scipy.special import entr

        total = np.zeros(self._count)
        for span in spans(len(inputs), self._exact.chunk_frames()):
            weights = self._exact.weights(self._frames(span.stop - span.start), inputs[span])
            total += entr(weights / weights.sum(axis=2, keepdims=True)).sum(axis=(0, 2))
        return np.asarray(total / len(inputs) / np.log(2))

    def _frames(self, count: int) -> Frames:
        return Frames(np.tile(self._outputs, (count, 1)), self._n)


def _as_observed(source: MarkovSource, positions: Positions) -> tuple[Array, Observations, Floats]:
    """The one frame of outputs that stands for the source, how to take it, and its start."""
    is_sent = positions >= 0
    uses = int(is_sent.sum()) // source.bits
    if has_independent_bits(source):
        ones = shares_of_ones(source)
        return np.tile(np.log((1 - ones) / ones), uses), Llrs(1.0), np.ones(1)
    with np.errstate(divide="ignore"):
        logs = np.log(source.law)

    def log_matrices(outputs: Array) -> Floats:
        return np.broadcast_to(logs, (*outputs.shape, *logs.shape))

    nothing = np.zeros(uses, np.uint8)
    if explicit.cuts_symbols(positions, source.bits):
        return nothing, *explicit.bit_by_bit(log_matrices, source.start, source.bits)
    return nothing, explicit.FromLogMatrices(log_matrices, source.states, source.bits), source.start
