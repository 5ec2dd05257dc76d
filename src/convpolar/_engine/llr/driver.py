"""The front of the decoders on LLRs. It owns their memory."""

import threading
from dataclasses import replace
from functools import partial

import numpy as np

from convpolar._base.arrays import (
    SHORTENED,
    Array,
    Bits,
    Flags,
    Frames,
    Indices,
    Masks,
    Positions,
    aligned,
    mask_type,
)
from convpolar._base.threads import raise_if_stopped, stop_flag
from convpolar._engine.candidates import Candidates
from convpolar._engine.leaves.observations import Observations
from convpolar._engine.leaves.quantising import quantised
from convpolar._engine.llr.lists import LANES, LlrPaths, decode_llr_scl
from convpolar._engine.llr.nodes import node_kinds
from convpolar._engine.llr.successive import TILE, decode_llr_sc
from convpolar._engine.lone import Lone
from convpolar._engine.vectors.layout import Layout, native_lanes
from convpolar._engine.vectors.linking import specialised
from convpolar._engine.vectors.llrs import CERTAIN
from convpolar._engine.vectors.min_sum import MOST_STEPS, STEPS_PER_NAT
from convpolar._kernels.bit_slicing import group_count, transform_masks, unpack
from convpolar._kernels.compiling import kernel

_CHUNK_USES, _DIRECT_CHUNK_USES = 1 << 18, 1 << 21
"""The second is for SC on what is LLRs already, which needs no copy to stay in the cache."""
_FEW_FRAMES = 8  # So few are quicker in min-sum one by one, with vectors along the frame.


class LlrEngine:
    """Decodes one polar code on one channel without memory. Threads may share it.

    `natural[j]` is where bit j of the codeword in natural order is received.
    """

    def __init__(
        self, natural: Positions, free: Flags, observations: Observations, min_sum: bool
    ) -> None:
        self._observations, self._free, self._kinds = observations, free, node_kinds(free)
        self._size, self._decisions = len(free), int(free.sum())
        sent = np.flatnonzero(natural >= 0)
        self._signs = observations.llr_signs(len(sent))
        self._natural, places = natural, sent[np.argsort(natural[sent])]
        certain = MOST_STEPS if min_sum else CERTAIN
        self._unsent = np.where(natural == SHORTENED, certain, 0).astype(np.float32)
        # A short frame is loaded with a filling, which goes to the row that no node uses.
        self._rows = np.pad(self._size + places, (0, max(TILE - len(sent), 0)))
        lanes = 64 if min_sum else native_lanes()
        self._lanes = Layout(False, 1, lanes, False, False, min_sum, not min_sum)
        self._single = Layout(False, 1, 1, False, False, True)
        self._paths = Layout(False, 1, LANES, True, False, min_sum)
        self._kept = threading.local()
        self.work = 2 * self._size * (self._size.bit_length() - 1)

    def bytes_needed(self, list_size: int = 1) -> int:
        slots = LANES * group_count(list_size, LANES) if list_size > 1 else 16
        return (12 + (list_size > 1)) * self._size * slots

    def chunk_frames(self, list_size: int = 1) -> int:
        lanes = self._lanes.lanes if list_size == 1 else 1
        direct = list_size == 1 and self._signs is not None
        uses = _DIRECT_CHUNK_USES if direct else _CHUNK_USES
        return max(uses // (self._size * list_size * lanes), 1) * lanes

    def decide(self, frames: Frames, out: Bits, few: bool = False) -> Flags:
        values, scale = self._llrs(frames)
        if values.shape[1] < TILE:
            values = np.pad(values, [(0, 0), (0, TILE - values.shape[1])])
        alone = self._lanes.min_sum and len(values) <= _FEW_FRAMES
        again = self._cancel(self._single if alone else self._lanes, values, scale, out)
        if len(again):
            part = out[again]
            self._cancel(replace(self._lanes, odds=False), values[again], scale, part)
            out[again] = part
        return np.ones(len(out), np.bool_)

    def lone(self, like: Array) -> Lone | None:
        takes_bytes = self._lanes.min_sum and like.dtype == np.int8
        if self._signs is None or not takes_bytes or (self._observations.llr_scale or 0) < 0:
            return None
        frame, scale = np.zeros((1, len(self._rows)), np.int8), np.ones(1, np.float32)
        inputs, unused = np.zeros((1, self._decisions), np.uint16), np.zeros(1, np.uint16)
        given = self._kinds, self._rows, frame, scale, *self._lane_memory(self._single)
        run = specialised(decode_llr_sc, self._single).bound(
            *given, inputs, unused, np.zeros(1, np.uint8)
        )
        load = partial(_copy_signed, frame[0], self._signs)
        return Lone(load, run, inputs[0], np.ones(1, np.uint16))

    def _cancel(self, layout: Layout, values: Array, scale: float, out: Bits) -> Indices:
        """Fill `out`, and return the frames for which odds will not do."""
        kept = self._kept.__dict__.setdefault("rows", {})
        if layout.lanes not in kept:
            kept[layout.lanes] = self._lane_memory(layout)
        groups, masks = group_count(len(values), layout.lanes), mask_type(layout.lanes)
        inputs, imprecise = np.empty((groups, self._decisions), masks), np.empty(groups, masks)
        run, factor = specialised(decode_llr_sc, layout), np.full(1, scale, np.float32)
        given = self._kinds, self._rows, values, factor
        run(*given, *kept[layout.lanes], inputs, imprecise, stop_flag())
        raise_if_stopped()
        unpack(inputs, out, layout.lanes)
        groups_hit = np.flatnonzero(imprecise if layout.odds else [])
        places, lanes = np.nonzero(imprecise[groups_hit, None] >> np.arange(layout.lanes) & 1)
        frames: Indices = groups_hit[places] * layout.lanes + lanes
        return frames[frames < len(values)]

    def search(self, frames: Frames, list_size: int, few: bool = False) -> Candidates:
        layout, (values, scale) = self._paths, self._llrs(frames)
        limit, count = MOST_STEPS if layout.min_sum else CERTAIN, len(frames)
        with np.errstate(over="ignore"):
            llrs = np.clip(values * np.float32(scale), -limit, limit)
        llrs = np.where(self._natural < 0, self._unsent, llrs.take(self._natural, axis=1))
        kept, blocks = self._kept.__dict__.setdefault("lists", {}), group_count(list_size, LANES)
        if list_size not in kept:
            kept[list_size] = self._path_memory(list_size)
        codewords = np.empty((count, blocks, self._size), np.uint16)
        metrics = np.empty((count, blocks * LANES))
        run = specialised(decode_llr_scl, layout)
        run(self._kinds, llrs, kept[list_size], list_size, codewords, metrics, stop_flag())
        raise_if_stopped()
        transform_masks(codewords.reshape(-1, self._size), False)  # It is its own inverse.
        metrics /= STEPS_PER_NAT if layout.min_sum else 1
        return Candidates.of(codewords.compress(self._free, axis=2), metrics, list_size, 1, count)

    def _llrs(self, frames: Frames) -> tuple[Array, float]:
        values, scale = self._observations.llrs(frames, self._lanes.min_sum)
        if self._lanes.min_sum:
            return quantised(values, scale), 1.0
        with np.errstate(over="ignore"):
            return np.ascontiguousarray(values, np.float32), scale

    def _lane_memory(self, layout: Layout) -> tuple[Array, Masks]:
        lanes = layout.lanes
        rows = aligned(2 * self._size, lanes, dtype=np.int8 if layout.narrow else np.float32)
        rows[self._size :] = self._unsent[:, None]
        return rows, np.zeros(self._size, mask_type(lanes))

    def _path_memory(self, list_size: int) -> LlrPaths:
        slots, levels = LANES * group_count(list_size, LANES), self._size.bit_length()
        return LlrPaths(
            rows=aligned(2 * self._size, slots),
            sums=aligned(self._size, slots, dtype=np.int32),
            sources=np.zeros((levels, 2, slots), np.int32),
            moved=np.zeros((levels, 2), np.uint8),
            path_metrics=np.zeros(slots),
            fork_metrics=np.zeros(slots),
            passed_metrics=np.zeros(slots),
            bits=np.zeros(slots, np.int32),
            spare=np.zeros(slots, np.int32),
            cloned=np.zeros(slots + 1, np.int64),
            pruned=np.zeros(slots + 1, np.int64),
            contested=np.zeros(2 * slots + 1),
        )


@kernel
def _copy_signed(out: Array, signs: Array, llrs: Array) -> bool:
    """Returns whether any is negative. If none is, they may be hard bits, which gets a warning."""
    least = np.int8(0)
    for use in range(len(llrs)):
        out[use] = llrs[use] if signs[use] > 0 else -max(llrs[use], -127)
        least = min(least, llrs[use])
    return bool(least < 0)
