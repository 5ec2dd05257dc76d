"""The pulse response, the offset and the colour of the noise, by robust least squares."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from convpolar._base.arrays import Array, Flags, Floats, Indices, as_reals, dimensions_of
from convpolar._channels.linear_link import neighbourhood_count, neighbourhoods
from convpolar._measurements.recorded import Recorded

_MOST_LAGS = 24  # Bits on either side: a little past the longest filter.
_SAMPLES_PER_LAG = 60  # Short captures get short pulses, or their taps would be mostly chance.
_CERTAIN = 4.2  # Deviations, which one of the 49 lags passes by chance in one fit of 800.
_LEAST_VARIETY = 0.02  # The weakest pattern of bits, where random ones give each a power of 1.
_ORDERS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)  # Of the noise's predictor.
_HEAVY_TAILS = 1.05  # Below it, weights would make the taps less than a tenth more certain.
_FAINTEST_IMAGE = 0.02  # Of the noise's power: to leave it costs under 0.1 dB.
FREEDOM = 8  # Of Student's t, under which a normal's estimates are only 2% worse.


class Pulse(NamedTuple):
    taps: Array  # (bits, samples a bit)
    image: Array | None  # Those of the conjugate symbols.
    precursors: int
    offset: float
    colour: Floats
    distortion: Array
    spreads: Floats
    residue: Array  # (bits, samples a bit): the noise, where all of a sample's bits are known.
    innovations: Array  # What its colour does not predict.
    places: Indices  # Of those bits in the capture.


class _Regression(NamedTuple):
    taps: Array  # (1 or 2, bits, samples a bit): of the symbols, and perhaps of their conjugates.
    errors: Floats  # (1 or 2, bits)
    offset: float
    residue: Array

    def certain_lags(self) -> Flags:
        """Several samples of one bit share their evidence."""
        return np.asarray(
            np.linalg.norm(self.taps, axis=2) > _least_norm(self.taps[0]) * self.errors
        )

    def shows_an_image(self) -> bool:
        power = (abs(self.taps[1, self.certain_lags()[1]]) ** 2).sum()
        return bool(power > _FAINTEST_IMAGE * self.residue.var() * self.residue.shape[1])


def robust_scale(values: Array) -> float:
    """The deviation in each dimension, if they are normal. Impulses hardly move it."""
    sizes = abs(as_reals(values)).ravel()
    limit = np.quantile(sizes[:: len(sizes) >> 14 | 1], 0.9)
    return float(np.sqrt(np.mean(np.minimum(sizes, limit) ** 2) / 0.8313))


def deviation(values: Array) -> float:
    return float(values.std()) / math.sqrt(dimensions_of(values))


def robust_weights(residue: Array) -> Floats:
    """For a step of least squares under Student's t."""
    squares = (abs(residue) / (robust_scale(residue) + 1e-300)) ** 2 / dimensions_of(residue)
    return np.asarray(1 / (1 + squares / FREEDOM))


def room_in(capture: Recorded) -> int:
    """The bits on either side that a model may look at, and leave most of each sequence."""
    lengths = capture.uses.lengths
    usual = np.sort(lengths)[np.searchsorted(np.cumsum(np.sort(lengths)), lengths.sum() / 2)]
    return int(min(usual // 6, len(capture.raw) // _SAMPLES_PER_LAG // 2))


def fit_pulse(capture: Recorded) -> Pulse | None:
    """None if the bits vary too little to show one, or the samples do not follow them."""
    lags = min(room_in(capture), _MOST_LAGS)
    while (found := _regression(capture, lags, lags, False)) is None and lags:
        lags //= 2
    if found is None:
        return None
    seen = found.certain_lags()[0]
    wider = _regression(capture, lags, lags, True) if capture.modulation.dimensions > 1 else None
    has_image = wider is not None and wider.shows_an_image()
    if wider and has_image:
        seen = wider.certain_lags().any(axis=0)
    if not seen.any():
        return None
    first, last = np.flatnonzero(seen)[[0, -1]].tolist()
    precursors = max(lags - first, 0)
    tail = max(last - lags, 0)
    found = _regression(capture, precursors, tail, has_image)
    if found is None:
        return None
    residue = found.residue
    places = capture.uses.inner(tail, precursors)
    patterns = neighbourhoods(capture.uses.bits, capture.modulation)[places]
    distortion, spreads = _nonlinearity(residue, patterns, neighbourhood_count(capture.modulation))
    residue = (residue - distortion[patterns]) / spreads[patterns, None]
    colour = _colour(residue.ravel())
    innovations = np.convolve(residue.ravel(), np.append(1, -colour))[: residue.size]
    noise = colour, distortion, spreads, residue, innovations.reshape(residue.shape)
    image = found.taps[1] if has_image else None
    return Pulse(found.taps[0], image, precursors, found.offset, *noise, places)


def _least_norm(taps: Array) -> float:
    return _CERTAIN - 1 + math.sqrt(as_reals(taps).shape[1])


def _regression(
    capture: Recorded, precursors: int, tail: int, has_image: bool
) -> _Regression | None:
    places = capture.uses.inner(tail, precursors)
    # Each window has one symbol too many, whose place the offset's term takes: that saves a copy.
    backwards = np.append(capture.symbols[::-1], 0)
    terms = sliding_window_view(backwards, tail + precursors + 2)[tail - places - 1]
    terms[:, -1] = 1
    if has_image:
        terms = np.hstack([terms[:, :-1], terms.conj()])
    samples = capture.raw[places]
    weighted = terms.conj()
    moments = weighted.T @ terms
    if np.linalg.eigvalsh(moments)[0] <= _LEAST_VARIETY * len(places):
        return None
    for _ in range(3):
        inverse = np.linalg.inv(moments)
        taps = inverse @ (weighted.T @ samples)
        residue = samples - terms @ taps
        if deviation(residue) < _HEAVY_TAILS * robust_scale(residue):
            break
        weighted = terms.conj() * robust_weights(residue).min(axis=1, keepdims=True)
        moments = weighted.T @ terms
    errors = robust_scale(residue) * np.sqrt(inverse.diagonal().real[:-1])
    shape = 1 + has_image, tail + precursors + 1
    offset = float(taps[-1].real.mean())
    return _Regression(taps[:-1].reshape(*shape, -1), errors.reshape(shape), offset, residue)


def _nonlinearity(residue: Array, patterns: Indices, count: int) -> tuple[Array, Floats]:
    """The mean and the relative size of what is left in each neighbourhood, where that is sure."""
    means = np.zeros((count, residue.shape[1]), np.result_type(residue, float))
    spreads = np.ones(count)
    scale, weights = robust_scale(residue), robust_weights(residue).min(axis=1)
    for pattern in np.flatnonzero(np.bincount(patterns) >= _SAMPLES_PER_LAG):
        own = residue[patterns == pattern]
        mean, error = np.average(own, 0, weights[patterns == pattern]), 1 / math.sqrt(len(own))
        means[pattern] = mean * (np.linalg.norm(mean) > _least_norm(residue) * scale * error)
        ratio = max(robust_scale(own - means[pattern]) / (scale + 1e-300), 0.01)
        spreads[pattern] = ratio ** (abs(math.log(ratio)) > _CERTAIN * error)
    return means, spreads / math.sqrt(np.mean(spreads**2))


def _colour(noise: Array) -> Floats:
    """Yule and Walker's predictor, of the order that the information criterion prefers."""
    from scipy.linalg import solve_toeplitz

    # Only plain impulses are cut: cutting normal values would fill the spectrum's valleys.
    limit = 5 * robust_scale(noise)
    noise, size = np.where(abs(noise) > limit, 0, noise), len(noise)
    orders = [order for order in _ORDERS if order * _SAMPLES_PER_LAG <= size]
    lags = range(max([0, *orders]) + 1)
    products = np.real([np.vdot(noise[lag:], noise[: size - lag]) for lag in lags])
    best, least = np.zeros(0), 0.0
    for order in orders if products[0] else ():
        weights = solve_toeplitz(products[:order], products[1 : order + 1])
        left = 1 - weights @ products[1 : order + 1] / products[0]
        if left > 0 and (criterion := size * math.log(left) + order * math.log(size)) < least:
            best, least = weights, criterion
    return best
