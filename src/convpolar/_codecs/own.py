"""A user's own code and decoder: the public `Codec`, and what the simulator makes of one."""

import hashlib
import inspect
import threading
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Frames
from convpolar._base.randomness import SIMULATION, block_generator, random_bits
from convpolar._channels.channel import Channel, traits_of
from convpolar._channels.llr import LLR
from convpolar._codecs.codec import Cost, FrameCodec, Received
from convpolar._codes.transform import MAX_LENGTH
from convpolar._formats.results_file import Parameter

_ONE_CALL_AT_A_TIME = threading.RLock()  # Many libraries' decoders keep state between frames.
_WORK_A_BIT = 1 << 14  # Nominal multiply-adds of plain Python. This only sizes the first batch.
_KNOWN_BY_WORDS = 16  # Two linear codes that differ agree on so many at most once in 65,536.
_PLAIN = bool, int, float, complex, str, bytes, list, tuple, dict, np.ndarray, np.number


class Codec(ABC):
    """The base class of a code and a decoder of your own, which `simulate` and `sweep` then take.

    A subclass defines `encode` and `decode`. It calls this constructor, or else sets `n` and `k`
    itself. Its methods get batches of frames, one call at a time, so they need not be thread-safe.

    Args:
        n: Bits sent for each frame, up to 2**20.
        k: Payload bits in each frame.

    Examples:
        >>> class Repetition(cp.Codec):
        ...     def encode(self, messages):
        ...         return messages.repeat(self.n, axis=1)
        ...
        ...     def decode(self, received):
        ...         return received.mean(axis=1, keepdims=True) > 0.5
        >>> cp.simulate(Repetition(n=3, k=1), cp.Trace([[0, 1, 0], [1, 1, 0]])).frame_errors
        1
    """

    n: int
    k: int

    def __init__(self, n: int | None = None, k: int | None = None) -> None:
        if n is not None:
            self.n = n
        if k is not None:
            self.k = k

    @abstractmethod
    def encode(self, messages: Bits) -> ArrayLike:
        """Encode messages. A subclass defines this.

        Args:
            messages: Payload bits, of shape (frames, k).

        Returns:
            The codewords, of shape (frames, n).

        Examples:
            >>> class Parity(cp.Codec):
            ...     def encode(self, messages):
            ...         return np.column_stack([messages, messages.sum(axis=1) % 2])
        """

    @abstractmethod
    def decode(self, received: Array) -> ArrayLike | tuple[ArrayLike, ArrayLike]:
        """Decode frames. A subclass defines this.

        Args:
            received: A row for each frame. It holds the outputs of a channel as its `transmit`
                gives them, the bits of a `Trace` with 2 for a lost one, or the samples of a
                `Capture`. Behind a `detector` it holds n LLRs, positive for 0.

        Returns:
            The messages, of shape (frames, k). A decoder that knows when it has failed may return
            `(messages, ok)`, with a flag for each frame.

        Examples:
            >>> class Parity(cp.Codec):
            ...     def decode(self, received):
            ...         return received[:, :-1], received.sum(axis=1) % 2 == 0
        """

    def decode_scrambled(
        self, received: Array, scrambler: Bits
    ) -> ArrayLike | tuple[ArrayLike, ArrayLike]:
        """Decode frames of a `Capture`, which are of other bits than the codewords.

        Only binary samples without echoes can be descrambled for `decode`. To replay any others, or
        reads, a subclass defines this, unless it takes the LLRs of a `detector`.

        Args:
            received: The samples of each frame without their offset, or its read.
            scrambler: Bits of shape (frames, n). What was sent is each codeword XOR its row.

        Returns:
            As for `decode`.

        Examples:
            >>> class Uncoded(cp.Codec):
            ...     def decode_scrambled(self, received, scrambler):
            ...         return (received < 0) ^ scrambler
        """
        raise NotImplementedError


def takes_scrambler(codec: Codec) -> bool:
    return type(codec).decode_scrambled is not Codec.decode_scrambled


def size_of(codec: Codec) -> tuple[int, int]:
    """n and k, checked."""
    name = type(codec).__name__
    if not hasattr(codec, "n") or not hasattr(codec, "k"):
        raise ValueError(f"{name} must have n and k; give them to the constructor of Codec")
    n = checks.integer(f"{name}.n", codec.n, 1, MAX_LENGTH)
    return n, checks.integer(f"{name}.k", codec.k, 1, n)


class OwnCodec(FrameCodec):
    """It checks all that a user's `codec` returns. Without a `channel`, it takes a measurement."""

    def __init__(self, codec: Codec, channel: Channel | None) -> None:
        n, k = size_of(codec)
        super().__init__(n, k, channel or LLR(), Cost(_WORK_A_BIT * n))
        self._codec, self._name = codec, type(codec).__name__
        self._has_model = channel is not None
        self._decisions: list[str] = []
        messages = random_bits(block_generator(0, SIMULATION, 0), _KNOWN_BY_WORDS, k)
        known_by = [self._name, n, k, self.encode(messages), *_definition(codec)]
        self._digest = hashlib.sha256(_text_of(known_by).encode()).hexdigest()

    def digest(self) -> str:
        return self._digest

    def settings(self) -> list[Any]:
        return self._decisions

    def note_decisions(self, frames: Frames) -> None:
        """Those on hopeless `frames` show a setting that is kept in a global, or in a library."""
        self._decisions = [_text_of(self.decode(frames))]

    def parameters(self) -> dict[str, Parameter]:
        own = super().parameters() | {"family": self._name.lower(), "list_size": None}
        return own if self._has_model else own | {"channel": None}

    def drawn(self, source: Channel, sent: Bits, rng: np.random.Generator) -> Frames:
        if traits_of(source).equaliser:  # Its frames lie within a stream.
            return super().drawn(source, sent, rng)
        return Frames(source.transmit(sent, rng), self.n)

    def on_llrs(self) -> FrameCodec:
        raise ValueError(f"to interleave the bits of symbols for {self._name}, give a detector")

    def encode(self, messages: Bits) -> Bits:
        with _ONE_CALL_AT_A_TIME:
            codewords = self._codec.encode(messages.copy())
            return self._bits("encode", codewords, (len(messages), self.n))

    def decode(self, frames: Frames) -> Received:
        if not len(frames):
            return Received.empty(0, self.k)
        received = frames.outputs
        if traits_of(self.channel).equaliser:
            received = received["samples"].reshape(len(frames), -1)
        with _ONE_CALL_AT_A_TIME:
            if frames.scrambler is None:
                method, decoded = "decode", self._codec.decode(received)
            else:
                method = "decode_scrambled"
                decoded = self._codec.decode_scrambled(received, frames.scrambler)
            if not isinstance(decoded, tuple) or len(decoded) != 2:
                decoded = decoded, np.ones(len(frames), np.bool_)
            messages = self._bits(method, decoded[0], (len(frames), self.k))
            return Received(messages, self._bits(method, decoded[1], (len(frames),)) == 1)

    def _bits(self, method: str, returned: Any, shape: tuple[int, ...]) -> Bits:
        """A copy, since the codec may use its array again."""
        name = f"{self._name}.{method}"
        if returned is None:
            raise ValueError(f"{name} returned None")
        values = checks.rectangular(f"{name}(...)", returned)
        if values.shape != shape:
            raise ValueError(f"{name} must return shape {shape}, not {values.shape}")
        return np.array(checks.bits(f"{name}(...)", values), order="C")


def _definition(codec: Codec) -> list[str]:
    """The source of its methods, and its plain attributes. Results do not outlive an edit."""
    parts = []
    for owner in (codec, *type(codec).__mro__):
        if owner in Codec.__mro__ or not hasattr(owner, "__dict__"):
            continue
        for name, value in sorted(vars(owner).items()):
            if isinstance(value, _PLAIN) and not name.startswith("__"):
                parts.append(f"{name} {_text_of(value)}")
            elif inspect.isfunction(value):
                with suppress(OSError):  # What was typed at a prompt has no source.
                    parts.append(inspect.getsource(value))
    return parts


def _text_of(value: Any) -> str:
    """The same in every process: whole, and without addresses."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        return hashlib.sha256(np.asarray(value).tobytes()).hexdigest()
    if isinstance(value, list | tuple | dict | np.ndarray):
        items = value.items() if isinstance(value, dict) else value
        return f"[{' '.join(map(_text_of, items))}]"
    return str(value) if isinstance(value, _PLAIN) else type(value).__name__
