"""Someone else's error rates: a table of x and FER, with counts if it has them."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from convpolar._base.storage import FilePath
from convpolar._base.warning import option, warn
from convpolar._formats.table import Table, read_table
from convpolar._formats.text import read_text, shown
from convpolar._formats.values import count_in, decimal_in

MOST_MEBIBYTES = 1
_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?", re.IGNORECASE)
_SPELLINGS = {
    "fer": "fer bler wer per cer frameerrorrate blockerrorrate worderrorrate packeterrorrate",
    "ber": "ber biterrorrate",
    "errors": "errors frameerrors blockerrors worderrors fe lost lostframes failures",
    "frames": "frames fra blocks words packets trials numframes numblocks totalframes",
    "ebn0": "ebn0 ebno",
    "esn0": "esn0 esno",
    **{name: name for name in ("x", "y", "snr", "sigma", "p", "n", "k", "rate")},
}
_ROLE_OF = {word: role for role, words in _SPELLINGS.items() for word in words.split()}
_AXES = ("ebn0", "esn0", "sigma", "p", "n", "k", "rate")
_NEITHER = "not a results file, and no curve"
_NO_AXIS = ("fer", "ber", "errors", "frames", "y", "")


class OutsidePoint(NamedTuple):
    x: float
    rate: float
    counts: tuple[int, int] | None  # Errors and frames.


class OutsideCurve(NamedTuple):
    name: str
    axis: str
    points: list[OutsidePoint]


def read_curve(path: FilePath, x: str | None, y: str) -> OutsideCurve:
    """For a plot of the rate `y` against the parameter `x`, if that is known."""
    text = read_text(path, "curve", MOST_MEBIBYTES)
    text = replace(text, content=text.content.replace("\N{MINUS SIGN}", "-"))
    table = read_table(text, _NUMBER, lambda name: _role(name) in _SPELLINGS)
    if not (first := next(table.rows(), None)):
        raise text.error(None, f"{_NEITHER}: it has no rows of numbers")
    if not table.names and len(first.cells) != 2:
        raise text.error(None, f"{_NEITHER}: that has two columns, x and {y}, or else names them")
    roles = list(map(_role, table.names or ["x", y]))
    wanted = {"x": _axis(table, roles, x), **_rate_columns(table, roles, y)}
    lines, columns = table.columns(list(wanted.values()))
    points = []
    for line, *cells in zip(lines, *columns, strict=True):
        try:
            points.append(_point(dict(zip(wanted, cells, strict=True))))
        except ValueError as error:
            raise text.error(line, error) from None
    if len({point.x for point in points}) < len(points):
        raise text.error(None, "two rows have the same x; give each curve a file of its own")
    return OutsideCurve(Path(path).stem, roles[wanted["x"]], sorted(points))


def _role(name: str) -> str:
    word = re.sub(r"[\W_]", "", name.lower()).removesuffix("db")
    return _ROLE_OF.get(word, word)


def _axis(table: Table, roles: list[str], x: str | None) -> int:
    if x and _role(x) in roles:
        return roles.index(_role(x))
    others = [role for role in roles if role not in (*_NO_AXIS, "index", "unnamed0")]
    if not others:
        raise table.text.error(None, f"it has no column for {x or 'x'}")
    known = [role for role in others if role in ("x", "snr", *_AXES)]
    place = roles.index((known or others)[0])
    if x and roles[place] in _AXES:
        raise table.text.error(
            None,
            f"it is against {roles[place]}, and the plot against {x}; give "
            f"{option('x', roles[place])}, or name its column x",
        )
    if x and roles[place] != "x":
        warn(f"{table.text.name}: its column {shown(table.names[place])} is taken for {x}")
    return place


def _rate_columns(table: Table, roles: list[str], y: str) -> dict[str, int]:
    for role in (y, "errors", "frames"):
        if roles.count(role) > 1:
            raise table.text.error(None, f"it has several columns of {role}; keep one")
    named = y if y in roles else "y"
    found = {"rate": roles.index(named)} if named in roles else {}
    if y == "fer" and "errors" in roles and "frames" in roles:
        found |= {role: roles.index(role) for role in ("errors", "frames")}
    if not found:
        raise table.text.error(None, f"{_NEITHER}: no column is named {y}")
    return found


def _point(cells: dict[str, str]) -> OutsidePoint:
    x = float(decimal_in("x", cells["x"]))
    rate = decimal_in("the error rate", cells["rate"]) if "rate" in cells else None
    if rate is not None and not 0 <= rate <= 1:
        raise ValueError(f"the error rate must be from 0 to 1, not {shown(cells['rate'])}")
    if "frames" not in cells:
        return OutsidePoint(x, float(rate or 0), None)
    errors, frames = (count_in(name, cells[name]) for name in ("errors", "frames"))
    if not frames or errors > frames:
        raise ValueError(f"{errors:,} errors cannot be among {frames:,} frames")
    if rate is not None:
        rounding = 10.0 ** int(rate.as_tuple().exponent) if rate else 0
        if abs(errors / frames - float(rate)) > rounding + 0.01 * errors / frames:
            raise ValueError(f"{errors:,} errors in {frames:,} frames are no rate of {rate}")
    return OutsidePoint(x, errors / frames, (errors, frames))
