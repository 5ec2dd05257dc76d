"""The polar and the convolutional polar transform."""

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks
from convpolar._base.arrays import Bits, Indices
from convpolar._kernels.bit_slicing import pack, transform_masks, unpack

FAMILIES = ("polar", "convolutional")
_RIVALS = ("nr-ldpc", "k7")
MAX_LENGTH = 1 << 20


def checked_family(family: str) -> str:
    if family in _RIVALS:
        raise ValueError(
            f"{family} is a rival, with no design and no code file: `simulate` takes it, and "
            "every plan is compared with it"
        )
    return str(checks.choice("family", family, FAMILIES))


def is_convolutional(family: str) -> bool:
    return checked_family(family) == "convolutional"


def bit_reversal(size: int) -> Indices:
    order = np.zeros(1, np.int64)
    while len(order) < size:
        order = np.concatenate([2 * order, 2 * order + 1])
    return order


def inputs_of(outputs: Bits, convolutional: bool) -> Bits:
    """Undo `transform_masks` on rows of bits, in place."""
    nodes = outputs.shape[1] // 2
    while nodes:
        pairs = outputs.reshape(len(outputs), outputs.shape[1] // nodes // 2, 2, nodes)
        a, b = pairs[:, :, 0], pairs[:, :, 1]
        a ^= b
        if convolutional:
            b[:, :-1] ^= a[:, 1:]
        nodes //= 2
    return outputs


def transform(u: ArrayLike, family: str = "convolutional") -> Bits:
    """Apply the polar or the convolutional polar transform T.

    T(u) is T(a) followed by T(b), where a[j] = u[2j] + b[j] modulo 2, and b[j] = u[2j+1] for the
    polar family or u[2j+1] + u[2j+2] for the convolutional one. Bits past the end are 0.

    Args:
        u: Input bits, of shape (..., n), where n is a power of two up to 2**20.
        family: "convolutional" or "polar".

    Returns:
        The output bits in bit-reversed order, of shape (..., n).

    Examples:
        >>> cp.transform([0, 0, 1, 0], "polar")
        array([1, 1, 0, 0], dtype=uint8)
        >>> cp.transform([0, 0, 1, 0], "convolutional")
        array([0, 1, 1, 0], dtype=uint8)
    """
    convolutional = is_convolutional(family)
    inputs = checks.bits("u", u)
    size = inputs.shape[-1]
    if size & (size - 1) or not 1 <= size <= MAX_LENGTH:
        raise ValueError(f"the length of u must be a power of two up to {MAX_LENGTH}, not {size}")
    frames = checks.rows(inputs)
    outputs = transform_masks(pack(frames), convolutional).take(bit_reversal(size), axis=1)
    return unpack(outputs, np.empty_like(frames)).reshape(inputs.shape)
