"""Gaussian noise and gain that a Markov chain modulates: impulsive noise and fading."""

import math

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks, markov
from convpolar._base.arrays import Floats
from convpolar._channels.gaussian import GaussianChannel, checked_sigma, checked_sigmas
from convpolar._channels.modulation import LARGEST_SIGMA, Modulation, checked_modulation
from convpolar._kernels.laws import Law


def each_in_each_state(modulation: Modulation, transitions: Floats) -> Law:
    """The component of the symbol x in the state s is x * states + s."""
    symbols, states = len(modulation.points), len(transitions)
    x, s, t = np.indices((symbols, states, states), sparse=True)
    shape = symbols, symbols * states, states, states
    return Law.of_branches(shape, transitions, x, x * states + s, s, t)


class MarkovGaussian(GaussianChannel):
    """Gaussian noise whose size and gain follow a Markov chain: impulses, or fading.

    In the state s, y = gains[s] a + noise of deviation sigmas[s], where a is the symbol. Then the
    state moves. The start is stationary, and the receiver does not know the state.

    Args:
        transitions: The probability of the next state t after the state s, indexed `[s, t]`, of
            shape (d, d).
        sigmas: The standard deviation of the noise in each state, of shape (d,), or one for all.
        gains: The real gain in each state, likewise.
        modulation: As for `AWGN`.

    Examples:
        >>> cp.MarkovGaussian([[0.99, 0.01], [0.1, 0.9]], sigmas=[0.5, 5.0]).start.round(3)
        array([0.909, 0.091])
    """

    def __init__(
        self,
        transitions: ArrayLike,
        sigmas: ArrayLike,
        gains: ArrayLike = 1.0,
        modulation: str = "bpsk",
    ) -> None:
        matrix, kind = markov.checked_transitions(transitions), checked_modulation(modulation)
        states = len(matrix)
        spreads = markov.per_state("sigmas", sigmas, states)
        scales = markov.per_state("gains", gains, states)
        checked_sigmas("sigmas", spreads)
        checks.refuse_where("gains", scales, abs(scales) > LARGEST_SIGMA, "too large")
        law, means = each_in_each_state(kind, matrix), np.outer(kind.points, scales).ravel()
        start = markov.long_run(matrix)
        super().__init__(law, start, means, np.tile(spreads, 1 << kind.bits), kind)
        arrays = {"transitions": matrix, "sigmas": spreads, "gains": scales}
        self._checked_arguments = {name: array.tolist() for name, array in arrays.items()}


class Middleton(MarkovGaussian):
    """Markov-Middleton impulsive noise.

    The state m has m impulses, a probability proportional to `index**m / m!`, and the variance
    `sigma**2 * (1 + m / (index * gamma))`.

    Args:
        sigma: The standard deviation of the background noise, in each real dimension.
        index: The impulsive index: the mean number of impulses at a time.
        gamma: The power of the background over that of the impulses.
        correlation: The probability that the state is kept. Otherwise it is drawn afresh.
        states: How many states are kept, from m = 0 on.
        modulation: As for `AWGN`.

    Examples:
        >>> cp.Middleton(0.5, index=0.1, gamma=0.01, correlation=0.9, states=2).start.round(3)
        array([0.909, 0.091])
    """

    def __init__(
        self,
        sigma: float,
        index: float,
        gamma: float,
        correlation: float,
        states: int = 4,
        modulation: str = "bpsk",
    ) -> None:
        values = {
            "sigma": checked_sigma(sigma),
            "index": checks.real("index", index, 1e-9, 100),
            "gamma": checks.real("gamma", gamma, 1e-9, 1e9),
            "correlation": checks.real("correlation", correlation, 0, 1 - 1e-12),
            "states": checks.integer("states", states, 1, markov.MAX_STATES),
        }
        impulses = np.arange(values["states"])
        shares = np.cumprod([1, *(index / impulses[1:])])
        redrawn = (1 - correlation) * shares / shares.sum()
        sigmas = sigma * np.sqrt(1 + impulses / (index * gamma))
        super().__init__(correlation * np.eye(len(shares)) + redrawn, sigmas, 1.0, modulation)
        self._checked_arguments = values


class RayleighFading(MarkovGaussian):
    """Finite-state Rayleigh fading of unit mean power, with a real gain that the receiver lacks.

    The power is cut into equally likely ranges, each with its mean power. The state moves to a
    neighbour at the rate at which the fading crosses their border.

    Args:
        sigma: The standard deviation of the noise in each real dimension.
        doppler: The largest Doppler shift times the symbol time.
        states: The number of ranges.
        modulation: As for `AWGN`.

    Examples:
        >>> cp.RayleighFading(sigma=0.5, doppler=0.01).start.round(3)
        array([0.25, 0.25, 0.25, 0.25])
    """

    def __init__(
        self, sigma: float, doppler: float, states: int = 4, modulation: str = "bpsk"
    ) -> None:
        sigma, doppler = checked_sigma(sigma), checks.real("doppler", doppler, 1e-12, 1)
        states = checks.integer("states", states, 1, markov.MAX_STATES)
        above = 1 - np.arange(states) / states
        borders = -np.log(above)
        powers = -np.diff((1 + borders) * above, append=0) * states
        moves = (np.sqrt(math.tau * borders) * above * doppler * states)[1:]
        transitions = np.diag(moves, 1) + np.diag(moves, -1)
        leaving = transitions.sum(axis=1)
        if leaving.max() > 1:
            most = doppler / leaving.max()
            raise ValueError(f"doppler must be below {most:.3g} for {states} states, not {doppler}")
        super().__init__(transitions + np.diag(1 - leaving), sigma, np.sqrt(powers), modulation)
        self._checked_arguments = {"sigma": sigma, "doppler": doppler, "states": states}
