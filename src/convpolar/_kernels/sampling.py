"""Drawing the outputs of a finite-state channel."""

import numpy as np

from convpolar._base.arrays import Array, Bits, Floats, Indices
from convpolar._kernels.compiling import inline, random_kernel

_ERASURE = 2


def running_sums(probabilities: Floats) -> Floats:
    """Running sums over the last axis that end in exactly 1."""
    sums = np.cumsum(probabilities, axis=-1)
    return np.divide(sums, sums[..., -1:], out=np.ones_like(sums), where=sums[..., -1:] > 0)


class StepSampler:
    """Any `law[x, y, s, t]`, one use at a time."""

    def __init__(self, law: Floats, start: Floats) -> None:
        _, outputs, states, _ = law.shape
        self._outcomes = running_sums(law.transpose(0, 2, 1, 3).reshape(2, states, -1))
        self._start, self._dtype = running_sums(start), np.min_scalar_type(outputs - 1)

    def __call__(self, sent: Bits, rng: np.random.Generator) -> Array:
        received = np.empty(sent.shape, self._dtype)
        _draw_steps(self._outcomes, self._start, sent, rng, received)
        return received


class RunSampler:
    """Noise that ignores the input, one run at a time.

    `noise[e, s, t]` keeps the bit (e = 0), flips it (1) or erases it (2). Each state's likeliest
    way to stay where it is repeats for a geometric time, which takes one draw.
    """

    def __init__(self, noise: Floats, start: Floats) -> None:
        states = np.arange(len(start))
        self._usual = noise[:, states, states].argmax(axis=0)
        others = noise.copy()
        others[self._usual, states, states] = 0
        leave = np.clip(others.sum(axis=(0, 2)), 1e-290, 1)
        with np.errstate(divide="ignore"):
            self._mean_runs = -1 / np.log1p(-leave)
        self._others = running_sums(others.transpose(1, 0, 2).reshape(len(start), -1))
        self._start = running_sums(start)

    def __call__(self, sent: Bits, rng: np.random.Generator) -> Array:
        received = np.zeros(sent.shape, np.uint8)
        _draw_runs(self._usual, self._mean_runs, self._others, self._start, sent, rng, received)
        return received


@inline
def pick(cumulative: Floats, uniform: float) -> int:
    """The first outcome whose running sum exceeds `uniform`, by a search without branches."""
    first, count = 0, len(cumulative)
    while count > 1:
        half = count >> 1
        first += half * (cumulative[first + half - 1] <= uniform)
        count -= half
    return first


@random_kernel
def _draw_steps(
    outcomes: Floats, start: Floats, sent: Bits, rng: np.random.Generator, received: Array
) -> None:
    states = len(start)
    for frame in range(len(sent)):
        state = pick(start, rng.random())
        for position in range(sent.shape[1]):
            outcome = pick(outcomes[sent[frame, position], state], rng.random())
            received[frame, position], state = outcome // states, outcome % states


@random_kernel
def _draw_runs(
    usual: Indices,
    mean_runs: Floats,
    others: Floats,
    start: Floats,
    sent: Bits,
    rng: np.random.Generator,
    received: Bits,
) -> None:
    states, length = len(start), sent.shape[1]
    for frame in range(len(sent)):
        bits, events = sent[frame], received[frame]
        state, position = pick(start, rng.random()), 0
        while position < length:
            run = int(min(rng.standard_exponential() * mean_runs[state], length - position))
            event, stretch = usual[state], events[position:]
            if event:
                for place in range(run):
                    stretch[place] = event
            position += run
            if position < length:
                outcome = pick(others[state], rng.random())
                events[position], state = outcome // states, outcome % states
                position += 1
        for place in range(length):
            events[place] = _ERASURE if events[place] == _ERASURE else events[place] ^ bits[place]
