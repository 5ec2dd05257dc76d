"""Whether values can be a channel's outputs: by their shape and type, and by the size of a few."""

import math

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks
from convpolar._base.arrays import Array, Floats

_LOOKED_AT, FEWEST = 256, 32  # Cheap beside one frame; and 4 values for each eighth.
_SATURATING = 20.0
"""A median log-likelihood ratio from which sums of a few reach the limit of float32."""


def without_nan(outputs: Array) -> Array:
    if outputs.dtype.kind in "fc" and outputs.size and np.isnan(outputs.min()):
        checks.refuse_where("received", outputs, np.isnan(outputs), "NaN is not an output")
    return outputs


def real_outputs(received: ArrayLike, length: int | None) -> Array:
    return without_nan(checks.words("received", received, length))


def complex_outputs(received: ArrayLike, length: int | None) -> Array:
    outputs = checks.rectangular("received", received)
    if outputs.dtype.kind != "c":
        raise ValueError(
            f"received must hold complex samples, not {outputs.dtype}; make I and Q one number"
        )
    checks.words("received", outputs.real, length)
    return without_nan(outputs)


def looked_at(frames: Array) -> Array:
    """A few values from all over `frames`."""
    return frames.reshape(-1)[:: frames.size // _LOOKED_AT | 1]


def _some(frames: Array) -> list[float]:
    """Those, in order of size."""
    values: list[float] = np.sort(looked_at(frames).astype(float)).tolist()
    return values


def _sizes(values: list[float]) -> list[float]:
    """The middles of the eighths of the finite magnitudes; none if those are too few."""
    sizes = sorted(map(abs, values))
    count = len(sizes) - sizes.count(math.inf)
    return [sizes[count * odd // 16] for odd in range(1, 16, 2)] if count >= FEWEST else []


def _unsigned(values: list[float]) -> str | None:
    """A word of zeros has no negative value either, but then none is near 0."""
    if len(values) < 8 or values[0] < 0 or not 0 < values[-1] < math.inf:
        return None
    if values[0] == 0 and set(values) == {0, values[-1]} and values[-1] in (1, 255):
        return "received holds hard bits, 0 and 1; decode those with a channel such as BSC"
    low, high = values[len(values) // 4], values[-len(values) // 4]
    bytes_around_128 = 32 < low < 112 < 144 < high < 256 and all(map(float.is_integer, values))
    if len(values) >= 4 * FEWEST and (low < high / 2.5 or bytes_around_128):
        return "received has no negative value; soft values are positive for 0 and negative for 1"
    return None


def sign_misfit(frames: Array) -> str | None:
    return _unsigned(_some(frames))


def llr_misfit(frames: Array, scale: float, rate: float) -> str | None:
    """What is wrong with `frames` as log-likelihood ratios over `scale`, for a code of `rate`."""
    values = _some(frames)
    sizes = [abs(scale) * size for size in _sizes(values)]
    if (unsigned := _unsigned(values)) or not sizes:
        return unsigned
    advice = "give LLR(scale=) the factor that makes them log-likelihood ratios"
    median, spread = (sizes[3] + sizes[4]) / 2, (sizes[6] - sizes[1]) / 1.77
    # True LLRs that are this large have a variance of about twice their mean.
    if median > _SATURATING and (spread**2 > 8 * median or (spread == 0 and median > 80)):
        return f"the values, of size {median:.3g}, saturate the arithmetic; {advice}"
    errors = [1 / (1 + math.exp(min(size, 30))) for size in sizes]
    carried = 1 + sum(p * math.log2(p) + (1 - p) * math.log2(1 - p) for p in errors) / len(errors)
    if carried < rate / 2 and math.inf not in (-values[0], values[-1]):
        return f"the values, of size {median:.3g}, are too faint for a rate of {rate:.3g}; {advice}"
    return None


def samples_misfit(frames: Array, levels: Floats) -> str | None:
    """What is wrong with `frames` as samples whose usual sizes are among `levels`."""
    values = _some(frames)
    sizes = _sizes(values)
    if (unsigned := _unsigned(values)) or not sizes:
        return unsigned
    if sizes[4] > 3 * levels.max() or sizes[7] < levels.min() / 3:
        return (
            f"the samples, of size {sizes[4]:.3g}, are far from the channel's {levels.mean():.3g}; "
            "scale them so that a bit is sent as +1 or -1, or decode them with LLR(scale=)"
        )
    return None


def symbols_misfit(frames: Array, usual: Floats) -> str | None:
    """The size of a symbol tells its bits, so it must be near those of the `usual` rows.

    The span of their means allows for fades and impulses.
    """
    sizes = abs(looked_at(frames))
    if len(sizes) < FEWEST or not sizes.any():
        return None
    size, means = sizes.mean(), usual.mean(axis=1)
    if means.min() * 0.9 < size < means.max() * 1.1:
        return None
    return (
        f"the samples, of size {size:.3g}, are far from the channel's {means.mean():.3g}; "
        "scale them to its symbols, which have unit mean energy before any gain"
    )
