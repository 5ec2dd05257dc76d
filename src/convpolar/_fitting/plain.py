"""Models of one sample a bit that need no filter: noise with states, or a few taps."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array, Floats, Indices, as_reals, dimensions_of
from convpolar._base.threads import ordered_map, worker_count
from convpolar._base.warning import option, warn
from convpolar._channels.channel import Channel, traits_of
from convpolar._channels.isi import ISI, most_taps
from convpolar._channels.modulated import MarkovGaussian
from convpolar._fitting.acceleration import maximise
from convpolar._fitting.fit import PRIOR, random_transitions, stationary
from convpolar._kernels.baum_welch import state_posteriors
from convpolar._measurements.recorded import Recorded

Count = int | str | None  # A number, "auto", or left to the fit.

COMPARED_BITS = 1 << 16  # They tell the kinds of model apart, and the winner then gets all.
_SAMPLES_PER_PARAMETER = 20  # With fewer, a deviation is uncertain by more than a sixth.
_SEARCH_SAMPLES, _RESTARTS = 1 << 15, 4  # Enough to tell starts apart: two by noise, two by gain.
_ROUGH = 100  # Times the usual tolerance: some nats in tens of thousands of samples.
NOTICEABLE = 0.15
"""A term that the model lacks matters from this share of the noise's deviation."""


class Fitted(NamedTuple):
    channel: MarkovGaussian | ISI
    log_likelihood: float
    criterion: float
    """The Bayesian information criterion: less is better."""


def few_states(capture: Recorded) -> int:
    """The most that a plan considers for interference. 16-QAM has none between 1 and 16."""
    return 8 if capture.modulation.bits == 1 else 16


def few_taps(capture: Recorded) -> int:
    return most_taps(capture.modulation, few_states(capture))


def growing_states(
    capture: Recorded, sizes: Iterable[int], seed: int, least: float = 0
) -> list[Fitted]:
    """For as long as the information criterion improves, by more than `least`."""
    fits = list[Fitted]()
    for size in (size for size in sizes if size == 1 or has_enough(capture, size, "states")):
        larger = fit_states(capture, size, seed, roughly=least > 0)
        if fits and larger.criterion >= fits[-1].criterion - least:
            break
        fits.append(larger)
    return fits


def best_taps(capture: Recorded, most: int) -> Fitted:
    counts = (one for one in range(1, most + 1) if one == 1 or has_enough(capture, one, "taps"))
    return min((fit_taps(capture, count) for count in counts), key=lambda one: one.criterion)


def with_echoes(noise: Fitted, capture: Recorded) -> Fitted:
    """A few taps, if they fit better than this model of the `noise` alone."""
    echoes = best_taps(capture, few_taps(capture))
    return echoes if echoes.channel.states > 1 and echoes.criterion < noise.criterion else noise


def from_first_tap(capture: Recorded, count: int) -> Recorded:
    """Alignment finds the strongest tap. Weaker ones before it belong among the `count` too."""
    found = capture.sequences.alignment
    if not found or capture.sequences.ends[1:].size or not has_enough(capture, count, "taps"):
        return capture
    samples, lags = capture.samples, range(1 - count, count)
    powers = np.abs([np.vdot(capture.lagged(lag), samples) for lag in lags]) ** 2
    powers[powers < max(NOTICEABLE**2 * powers.max() / 4, 25 * np.vdot(samples, samples).real)] = 0
    lead = int(np.argmax([powers[count - 1 - one :][:count].sum() for one in range(count)]))
    if not lead:
        return capture
    moved = replace(found, precursors=lead)
    bits = capture.sequences.bits[lead * capture.modulation.bits :]
    sequences = replace(capture.sequences, bits=bits, ends=np.array([len(bits)]), alignment=moved)
    return replace(capture, sequences=sequences, raw=capture.raw[:-lead], surroundings=None)


def has_enough(capture: Recorded, count: int, what: str) -> bool:
    parameters = count + 1 if what == "taps" else count * (count + 1)
    return len(capture.samples) >= _SAMPLES_PER_PARAMETER * parameters


def _check_fittable(capture: Recorded, count: int, what: str) -> None:
    if not has_enough(capture, count, what):
        raise ValueError(f"{len(capture.samples)} samples are too few to fit {count} {what}")
    if len(np.unique(capture.samples[:10_000])) <= 2:
        raise ValueError("received holds hard decisions, not samples; fit their errors instead")


def fit_taps(capture: Recorded, count: int) -> Fitted:
    _check_fittable(capture, count, "taps")
    symbols = np.column_stack([capture.lagged(lag) for lag in range(count)])
    known = symbols.all(axis=1)  # The bits before a sequence are not.
    taps, squares, rank, _ = np.linalg.lstsq(symbols[known], capture.samples[known])
    if rank < count or not squares.size:
        raise ValueError(f"the sent bits vary too little to tell {count} taps apart")
    dimensions = dimensions_of(capture.samples)
    sigma, size = math.sqrt(squares[0] / known.sum() / dimensions), as_reals(capture.samples).size
    log_likelihood = -size * (math.log(max(sigma, 1e-12) * math.sqrt(math.tau)) + 0.5)
    criterion = (dimensions * count + 1) * math.log(size) - 2 * log_likelihood
    return Fitted(ISI(taps, max(sigma, 1e-12), capture.modulation.name), log_likelihood, criterion)


def smoothed(logs: Floats, ends: Indices, transitions: Floats) -> tuple[float, Floats, Floats]:
    """For log densities (states, samples): the log-likelihood, their shares, and better moves."""
    peaks = logs.max(axis=0)
    densities = np.ascontiguousarray(np.exp(np.maximum(logs - peaks, -200)).T)
    total, shares, moves = state_posteriors(densities, ends, transitions, stationary(transitions))
    moves = (moves + PRIOR) / (moves + PRIOR).sum(axis=1, keepdims=True)
    return total + peaks.sum(), np.ascontiguousarray(shares.T), moves


def fit_states(capture: Recorded, count: int, seed: int, roughly: bool = False) -> Fitted:
    """`roughly` stops where a state that is not really there would creep on for long."""
    _check_fittable(capture, count, "states")
    unit = float(np.median(abs(capture.samples[capture.samples != 0])))
    # A sample's distance from g times its symbol is energy * (value - g)**2 + aside.
    energies, dimensions = abs(capture.symbols) ** 2, dimensions_of(capture.samples)
    ratios, ends = capture.samples / capture.symbols / unit, capture.uses.ends
    values, aside = np.ascontiguousarray(ratios.real), energies * ratios.imag**2

    def distances(gains: Floats, size: int) -> Floats:
        squares = (values[:size] - gains[:, None]) ** 2
        return squares if capture.modulation.bits == 1 else squares * energies[:size] + aside[:size]

    def unpacked(parameters: Floats) -> tuple[Floats, Floats, Floats]:
        moves, gains, spreads = np.split(parameters, [count**2, count**2 + count])
        weights = np.exp(np.clip(moves, -60, 60)).reshape(count, count)
        return weights / weights.sum(axis=1)[:, None], gains, np.exp(np.clip(spreads, -12, 20))

    def step(size: int, parameters: Floats) -> tuple[float, Floats]:
        (transitions, gains, sigmas), own = unpacked(parameters), values[:size]
        logs = distances(gains, size) * (-0.5 / sigmas[:, None] ** 2)
        logs -= dimensions * np.log(sigmas * math.sqrt(math.tau))[:, None]
        own_ends = np.append(ends[ends < len(own)], len(own))
        total, shares, moves = smoothed(logs, own_ends, transitions)
        # A trace of the usual sample in each state keeps any from shrinking onto a few.
        weights = energies[:size]
        gains = (shares @ (weights * own) + PRIOR * middle) / (shares @ weights + PRIOR)
        squares = (shares * distances(gains, size)).sum(axis=1) / dimensions
        variances = (squares + PRIOR * usual**2) / (shares.sum(axis=1) + PRIOR)
        better = np.concatenate([np.log(moves).ravel(), gains, np.log(variances) / 2])
        return total, better

    rng, middle = np.random.default_rng([seed, count]), float(np.median(values))
    usual = float(1.48 * np.median(abs(values - middle) * energies**0.5) or values.std() or 1e-6)
    guesses, slack = [], _ROUGH if roughly else 1
    for turn in range(_RESTARTS):  # The states may differ in their noise, or in their gain.
        ramp = np.linspace(0, 1, count) * rng.uniform(0.5, 1)
        gains = middle * (1.3 - ramp * (turn % 2))
        spreads = math.log(usual) + 3 * ramp * (1 - turn % 2)
        moves = np.log(random_transitions(count, rng)).ravel()
        guesses.append(np.concatenate([moves, gains, spreads]))
    short_step = partial(step, _SEARCH_SAMPLES)
    search = partial(maximise, short_step, most_steps=60, tolerance=0.05 * slack)
    found = max(ordered_map(search, guesses, worker_count(None)), key=lambda one: one.score)
    score, parameters = maximise(partial(step, len(values)), found.parameters, 100, 0.01 * slack)
    transitions, gains, sigmas = unpacked(parameters)
    order, log_likelihood = np.argsort(sigmas), score - dimensions * len(values) * math.log(unit)
    transitions = transitions[np.ix_(order, order)]
    modulation = capture.modulation.name
    channel = MarkovGaussian(transitions, unit * sigmas[order], unit * gains[order], modulation)
    criterion = count * (count + 1) * math.log(len(values)) - 2 * log_likelihood
    return Fitted(channel, log_likelihood, criterion)


def taps_and_residue(capture: Recorded, channel: Channel) -> tuple[Array, Array]:
    taps = traits_of(channel).taps
    taps = np.array([np.mean(capture.samples * capture.symbols.conj())]) if taps is None else taps
    return taps, capture.samples - sum(tap * capture.lagged(lag) for lag, tap in enumerate(taps))


def check_residue(capture: Recorded, channel: Channel) -> None:
    """Warn of an offset, or of a neighbouring bit, that the samples show and the model lacks."""
    taps, residue = taps_and_residue(capture, channel)
    limit, kind = np.quantile(abs(residue), 0.9), capture.modulation
    residue = residue * np.minimum(limit / (abs(residue) + 1e-300), 1)  # Impulses drown the rest.
    least = residue.std() * max(NOTICEABLE, 5 / math.sqrt(len(residue)))
    if abs(residue.mean()) > least and 0.2 < capture.sequences.bits.mean() < 0.8:
        warn(f"the samples have an offset of about {residue.mean():.3g}; subtract it")
    lags = range(-32, 33)
    echoes = {lag: abs(np.vdot(capture.lagged(lag), residue)) / len(residue) for lag in lags}
    lag, most = max(echoes.keys() - range(len(taps)), key=echoes.__getitem__), most_taps(kind)

    def image(lag: int) -> float:
        return float(abs(capture.lagged(lag) @ residue)) / len(residue)

    if echoes[lag] > least:
        first_fit = -most < lag < 0 and len(taps) == 1 == len(capture.sequences.ends)
        count = lag + 1 if 0 < lag < most else "auto" * first_fit
        advice = f"fit interference, with {option('taps', count) if count else option('waveform')}"
        when = f"{abs(lag)} {'earlier' if lag > 0 else 'later'}"
        warn(f"each sample also depends on the {kind.unit} {when}, which the model lacks; {advice}")
    elif kind.dimensions > 1 and max(map(image, lags)) > least:
        warn(
            "I and Q are out of balance, and the model takes their image for noise; "
            f"{option('waveform')} undoes it"
        )
    elif abs(taps).max() < 3 * capture.samples.std() / math.sqrt(len(residue)):
        warn("the samples do not depend on the sent bits; check that the two belong together")


def check_labels(capture: Recorded) -> None:
    """Warn if some symbol arrives, on average, nearer another's point than its own."""
    kind, numbers = capture.modulation, capture.uses.bits
    counts = np.bincount(numbers, minlength=len(kind.points))
    if kind.bits == 1 or counts.min() < _SAMPLES_PER_PARAMETER:
        return
    means = np.array([capture.samples[numbers == one].mean() for one in range(len(counts))])
    means -= means.mean()
    gain = np.vdot(kind.points, means) / len(means)
    image = (kind.points @ means) / len(means) * kind.points.conj() * (kind.dimensions > 1)
    chance = 4 * capture.samples.std() / np.sqrt(counts)
    if (abs(means - gain * kind.points - image) > abs(gain) * kind.margin / 2 + chance).any():
        warn(
            f"the symbols do not lie where {kind.name} with Gray's labels puts them; if the link "
            "maps its bits in another way, give the sent symbols in place of the bits"
        )
