"""What defines a code, and the checks of its sizes and positions."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks
from convpolar._base.arrays import Bits, Indices
from convpolar._codes import crc as crcs
from convpolar._codes.precoding import Constraints
from convpolar._codes.rate_matching import OutputMap
from convpolar._shaping.source import MarkovSource, fields_of


@dataclass(frozen=True, eq=False)
class Definition:
    family: str
    outputs: OutputMap
    info: Indices
    crc: str | None
    precoder: int | None = None
    constraints: Constraints = field(default_factory=dict)
    systematic: bool = False
    interleaver: Indices | None = None  # Which bit of the payload and its CRC each of `info` takes.
    mask: Bits | None = None  # Added to the information bits.
    standard: dict[str, Any] | None = None  # The numbers that fix all of this, if a standard does.
    scramble: bool = False
    source: MarkovSource | None = None
    shaping: Indices | None = None

    @property
    def k(self) -> int:
        return len(self.info) - crcs.width(self.crc)

    def arguments(self) -> dict[str, Any]:
        """Those that make the code again, without the ones that it does not use."""
        optional = {
            "precoder": self.precoder and oct(self.precoder),
            "constraints": {str(place): earlier for place, earlier in self.constraints.items()},
            "systematic": self.systematic,
            "scramble": self.scramble,
            "source": self.source and fields_of(self.source),
            "shaping": None if self.shaping is None else self.shaping.tolist(),
        }
        own = self.standard or {
            "crc": self.crc,
            "order": self.outputs.order,
            "rate_matching": self.outputs.rate_matching,
            **{name: value for name, value in optional.items() if value},
            "info": self.info.tolist(),
        }
        return {"family": self.family, "n": len(self.outputs.sent), **own}

    @cached_property
    def digest(self) -> bytes:
        """Identifies the code in results and streams, so it must never change."""
        return hashlib.sha256(json.dumps(self.arguments(), sort_keys=True).encode()).digest()


def information_count(n: int, k: int, crc: str | int | None) -> int:
    """How many positions a payload of `k` bits and its CRC take."""
    k = checks.integer("k", k, -(1 << 62), 1 << 62)
    if k < 1:
        raise ValueError(f"k must be between 1 and n = {n}, not {k}")
    check_bits = crcs.width(crcs.canonical(crc))
    if k + check_bits > n:
        with_crc = f" plus {check_bits} crc bits" if check_bits else ""
        raise ValueError(f"k = {k}{with_crc} cannot exceed n = {n}")
    return k + check_bits


def checked_positions(name: str, given: ArrayLike, allowed: Indices, n: int) -> Indices:
    values = checks.numeric(name, sorted(given) if isinstance(given, set | frozenset) else given)
    if values.ndim != 1 or values.dtype.kind == "b":
        found = f"a {values.dtype} array of shape {values.shape}"
        raise ValueError(f"{name} must be a list of positions, not {found}")
    reason = f"with n = {n}, a position must be a whole number from {allowed[0]} to {allowed[-1]}"
    reason += ", and usable under its rate matching" * int(len(allowed) <= np.ptp(allowed))
    checks.refuse_where(name, values, ~np.isin(values, allowed), reason)
    positions, counts = np.unique(values.astype(np.int64), return_counts=True)
    if (counts > 1).any():
        raise ValueError(f"{name} has position {positions[counts.argmax()]} repeated")
    return positions
