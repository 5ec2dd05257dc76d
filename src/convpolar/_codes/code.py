"""A code: which inputs carry information, and how words are encoded."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks
from convpolar._base.arrays import Bits, Indices
from convpolar._base.capabilities import Kind, Use, check_use
from convpolar._base.storage import FilePath, format_of
from convpolar._base.warning import quietly, warn
from convpolar._channels.channel import Channel, at_unit_energy, source_of_uses, traits_of
from convpolar._codes import crc as crcs
from convpolar._codes import precoding
from convpolar._codes.definition import Definition, checked_positions, information_count
from convpolar._codes.lowered import Cosets, LoweredCode
from convpolar._codes.nr import Nr
from convpolar._codes.plausibility import direction
from convpolar._codes.rate_matching import RateMatching, checked_rate_matching
from convpolar._codes.shaped import ShapedCode, check_source, checked_shaping
from convpolar._shaping.source import MarkovSource

_DEFAULT_FAMILY: str = checks.Unchosen("convolutional")


class Code:
    """A polar or convolutional polar code: which inputs carry information, and how they are sent.

    `design` makes one for a channel. Use this constructor if you already have the positions. A code
    is immutable, and two are equal if they have the same definition, whatever they were designed
    for.

    Args:
        n: Bits sent for each frame, from 2 to 2**20.
        info: The information positions among the inputs of the transform, counted from 0. They are
            filled in increasing order, payload first and CRC last. The others are frozen to 0.
        family: "convolutional" or "polar".
        crc: "crc8", "crc11", "crc16", "crc24", "crc32", a polynomial of degree 1 to 32 with its
            leading term, such as 0x11021, or None.
        order: The order in which the code bits are sent. "bit-reversed" is the one that can be
            decoded jointly with a channel's memory. "natural", for the polar family only, is that
            of 5G and of other tools. "interleaved" is a fixed pseudo-random one, which is decoded
            behind a demapper or, on a channel with memory, a BCJR detector.
        rate_matching: How an `n` that is not a power of two is reached. "shorten" leaves the
            positions 0 to n - 1 usable, and "puncture" the last n below the next power of two.
            "puncture-pairs" and "puncture-fours" leave out whole symbols of 2 or 4 bits.
        precoder: The taps of a convolution over all inputs, such as 0o133, which makes a PAC code.
        constraints: Dynamic frozen bits. `{10: [5, 9]}` makes input 10 the parity of 5 and 9,
            before any precoder.
        systematic: Whether each codeword shows its payload, at `systematic_positions`. The set of
            codewords stays the same. This, a precoder and constraints need n of at most 16,384.
        scramble: Whether one fixed sequence is added to every codeword: the first n bits of
            SHAKE-128 of "convpolar scrambler". Designs and replays assume that, and it loses far
            fewer frames where the noise depends on the input. A blank frame is then never `ok`.
        source: The `MarkovSource` of a shaped code, which is always scrambled.
        shaping: With a `source`: the inputs that the encoder chooses, by a list search, to make
            each word a likely one of that source. They carry no information.

    Examples:
        >>> code = cp.Code(8, [3, 5, 6, 7], family="polar")
        >>> code.n, code.k, code.rate
        (8, 4, 0.5)
    """

    info: Indices = checks.read_only_array("_definition.info")
    family: str = checks.read_only("_definition.family")
    crc: str | None = checks.read_only("_definition.crc")
    order: str = checks.read_only("_definition.outputs.order")
    rate_matching: str = checks.read_only("_definition.outputs.rate_matching")
    precoder: int | None = checks.read_only("_definition.precoder")
    systematic: bool = checks.read_only("_definition.systematic")
    scramble: bool = checks.read_only("_definition.scramble")
    source: MarkovSource | None = checks.read_only("_definition.source")
    shaping: Indices | None = checks.read_only_array("_definition.shaping")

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
        scramble: bool = False,
        source: MarkovSource | None = None,
        shaping: ArrayLike | None = None,
    ) -> None:
        matching = checked_rate_matching(n, family, order, rate_matching)
        n, crc = matching.n, crcs.canonical(crc)
        usable = matching.usable(family)
        free = checked_positions("info", info, usable, n)
        if len(free) <= crcs.width(crc):
            raise ValueError(
                f"info has {len(free)} positions, which leaves no payload"
                + (f" beside the {crcs.width(crc)} bits of the crc" if crc else "")
            )
        if free[0] == 0 and len(free) < n:
            warn(
                "position 0 carries information, although it is the least reliable and others are "
                "frozen; the positions may be counted from 1, or frozen and info swapped"
            )
        taps = precoding.checked_precoder(precoder)
        parities = precoding.checked_constraints(constraints, free, usable)
        systematic = checks.flag("systematic", systematic)
        if systematic or taps or parities:
            precoding.check_dense(n)
        plain = Definition(family, matching.outputs(), free, crc, taps, parities, systematic)
        definition = replace(plain, scramble=checks.flag("scramble", scramble))
        if (source is None) != (shaping is None):
            raise ValueError("a shaped code needs both source and shaping; design finds the second")
        if source is not None and shaping is not None:
            if systematic or taps or parities:
                check_use({Kind.SHAPED}, Use.PRECODING)
            check_source(source, n, order)
            chosen = checked_shaping(shaping, free, usable, n)
            definition = replace(plain, scramble=True, source=source, shaping=chosen)
        self._define(definition)

    def _define(self, definition: Definition) -> Code:
        self._definition = definition
        self._channel: Channel | None = None
        self._settings: dict[str, Any] = {}
        return self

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
        """Make a code from its frozen positions.

        Args:
            n: Bits sent for each frame.
            frozen: Positions from 0. All other usable positions carry information.
            family: "polar" or "convolutional". Left out, it is convolutional, with a warning,
                because a set from another tool needs `family="polar", order="natural"`.
            crc: As for `Code`.
            order: As for `Code`.
            rate_matching: As for `Code`.
            **options: `precoder`, `constraints`, `systematic` and `scramble`, as for `Code`.

        Returns:
            The code.

        Examples:
            >>> cp.Code.from_frozen(8, [0, 1, 2, 4], "polar", order="natural").info
            array([3, 5, 6, 7])
        """
        if family is _DEFAULT_FAMILY:
            family = str(family)
            warn(
                "from_frozen makes a convolutional code unless told otherwise; for a set from "
                "another tool give family='polar' and order='natural', or else "
                "family='convolutional'"
            )
        matching = RateMatching(n, rate_matching, order)
        left_out = checked_positions("frozen", frozen, np.arange(matching.size), n)
        info = np.setdiff1d(matching.usable(family), left_out)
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
        """Make a code from the best positions of a reliability order.

        The defaults are those of other tools: a polar code in natural order.

        Args:
            n: Bits sent for each frame.
            k: Payload bits. The CRC takes further positions.
            reliability: All positions from 0, with the most reliable first. A nested order, such as
                5G's, may be one for a longer code.
            family: As for `Code`.
            crc: As for `Code`.
            order: As for `Code`.
            rate_matching: As for `Code`.
            **options: `precoder`, `constraints`, `systematic` and `scramble`, as for `Code`.

        Returns:
            The code.

        Examples:
            >>> cp.Code.from_reliability(8, 3, [7, 6, 5, 3, 4, 2, 1, 0]).info
            array([5, 6, 7])
        """
        matching = RateMatching(n, rate_matching, order)
        ranked = checks.permutation("reliability", reliability)
        if len(ranked) < matching.size:
            raise ValueError(
                f"reliability has {len(ranked)} positions, and n = {n} needs {matching.size}"
            )
        usable = ranked[np.isin(ranked, matching.usable(family))]
        info = usable[: information_count(matching.n, k, crc)]
        if direction(ranked) < 0:
            warn(
                "reliability must have the most reliable position first, and position 0 is never "
                "that; this one seems to have it last, so reverse it"
            )
        with quietly():
            return Code(n, info, family, crc, order, rate_matching=rate_matching, **options)

    @staticmethod
    def nr(k: int, n: int, link: str = "uplink", rnti: int = 0) -> Code:
        """Make a polar code of 5G NR (3GPP TS 38.212), from its CRC to its last interleaver.

        | `link` | k | CRC | Also |
        | --- | --- | --- | --- |
        | "uplink" (UCI) | 12 to 19 | 6 bits | 3 parity bits, and the triangular interleaver |
        | "uplink" | 20 to 1012 | crc11 | The triangular interleaver |
        | "downlink" (DCI) | 12 to 140 | crc24, with leading ones | The input interleaver |
        | "broadcast" (PBCH) | In the standard, 32 in n = 864 | crc24 | The input interleaver |

        Scrambling and modulation are left out, and segmentation (k >= 360 with n >= 1088) is
        refused. Pad a shorter DCI with zeros. The PBCH's payload is that after its own interleaving
        and first scrambling.

        Args:
            k: Payload bits, which the standard calls A.
            n: Bits sent after rate matching, which it calls E, from 18 to 8,192.
            link: "uplink", "downlink" or "broadcast".
            rnti: The 16-bit identifier that masks the downlink's CRC.

        Returns:
            The code.

        Examples:
            >>> cp.Code.nr(32, 70).crc
            'crc11'
        """
        return Code.__new__(Code)._define(Nr(k, n, link, rnti).definition())  # noqa: SLF001

    @property
    def n(self) -> int:
        return len(self._definition.outputs.sent)

    @property
    def k(self) -> int:
        """Payload bits in each frame."""
        return self._definition.k

    @property
    def rate(self) -> float:
        """k / n. The CRC does not count as payload."""
        return self.k / self.n

    @property
    def crc_bits(self) -> int:
        """The number of check bits, which is 0 without a CRC."""
        return crcs.width(self._definition.crc)

    @property
    def constraints(self) -> precoding.Constraints:
        return copy.deepcopy(self._definition.constraints)

    @property
    def systematic_positions(self) -> Indices | None:
        """Where a codeword shows its payload, of shape (k,). None if it is not systematic."""
        positions = self._lowered.systematic_positions
        return None if positions is None else checks.frozen(positions)

    @property
    def channel(self) -> Channel | None:
        """The channel that the code was designed for, `at_unit_energy`; or None."""
        return self._channel

    @property
    def settings(self) -> dict[str, Any]:
        """How the code was designed. A plan keeps the options of its decoder here."""
        return dict(self._settings)

    def encode(self, messages: ArrayLike) -> Bits:
        """Encode messages.

        Args:
            messages: Payload bits, of shape (..., k).

        Returns:
            The codewords, of shape (..., n).

        Examples:
            >>> cp.Code(8, [3, 5, 6, 7], family="polar").encode([1, 0, 1, 1])
            array([1, 0, 1, 0, 0, 1, 0, 1], dtype=uint8)
        """
        payload = checks.bits("messages", messages, self._lowered.k)
        if payload.ndim == 1:
            return np.asarray(self._lowered.encode(payload[None])[0])
        return self._lowered.encode(checks.rows(payload)).reshape(*payload.shape[:-1], self.n)

    def at_unit_energy(self, channel: Channel) -> Channel:
        """Scale a channel's constellation, so that this code's words have unit mean energy on it.

        Simulations and streams do this themselves. `Decoder` and `Channel.transmit` take a channel
        as it is, so give them this one.

        Args:
            channel: Any channel.

        Returns:
            The same channel, unless the code is shaped and the symbols are of "pam4" or QAM.

        Examples:
            >>> source = cp.MarkovSource.iid([0.15, 0.35, 0.15, 0.35])
            >>> code = cp.design(cp.AWGN(0.4, "pam4"), 64, 32, source=source, frames=500)
            >>> words = code.encode(np.random.default_rng(0).integers(0, 2, (1000, 32)))
            >>> symbols = code.at_unit_energy(cp.AWGN(1e-9, "pam4")).transmit(words)
            >>> round(float(np.mean(symbols**2)), 1)
            1.0
        """
        checks.instance("channel", channel, Channel)
        if self.source is None:
            return at_unit_energy(channel)
        bits = source_of_uses(channel, self.source).bits
        traits_of(channel).uses(self.n)
        form = self._lowered
        assert isinstance(form, ShapedCode)
        return channel if bits == 1 else at_unit_energy(channel, form.symbol_shares(bits))

    def syndrome(self, bits: ArrayLike) -> Bits:
        """Compute the bits to disclose, so that `Decoder.reconcile` can recover any word.

        In an ordinary code they are the frozen inputs of the transform, in increasing order, and
        then the CRC's share. Precoded, systematic and 5G codes, and those that puncture whole
        symbols, get the syndrome of a dense matrix, which needs n of at most 16,384.

        Args:
            bits: Any words, of shape (..., n).

        Returns:
            Their syndromes, of shape (..., n - k). That of a codeword is zeros.

        Examples:
            >>> cp.Code(8, [3, 5, 6, 7], family="polar").syndrome([1, 0, 1, 0, 0, 1, 0, 0])
            array([1, 1, 1, 1], dtype=uint8)
        """
        given = checks.bits("bits", bits, self.n)
        found = self._cosets.syndromes(checks.rows(given))
        return found.reshape(*given.shape[:-1], self.n - self.k)

    def save(self, path: FilePath) -> None:
        """Write a code file, with the code's channel and settings.

        Args:
            path: The JSON file. It is replaced only once the new one is whole.

        Examples:
            >>> cp.Code(8, [3, 5, 6, 7]).save("code.json")
        """
        format_of("code").write(self, path)

    @staticmethod
    def load(path: FilePath) -> Code:
        """Read a code file of this or any earlier release.

        Args:
            path: A file from `save`, `convpolar design` or `convpolar plan`.

        Returns:
            The code, with its channel and settings.

        Examples:
            >>> cp.Code(8, [3, 5, 6, 7]).save("code.json")
            >>> cp.Code.load("code.json")
            <Code convolutional n=8 k=4 crc=None order=bit-reversed>
        """
        code: Code = format_of("code").read(path)
        return code

    @cached_property
    def _lowered(self) -> LoweredCode:
        return (ShapedCode if self.source else LoweredCode)(self._definition)

    @cached_property
    def _cosets(self) -> Cosets:
        check_use(kinds_of(self), Use.LINEARITY)
        return Cosets(self._lowered)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Code) and self._definition.digest == other._definition.digest

    def __hash__(self) -> int:
        return hash(self._definition.digest)

    def __repr__(self) -> str:
        extra = f" precoder={self.precoder:#o}" if self.precoder else ""
        extra += " systematic" * self.systematic + " scrambled" * self.scramble
        extra += f" source={self.source}" if self.source else ""
        sizes = f"n={self.n} k={self.k} crc={self.crc}"
        return f"<Code {self.family} {sizes} order={self.order}{extra}>"


def with_design(code: Code, channel: Channel | None, settings: Mapping[str, Any]) -> Code:
    """A copy of `code` that says what it was designed for, and how."""
    designed = copy.copy(code)
    designed._channel, designed._settings = channel, dict(settings)  # noqa: SLF001
    return designed


def scrambled(code: Code) -> Code:
    return Code.__new__(Code)._define(replace(definition_of(code), scramble=True))  # noqa: SLF001


def kinds_of(code: Code) -> set[Kind]:
    return {Kind.SHAPED} if code.source else set()


def definition_of(code: Code) -> Definition:
    return code._definition  # noqa: SLF001


def lowered(code: Code) -> LoweredCode:
    return code._lowered  # noqa: SLF001


def cosets_of(code: Code) -> Cosets:
    return code._cosets  # noqa: SLF001
