"""Bit slicing: the same position of up to 64 frames in one integer."""

import numpy as np

from convpolar._base.arrays import MASK_BITS, Array, Bits, Indices, Masks, mask_type
from convpolar._kernels.compiling import kernel


def group_count(frames: int, lanes: int) -> int:
    return -(-frames // lanes)


def pack(frames: Bits, lanes: int = MASK_BITS, symbol: int = 1) -> Masks:
    """Masks (groups, n) of the lanes in which `frames` (frames, n) holds `symbol`."""
    masks = np.zeros((group_count(len(frames), lanes), frames.shape[1]), mask_type(lanes))
    _pack(frames, lanes, np.uint8(symbol), np.empty(frames.shape[1], np.uint8), masks)
    return masks


def unpack(masks: Masks, frames: Bits, lanes: int = MASK_BITS) -> Bits:
    """Fill `frames` with the first frames and positions in `masks`, and return it."""
    _unpack(np.ascontiguousarray(masks), lanes, np.empty(frames.shape[1], np.uint8), frames)
    return frames


def transform_masks(inputs: Masks, convolutional: bool) -> Masks:
    """The transform of each row, with output j at position bitrev(j). Overwrites `inputs`."""
    size = inputs.shape[1]
    _transform(inputs, convolutional, np.zeros((2, 2 * size), np.uint16))
    return inputs


def lone_codeword(word: Bits, info: Indices, sent: Indices, size: int, convolutional: bool) -> Bits:
    """The outputs `sent` (1, n) of one `word` at the inputs `info`, with no masks to pack."""
    out = np.empty((1, len(sent)), np.uint8)
    _encode_alone(word, info, sent, convolutional, np.zeros(2 * max(size, 8) + 8, np.uint8), out)
    return out


def remainders(frames: Bits, columns: Array) -> Array:
    """For each frame, the XOR of the 32-bit `columns` at its ones."""
    out = np.empty(len(frames), np.uint32)
    _remainders(frames, columns, out)
    return out


# Both go through a row of bytes for each 8 lanes, because a vector holds more of those than masks.
@kernel
def _pack(frames: Bits, lanes: int, symbol: np.uint8, octets: Bits, masks: Masks) -> None:
    step = min(lanes, 8)
    for first in range(0, len(frames), step):
        for position in range(len(octets)):
            octets[position] = 0
        for frame in range(first, min(first + step, len(frames))):
            row, lane = frames[frame], np.uint8(1 << frame - first)
            for position in range(len(octets)):
                octets[position] |= lane if row[position] == symbol else np.uint8(0)
        out, shift = masks[first // lanes], first % lanes & 8 * masks.itemsize - 1
        for position in range(len(octets)):
            out[position] |= np.int64(octets[position]) << shift


@kernel
def _unpack(masks: Masks, lanes: int, octets: Bits, frames: Bits) -> None:
    step = min(lanes, 8)
    for first in range(0, len(frames), step):
        row, shift = masks[first // lanes], first % lanes & 8 * masks.itemsize - 1
        for position in range(len(octets)):
            octets[position] = np.int64(row[position]) >> shift
        for frame in range(first, min(first + step, len(frames))):
            out, lane = frames[frame], np.uint8(1 << frame - first)
            for position in range(len(octets)):
                out[position] = np.uint8(octets[position] & lane) != 0


@kernel
def _transform(words: Masks, convolutional: bool, scratch: Masks) -> None:
    # Input j of node i sits at j * nodes + i, so a level is one loop over neighbours. The
    # zeros that follow each half of the scratch are the open boundary.
    size = words.shape[1]
    reach = np.uint16(0xFFFF if convolutional else 0)
    for group in range(len(words)):
        word, old, new = words[group], scratch[0], scratch[1]
        for position in range(size):
            old[position] = word[position]
        nodes = 1
        while nodes < size:
            first, second, bit = old[nodes:], old[2 * nodes :], np.uint32(nodes)
            for place in range(size):
                is_b = np.uint32(place) & bit
                near, far = (reach, np.uint16(0)) if is_b else (np.uint16(0xFFFF), reach)
                new[place] = old[place] ^ (first[place] & near) ^ (second[place] & far)
            old, new, nodes = new, old, 2 * nodes
        for position in range(size):
            word[position] = old[position]


@kernel
def _encode_alone(
    word: Bits, info: Indices, sent: Indices, convolutional: bool, bits: Bits, out: Bits
) -> None:
    for place in range(len(info)):
        bits[np.uint32(info[place])] = word[0, place]
    # Eight bits at a time, a byte each. As in `_transform`, zeros follow them.
    octets, count = bits.view(np.int64), len(bits) // 16
    for shift, evens in ((8, 0x00FF00FF00FF00FF), (16, 0x0000FFFF0000FFFF), (32, 0xFFFFFFFF)):
        for place in range(count):
            own = octets[place]
            if convolutional:
                later = (own >> shift & (1 << 64 - shift) - 1) | octets[place + 1] << 64 - shift
                own ^= later & ~evens
            octets[place] = own ^ (own >> shift & evens)
    nodes = 1
    while nodes < count:
        for pair in range(count // 2):
            even = np.uint32(pair + (pair & -nodes))
            odd, after = np.uint32(even + nodes), np.uint32(even + 2 * nodes)
            octets[odd] ^= octets[after] if convolutional else 0
            octets[even] ^= octets[odd]
        nodes *= 2
    for use in range(len(sent)):
        out[0, use] = bits[np.uint32(sent[use])]


@kernel
def _remainders(frames: Bits, columns: Array, out: Array) -> None:
    for frame in range(len(frames)):
        row, total = frames[frame], np.uint32(0)
        for position in range(len(row)):
            total = np.uint32(total ^ np.uint32(columns[position] * row[position]))
        out[frame] = total
