"""Numbers, and lists of them, as they are typed in options or saved by a spreadsheet."""

import math
import re
from decimal import Decimal, InvalidOperation
from fractions import Fraction

from convpolar._base import checks
from convpolar._base.warning import warn
from convpolar._formats.text import shown

MOST_VALUES = 10_000
_BYTES = {"": 1, "b": 1, "kb": 10**3, "kib": 1 << 10, "mb": 10**6, "mib": 1 << 20, "gib": 1 << 30}
_GROUPED = re.compile(r"([1-9]\d{0,2}(?:[,.' \xa0\u202f]\d{3})+)(?:[.,]0{1,2})?")


def number(name: str, text: str) -> int | float:
    """An int if `text` is a whole number however it is spelled, else a float."""
    value = finite_decimal(name, text)
    return int(value) if value == value.to_integral_value() else float(value)


def complex_number(name: str, text: str) -> complex:
    try:
        return complex(text.replace("\N{MINUS SIGN}", "-").replace(" ", "").replace("i", "j"))
    except ValueError:
        raise ValueError(f"{name} must be a number such as 0.5-0.2j, not {shown(text)}") from None


def byte_count(name: str, size: int | str) -> int:
    """A number of bytes, or text such as 40KiB. A bare K could mean 1,000 or 1,024."""
    if isinstance(size, str):
        found = re.fullmatch(r"(\d+(?:\.\d+)?) ?([a-z]*)", size.strip().lower())
        if not found or found[2] not in _BYTES:
            raise ValueError(
                f"{name} must be a number of bytes, or have one of the units kB, KiB, MB, MiB and "
                f"GiB, as in 40KiB; not {shown(size)}"
            )
        size = int(Decimal(found[1]) * _BYTES[found[2]])
    return checks.integer(name, size, 1, 1 << 40)


def finite_decimal(name: str, text: str, decimal_mark: str = ".") -> Decimal:
    """A point is always a decimal mark."""
    try:
        value = Decimal(text.strip().replace("\N{MINUS SIGN}", "-").replace(decimal_mark, "."))
    except InvalidOperation:
        raise ValueError(f"{name} must be a number, not {shown(text)}") from None
    if not value.is_finite() or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {shown(text)}")
    return value


def decimal_in(name: str, cell: str) -> Decimal:
    """A cell of a table, in any locale."""
    return finite_decimal(name, cell, decimal_mark=",")


def amount_in(name: str, cell: str) -> Decimal:
    value = decimal_in(name, cell)
    if not 0 <= value < 10**30:
        raise ValueError(f"{name} must be a number from 0 up, not {shown(cell)}")
    return value


def count_in(name: str, cell: str) -> int:
    """A whole number, so a mark before three digits can only group thousands."""
    grouped = _GROUPED.fullmatch(cell)
    value = amount_in(name, re.sub(r"\D", "", grouped[1]) if grouped else cell)
    if value != value.to_integral_value():
        raise ValueError(f"{name} must be a whole number, not {shown(cell)}")
    return int(value)


def numbers(name: str, text: str) -> list[int | float]:
    """One number, or those of `first:last:step`, with the last included."""
    if ":" not in text:
        return [number(name, text)]
    return [int(one) if one.denominator == 1 else float(one) for one in fractions(name, text)]


def fractions(name: str, text: str) -> list[Fraction]:
    """As `numbers`, but exact, and each may be written as 1/3."""
    typed = [part.strip() for part in text.split(":")]
    parts = [_fraction(name, part) for part in typed]
    if len(parts) == 1:
        return parts
    if len(parts) != 3:
        raise ValueError(f"a range for {name} is first:last:step, not {shown(text)}")
    first, last, step = parts
    steps = (last - first) / step if step else Fraction(-1)
    # MATLAB and AFF3CT write first:step:last.
    their_steps = (step - first) / last if last else Fraction(-1)
    if their_steps >= 1 and their_steps > steps:
        meant = f"{typed[0]}:{typed[2]}:{typed[1]}"
        message = f"a range for {name} is first:last:step; for steps of {typed[1]}, write {meant}"
        if steps < 1 and first != last:
            raise ValueError(message)
        if their_steps.denominator == 1:
            warn(message)
    if not 0 <= steps < MOST_VALUES:
        raise ValueError(f"the range {shown(text)} for {name} must have 1 to {MOST_VALUES} values")
    return [first + step * turn for turn in range(int(steps) + 1)]


def _fraction(name: str, text: str) -> Fraction:
    above, bar, below = text.partition("/")
    parts = [finite_decimal(name, part) for part in (above, below if bar else "1")]
    if not parts[1] or any(part and abs(part) < Decimal("1e-300") for part in parts):
        raise ValueError(f"{name} must be a number or a fraction such as 1/3, not {shown(text)}")
    return Fraction(parts[0]) / Fraction(parts[1])


def checked_rate(value: object) -> Fraction:
    """A code rate: a number, or text such as 1/3."""
    if isinstance(value, str):
        found = _fraction("rate", value)
    elif isinstance(value, Fraction | Decimal):
        found = Fraction(value)
    else:
        found = Fraction(checks.real("rate", value, -1e300, 1e300))
    if not 0 < found <= 1:
        raise ValueError(f"rate must be above 0 and at most 1, not {value}")
    return found


def payload_bits(n: int, k: int | None, code_rate: Fraction | None) -> int:
    """`k`, or the nearest to `code_rate`. Exactly one of them is given."""
    if (k is None) == (code_rate is None):
        raise ValueError("give one of k and rate")
    if code_rate is not None and not round(n * code_rate):
        raise ValueError(
            f"the rate {float(code_rate):g} leaves no payload bit at n = {n}; the lowest is 1/{n}"
        )
    return round(n * code_rate) if code_rate is not None else k or 0


def comma_separated(name: str, text: str) -> list[str]:
    """The values between commas, which therefore mark neither decimals nor thousands."""
    if found := re.search(r"(?<![\d.])\d+,0\d+", text):
        raise ValueError(
            f"commas separate the values of {name}, so write {shown(found[0])} without one"
        )
    parts = [part.strip() for part in text.split(",")]
    if "frames" in name and re.fullmatch(r"[1-9]\d?(?:,\d{3})+", text):
        warn(f"{name} {text} is {len(parts)} values; for one, write {text.replace(',', '')}")
    return parts
