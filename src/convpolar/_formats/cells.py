"""Numbers in the cells of a table, as a spreadsheet of any locale saves them."""

import re
from decimal import Decimal

from convpolar._formats.text import shown
from convpolar._formats.values import finite_decimal

_GROUPED = re.compile(r"([1-9]\d{0,2}(?:[,.' \xa0\u202f]\d{3})+)(?:[.,]0{1,2})?")


def decimal_in(name: str, cell: str) -> Decimal:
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
