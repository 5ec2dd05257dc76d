"""The observations of reads. An entry of a use's matrices is looked up by what the read shows."""

from collections.abc import Callable

import numpy as np

from convpolar._base.arrays import Array, Floats
from convpolar._engine.leaves.channel_uses import DRIFTS, LOOKED_UP, Leaves
from convpolar._engine.leaves.explicit import FromLogMatrices
from convpolar._engine.leaves.observations import Observations, from_logs
from convpolar._engine.vectors import min_sum, sum_product
from convpolar._engine.vectors.layout import Layout


class Drifts(FromLogMatrices):
    """`steps` has the logs [symbols taken, the last of them, x, flag before, flag after].

    `sightings` takes outputs and a number of lanes.
    """

    form = DRIFTS
    repeated_leaves = Observations.repeated_leaves  # Sightings are cheap.

    def __init__(
        self,
        log_matrices: Callable[[Array], Floats],
        sightings: Callable[[Array, int], Array],
        steps: Floats,
        drift: int,
    ) -> None:
        _, symbols, inputs, flags, _ = steps.shape
        width = 2 * drift + 1
        states = flags * width
        super().__init__(log_matrices, states, inputs.bit_length() - 1)
        self.floats_per_use = (width + 1) // self.bits
        self._sightings = sightings

        x, before, after = np.indices(steps.shape[2:]).reshape(3, -1)
        corners = (x * states + before * width) * states + after * width
        self._blocks = np.column_stack([np.full(len(corners), width), corners])
        logs = np.full((len(steps) * len(corners), LOOKED_UP), -np.inf)
        logs[:, :symbols] = np.moveaxis(steps, 1, -1).reshape(-1, symbols) - steps.max()
        exact = sum_product.values_of_logs(logs, states)
        self._bases = exact, min_sum.costs_of_logs(logs).astype(np.uint8)

    def _leaves(self, received: Array, layout: Layout) -> Leaves:
        found = self._sightings(received, layout.lanes)
        leaves = from_logs(found.reshape(*found.shape[:2], -1), layout, self._bases[layout.min_sum])
        return leaves._replace(branches=self._blocks)
