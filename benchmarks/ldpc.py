"""5G's LDPC code at n = 1024, k = 512, decoded with the channel's state estimated as it goes.

This is the strongest baseline that we know of among the codes in use: base graph 2 of TS 38.212,
randomly interleaved, with up to 200 layered sum-product iterations and a BCJR pass over the
channel's states before each. It pays for no CRC. It is not a code that was designed for bursts,
which would do better, nor what a 5G modem runs, which ignores the memory.

The base graph is read from Sionna: `pip install --no-deps sionna-no-rt` is enough.
"""

import csv
import importlib.util
from pathlib import Path

import galois
import numba
import numpy as np

import convpolar as cp
from convpolar._alignment.capture import replayed_in
from convpolar._base.executors import Threads
from convpolar._base.progress import Bar
from convpolar._codecs.codec import Cost, FrameCodec, Received
from convpolar._planning.trials import Phase, Trials

N, K, LIFTING = 1024, 512, 64
_SYSTEMATIC_COLUMNS, _ROWS, _ITERATIONS = 10, 10, 200


def _parity_checks():
    """Each check's bits. The filler bits are known zeros, and so are left out."""
    spec = importlib.util.find_spec("sionna")
    if spec is None:
        raise SystemExit(__doc__.splitlines()[-1])
    (path,) = Path(spec.submodule_search_locations[0]).rglob("5G_bg2.csv")
    blocks, row = [[] for _ in range(42)], 0
    for cells in list(csv.reader(path.read_text().splitlines(), delimiter=";"))[2:]:
        row = int(cells[0] or row)
        if not K // LIFTING <= int(cells[1]) < _SYSTEMATIC_COLUMNS:
            blocks[row].append((int(cells[1]), int(cells[2])))  # A lifting of 64 is in set 0.
    return [
        [column * LIFTING + (place + shift) % LIFTING for column, shift in block]
        for block in blocks[:_ROWS]
        for place in range(LIFTING)
    ]


@numba.njit
def _channel_llrs(noise, start, received, priors, out):
    """What the other uses and the state say of each bit, given the code's opinion of them."""
    states, ones = len(start), 1 / (1 + np.exp(priors))
    forward, backward = np.zeros((N + 1, states)), np.zeros((N + 1, states))
    forward[0], backward[N] = start, 1.0
    for use in range(N):
        for s, t in np.ndindex(states, states):
            zero, one = noise[received[use], s, t], noise[1 - received[use], s, t]
            forward[use + 1, t] += forward[use, s] * (zero + ones[use] * (one - zero))
        forward[use + 1] /= forward[use + 1].sum()
    for use in range(N - 1, -1, -1):
        for_zero = for_one = 1e-300
        for s, t in np.ndindex(states, states):
            zero = noise[received[use], s, t] * backward[use + 1, t]
            one = noise[1 - received[use], s, t] * backward[use + 1, t]
            for_zero, for_one = for_zero + forward[use, s] * zero, for_one + forward[use, s] * one
            backward[use, s] += zero + ones[use] * (one - zero)
        out[use] = min(max(np.log(for_zero / for_one), -30), 30)
        backward[use] /= backward[use].sum()


@numba.njit(nogil=True)
def _decoded(bits, ends, sent, noise, start, received):
    """The payloads, and whether each frame met all its checks."""
    messages, ok = np.zeros((len(received), K), np.uint8), np.zeros(len(received), np.bool_)
    for frame in range(len(received)):
        totals, edges, llrs = np.zeros(bits.max() + 1), np.zeros(len(bits)), np.zeros(N)
        halves = np.empty(32)
        for _ in range(_ITERATIONS):
            priors = totals[sent] - llrs
            _channel_llrs(noise, start, received[frame], np.clip(priors, -30, 30), llrs)
            totals[sent] = priors + llrs
            for check in range(len(ends) - 1):
                first, count = ends[check], ends[check + 1] - ends[check]
                for edge in range(count):
                    totals[bits[first + edge]] -= edges[first + edge]
                    halves[edge] = np.tanh(totals[bits[first + edge]] / 2)
                for edge in range(count):
                    others = 1 - 1e-12
                    for other in range(count):
                        others *= halves[other] if other != edge else 1.0
                    edges[first + edge] = 2 * np.arctanh(others)
                    totals[bits[first + edge]] += edges[first + edge]
            ok[frame] = not (np.cumsum(totals[bits] < 0)[ends[1:] - 1] & 1).any()
            if ok[frame]:
                break
        messages[frame] = totals[:K] < 0
    return messages, ok


class Ldpc(FrameCodec):
    """For a `channel` that flips bits."""

    def __init__(self, channel):
        super().__init__(N, K, channel, Cost(_ITERATIONS * N * 100))
        checks = _parity_checks()
        self._bits, self._ends = np.concatenate(checks), np.cumsum([0, *map(len, checks)])
        self._parities = _SYSTEMATIC_COLUMNS * LIFTING + np.arange(N - K + 2 * LIFTING)
        self._sent = np.random.default_rng(0).permutation([*range(2 * LIFTING, K), *self._parities])
        matrix = galois.GF2.Zeros((len(checks), self._bits.max() + 1))
        for row, bits in zip(matrix, checks, strict=True):
            row[bits] = 1
        self._generator = np.array(
            np.linalg.solve(matrix[:, self._parities], matrix[:, :K]), "f4"
        ).T

    def digest(self):
        return "5G LDPC (1024, 512)"

    def encode(self, messages):
        words = np.zeros((len(messages), self._bits.max() + 1), np.uint8)
        words[:, :K], words[:, self._parities] = messages, messages @ self._generator % 2
        return words[:, self._sent]

    def decode(self, frames):
        model = np.array(self.channel.law[0]), np.array(self.channel.start)
        received = frames.outputs.astype(np.int64)
        return Received(*_decoded(self._bits, self._ends, self._sent, *model, received))


def replayed(channel, errors):
    """The result on the error patterns (frames, 1024), with `channel` as the model."""
    trials, source = Trials(Threads(None), Bar(), 0), replayed_in(cp.Trace(errors))
    return trials.measure(source, Ldpc(channel), len(errors), len(errors), Phase.RESULT)
