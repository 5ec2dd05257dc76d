"""Numbers, and lists of them, as they are typed in options."""

import math
from decimal import Decimal, InvalidOperation

from convpolar._formats.text import shown

MOST_VALUES = 10_000


def number(name: str, text: str) -> int | float:
    """An int if `text` is a whole number however it is spelled, else a float."""
    value = _decimal(name, text)
    return int(value) if value == value.to_integral_value() else float(value)


def _decimal(name: str, text: str) -> Decimal:
    try:
        value = Decimal(text.strip().replace("\N{MINUS SIGN}", "-"))
    except InvalidOperation:
        raise ValueError(f"{name} must be a number, not {shown(text)}") from None
    if not value.is_finite() or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {shown(text)}")
    return value


def numbers(name: str, text: str) -> list[int | float]:
    """One number, or those of `first:last:step`, with the last included."""
    if ":" not in text:
        return [number(name, text)]
    parts = [_decimal(name, part) for part in text.split(":")]
    if len(parts) != 3 or abs(parts[2]) < Decimal("1e-300"):
        raise ValueError(f"a range for {name} is first:last:step, not {shown(text)}")
    first, last, step = parts
    steps = (last - first) / step
    if not 0 <= steps < MOST_VALUES:
        raise ValueError(f"the range {shown(text)} for {name} must have 1 to {MOST_VALUES} values")
    return [number(name, str(first + step * turn)) for turn in range(int(steps) + 1)]
