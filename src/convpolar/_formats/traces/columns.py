"""Which of a file's columns or arrays make its trace, by their names and by what they hold."""

from collections.abc import Mapping, Sequence
from statistics import median_high

import numpy as np

from convpolar._base.arrays import Bits
from convpolar._base.warning import option, refuse_or_warn
from convpolar._formats.table import words_of
from convpolar._formats.traces.bit_text import cell_bits

_ROLES = {
    "sent": "tx txd sent send transmitted transmit reference ref expected original input source x",
    "received": "rx rxd received receive recv rcvd got decoded detected demodulated demod output y",
    "errors": "e err errs error errors errored wrong flip flips flipped mismatch xor diff bad fail "
    "failed noise",
    "losses": "lost loss losses erased erasure erasures drop dropped missing",
    "right": "ok correct good success match valid pass passed right delivered",
    "sequence": "packet pkt frame seq sequence block run trial",
    "index": "index idx i n t time timestamp date datetime sample position pos row unnamed",
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words.split()}
_FILLERS = {"bit", "bits", "is", "was", "has", "flag", "value", "data", "hard", "symbol", "crc"}
_COUNTING = {"id", "no", "nr", "num", "number", "index", "idx"}
_MARKS = ("errors", "losses", "right")
_FEWEST_ROWS, _WIDEST = 3, 32  # Rows that show what a column holds; and columns that are looked at.


def role_of(name: str) -> str | None:
    words = [word for word in words_of(name) if word not in _FILLERS]
    roles = [_ROLE_OF.get(word) for word in words]
    if roles[:1] == ["sequence"] and set(words[1:]) <= _COUNTING:
        return "sequence"
    if not name.strip() or roles[:1] == ["index"] or (words and set(words) <= _COUNTING):
        return "index"
    if words[:1] in (["no"], ["not"]) and roles[1:] in (["errors"], ["losses"]):
        return "right"
    said = [role for role in roles if role != "sequence"]
    if len(said) == 2 and said[0] == "received" and said[1] in _MARKS:  # As in rx_error.
        return said[1]
    return said[0] if len(said) == 1 else None


def is_name(name: str) -> bool:
    return bool(name.strip()) and role_of(name) is not None


def only(names: Sequence[str], *roles: str) -> int | None:
    """The place of the one name that has one of `roles`, if there is exactly one."""
    places = [place for place, name in enumerate(names) if role_of(name) in roles]
    return places[0] if len(places) == 1 else None


def chosen(names: Sequence[str]) -> list[int]:
    """The errors; or the sent and the received bits; or those two and then the errors; or none."""
    sent, received = only(names, "sent"), only(names, "received")
    pair = [] if sent is None or received is None else [sent, received]
    errors = only(names, "errors")
    marks = only(names, *_MARKS) if errors is None and not pair else errors
    return pair + ([] if marks is None else [marks])


def refuse_rivals(name: str, bits: Bits, others: Mapping[str, Bits]) -> None:
    """A column of marks does not win by its name, if another may as well be the trace."""
    marked = bits ^ (role_of(name) == "right")
    for other, theirs in others.items():
        role, share = role_of(other), float(theirs.mean())
        flagged = role in (*_MARKS, "received") and len(theirs) == len(bits)
        longer = role not in ("sent", "received") and len(theirs) >= 8 * len(bits)
        if not (flagged or longer) or abs(share - 0.5) < 0.2 or share in (0, 1):
            continue
        if not np.array_equal(theirs ^ (share > 0.5), marked):
            inverted = f" and {option('invert')}" * (share > 0.5)
            refuse_or_warn(
                f"either {name!r} or {other!r} may be the trace, and they differ. For the "
                f"{round(len(theirs) * min(share, 1 - share)):,} that {other!r} marks, give "
                f"{option('column', other)}{inverted}; for the {marked.sum():,} of {name!r}, give "
                f"{option('column', name)}"
            )


def bits_a_cell(rows: list[list[str]], named: int) -> list[int]:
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


def chosen_by_content(names: list[str], sizes: list[int]) -> list[int]:
    """By the names of the columns that hold bits, or as the only one that could be a trace."""
    if len(sizes) < 2:
        return []
    kept = [name if size else "?" for name, size in zip(names, sizes, strict=False)]
    long = [place for place, size in enumerate(sizes) if size >= 8]
    alone = long if len(long) == 1 and 0 in sizes else []
    if not names and 0 in sizes and sum(map(bool, sizes)) == 1 and sizes[-1] == 0:
        alone = [place for place, size in enumerate(sizes) if size]
    return chosen(kept) or alone or chosen(names)
