"""A link as a plan sees it: models to try, noise to choose on, and noise that is kept back."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from convpolar._channels.channel import Channel
from convpolar._channels.measurement import Capture, Measurement, Source
from convpolar._channels.model import Model
from convpolar._channels.trace import Joined, Trace
from convpolar._fitting.fit import growing_fits
from convpolar._fitting.packets import drift
from convpolar._fitting.samples import (
    check_residue,
    fit_states,
    fit_taps,
    from_first_tap,
    has_enough,
)

_STATES = (1, 2, 3, 4, 6)  # Each about doubles the cost of decoding, or more.
_MOST_TABLE_WORK = 4**3 * 1024
"""The d**3 n up to which more than three states are worth trying."""
_FEWEST_FRAMES, _PIECES = 12, 120  # 4 frames for each part; and parts that all share any drift.
_MOST_TAPS = 4  # 8 states, the most that a plan can afford.


@dataclass(frozen=True)
class Link:
    models: Iterator[Channel]
    """Ever larger ones. Each takes time to fit."""
    choosing: list[Source]
    """One channel, or two halves of the measurement: each judges the design that the other gave."""
    training: Source
    unseen: Source
    drift: str | None = None
    whole: Joined | None = None
    """All of a measurement, with the packets that are too short for a frame."""

    @property
    def measured(self) -> bool:
        return not isinstance(self.unseen, Channel)


def modelled_link(channel: Channel) -> Link:
    return Link(iter([channel]), [channel], channel, channel)


def measured_link(measured: Measurement, n: int, seed: int, erasures: bool) -> Link:
    """Every third packet is kept back."""
    if isinstance(measured, Capture):
        measured = _with_precursors(measured, seed)
    pieces = _packets(measured.sequences, n)
    training = [piece for number, piece in enumerate(pieces) if number % 3 != 1]
    sizes = [size for size in _STATES if size <= 3 or size**3 * n <= _MOST_TABLE_WORK]
    if isinstance(measured, Capture):
        fits = _sample_models(measured.part(training), sizes, seed)
        models, drifts = iter(fits), drift(measured.samples**2, "mean power")
        measured = replace(measured, taps=Model(fits[0]).traits.taps)
    else:
        if not (trace := Trace(measured.sequences.part(training))).errors:
            raise ValueError("the trace has next to no errors, so there is nothing to plan for")
        models, drifts = growing_fits(trace, sizes, seed, erasures), drift(measured.sequences.bits)
    parts = (training[::2], training[1::2], training, pieces[1::3])
    first, second, both, unseen = map(measured.part, parts)
    return Link(models, [first, second], both, unseen, drifts, measured.sequences)


def _packets(sequences: Joined, n: int) -> list[slice]:
    """The sequences that hold a frame. A few long ones are cut into stretches of whole frames."""
    sequences.check_holds(n)
    frames = int((sequences.lengths // n).sum())
    if frames < _FEWEST_FRAMES:
        raise ValueError(
            f"the measurement holds {frames} frames of n = {n}, and a plan needs {_FEWEST_FRAMES} "
            "or more, so that some can be kept back"
        )
    step, pieces = n * max(frames // _PIECES, 1), list[slice]()
    for end, length in zip(sequences.ends.tolist(), sequences.lengths.tolist(), strict=True):
        starts = list(range(end - length, end - n + 1, step))
        pieces += map(slice, starts, [*starts[1:], end])
    return pieces


def _with_precursors(capture: Capture, seed: int) -> Capture:
    """From its first tap on, if interference is then the better model."""
    if (early := from_first_tap(capture, _MOST_TAPS)) is capture:
        return capture
    better = fit_taps(early, _MOST_TAPS).criterion < fit_states(capture, 2, seed).criterion
    return early if better else capture


def _sample_models(capture: Capture, sizes: list[int], seed: int) -> list[Channel]:
    """Changing noise or interference, whichever fits better."""
    noises = [fit_states(capture, 1, seed)]
    for size in (size for size in sizes[1:] if has_enough(capture, size, "states")):
        larger = fit_states(capture, size, seed)
        if larger.criterion >= noises[-1].criterion:
            break
        noises.append(larger)
    echoes = [fit_taps(capture, count) for count in range(2, _MOST_TAPS + 1)]
    best = min([noises[-1], *echoes], key=lambda one: one.criterion).channel
    check_residue(capture, best)
    return [one.channel for one in noises] if best is noises[-1].channel else [best]
