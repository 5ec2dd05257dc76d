"""Drawing the outputs of a finite-state channel, or its paths under tilted laws."""

import numpy as np

from convpolar._base.arrays import Array, Bits, Floats, Indices
from convpolar._kernels.compiling import inline, random_kernel
from convpolar._kernels.laws import Law

_ERASURE = 2


def running_sums(probabilities: Floats) -> Floats:
    """Running sums over the last axis that end in exactly 1."""
    sums = np.cumsum(probabilities, axis=-1)
    return np.divide(sums, sums[..., -1:], out=np.ones_like(sums), where=sums[..., -1:] > 0)


class StepSampler:
    """Any law, one use at a time. Its inputs are the numbers of symbols."""

    def __init__(self, law: Law, start: Floats) -> None:
        probabilities, self._outputs, self._next_states = law.rows(start)
        self._cumulative, self._inputs = running_sums(probabilities), law.shape[0]
        self._dtype = np.min_scalar_type(law.shape[1] - 1)

    def __call__(self, sent: Bits, rng: np.random.Generator) -> Array:
        received = np.empty(sent.shape, self._dtype)
        rows = self._cumulative, self._outputs, self._next_states
        _draw_steps(*rows, self._inputs, sent, rng, received)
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
    cumulative: Floats,
    outputs: Indices,
    next_states: Indices,
    inputs: int,
    sent: Bits,
    rng: np.random.Generator,
    received: Array,
) -> None:
    for frame in range(len(sent)):
        state = next_states[-1, pick(cumulative[-1], rng.random())]
        for use in range(sent.shape[1]):
            row = inputs * state + sent[frame, use]
            branch = pick(cumulative[row], rng.random())
            received[frame, use], state = outputs[row, branch], next_states[row, branch]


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


@random_kernel
def draw_paths(
    cumulative: Floats,
    outputs: Indices,
    next_states: Indices,
    inputs: int,
    normals: Floats,
    laws: Indices,
    sent: Bits,
    rng: np.random.Generator,
    drawn: Indices,
    noise: Array,
    features: Floats,
) -> None:
    """Draw frame f under law `laws[f]`: the output of each use, and any standard noise on it.

    The rows of `cumulative[law]` are those of `Law.rows`. `normals[law]` has the mean and the
    deviation of the noise, for each dimension of each output. Row f of `features` receives each
    branch's count, and then the sums of 1, z and z * z for each of those normals.
    """
    _, rows, branches = cumulative.shape
    for frame in range(len(sent)):
        law, counts = laws[frame], features[frame]
        branch = pick(cumulative[law, rows - 1], rng.random())
        counts[(rows - 1) * branches + branch] += 1
        state = next_states[rows - 1, branch]
        for use in range(sent.shape[1]):
            row = inputs * state + sent[frame, use]
            branch = pick(cumulative[law, row], rng.random())
            counts[row * branches + branch] += 1
            output, state = outputs[row, branch], next_states[row, branch]
            drawn[frame, use] = output
            for dimension in range(noise.shape[2]):
                own = output * noise.shape[2] + dimension
                z = normals[law, own, 0] + normals[law, own, 1] * rng.standard_normal()
                noise[frame, use, dimension], place = z, rows * branches + 3 * own
                counts[place] += 1
                counts[place + 1] += z
                counts[place + 2] += z * z
