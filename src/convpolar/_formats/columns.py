"""Which of a file's columns or arrays to take: those that the user names, or else the usual."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from convpolar._base.arrays import Array, Bits
from convpolar._base.checks import integer, suggestion
from convpolar._base.warning import option, refuse_or_warn
from convpolar._formats.text import shown

Column = str | int
Content = TypeVar("Content")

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
_PAIRS = (("i", "q"), ("re", "im"), ("real", "imag"), ("real", "imaginary"))
_OF_SAMPLES = {"sample", "samples", "value", "amplitude", "voltage", "volt", "soft", "llr", "iq"}
_MOST_COLUMNS = 1 << 28


def checked_columns(column: Column | Sequence[Column] | None, most: int = 2) -> list[Column]:
    if column is None:
        return []
    given = column.split(",") if isinstance(column, str) else column
    listed = list(given) if isinstance(given, Sequence) else [given]
    if not 1 <= len(listed) <= most or len(set(map(str, listed))) < len(listed):
        raise ValueError(f"column must be one column, or two different ones, not {column!r}")
    return [
        one.strip() if isinstance(one, str) else integer("column", one, 0, _MOST_COLUMNS)
        for one in listed
    ]


def place_of(column: Column, names: Sequence[str], count: int) -> int:
    """Among `count` columns, by its name or its number from 0."""
    lower = [name.lower() for name in names]
    typed = str(column).strip().lower()
    if lower.count(typed) == 1 and isinstance(column, str):
        return lower.index(typed)
    if re.fullmatch(r"[0-9]{1,9}", typed) and int(typed) < count:
        return int(typed)
    known = f"{suggestion(typed, lower[:20])}; " if names else ""
    raise ValueError(
        f"it has no column {shown(typed)}; {known}its columns count from 0 to {count - 1}"
    )


def chosen_arrays(
    arrays: Mapping[str, Content],
    wanted: Sequence[Column],
    usual: Callable[[list[str]], list[int]] = lambda names: [],
    called: str | None = None,
) -> tuple[dict[str, Content], Sequence[Column]]:
    """Those that are `wanted`, the only one, or the `usual`; and the columns still to be taken."""
    names = list(arrays)
    unknown = [str(name) for name in wanted if str(name) not in arrays]
    if wanted and not unknown:
        return {str(name): arrays[str(name)] for name in wanted}, ()
    if len(names) == 1:
        return dict(arrays), wanted
    if unknown:
        raise ValueError(f"it has no array {unknown[0]!r}; {suggestion(unknown[0], names)}")
    if not (places := usual(names)):
        known = f" {suggestion('', names)}" if called else ""
        listed = called or ", ".join(names)
        raise ValueError(f"it holds {listed}; choose with {option('column', ...)}{known}")
    return {names[place]: arrays[names[place]] for place in places}, ()


def several_columns() -> str:
    return f"it has several columns; choose with {option('column', ...)}"


def words_of(name: str) -> list[str]:
    """The words of a column's name, however they are joined."""
    return re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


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


def trace_columns(names: Sequence[str]) -> list[int]:
    """The errors; or the sent and the received bits; or those two and then the errors; or none."""
    sent, received = only(names, "sent"), only(names, "received")
    pair = [] if sent is None or received is None else [sent, received]
    errors = only(names, "errors")
    marks = only(names, *_MARKS) if errors is None and not pair else errors
    return pair + ([] if marks is None else [marks])


def is_sample_name(name: str) -> bool:
    words = words_of(name)
    return is_name(name) or (len(words) <= 3 and not _OF_SAMPLES.union(*_PAIRS).isdisjoint(words))


def sample_columns(names: Sequence[str], head: Callable[[int], Array | None]) -> list[int]:
    """That of the samples, those of I and Q, or none. Times, counters and bits are neither."""
    heads = {place: one for place in range(len(names)) if (one := head(place)) is not None}
    moving = [place for place, one in heads.items() if not (np.diff(one.real) >= 0).all()]
    soft = [place for place in moving if len(np.unique(heads[place])) > 2] or moving
    words = {place: set(words_of(name)) for place, name in enumerate(names)}
    for pair in _PAIRS:
        parts = [[place for place in words if word in words[place]] for word in pair]
        if all(len(one) == 1 for one in parts) and parts[0][0] in moving:
            return [one[0] for one in parts]
    received = [place for place in moving if role_of(names[place]) == "received"]
    named = [place for place in soft if words[place] & _OF_SAMPLES]
    if single := [some for some in (received, named, soft) if len(some) == 1]:
        return single[0]
    if len(soft) == 2 and all(names[place].isdigit() for place in soft):
        return soft
    return []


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
