"""A code: which inputs carry information, and how words are encoded."""

from __future__ import annotations

import copy
import hashlib
import json
from collections.abc import Iterable, Mapping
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
from convpolar._codes.nr import Nr
from convpolar._codes.plausibility import direction
from convpolar._codes.precoding import (
    Constraints,
    checked_constraints,
    checked_precoder,
    input_rows,
)
from convpolar._codes.pretransform import MAX_DENSE_LENGTH, MatrixPreTransform, PreTransform
from convpolar._codes.rate_matching import RateMatching
from convpolar._codes.transform import is_convolutional
from convpolar._kernels.bit_slicing import transform_masks, unpack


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

    `constraints` maps a frozen position to the earlier ones whose parity it is. `precoder`, such as
    0o133, convolves all inputs with those taps, which gives a PAC code. With `systematic`, the
    codewords are the same, and each shows its payload at `systematic_positions`.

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
        precoder: int | None = None,
        constraints: Mapping[int, Iterable[int]] | None = None,
        systematic: bool = False,
    ) -> None:
        length = checked_rate_matching(n, family, order, rate_matching)
        self._length: RateMatching | Nr = length
        self._family, self._crc = family, crcs.canonical(crc)
        self._info = _checked_positions("info", info, length.usable, self.n)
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
        self._precoder = checked_precoder(precoder)
        self._constraints = checked_constraints(constraints, self._info, length.usable)
        self._systematic = checks.flag("systematic", systematic)
        if self._precoder or self._constraints or systematic:
            check_dense(self.n)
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
        **options: Any,
    ) -> Code:
        """The code whose information positions are the usable ones that are not `frozen`.

        Name the `family`: a set from another tool is a polar code's, and the default is not.
        Further `options` are those of `Code`.
        """
        if family is _DEFAULT_FAMILY:
            family = str(family)
            warn(
                "from_frozen makes a convolutional code unless told otherwise; for a set from "
                "another tool give family='polar' and order='natural', or else "
                "family='convolutional'"
            )
        length = RateMatching(n, rate_matching, order)
        info = np.setdiff1d(
            length.usable, _checked_positions("frozen", frozen, range(length.size), n)
        )
        return Code(n, info, family, crc, order, rate_matching=rate_matching, **options)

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
        **options: Any,
    ) -> Code:
        """The code that uses the first usable positions of `reliability`, the most reliable first.

        A nested order, such as 5G's, may be one for a longer code. The defaults are those of
        other tools. Further `options` are those of `Code`.
        """
        length = RateMatching(n, rate_matching, order)
        ranked = checks.permutation("reliability", reliability)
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
            return Code(n, info, family, crc, order, rate_matching=rate_matching, **options)

    @staticmethod
    def nr(k: int, n: int, link: str = "uplink", rnti: int = 0) -> Code:
        """5G NR's code for `k` bits of control information in `n`, as in 3GPP TS 38.212.

        `link` is "uplink" (UCI) or "downlink" (DCI, whose CRC is masked by `rnti`).

        >>> Code.nr(32, 70).crc
        'crc11'
        """
        standard = Nr(k, n, link, rnti)
        info, parities = standard.inputs()
        with quietly():
            code = Code(standard.size, info, "polar", standard.crc, constraints=parities)
        code._length, code._family = standard, f"nr-{link}"
        return code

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
        return self._length.kind

    @property
    def precoder(self) -> int | None:
        return self._precoder

    @property
    def constraints(self) -> Constraints:
        return copy.deepcopy(self._constraints)

    @property
    def systematic(self) -> bool:
        return self._systematic

    @property
    def systematic_positions(self) -> Indices | None:
        """Where a codeword shows its payload, in order. None if the code is not systematic."""
        positions = self._words.systematic_positions
        return None if positions is None else checks.frozen(positions)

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
        codewords = self._codewords(self._words.input_masks(self._words.of(frames)), len(frames))
        if self._flips is not None:
            codewords ^= self._flips
        return codewords.reshape(*payload.shape[:-1], self.n)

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

    def _codewords(self, inputs: Array, frames: int) -> Bits:
        outputs = transform_masks(inputs, self._family == "convolutional").take(self._sent, axis=1)
        return unpack(outputs, np.empty((frames, self.n), np.uint8))

    @cached_property
    def _words(self) -> PreTransform:
        length, info = self._length, self._info
        shuffled = length.interleaver() if isinstance(length, Nr) else None
        if shuffled is None and not (self._precoder or self._constraints or self._systematic):
            return PreTransform(info, length.size, self._crc)
        rows = input_rows(
            info, length.size, length.usable[-1] + 1, self._precoder, self._constraints
        )
        words = MatrixPreTransform(
            info, self._crc, rows if shuffled is None else rows[shuffled.argsort()]
        )
        if self._systematic:
            words.make_systematic(self._codewords, self._sent)
        return words

    @cached_property
    def _flips(self) -> Bits | None:
        length = self._length
        if not isinstance(length, Nr) or length.link == "uplink":
            return None
        word = length.offset()[None, length.interleaver()]
        return np.asarray(self._codewords(self._words.input_masks(word), 1)[0])

    @cached_property
    def _sent(self) -> Indices:
        return self._length.sent()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Code) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        extra = f" precoder={self._precoder:#o}" if self._precoder else ""
        extra += " systematic" * self._systematic
        return (
            f"<Code {self.family} n={self.n} k={self.k} crc={self.crc} order={self.order}{extra}>"
        )


def with_design(code: Code, channel: Channel | None, settings: Mapping[str, Any]) -> Code:
    """A copy of `code` that says what it was designed for, and how."""
    designed = copy.copy(code)
    designed._channel, designed._settings = channel, dict(settings)  # noqa: SLF001
    return designed


def definition(code: Code) -> dict[str, Any]:
    """The arguments that make `code` again. Those that it does not use are left out."""
    if isinstance(length := length_of(code), Nr):
        return {"family": code.family, "n": code.n, "k": code.k, "rnti": length.rnti}
    names = ("family", "n", "crc", "order", "rate_matching")
    optional = {
        "precoder": code.precoder and oct(code.precoder),
        "constraints": {str(place): earlier for place, earlier in code.constraints.items()},
        "systematic": code.systematic,
    }
    return {
        **{name: getattr(code, name) for name in names},
        **{name: value for name, value in optional.items() if value},
        "info": code.info.tolist(),
    }


def digest(code: Code) -> bytes:
    """Identifies `code` in results and streams, so it must never change."""
    return hashlib.sha256(json.dumps(definition(code), sort_keys=True).encode()).digest()


def words_of(code: Code) -> PreTransform:
    return code._words  # noqa: SLF001


def length_of(code: Code) -> RateMatching | Nr:
    return code._length  # noqa: SLF001


def flips_of(code: Code) -> Bits | None:
    """The codeword of a payload of zeros, if that is not zeros."""
    return code._flips  # noqa: SLF001


def check_dense(n: int) -> None:
    if n > MAX_DENSE_LENGTH:
        raise ValueError(
            f"a precoder, constraints and systematic encoding need n up to {MAX_DENSE_LENGTH}, "
            f"not {n}"
        )


def checked_rate_matching(n: int, family: str, order: str, rate_matching: str) -> RateMatching:
    length = RateMatching(n, rate_matching, order)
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
