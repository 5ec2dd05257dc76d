"""The engine's front: frames in, decisions out. It chooses the lanes and owns the memory."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from convpolar._base.arrays import (
    SHORTENED,
    Array,
    Bits,
    Flags,
    Floats,
    Frames,
    Indices,
    Masks,
    Positions,
    aligned,
    mask_type,
)
from convpolar._base.threads import raise_if_stopped, spans, stop_flag
from convpolar._engine.candidates import Candidates
from convpolar._engine.leaves.lookups import ends_and_gaps, lookup_table
from convpolar._engine.leaves.observations import Observations, values_of
from convpolar._engine.lone import Lone
from convpolar._engine.search.lists import DYNAMIC, Parities, Paths, PathTrees, decode_scl
from convpolar._engine.search.rate_one import shortcut_runs
from convpolar._engine.search.successive import InputMasks, decode_sc
from convpolar._engine.tree.schedule import Setup, Tree
from convpolar._engine.tree.updates import cached_depths
from convpolar._engine.vectors.layout import (
    SMALLEST_SIZE,
    Layout,
    native_lanes,
    permute_instruction,
)
from convpolar._engine.vectors.linking import specialised
from convpolar._engine.vectors.min_sum import STEPS_PER_NAT
from convpolar._engine.vectors.sum_product import TIE, in_nats
from convpolar._kernels.bit_slicing import group_count, pack, unpack

MAX_BYTES = 4 << 30
"""The most working memory that one thread may take."""
_MOST_BYTES_IN_LANES = 256 << 20
"""Lanes multiply the memory by up to 64, for a few times the speed."""
_MOST_STATES_IN_LANES = 16  # More would overflow the stack.
_ROW_FILLS_A_VECTOR = 8
_FEW_PATHS = 2
_CHUNK_FLOATS = 1 << 19  # 2 MiB of packed frames, which stay in the cache.


def _scratch_weights(layout: Layout) -> Array:
    return np.empty((1, 1, 2, layout.lanes), layout.dtype)


def _in_nats(layout: Layout, metrics: Indices) -> Floats:
    logs = metrics / STEPS_PER_NAT if layout.min_sum else in_nats(metrics)
    logs[metrics == layout.no_path] = -np.inf
    return logs


class Engine:
    """Decodes one code on one channel. Threads may share it.

    `free` marks the inputs that are not frozen. `dynamic` has the frozen ones that may be 1, and
    their `Parities.effects`.
    """

    def __init__(
        self,
        convolutional: bool,
        positions: Positions,
        free: Flags,
        start: Floats,
        observations: Observations,
        min_sum: bool = False,
        dynamic: tuple[Indices, Array] | None = None,
    ) -> None:
        states, size = len(start), max(len(positions), SMALLEST_SIZE)
        padded = np.full(size, SHORTENED, np.int64)
        padded[:: size // len(positions)] = positions
        self._positions, self._start = padded, start
        self._free = np.pad(free, (0, size + 2 - len(free))).astype(np.uint8)
        places, self._effects = dynamic or (np.zeros(0, np.int64), np.zeros((0, 0), np.int64))
        self._free[places], self._dynamic = DYNAMIC, len(places) > 0
        self._observations, self._size, self._decisions = observations, size, int(free.sum())
        additive = observations.noise is not None and permute_instruction(8) is not None
        for_sc = Layout(
            convolutional,
            states,
            lanes=1,
            scaled=False,
            additive=additive,
            min_sum=min_sum,
            symbol_bits=observations.bits,
            leaf_form=observations.form,
        )
        self._singles = [for_sc, replace(for_sc, scaled=True)]
        self._layouts: dict[int, Layout] = {}
        self._setups: dict[Layout, Setup] = {}
        self._kept = threading.local()
        self.work = (16 if convolutional else 2) * states**3 * size * (size.bit_length() - 1)
        self.work += observations.work_per_bit * size

    def bytes_needed(self, list_size: int = 1) -> int:
        return self._bytes(self._singles[list_size > 1 or self._dynamic], list_size)

    def chunk_frames(self, list_size: int = 1) -> int:
        frames = _CHUNK_FLOATS // (self._size * self._observations.floats_per_use * list_size)
        layout = self._layout(list_size)
        if layout.additive and list_size > 1:  # Its outputs are packed as bits, never as floats.
            frames *= 4
        per_group = max(layout.lanes // list_size, 1)
        return max(frames // per_group, 1) * per_group

    def decide(self, frames: Frames, out: Bits, few: bool = False) -> Flags:
        if self._dynamic:  # Only the search of lists carries parities.
            out[:] = self.search(frames, 1, few).words[:, 0, : out.shape[1]]
            return np.ones(len(out), np.bool_)
        layout = self._layout_for(len(out), 1, few)
        groups = group_count(len(out), layout.lanes)
        inputs = np.empty((groups, self._decisions), mask_type(layout.lanes))
        ties = self._cancel(layout, frames, False, inputs, _scratch_weights(layout))
        unpack(inputs, out, layout.lanes)
        if layout.lanes > 1:
            ties = (ties[:, None] >> np.arange(layout.lanes) & 1).ravel()[: len(out)]
        return ties.astype(np.bool_)

    def lone(self, like: Array) -> Lone | None:
        layout = self._singles[False]
        if self._dynamic or not (found := self._observations.lone_leaves(like, layout)):
            return None
        setup, (leaves, load) = self._setup(layout), found
        inputs, ties = np.zeros((1, self._decisions), np.uint16), np.zeros(1, np.uint16)
        given = setup, leaves, *tree_memory(layout, setup.depth), False, inputs, ties
        never_stop = np.zeros(1, np.uint8)
        run = specialised(decode_sc, layout).bound(*given, _scratch_weights(layout), never_stop)
        return Lone(load, run, inputs[0], ties)

    def weights(self, frames: Frames, inputs: Bits) -> Array:
        """Weights (frames, free, 2) of each free input's values, given the true earlier inputs."""
        weights = self.weights_in_lanes(frames, inputs)
        return np.moveaxis(weights, 3, 1).reshape(-1, self._decisions, 2)[: len(frames)]

    def weights_in_lanes(self, frames: Frames, inputs: Bits) -> Array:
        """The same, as (group, free, 2, lane)."""
        layout = self._layout(1)
        masks = pack(inputs, layout.lanes)
        weights = np.empty((*masks.shape, 2, layout.lanes), layout.dtype)
        self._cancel(layout, frames, True, masks, weights)
        return weights

    def ties(self, frames: Frames) -> Flags:
        """Which of SC's decisions (frames, free) on the way to the word of zeros are ties."""
        weights = self.weights(frames, np.zeros((len(frames), self._decisions), np.uint8))
        zero, one = weights[..., 0], weights[..., 1]
        if self._singles[False].min_sum:
            return np.asarray(zero == one)
        return np.asarray((zero <= TIE * one) & (one <= TIE * zero))

    def search(self, frames: Frames, list_size: int, few: bool = False) -> Candidates:
        layout = self._layout_for(len(frames), list_size, few)
        return self._search(layout, frames, list_size, *self._list_memory(layout, list_size))

    def histories(
        self, frames: Frames, list_size: int
    ) -> Iterator[tuple[Candidates, Floats, Array]]:
        """For each group of lanes: its lists of 2 or more, `Paths.history` and the traceback."""
        layout = self._layout(list_size)
        trees, paths = self._list_memory(layout, list_size)
        history = np.empty((self._decisions, *paths.history.shape[1:]), np.int64)
        paths = paths._replace(history=history)
        for span in spans(len(frames), layout.lanes // list_size):
            found = self._search(layout, frames[span], list_size, trees, paths)
            yield found, _in_nats(layout, history), paths.traceback

    def _list_memory(self, layout: Layout, list_size: int) -> Any:
        depth = self._setup(layout).depth
        return self._memory(list_memory, layout, depth, list_size, self._decisions)

    def _search(self, layout: Layout, frames: Frames, list_size: int, *memory: Any) -> Candidates:
        count = len(frames)
        per_group, blocks = max(layout.lanes // list_size, 1), group_count(list_size, layout.lanes)
        groups = group_count(count, per_group)
        rows = np.arange(groups)[:, None] * per_group + np.arange(layout.lanes) // list_size
        leaves = self._observations.repeated_leaves(frames, np.minimum(rows, count - 1), layout)
        setup = self._setup(layout)
        masks = np.empty((groups, blocks, self._decisions), mask_type(layout.lanes))
        metrics = np.empty((groups, blocks * layout.lanes), np.int64)
        values = np.empty((metrics.shape[1], self._effects.shape[1]), np.int64)
        given = *memory, Parities(self._effects, values), list_size
        specialised(decode_scl, layout)(setup, leaves, *given, masks, metrics, stop_flag())
        raise_if_stopped()
        return Candidates.of(masks, _in_nats(layout, metrics), list_size, per_group, count)

    def _cancel(
        self, layout: Layout, frames: Frames, genie: bool, inputs: Masks, weights: Array
    ) -> Masks:
        leaves = self._observations.leaves(frames, layout)
        setup = self._setup(layout)
        memory = self._memory(tree_memory, layout, setup.depth)
        run = specialised(decode_sc, layout)
        ties = np.empty(len(inputs), inputs.dtype)
        run(setup, leaves, *memory, genie, inputs, ties, weights, stop_flag())
        raise_if_stopped()
        return ties

    def _setup(self, layout: Layout) -> Setup:
        if layout not in self._setups:
            ends, gaps = ends_and_gaps(self._start, layout.symbol_bits)
            noise, most = self._observations.noise, self._observations.most_steps
            pages, kinds = lookup_table(layout, noise, gaps, ends, self._positions)
            depth = (self._size // layout.bottom_uses).bit_length() - 1
            self._setups[layout] = Setup(
                positions=self._positions,
                free=self._free,
                runs=shortcut_runs(self._free[:-2] > 0, layout, depth),
                ends=np.array([values_of(end, layout, most).ravel() for end in ends]),
                gaps=values_of(gaps, layout, most).reshape(2, -1),
                lookup_table=pages,
                bottom_kinds=kinds,
                depth=depth,
                cached_depths=cached_depths(layout),
            )
        return self._setups[layout]

    def _bytes(self, layout: Layout, list_size: int) -> int:
        blocks = group_count(list_size, layout.lanes)
        bottom_nodes = self._size // layout.bottom_uses
        entries = bottom_nodes * (layout.bottom_size + blocks * layout.table_size)
        paths = blocks * (24 * bottom_nodes + 3 * layout.lanes * self._size * layout.scaled)
        floats = self._observations.floats_per_use + self._observations.scratch_per_use
        packed = 4 * self._size * floats * layout.lanes
        return np.dtype(layout.dtype).itemsize * entries + paths + packed

    def _layout_for(self, frames: int, list_size: int, few: bool) -> Layout:
        """A few paths are quicker one by one than in mostly empty lanes.

        With small matrices that is not worth a second kernel, unless the caller has only `few`.
        """
        single = self._singles[list_size > 1 or self._dynamic]
        most = single.states if single.states >= _ROW_FILLS_A_VECTOR else _FEW_PATHS * few
        return single if frames * list_size <= most else self._layout(list_size)

    def _layout(self, list_size: int) -> Layout:
        """Lanes are worth it unless they would take too much memory."""
        if list_size not in self._layouts:
            single = self._singles[list_size > 1 or self._dynamic]
            lanes = native_lanes(single.min_sum)
            wide = replace(single, lanes=min(lanes, 32) if single.scaled else lanes)
            # A list that fills its lanes takes no more memory in them than outside.
            allowed = MAX_BYTES if list_size > wide.lanes else _MOST_BYTES_IN_LANES
            fits = wide.states <= _MOST_STATES_IN_LANES and self._bytes(wide, list_size) <= allowed
            self._layouts[list_size] = wide if fits else single
        return self._layouts[list_size]

    def _memory(self, allocate: Callable[..., Any], *arguments: object) -> Any:
        """Each thread keeps its workspaces, because fresh pages cost as much as decoding."""
        kept: dict[Any, Any] = self._kept.__dict__
        if arguments not in kept:
            if self.bytes_needed() > _MOST_BYTES_IN_LANES // 16:
                kept.clear()
            kept[arguments] = allocate(*arguments)
        return kept[arguments]


def _aligned_zeros(*shape: int) -> Indices:
    """Partial sums are stored and loaded again as whole vectors, which must not straddle lines."""
    zeros = aligned(*shape, dtype=np.int64)
    zeros[:] = 0
    return zeros


def tree_memory(layout: Layout, depth: int) -> tuple[Tree, InputMasks]:
    tree = Tree(
        bottom=aligned(1 << depth, layout.bottom_size, dtype=layout.dtype),
        tables=aligned(1 << depth, layout.table_size, dtype=layout.dtype),
        partial_sums=_aligned_zeros(layout.sum_words * 2 << depth),
    )
    return tree, InputMasks(*np.zeros((3, (4 << depth) + 2), mask_type(layout.lanes)))


def list_memory(
    layout: Layout, depth: int, list_size: int, decisions: int
) -> tuple[PathTrees, Paths]:
    blocks = group_count(list_size, layout.lanes)
    slots = blocks * layout.lanes
    trees = PathTrees(
        bottom=aligned(1 << depth, layout.bottom_size, dtype=layout.dtype),
        tables=aligned(blocks, 1 << depth, layout.table_size, dtype=layout.dtype),
        partial_sums=_aligned_zeros(blocks, layout.sum_words * 2 << depth),
        exponents=np.zeros((blocks, depth, layout.lanes), np.int32),
        owners=np.zeros((2, depth + 1, slots), np.int32),
        moved=np.zeros(depth + 1, np.uint8),
        spare_sums=np.zeros((blocks, layout.sum_words << depth), np.int64),
        lane_map=np.zeros(3 * layout.lanes + 3, np.int32),
    )
    paths = Paths(
        path_metrics=np.zeros(slots, layout.metric_type),
        fork_metrics=np.zeros(slots, layout.metric_type),
        inputs=np.zeros(blocks, np.int64),
        traceback=np.zeros((decisions, slots), np.int16),
        weights=aligned(2, layout.lanes, dtype=layout.dtype),
        cloned=np.zeros(slots + 1, np.int64),
        pruned=np.zeros(slots + 1, np.int64),
        contested=np.zeros(2 * slots + 1, np.int64),
        levels=np.zeros(2 * slots, np.int16),
        history=np.zeros((0, 2, slots), np.int64),
    )
    return trees, paths
