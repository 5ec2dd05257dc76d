"""The points of the paper's results figure, and of a fifth panel with our best decoder."""

import csv
import io
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from convpolar._codes.transform import FAMILIES
from convpolar._simulation.families import Point
from convpolar._simulation.options import points
from convpolar._simulation.result import Result


class Column(NamedTuple):
    """One column of the paper's Table I, with its errata corrected."""

    p_bg: float
    p_gb: float
    printed_capacity: float

    @property
    def burst_length(self) -> float:
        return 1 / self.p_bg


H_BAD = 0.9
_DECODERS = "memory", "memoryless", "interleaved"  # Those of the paper.
TABLE = (
    Column(0.4, 0.08, 0.507),
    Column(0.25, 0.05, 0.602),
    Column(0.145, 0.029, 0.696),
    Column(0.075, 0.015, 0.780),
    Column(0.05, 0.01, 0.817),
    Column(0.025, 0.005, 0.861),
)
MISPRINTED = Column(0.75, 0.015, 0.780)
HALF, THIRD = Fraction(1, 2), Fraction(1, 3)
MAIN_STEPS, MAIN_COLUMN = 10, TABLE[4]
THIRD_RATE_STEPS = range(4, 13)
HALF_RATE_STEPS = (4, 6, 8, 10, 12)
BEST = "best"
"""In place of a decoder's name: the genie design, crc16 and an adaptive list of 32."""


class Key(NamedTuple):
    family: str
    column: Column
    steps: int = MAIN_STEPS
    rate: Fraction = HALF
    decoder: str = "memory"


Measured = dict[Key, Result]

PANELS = {
    "a": [
        Key(family, column, decoder=decoder)
        for family, decoder, column in product(FAMILIES, _DECODERS, TABLE)
    ],
    "b": [
        Key(family, MAIN_COLUMN, steps, THIRD)
        for family, steps in product(FAMILIES, THIRD_RATE_STEPS)
    ],
    "c": [Key("polar", column, steps) for steps, column in product(HALF_RATE_STEPS, TABLE)],
    "d": [Key("convolutional", column, steps) for steps, column in product(HALF_RATE_STEPS, TABLE)],
    "e": [
        Key("convolutional", column, decoder=decoder)
        for decoder, column in product(("memory", BEST), TABLE)
    ],
}


def planned_points(quick: bool, seed: int) -> dict[Key, Point]:
    """Each point once. Frames are limited by a budget of channel uses, to bound the time."""
    planned = {}
    for key in (key for keys in PANELS.values() for key in keys):
        n, best = 1 << key.steps, key.decoder == BEST
        uses = (1 << 25 if quick else 1 << 31) * (4 if key.family == "polar" else 1)
        options = {
            "channel": f"gilbert:h={H_BAD},p_bg={key.column.p_bg},p_gb={key.column.p_gb}",
            "n": n,
            "rate": str(key.rate),
            "family": key.family,
            "max_errors": (20 if best else 100) * (1 if quick else 10),
            "max_frames": uses // n,
            "seed": seed,
        }
        ours = {"crc": "crc16", "list_size": 32, "design_frames": 1 << 13 if quick else None}
        papers = {"method": "first-error", "decoder": key.decoder}
        (planned[key],) = points(options | (ours if best else papers))
    return planned


def data_table(measured: Measured) -> str:
    """CSV with one row for each point of each panel."""
    names = (
        "family", "n", "k", "h_bad", "p_bg", "p_gb", "burst_length", "decoder", "method", "crc",
        "list_size", "frame_errors", "frames", "fer", "fer_low", "fer_high",
    )  # fmt: skip
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(("panel", *names))
    for panel, keys in PANELS.items():
        for key in keys:
            values = map(measured[key].as_dict().get, names)
            cells = (f"{one:.6g}" if isinstance(one, float) else one for one in values)
            writer.writerow((panel, *cells))
    return text.getvalue()
