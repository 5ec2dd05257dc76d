"""A shaped code, as a linear one with further information bits that the encoder chooses."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks
from convpolar._base.arrays import JOINT_BITS, Bits, Floats, Indices, symbol_numbers
from convpolar._base.randomness import DESIGN, block_generator, random_bits
from convpolar._base.threads import ordered_map, spans, worker_count
from convpolar._codes.definition import Definition, checked_positions
from convpolar._codes.lowered import LoweredCode
from convpolar._shaping.shaper import Shaper
from convpolar._shaping.source import MarkovSource, has_independent_bits, is_soft, symbols_in

_COUNTED_BITS = 1 << 18  # They give the mean energy to about 0.005 dB.
_BITS_A_TASK = 1 << 15


class ShapedCode(LoweredCode):
    """A decoder decides the shaping inputs like any others. The CRC does not cover them."""

    def __init__(self, code: Definition) -> None:
        assert code.source
        assert code.shaping is not None
        super().__init__(replace(code, info=np.union1d(code.info, code.shaping), crc=None))
        self.k = code.k
        self._unshaped = LoweredCode(code)
        self._carrying = np.searchsorted(self.info, code.info)
        self._shaping = np.searchsorted(self.info, code.shaping)
        self.crc_columns[self._carrying] = self._unshaped.crc_columns
        is_free = np.isin(np.arange(code.outputs.size), code.shaping)
        self._given = code.source, self.convolutional, code.outputs.positions(), is_free

    @cached_property
    def _shaper(self) -> Shaper:
        return Shaper(*self._given)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_shaper"}

    @property
    def payload_is_first(self) -> bool:
        return False

    @property
    def encoding_work(self) -> int:
        return self._shaper.work

    def information_bits(self, payloads: Bits) -> Bits:
        words = np.zeros((len(payloads), len(self.info)), np.uint8)
        words[:, self._carrying] = self._unshaped.information_bits(payloads)
        words[:, self._shaping] = self._search(self.sent(words))
        return words

    def payloads(self, words: Bits) -> Bits:
        return words[:, self.last_decisions()]

    def last_decisions(self) -> Indices:
        return self._carrying[: self.k]

    def decoded_codewords(self, words: Bits) -> Bits:
        """They need no second search."""
        return self.sent(words)

    def symbol_shares(self, bits: int) -> Floats:
        """Among its words. Those are near the source's, but an Eb/N0 needs their own."""
        numbers = symbol_numbers(self._typical_words, bits)
        return np.bincount(numbers.ravel(), minlength=1 << bits) / numbers.size

    @cached_property
    def _typical_words(self) -> Bits:
        """With random frozen inputs, so that they are the same for every k."""
        n = len(self.outputs.sent)
        bases = random_bits(block_generator(0, DESIGN, 0), max(_COUNTED_BITS // n, 1), n)
        words = np.zeros((len(bases), len(self.info)), np.uint8)
        words[:, self._shaping] = self._search(bases)
        return bases ^ self.codewords(words)

    def _search(self, bases: Bits) -> Bits:
        parts = [bases[span] for span in spans(len(bases), _BITS_A_TASK // bases.shape[1])]
        found = ordered_map(self._shaper.likeliest_inputs, parts or [bases], worker_count(None))
        return np.concatenate(list(found))


def check_source(source: MarkovSource, n: int, order: str) -> None:
    checks.instance("source", source, MarkovSource)
    symbols_in(source, n)
    if not is_soft(source):
        raise ValueError(
            "the source rules some words out, and a shaped code keeps to no hard constraint; give "
            "every symbol a probability above 0 in every state"
        )
    is_joint = order == "bit-reversed" and source.bits in JOINT_BITS
    if not is_joint and not has_independent_bits(source):
        raise ValueError(
            "the bits of this source depend on each other, which needs order='bit-reversed' and "
            "symbols of 1, 2 or 4 bits"
        )


def checked_shaping(shaping: ArrayLike, info: Indices, usable: Indices, n: int) -> Indices:
    positions = checked_positions("shaping", shaping, usable, n)
    if not len(positions):
        raise ValueError("shaping has no position")
    if len(shared := np.intersect1d(positions, info)):
        raise ValueError(f"position {shared[0]} is in both info and shaping")
    return positions
