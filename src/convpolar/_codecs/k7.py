"""The convolutional code (171, 133) as a rival: terminated, punctured, and with soft Viterbi."""

import numpy as np

from convpolar._base.arrays import Bits, Frames, Indices
from convpolar._base.threads import spans
from convpolar._channels.likelihood import FLOATS_AT_A_TIME
from convpolar._codecs.codec import Received, StandardCodec
from convpolar._kernels.viterbi import decode_viterbi

_GENERATORS, _MEMORY = (0o171, 0o133), 6  # The highest bit of each is that of the present input.
_TAPS = np.array([[one >> _MEMORY - lag & 1 for lag in range(_MEMORY + 1)] for one in _GENERATORS])
_PUNCTURINGS = (
    ("1", "1"),
    ("10", "11"),
    ("101", "110"),
    ("10101", "11010"),
    ("1000101", "1111010"),
)
"""Which outputs of each generator are sent at the rates 1/2, 2/3, 3/4, 5/6 and 7/8, as in DVB-S."""
_MOST_NATS = 1e6  # In place of an infinite LLR, which would leave the metrics undefined.
_WORK_A_STEP = 4096  # In nominal multiply-adds.


def _sent_outputs(n: int, k: int) -> Indices:
    """The first usual pattern that fits. Spare places get outputs that it lacks, or copies."""
    steps = k + _MEMORY
    for rows in _PUNCTURINGS:
        pattern = np.array([list(row) for row in rows]).T == "1"
        is_kept = np.resize(pattern, (steps, 2)).ravel()
        if is_kept.sum() <= n:
            break
    else:
        raise ValueError(f"k7 has a rate of at most 7/8, so k = {k} needs n of {is_kept.sum()}")
    kept, others = np.flatnonzero(is_kept), np.flatnonzero(~is_kept)
    spare, pool = n - len(kept), others if len(others) else kept
    return np.sort(np.concatenate([kept, pool[np.arange(spare) * len(pool) // max(spare, 1)]]))


class K7(StandardCodec):
    """With no check, every frame is `ok`."""

    family = "k7"

    def __init__(self, n: int, k: int) -> None:
        super().__init__(n, k, _WORK_A_STEP * (k + _MEMORY))
        self._sent = _sent_outputs(n, k)
        registers = np.arange(2 << _MEMORY)[:, None] >> np.arange(_MEMORY + 1) & 1
        outputs = (registers @ _TAPS.T % 2).reshape(2, -1, 2)
        self._signs = np.ascontiguousarray(1 - 2.0 * outputs.transpose(0, 2, 1))

    def encode(self, messages: Bits) -> Bits:
        outputs = np.zeros((len(messages), self.k + _MEMORY, 2), np.uint8)
        for output, lag in np.argwhere(_TAPS):
            outputs[:, lag : lag + self.k, output] ^= messages
        return outputs.reshape(len(messages), 2 * (self.k + _MEMORY)).take(self._sent, axis=1)

    def decode(self, frames: Frames) -> Received:
        steps, states = self.k + _MEMORY, 1 << _MEMORY
        outputs, firsts = np.unique(self._sent, return_index=True)
        inputs = np.empty((len(frames), steps), np.uint8)
        scratch = np.empty((2, states)), np.empty((steps, states), np.uint8)
        for rows in spans(len(frames), max(FLOATS_AT_A_TIME // self.n, 1)):
            limited = np.clip(frames.outputs[rows].astype(float), -_MOST_NATS, _MOST_NATS)
            llrs = np.zeros((len(limited), 2 * steps))
            llrs[:, outputs] = np.add.reduceat(limited, firsts, axis=1)
            decode_viterbi(llrs.reshape(-1, steps, 2), self._signs, *scratch, inputs[rows])
        return Received(inputs[:, : self.k], np.ones(len(frames), np.bool_))
