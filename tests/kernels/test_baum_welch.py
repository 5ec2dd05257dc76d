import numpy as np
from plain import all_words
from support import random_channel

import convpolar as cp
from convpolar._kernels.baum_welch import Sequences, state_posteriors
from convpolar._measurements.trace import packet_bits


def test_the_fast_expectation_step_equals_the_plain_one():
    rng = np.random.default_rng(0)
    channel = random_channel(rng, 3, additive=True)
    noise, start = channel.law[0], np.array(channel.start)
    mostly_clean = [0] * 300 + [1] + [0] * 26
    trace = cp.Trace([*(rng.integers(0, 2, size) for size in (1, 7, 8, 9, 30)), mostly_clean])
    counts, starts, total = np.zeros_like(noise), np.zeros(3), 0
    for errors in trace.sequences:
        forward, backward = [start], [np.ones(3)]
        for early, late in zip(errors, errors[::-1], strict=True):
            forward.append(forward[-1] @ noise[early])
            backward.insert(0, noise[late] @ backward[0])
        likelihood = forward[-1].sum()
        for place, error in enumerate(errors):
            counts[error] += (
                np.outer(forward[place], backward[place + 1]) * noise[error] / likelihood
            )
        starts, total = starts + start * backward[0] / likelihood, total + np.log(likelihood)
    found = Sequences(packet_bits(trace).bits, packet_bits(trace).ends).expect(noise, start)
    for fast, expected in zip(found, (total, counts, starts), strict=True):
        np.testing.assert_allclose(fast, expected, rtol=1e-10)


def test_state_posteriors_equal_enumeration():
    rng = np.random.default_rng(0)
    densities = rng.random((6, 2))
    transitions = rng.dirichlet([1, 1], 2)
    start = np.array([0.3, 0.7])
    paths = all_words(6)
    weights = start[paths[:, 0]] * transitions[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    weights *= densities[np.arange(6), paths].prod(axis=1)
    log_likelihood, posteriors, moves = state_posteriors(
        densities, np.array([6]), transitions, start
    )
    shares = weights / weights.sum()
    np.testing.assert_allclose(log_likelihood, np.log(weights.sum()))
    np.testing.assert_allclose(posteriors[:, 1], shares @ paths)
    np.testing.assert_allclose(moves[0, 1], shares @ (paths[:, :-1] < paths[:, 1:]).sum(axis=1))
