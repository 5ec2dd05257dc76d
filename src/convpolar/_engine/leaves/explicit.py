"""Observations that are given as whole matrices, which suits any channel."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from convpolar._base.arrays import Array, Floats, Frames, Indices, Positions, symbol_labels
from convpolar._engine.leaves.channel_uses import EXPLICIT, Leaves
from convpolar._engine.leaves.interleaving import in_other_lanes, interleave
from convpolar._engine.leaves.observations import Observations, from_logs, llrs_of_logs
from convpolar._engine.vectors.layout import SMALLEST_SIZE, Layout
from convpolar._kernels.bit_slicing import pack
from convpolar._kernels.truncation import LaneBranches, floored_weights


class Explicit(Observations):
    """Any channel, through its matrices."""

    form = EXPLICIT

    def __init__(self, states: int, bits: int) -> None:
        self.bits = bits
        self.branch_count = states**2 << bits
        self.floats_per_use = self.branch_count // bits

    @abstractmethod
    def logs_in_lanes(self, received: Array, lanes: int) -> Array:
        """As float32 (group, use, x, s, t, lane). None is above 0, nor all of a use far below."""

    def log_matrices(self, received: Array) -> Floats:
        """(frame, use, x, s, t), up to a constant for each use."""
        return self.logs_in_lanes(received, 1)[..., 0].astype(float)

    def branches_in_lanes(self, received: Array, lanes: int) -> LaneBranches:
        logs = self.logs_in_lanes(received, lanes)
        by_frame = np.moveaxis(logs.max(axis=1), -1, 1).reshape(-1, *logs.shape[2:-1])
        is_real = by_frame[: len(received)].max(axis=0) > -np.inf
        is_real[0, 0, 0] = True  # Outputs may rule out all.
        entries = np.argwhere(is_real)
        ends = np.insert(entries, 1, np.arange(len(entries)), axis=1)
        own = np.ascontiguousarray(logs[:, :, is_real].swapaxes(1, 2))
        is_possible = own > -np.inf  # Other frames must not decide whether a branch gets a floor.
        weights = floored_weights(own) * is_possible
        return LaneBranches(ends, np.ones(len(ends)), weights.reshape(len(logs), len(ends), -1))

    def repeated_leaves(self, frames: Frames, rows: Indices, layout: Layout) -> Leaves:
        """Matrices are dear, so those of a frame are made once."""
        logs = self.logs_in_lanes(frames.outputs, layout.lanes if len(frames) > 2 else 1)
        leaves = from_logs(in_other_lanes(logs, rows), layout)
        if frames.scrambler is None:
            return leaves
        return leaves._replace(scrambler=pack(frames.scrambler[rows.ravel()], layout.lanes))

    def _leaves(self, received: Array, layout: Layout) -> Leaves:
        logs = self.logs_in_lanes(received, layout.lanes)
        return from_logs(logs.reshape(*logs.shape[:2], -1), layout)

    def _llrs(self, received: Array) -> Array:
        logs = self.log_matrices(received)[..., 0, 0]
        halves = np.argsort(symbol_labels(self.bits).T, kind="stable").reshape(self.bits, 2, -1)
        return llrs_of_logs(np.logaddexp.reduce(logs[..., halves], axis=-1)).reshape(len(logs), -1)


class FromLogMatrices(Explicit):
    """Through a function from outputs to logs (frame, use, x, s, t)."""

    def __init__(self, log_matrices: Callable[[Array], Floats], states: int, bits: int = 1) -> None:
        super().__init__(states, bits)
        self._log_matrices = log_matrices
        self.floats_per_use = (8 * states**2 << bits) // bits  # NumPy makes copies, in doubles.

    def log_matrices(self, received: Array) -> Floats:
        return self._log_matrices(received)

    def logs_in_lanes(self, received: Array, lanes: int) -> Array:
        logs = self._log_matrices(received)
        peaks = logs.max(axis=(2, 3, 4), keepdims=True)
        scaled = logs - np.where(peaks > -np.inf, peaks, 0)
        in_lanes = interleave(scaled.reshape(len(logs), -1), lanes, np.float32)
        return in_lanes.reshape(-1, *logs.shape[1:], lanes)


def cuts_symbols(positions: Positions, bits: int) -> bool:
    """Whether some symbol does not lie within one bottom node."""
    is_sent = positions.reshape(-1, bits) >= 0
    return bits > 1 and (is_sent.size < SMALLEST_SIZE or bool((is_sent != is_sent[:, :1]).any()))


def state_factor(bits: int) -> int:
    return 1 << bits // 2


def bit_by_bit(
    log_matrices: Callable[[Array], Floats], start: Floats, bits: int
) -> tuple[Observations, Floats]:
    """The observations of symbols that a code cuts through, and their start.

    The bits are kept in added states, so this is exact too, but takes 8 or 64 times the work.
    The first half of a symbol's bits is only kept. The next takes the symbol's matrices, with a
    guess at any last bit, which then only has to agree.
    """
    states, kept, half = len(start), state_factor(bits), bits // 2

    def split(received: Array) -> Floats:
        logs = log_matrices(received)
        frames, uses = logs.shape[:2]
        out = np.full((frames, uses, bits, 2, kept, states, kept, states), -np.inf)
        stay = np.where(np.eye(states), 0, -np.inf)
        for place in range(half):
            for earlier, bit in np.ndindex(1 << place, 2):
                out[:, :, place, bit, earlier, :, 2 * earlier + bit] = stay
        for number, (earlier, bit, guess) in enumerate(np.ndindex(kept, 2, kept // 2)):
            out[:, :, half, bit, earlier, :, guess] = logs[:, :, number]
        for bit in (0, 1) if bits == 4 else ():
            out[:, :, 3, bit, bit, :, 0] = stay
        return out.reshape(frames, uses * bits, 2, kept * states, kept * states)

    return FromLogMatrices(split, kept * states), np.pad(start, (0, (kept - 1) * states))
