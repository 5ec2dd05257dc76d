"""The pieces that printed reports share."""

import textwrap
from collections.abc import Mapping, Sequence

WIDTH = 100


def states_text(max_states: int | str) -> str:
    """What a decoder keeps."""
    if isinstance(max_states, str):
        return f"{max_states} states"
    return f"{plural(max_states, 'state')} kept"


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def two_columns(rows: Mapping[str, object]) -> str:
    return columns([(name, str(value)) for name, value in rows.items()])


def rate_text(rate: tuple[float, float]) -> str:
    value, error = rate
    how = f"simulated, standard error {error:.5f}" if error else "exact"
    return f"{value:.5f} bits per use ({how})"


def capacity_text(rate: tuple[float, float], is_symmetric: bool) -> str:
    """Only on a symmetric channel are uniform inputs known to be the best."""
    return (
        rate_text(rate) if is_symmetric else f"at least that of uniform inputs, {rate_text(rate)}"
    )


def capacity_rows(rates: Sequence[tuple[float, float]], is_symmetric: bool) -> dict[str, str]:
    """With the memory and, if there is a second of `rates`, without it."""
    named = zip(("capacity", "without memory"), rates, strict=False)
    return {name: capacity_text(rate, is_symmetric) for name, rate in named}


def rate_fields(name: str, rate: tuple[float, float]) -> dict[str, float]:
    return {name: rate[0], f"{name}_std_error": rate[1]}


def columns(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def wrapped_columns(rows: Sequence[Sequence[str]]) -> str:
    """The last column goes on in further lines, to keep to the `WIDTH`."""
    *firsts, _ = zip(*rows, strict=True)
    room = WIDTH - sum(max(map(len, column)) + 2 for column in firsts)
    lines = []
    for *cells, last in rows:
        first, *further = textwrap.wrap(last, room, break_on_hyphens=False) or [""]
        lines.append([*cells, first])
        lines += [[""] * len(cells) + [part] for part in further]
    return columns(lines)
