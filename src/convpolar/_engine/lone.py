"""SC for one frame after another, as on a live link. All that does not change is done once."""

from collections.abc import Callable
from typing import NamedTuple

from convpolar._base.arrays import Array, Masks


class Lone(NamedTuple):
    """It serves one thread. `inputs` and `ties` are overwritten by each `run`."""

    load: Callable[[Array], bool]
    """Take a frame's unchecked outputs. False if the channel's own checks must see them first."""
    run: Callable[[], None]
    inputs: Masks
    ties: Masks
