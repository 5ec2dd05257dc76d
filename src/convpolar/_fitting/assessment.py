"""How well a fitted channel describes a trace."""

import math
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Indices
from convpolar._channels import markov
from convpolar._channels.channel import InformationRate
from convpolar._channels.discrete import BSC, FiniteStateChannel
from convpolar._channels.trace import Trace
from convpolar._fitting.fit import fit


class Likelihoods(NamedTuple):
    """Natural logarithms, under the fitted channel and under independent errors."""

    bits: int
    fitted: float
    independent: float


class Assessment(NamedTuple):
    sequences: int
    errors: int
    error_rate: float
    states: int
    state_error_rates: list[float]
    burst_length: float | None
    capacity: InformationRate
    memoryless_capacity: InformationRate
    whole: Likelihoods
    held_out: Likelihoods | None


def assess(channel: FiniteStateChannel, trace: Trace, seed: int, restarts: int) -> Assessment:
    return Assessment(
        sequences=len(trace),
        errors=trace.errors,
        error_rate=trace.errors / trace.bits,
        states=channel.states,
        state_error_rates=channel.law[0, 1].sum(axis=1).tolist(),
        burst_length=_mean_burst_length(channel),
        capacity=channel.information_rate(),
        memoryless_capacity=channel.memoryless().information_rate(),
        whole=_likelihoods(channel, trace, trace),
        held_out=_held_out(trace, channel.states, seed, restarts),
    )


def _by_length(trace: Trace) -> list[tuple[int, Indices]]:
    """Each length that occurs, and where the sequences of that length start."""
    lengths = trace._lengths
    return [(int(length), trace._ends[lengths == length] - length) for length in np.unique(lengths)]


def _likelihoods(channel: FiniteStateChannel, training: Trace, testing: Trace) -> Likelihoods:
    independent = BSC(min(training.errors, training.bits - 0.5) / training.bits)
    totals = np.zeros(2)
    for length, starts in _by_length(testing):
        errors = np.lib.stride_tricks.sliding_window_view(testing._errors, length)[starts]
        zeros = np.zeros(length, np.uint8)
        totals += [model.log_likelihood(zeros, errors).sum() for model in (channel, independent)]
    return Likelihoods(testing.bits, *totals.tolist())


def _held_out(trace: Trace, states: int, seed: int, restarts: int) -> Likelihoods | None:
    """Fit alternate sequences, or the first half of a single one. None if that is too little."""
    parts = trace.sequences if len(trace) > 1 else np.array_split(trace._errors, 2)
    training, testing = Trace(parts[::2]), Trace(parts[1::2])
    try:
        model = fit(training, states, seed, restarts=restarts)
    except ValueError:
        return None
    return _likelihoods(model, training, testing)


def _mean_burst_length(channel: FiniteStateChannel) -> float | None:
    """The mean stay among the states that err more than average; None if no states differ."""
    transitions, rates = channel.law[0].sum(axis=0), channel.law[0, 1].sum(axis=1)
    shares = markov.long_run(transitions, channel.start)
    bad = rates > shares @ rates * (1 + 1e-9)
    leaving = shares[bad] @ transitions[np.ix_(bad, ~bad)].sum(axis=1)
    return float(shares[bad].sum() / leaving) if leaving > 0 else None


def gaps(trace: Trace) -> Indices:
    """The distance from each error to the next in its sequence."""
    positions = np.flatnonzero(trace._errors)
    together = np.diff(np.searchsorted(trace._ends, positions, side="right")) == 0
    return np.asarray(np.diff(positions)[together])


def modelled_gaps(channel: FiniteStateChannel, trace: Trace, seed: int) -> Indices:
    """`gaps` of simulated sequences as long as the trace's, whose ends hide long gaps too."""
    rng, repeats = np.random.default_rng(seed), math.ceil(5e6 / trace.bits)
    return np.concatenate([
        gaps(Trace(channel.transmit(np.zeros((repeats * len(starts), length), np.uint8), rng)))
        for length, starts in _by_length(trace)
    ])  # fmt: skip
