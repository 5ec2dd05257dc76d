"""A recording behind the front end.

The sent bits tell only how to set it, as a user tells `decode`: the rate and the modulation. It
then runs blind, so that a replay measures the receiver that `decode` has.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from convpolar._alignment.correlation import standardised
from convpolar._alignment.signal import LOOKED_AT, Signal, signal_in
from convpolar._base.arrays import Array
from convpolar._channels.modulation import BPSK, MODULATIONS, Modulation
from convpolar._front_end import rates
from convpolar._front_end.carrier import Carrier
from convpolar._front_end.chain import FrontEnd, Settings, step_for
from convpolar._front_end.courses import Courses
from convpolar._measurements.packet_bits import PacketBits

_PLAIN = 0.5  # Of the power. If the sent bits explain so much as they are, the rate is theirs.
_STEADY = 0.01  # Turns.
_PARTS = 16  # Of a stretch, by which the loudest one is placed.


class Setting(NamedTuple):
    rate: float
    signal: Signal


class Followed(NamedTuple):
    rows: list[Array]
    signal: Signal
    courses: Courses


def best_setting(
    sent: PacketBits, samples: Array, given: Modulation | None, rate: float | None, plain: Signal
) -> Setting:
    """That under which the bits explain most. `plain` is what they explain with no front end."""
    best = Setting(rate or plain.likely_step, plain)
    if plain.share > _PLAIN:
        return best
    part = _loudest(samples, rates.LOOKED_AT)
    if rate:
        likely = [rate]
    else:
        likely = [found for found in rates.likely_rates(standardised(part)) if found >= 2]
    for tried in dict.fromkeys([*likely, rate or 1]):
        for setting in _settings_at(tried, sent, part, given, is_known=tried > 1 or bool(rate)):
            best = max(best, setting, key=lambda one: one.signal.share)
        if best.signal.share > _PLAIN:
            break
    return best


def explained_share(sent: PacketBits, samples: Array) -> float:
    """Of their power, with the front end or without."""
    if not len(samples):
        return 0.0
    behind = best_setting(sent, samples, None, None, Signal()).signal
    return max(behind.share, signal_in(sent, [samples], None).share)


def followed(sent: PacketBits, rows: Sequence[Array], setting: Setting) -> Followed | None:
    """None if the clock is locked at a whole rate, and the carrier is steady."""
    rate, signal = setting
    if rate == 1 and rows[0].dtype.kind != "c":
        return None
    front_end = _front_end(rate, signal.modulation)
    outputs = [front_end.whole(np.concatenate(rows))]
    courses = front_end.courses()
    if _is_steady(courses):
        return None
    if len(rows) == len(sent.ends) > 1:  # Packets have nothing to do with each other.
        outputs = [_front_end(rate, signal.modulation).whole(row) for row in rows]
    signal = signal._replace(step=step_for(rate), is_in_step=courses.clock is not None)
    return Followed(outputs, signal, courses)


def _settings_at(
    rate: float, sent: PacketBits, samples: Array, given: Modulation | None, is_known: bool
) -> Iterator[Setting]:
    """Unless the rate `is_known`, only the carrier is followed, and the bits then show the rate."""
    either = [BPSK, MODULATIONS["qpsk"]] if samples.dtype.kind == "c" else [BPSK]
    for modulation in [given] if given else either:
        front_end = _front_end(rate, modulation)
        values = _loudest(front_end.whole(samples), LOOKED_AT)
        if len(values) and not _is_steady(front_end.courses()):
            signal = signal_in(sent, [values], given, step_for(rate) if is_known else None)
            yield Setting(rate if is_known else signal.likely_step, signal)


def _front_end(rate: float, modulation: Modulation) -> FrontEnd:
    settings = Settings(rate, step_for(rate), carrier=Carrier.of_symbols(modulation))
    return FrontEnd(settings, logs=True)


def _is_steady(courses: Courses) -> bool:
    moves = [float(np.ptp(course.turns)) for course in (courses.clock, courses.carrier) if course]
    return courses.rate == step_for(courses.rate) and max(moves, default=0) < _STEADY


def _loudest(samples: Array, count: int) -> Array:
    if len(samples) <= count:
        return samples
    size = count // _PARTS
    powers = samples[: len(samples) // size * size].reshape(-1, size)[:, ::7].var(axis=1)
    first = size * int(np.convolve(powers, np.ones(_PARTS), "valid").argmax())
    return samples[first : first + count]
