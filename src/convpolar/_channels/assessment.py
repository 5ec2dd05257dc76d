"""How well a fitted channel describes a trace."""

import math
from typing import NamedTuple

import numpy as np

from convpolar._arrays import Indices
from convpolar._channels import markov
from convpolar._channels.discrete import BSC, FiniteStateChannel
from convpolar._channels.fitting import fit
from convpolar._channels.trace import Trace


class HeldOut(NamedTuple):
    """Natural log-likelihoods of one half of a trace under models fitted to the other half."""

    bits: int
    with_memory: float
    independent: float


def _by_length(trace: Trace) -> list[tuple[int, Indices]]:
    """Each length that occurs, and where the sequences of that length start."""
    lengths = trace._lengths
    return [(int(length), trace._ends[lengths == length] - length) for length in np.unique(lengths)]


def log_likelihood(channel: FiniteStateChannel, trace: Trace) -> float:
    total = 0.0
    for length, starts in _by_length(trace):
        errors = np.lib.stride_tricks.sliding_window_view(trace._errors, length)[starts]
        total += channel.log_likelihood(np.zeros(length, np.uint8), errors).sum()
    return float(total)


def held_out(trace: Trace, states: int, seed: int, restarts: int) -> HeldOut | None:
    """Fit alternate sequences, or the first half of a single one. None if that is too little."""
    parts = trace.sequences if len(trace) > 1 else np.array_split(trace._errors, 2)
    training, testing = Trace(parts[::2]), Trace(parts[1::2])
    try:
        model = fit(training, states, seed, restarts=restarts)
    except ValueError:
        return None
    independent = BSC(min(training.errors, training.bits - 0.5) / training.bits)
    return HeldOut(
        testing.bits, log_likelihood(model, testing), log_likelihood(independent, testing)
    )


def mean_burst_length(channel: FiniteStateChannel) -> float | None:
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
    return np.diff(positions)[together]


def modelled_gaps(channel: FiniteStateChannel, trace: Trace, seed: int) -> Indices:
    """`gaps` of simulated sequences as long as the trace's, whose ends hide long gaps too."""
    rng, repeats = np.random.default_rng(seed), math.ceil(5e6 / trace.bits)
    return np.concatenate([
        gaps(Trace(channel.transmit(np.zeros((repeats * len(starts), length), np.uint8), rng)))
        for length, starts in _by_length(trace)
    ])  # fmt: skip
