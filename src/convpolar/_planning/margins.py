"""How much added noise each scheme bears, on the frames that were kept back."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

from convpolar._base.warning import quietly
from convpolar._channels.channel import Channel
from convpolar._fitting.samples import refitted
from convpolar._measurements.recorded import Recorded
from convpolar._planning.added_noise import AddedNoise, enough_frames
from convpolar._planning.comparison import Comparison, block_code_counter
from convpolar._planning.lesser_receivers import lesser_receiver
from convpolar._planning.links import Link
from convpolar._planning.schemes import Scheme
from convpolar._planning.search import Count
from convpolar._planning.trials import Trials

TARGET, STEP_DB = 1e-2, 0.25
_FIRST_STEPS, _MOST_STEPS = 4, 2048  # 1 dB; and more than a capture without noise can bear.
_QUICK_LIST, _CAREFUL_STRIDE = 32, 4  # Far past its margin a longer list fails on all, and slowly.
_UNSEEN = 3  # The number of its noise.


class Margin(NamedTuple):
    """The highest level that was borne, and the frames that were lost there."""

    db: float
    added_sigma: float
    frame_errors: int
    frames: int

    def __str__(self) -> str:
        return f"{self.db:.2f} dB ({self.frame_errors:,} / {self.frames:,})"


class Margins:
    """At each level the models are fitted again, as an adaptive receiver's are. The codes stay."""

    def __init__(self, link: Link, scheme: Scheme, k: int, trials: Trials) -> None:
        assert isinstance(link.training, Recorded)
        assert isinstance(link.unseen, Recorded)
        self._training, self._scheme, self._k, self._trials = link.training, scheme, k, trials
        self._unseen = enough_frames(link.unseen, len(scheme.design.order))
        self._noise = AddedNoise.on(scheme.design.channel, trials.seed_of(fresh=True))
        self._model, self._counted = cache(self._model_at), cache(self._counted_at)

    def of(
        self, comparison: Comparison, own: Mapping[str, Scheme], counts: Mapping[str, Count]
    ) -> dict[str, Margin | None]:
        """None where the link as it is loses too many, by `counts`. Time may leave rows out."""
        schemes, margins = {**own, **comparison.schemes}, dict[str, Margin | None]()
        for name in [*own, *(name for name in counts if name not in own)]:
            if counts[name].rate > TARGET:
                margins[name] = None
            elif self._trials.has_time(0.97):
                self._trials.bar.title = f"adding noise to {name}"
                margin = self._margin(name, schemes.get(name), counts[name])
                margins |= {name: margin} if self._trials.has_time(1) else {}
        return margins

    def _margin(self, name: str, scheme: Scheme | None, clean: Count) -> Margin:
        if scheme is None:
            steps, found = _highest(lambda one: self._counted(one)[name], clean, 0, _MOST_STEPS)
        else:
            guess = round(scheme.design.added_db / STEP_DB)
            stride = _CAREFUL_STRIDE if scheme.list_size > _QUICK_LIST else _MOST_STEPS
            steps, found = _highest(partial(self._decoded, name, scheme), clean, guess, stride)
        return Margin(steps * STEP_DB, self._noise.sigma(steps * STEP_DB), *found)

    def _model_at(self, steps: int) -> tuple[Channel, Recorded]:
        training = self._noise.to_training(self._training, steps * STEP_DB)
        return refitted(self._scheme.design.channel, training, self._trials.seed), training

    def _noisy(self, steps: int) -> Recorded:
        return self._noise.to(self._unseen, steps * STEP_DB, _UNSEEN)

    def _counted_at(self, steps: int) -> dict[str, Count]:
        design = self._scheme.design._replace(channel=self._model(steps)[0])
        decoder, noisy = Scheme(design, self._scheme.crc, 1).decoder(self._k), self._noisy(steps)
        with quietly():
            counter = block_code_counter(
                noisy, decoder, self._noise.seed, len(noisy.sequences.ends)
            )
        found = counter.best(self._k, 0)
        return {name: Count(int(one.lost.sum()), len(one.lost)) for name, one in found.items()}

    def _decoded(self, name: str, scheme: Scheme, steps: int) -> Count:
        channel, source = lesser_receiver(name, *self._model(steps), self._noisy(steps))
        decoder = replace(scheme, design=scheme.design._replace(channel=channel)).decoder(self._k)
        frames = len(self._unseen.sequences.ends)
        too_many = int(TARGET * frames) + 1
        with quietly():  # Far past its margin, nothing may be left for a model to fit.
            return Count.of(self._trials.measure(source, decoder, too_many, frames, 1, fresh=True))


def _highest(
    count: Callable[[int], Count], clean: Count, guess: int, longest: int
) -> tuple[int, Count]:
    """The most steps of noise that lose few enough frames: ever longer strides, and then halves."""
    low, high, found = 0, _MOST_STEPS, clean
    steps, stride = (guess, 2) if guess else (_FIRST_STEPS, _FIRST_STEPS)
    while high - low > 1:
        if (tried := count(steps)).rate <= TARGET:
            low, found, steps = steps, tried, steps + stride
        else:
            high, steps = steps, steps - stride
        steps, stride = steps if low < steps < high else (low + high) // 2, min(2 * stride, longest)
    return low, found
