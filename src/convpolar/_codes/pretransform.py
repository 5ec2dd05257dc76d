"""From a payload to the transform's inputs, and back.

A word is the inputs at the information positions: what a decoder decides. In an ordinary code it is
the payload and its CRC. In any other, it is an invertible linear map of those.
"""

from collections.abc import Callable

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Indices
from convpolar._codes import crc as crcs
from convpolar._kernels.binary_matrices import BinaryMatrix, independent_columns
from convpolar._kernels.bit_slicing import pack, remainders

MAX_DENSE_LENGTH = 1 << 14
"""Of a code that needs matrices."""


class PreTransform:
    """Those of an ordinary code. All arrays are (frames, bits)."""

    def __init__(self, info: Indices, size: int, crc: str | None) -> None:
        self._info, self._size, self._k = info, size, len(info) - crcs.width(crc)
        self.crc_columns = crcs.columns(crc, len(info))
        """What each bit of a word adds to the CRC's remainder."""
        self.dynamic: Indices = np.zeros(0, np.int64)
        """The frozen positions that are not always 0,"""
        self.effects = BinaryMatrix(np.zeros((0, 0), np.uint8))
        """and which of them each bit of a word flips."""
        self.systematic_positions: Indices | None = None

    def of(self, payloads: Bits) -> Bits:
        check_bits = len(self._info) - self._k
        if not check_bits:
            return payloads
        remainder = _remainder_bits(remainders(checks.rows(payloads), self.crc_columns))
        return np.concatenate([payloads, remainder[:, -check_bits:]], axis=1)

    def payloads(self, words: Bits) -> Bits:
        return words[:, : self._k]

    def input_masks(self, words: Bits) -> Array:
        """All inputs, in the form that the transform takes."""
        masks = pack(words)
        inputs = np.zeros((len(masks), self._size), np.uint16)
        inputs[:, self._info] = masks
        if len(self.dynamic):
            inputs[:, self.dynamic] = pack(self.effects.after(words))
        return inputs


class MatrixPreTransform(PreTransform):
    """`rows` (info, size) holds the inputs that each bit of the payload and its CRC sets."""

    def __init__(self, info: Indices, crc: str | None, rows: Bits) -> None:
        super().__init__(info, rows.shape[1], crc)
        checked = super().of(np.eye(self._k, dtype=np.uint8))
        _, inverse = independent_columns(rows[:, info])
        self.dynamic = np.setdiff1d(np.flatnonzero(rows.any(axis=0)), info)
        self.effects = BinaryMatrix(BinaryMatrix(rows[:, self.dynamic]).after(inverse))
        remainder = BinaryMatrix(_remainder_bits(self.crc_columns)).after(inverse)
        self.crc_columns = np.packbits(remainder).view(">u4").astype(np.uint32)
        self._to_words = BinaryMatrix(BinaryMatrix(rows[:, info]).after(checked))
        self._to_payloads = BinaryMatrix(inverse[:, : self._k])

    def make_systematic(self, codewords: Callable[[Array, int], Bits], sent: Indices) -> None:
        """Keep the codewords, and let each one's payload be k of its own bits.

        Those are the outputs of the information positions, where these are independent.
        """
        count = len(self._info)
        units = codewords(self.input_masks(np.eye(count, dtype=np.uint8)), count)
        words = self._to_words.bits()
        preferred = np.lexsort((sent, ~np.isin(sent, self._info)))
        pivots, inverse = independent_columns(BinaryMatrix(units[:, preferred]).after(words))
        self.systematic_positions = np.sort(preferred[pivots])
        self._to_words = BinaryMatrix(self._to_words.after(inverse[np.argsort(preferred[pivots])]))
        self._to_payloads = BinaryMatrix(units[:, self.systematic_positions])

    def of(self, payloads: Bits) -> Bits:
        return self._to_words.after(payloads)

    def payloads(self, words: Bits) -> Bits:
        return self._to_payloads.after(words)


def _remainder_bits(values: Array) -> Bits:
    return np.unpackbits(values.astype(">u4").view(np.uint8)).reshape(-1, 32)
