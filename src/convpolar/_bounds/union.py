"""The random-coding union bound, E[min(1, (M - 1) P)], on any trellis.

P is the probability that a random word is at least as likely as the sent one, given the outputs.
It is at most 2**-i, and the bits by which it is less are the frame's gap.
"""

import math
from collections.abc import Callable

import numpy as np

from convpolar._base.arrays import Floats, Frames, Indices, symbol_labels
from convpolar._base.threads import raise_if_stopped
from convpolar._bounds.densities import Bound, Drawn, Score, batches, densities_of, source_near
from convpolar._channels.channel import Channel, likelihood_of
from convpolar._channels.shaped import Shaped
from convpolar._kernels.posterior_words import WordSampler
from convpolar._shaping.product import product
from convpolar._shaping.source import log_probabilities

LEAST_TILT = 0.5  # Past it, the bound is a plain sum over pairs of words.
_WORDS = 160
ROUGH_WORDS = 48
_TILT_STEPS, _TILT_WORDS = 6, 4
_PILOTS, _PILOT_FRAMES = 2, 16
_STEEPEST = -0.6  # Gaps grow as densities fall, at the critical rate by half as much.
_WIDE = 48  # Nats.
_TIE = 1e-5  # Nats. Equal likelihoods are summed in different orders.
_WORK_A_SAMPLE = 1 << 11  # Uses times branches, for each word.
_FEWEST_GAPS, _MOST_SHARE = 32, 0.25
_MOST_ENTRIES = 1 << 25  # Of one frame's matrices. With more, its gap is taken to be 0.
Sampler = Callable[[float, int, np.random.Generator], tuple[Floats, Floats]]
"""For a tilt and a count: the words' log-likelihoods, and the logs of their chances."""


def union_bound(channel: Channel, n: int, k: int, samples: int, rng: np.random.Generator) -> Bound:
    """Gaps are dear, so a frame is looked at with a chance in proportion to what it may add."""
    guess: Score = densities_of
    for _ in range(_PILOTS):
        pilot = source_near(channel, n, k, rng, guess, LEAST_TILT)(_PILOT_FRAMES, rng)
        guess = _with_usual_gaps(channel, pilot, rng)
    source = source_near(channel, n, k, rng, guess, LEAST_TILT)
    others = k + math.log2(1 - 2.0**-k)
    share = min(_WORK_A_SAMPLE / word_work(channel, n), _MOST_SHARE)
    share = max(share, _FEWEST_GAPS / samples)
    parts = []
    for drawn in batches(source, n, samples, rng):
        guesses = drawn._replace(densities=guess(drawn)).terms(k)
        chances = np.minimum(share * guesses / (guesses.mean() or 1), 1)
        rows = np.flatnonzero(rng.random(len(chances)) < chances)
        raised = drawn.densities.copy()
        raised[rows] += gaps(channel, drawn, rows, rng)
        counts = np.zeros(len(chances))
        counts[rows] = 1 / chances[rows]
        parts.append([guesses, drawn._replace(densities=raised).terms(others), counts])
    guesses, terms, counts = np.hstack(parts)
    # The guesses of all frames, scaled to the terms of some, and what those differ by.
    scaled = guesses * (counts @ terms / (counts @ guesses or 1))
    return Bound.mean_of(scaled + counts * (terms - scaled))


def _with_usual_gaps(channel: Channel, pilot: Drawn, rng: np.random.Generator) -> Score:
    """Densities plus the gaps that the `pilot` lets one expect."""
    rows = np.flatnonzero(np.isfinite(pilot.densities))
    if not len(rows):
        return densities_of
    line = gap_line(pilot.densities[rows], gaps(channel, pilot, rows, rng, ROUGH_WORDS))
    return lambda drawn: drawn.densities + line(np.maximum(drawn.densities, -1e9))


def gap_line(densities: Floats, found: Floats) -> np.poly1d:
    """The usual gap at a density, by least squares."""
    spread = densities - densities.mean()
    slope = np.clip(spread @ found / (spread @ spread + 1), _STEEPEST, 0)
    return np.poly1d([slope, found.mean() - slope * densities.mean()])


def word_work(channel: Channel, n: int) -> int:
    """About the branches that are weighed to draw one word."""
    likelihood = likelihood_of(channel)
    states = len(likelihood.start(n))
    return n // likelihood.bits * states * (states + (1 << likelihood.bits))


def gaps(
    channel: Channel, drawn: Drawn, rows: Indices, rng: np.random.Generator, words: int = _WORDS
) -> Floats:
    """Of these `rows`, by importance sampling among words that are about as likely as the sent."""
    likelihood, n = likelihood_of(channel), drawn.frames.n
    found = np.zeros(len(rows))
    if n * len(likelihood.start(n)) ** 2 << likelihood.bits > _MOST_ENTRIES * likelihood.bits:
        return found
    own_logs = likelihood.log_likelihood(drawn.sent[rows], drawn.frames[rows])
    least = np.zeros(len(rows))  # What the sent word itself counts for.
    if isinstance(channel, Shaped):
        least = log_probabilities(channel.source, drawn.sent[rows]) + n * math.log(2)
    for place in np.flatnonzero(np.isfinite(own_logs)):
        raise_if_stopped()
        row, own = rows[place], own_logs[place]
        sampler = _sampler(channel, drawn.frames[row : row + 1])
        tilt = _tilt_towards(own, sampler, n, rng)
        logs, log_chances = sampler(tilt, words, rng)
        log_count = _log_count(logs - own, log_chances, tilt)
        found[place] = n - max(log_count, least[place]) / math.log(2) - drawn.densities[row]
    return found


def _sampler(channel: Channel, frame: Frames) -> Sampler:
    """Under a source, a word counts by its odds against a uniform one."""
    plain = likelihood_of(channel.plain if isinstance(channel, Shaped) else channel)
    start, branches = plain.start(frame.n), plain.branches(frame.outputs)
    if not isinstance(channel, Shaped):
        uniform = WordSampler(start, branches)
        return lambda tilt, count, rng: uniform(tilt, count, rng)[:2]
    source = channel.source
    joint = product(branches.law, start, source, merges=False)
    priors = source.law[source.law > 0][joint.origins]
    shaped = WordSampler(joint.start, branches._replace(law=joint.law), priors)

    def draw(tilt: float, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        weights, log_chances, symbols = shaped(tilt, count, rng)
        logs = log_probabilities(source, symbol_labels(source.bits)[symbols].reshape(count, -1))
        return weights - logs, log_chances - logs - frame.n * math.log(2)

    return draw


def _log_count(leads: Floats, log_chances: Floats, tilt: float) -> float:
    """Of the words that are at least as likely as the sent one, over which these have `leads`.

    Nearly all lie within a few nats of it. In a long frame few drawn ones do, so their density
    there is taken from a wider window.
    """
    width = leads.std()
    is_near = abs(leads) < width / 2
    if tilt * width > _WIDE and is_near.any():
        steps = np.diff(np.sort(leads))
        step = steps[steps > _TIE].min()  # Of a lattice, as on a BSC. Else it is nearly 0.
        reach = step / -math.expm1(-tilt * step)
        terms = (tilt * leads - log_chances)[is_near] + math.log(reach / width)
    else:
        terms = -log_chances[leads >= -_TIE]
    return float(np.logaddexp.reduce(terms) - math.log(len(leads)))


def _tilt_towards(
    log_likelihood: float, sampler: Sampler, n: int, rng: np.random.Generator
) -> float:
    low, high = 0.0, 2.0
    for _ in range(max(_TILT_STEPS, n.bit_length() // 2 + 1)):
        middle = (low + high) / 2
        if sampler(middle, _TILT_WORDS, rng)[0].mean() < log_likelihood:
            low = middle
        else:
            high = middle
    return (low + high) / 2
