"""Drawing a channel's paths under one of several laws, and counting what they are made of."""

import numpy as np

from convpolar._base.arrays import Array, Bits, Floats, Indices
from convpolar._kernels.compiling import random_kernel
from convpolar._kernels.sampling import pick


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
