"""A model that follows a link, from the frames that were decoded on it."""

from collections import deque

import numpy as np

from convpolar._base.arrays import Array, Bits, Floats, as_doubles
from convpolar._base.capabilities import Use
from convpolar._channels.bursts import BurstErasure, GilbertElliott
from convpolar._channels.channel import Channel, arguments_of, require, traits_of
from convpolar._channels.discrete import BEC, BSC, is_additive, only_erases
from convpolar._channels.equaliser import values_of
from convpolar._channels.isi import ISI
from convpolar._channels.modulated import MarkovGaussian
from convpolar._channels.modulation import BPSK, checked_modulation
from convpolar._channels.waveform import Waveform
from convpolar._fitting.achievable_rate import AchievableRate
from convpolar._fitting.coherence import Coherence
from convpolar._fitting.fit import MOST_STATES, refit
from convpolar._fitting.plain import fit_states, has_enough
from convpolar._fitting.samples import refitted
from convpolar._measurements.packet_bits import PacketBits
from convpolar._measurements.recorded import Recorded

_REMEMBERED_BITS, _REMEMBERED_SAMPLES = 1 << 19, 1 << 16  # A sample says more, and costs more.
_FEWEST_USES, _ROUTINE_USES = 1 << 11, 1 << 21
"""Too few to move a fit; and so many that it is cheap."""
_FILTER_USES, _FILTER_ROUTINE = 1 << 15, 1 << 18
"""They give a filter as good as a capture does; and it drifts sooner than a few numbers do."""
_CERTAIN = 3  # Deviations.


def generic_channel(values: Array | None, memory: bool, like: Channel | None = None) -> Channel:
    """A model that is far from few links: for hard bits or, given some, for real samples.

    It erases, or has a negative gain, if the one that it is `like` does.
    """
    erasing = like is not None and only_erases(like)
    if values is not None:
        kind = (like and traits_of(like).modulation) or BPSK
        usual = np.median(_sizes(values)) if kind == BPSK else _sizes(values).mean()
        size = float(np.clip(usual / abs(kind.points).mean() or 1.0, 1e-11, 1e11))
        gains = arguments_of(like).get("gains", 1) if isinstance(like, MarkovGaussian) else 1
        sign = -1 if np.sum(gains) < 0 else 1
        sigmas = size * kind.margin * np.array([0.5, 2] if memory else [0.6])
        moves = [[0.98, 0.02], [0.1, 0.9]] if memory else [[1.0]]
        return MarkovGaussian(moves, sigmas, sign * size, kind.name)
    if not memory:
        return BEC(0.1) if erasing else BSC(0.05)
    return (BurstErasure if erasing else GilbertElliott)(0.02, 0.1, 0.5, 0.01)


def _sizes(values: Array) -> Floats:
    return np.asarray(abs(as_doubles(values)))


def _random_samples(channel: Channel, uses: int) -> Array:
    sent = np.random.default_rng(0).integers(0, 2, uses * channel.bits_per_use)
    return channel.transmit(sent, rng=0)


def first_model(values: Array, memory: bool, like: Channel | None) -> Channel:
    """To begin learning on samples in any units. Interference is too much to guess, and is kept."""
    if isinstance(like, Waveform):
        return _in_units_of(values, like)
    if not isinstance(like, ISI):
        return generic_channel(values, memory, like)
    usual = _sizes(_random_samples(like, 1024)).mean()
    scale = float(np.clip(_sizes(values).mean() / usual or 1, 1e-9, 1e9))
    near = abs(np.log(scale)) < np.log(1.25) * checked_modulation(like.modulation).margin ** 2
    return like if near else ISI(like.taps * scale, like.sigma * scale, like.modulation)


def _in_units_of(values: Array, like: Waveform) -> Waveform:
    """With the gain and the offset of these samples, where those are surely not its own."""
    samples = (values["samples"] if values.dtype.names else values).ravel()
    samples, own = as_doubles(samples), _random_samples(like, _FILTER_USES // 4)
    bits = len(samples) / like.samples_per_bit
    if bits < 1 or not 1e-9 < (scale := float(samples.std() / own.std())) < 1e9:
        return like
    scale = scale if abs(np.log(scale)) > _CERTAIN / np.sqrt(bits) else 1.0
    spread = np.hypot(abs(like.taps.sum()) / like.samples_per_bit, like.sigma)
    error = scale * spread / np.sqrt(bits)
    moved = abs(samples.mean() - scale * like.offset) > _CERTAIN * error
    if scale == 1 and not moved:
        return like
    arguments = arguments_of(like)
    arguments.update(taps=like.taps * scale, sigma=like.sigma * scale)
    arguments.update(offset=samples.real.mean() if moved else scale * like.offset)
    if like.image is not None:
        arguments["image"] = scale * like.image
    if fitted := arguments.get("fitted"):
        fitted.update(filter=like.filter / scale, distortion=scale * np.array(fitted["distortion"]))
    return Waveform(**arguments)


class Learner:
    """It forgets all but the latest frames, and so follows a link that drifts."""

    def __init__(self, channel: Channel, memory: bool) -> None:
        require(channel, Use.LEARNING)
        traits = traits_of(channel)
        self._hard = traits.outputs == "symbols"
        fittable = not self._hard or is_additive(channel) or only_erases(channel)
        self._modulation = traits.modulation or BPSK
        has_taps = traits.taps is not None or traits.equaliser is not None
        usual = has_taps or traits.is_complex == (self._modulation.dimensions > 1)
        usual &= channel.bits_per_use == self._modulation.bits
        if not fittable or not usual or channel.states > MOST_STATES:
            raise ValueError(f"a channel such as {channel!r} cannot be learned")
        self.channel, self._first, self._memory = channel, channel, memory
        self._seen: deque[tuple[Bits, Array]] = deque()
        self._most = _REMEMBERED_BITS if self._hard else _REMEMBERED_SAMPLES
        self._fitted_uses = self._new_uses = 0
        self.has_filter = isinstance(channel, Waveform)
        self._coherence = Coherence() if has_taps else None

    @property
    def most_uses(self) -> int | None:
        """To decode between two updates, so that taps which change are never far behind."""
        if not self._coherence:
            return None
        if self._coherence.uses:
            return self._coherence.uses
        return min(max(self._fitted_uses // self._modulation.bits // 2, _FEWEST_USES), _FILTER_USES)

    def generic(self, values: Array) -> Channel:
        if isinstance(self.channel, Waveform):
            return _in_units_of(values, self.channel)
        return generic_channel(None if self._hard else values, self._memory, self.channel)

    def suit(self, values: Array) -> bool:
        """Until a frame has decoded, take the `first_model` of `values`. Return whether it did."""
        if self._hard or self._seen or not np.isfinite(values_of(values)).all():
            return False
        self.channel = first_model(values, self._memory, self._first)
        return True

    def note(self, sent: Bits, received: Array) -> None:
        """Frames (frames, n) whose codewords are known."""
        kept = max(self._most // sent.shape[1], 8)
        latest = slice(-kept, None)
        self._seen.extend(zip(sent[latest], np.array(received[latest]), strict=True))
        self._new_uses += sent.size
        if self._coherence:
            samples = received["samples"].mean(axis=-1) if self.has_filter else received
            self._coherence.note(self._modulation.mapped(sent[latest]), samples[latest])
            if self._coherence.uses:
                uses = max(self._coherence.uses, _FEWEST_USES)
                kept = min(kept, -(-uses // received.shape[1]))
        while len(self._seen) > kept:
            self._seen.popleft()

    def update(self, urgent: bool) -> bool:
        """Fit again if enough is new, or a little if it is `urgent`. Return whether it did."""
        routine = min(self._fitted_uses, _FILTER_ROUTINE if self.has_filter else _ROUTINE_USES)
        if self._coherence and self._coherence.uses:
            routine = self._coherence.uses // 2 * self._modulation.bits
        return self._new_uses >= routine // (64 if urgent else 1) and self.catch_up()

    def catch_up(self) -> bool:
        """Fit to the latest frames, unless next to none is new. Return whether it did."""
        if self._new_uses < _FEWEST_USES:
            return False
        self._fitted_uses, self._new_uses = self._fitted_uses + self._new_uses, 0
        sent, received = map(np.array, zip(*self._seen, strict=True))
        if self._hard:
            starts = [self.channel, self.generic(received)]
            self.channel = refit(PacketBits.of((sent != received).view(np.uint8)), starts)
            return True
        samples = received["samples"] if self.has_filter else received
        raw = as_doubles(samples).reshape(received.size, -1)
        rate = traits_of(self.channel).recorded_rate
        capture = Recorded(
            PacketBits.of(sent), raw, modulation=self._modulation, recorded_rate=rate
        )
        if len(np.unique(capture.samples[:10_000])) <= 2 or not np.isfinite(capture.samples).all():
            return False
        if self.has_filter and received.size < _FILTER_USES:
            new = AchievableRate.of(refitted(self.channel, capture), capture)
            old = AchievableRate.of(self.channel, capture)
            self.channel = (new if new.beats(old) else old).channel
        elif self.has_filter or traits_of(self.channel).taps is not None:
            self.channel = refitted(self.channel, capture)
        else:
            sizes = {1, max(self.channel.states, 2)} if self._memory else {1}
            fittable = [size for size in sizes if has_enough(capture, size, "states")]
            fits = [fit_states(capture, size, 0) for size in fittable]
            self.channel = min(fits, key=lambda one: one.criterion).channel
        return True
