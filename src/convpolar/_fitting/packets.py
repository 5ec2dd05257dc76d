"""Errors packet by packet: whether a model has their spread, and whether they drift."""

import math
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array, Indices
from convpolar._channels.discrete import FiniteStateChannel
from convpolar._channels.trace import Joined

_FEWEST_PACKETS, _BLOCK_BITS = 30, 256
"""Fewer packets show no tail, so they are cut to a usual size."""
_SIMULATED_BITS = 2 * 10**7  # Drawn in well under a second.
_SIGNIFICANCE = 1e-3  # Strict, because a report makes several tests, and a false alarm costs trust.


class PacketErrors(NamedTuple):
    """The errors in each packet of `length` bits, as measured and as modelled."""

    length: int
    measured: Indices
    modelled: Indices

    def tail(self) -> tuple[int, int, float]:
        """A count that about the worst 1% reach, how many packets do, and the model's share."""
        worst = min(max(len(self.measured) // 100, 10), len(self.measured))
        level = max(int(np.sort(self.measured)[-worst]), 1)
        return level, int((self.measured >= level).sum()), float((self.modelled >= level).mean())

    def agrees(self) -> bool:
        from scipy.special import bdtr, bdtrc

        (_, count, share), packets = self.tail(), len(self.measured)
        share = max(share, 1 / len(self.modelled))
        p_value = min(bdtr(count, packets, share), bdtrc(count - 1, packets, share))
        return bool(p_value > _SIGNIFICANCE or 1 / 1.5 < count / (share * packets) < 1.5)

    def __str__(self) -> str:
        (level, count, share), packets = self.tail(), len(self.measured)
        found = (
            f"{count:,} of {packets:,} packets of {self.length:,} bits have {level} errors or "
            f"more, and the model expects {share * packets:.3g}"
        )
        if self.agrees():
            return f"{found}: they agree"
        way = "too few" if count > share * packets else "too many"
        return f"{found}: it will predict {way} lost frames, so trust replay, or `plan`"


def packet_errors(channel: FiniteStateChannel, errors: Joined, seed: int) -> PacketErrors:
    """Packets are the sequences, cut to a usual length; a few long ones are cut into blocks."""
    length = int(np.quantile(errors.lengths, 0.25, method="lower"))
    if len(errors.ends) < _FEWEST_PACKETS:
        length = min(length, _BLOCK_BITS)
    measured = errors.frames(length).sum(axis=1, dtype=np.int64)
    blocks = min(max(int(np.median(errors.lengths)) // length, 1), _SIMULATED_BITS // length or 1)
    rows = math.ceil(min(_SIMULATED_BITS / length, 100 * len(measured) + 10_000) / blocks)
    drawn = channel.transmit(np.zeros((rows, blocks * length), np.uint8), seed)
    return PacketErrors(length, measured, np.count_nonzero(drawn.reshape(-1, length), axis=1))


def drift(values: Array, what: str = "error rate") -> str | None:
    """Say so if the mean of the first third of `values` is clearly not that of the last."""
    from scipy.special import stdtr

    third, blocks = len(values) // 3, 10
    if third < 10 * blocks:
        return None
    # The spread of long blocks allows for errors that come in bursts.
    early, late = (
        np.array([block.mean() for block in np.array_split(part, blocks)])
        for part in (values[:third], values[-third:])
    )
    # In logarithms, one bad block cannot hide a change in all the others.
    logs = np.log(np.array([early, late]) + 0.1 * values.mean() + 1e-300)
    noise = math.sqrt(logs.var(axis=1, ddof=1).sum() / blocks) or 1e-300
    p_value = 2 * stdtr(2 * blocks - 2, -abs(np.ptp(logs.mean(axis=1))) / noise)
    low, high = sorted((early.mean(), late.mean()))
    if p_value > 5 * _SIGNIFICANCE or high < 1.2 * low:
        return None
    return (
        f"the link drifts: its {what} is {early.mean():.3g} in the first third of the "
        f"measurement and {late.mean():.3g} in the last"
    )
