"""Argument checks. Each error names the argument and the cause."""

import difflib
import math
import numbers
from collections.abc import Collection, Iterable
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base.arrays import Array, Bits, Flags, Floats

Seed = int | np.random.Generator | None
MAX_SEED = 2**63 - 1
_SUM_TOLERANCE = 1e-6  # Allows for float32, and for numbers that were printed to 7 digits.
_FEW_BYTES = 2048  # Up to here, Python's own search for a bad byte is quicker than NumPy's.
_KINDS = {"U": "text", "S": "bytes", "O": "None or other objects", "c": "complex ones"}


class BadElement(ValueError):
    """Its message gives a position within an array."""


class Unchosen(str):
    """A default that can be told from the same word given on purpose."""

    __slots__ = ()


def integer(name: str, value: object, low: int, high: int) -> int:
    """`value` as an int in [low, high]. Whole floats such as 1e6 count."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    if not isinstance(value, numbers.Integral) and not float(value).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value}")
    whole = int(value)  # type: ignore[call-overload]
    if not low <= whole <= high:
        raise ValueError(f"{name} must be between {low} and {high}, not {value}")
    return int(whole)


def real(name: str, value: object, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{name} must be a number, not {value!r}")
    if value < low or not value <= high:
        raise ValueError(f"{name} must be between {low:g} and {high:g}, not {value}")
    return float(value)


def probability(name: str, value: object) -> float:
    return real(name, value, 0, 1)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def instance(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a convpolar.{kind.__name__}, not {type(value).__name__}")


def suggestion(value: object, options: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, then all of them."""
    known = list(options)
    nearest = difflib.get_close_matches(str(value).lower(), known, n=1, cutoff=0.5)
    guess = f"did you mean {nearest[0]!r}? " if nearest else ""
    return f"{guess}(known: {', '.join(known) or 'none'})"


def choice(name: str, value: object, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"unknown {name} {value!r}; {suggestion(value, options)}")
    return value


def generator(rng: Seed) -> np.random.Generator:
    if rng is None or isinstance(rng, np.random.Generator):
        return np.random.default_rng(rng)
    return np.random.default_rng(integer("rng", rng, 0, 2**128))


def rectangular(name: str, values: ArrayLike) -> Array:
    try:
        return np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array; its rows differ in length") from None


def numeric(name: str, values: ArrayLike) -> Array:
    """`values` as an array of booleans, integers or floats."""
    array = rectangular(name, values)
    if array.dtype.kind not in "biuf":
        raise ValueError(
            f"{name} must hold real numbers only, not {_KINDS.get(array.dtype.kind, array.dtype)}"
        )
    return array


def words(name: str, values: ArrayLike, length: int | None = None) -> Array:
    """`values` as a numeric array of shape (..., length)."""
    array = numeric(name, values)
    if array.ndim == 0 or length not in (None, array.shape[-1]):
        expected = "n" if length is None else length
        raise ValueError(f"{name} must have shape (..., {expected}), not {array.shape}")
    return array


def rows(array: Array) -> Array:
    """An array of shape (..., n) as (frames, n), in the one form that the kernels compile for."""
    flat = array if array.ndim == 2 else array.reshape(math.prod(array.shape[:-1]), array.shape[-1])
    return flat if flat.flags.carray else flat.copy()


def refuse_where(name: str, array: Array, bad: Flags, reason: str) -> None:
    """Raise for the first element marked in `bad`, giving its position and value."""
    if bad.any():
        where = np.unravel_index(np.argmax(bad), bad.shape)
        position = f"[{', '.join(map(str, where))}]" if where else ""
        raise BadElement(f"{name}{position} is {array[where]}: {reason}")


def symbols(name: str, array: Array, count: int) -> Array:
    """`array` as integers below `count`, in the smallest unsigned type."""
    few_bits = count == 2 and array.dtype == np.uint8 and array.size <= _FEW_BYTES
    if few_bits and not array.tobytes().translate(None, b"\0\1"):
        return array
    in_range = array.size == 0 or (
        array.max() < count and (array.dtype.kind in "bu" or array.min() >= 0)
    )
    if not in_range or array.dtype.kind == "f":
        valid = (array >= 0) & (array < count) & (np.floor(array) == array)
        alphabet = "0 or 1" if count == 2 else f"a whole number from 0 to {count - 1}"
        refuse_where(name, array, ~valid, f"a symbol must be {alphabet}")
    return array.astype(np.min_scalar_type(count - 1), copy=False)


def bits(name: str, values: ArrayLike, length: int | None = None) -> Bits:
    return symbols(name, words(name, values, length), 2)


def finite(name: str, values: ArrayLike) -> Floats:
    """A private float64 copy of `values`, all finite."""
    array = np.array(numeric(name, values), np.float64, order="C")
    refuse_where(name, array, ~np.isfinite(array), "it must be finite")
    return array


def finite_or_complex(name: str, values: ArrayLike) -> Array:
    """As `finite`, but complex if any of the `values` has an imaginary part."""
    array = rectangular(name, values)
    if array.dtype.kind == "c" and array.imag.any():
        return finite(name, array.real) + 1j * finite(name, array.imag)
    return finite(name, array.real)


def distribution(name: str, array: Floats, axes: tuple[int, ...]) -> Floats:
    """Check that `array` holds probabilities that sum to 1 over `axes`."""
    refuse_where(name, array, array < 0, "a probability cannot be negative")
    totals = array.sum(axis=axes)
    wrong = np.argwhere(abs(totals - 1) > _SUM_TOLERANCE)
    if len(wrong):
        fixed = iter(wrong[0])
        position = ", ".join(":" if a in axes else str(next(fixed)) for a in range(array.ndim))
        raise ValueError(f"{name}[{position}] must sum to 1, not {totals[tuple(wrong[0])]:.9g}")
    return array


def frozen(array: Array) -> Array:
    """A view of `array` that cannot be written through."""
    view = array.view()
    view.flags.writeable = False
    return view


def read_only(path: str) -> Any:
    """An attribute for users, which is at this dotted `path` from its object."""
    return property(attrgetter(path), doc="")  # Or `help` would show that of `attrgetter`.


def read_only_array(path: str) -> Any:
    """Likewise, for an array whose elements cannot be written either, or None."""
    get = attrgetter(path)
    return property(lambda owner: None if get(owner) is None else frozen(get(owner)))


def permutation(name: str, values: ArrayLike) -> Array:
    """`values`, which must hold each of 0, 1, ... once."""
    array = numeric(name, values)
    if array.ndim != 1 or not np.array_equal(np.sort(array), np.arange(array.size)):
        raise ValueError(f"{name} must be a list that holds each index from 0 up exactly once")
    return array.astype(np.int64)
