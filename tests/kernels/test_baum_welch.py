import numpy as np
from support import random_channel

import convpolar as cp
from convpolar._channels.trace import joined
from convpolar._kernels.baum_welch import Sequences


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
    found = Sequences(joined(trace).bits, joined(trace).ends).expect(noise, start)
    for fast, expected in zip(found, (total, counts, starts), strict=True):
        np.testing.assert_allclose(fast, expected, rtol=1e-10)
