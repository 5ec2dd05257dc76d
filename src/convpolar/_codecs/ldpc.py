"""5G's LDPC code as a rival: on LLRs, and with a detector that runs again between iterations."""

import math

import numpy as np

from convpolar._base.arrays import Bits, Floats, Frames
from convpolar._base.randomness import interleaver
from convpolar._base.threads import raise_if_stopped, spans
from convpolar._channels.channel import Channel, likelihood_of
from convpolar._channels.likelihood import FLOATS_AT_A_TIME
from convpolar._codecs.codec import BehindDetector, FrameCodec, FrameErrors, Received, StandardCodec
from convpolar._codes.nr_ldpc import NrLdpc
from convpolar._kernels.belief_propagation import iterate

ITERATIONS = 100
"""At most. A modem takes 10 to 25, so this favours the code."""
_MOST_NATS = 60.0  # Of a channel's LLR, so that its odds leave room for the checks'.
_USUAL_PASSES = 8  # Of the detector, over a frame that is decoded.
_WORK_AN_EDGE = 400  # In nominal multiply-adds, over the iterations of such a frame.


class _Beliefs:
    """What sum-product knows of some frames."""

    def __init__(self, code: NrLdpc, frames: int) -> None:
        self._code = code
        self._odds = np.ones((frames, code.size))
        self._odds[:, code.fillers] = math.exp(_MOST_NATS)
        self._messages = np.ones((frames, len(code.columns), code.lifting))
        self._scratch = np.empty((3, np.diff(code.row_starts).max() + 1, code.lifting))
        self._of_channel = np.zeros((frames, code.size))  # As LLRs.
        self._llrs = np.zeros((frames, code.n))
        self.solved = np.zeros(frames, np.bool_)

    def observe(self, llrs: Floats) -> None:
        """The channel's `llrs` of the frames that are not solved replace its earlier ones."""
        rows, code = np.flatnonzero(~self.solved), self._code
        self._llrs[rows] = llrs = np.clip(llrs, -_MOST_NATS, _MOST_NATS)
        sums = np.zeros((len(rows), code.size))
        for turn in spans(code.n, code.buffer_length):
            sums[:, code.sent[turn]] += llrs[:, turn]
        sums = np.clip(sums, -_MOST_NATS, _MOST_NATS)
        self._odds[rows] *= np.exp(sums - self._of_channel[rows])
        self._of_channel[rows] = sums

    def extrinsic_llrs(self) -> Floats:
        """Of the sent bits of the frames that are not solved."""
        rows = np.flatnonzero(~self.solved)
        return np.asarray(np.log(self._odds[rows][:, self._code.sent]) - self._llrs[rows])

    def iterate(self, iterations: int) -> None:
        raise_if_stopped()
        code = self._code
        odds = self._odds.reshape(len(self._odds), -1, code.lifting)
        graph = code.row_starts, code.columns, code.shifts
        iterate(odds, self._messages, graph, iterations, self.solved, self._scratch)

    def fill(self, received: Received, rows: slice) -> None:
        """Even odds meet every check, and yet say nothing."""
        odds = self._odds[:, : self._code.k]
        received.messages[rows] = odds < 1
        received.ok[rows] = self.solved & (odds != 1).all(axis=1)


class Ldpc(StandardCodec):
    family = "nr-ldpc"

    def __init__(self, n: int, k: int) -> None:
        self.code = NrLdpc(n, k)
        edges = len(self.code.columns) * self.code.lifting
        super().__init__(n, k, _WORK_AN_EDGE * edges)
        self.chunk_frames = max(FLOATS_AT_A_TIME // edges, 1)

    def encode(self, messages: Bits) -> Bits:
        return self.code.encode(messages)

    def decode(self, frames: Frames) -> Received:
        received = Received.empty(len(frames), self.k)
        for rows in spans(len(frames), self.chunk_frames):
            beliefs = _Beliefs(self.code, rows.stop - rows.start)
            beliefs.observe(frames.outputs[rows].astype(float))
            beliefs.iterate(ITERATIONS)
            beliefs.fill(received, rows)
        return received


class Turbo(BehindDetector):
    """Turbo equalisation: before each iteration, the detector is told what the checks believe."""

    inner: Ldpc

    judges_words = True

    def __init__(self, inner: Ldpc, channel: Channel) -> None:
        super().__init__(inner, channel)
        passes_work = _USUAL_PASSES * likelihood_of(channel).detector_work(self.n)
        self.cost = inner.cost._replace(frame_work=inner.cost.frame_work + passes_work)

    def decode(self, frames: Frames) -> Received:
        received = Received.empty(len(frames), self.k)
        step = min(self.inner.chunk_frames, likelihood_of(self.channel).detected_at_a_time(self.n))
        for rows in spans(len(frames), step):
            self._beliefs(frames[rows]).fill(received, rows)
        return received

    def _beliefs(self, frames: Frames) -> _Beliefs:
        order, inverse = interleaver(self.n)
        detector = likelihood_of(self.channel).detector(frames.outputs)
        signs = 1 - 2.0 * frames.sent(np.zeros((len(frames), self.n), np.uint8))
        beliefs = _Beliefs(self.inner.code, len(frames))
        for _ in range(ITERATIONS):
            unsolved = ~beliefs.solved
            if not unsolved.any():
                break
            priors = beliefs.extrinsic_llrs().take(order, axis=1) * signs[unsolved]
            llrs = detector.extrinsic_llrs(priors, unsolved) * signs[unsolved]
            beliefs.observe(llrs.take(inverse, axis=1))
            beliefs.iterate(1)
        return beliefs

    def errors(self, messages: Bits, frames: Frames) -> FrameErrors:
        return FrameCodec.errors(self, messages, frames)
