"""The Markov source of a given order that carries most over a channel."""

from collections.abc import Callable
from functools import partial

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Bits, Floats, Frames
from convpolar._base.capabilities import Use
from convpolar._base.markov import MAX_STATES
from convpolar._base.randomness import PILOT, block_generator
from convpolar._base.threads import ordered_map, worker_count
from convpolar._channels.channel import (
    Channel,
    at_unit_energy,
    drawn_frames,
    likelihood_of,
    require,
    traits_of,
)
from convpolar._channels.shaped import Shaped
from convpolar._channels.symmetry import is_symmetric
from convpolar._shaping.blahut_arimoto import improved, posterior_sums, rewards_of
from convpolar._shaping.source import MarkovSource, from_contexts, symbol_shares

_STEPS, _AVERAGED_STEPS = 48, 16
_ROWS, _USES = 16, 2048  # Of each step.
_MOST_BRANCHES = 256
_ENERGY_STEP = 1.05  # For the slope of the rate against the energy.


def best_source(channel: Channel, order: int, *, seed: int = 0) -> MarkovSource:
    """Find the Markov source of an order with the highest information rate on a channel.

    This is the generalised Blahut-Arimoto algorithm, on simulated frames. It may end at a local
    optimum. A constellation keeps unit mean energy throughout, and no word is ruled out.

    Args:
        channel: The channel. If its noise does not depend on the input, the result is uniform.
        order: On how many earlier symbols each may depend. With 0 they are independent. Bits allow
            up to 6, "pam4" 3, and "16qam" 1.
        seed: Of the frames.

    Returns:
        The source. Its state is the last symbols, with the latest in the lowest place.

    Examples:
        >>> z_channel = cp.FiniteStateChannel([[[[1.0]], [[0.0]]], [[[0.5]], [[0.5]]]], [1.0])
        >>> cp.best_source(z_channel, order=0).law.round(2).ravel()
        array([0.6, 0.4])
    """
    checks.instance("channel", channel, Channel)
    require(channel, Use.SHAPING)
    seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
    symbols, highest = 1 << channel.bits_per_use, highest_order(channel)
    order = checks.integer("order", order, 0, highest)
    if is_symmetric(channel):
        return from_contexts(np.full((symbols**order, symbols), 1 / symbols))
    rewarded_order = max(order, min(remembered_symbols(channel), highest))
    probabilities = np.full((symbols**rewarded_order, symbols), 1 / symbols)
    Shaped(channel, from_contexts(probabilities[: symbols**order]))  # It checks the states.
    found = []
    for step in range(_STEPS):
        generator = partial(block_generator, seed, PILOT, step)
        rewards = _rewards(channel, probabilities, generator)
        probabilities = improved(probabilities, rewards, symbols**order)
        found.append(probabilities[: symbols**order])
    return from_contexts(np.mean(found[-_AVERAGED_STEPS:], axis=0))


def highest_order(channel: Channel) -> int:
    most_contexts = min(MAX_STATES, _MOST_BRANCHES >> channel.bits_per_use)
    return (most_contexts.bit_length() - 1) // channel.bits_per_use


def remembered_symbols(channel: Channel) -> int:
    """As many as its states could hold."""
    return -(-(channel.states - 1).bit_length() // channel.bits_per_use)


def _rewards(
    channel: Channel, probabilities: Floats, generator: Callable[[], np.random.Generator]
) -> Floats:
    """In nats, for each context and symbol."""
    source = from_contexts(probabilities)
    shares = symbol_shares(source)
    sent = source.sample(_ROWS, _USES * source.bits, generator().spawn(1)[0])
    scaled = at_unit_energy(channel, shares)
    frames, likelihood = drawn_frames(scaled, sent, generator()), likelihood_of(scaled)

    def sums_of(row: int) -> Floats:
        branches = likelihood.branches(frames.outputs[row : row + 1])
        return posterior_sums(probabilities, likelihood.start(frames.n), branches)

    sums = np.sum(list(ordered_map(sums_of, range(_ROWS), worker_count(None))), axis=0)
    rewards = rewards_of(sums, probabilities)
    modulation = traits_of(scaled).modulation
    if not modulation or not modulation.has_levels:
        return rewards
    rates = [
        _rate(Shaped(at_unit_energy(channel, shares / factor), source), sent, generator())
        for factor in (1 / _ENERGY_STEP, _ENERGY_STEP)
    ]
    price = (rates[1] - rates[0]) / (2 * np.log(_ENERGY_STEP))
    return np.asarray(rewards - price * abs(modulation.points) ** 2)


def _rate(channel: Channel, sent: Bits, rng: np.random.Generator) -> float:
    """In nats a use."""
    frames: Frames = drawn_frames(channel, sent, rng)
    densities = likelihood_of(channel).information_density(sent, frames)
    return float(densities.mean() * np.log(2) / _USES)
