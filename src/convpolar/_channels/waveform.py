"""A sampled link with a long pulse, an offset and coloured noise, behind a shortening filter."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks, markov
from convpolar._base.arrays import Array, Bits, Flags, Floats, Frames, Indices, dimensions_of
from convpolar._base.capabilities import Kind
from convpolar._channels import gaussian, output_checks
from convpolar._channels.channel import Channel
from convpolar._channels.equaliser import Equaliser, Levels, longest_reach, shortened
from convpolar._channels.likelihood import Likelihood
from convpolar._channels.linear_link import Drawn, LinearLink, neighbourhood_count, within_a_stream
from convpolar._channels.modulation import LARGEST_SIGMA, Modulation, checked_modulation
from convpolar._channels.tilted import Trellis
from convpolar._channels.traits import Traits
from convpolar._engine.leaves.channel_uses import Leaves
from convpolar._engine.leaves.gaussians import Constellation, Gaussians
from convpolar._engine.leaves.observations import Observations
from convpolar._engine.leaves.quantising import on_grid
from convpolar._engine.vectors.layout import Layout
from convpolar._kernels.laws import Law

_MEMORY = 3  # Each pattern of 4 bits learns its own shift of the noise, against its signal.
MOST_MEMORY = markov.MAX_STATES.bit_length() - 1
MOST_SAMPLES_PER_BIT = 64  # 1,200 baud in a sound card's 48 kHz is 40.
MOST_RECORDED_RATE = 4096  # 600 baud in an SDR's 2.4 MS/s.
_MOST_PULSE_BITS, _MOST_COLOUR = 256, 64  # Far past the filter's reach, which bounds their use.
OF_LEVELS = Levels._fields[:3]
_Check = Callable[[str, ArrayLike], Array]


@dataclass(frozen=True, eq=False)
class LinkTrellis(Trellis):
    """It draws raw samples, with those of as many random bits on either side as a filter needs."""

    link: LinearLink = field(kw_only=True)

    @staticmethod
    def of(link: LinearLink) -> "LinkTrellis":
        kind = link.modulation
        each = kind.patterns(_MEMORY // kind.bits)[:, 0] + (0j if link.dimensions > 1 else 0)
        means = np.outer(link.gains * np.linalg.norm(link.pulse), each)  # They only rank states.
        levels = Levels(means, np.outer(link.sigmas, np.ones(len(each))), link.transitions, kind)
        sigmas = levels.deviations.ravel()
        return LinkTrellis(*levels.law(), False, means.ravel(), sigmas, link=link)

    def _outputs(
        self, sent: Bits, drawn: Indices, noise: Floats, rng: np.random.Generator
    ) -> Array:
        link, reach = self.link, longest_reach(self.link.samples_per_bit)
        bits, memory = link.modulation.bits, _MEMORY // link.modulation.bits
        # A pattern's latest bit should be the first that the sample plainly depends on.
        powers = (abs(link.pulse) ** 2).sum(axis=1)
        late = int(np.convolve(powers, np.linspace(0.99, 1, memory + 1))[memory:].argmax())
        first = reach + int(np.clip(late - link.precursors, -reach, reach))
        paths = Drawn(first, drawn >> bits * (memory + 1), self._as_samples(noise))
        return link.sample(within_a_stream(sent, reach * bits, rng), rng, paths)


class Waveform(gaussian.GaussianChannel):
    """A sampled linear link, which the decoder shortens to a small trellis with a filter.

    `fit_samples` makes one from a recording. `transmit` gives raw samples, of shape (..., n *
    samples_per_bit), and `Decoder` takes them. Likelihoods are those of the filter's output, and
    `memoryless` is the link behind a linear equaliser. With a modulation, read symbol for bit
    below, except in `memory`.

    Args:
        taps: The pulse of a 0, real or complex, in the samples' units. That of a 1 is its negative.
            It has `samples_per_bit` taps for each bit.
        sigma: The standard deviation of each sample's noise, with its colour.
        precursors: The bits by which the pulse begins early.
        offset: Added to every sample.
        colour: Each noise sample is these weights times the ones before it, plus white noise.
        samples_per_bit: Up to 64.
        memory: The earlier bits that the filter leaves, up to 6, rounded down to whole symbols. The
            decoder has 2**memory states for each state of the noise.
        transitions: A Markov chain that moves once a bit, for impulses or fading, of shape (s, s).
            A filter smears impulses, and only a fit measures by how much, so `fit_samples` on such
            a link's own samples gives a better decoder.
        loudness: What each of its states multiplies the noise by. The part that is louder than the
            quietest state is white.
        gains: What each of its states multiplies the signal by.
        fitted: The filter and the levels behind it, as `fit_samples` measured them, with the link's
            nonlinearity. By default they are computed.
        modulation: As for `AWGN`.
        image: Of QPSK and QAM: the pulse of a symbol's conjugate, as long as `taps`. It comes from
            I and Q that differ. The filter then takes the conjugate samples too.
        recorded_rate: If it was fitted behind the front end: the recording's samples for each
            bit. Streams then have that rate, and arrays still have `samples_per_bit`.

    Examples:
        >>> link = cp.Waveform([0.3, 1, 0.7, 0.4, 0.2], 0.4, precursors=1, offset=0.5, colour=0.3)
        >>> link.states, link.target.round(2)
        (4, array([1.  , 0.61, 0.2 ]))
    """

    taps: Array = checks.read_only_array("_taps")
    sigma: float = checks.read_only("_sigma")
    precursors: int = checks.read_only("_link.precursors")
    offset: float = checks.read_only("_link.offset")
    samples_per_bit: int = checks.read_only("_link.samples_per_bit")
    image: Array | None = checks.read_only_array("_image")
    recorded_rate: float | None = checks.read_only("_recorded_rate")

    def __init_subclass__(cls, **options: Any) -> None:
        raise TypeError("Waveform cannot be subclassed; subclass Channel, and filter in it")

    def __init__(
        self,
        taps: ArrayLike,
        sigma: float,
        precursors: int = 0,
        offset: float = 0.0,
        colour: ArrayLike = (),
        samples_per_bit: int = 1,
        memory: int = 2,
        transitions: ArrayLike = ((1.0,),),
        loudness: ArrayLike = 1.0,
        gains: ArrayLike = 1.0,
        fitted: Mapping[str, ArrayLike] | None = None,
        modulation: str = "bpsk",
        image: ArrayLike | None = None,
        recorded_rate: float | None = None,
    ) -> None:
        kind = checked_modulation(modulation)
        step = checks.integer("samples_per_bit", samples_per_bit, 1, MOST_SAMPLES_PER_BIT)
        self._taps = _listed("taps", taps, _MOST_PULSE_BITS * step, checks.finite_or_complex)
        if not self._taps.any():
            raise ValueError("taps must hold a number that is not 0")
        pulse = _in_rows(self._taps, step)
        self._image = None if image is None else _checked_image(image, self._taps, kind)
        if recorded_rate is not None:
            recorded_rate = checks.real("recorded_rate", recorded_rate, 1, MOST_RECORDED_RATE)
        self._recorded_rate = recorded_rate
        moves, self._sigma = markov.checked_transitions(transitions), gaussian.checked_sigma(sigma)
        memory = checks.integer("memory", memory, 0, MOST_MEMORY) // kind.bits
        markov.check_state_count("the trellis", len(moves) << memory * kind.bits)
        self._loudness = markov.per_state("loudness", loudness, len(moves))
        is_complex = max(dimensions_of(pulse), kind.dimensions) > 1
        count = neighbourhood_count(kind)
        self._fitted = {}
        if fitted is not None:
            self._fitted = _checked_fit(fitted, step, memory, kind, is_complex, image is not None)
        self._link = link = LinearLink(
            pulse,
            checks.integer("precursors", precursors, 0, len(pulse) - 1),
            checks.real("offset", offset, -LARGEST_SIGMA, LARGEST_SIGMA),
            _checked_colour(colour),
            moves,
            gaussian.checked_sigmas("sigma times loudness", self._sigma * self._loudness),
            _listed("gains", markov.per_state("gains", gains, len(moves)), len(moves)),
            self._fitted["distortion"] if self._fitted else np.zeros((count, step)),
            self._fitted["spreads"] if self._fitted else np.ones(count),
            kind,
            None if self._image is None else _in_rows(self._image, step),
        )
        if self._fitted:
            means, deviations, moves = map(self._fitted.__getitem__, OF_LEVELS)
            weights = self._fitted["filter"].T.ravel()
            self._levels = Levels(means, deviations, moves, kind)
        else:
            weights, self._levels = shortened(link, memory)
        self._equaliser = Equaliser(link, weights)
        means = self._levels.means.astype(complex if is_complex else float).ravel()
        super().__init__(*self._levels.law(), means, self._levels.deviations.ravel(), kind)

    @property
    def filter(self) -> Array:
        """The weight of each sample less the offset, in the order of time, around a bit's own.

        With an `image`, a second row has those of their conjugates.
        """
        taps = self._equaliser.taps
        return checks.frozen(taps if self._image is None else taps.reshape(-1, 2).T)

    @property
    def target(self) -> Array:
        """The taps that are left behind the filter."""
        return self._levels.target()

    def sample(self, sent: Bits, rng: np.random.Generator) -> Array:
        return self._link.sample(self._whole_symbols(sent), rng)

    def log_matrices(self, received: Array) -> Floats:
        return super().log_matrices(self._rows(received, None)[0])

    def memoryless(self) -> Channel:
        if self.states == 1:
            return self
        arguments: dict[str, Any] = self._arguments() | {"memory": 0, "fitted": None}
        if len(shares := self._link.shares) > 1:
            arguments["transitions"] = [shares] * len(shares)
        return Waveform(**arguments)

    def _traits(self) -> Traits:
        kinds = frozenset({Kind.WAVEFORM, *[Kind.COMPLEX_WAVEFORM] * self._is_complex})
        traits = super()._traits()._replace(kinds=kinds, is_centred=False)
        traits = traits._replace(equaliser=self._equaliser, levels=self._levels)
        sigma = float(self._link.sigmas.min())
        return traits._replace(steady_sigma=sigma, recorded_rate=self._recorded_rate)

    def _arguments(self) -> dict[str, Any]:
        link, levels = self._link, self._levels
        arguments = {"taps": self._taps.tolist(), "sigma": self._sigma}
        arguments |= {"precursors": link.precursors, "offset": link.offset}
        arguments |= {"colour": link.colour.tolist()} if len(link.colour) else {}
        arguments["samples_per_bit"] = link.samples_per_bit
        arguments["memory"] = levels.memory * self.bits_per_use
        if len(link.gains) > 1 or (link.gains[0], self._loudness[0]) != (1, 1):
            noise = {"transitions": link.transitions, "loudness": self._loudness}
            arguments |= {name: one.tolist() for name, one in noise.items()}
            arguments["gains"] = link.gains.tolist()
        if self._fitted:
            arguments["fitted"] = {name: one.tolist() for name, one in self._fitted.items()}
        if self._image is not None:
            arguments["image"] = self._image.tolist()
        if self._recorded_rate:
            arguments["recorded_rate"] = self._recorded_rate
        return arguments | super()._arguments()

    def _checked(self, received: ArrayLike, length: int | None = None) -> Array:
        step = self.samples_per_bit
        samples = super()._checked(received, length and length * step)
        if samples.shape[-1] % step:
            raise ValueError(
                f"received must have {step} samples a {self._modulation.unit}, "
                f"not shape {samples.shape}"
            )
        return samples

    def _rows(self, received: ArrayLike, n: int | None) -> tuple[Array, tuple[int, ...]]:
        samples, batch = super()._rows(received, n)
        return self._equaliser(samples), batch

    def _trellis(self) -> LinkTrellis:
        return LinkTrellis.of(self._link)

    def _exact_rate(self, shares: Floats | None) -> None:
        return None

    def _likelihood(self) -> Likelihood:
        return _FilteredLikelihood(self._law, self._start, self._means, self._sigmas, self._link)


class _FilteredLikelihood(gaussian.GaussianLikelihood):
    """Of what the `Equaliser` gives."""

    def __init__(
        self, law: Law, start: Floats, means: Array, sigmas: Floats, link: LinearLink
    ) -> None:
        super().__init__(law, start, means, sigmas, link.sample)
        self._link = link

    def observations(self) -> Observations:
        kind = _Equalised if self._is_real_bpsk else _EqualisedSymbols
        return kind(self._law, self._means, self._sigmas)

    def misfit(self, frames: Frames, rate: float, any_scale: bool) -> str | None:
        sizes = abs(output_checks.looked_at(frames.outputs)["value"])
        if len(sizes) < output_checks.FEWEST:
            return None
        median, most = np.quantile(sizes, [0.5, 0.9])
        levels = np.hypot(abs(self._means), self._sigmas)
        least = levels.min() if self._is_real_bpsk else levels.mean()
        if median < 2 * levels.max() and most > least / 2:
            return None
        return (
            f"the samples are far from the channel's, which are {self._link.offset:.3g} give or "
            f"take {self._link.rms:.3g}; give them in those units, or fit the channel again"
        )

    def erased(self, frames: Frames) -> Flags:
        return np.zeros((len(frames), frames.n), np.bool_)

    def blank(self, outputs: Array) -> Flags:
        samples = outputs["samples"]
        return super().blank(samples.reshape(len(samples), math.prod(samples.shape[1:])))

    def _component_logs(self, outputs: Array) -> Floats:
        return _logs(outputs, self._means, self._sigmas)


class _Equalised(Gaussians):
    """Min-sum takes the filter's output as an int16, as a device does."""

    def _leaves(self, received: Array, layout: Layout) -> Leaves:
        return super()._leaves(self._rounded(received) if layout.min_sum else received, layout)

    def _min_sum_llrs(self, received: Array) -> Array:
        return super()._min_sum_llrs(self._rounded(received))

    def _rounded(self, received: Array) -> Array:
        rounded = np.empty(received.shape, [("value", "f8"), ("variance", "f4")])
        rounded["value"] = on_grid(received["value"], self.shift)
        rounded["variance"] = received["variance"]
        return rounded

    def logs(self, received: Array, lanes: int, min_sum: bool = False) -> Array:
        """The few outputs that have a variance of their own are weighed again."""
        weights = super().logs(received["value"], lanes, min_sum)
        frames, uses = np.divmod(np.flatnonzero(received["variance"] > 0), received.shape[1])
        logs = _logs(received[frames, uses], self.means, self.sigmas)
        logs = np.maximum(logs - logs.max(axis=1, keepdims=True), -1e30)
        weights[frames // lanes, :, uses * lanes + frames % lanes] = logs
        return weights


class _EqualisedSymbols(_Equalised, Constellation):
    def _rounded(self, received: Array) -> Array:
        return received  # A constellation's densities do that.


def _logs(outputs: Array, means: Array, sigmas: Floats) -> Floats:
    logs, edges = gaussian.normal_logs(outputs["value"], means, sigmas), outputs["variance"] > 0
    wider = np.sqrt(sigmas**2 + outputs["variance"][edges][:, None])
    logs[edges] = gaussian.normal_logs(outputs["value"][edges], means, wider)
    return logs


def _listed(name: str, values: ArrayLike, most: int, checked: _Check = checks.finite) -> Array:
    array = np.atleast_1d(checked(name, values))
    if array.ndim != 1 or len(array) > most:
        raise ValueError(
            f"{name} must be a list of at most {most} numbers, not shape {array.shape}"
        )
    checks.refuse_where(name, array, abs(array) > LARGEST_SIGMA, "too large")
    return array


def _in_rows(taps: Array, step: int) -> Array:
    return np.pad(taps, (0, -len(taps) % step)).reshape(-1, step)


def _checked_image(image: ArrayLike, taps: Array, modulation: Modulation) -> Array:
    if modulation.dimensions == 1:
        raise ValueError(f"{modulation.name} is its own conjugate; add its image to the taps")
    values = _listed("image", image, len(taps), checks.finite_or_complex)
    if len(values) != len(taps):
        raise ValueError(f"image must have {len(taps)} values, as taps has, not {len(values)}")
    return values


def _checked_filter(given: ArrayLike, step: int, checked: _Check, has_image: bool) -> Array:
    weights = checked("filter", given)
    if has_image and (weights.ndim != 2 or len(weights) != 2):
        raise ValueError(f"with an image, filter must have two rows, not shape {weights.shape}")
    for row in weights if has_image else [weights]:
        count = len(_listed("filter", row, (2 * longest_reach(step) + 1) * step, checked))
        if count % (2 * step) != step:
            raise ValueError(f"filter must span an odd number of bits, and has {count} taps")
    return np.atleast_1d(weights)


def _checked_colour(colour: ArrayLike) -> Floats:
    weights = _listed("colour", colour, _MOST_COLOUR)
    if abs(np.roots(np.append(1, -weights))).max(initial=0) >= 1:
        raise ValueError("under this colour the noise would grow without bound")
    return weights


def _checked_fit(
    given: Mapping[str, ArrayLike],
    step: int,
    memory: int,
    modulation: Modulation,
    is_complex: bool,
    has_image: bool,
) -> dict[str, Array]:
    names = ("filter", *OF_LEVELS, "distortion", "spreads")
    if not isinstance(given, Mapping) or given.keys() != set(names):
        raise ValueError(f"fitted must have the keys {', '.join(names)}, and no others")
    as_samples = checks.finite_or_complex if is_complex else checks.finite
    taps = _checked_filter(given["filter"], step, as_samples, has_image)
    moves = markov.checked_transitions(given["transitions"])
    markov.check_state_count("the trellis", len(moves) << memory * modulation.bits)
    found, count = {"filter": taps, "transitions": moves}, neighbourhood_count(modulation)
    of_levels = len(moves), len(modulation.points) ** (memory + 1)
    for name, shape, checked in (
        ("means", of_levels, as_samples),
        ("deviations", of_levels, checks.finite),
        ("distortion", (count, step), as_samples),
        ("spreads", (count,), checks.finite),
    ):
        found[name] = array = checked(name, given[name])
        if array.shape != shape:
            raise ValueError(f"{name} must have shape {shape}, not {array.shape}")
        checks.refuse_where(name, array, abs(array) > LARGEST_SIGMA, "too large")
    for name in ("deviations", "spreads"):
        gaussian.checked_sigmas(name, found[name])
    return found
