"""Fitting noise or interference to real samples."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from convpolar._alignment.pairs import aligned
from convpolar._base import checks
from convpolar._base.arrays import Floats
from convpolar._base.threads import limited_to, ordered_map, worker_count
from convpolar._base.warning import option, warn
from convpolar._channels.isi import ISI, MOST_TAPS
from convpolar._channels.measurement import Capture
from convpolar._channels.model import Model
from convpolar._channels.modulated import MarkovGaussian
from convpolar._fitting.acceleration import maximise
from convpolar._fitting.fit import (
    MOST_STATES,
    MOST_STATES_TRIED,
    PRIOR,
    random_transitions,
    stationary,
)
from convpolar._kernels.baum_welch import state_posteriors

_SAMPLES_PER_PARAMETER = 20  # With fewer, a deviation is uncertain by more than a sixth.
_SEARCH_SAMPLES, _RESTARTS = 1 << 15, 4  # Enough to tell starts apart: two by noise, two by gain.
_NOTICEABLE = 0.15
"""A term that the model lacks matters from this share of the noise's deviation."""


class Fitted(NamedTuple):
    channel: MarkovGaussian | ISI
    log_likelihood: float
    criterion: float
    """The Bayesian information criterion: less is better."""


def fit_samples(
    sent: ArrayLike,
    received: ArrayLike,
    states: int | str | None = None,
    taps: int | str | None = None,
    seed: int = 0,
    *,
    workers: int | None = None,
) -> MarkovGaussian | ISI:
    """Fit a channel to the real samples that were `received` for the bits that were `sent`.

    Both are one sequence, or several. They are aligned first: `received` may be early or late,
    have an offset, be complex, or have several samples a bit, and a warning says what was found.

    With `states` (default 2), the result is a `MarkovGaussian`
    whose states have their own gain and noise, sorted by the noise. With `taps`, it is an `ISI`.
    Either may be "auto", for the Bayesian information criterion. The samples keep their own units.
    The search for states takes `workers` threads (default: all cores).

    >>> import convpolar as cp
    >>> bits = np.random.default_rng(0).integers(0, 2, 20_000)
    >>> fit_samples(bits, cp.ISI([1, 0.5], 0.3).transmit(bits, rng=1), taps=2).taps.round(1)
    array([1. , 0.5])
    """
    with limited_to(workers):
        if not isinstance(capture := aligned(sent, received), Capture):
            raise ValueError("received holds hard decisions, not samples; fit their errors instead")
        capture, fitted = fit_capture(capture, states, taps, seed)
    if (found := capture.sequences.alignment) and found.moved:
        warn(f"the model is of the samples once they are aligned with the sent bits: {found}")
    return fitted.channel


def fit_capture(
    capture: Capture, states: int | str | None, taps: int | str | None, seed: int
) -> tuple[Capture, Fitted]:
    """The capture from the model's first tap on, and the fit."""
    seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
    if taps not in (None, 1) and states not in (None, 1):
        raise ValueError("give states or taps: no model has both changing noise and interference")
    if taps is None or (taps == 1 and states is not None):
        name, given = "states", 2 if states is None else states
        most, tried = MOST_STATES, MOST_STATES_TRIED
    else:
        name, given, most, tried = "taps", taps, MOST_TAPS, MOST_TAPS
    if name == "taps":
        capture = from_first_tap(
            capture, most if given == "auto" else checks.integer(name, given, 1, most)
        )
    of_states = partial(fit_states, capture, seed=seed)
    fit_one = partial(fit_taps, capture) if name == "taps" else of_states
    best = fit_one(1 if given == "auto" else checks.integer(name, given, 1, most))
    for count in range(2, tried + 1) if given == "auto" else ():
        larger = fit_one(count) if has_enough(capture, count, name) else best
        if larger.criterion < best.criterion:
            best = larger
        elif name == "states":
            break
    check_residue(capture, best.channel)
    return capture, best


def from_first_tap(capture: Capture, count: int) -> Capture:
    """Alignment finds the strongest tap. Weaker ones before it belong among the `count` too."""
    found = capture.sequences.alignment
    if not found or capture.sequences.ends[1:].size or not has_enough(capture, count, "taps"):
        return capture
    powers = (
        np.array([capture.samples @ capture.lagged(lag) for lag in range(1 - count, count)]) ** 2
    )
    powers[
        powers < max(_NOTICEABLE**2 * powers.max() / 4, 25 * capture.samples @ capture.samples)
    ] = 0
    lead = int(np.argmax([powers[count - 1 - one :][:count].sum() for one in range(count)]))
    if not lead:
        return capture
    moved = replace(found, precursors=lead)
    bits = capture.sequences.bits[lead:]
    sequences = replace(capture.sequences, bits=bits, ends=np.array([len(bits)]), alignment=moved)
    return Capture(sequences, capture.samples[:-lead])


def has_enough(capture: Capture, count: int, what: str) -> bool:
    parameters = count + 1 if what == "taps" else count * (count + 1)
    return len(capture.samples) >= _SAMPLES_PER_PARAMETER * parameters


def _check_fittable(capture: Capture, count: int, what: str) -> None:
    if not has_enough(capture, count, what):
        raise ValueError(f"{len(capture.samples)} samples are too few to fit {count} {what}")
    if len(np.unique(capture.samples[:10_000])) <= 2:
        raise ValueError("received holds hard decisions, not samples; fit their errors instead")


def fit_taps(capture: Capture, count: int) -> Fitted:
    _check_fittable(capture, count, "taps")
    symbols = np.column_stack([capture.lagged(lag) for lag in range(count)])
    known = symbols.all(axis=1)  # The bits before a sequence are not.
    taps, squares, rank, _ = np.linalg.lstsq(symbols[known], capture.samples[known])
    if rank < count or not squares.size:
        raise ValueError(f"the sent bits vary too little to tell {count} taps apart")
    sigma, size = math.sqrt(squares[0] / known.sum()), len(capture.samples)
    log_likelihood = -size * (math.log(max(sigma, 1e-12) * math.sqrt(math.tau)) + 0.5)
    criterion = (count + 1) * math.log(size) - 2 * log_likelihood
    return Fitted(ISI(taps, max(sigma, 1e-12)), log_likelihood, criterion)


def fit_states(capture: Capture, count: int, seed: int) -> Fitted:
    _check_fittable(capture, count, "states")
    unit = float(np.median(abs(capture.samples[capture.samples != 0])))
    values, ends = capture.samples * capture.symbols / unit, capture.sequences.ends

    def unpacked(parameters: Floats) -> tuple[Floats, Floats, Floats]:
        moves, gains, spreads = np.split(parameters, [count**2, count**2 + count])
        weights = np.exp(np.clip(moves, -60, 60)).reshape(count, count)
        return weights / weights.sum(axis=1)[:, None], gains, np.exp(np.clip(spreads, -12, 20))

    def step(size: int, parameters: Floats) -> tuple[float, Floats]:
        (transitions, gains, sigmas), own = unpacked(parameters), values[:size, None]
        logs = -0.5 * ((own - gains) / sigmas) ** 2 - np.log(sigmas * math.sqrt(math.tau))
        peaks, stops = logs.max(axis=1, keepdims=True), np.append(ends[ends < len(own)], len(own))
        densities = np.exp(np.maximum(logs - peaks, -200))
        start = stationary(transitions)
        total, shares, moves = state_posteriors(densities, stops, transitions, start)
        # A trace of the usual sample in each state keeps any from shrinking onto a few.
        weights = shares.sum(axis=0) + PRIOR
        gains = (own[:, 0] @ shares + PRIOR * middle) / weights
        variances = ((shares * (own - gains) ** 2).sum(axis=0) + PRIOR * usual**2) / weights
        moves = (moves + PRIOR) / (moves + PRIOR).sum(axis=1)[:, None]
        better = np.concatenate([np.log(moves).ravel(), gains, np.log(variances) / 2])
        return total + peaks.sum(), better

    rng, middle = np.random.default_rng([seed, count]), float(np.median(values))
    usual = float(1.48 * np.median(abs(values - middle)) or values.std() or 1e-6)
    guesses = []
    for turn in range(_RESTARTS):  # The states may differ in their noise, or in their gain.
        ramp = np.linspace(0, 1, count) * rng.uniform(0.5, 1)
        gains = middle * (1.3 - ramp * (turn % 2))
        spreads = math.log(usual) + 3 * ramp * (1 - turn % 2)
        moves = np.log(random_transitions(count, rng)).ravel()
        guesses.append(np.concatenate([moves, gains, spreads]))
    search = partial(maximise, partial(step, _SEARCH_SAMPLES), most_steps=60, tolerance=0.05)
    found = max(ordered_map(search, guesses, worker_count(None)), key=lambda one: one.score)
    score, parameters = maximise(partial(step, len(values)), found.parameters, 100, 0.01)
    transitions, gains, sigmas = unpacked(parameters)
    order, log_likelihood = np.argsort(sigmas), score - len(values) * math.log(unit)
    transitions = transitions[np.ix_(order, order)]
    channel = MarkovGaussian(transitions, unit * sigmas[order], unit * gains[order])
    criterion = count * (count + 1) * math.log(len(values)) - 2 * log_likelihood
    return Fitted(channel, log_likelihood, criterion)


def check_residue(capture: Capture, channel: MarkovGaussian | ISI) -> None:
    """Warn of an offset, or of a neighbouring bit, that the samples show and the model lacks."""
    taps = Model(channel).traits.taps
    taps = np.array([np.mean(capture.samples * capture.symbols)]) if taps is None else taps
    residue = capture.samples - sum(tap * capture.lagged(lag) for lag, tap in enumerate(taps))
    limit = np.quantile(abs(residue), 0.9)
    residue = np.clip(residue, -limit, limit)  # Impulses would drown the rest.
    least = residue.std() * max(_NOTICEABLE, 5 / math.sqrt(len(residue)))
    if abs(residue.mean()) > least and 0.2 < capture.sequences.bits.mean() < 0.8:
        warn(f"the samples have an offset of about {residue.mean():.3g}; subtract it")
    echoes = {lag: abs(residue @ capture.lagged(lag)) / len(residue) for lag in range(-32, 33)}
    lag = max(echoes.keys() - range(len(taps)), key=echoes.__getitem__)
    if echoes[lag] > least:
        first_fit = -MOST_TAPS < lag < 0 and len(taps) == 1 == len(capture.sequences.ends)
        count = lag + 1 if 0 < lag < MOST_TAPS else "auto" * first_fit
        advice = (
            f"fit interference, with {option('taps', count)}" if count else "that counts as noise"
        )
        when = f"{abs(lag)} {'earlier' if lag > 0 else 'later'}"
        warn(f"each sample also depends on the bit {when}, which the model lacks; {advice}")
    elif abs(taps).max() < 3 * capture.samples.std() / math.sqrt(len(residue)):
        warn("the samples do not depend on the sent bits; check that the two belong together")
