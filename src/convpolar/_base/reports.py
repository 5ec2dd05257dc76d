"""The pieces that printed reports share."""

from collections.abc import Mapping, Sequence


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def two_columns(rows: Mapping[str, object]) -> str:
    return columns([(name, str(value)) for name, value in rows.items()])


def rate_text(rate: tuple[float, float]) -> str:
    value, error = rate
    how = f"simulated, standard error {error:.5f}" if error else "exact"
    return f"{value:.5f} bits per use ({how})"


def rate_fields(name: str, rate: tuple[float, float]) -> dict[str, float]:
    return {name: rate[0], f"{name}_std_error": rate[1]}


def columns(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
