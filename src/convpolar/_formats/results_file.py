"""The results file: one CSV row for each range of frames of each task."""

import csv
import io
import re
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate
from typing import Any, BinaryIO, NamedTuple

from convpolar._base.storage import FilePath
from convpolar._formats.text import PlacedError, Text, read_text, shown
from convpolar._formats.values import amount_in, count_in

PLAIN_FORMAT, WEIGHTED_FORMAT = 1, 2
"""A row with weights is of format 2, so that no reader of format 1 takes its counts for a rate."""
PARAMETERS = (
    "label", "channel", "family", "n", "k", "rate", "crc", "order", "rate_matching", "method",
    "precoder", "systematic", "scramble", "source", "design_channel", "design_seed",
    "design_frames", "code", "decoder", "list_size", "adaptive", "arithmetic", "max_states",
    "agc", "sampling", "trace", "trace_frames", "seed",
)  # fmt: skip
BY_THE_REPLAY = "by the replay"
"""The `scramble` of a code that has none, on a recording: any replay of that is scrambled."""
UNNAMED = "code #"
"""And the start of its hash, for a code that did not come from a file."""
_COUNTS = ("first_frame", "frames", "frame_errors", "detected_errors", "bit_errors")


class Weights(NamedTuple):
    """Sums over the lost frames of importance sampling, of their weights w and wrong bits b."""

    lost: float = 0.0
    squares: float = 0.0
    detected: float = 0.0
    false_accepts: float = 0.0
    """The part of `lost` that is the probability of false accepts, rather than frames."""
    bits: float = 0.0
    bit_squares: float = 0.0
    largest: float = 0.0

    def plus(self, other: "Weights") -> "Weights":
        sums = Weights(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))
        return sums._replace(largest=max(self.largest, other.largest))


_WEIGHTS = tuple(f"weight_{name}" for name in Weights._fields)
_BY_ML = ("ml_errors", "weight_ml")
COLUMNS = (
    "format", "task", "setup", *PARAMETERS, "definition",
    *_COUNTS, "bit_errors_squared", "lost_frames", *_WEIGHTS, *_BY_ML, "seconds", "version",
    "check",
)  # fmt: skip
DEFAULTS: dict[str, Any] = {
    "arithmetic": "exact",
    "sampling": "plain",
    "systematic": "no",
    "scramble": "no",
    "agc": "no",
    **dict.fromkeys(("precoder", "design_channel", "design_seed", "design_frames", "code")),
    **dict.fromkeys(("source", "max_states", "definition", "lost_frames", *_WEIGHTS, *_BY_ML)),
}
"""The columns that a file may lack, and what its rows then have."""
_REQUIRED = tuple(name for name in COLUMNS if name not in DEFAULTS)
_TEXTS = ("label", "channel", "source", "design_channel", "code", "trace")
_WHOLE = ("n", "k", "list_size", "trace_frames", "seed", "design_seed", "design_frames")
_MOST_MEBIBYTES = 1024
MOST_LOST = 3000  # The numbers of so many frames fit in a spreadsheet's cell.

Parameter = str | int | float | bool | None


class Row(NamedTuple):
    task: str
    setup: str
    parameters: dict[str, Parameter]
    first_frame: int
    frames: int
    frame_errors: int
    detected_errors: int
    bit_errors: int
    bit_errors_squared: int
    seconds: float
    version: str
    weights: Weights | None = None
    definition: str = ""
    """In the first row of a run on a channel that cannot be typed: that channel, as JSON."""
    lost: tuple[int, ...] | None = None
    """In a replay: which frames were lost, counted from the first of the row."""
    ml_errors: int | None = None
    """Lost frames that were decoded to as likely a codeword, if that was looked for."""
    weight_ml: float | None = None

    @property
    def end(self) -> int:
        return self.first_frame + self.frames

    @property
    def check(self) -> str:
        """Tells a whole row from one that was cut off or edited. The letter keeps it text."""
        guarded = [self.task, self.setup, *(getattr(self, name) for name in _COUNTS)]
        guarded += [f"{self.weights.lost:.1e}"] if self.weights else []  # A spreadsheet may round.
        return f"c{zlib.crc32(' '.join(map(str, guarded)).encode()):08x}"


def added(rows: Sequence[Row]) -> Row:
    """The first of `rows`, with the counts of them all."""
    summed = (*_COUNTS[1:], "bit_errors_squared", "seconds")
    sums: dict[str, Any] = {name: sum(getattr(row, name) for row in rows) for name in summed}
    weights = [row.weights for row in rows if row.weights]
    sums["weights"] = reduce(Weights.plus, weights) if weights else None
    for name in _BY_ML:
        known = [getattr(row, name) for row in rows if row.frame_errors]
        sums[name] = None if None in known else sum(known)
    if not weights:
        sums["weight_ml"] = None
    if all(row.lost is not None for row in rows):
        firsts = accumulate((row.frames for row in rows), initial=0)
        shifted = zip(rows, firsts, strict=False)
        sums["lost"] = tuple(first + one for row, first in shifted for one in row.lost or ())
    else:
        sums["lost"] = None
    return rows[0]._replace(**sums, definition=max(row.definition for row in rows))


@dataclass(frozen=True)
class Dialect:
    """How a file is spelled. A spreadsheet may have changed it, and new rows must follow."""

    columns: Sequence[str] = COLUMNS
    delimiter: str = ","
    encoding: str = "utf-8"
    newline: str = "\n"

    def encode(self, lines: Iterable[Iterable[object]]) -> bytes:
        buffer = io.StringIO()
        csv.writer(buffer, delimiter=self.delimiter, lineterminator=self.newline).writerows(lines)
        return buffer.getvalue().encode(self.encoding, "replace")

    def holds(self, row: Row) -> bool:
        """Whether all that a reader must know of `row` has a column."""
        lacking = DEFAULTS.keys() - {*self.columns, "design_seed", "design_frames"}
        if str(row.parameters.get("code")).startswith(UNNAMED):
            lacking.discard("code")
        if row.lost and "lost_frames" in lacking:
            return False
        return all(row.parameters.get(name) in (None, DEFAULTS[name]) for name in lacking)

    def encode_rows(self, rows: Iterable[Row]) -> bytes:
        return self.encode(
            [cells.get(name) for name in self.columns] for cells in map(_cells, rows)
        )


class NotResults(PlacedError):
    """The file is of another kind."""


class Contents(NamedTuple):
    rows: list[Row]
    dialect: Dialect | None  # None if the file has no header yet.
    tail: str  # The last line, if no newline ends it.
    torn: bool  # Whether that line was cut off.


def checked_text(name: str, value: object) -> str | None:
    """Text that fits in one cell on one line."""
    if value is None:
        return None
    if (
        not isinstance(value, str)
        or len(value) > 1000
        or re.search("[\0-\x1f\ud800-\udfff]", value)
    ):
        raise ValueError(
            f"{name} must be one line of text, up to 1000 characters, not {shown(str(value))}"
        )
    return value or None


def as_text_cell(value: str) -> str:
    """`value` behind an apostrophe, if a spreadsheet might take it for a formula or a number."""
    plain = (
        value[:1].isalpha() and value.lower() not in ("true", "false") and value == value.strip()
    )
    return value if plain or not value else f"'{value}"


def _cells(row: Row) -> dict[str, object]:
    cells: dict[str, object] = {
        "format": WEIGHTED_FORMAT if row.weights else PLAIN_FORMAT,
        **row._asdict(),
        **row.parameters,
    }
    cells |= dict(zip(_WEIGHTS, row.weights or (), strict=False))
    if row.lost:  # The word keeps it text.
        cells["lost_frames"] = " ".join(["at", *(str(row.first_frame + one) for one in row.lost)])
    texts = {name: as_text_cell(str(row.parameters.get(name) or "")) for name in _TEXTS}
    return cells | texts | {"seconds": f"{row.seconds:.4f}", "check": row.check}


def read_rows(path: FilePath, file: BinaryIO | None = None) -> Contents:
    """`file` is `path`, if that is open and locked: some network shares refuse a second reader."""
    text = read_text(path, "results file", _MOST_MEBIBYTES, file)
    lines = text.content.split("\n")
    rows: list[Row] = []
    dialect, torn = None, False
    for number, line in enumerate(lines, 1):
        if not re.search(r"[^\s,;|\"\0\x1a]", line) or line.lstrip(' \t"').startswith("#"):
            continue
        if header := _header(text, number, line):
            dialect = header
        elif dialect:
            try:
                rows.append(_row(text, number, line, dialect))
            except ValueError:
                if number < len(lines) or _is_whole(line):
                    raise
                torn = True
    if dialect is None:
        torn = len(lines) == 1 and ",".join(COLUMNS).startswith(lines[0])
        if not torn and text.content.strip():
            columns = ", ".join(COLUMNS[:3])
            raise NotResults(f"{path}: not a results file: no line has the columns {columns}, ...")
    return Contents(rows, dialect, lines[-1], torn)


def _is_whole(line: str) -> bool:
    return re.search(r"\bc[0-9a-f]{8}\b", line, re.IGNORECASE) is not None


def _header(text: Text, number: int, line: str) -> Dialect | None:
    if "first" not in line.lower() or _is_whole(line):
        return None
    # Joining files can leave a header behind a line that was cut off.
    if not line.startswith(",") and (start := line.find(",".join(COLUMNS[:3]))) > 0:
        line = line[start:] if line.endswith(COLUMNS[-1]) else line
    delimiter = max(",;\t|", key=line.count)
    names = [re.sub(r"[\s-]+", "_", cell.strip(' "\xa0').lower()) for cell in line.split(delimiter)]
    if not {"task", "first_frame", "check"} <= set(names):
        return None
    for name in COLUMNS:
        if names.count(name) > 1 or (name in _REQUIRED and name not in names):
            raise text.error(number, f"the header must have the column {name} once")
    return Dialect(names, delimiter, text.encoding, text.newline)


def _row(text: Text, number: int, line: str, dialect: Dialect) -> Row:
    try:
        values = next(csv.reader([line], delimiter=dialect.delimiter, skipinitialspace=True))
        cells = dict(zip(dialect.columns, map(_trimmed, values), strict=False))
        if missing := [name for name in COLUMNS if name in dialect.columns and name not in cells]:
            raise ValueError(f"the row ends before its column {missing[0]}")
        version = count_in("format", cells["format"])
        if version not in (PLAIN_FORMAT, WEIGHTED_FORMAT):
            raise ValueError(f"its format is {cells['format']}, and this convpolar reads 1 and 2")
        weights = (_real(name, cells.get(name, "")) for name in _WEIGHTS)
        first, frames, errors, detected, bits = (count_in(name, cells[name]) for name in _COUNTS)
        row = Row(
            cells["task"].lower(),
            cells["setup"].lower(),
            {name: _parameter(name, cells.get(name, "")) for name in PARAMETERS},
            *(first, frames, errors, detected, bits),
            count_in("bit_errors_squared", cells["bit_errors_squared"]),
            _real("seconds", cells["seconds"]),
            cells["version"],
            Weights(*weights) if version == WEIGHTED_FORMAT else None,
            cells.get("definition", ""),
        )
        if row.check != cells["check"].lower():
            raise ValueError("its counts do not match its check; the row was edited or damaged")
        if (
            not row.parameters["n"]
            or not row.parameters["k"]
            or bits > frames * int(row.parameters["k"])
        ):
            raise ValueError("its n and k do not fit its counts")
        if cells.get("ml_errors"):
            row = _with_ml_errors(row, cells)
        if row.parameters["trace_frames"] and (cells.get("lost_frames") or not errors):
            row = row._replace(lost=_lost_frames(cells.get("lost_frames", ""), row))
    except (ValueError, csv.Error) as error:
        raise text.error(number, error) from None
    for name in _TEXTS:
        text.decoded(number, cells.get(name, ""))
    return row


def _with_ml_errors(row: Row, cells: dict[str, str]) -> Row:
    count = count_in("ml_errors", cells["ml_errors"])
    if count > row.frame_errors:
        raise ValueError("it has more ml_errors than frame_errors; the row was edited or damaged")
    weight = _real("weight_ml", cells.get("weight_ml", "")) if row.weights else None
    return row._replace(ml_errors=count, weight_ml=weight)


def _lost_frames(cell: str, row: Row) -> tuple[int, ...]:
    lost = sorted({int(number) - row.first_frame for number in re.findall(r"\d+", cell)})
    if len(lost) != row.frame_errors or not all(0 <= one < row.frames for one in lost):
        raise ValueError("its lost_frames do not match its counts; the row was edited or damaged")
    return tuple(lost)


def _trimmed(cell: str) -> str:
    return cell if cell.startswith("'") else cell.strip()


def _parameter(name: str, cell: str) -> Parameter:
    if not cell:
        return DEFAULTS.get(name)
    if name in _TEXTS:
        return cell.removeprefix("'")
    if name in _WHOLE or (name == "max_states" and cell.lower() != "adaptive"):
        return count_in(name, cell)
    return _real(name, cell) if name == "rate" else cell.lower()


def _real(name: str, cell: str) -> float:
    return float(amount_in(name, cell))
