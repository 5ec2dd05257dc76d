"""Tilted forms of a channel, and how much likelier each makes a path through it.

A path is the states, the outputs and the noise of a frame. Its probability under any of these forms
is linear in a few sums over it, its features, so weighing a frame needs no forward algorithm.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Floats, Indices, dimensions_of, symbol_numbers
from convpolar._base.markov import long_run
from convpolar._base.threads import spans
from convpolar._kernels.laws import Law
from convpolar._kernels.sampling import draw_paths, running_sums

_FEATURES_AT_A_TIME = 1 << 21  # 16 MiB.
_NOISE_GROWTH = 0.5  # A tilt of 1 makes a deviation 1.5 times as large. Searches set the tilt.
_RARE_STARTS = 0.05  # A frame has one start and many uses, so starts get a share of their own.


class Tilt(NamedTuple):
    branches: Floats
    """Probabilities, for each row of branches."""
    normals: Floats
    """The mean and the deviation of the standard noise, for each dimension of each real output."""


@dataclass(frozen=True, eq=False)
class Trellis:
    """A `law` that draws a symbol k, or a normal of `means[k]` and `sigmas[k]`.

    With `symmetric`, k keeps the bit, flips it or erases it, whatever the bit is.
    """

    law: Law
    start: Floats
    symmetric: bool = False
    means: Array | None = None
    sigmas: Floats | None = None

    @cached_property
    def _branches(self) -> tuple[Floats, Indices, Indices]:
        return self.law.rows(self.start)

    @property
    def dimensions(self) -> int:
        """The normals that each use draws."""
        return 0 if self.means is None else dimensions_of(self.means)

    @property
    def true(self) -> Tilt:
        count = self.law.shape[1] * self.dimensions
        return Tilt(self._branches[0], np.tile([0.0, 1.0], (count, 1)))

    def tilted(self, amount: float) -> Tilt:
        """The form in which frames that carry little are typical; 0 is the channel itself."""
        probabilities, _, next_states = self._branches
        weights = probabilities * np.exp(np.clip(amount * self._harm, -200, 200))
        # Favour each state by what can follow it, so that bursts grow in length as in number.
        prospects = np.ones(len(self.start))
        for _ in range(300):
            totals = (weights * prospects[next_states]).sum(axis=1)[:-1].reshape(len(prospects), -1)
            ahead = totals[:, 0] if self.symmetric else totals.mean(axis=1)
            earlier = prospects
            prospects = np.maximum((prospects + ahead / ahead.max()) / 2, 1e-100)
            if (prospects == earlier).all():
                break
        normals = self.true.normals * (1 + _NOISE_GROWTH * amount)
        return Tilt(_normalised(weights * prospects[next_states]), normals)

    def at_distance(self, nats: float) -> Tilt | None:
        """The tilted form whose uses are so many `nats` from the channel's; None if none is."""
        low, high = 0.0, 64.0
        if self._divergence(self.tilted(high)) < nats:
            return None
        for _ in range(16):
            middle = (low + high) / 2
            too_near = self._divergence(self.tilted(middle)) < nats
            low, high = (middle, high) if too_near else (low, middle)
        return self.tilted(high)

    def _divergence(self, tilt: Tilt) -> float:
        """Kullback and Leibler's, for one use in the long run."""
        true, _, next_states = self._branches
        inputs, states = self.law.shape[0], len(self.start)
        shares = tilt.branches[:-1] / inputs
        moves = np.zeros((states, states))
        np.add.at(moves, (np.arange(len(shares))[:, None] // inputs, next_states[:-1]), shares)
        logs = np.log(np.maximum(tilt.branches, 1e-300) / np.maximum(true, 1e-300))[:-1]
        by_state = (shares * logs).sum(axis=1).reshape(states, -1).sum(axis=1)
        spread = float(tilt.normals[:, 1].max(initial=1))
        of_branches = float(long_run(moves, self.start) @ by_state)
        return of_branches + self.dimensions * ((spread**2 - 1) / 2 - math.log(spread))

    @cached_property
    def _harm(self) -> Floats:
        """What each branch takes of the information that a frame carries, roughly, in nats."""
        probabilities, outputs, _ = self._branches
        rows = np.arange(len(outputs) - 1)[:, None]
        surprise = -np.log(np.where(probabilities > 0, probabilities, 1))
        if self.means is not None and self.sigmas is not None:
            margins = self.means[outputs]
            if self.law.bits > 1:  # In Gray's code, the last bit tells a symbol from a neighbour.
                margins[:-1] = (margins[:-1] - margins[rows[:, 0] ^ 1]) / 2
            harm = np.exp(-0.5 * (abs(margins) / self.sigmas[outputs]) ** 2)
        elif self.symmetric and self.law.shape[1] == 3 and not self.law.dense()[0, 1].any():
            harm = (outputs == 2).astype(float)
        elif self.symmetric:
            harm = surprise / 2
        else:
            other = self.law.dense().sum(axis=3)[1 - rows % 2, outputs[:-1], rows // 2]
            harm = surprise / 2
            harm[:-1] += np.log(other + 1e-3) / 2
        return np.vstack([harm[:-1], 0 * harm[-1]])

    def towards(self, target: Tilt, share: float) -> Tilt:
        """The form that is this `share` of the way to `target`; past 1 it is further still."""
        true, possible = self.true, self.true.branches > 0
        odds = np.divide(target.branches, true.branches, out=0 * true.branches, where=possible)
        means, deviations = target.normals.T
        normals = np.column_stack([share * means, deviations**share])
        return Tilt(_normalised(true.branches * np.maximum(odds, 1e-12) ** share), normals)

    def with_rare_events(self, tilt: Tilt, rate: float) -> Tilt:
        """`tilt`, but each use has at least this `rate` of taking a rare branch.

        So a way to lose frames that has nothing to do with the usual one is seen all the same.
        """
        possible = self.true.branches > 0
        least = rate * possible / possible.sum(axis=1, keepdims=True)
        least[-1] = _RARE_STARTS * least[-1] / rate
        return tilt._replace(branches=_normalised(np.maximum(tilt.branches, least)))

    def log_ratios(self, tilts: Sequence[Tilt]) -> Floats:
        """(features, tilts): a frame's features times this is log Q - log P for each tilt Q."""
        columns, true = [], np.maximum(self.true.branches, 1e-300)
        for branches, normals in tilts:
            (means, deviations), logs = normals.T, np.log(np.maximum(branches, 1e-300) / true)
            precisions = deviations**-2.0
            constants = -np.log(deviations) - means**2 * precisions / 2
            powers = constants, means * precisions, (1 - precisions) / 2
            columns.append(np.concatenate([logs.ravel(), np.column_stack(powers).ravel()]))
        return np.column_stack(columns)

    def fitted(self, features: Floats, weights: Floats) -> Tilt:
        """The form under which these weighted frames are typical, but for what may be chance."""
        true, shares = self.true, weights / weights.sum()
        counts = features[:, : true.branches.size].reshape(-1, *true.branches.shape)
        sums = features[:, true.branches.size :].reshape(len(features), -1, 3)

        def shrunk(excess: Floats) -> Floats:
            mean = np.tensordot(shares, excess, 1)
            variance = np.tensordot(shares**2, (excess - mean) ** 2, 1)
            return np.asarray(mean**3 / (mean**2 + variance + 1e-300))

        expected = counts.sum(axis=2, keepdims=True) * true.branches
        usual = np.tensordot(shares, expected, 1) + 0.1 * true.branches
        branches = np.maximum(usual + shrunk(counts - expected), 0.05 * usual)
        uses = shares @ sums[..., 0] + 1
        means = shrunk(sums[..., 1]) / uses
        variances = 1 + shrunk(sums[..., 2] - sums[..., 0]) / uses - means**2
        deviations = np.sqrt(np.maximum(variances, 0.8))
        return Tilt(_normalised(branches), np.column_stack([means, deviations]))

    def draw(
        self,
        sent: Bits,
        tilts: Sequence[Tilt],
        chosen: Indices,
        rng: np.random.Generator,
        projection: Floats | None = None,
    ) -> tuple[Array, Floats]:
        """What arrives of each frame under its `chosen` tilt, and its (projected) features."""
        _, outputs, next_states = self._branches
        cumulative = running_sums(np.array([tilt.branches for tilt in tilts]))
        normals = np.array([tilt.normals for tilt in tilts])
        size = outputs.size + 3 * len(self.true.normals)
        inputs = np.zeros_like(sent) if self.symmetric else sent
        inputs, parts = checks.rows(symbol_numbers(inputs, self.law.bits)), []
        drawn, noise = np.empty(inputs.shape, np.int64), np.empty((*inputs.shape, self.dimensions))
        for rows in spans(len(sent), _FEATURES_AT_A_TIME // size):
            features = np.zeros((rows.stop - rows.start, size))
            given = cumulative, outputs, next_states, self.law.shape[0], normals, chosen[rows]
            draw_paths(*given, inputs[rows], rng, drawn[rows], noise[rows], features)
            parts.append(
                features if projection is None else np.einsum("fi,ij->fj", features, projection)
            )
        return self._outputs(sent, drawn, noise, rng), np.concatenate(parts)

    def _outputs(
        self, sent: Bits, drawn: Indices, noise: Floats, rng: np.random.Generator
    ) -> Array:
        if self.means is not None and self.sigmas is not None:
            standard = self._as_samples(noise)
            return np.asarray(self.means.take(drawn) + self.sigmas.take(drawn) * standard)
        symbols = drawn.astype(np.min_scalar_type(self.law.shape[1] - 1))
        return np.where(symbols == 2, symbols, symbols ^ sent) if self.symmetric else symbols

    def _as_samples(self, noise: Floats) -> Array:
        return noise.view(complex if self.dimensions > 1 else float)[..., 0]


@dataclass(frozen=True, eq=False)
class Mixture:
    """Tilted channels, whose frames stand in for rare ones of the true channel.

    Frames take the `components` in turn, from a random one on. The first is the channel itself.

    A frame weighs its probability on the channel over its mean on the components, so any mixture is
    unbiased and no weight exceeds their number. Samples of a weight below `floor` are many, alike
    and slow, so each is kept with a probability in proportion, and then weighs `floor`.
    """

    trellis: Trellis
    components: list[Tilt]
    floor: float = 0.0

    @cached_property
    def _log_ratios(self) -> Floats:
        return self.trellis.log_ratios(self.components)

    def draw(
        self, sent: Bits, rng: np.random.Generator, with_features: bool = False
    ) -> tuple[Array, Floats, Floats]:
        """What arrives, each frame's weight (0 if it is dropped), and its features if wanted."""
        count = len(self.components)
        chosen = (rng.integers(count) + np.arange(len(sent))) % count
        projection = None if with_features else self._log_ratios
        received, found = self.trellis.draw(sent, self.components, chosen, rng, projection)
        logs = np.einsum("fi,ij->fj", found, self._log_ratios) if with_features else found
        weights = np.exp(np.maximum(np.log(count) - np.logaddexp.reduce(logs, axis=1), -700))
        kept = rng.random(len(sent)) * self.floor < weights
        return received, np.where(kept, np.maximum(weights, self.floor), 0), found


def _normalised(rows: Floats) -> Floats:
    return np.asarray(rows / rows.sum(axis=1, keepdims=True))
