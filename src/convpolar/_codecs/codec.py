"""All that the simulator knows of a code. A rival stands beside ours as one, and others wrap it."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from convpolar._base.arrays import Bits, Flags, Floats, Frames, Indices
from convpolar._base.capabilities import Kind, Use, check_use
from convpolar._channels.channel import Channel, at_unit_energy, drawn_frames, likelihood_of
from convpolar._channels.copies import together
from convpolar._channels.detector import deinterleaved_llrs, interleaved
from convpolar._channels.llr import LLR
from convpolar._formats.results_file import UNNAMED, Parameter

_EQUALLY_LIKELY = 1e-8  # Nats: what rounding leaves between equal sums.
_DEAR_TREE = 1 << 27  # That of 16 states at n = 256.


class Cost(NamedTuple):
    frame_work: int
    """Nominal multiply-adds for a frame that the first stage settles."""
    lists: tuple[int, ...] = (1,)
    """The paths of each stage. A frame goes on to the next if it fails."""
    last_tree_work: int = 0
    """For each path of the last stage, which may have more states than the first."""
    encoding_work: int = 0
    """The part of `frame_work` that an encoder's search takes."""

    @property
    def is_dear(self) -> bool:
        """Whether the tree is so large that importance sampling, which loses many, is slow."""
        return self.last_tree_work >= _DEAR_TREE

    @property
    def path_work(self) -> int:
        """For each path of the last stage."""
        return max(self.frame_work // self.lists[0], self.last_tree_work)


class Received(NamedTuple):
    messages: Bits
    ok: Flags
    failed_tries: Indices | None = None
    """For each frame, if the codec counts them."""

    @staticmethod
    def empty(frames: int, k: int) -> "Received":
        return Received(np.empty((frames, k), np.uint8), np.empty(frames, np.bool_))


class FrameErrors(NamedTuple):
    """The lost frames of a batch: their rows, their wrong bits, and whether they were not `ok`."""

    rows: Indices
    bits: Indices
    detected: Flags
    weights: Floats | None = None
    """Under importance sampling. A frame of no wrong bits then stands for its false accepts."""
    failed_tries: Indices | None = None
    """As in `Received`, for all frames."""
    by_ml: Flags | None = None
    """Whether each was decoded to a codeword as likely as the sent one, if that is known."""


class FrameCodec(ABC):
    """It sends `k` bits in `n`, and decodes outputs of `channel`. Threads share it."""

    delivers_guesses = True
    """Whether a message that is right counts as delivered, even if it is not `ok`."""
    judges_words = False
    """Whether its `channel` gives the likelihood of its codewords in the frames that it takes."""

    kinds: Collection[Kind] = ()
    """What sets its code apart, in the table of refusals."""

    def __init__(self, n: int, k: int, channel: Channel, cost: Cost) -> None:
        self.n, self.k, self.channel, self.cost = n, k, channel, cost

    @abstractmethod
    def digest(self) -> str:
        """Identifies the code in stored results, so it must never change."""

    @abstractmethod
    def encode(self, messages: Bits) -> Bits: ...

    @abstractmethod
    def decode(self, frames: Frames) -> Received: ...

    def settings(self) -> list[Any]:
        """Those that identify the decoder, as `digest` does the code."""
        return []

    def parameters(self) -> dict[str, Parameter]:
        """What a result says of the codec."""
        sizes = {"n": self.n, "k": self.k, "rate": self.k / self.n}
        names = {"family": type(self).__name__, "code": f"{UNNAMED}{self.digest()[:8]}"}
        usual = {"systematic": "no", "scramble": "no", "adaptive": "no", "arithmetic": "exact"}
        usual["agc"] = "no"
        return {**sizes, **names, **usual, "list_size": self.cost.lists[-1]}

    def at_unit_energy(self, channel: Channel) -> Channel:
        """As that of `Code`."""
        return at_unit_energy(channel)

    def drawn(self, source: Channel, sent: Bits, rng: np.random.Generator) -> Frames:
        """What arrives over `source`, in the form that `decode` takes."""
        return drawn_frames(self.channel, sent, rng, source)

    def errors(self, messages: Bits, frames: Frames) -> FrameErrors:
        decoded, ok, failed_tries = self.decode(frames)
        bits = (decoded ^ messages).sum(axis=1, dtype=np.int64)
        if not self.delivers_guesses:
            bits[~ok] = self.k
        rows = np.flatnonzero(bits)
        errors = FrameErrors(rows, bits[rows], ~ok[rows], failed_tries=failed_tries)
        if not self.judges_words:
            return errors
        return errors._replace(by_ml=self.as_likely(decoded[rows], messages[rows], frames[rows]))

    def as_likely(self, decoded: Bits, messages: Bits, frames: Frames) -> Flags:
        """Where the codeword of what was `decoded` is possible, and as likely as the sent."""
        if not len(frames):
            return np.zeros(0, np.bool_)
        taken = self.log_likelihood(decoded, frames)
        right = self.log_likelihood(messages, frames)
        return np.asarray((taken >= right - _EQUALLY_LIKELY) & (taken > -np.inf))

    def log_likelihood(self, messages: Bits, frames: Frames) -> Floats:
        """Of their codewords."""
        return likelihood_of(self.channel).log_likelihood(self.encode(messages), frames)

    def weighted_errors(self, messages: Bits, frames: Frames, weights: Floats) -> FrameErrors:
        """Of frames whose `weights` are all above 0."""
        errors = self.errors(messages, frames)
        return errors._replace(weights=weights[errors.rows])

    def on_llrs(self) -> "FrameCodec":
        """The same, for what a detector makes of symbols behind a random interleaver."""
        raise ValueError(f"{type(self).__name__} cannot decode behind a detector of symbols")

    def with_list(self, list_size: int) -> "FrameCodec":
        """A cheaper one that loses the same kind of frame, for the pilot of importance sampling."""
        return self

    def warm_ups(self) -> tuple[list[Any], list["FrameCodec"]]:
        """Tiny codecs that compile what this one needs, after values that are equal if they are."""
        return [], []


class StandardCodec(FrameCodec):
    """A rival that takes LLRs, and is known by its `family` and its size."""

    family: str
    judges_words = True

    def __init__(self, n: int, k: int, frame_work: int) -> None:
        super().__init__(n, k, LLR(), Cost(frame_work))

    def digest(self) -> str:
        return hashlib.sha256(f"{self.family} {self.n} {self.k}".encode()).hexdigest()

    def parameters(self) -> dict[str, Parameter]:
        return super().parameters() | {"family": self.family, "list_size": None}


class Wrapper(FrameCodec):
    """A codec around another, of the same size."""

    def __init__(self, inner: FrameCodec, channel: Channel | None = None) -> None:
        super().__init__(inner.n, inner.k, channel or inner.channel, inner.cost)
        self.inner = inner

    def digest(self) -> str:
        return self.inner.digest()

    def encode(self, messages: Bits) -> Bits:
        return self.inner.encode(messages)

    def settings(self) -> list[Any]:
        return [type(self).__name__, *self.inner.settings()]

    def parameters(self) -> dict[str, Parameter]:
        return self.inner.parameters()


class BehindDetector(Wrapper):
    """A fixed interleaver, and a detector for `channel` in front of a codec that takes LLRs."""

    def __init__(self, inner: FrameCodec, channel: Channel) -> None:
        check_use(inner.kinds, Use.INTERLEAVER)
        super().__init__(inner, channel)
        work = inner.cost.frame_work + likelihood_of(channel).detector_work(self.n)
        self.cost = inner.cost._replace(frame_work=work)

    def encode(self, messages: Bits) -> Bits:
        return interleaved(self.inner.encode(messages))

    def decode(self, frames: Frames) -> Received:
        return self.inner.decode(deinterleaved_llrs(self.channel, frames))

    def errors(self, messages: Bits, frames: Frames) -> FrameErrors:
        return self.inner.errors(messages, deinterleaved_llrs(self.channel, frames))


class Repeated(Wrapper):
    """A frame holds its `copies` on its second axis, each behind a scrambler.

    If copy i fails by itself, `combining[i - 1]` tries it together with all before it.
    """

    delivers_guesses = False

    def __init__(
        self, inner: FrameCodec, copies: int, combining: Sequence[FrameCodec] = ()
    ) -> None:
        super().__init__(inner)
        self.tries = [(range(1), inner)]
        """In turn: the copies that are decoded, and by what."""
        for copy in range(1, copies):
            self.tries.append((range(copy, copy + 1), inner))
            if combining:
                self.tries.append((range(copy + 1), combining[copy - 1]))

    def decode(self, frames: Frames) -> Received:
        assert frames.scrambler is not None
        messages = np.zeros((len(frames), self.k), np.uint8)
        ok = np.zeros(len(frames), np.bool_)
        failed_tries = np.zeros(len(frames), np.int64)
        for copies, codec in self.tries:
            rows = np.flatnonzero(~ok)
            if not len(rows):
                break
            each = [
                Frames(frames.outputs[rows, i], self.n, frames.scrambler[rows, i]) for i in copies
            ]
            joint = together(each, self.channel.bits_per_use) if each[1:] else each[0]
            messages[rows], ok[rows], _ = codec.decode(joint)
            failed_tries += ~ok
        return Received(messages, ok, failed_tries)

    def copies_sent(self, failed_tries: Indices) -> int:
        sent = np.array([copies.stop for copies, _ in self.tries])
        return int(sent.take(failed_tries, mode="clip").sum())
