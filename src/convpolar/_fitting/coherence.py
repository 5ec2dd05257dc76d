"""For how long the taps of a link stay the same, by the Allan variance of their estimates."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from convpolar._base.arrays import Array, Floats

_SEGMENT, _MOST_SEGMENTS = 512, 64  # Uses.
_PRECURSORS, _TAPS = 2, 8
_NOTICEABLE = 0.03  # Of the noise's power: 0.13 dB.
_CERTAIN = 3  # Times what chance gives.


class Coherence:
    def __init__(self) -> None:
        self._symbols: Array = np.zeros(0)
        self._samples: Array = np.zeros(0)
        self._taps: Array = np.zeros((0, _TAPS))
        self._noises: Floats = np.zeros(0)
        self.uses: int | None = None
        """Those whose taps best predict the next ones. None while no change is seen."""

    def note(self, symbols: Array, samples: Array) -> None:
        """One of each for each use, in their order."""
        symbols = np.append(self._symbols, symbols)
        samples = np.append(self._samples, samples)
        whole = max(len(symbols) - _TAPS + 1, 0) // _SEGMENT * _SEGMENT
        self._symbols, self._samples = symbols[whole:], samples[whole:]
        if not whole or not np.isfinite(samples).all():
            return
        terms = sliding_window_view(symbols, _TAPS)[:whole].reshape(-1, _SEGMENT, _TAPS)
        values = samples[_TAPS - 1 - _PRECURSORS :][:whole].reshape(-1, _SEGMENT, 1)
        values = values - values.mean(axis=1, keepdims=True)
        adjoints = terms.conj().swapaxes(1, 2)
        taps = np.linalg.solve(adjoints @ terms + np.eye(_TAPS), adjoints @ values)
        noises = (values - terms @ taps).var(axis=(1, 2))
        self._taps = np.concatenate([self._taps, taps[..., 0]])[-_MOST_SEGMENTS:]
        self._noises = np.append(self._noises, noises)[-_MOST_SEGMENTS:]
        self.uses = self._best_span()

    def _best_span(self) -> int | None:
        """It doubles until the taps of one span plainly differ from those of the next."""
        sums = np.cumsum(np.pad(self._taps, ((1, 0), (0, 0))), axis=0)
        noise = self._noises.mean()
        span = 2
        while 2 * span <= len(self._taps):
            means = (sums[span:] - sums[:-span]) / span
            change = (abs(means[span:] - means[:-span]) ** 2).sum(axis=1).mean()
            chance = 2 * _TAPS / (span * _SEGMENT)
            if change > noise * max(_NOTICEABLE + chance, _CERTAIN * chance):
                return span * _SEGMENT
            span *= 2
        return None
