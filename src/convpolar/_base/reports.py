"""The pieces that printed reports share."""

from collections.abc import Mapping


def two_columns(rows: Mapping[str, object]) -> str:
    width = max(map(len, rows))
    return "\n".join(f"{name:<{width}}  {value}" for name, value in rows.items())


def rate_text(rate: tuple[float, float]) -> str:
    value, error = rate
    how = f"simulated, standard error {error:.5f}" if error else "exact"
    return f"{value:.5f} bits per use ({how})"


def rate_fields(name: str, rate: tuple[float, float]) -> dict[str, float]:
    return {name: rate[0], f"{name}_std_error": rate[1]}
