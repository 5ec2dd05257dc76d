"""The rivals that are really decoded: 5G's LDPC code, and the convolutional code (171, 133)."""

from collections.abc import Iterator

from convpolar._base.capabilities import Use
from convpolar._channels.channel import Channel, likelihood_of, supports
from convpolar._channels.discrete import only_erases
from convpolar._codecs.codec import BehindDetector, FrameCodec
from convpolar._codecs.k7 import K7
from convpolar._codecs.ldpc import ITERATIONS, Ldpc, Turbo
from convpolar._planning.added_noise import NoisyLink
from convpolar._planning.rivals import (
    Baseline,
    Contest,
    Curve,
    Rival,
    detector_of,
    filter_of,
    loss_under_noise,
)
from convpolar._planning.trials import Phase
from convpolar._simulation.loss import Loss
from convpolar._simulation.run import MOST

_MODELLED_ERRORS, _REPLAYED_ERRORS = 50, 1000
"""A rate to 14%; and more than a replay usually has, so that it takes all of the plan's frames."""
_MOST_TRIALS = 2  # With the frames of more, the rivals might add over a fifth to a plan's time.


class StandardCode(Rival):
    """Behind the plan's filter and an interleaver, with the plan's model."""

    is_near_ours = True

    def __init__(self, contest: Contest, name: str, on_llrs: FrameCodec) -> None:
        link, scheme, _, ours, trials = contest
        self._contest, self._on_llrs = contest, on_llrs
        codec = self._codec(scheme.design.channel)
        if link.measured:
            result = trials.measure(link.unseen, codec, _REPLAYED_ERRORS, MOST, Phase.END)
        else:
            # A plan that soon lost enough frames was quick, and a rival needs no more to be told.
            needed = ours.frames if ours.parameters["sampling"] == "plain" else MOST
            frames = min(needed, _MOST_TRIALS * trials.usual_frames(codec))
            result = trials.measure(link.unseen, codec, _MODELLED_ERRORS, frames, Phase.END)
        self.baselines = {name: Baseline(*_described(codec), Loss.of(result))}

    def curves(self) -> dict[str, Curve]:
        return {name: Curve({self._contest.k: row.loss}) for name, row in self.baselines.items()}

    def under_noise(self, name: str, noisy: NoisyLink, decibels: float) -> Loss:
        model, _ = noisy.fitted(decibels)
        return loss_under_noise(self._codec(model), noisy, decibels, self._contest.trials)

    def _codec(self, model: Channel) -> BehindDetector:
        if isinstance(self._on_llrs, Ldpc) and _gains_from_priors(model):
            return Turbo(self._on_llrs, model)
        return BehindDetector(self._on_llrs, model)


def _gains_from_priors(model: Channel) -> bool:
    if model.states > 1 and not only_erases(model):
        return True
    return model.bits_per_use > 1 and not likelihood_of(model).has_independent_bits


def _described(codec: BehindDetector) -> tuple[str, str]:
    """The code, and its decoding."""
    front = f"{detector_of(codec.channel)}interleaver"
    if not isinstance(codec.inner, Ldpc):
        return "convolutional (171, 133)", f"{front}, soft Viterbi"
    if isinstance(codec, Turbo):
        front = f"{filter_of(codec.channel)}BCJR in each iteration, interleaver"
    return "5G's LDPC code", f"{front}, sum-product of up to {ITERATIONS} iterations"


def standard_codes(contest: Contest) -> Iterator[Rival]:
    if not supports(contest.scheme.design.channel, Use.DETECTOR):
        return
    for name, family in {"nr-ldpc": Ldpc, "k7": K7}.items():
        try:
            on_llrs = family(contest.scheme.n, contest.k)
        except ValueError:  # It has no code of this size.
            continue
        if contest.trials.has_time_for(name):
            yield StandardCode(contest, name, on_llrs)
