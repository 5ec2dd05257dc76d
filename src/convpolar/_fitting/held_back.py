"""The check that ends a fit to samples: refitted without some, a model must explain those."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from convpolar._base.arrays import Floats, Frames
from convpolar._base.warning import refuse_or_warn, warn
from convpolar._channels.channel import Channel, InformationRate, likelihood_of
from convpolar._fitting.plain import COMPARED_BITS, fit_taps
from convpolar._measurements.recorded import Recorded, prepared

_PIECES, _EVERY = 16, 4  # Of so many stretches, one in so many is held back.
_FRAME_USES, _FEWEST_FRAMES = 256, 8
_OWN_RATE_USES = 1 << 14
_CERTAIN = 4  # Standard errors.
_WORSE, _UNLIKE = 0.01, 0.1  # Of each code bit: than white noise; and the model's own rate.


class HeldBack(NamedTuple):
    """The rates that decoders can reach on the samples that were held back."""

    model: InformationRate
    white_noise: InformationRate

    def __str__(self) -> str:
        value, error = self.model
        return (
            f"{value:.4f} +- {error:.4f} bits per use on samples that a new fit did not see, "
            f"against {self.white_noise.value:.4f} for AWGN"
        )


def checked_on_held_back(
    channel: Channel, capture: Recorded, refit: Callable[[Recorded], Channel], was_asked_for: bool
) -> HeldBack | None:
    """None if the capture is too short to spare any."""
    capture, bits = capture.thinned(COMPARED_BITS), capture.modulation.bits
    pieces = capture.sequences.stretches(max(len(capture.raw) // _PIECES, 1) * bits)
    training = [one for number, one in enumerate(pieces) if number % _EVERY != 1]
    if len(pieces) < _EVERY:
        return None
    seen, unseen = capture.part(training), capture.part(pieces[1::_EVERY])
    try:
        models = refit(seen), fit_taps(seen, 1).channel
    except ValueError:
        return None
    longest = int(np.median(unseen.uses.lengths))
    uses = max(min(_FRAME_USES, longest, len(unseen.raw) // _FEWEST_FRAMES), 1)
    own, plain = (_information(model, unseen, uses) for model in models)
    found = HeldBack(_rate(own), _rate(plain))
    edge = math.log2(channel.states) / uses  # A frame's first state is not known.
    behind = _rate(plain - own)
    if behind.value > _WORSE * bits + edge + _CERTAIN * behind.std_error:
        said = f"the model explains the samples worse than white noise does: it gets {found}"
        refuse_or_warn(f"{said}. Check how they were read, or ask for a smaller one", was_asked_for)
    else:
        _compare_with_its_own_rate(channel, found, _UNLIKE * bits + edge)
    return found


def _compare_with_its_own_rate(channel: Channel, found: HeldBack, tolerance: float) -> None:
    own = channel.information_rate(samples=_OWN_RATE_USES)
    chance = _CERTAIN * math.hypot(found.model.std_error, min(own.std_error, tolerance))
    if abs(own.value - found.model.value) > tolerance + chance:
        warn(
            f"the samples are unlike the model: on its own outputs it gets {own.value:.2f} bits "
            f"per use, and on samples that were held back {found.model.value:.2f}. Trust neither "
            "its capacity nor its simulation, but a replay or a plan"
        )


def _information(model: Channel, capture: Recorded, uses: int) -> Floats:
    """Bits a use, in each frame of so many `uses`."""
    n, starts = uses * capture.modulation.bits, capture.uses.frame_starts(uses)
    whole, places = capture.surroundings or (capture, slice(None))
    outputs = sliding_window_view(prepared(whole, model)[places], uses)[starts]
    sent = capture.sequences.frames(n)
    return likelihood_of(model).information_density(sent, Frames(outputs, n)) / uses


def _rate(of_frames: Floats) -> InformationRate:
    """A decoder can always reach 0."""
    error = of_frames.std() / math.sqrt(max(len(of_frames) - 1, 1))
    return InformationRate(max(float(of_frames.mean()), 0.0), float(error))
