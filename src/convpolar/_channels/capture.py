"""Measured real samples, beside the bits that were sent."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Flags, Floats
from convpolar._channels.trace import Joined


@dataclass(frozen=True, eq=False)
class Capture:
    sent: Joined
    samples: Floats
    taps: Floats | None = None
    """The interference that replay takes out of the samples, and puts in again for other bits."""

    @staticmethod
    def of(sent: Any, received: Any) -> "Capture":
        """From one sequence of each, or from several."""
        bits, samples = _sequences("sent", sent), _sequences("received", received)
        if list(map(len, bits)) != list(map(len, samples)):
            raise ValueError(
                "sent and received must have the same lengths, sequence for sequence; they have "
                f"{sum(map(len, bits))} values in {len(bits)} and "
                f"{sum(map(len, samples))} in {len(samples)}"
            )
        if not sum(map(len, bits)):
            raise ValueError("sent holds no bits")
        signs = min(one.min(initial=0) for one in bits) < 0 and all(
            (abs(one) == 1).all() for one in bits
        )
        checked = [checks.bits("sent", one < 0 if signs else one) for one in bits]
        return Capture(Joined.of(checked), checks.finite("received", np.concatenate(samples)))

    @property
    def symbols(self) -> Floats:
        return 1 - 2.0 * self.sent.bits

    def lagged(self, lag: int) -> Floats:
        """The symbol `lag` uses before each sample; 0 where that is outside its sequence."""
        lengths = self.sent.lengths
        places = np.arange(len(self.samples)) - np.repeat(self.sent.ends - lengths, lengths) - lag
        inside: Flags = (places >= 0) & (places < np.repeat(lengths, lengths))
        return np.roll(self.symbols, lag) * inside

    def part(self, pieces: list[slice]) -> "Capture":
        sent = Joined.of([self.sent.bits[piece] for piece in pieces])
        return replace(
            self, sent=sent, samples=np.concatenate([self.samples[one] for one in pieces])
        )

    def frames(self, n: int) -> int:
        return int((self.sent.lengths // n).sum())

    def replayed(self, sent: Bits, numbers: range) -> Floats:
        """What would have arrived of other bits (frames, n), in some of the frames."""
        n = sent.shape[1]
        starts = self.sent.frame_starts(n, numbers)
        samples = sliding_window_view(self.samples, n)[starts]
        old, new = 1 - 2.0 * sliding_window_view(self.sent.bits, n)[starts], 1 - 2.0 * sent
        if self.taps is None:  # Turning the sign keeps a gain that varies, as well as the noise.
            return np.asarray(samples * old * new)
        for lag, tap in enumerate(self.taps):
            samples[:, lag:] += tap * (new - old)[:, : n - lag]
        return np.asarray(samples)


def _sequences(name: str, values: Any) -> list[Array]:
    if isinstance(values, list | tuple) and values and np.ndim(values[0]) == 1:
        return [checks.words(name, one).ravel() for one in values]
    return list(checks.rows(np.atleast_1d(checks.words(name, values).squeeze())))
