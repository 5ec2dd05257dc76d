"""Traces in text: plain, or in the columns of a table."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice, pairwise
from statistics import median_high

import numpy as np

from convpolar._base.arrays import Array
from convpolar._base.warning import option, quietly, warn
from convpolar._formats import columns
from convpolar._formats.table import Table, read_table
from convpolar._formats.text import Text, shown
from convpolar._formats.traces.bit_text import bits_in, cell_bits, hint
from convpolar._formats.traces.layouts import Reading, from_numbers
from convpolar._measurements.packet_bits import PacketBits

_BITS = re.compile(
    r"[01]+|[01][.,]0*(?:e[+-]?0+)?|[01]e[+-]0+|true|false"
    r"|(?=.*[01]{8})\S+|(?=[01]*[^01][01]*$)\S{5,}",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"\[*[-+]?[\d.][\d.e+-]*\]*|[-+]+", re.IGNORECASE)
_HEX = re.compile(r"(?:0x)?[0-9a-f]+(?::[0-9a-f]{2})*", re.IGNORECASE)
_PACKET = re.compile(r"[0-9a-fx:\s]+", re.IGNORECASE)
_DATA = {None: _BITS, "bits": _BITS, "bytes": _BITS, "hex": _HEX}
_LOOKED_AT = 1 << 20  # Characters that show what kind of table it is.
_FEWEST_ROWS, _WIDEST = 3, 32  # Rows that show what a column holds; and columns that are looked at.
_TELLING_ONES = 8  # So many lone errors all fall on the last bit of a digit once in 65,536 files.


def from_text(text: Text, reading: Reading) -> tuple[dict[str, PacketBits], str]:
    """The columns that make the trace, by name and in order; and how many lines were read."""
    datum = _DATA.get(reading.layout, _NUMBER)
    wanted = [str(one).lower() for one in reading.columns]
    table = read_table(text, datum, lambda name: columns.is_name(name) or name.lower() in wanted)
    if datum is _BITS:
        table = _without_column_numbers(table)
    return _parts(table, datum, reading), table.count_of_lines()


def _parts(table: Table, datum: re.Pattern[str], reading: Reading) -> dict[str, PacketBits]:
    text, names = table.text, table.names
    head = replace(table, body=table.body[:_LOOKED_AT].rpartition("\n")[0] or table.body)
    first = [row.cells for row in islice(head.rows(), 200)]
    if not first:
        raise ValueError(f"it holds no bits{hint(table)}")
    if reading.columns:
        places = [columns.place_of(one, names, table.width()) for one in reading.columns]
        return _from_columns(table, places, reading)
    sizes = _bits_a_cell(first, len(names)) if datum is _BITS else [1] * len(names)
    if places := _chosen_by_content(names, sizes):
        found = _from_columns(table, places, reading)
        if len(places) == 1 and datum is _BITS and names:
            _refuse_rivals(table, places[0], sizes, found[names[places[0]]], reading)
        return found
    if reading.layout in ("positions", "runs") and len(names) > 1 + (reading.layout == "runs"):
        raise ValueError(columns.several_columns())
    stamps = next((place for place, size in enumerate(sizes) if size), 0)
    if reading.layout not in ("positions", "runs"):
        mark, stamps = table.delimiter, stamps or _is_indexed(table, first[:3], datum)
        cell = rf"[^{mark}\n]*{re.escape(mark)}" if mark else r" *[^ \n]*"
        if stamps:
            body = re.sub(rf"^(?:{cell}){{{int(stamps)}}}", "", table.body, flags=re.M)
            _check_all_kept(table, body)
            table = replace(table, body=body, names=names[stamps:])
    name = table.names[0] if len(table.names) == 1 else ""
    if datum is _BITS:
        return {name: bits_in(table)}
    lines = list(enumerate(table.body.removesuffix("\n").split("\n"), table.first_line))
    return {name: _parsed(text, lines, reading, table.delimiter)}


def _check_all_kept(table: Table, body: str) -> None:
    """A row that lacks its stamp must not vanish with the stamps."""
    pairs = zip(table.body.split("\n"), body.split("\n"), strict=True)
    for line, (whole, rest) in enumerate(pairs, table.first_line):
        if not rest.strip(" \t,;|") and whole.strip(" \t,;|\"'"):
            raise table.text.error(line, "it has fewer cells than the other rows")


def _refuse_rivals(
    table: Table, place: int, sizes: list[int], found: PacketBits, reading: Reading
) -> None:
    others = {}
    for other, name in enumerate(table.names):
        if other != place and sizes[other] and (sizes[other] >= 8 or columns.is_name(name)):
            with suppress(ValueError), quietly():
                others[name] = _from_columns(table, [other], reading)[name].bits
    columns.refuse_rivals(table.names[place], found.bits, others)


def _without_column_numbers(table: Table) -> Table:
    """pandas calls its columns 0, 1, 2..., and those are not all bits."""
    if not re.match(r"\W*(?:0\W+1\W+2|1\W+2\W+3)\b", table.body):
        return table
    cells, rest = next(table.rows()).cells, table.body.lstrip("\n").partition("\n")[2]
    if not all(map(str.isdigit, cells)) or not rest.strip():
        return table
    return replace(table, names=cells, body=rest, first_line=table.first_line + 1)


def _is_indexed(table: Table, first: list[list[str]], datum: re.Pattern[str]) -> bool:
    """Whether the first column only counts or times the rows."""
    if len(first[0]) < 2 or not first[0][0]:
        return False
    if table.names and columns.role_of(table.names[0]) in ("index", "sequence"):
        others = set(map(columns.role_of, table.names[1:]))
        if not table.names[0] or others != {columns.role_of(table.names[0])}:
            return True
    try:
        counts = [float(cells[0].replace(",", ".")) for cells in first]
    except ValueError:
        return False
    rising = len(counts) == 3 and counts[0] < counts[1] < counts[2]
    run_together = all(re.fullmatch("[01]+", cells[0]) for cells in first)
    return datum is _BITS and rising and not run_together


def _from_columns(table: Table, places: list[int], reading: Reading) -> dict[str, PacketBits]:
    if places[1:] and reading.layout in _DATA:
        table = _without_broken_packets(table, places[0], places[1], reading)
    names, text = table.names, table.text
    packet, index = columns.only(names, "sequence"), columns.only(names, "index")
    filled = {place for place, cell in enumerate(next(table.rows()).cells) if cell}
    keys = [one for one in (packet, index) if one in filled - set(places) and one is not None]
    lines, cells = table.columns(places + keys)
    by_place, found = dict(zip(places + keys, cells, strict=True)), {}
    for place in places:
        one = _parsed(text, list(zip(lines, by_place[place], strict=True)), reading, "cell")
        if reading.layout in _DATA and np.median(one.lengths) == 1 < one.lengths.max():
            row = int(one.lengths.argmax())
            cause = f"{shown(by_place[place][row])} is several bits, and other rows have one"
            raise text.error(lines[row], f"{cause}; a count or a total is no trace")
        if len(one.bits) == len(lines) and packet in keys:
            one = _by_packet(one, by_place[packet])
        found[names[place] if names else str(place)] = one
    if keys and packet not in keys and len(one.ends) == 1 and len(one.bits) == len(lines):
        _check_counting(text, lines, by_place[keys[0]])
    return found


def _without_broken_packets(table: Table, sent: int, received: int, reading: Reading) -> Table:
    """Blank the rows whose received packet lacks a byte or more, if most have all of theirs."""
    byte = 2 if reading.layout == "hex" else 8  # In characters.
    first = next(table.rows()).cells
    if sent >= len(first) or len(first[sent]) < byte:
        return table

    def digits(cell: str) -> int:
        return len("".join(cell.split()))

    lacking = {
        line: digits(cells[sent]) - digits("".join(cells[received:][:1]))
        for line, cells in table.rows()
        if cells[sent:] and _PACKET.fullmatch(cells[sent])
    }
    broken = [line for line, characters in lacking.items() if characters >= byte]
    if not broken or 2 * list(lacking.values()).count(0) <= len(lacking):
        return table
    warn(
        f"{table.text.name}: {len(broken):,} of {len(lacking):,} packets, the first on line "
        f"{broken[0]}, were missed or cut short. They are left out, so the link loses more"
    )
    rows = table.body.split("\n")
    for line in broken:
        rows[line - table.first_line] = ""
    return replace(table, body="\n".join(rows))


def _by_packet(found: PacketBits, packets: list[str]) -> PacketBits:
    ends = [row for row, (one, other) in enumerate(pairwise([*packets, ""]), 1) if one != other]
    return found if len(ends) == len(packets) else replace(found, ends=np.array(ends))


def _check_counting(text: Text, lines: list[int], cells: list[str]) -> None:
    """An index that mostly counts by one must always do so."""
    if len(cells) > 2 and all(
        cell.isascii() and cell.isdigit() and len(cell) < 18 for cell in cells
    ):
        jumps = np.flatnonzero(np.diff(np.array(cells, np.int64)) != 1)
        if 0 < len(jumps) < len(cells) / 2:
            row = jumps[0] + 1
            warn(
                f"{text.name}, line {lines[row]}: the index goes from {cells[row - 1]} to "
                f"{cells[row]}, and the rows are taken as consecutive bits all the same"
            )


def _parsed(
    text: Text, lines: Sequence[tuple[int, str]], reading: Reading, delimiter: str | None
) -> PacketBits:
    """`lines` are whole lines, or cells if that is the `delimiter`."""
    rows: list[Array] = []
    for line, content in lines:
        try:
            if reading.layout == "hex":
                rows.append(_hexadecimal(content))
            elif reading.layout in _DATA:
                rows.append(cell_bits(content))
            else:
                rows.append(_numbers(content, delimiter in (",", None), reading.layout != "signs"))
        except ValueError as error:
            raise text.error(line, error) from None
    if reading.layout in _DATA and reading.layout != "hex":
        return PacketBits.of(rows)
    filled = [row for row in rows if len(row)]
    if reading.layout == "hex":
        _warn_if_bits(text, filled)
    found = from_numbers(rows if reading.layout == "positions" else filled, reading)
    if reading.layout == "positions" and len(found.ends) > len(filled):
        warn(f"{text.name}: each of its empty lines is taken as a sequence without errors")
    return found


def _warn_if_bits(text: Text, rows: list[Array]) -> None:
    """Bits pass for hexadecimal, as a link with four times the length and few errors."""
    octets = np.concatenate([np.zeros(0, np.uint8), *rows])
    if np.count_nonzero(octets) >= _TELLING_ONES and not (octets & 0xEE).any():
        warn(
            f"{text.name}: it is read as hexadecimal, but has no digit other than 0 and 1; if "
            f"those are bits, leave out {option('layout', 'hex')}"
        )


def _hexadecimal(content: str) -> Array:
    words = [re.sub("^0[xX]", "", word) for word in re.findall(r"[^\s,;:\"'\[\]]+", content)]
    if all(len(word) <= 2 for word in words):
        words = [word.zfill(2) for word in words]
    for word in words:
        if not re.fullmatch(r"(?:[0-9a-fA-F]{2})+", word):
            raise ValueError(f"{shown(word)} is not whole bytes in hexadecimal")
    if len(set(map(len, words[:-1]))) > 1 or (words and len(words[-1]) > len(words[0])):
        raise ValueError("its groups of digits differ in length; leave out addresses and labels")
    return np.frombuffer(bytes.fromhex("".join(words)), np.uint8)


def _numbers(content: str, commas_separate: bool, counts: bool) -> Array:
    content = content.replace("\N{MINUS SIGN}", "-")
    if re.fullmatch(r"[-+\s,;]*[-+][-+\s,;]*", content):
        return np.array([1 if mark == "+" else -1 for mark in re.findall("[-+]", content)])
    marked = r'\d,0\d\d\b|\d\.\d{3}\b|"\d+,\d{3}"' if commas_separate else r"\d[,.]\d{3}\b"
    if counts and re.search(marked, content):
        raise ValueError(f"{shown(content)} may have a mark for thousands; leave that out")
    content = content if commas_separate else content.replace(",", ".")
    words = re.findall(r"[^\s,;|\"'\[\]]+", content)
    for word in words:
        if not re.fullmatch(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", word):
            raise ValueError(f"{shown(word)} is not a number")
    return np.array(words, np.float64)


def _bits_a_cell(rows: list[list[str]], named: int) -> list[int]:
    """For each of the first columns, the usual number; 0 if most of its cells are no bits."""

    def size(cells: list[str], place: int) -> int:
        try:
            return len(cell_bits(cells[place]))
        except (ValueError, IndexError):
            return 0

    width = named or min(max(map(len, rows)), _WIDEST)
    if len(rows) < _FEWEST_ROWS:
        return [1] * width
    return [median_high(size(cells, place) for cells in rows) for place in range(width)]


def _chosen_by_content(names: list[str], sizes: list[int]) -> list[int]:
    """By the names of the columns that hold bits, or as the only one that could be a trace."""
    if len(sizes) < 2:
        return []
    kept = [name if size else "?" for name, size in zip(names, sizes, strict=False)]
    long = [place for place, size in enumerate(sizes) if size >= 8]
    alone = long if len(long) == 1 and 0 in sizes else []
    if not names and 0 in sizes and sum(map(bool, sizes)) == 1 and sizes[-1] == 0:
        alone = [place for place, size in enumerate(sizes) if size]
    return columns.trace_columns(kept) or alone or columns.trace_columns(names)
