"""A code of any kind, in the one form that the encoder, the decoders and `export` read.

    payload -> pre-transform -> information bits and parities -> transform -> output map -> + offset

The information bits, or word, are the free inputs: what a decoder decides. In an ordinary code they
are the payload and its CRC. In any other, they are an invertible linear map of those.
"""

import hashlib
from functools import cached_property

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Indices
from convpolar._codes import crc as crcs
from convpolar._codes.definition import Definition
from convpolar._codes.precoding import MAX_DENSE_LENGTH, input_rows
from convpolar._codes.rate_matching import BY_SYMBOLS
from convpolar._codes.transform import inputs_of
from convpolar._kernels.binary_matrices import BinaryMatrix, independent_columns, systematic_form
from convpolar._kernels.bit_slicing import lone_codeword, pack, remainders, transform_masks, unpack


class LoweredCode:
    """Its methods take checked arrays (frames, bits)."""

    def __init__(self, code: Definition) -> None:
        self.convolutional, self.outputs = code.family == "convolutional", code.outputs
        self.info, self.k = code.info, code.k
        self.free = np.isin(np.arange(code.outputs.size), code.info)
        self.crc_columns = crcs.columns(code.crc, len(code.info))
        """What each information bit adds to the CRC's remainder."""
        self.parities: Indices = np.zeros(0, np.int64)
        """The dynamic frozen inputs,"""
        self.effects = BinaryMatrix(np.zeros((0, 0), np.uint8))
        """and which of them each information bit flips."""
        self.pretransform: tuple[BinaryMatrix, BinaryMatrix] | None = None
        """From payloads to information bits, and back. An ordinary code needs none."""
        self.systematic_positions: Indices | None = None
        if code.precoder or code.constraints or code.systematic or code.interleaver is not None:
            self.pretransform = self._matrices(code)
            if code.systematic:
                self.systematic_positions = self._make_systematic(self.pretransform[0])
        self.offset = self._offset(code)
        """The codeword of a payload of zeros, if that is not zeros."""

    @property
    def payload_is_first(self) -> bool:
        """Whether the information bits begin with it."""
        return not self.pretransform

    @property
    def encoding_work(self) -> int:
        """Nominal multiply-adds for a frame, where they count beside those of decoding."""
        return 0

    def encode(self, payloads: Bits) -> Bits:
        return self.sent(self.information_bits(payloads))

    def decoded_codewords(self, words: Bits) -> Bits:
        """Those of the payloads in these information bits."""
        return self.encode(self.payloads(words))

    def last_decisions(self) -> Indices:
        """The last information bit on which each bit of the payload depends."""
        if not self.pretransform:
            return np.arange(self.k)
        depends = self.pretransform[1].bits()
        return np.asarray(len(depends) - 1 - depends[::-1].argmax(axis=0))

    def sent(self, words: Bits) -> Bits:
        """The channel's inputs for these information bits, whether their CRC holds or not."""
        return self.plus_offset(self.codewords(words))

    def plus_offset(self, bits: Bits) -> Bits:
        return bits if self.offset is None else bits ^ self.offset

    def paths_in(self, list_size: int) -> int:
        """A short code has too few words to fill a long list."""
        return min(list_size, 1 << len(self.info))

    def information_bits(self, payloads: Bits) -> Bits:
        if self.pretransform:
            return self.pretransform[0].after(checks.rows(payloads))
        if len(self.info) == self.k:
            return payloads
        remainder = _remainder_bits(remainders(checks.rows(payloads), self.crc_columns))
        return np.concatenate([payloads, remainder[:, self.k - len(self.info) :]], axis=1)

    def payloads(self, words: Bits) -> Bits:
        return self.pretransform[1].after(words) if self.pretransform else words[:, : self.k]

    def codewords(self, words: Bits) -> Bits:
        """Without the offset, and so linear in the information bits."""
        words, sent = checks.rows(words), self.outputs.sent
        if len(words) == 1 and not len(self.parities):
            return lone_codeword(words, self.info, sent, len(self.free), self.convolutional)
        masks = pack(words)
        inputs = np.zeros((len(masks), len(self.free)), np.uint16)
        inputs[:, self.info] = masks
        if len(self.parities):
            inputs[:, self.parities] = pack(self.effects.after(words))
        outputs = transform_masks(inputs, self.convolutional).take(sent, axis=1)
        return unpack(outputs, np.empty((len(words), len(sent)), np.uint8))

    def inputs(self, words: Bits) -> Bits:
        """All of the transform's, for these information bits."""
        inputs = np.zeros((len(words), len(self.free)), np.uint8)
        inputs[:, self.info] = words
        if len(self.parities):
            inputs[:, self.parities] = self.effects.after(words)
        return inputs

    def _offset(self, code: Definition) -> Bits | None:
        if not code.scramble:
            return None if code.mask is None else self.codewords(code.mask[None])[0]
        sequence = scrambling_sequence(len(self.outputs.sent))
        if self.systematic_positions is not None:
            # Adding a codeword keeps the set of scrambled words, and this one uncovers the payload.
            covering = sequence[None, self.systematic_positions]
            sequence ^= self.codewords(self.information_bits(covering))[0]
        return sequence

    def _matrices(self, code: Definition) -> tuple[BinaryMatrix, BinaryMatrix]:
        """The pre-transform. The parities and the CRC become functions of the information bits."""
        end = code.outputs.usable[-1] + 1
        rows = input_rows(code.info, len(self.free), end, code.precoder, code.constraints)
        rows = rows if code.interleaver is None else rows[code.interleaver.argsort()]
        with_crc = self.information_bits(np.eye(self.k, dtype=np.uint8))
        _, inverse = independent_columns(rows[:, code.info])
        self.parities = np.setdiff1d(np.flatnonzero(rows.any(axis=0)), code.info)
        self.effects = BinaryMatrix(BinaryMatrix(rows[:, self.parities]).after(inverse))
        remainder = BinaryMatrix(_remainder_bits(self.crc_columns)).after(inverse)
        self.crc_columns = np.packbits(remainder).view(">u4").astype(np.uint32)
        forward = BinaryMatrix(rows[:, code.info]).after(with_crc)
        return BinaryMatrix(forward), BinaryMatrix(inverse[:, : self.k])

    def _make_systematic(self, forward: BinaryMatrix) -> Indices:
        """Keep the codewords, and let each one's payload be k of its own bits.

        Those are the outputs of the information positions, where these are independent.
        """
        units, sent = self.codewords(np.eye(len(self.info), dtype=np.uint8)), self.outputs.sent
        words = forward.bits()
        preferred = np.lexsort((sent, ~self.free[sent]))
        pivots, inverse = independent_columns(BinaryMatrix(units[:, preferred]).after(words))
        positions = np.sort(preferred[pivots])
        reordered = forward.after(inverse[np.argsort(preferred[pivots])])
        self.pretransform = BinaryMatrix(reordered), BinaryMatrix(units[:, positions])
        return positions


def scrambling_sequence(n: int) -> Bits:
    """It is part of the code file's format. No PRBS, which a radio's own whitening could cancel."""
    octets = hashlib.shake_128(b"convpolar scrambler").digest(-(-n // 8))
    return np.unpackbits(np.frombuffer(octets, np.uint8), count=n)


def _remainder_bits(values: Array) -> Bits:
    return np.unpackbits(values.astype(">u4").view(np.uint8)).reshape(-1, 32)


class Cosets:
    """Its methods take checked arrays (frames, bits).

    Output j is input j plus later ones, so an ordinary code's inputs follow from its sent bits. Its
    syndrome is the frozen inputs, and then what the CRC's inputs are off by. Others get a matrix.
    """

    def __init__(self, code: LoweredCode) -> None:
        self._code, outputs = code, code.outputs
        by_symbols = outputs.rate_matching in BY_SYMBOLS.values()
        self._is_dense = bool(code.pretransform or outputs.recombined or by_symbols)
        if self._is_dense and len(outputs.sent) > MAX_DENSE_LENGTH:
            raise ValueError(
                f"with {outputs.rate_matching}, a syndrome needs n of at most {MAX_DENSE_LENGTH:,}"
            )
        self._disclosed = np.concatenate(
            [np.setdiff1d(outputs.usable, code.info), code.info[code.k :]]
        )

    def syndromes(self, bits: Bits) -> Bits:
        code = self._code
        bits = code.plus_offset(bits)
        if self._is_dense:
            pivots, others, parities = self._matrix
            return bits[:, others] ^ parities.after(bits[:, pivots])
        inputs = self._inputs(bits)
        inputs[:, code.info] ^= code.information_bits(inputs[:, code.info[: code.k]])
        return inputs[:, self._disclosed]

    def payloads(self, codewords: Bits) -> Bits:
        """What `encode` made these of. For any other word it is some payload."""
        code = self._code
        bits = code.plus_offset(codewords)
        if self._is_dense:
            pivots, inverse = self._inverse
            return inverse.after(bits[:, pivots])
        return self._inputs(bits)[:, code.info[: code.k]]

    def representatives(self, syndromes: Bits) -> Bits:
        """What must be added to a codeword to give it these `syndromes`."""
        code = self._code
        words = np.zeros((len(syndromes), len(code.outputs.sent)), np.uint8)
        if self._is_dense:
            words[:, self._matrix[1]] = syndromes
            return words
        inputs = np.zeros((len(syndromes), len(code.free)), np.uint8)
        inputs[:, self._disclosed] = syndromes
        outputs = transform_masks(pack(inputs), code.convolutional)
        return unpack(outputs.take(code.outputs.sent, axis=1), words)

    def _inputs(self, bits: Bits) -> Bits:
        code = self._code
        inputs = np.zeros((len(bits), len(code.free)), np.uint8)
        inputs[:, code.outputs.sent] = bits
        inputs_of(inputs, code.convolutional)
        return inputs

    def _generator(self) -> Bits:
        return self._code.plus_offset(self._code.encode(np.eye(self._code.k, dtype=np.uint8)))

    @cached_property
    def _inverse(self) -> tuple[Indices, BinaryMatrix]:
        pivots, inverse = independent_columns(self._generator())
        return pivots, BinaryMatrix(inverse)

    @cached_property
    def _matrix(self) -> tuple[Indices, Indices, BinaryMatrix]:
        pivots, others, parities = systematic_form(self._generator())
        return pivots, others, BinaryMatrix(parities)
