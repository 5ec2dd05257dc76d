"""Packing received frames into leaves. A channel picks the fastest form that describes it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from convpolar._base.arrays import Array, Bits, Floats, Frames, Indices, Masks, as_reals, mask_type
from convpolar._base.threads import spans
from convpolar._engine.leaves.channel_uses import LLRS, SYMBOLS, Leaves
from convpolar._engine.leaves.interleaving import interleave
from convpolar._engine.leaves.quantising import negatable, negated, quantised, whole_llrs
from convpolar._engine.vectors.layout import Layout
from convpolar._engine.vectors.min_sum import MOST_STEPS, MOST_SYMBOL_STEPS, STEPS_PER_NAT, costs
from convpolar._kernels.bit_slicing import group_count, pack
from convpolar._kernels.compiling import kernel
from convpolar._kernels.laws import Law
from convpolar._kernels.truncation import LaneBranches

MOST_SYMBOLS = 32
"""A look-up tries every symbol, so beyond this many explicit matrices are quicker."""
_UNSCALED = np.ones(1, np.float32)
_FLOATS_AT_A_TIME = 1 << 19
_DETECTED_AT_A_TIME = 1 << 22  # A detector wants enough frames to fill its lanes.


class Observations(ABC):
    form: int
    """Of its `Leaves`."""
    floats_per_use: int
    """That packing takes, for each bit of a use."""
    scratch_per_use = 0
    """Further floats, which are needed for one group of lanes at a time."""
    bits = 1
    """Of each use."""
    most_steps = MOST_STEPS
    """The cost, in min-sum, of what is impossible."""
    noise: Floats | None = None
    """The matrices of no flip and of a flip, if the channel adds binary noise."""
    llr_scale: float | None = None
    """The factor that makes an output its LLR, if there is one."""
    branch_count = 0
    """With memory: the most that `branches_in_lanes` gives."""
    work_per_bit = 0
    """Nominal multiply-adds, where making the leaves takes as long as a small tree."""

    def leaves(self, frames: Frames, layout: Layout) -> Leaves:
        """Pack `frames` in groups of one for each lane."""
        if frames.scrambler is None or self.noise is not None:  # Look-ups have nothing to swap.
            return self._leaves(frames.sent(frames.outputs), layout)
        leaves = self._leaves(frames.outputs, layout)
        return leaves._replace(scrambler=pack(frames.scrambler, layout.lanes))

    def repeated_leaves(self, frames: Frames, rows: Indices, layout: Layout) -> Leaves:
        """For lists, whose lanes hold the frames `rows[group, lane]`."""
        return self.leaves(frames[rows.ravel()], layout)

    def lone_leaves(
        self, like: Array, layout: Layout
    ) -> tuple[Leaves, Callable[[Array], bool]] | None:
        """For frames `like` this one, if there is a quick way: leaves, and `Lone.load` for them."""
        return None

    def llrs(self, frames: Frames, min_sum: bool = False) -> tuple[Array, float]:
        """Without memory: values (frames, n), and the factor that makes them LLRs.

        For `min_sum`, which scales each frame itself, only the sign of that factor is right.
        """
        values = (self._min_sum_llrs if min_sum else self._llrs)(frames.outputs)
        scrambler = frames.scrambler
        values = values if scrambler is None else np.where(scrambler, negated(values), values)
        return values, self.llr_scale or 1.0

    def llr_signs(self, n: int) -> Array | None:
        """If `llrs` only changes the signs of the outputs: by these factors, as int8."""
        return None

    def branches_in_lanes(self, received: Array, lanes: int) -> LaneBranches:
        """With memory: the branches of the trellis that are not 0, weighed for each use."""
        raise NotImplementedError

    @abstractmethod
    def _leaves(self, received: Array, layout: Layout) -> Leaves: ...

    @abstractmethod
    def _llrs(self, received: Array) -> Array: ...

    def _min_sum_llrs(self, received: Array) -> Array:
        return whole_llrs(self._llrs(received))


def values_of(probabilities: Floats, layout: Layout, most_steps: int) -> Array:
    """In the arithmetic of `layout`, up to a common factor."""
    if layout.min_sum:
        return costs(probabilities, most_steps).astype(layout.dtype)
    return (probabilities / (probabilities.max() or 1)).astype(np.float32)


def llrs_of_logs(logs: Floats) -> Array:
    """The LLRs of logs (..., 2). An output that is impossible either way says nothing."""
    with np.errstate(invalid="ignore", over="ignore"):
        llrs = (logs[..., 0] - logs[..., 1]).astype(np.float32)
    return np.where(np.isnan(llrs), np.float32(0), llrs)


def from_logs(logs: Array, layout: Layout, basis: Array | None = None, scale: float = 1) -> Leaves:
    masks = np.empty((len(logs), 1, 0), mask_type(layout.lanes))
    basis = np.empty((0, 0), layout.dtype) if basis is None else basis
    return Leaves(basis, masks, logs, np.full(1, scale, np.float32), masks[:, 0])


class Symbols(Observations):
    """Outputs from a small alphabet, with `matrices[y, x, s, t]`."""

    form = SYMBOLS
    floats_per_use = 1
    most_steps = MOST_SYMBOL_STEPS

    def __init__(self, matrices: Floats) -> None:
        peaks = matrices.max(axis=(1, 2, 3), keepdims=True)
        self._matrices = matrices / np.where(peaks > 0, peaks, 1)
        self.branch_count = int(np.count_nonzero(matrices))
        self._shares = self._matrices.reshape(len(matrices), -1)
        # The factor keeps small probabilities far from denormals.
        exact, min_sum = self._shares * 2.0**50, costs(self._shares, self.most_steps)
        self._bases = exact.astype(np.float32, order="C"), min_sum.astype(np.uint8, order="C")
        with np.errstate(divide="ignore"):
            self._table = llrs_of_logs(np.log(matrices[:, :, 0, 0]))
        self._whole_table = whole_llrs(self._table)
        if len(matrices) == 2 and np.array_equal(matrices[0], matrices[1, ::-1]):
            self.noise = matrices[0]

    def _leaves(self, received: Array, layout: Layout) -> Leaves:
        groups, count = group_count(len(received), layout.lanes), len(self._shares)
        masks = np.empty((groups, count, received.shape[1]), mask_type(layout.lanes))
        for symbol in range(1, count):
            masks[:, symbol] = pack(received, layout.lanes, symbol)
        logs, unscrambled = np.empty((groups, 0, 0), np.float32), masks[:, 0, :0].copy()
        return Leaves(self._bases[layout.min_sum], masks, logs, _UNSCALED, unscrambled)

    def lone_leaves(
        self, like: Array, layout: Layout
    ) -> tuple[Leaves, Callable[[Array], bool]] | None:
        if like.dtype != np.uint8:
            return None
        leaves = self._leaves(np.zeros((1, len(like)), np.uint8), layout)
        return leaves, partial(_mark_symbols, leaves.masks[0])

    def branches_in_lanes(self, received: Array, lanes: int) -> LaneBranches:
        law = Law.of(self._matrices.swapaxes(0, 1))
        symbols = interleave(received, lanes, np.float32)[:, None]
        is_seen = symbols == np.arange(len(self._matrices))[:, None]
        return LaneBranches(law.ends, law.probabilities, is_seen.astype(np.float32))

    def _llrs(self, received: Array) -> Array:
        return _looked_up(self._table, received)

    def _min_sum_llrs(self, received: Array) -> Array:
        return _looked_up(self._whole_table, received)


class Llrs(Observations):
    """No memory, and `scale` times an output is its log-likelihood ratio."""

    form = LLRS
    floats_per_use = 1

    def __init__(self, scale: float) -> None:
        self.llr_scale: float = scale

    def _leaves(self, received: Array, layout: Layout) -> Leaves:
        values, scale = received, self.llr_scale
        if layout.min_sum:
            values, scale = quantised(received, scale), 1 / STEPS_PER_NAT
        logs = interleave(values, layout.lanes, np.float32)[:, None]
        return from_logs(logs, layout, scale=scale)

    def _llrs(self, received: Array) -> Array:
        return received

    _min_sum_llrs = _llrs

    def llr_signs(self, n: int) -> Array | None:
        return np.ones(n, np.int8)


class Descrambled(Observations):
    """Those of a code that adds one `offset` to all its codewords. The tree decodes the rest."""

    def __init__(self, outputs: Observations, offset: Bits) -> None:
        self._outputs, self._offset = outputs, offset
        self._signs = 1 - 2 * offset.astype(np.int8)
        self.form, self.scratch_per_use = outputs.form, outputs.scratch_per_use
        self.floats_per_use, self.bits = outputs.floats_per_use, outputs.bits
        self.most_steps, self.noise = outputs.most_steps, outputs.noise
        self.llr_scale, self.work_per_bit = outputs.llr_scale, outputs.work_per_bit

    def leaves(self, frames: Frames, layout: Layout) -> Leaves:
        return self._outputs.leaves(self._behind_offset(frames), layout)

    def repeated_leaves(self, frames: Frames, rows: Indices, layout: Layout) -> Leaves:
        return self._outputs.repeated_leaves(self._behind_offset(frames), rows, layout)

    def lone_leaves(
        self, like: Array, layout: Layout
    ) -> tuple[Leaves, Callable[[Array], bool]] | None:
        found = self._outputs.lone_leaves(like, layout)
        if found is None:
            return None
        leaves, load = found
        if self.noise is not None:
            return leaves, lambda symbols: load(symbols ^ self._offset)
        return leaves._replace(scrambler=pack(self._offset[None], layout.lanes)), load

    def llrs(self, frames: Frames, min_sum: bool = False) -> tuple[Array, float]:
        values, scale = self._outputs.llrs(frames, min_sum)
        return negatable(values) * self._signs, scale

    def llr_signs(self, n: int) -> Array | None:
        return None if self._outputs.llr_signs(n) is None else self._signs

    def _leaves(self, received: Array, layout: Layout) -> Leaves:
        return self.leaves(Frames(received, len(self._offset)), layout)

    def _llrs(self, received: Array) -> Array:
        return self.llrs(Frames(received, len(self._offset)))[0]

    def _behind_offset(self, frames: Frames) -> Frames:
        return frames.behind(np.tile(self._offset, (len(frames), 1)))


class Recombined(Llrs):
    """No memory, and position i carries bit `sent[i]`. Copies are added up."""

    def __init__(self, outputs: Observations, sent: Indices) -> None:
        super().__init__(outputs.llr_scale or 1.0)
        self._outputs, self._order = outputs, np.argsort(sent, kind="stable")
        self._firsts = np.unique(sent[self._order], return_index=True)[1]

    def leaves(self, frames: Frames, layout: Layout) -> Leaves:
        return self._leaves(self.llrs(frames, layout.min_sum)[0], layout)

    def llrs(self, frames: Frames, min_sum: bool = False) -> tuple[Array, float]:
        values, scale = self._outputs.llrs(frames, min_sum)
        with np.errstate(over="ignore"):
            ordered = values.astype(np.float32).take(self._order, axis=1)
        if len(self._firsts) == len(self._order):
            return ordered, scale
        return np.add.reduceat(np.clip(ordered, -1e30, 1e30), self._firsts, axis=1), scale

    def llr_signs(self, n: int) -> Array | None:
        return None


class Demapped(Observations):
    """A symbol's bits as if they were independent: bit-interleaved coded modulation (BICM).

    With memory, a `detector` gives their LLRs. With `halves`, I and Q are each one of `symbols`.
    """

    form = LLRS
    floats_per_use = 4

    def __init__(
        self,
        symbols: Observations,
        detector: Callable[[Array], Array] | None = None,
        halves: bool = False,
    ) -> None:
        self.symbols, self._detector, self._halves = symbols, detector, halves

    def repeated_leaves(self, frames: Frames, rows: Indices, layout: Layout) -> Leaves:
        """A detector is dear, so it runs once on each frame."""
        llrs = self._as_llrs(frames.outputs, layout)
        return Llrs(1.0).repeated_leaves(replace(llrs, scrambler=frames.scrambler), rows, layout)

    def _leaves(self, received: Array, layout: Layout) -> Leaves:
        return Llrs(1.0).leaves(self._as_llrs(received, layout), layout)

    def _as_llrs(self, received: Array, layout: Layout) -> Frames:
        llrs = (self._min_sum_llrs if layout.min_sum else self._llrs)(received)
        return Frames(llrs, llrs.shape[1])

    def _llrs(self, received: Array) -> Array:
        return self._in_turn(received, False)

    def _min_sum_llrs(self, received: Array) -> Array:
        return self._in_turn(received, True)

    def _in_turn(self, received: Array, min_sum: bool) -> Array:
        outputs = as_reals(received) if self._halves else received
        n = outputs.shape[1] * self.symbols.bits
        llrs = np.empty((len(outputs), n), np.float32)
        floats = _DETECTED_AT_A_TIME if self._detector else _FLOATS_AT_A_TIME
        for span in spans(len(outputs), floats // (n * self.symbols.floats_per_use)):
            if self._detector:
                found = self._detector(outputs[span])
                llrs[span] = whole_llrs(found) if min_sum else found
            else:
                llrs[span] = self.symbols.llrs(Frames(outputs[span], n), min_sum)[0]
        return llrs


def _looked_up(table: Array, symbols: Array) -> Array:
    values = np.empty(symbols.shape, np.float32)
    _look_up(table, symbols.reshape(-1), values.reshape(-1))
    return values


@kernel
def _mark_symbols(masks: Masks, symbols: Bits) -> bool:
    """For a single lane. Returns whether all `symbols` are the channel's."""
    most = np.uint8(0)
    for place in range(len(symbols)):
        most = max(most, symbols[place])
    for symbol in range(1, len(masks)):
        for place in range(len(symbols)):
            masks[symbol, place] = symbols[place] == symbol
    return bool(most < len(masks))


@kernel
def _look_up(table: Array, symbols: Array, out: Array) -> None:
    for place in range(len(symbols)):
        out[place] = table[symbols[place]]
