"""Dynamic frozen bits: inputs that are parities of earlier ones."""

from collections.abc import Iterable, Mapping

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Bits, Indices
from convpolar._base.warning import warn

Constraints = dict[int, list[int]]

MAX_DENSE_LENGTH = 1 << 14  # The pre-transform's matrices take n**2 bytes to make: 256 MiB.
_USUAL_IN_OCTAL = (133, 155, 171, 321, 1131, 3211)


def check_dense(n: int) -> None:
    if n > MAX_DENSE_LENGTH:
        raise ValueError(
            f"a precoder, constraints and systematic encoding need n up to {MAX_DENSE_LENGTH}, "
            f"not {n}"
        )


def checked_precoder(precoder: int | str | None) -> int | None:
    """Text is in octal, as such polynomials are published. None if it changes nothing."""
    if precoder is None or precoder == "none":
        return None
    if isinstance(precoder, str):
        try:
            precoder = int(precoder, 8)
        except ValueError:
            raise ValueError(
                f"precoder must be in octal, such as 0o133, not {precoder!r}"
            ) from None
    elif (value := checks.integer("precoder", precoder, 1, 1 << 62)) in _USUAL_IN_OCTAL:
        warn(f"the precoder {value} is {value:#o} in octal; the usual one is written 0o{value}")
    taps = checks.integer("precoder", precoder, 1, 1 << 62)
    return taps if taps.bit_count() > 1 else None


def checked_constraints(
    given: Mapping[int, Iterable[int]] | None, info: Indices, usable: Indices
) -> Constraints:
    if not isinstance(given, Mapping | None):
        raise ValueError("constraints must map each frozen position to a list of earlier ones")
    constraints = {}
    for key, sources in (given or {}).items():
        place = checks.integer("a constrained position", key, int(usable[0]), int(usable[-1]))
        if place in info:
            raise ValueError(f"position {place} carries information, so it cannot be constrained")
        if not isinstance(sources, Iterable):
            raise ValueError(f"the constraint on position {place} must be a list of earlier ones")
        name = f"a position that {place} depends on"
        earlier = [checks.integer(name, one, 0, place - 1) for one in sources]
        if len(set(earlier)) < len(earlier):
            raise ValueError(f"the constraint on position {place} has a position repeated")
        constraints[place] = sorted(earlier)
    return {place: constraints[place] for place in sorted(constraints) if constraints[place]}


def input_rows(
    info: Indices, size: int, end: int, precoder: int | None, constraints: Constraints
) -> Bits:
    """(info, size): the inputs that each information bit sets. From `end` on, all must stay 0."""
    columns = np.zeros((size, len(info)), np.uint8)
    columns[info, np.arange(len(info))] = 1
    for place, sources in sorted(constraints.items()):
        columns[place] = np.bitwise_xor.reduce(columns[sources], axis=0)
    convolved = np.zeros_like(columns)
    for delay, tap in enumerate(f"{precoder or 1:b}"[:end]):
        convolved[delay:end] ^= columns[: end - delay] * np.uint8(tap)
    return np.ascontiguousarray(convolved.T)
