"""Errors packet by packet, and whether a model has their spread."""

import math
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Indices
from convpolar._channels.discrete import FiniteStateChannel
from convpolar._measurements.packet_bits import PacketBits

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


def packet_errors(channel: FiniteStateChannel, errors: PacketBits, seed: int) -> PacketErrors:
    """Packets are the sequences, cut to a usual length; a few long ones are cut into blocks."""
    length = int(np.quantile(errors.lengths, 0.25, method="lower"))
    if len(errors.ends) < _FEWEST_PACKETS:
        length = min(length, _BLOCK_BITS)
    measured = errors.frames(length).sum(axis=1, dtype=np.int64)
    blocks = min(max(int(np.median(errors.lengths)) // length, 1), _SIMULATED_BITS // length or 1)
    rows = math.ceil(min(_SIMULATED_BITS / length, 100 * len(measured) + 10_000) / blocks)
    drawn = channel.transmit(np.zeros((rows, blocks * length), np.uint8), seed)
    return PacketErrors(length, measured, np.count_nonzero(drawn.reshape(-1, length), axis=1))
