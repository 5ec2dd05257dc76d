"""A model that follows a link, from the frames that were decoded on it."""

from collections import deque

import numpy as np

from convpolar._base.arrays import Array, Bits
from convpolar._channels.bursts import BurstErasure, GilbertElliott
from convpolar._channels.channel import Channel
from convpolar._channels.discrete import BEC, BSC, is_additive, only_erases
from convpolar._channels.isi import ISI
from convpolar._channels.measurement import Capture
from convpolar._channels.model import Model
from convpolar._channels.modulated import MarkovGaussian
from convpolar._channels.trace import Joined
from convpolar._fitting.fit import MOST_STATES, refit
from convpolar._fitting.samples import fit_states, fit_taps, has_enough

_REMEMBERED_BITS, _REMEMBERED_SAMPLES = 1 << 19, 1 << 16  # A sample says more, and costs more.
_FEWEST_USES, _ROUTINE_USES = 1 << 11, 1 << 21
"""Too few to move a fit; and so many that it is cheap."""


def generic_channel(values: Array | None, memory: bool, like: Channel | None = None) -> Channel:
    """A model that is far from few links: for hard bits or, given some, for real samples.

    It erases, or has a negative gain, if the one that it is `like` does.
    """
    erasing = like is not None and only_erases(like)
    if values is not None:
        size = float(np.clip(np.median(abs(values.astype(float))) or 1.0, 1e-11, 1e11))
        gains = Model(like).arguments().get("gains", 1) if isinstance(like, MarkovGaussian) else 1
        sign = -1 if np.sum(gains) < 0 else 1
        sigmas = [0.5 * size, 2 * size] if memory else [0.6 * size]
        return MarkovGaussian([[0.98, 0.02], [0.1, 0.9]] if memory else [[1]], sigmas, sign * size)
    if not memory:
        return BEC(0.1) if erasing else BSC(0.05)
    return (BurstErasure if erasing else GilbertElliott)(0.02, 0.1, 0.5, 0.01)


def first_model(values: Array, memory: bool, like: Channel | None) -> Channel:
    """To begin learning on samples in any units. Interference is too much to guess, and is kept."""
    if not isinstance(like, ISI):
        return generic_channel(values, memory, like)
    sizes = abs(like.transmit(np.random.default_rng(0).integers(0, 2, 1024), rng=0))
    scale = float(np.clip(np.mean(abs(values.astype(float))) / sizes.mean() or 1, 1e-9, 1e9))
    return like if 0.8 < scale < 1.25 else ISI(like.taps * scale, like.sigma * scale)


class Learner:
    """It forgets all but the latest frames, and so follows a link that drifts."""

    def __init__(self, channel: Channel, memory: bool) -> None:
        self._hard = Model(channel).traits.outputs == "symbols"
        fittable = not self._hard or is_additive(channel) or only_erases(channel)
        if not fittable or channel.states > MOST_STATES:
            raise ValueError(f"a channel such as {channel!r} cannot be learned")
        self.channel, self._first, self._memory = channel, channel, memory
        self._seen: deque[tuple[Bits, Array]] = deque()
        self._most = _REMEMBERED_BITS if self._hard else _REMEMBERED_SAMPLES
        self._fitted_uses = self._new_uses = 0

    def generic(self, values: Array) -> Channel:
        return generic_channel(None if self._hard else values, self._memory, self.channel)

    def suit(self, values: Array) -> bool:
        """Until a frame has decoded, take the `first_model` of `values`. Return whether it did."""
        if self._hard or self._seen or not np.isfinite(values).all():
            return False
        self.channel = first_model(values, self._memory, self._first)
        return True

    def note(self, sent: Bits, received: Array) -> None:
        """Frames (frames, n) whose codewords are known."""
        latest = slice(-max(self._most // sent.shape[1], 8), None)
        self._seen.extend(zip(sent[latest], np.array(received[latest]), strict=True))
        self._new_uses += sent.size
        while len(self._seen) > 8 and len(self._seen) * sent.shape[1] > self._most:
            self._seen.popleft()

    def update(self, urgent: bool) -> bool:
        """Fit again if enough is new, or a little if it is `urgent`. Return whether it did."""
        routine = min(self._fitted_uses, _ROUTINE_USES)
        return self._new_uses >= routine // (64 if urgent else 1) and self.catch_up()

    def catch_up(self) -> bool:
        """Fit to the latest frames, unless next to none is new. Return whether it did."""
        if self._new_uses < _FEWEST_USES:
            return False
        self._fitted_uses, self._new_uses = self._fitted_uses + self._new_uses, 0
        sent, received = map(np.array, zip(*self._seen, strict=True))
        if self._hard:
            starts = [self.channel, self.generic(received)]
            self.channel = refit(Joined.of((sent != received).view(np.uint8)), starts)
            return True
        capture = Capture(Joined.of(sent), received.astype(float).ravel())
        if len(np.unique(capture.samples[:10_000])) <= 2 or not np.isfinite(capture.samples).all():
            return False
        if (taps := Model(self.channel).traits.taps) is not None:
            self.channel = fit_taps(capture, len(taps)).channel
        else:
            sizes = {1, max(self.channel.states, 2)} if self._memory else {1}
            fits = [
                fit_states(capture, size, 0)
                for size in sizes
                if has_enough(capture, size, "states")
            ]
            self.channel = min(fits, key=lambda one: one.criterion).channel
        return True
