"""The matrices of reads, between the drifts before and after each symbol that was sent."""

import numpy as np
from numpy.typing import DTypeLike

from convpolar._base.arrays import Array, Bits, Floats, Indices
from convpolar._kernels.alignments import ARRIVED, DELETED, INSERTED, Edits, compiled_line
from convpolar._kernels.bit_slicing import group_count
from convpolar._kernels.compiling import FOR_SHORT_LOOPS, helper, kernel

LOST = -1
"""The length of a read that no word explains."""


def drift_logs(
    edits: Edits,
    reads: Bits,
    lengths: Indices,
    uses: int,
    drift: int,
    flags: int,
    lanes: int,
    dtype: DTypeLike,
) -> tuple[Array, Floats]:
    """Logs (group, use, x, s, t, lane) against the largest of each use; and those, (read, use).

    With two `flags`, the later states are those after a deletion.
    """
    steps = _steps(edits, 2 * drift + reads.shape[1] // uses + 1, flags)
    states = flags * (2 * drift + 1)
    shape = group_count(len(reads), lanes), uses, steps.shape[2], states, states, lanes
    logs, peaks = np.empty(shape, dtype), np.empty((len(reads), uses))
    by_entry = steps.reshape(*steps.shape[:2], -1)
    x, before, after = np.indices(steps.shape[2:]).reshape(3, -1)
    width = states // flags
    entries = lanes * ((x * states + before * width) * states + after * width)
    _fill(
        by_entry,
        by_entry.max(axis=2),
        entries.astype(np.uint64),
        np.array(reads, order="C"),
        np.array(lengths),
        drift,
        states,
        lanes,
        logs.reshape(*shape[:2], -1),
        peaks,
    )
    return logs, peaks


def _steps(edits: Edits, most: int, flags: int) -> Floats:
    """Logs [symbols taken, the last of them, x, flag before, flag after]."""
    moves, emissions = edits
    runs = moves[INSERTED, INSERTED] ** np.arange(most)
    before = moves[[ARRIVED, DELETED][:flags]]
    after_a_run = np.multiply.outer(runs, np.outer(before[:, INSERTED], moves[INSERTED]))
    ways = np.concatenate([before[None], after_a_run])  # [insertions, flag, event]
    steps = np.zeros((most + 1, len(emissions), len(emissions) - 1, flags, flags))
    steps[..., -1] = ways[:, None, None, :, DELETED]
    steps[1:, ..., 0] += ways[:-1, None, None, :, ARRIVED] * emissions[:-1].T[..., None]
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(steps))


@helper
def _last_symbol(read: Bits, place: int, unknown: int) -> np.uint64:
    return np.uint64(min(read[np.uint64(max(place - 1, 0))], unknown))


def _fill_uses(
    steps: Floats,
    step_peaks: Floats,
    entries: Array,
    reads: Bits,
    lengths: Indices,
    drift: int,
    states: int,
    lanes: int,
    logs: Array,
    peaks: Floats,
) -> None:
    """A place counts the symbols of a read so far. `entries` has the offsets of a step's logs."""
    uses, unknown = logs.shape[1], steps.shape[1] - 1
    for group in range(len(logs)):
        for use in range(uses):
            out = logs[group, use]
            for entry in range(len(out)):
                out[entry] = -np.inf
            for lane in range(min(lanes, len(reads) - group * lanes)):
                row = group * lanes + lane
                read, length = reads[row], lengths[row]
                lowest_before = compiled_line(use, uses, length) - drift
                lowest_after = compiled_line(use + 1, uses, length) - drift
                # The last use must finish the read.
                first = length if use == uses - 1 else lowest_after
                afters = range(max(first, 0), min(lowest_after + 2 * drift, length) + 1)
                earliest, latest = max(lowest_before, 0), lowest_before + 2 * drift

                peak = -np.inf
                for after in afters:
                    last = _last_symbol(read, after, unknown)
                    for before in range(earliest, min(latest, after) + 1):
                        peak = max(peak, step_peaks[np.uint64(after - before), last])
                peaks[row, use] = peak = peak if peak > -np.inf else 0.0

                for after in afters:
                    last = _last_symbol(read, after, unknown)
                    for before in range(earliest, min(latest, after) + 1):
                        step = steps[np.uint64(after - before), last]
                        place = (before - lowest_before) * states + after - lowest_after
                        corner = np.uint64(place * lanes + lane)
                        for entry in range(len(entries)):
                            out[corner + entries[entry]] = step[entry] - peak


_fill = kernel(_fill_uses, effort=FOR_SHORT_LOOPS)
