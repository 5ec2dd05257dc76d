"""A code: which inputs carry information, and how words are encoded."""

from __future__ import annotations

import copy
import hashlib
import json
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Indices
from convpolar._base.storage import FilePath, format_of
from convpolar._base.warning import quietly, warn
from convpolar._channels.channel import Channel
from convpolar._codes import crc as crcs
from convpolar._codes.length import Length
from convpolar._codes.plausibility import direction
from convpolar._codes.transform import is_convolutional
from convpolar._kernels.bit_slicing import pack, remainders, transform_masks, unpack


class _Unchosen(str):
    """A default that can be told from the same word given on purpose."""

    __slots__ = ()


_DEFAULT_FAMILY: str = _Unchosen("convolutional")


class Code:
    """An immutable polar or convolutional polar code of length `n`.

    `info` lists the information positions among the inputs of the transform; the others are
    frozen to 0. They are filled in increasing order, payload first and CRC last. `crc` is a name
    or a polynomial with its leading term. `order="natural"` gives the polar codeword order of 5G.
    A length that is not a power of two is reached by `rate_matching`: "shorten" leaves positions
    0 to n - 1 usable, and "puncture" the last n below the next power of two.

    >>> code = Code(8, [3, 5, 6, 7], family="polar")
    >>> code.k, code.rate
    (4, 0.5)
    >>> code.encode([1, 0, 1, 1])
    array([1, 0, 1, 0, 0, 1, 0, 1], dtype=uint8)
    """

    def __init__(
        self,
        n: int,
        info: ArrayLike,
        family: str = "convolutional",
        crc: str | int | None = None,
        order: str = "bit-reversed",
        *,
        rate_matching: str = "shorten",
    ) -> None:
        self._length = checked_length(n, family, order, rate_matching)
        self._family, self._crc = family, crcs.canonical(crc)
        self._info = _checked_positions("info", info, self._length.usable, self.n)
        if self.k < 1:
            raise ValueError(
                f"info has {len(self._info)} positions, which leaves no payload"
                + (f" beside the {self.crc_bits} bits of the crc" if self._crc else "")
            )
        if self._info[0] == 0 and len(self._info) < self.n:
            warn(
                "position 0 carries information, although it is the least reliable and others are "
                "frozen; the positions may be counted from 1, or frozen and info swapped"
            )
        self._channel: Channel | None = None
        self._settings: dict[str, Any] = {}

    @staticmethod
    def from_frozen(
        n: int,
        frozen: ArrayLike,
        family: str = _DEFAULT_FAMILY,
        crc: str | int | None = None,
        order: str = "bit-reversed",
        *,
        rate_matching: str = "shorten",
    ) -> Code:
        """The code whose information positions are the usable ones that are not `frozen`.

        Name the `family`: a set from another tool is a polar code's, and the default is not.
        """
        if family is _DEFAULT_FAMILY:
            family = str(family)
            warn(
                "from_frozen makes a convolutional code unless told otherwise; for a set from "
                "another tool give family='polar' and order='natural', or else "
                "family='convolutional'"
            )
        length = Length(n, rate_matching, order)
        info = np.setdiff1d(
            length.usable, _checked_positions("frozen", frozen, range(length.size), n)
        )
        return Code(n, info, family, crc, order, rate_matching=rate_matching)

    @staticmethod
    def from_reliability(
        n: int,
        k: int,
        reliability: ArrayLike,
        family: str = "polar",
        crc: str | int | None = None,
        order: str = "natural",
        *,
        rate_matching: str = "shorten",
    ) -> Code:
        """The code that uses the first usable positions of `reliability`, the most reliable first.

        A nested order, such as 5G's, may be one for a longer code. The defaults are those of
        other tools.
        """
        length, ranked = (
            Length(n, rate_matching, order),
            checks.permutation("reliability", reliability),
        )
        if len(ranked) < length.size:
            raise ValueError(
                f"reliability has {len(ranked)} positions, and n = {n} needs {length.size}"
            )
        usable = ranked[(ranked >= length.usable.start) & (ranked < length.usable.stop)]
        info = usable[: information_count(length.n, k, crc)]
        if direction(ranked) < 0:
            warn(
                "reliability must have the most reliable position first, and position 0 is never "
                "that; this one seems to have it last, so reverse it"
            )
        with quietly():
            return Code(n, info, family, crc, order, rate_matching=rate_matching)

    @property
    def n(self) -> int:
        """Bits sent for each frame."""
        return self._length.n

    @property
    def k(self) -> int:
        """Payload bits in each frame."""
        return len(self._info) - self.crc_bits

    @property
    def rate(self) -> float:
        return self.k / self.n

    @property
    def info(self) -> Indices:
        """The information positions, in increasing order."""
        return checks.frozen(self._info)

    @property
    def family(self) -> str:
        return self._family

    @property
    def crc(self) -> str | None:
        """The CRC's name, or its polynomial in hexadecimal."""
        return self._crc

    @property
    def crc_bits(self) -> int:
        return crcs.width(self._crc)

    @property
    def order(self) -> str:
        return self._length.order

    @property
    def rate_matching(self) -> str:
        return self._length.rate_matching

    @property
    def channel(self) -> Channel | None:
        """The channel that the code was designed for, if it is known."""
        return self._channel

    @property
    def settings(self) -> dict[str, Any]:
        """How the code was designed, if that is known."""
        return dict(self._settings)

    def encode(self, messages: ArrayLike) -> Bits:
        """Codewords (..., n) of `messages` (..., k)."""
        payload = checks.bits("messages", messages, self.k)
        frames = checks.rows(payload)
        masks = pack(with_crc(frames, self._crc_columns) if self._crc else frames)
        inputs = np.zeros((len(masks), self._length.size), np.uint16)
        inputs[:, self._info] = masks
        outputs = transform_masks(inputs, self._family == "convolutional").take(self._sent, axis=1)
        return unpack(outputs, np.empty((len(frames), self.n), np.uint8)).reshape(
            *payload.shape[:-1], self.n
        )

    def save(self, path: FilePath) -> None:
        """Write a code file, atomically."""
        format_of("code").write(self, path)

    @staticmethod
    def load(path: FilePath) -> Code:
        """Read a code file."""
        code: Code = format_of("code").read(path)
        return code

    @cached_property
    def _digest(self) -> bytes:
        return digest(self)

    @cached_property
    def _crc_columns(self) -> Array:
        return crc_columns(self)

    @cached_property
    def _sent(self) -> Indices:
        return self._length.sent()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Code) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return f"<Code {self.family} n={self.n} k={self.k} crc={self.crc} order={self.order}>"


def with_design(code: Code, channel: Channel | None, settings: Mapping[str, Any]) -> Code:
    """A copy of `code` that says what it was designed for, and how."""
    designed = copy.copy(code)
    designed._channel, designed._settings = channel, dict(settings)  # noqa: SLF001
    return designed


def definition(code: Code) -> dict[str, Any]:
    """The arguments that make `code` again."""
    names = ("family", "n", "crc", "order", "rate_matching")
    return {**{name: getattr(code, name) for name in names}, "info": code.info.tolist()}


def digest(code: Code) -> bytes:
    """Identifies `code` in results and streams, so it must never change."""
    return hashlib.sha256(json.dumps(definition(code), sort_keys=True).encode()).digest()


def crc_columns(code: Code) -> Array:
    """What each information bit adds to the CRC's remainder."""
    return crcs.columns(code.crc, len(code.info))


def with_crc(payloads: Bits, columns: Array) -> Bits:
    """`payloads` (frames, k), each followed by its check bits under `crc_columns`."""
    octets = remainders(checks.rows(payloads), columns).astype(">u4").view(np.uint8)
    check_bits = np.unpackbits(octets).reshape(-1, 32)[:, 32 - len(columns) + payloads.shape[1] :]
    return np.concatenate([payloads, check_bits], axis=1)


def length_of(code: Code) -> Length:
    return Length(code.n, code.rate_matching, code.order)


def checked_length(n: int, family: str, order: str, rate_matching: str) -> Length:
    length = Length(n, rate_matching, order)
    if is_convolutional(family) and order == "natural":
        raise ValueError("order='natural' is for the polar family only")
    return length


def information_count(n: int, k: int, crc: str | int | None) -> int:
    """How many positions a payload of `k` bits and its CRC take."""
    k = checks.integer("k", k, -(1 << 62), 1 << 62)
    if k < 1:
        raise ValueError(f"k must be between 1 and n = {n}, not {k}")
    check_bits = crcs.width(crcs.canonical(crc))
    if k + check_bits > n:
        with_crc = f" plus {check_bits} crc bits" if check_bits else ""
        raise ValueError(f"k = {k}{with_crc} cannot exceed n = {n}")
    return k + check_bits


def _checked_positions(name: str, given: ArrayLike, allowed: range, n: int) -> Indices:
    values = checks.numeric(name, sorted(given) if isinstance(given, set | frozenset) else given)
    if values.ndim != 1 or values.dtype.kind == "b":
        found = f"a {values.dtype} array of shape {values.shape}"
        raise ValueError(f"{name} must be a list of positions, not {found}")
    valid = (values >= allowed.start) & (values < allowed.stop) & (np.floor(values) == values)
    reason = f"with n = {n}, a position must be a whole number from {allowed[0]} to {allowed[-1]}"
    checks.refuse_where(name, values, ~valid, reason)
    positions, counts = np.unique(values.astype(np.int64), return_counts=True)
    if (counts > 1).any():
        raise ValueError(f"{name} has position {positions[counts.argmax()]} repeated")
    return positions
