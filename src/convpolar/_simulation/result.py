"""Error counts, and the rates and intervals that follow from them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from convpolar._base.arrays import Indices
from convpolar._base.reports import plural
from convpolar._codes import crc
from convpolar._formats.results_file import BY_THE_REPLAY, Row, Weights

FEWEST_EFFECTIVE = 30  # With fewer, the weights' variance is itself too uncertain.
MOST_WEIGHT = 6.0
"""No frame weighs more than a mixture has components."""
_RARE = 1e-4  # A rate that plain sampling is slow to reach.
_UNSEEN_GROWTH = 2
"""A run stops sooner for want of heavy frames, so the next may outweigh all that it has seen."""
_TAIL = 0.025
_SIGNIFICANCE = 0.01  # For each of some ten scales: independent frames then seldom look otherwise.
_FEWEST_WINDOWS = 4  # With a longer window, the losses would only be compared with themselves.


def effective(weights: Weights) -> float:
    return weights.lost**2 / weights.squares if weights.squares else 0.0


@dataclass(frozen=True, kw_only=True)
class Result:
    """The counts of one simulated point, with their rates and intervals. `print` gives one line.

    Under importance sampling the counts are those of the tilted channels, and only the rates and
    their intervals are weighted.

    Attributes:
        frames: The frames that were sent.
        frame_errors: Those whose payload came out wrong.
        detected_errors: Those of them that the decoder did not report `ok`.
        bit_errors: The wrong payload bits.
        seconds: The time spent simulating, in all runs that added to these counts.
        parameters: What was simulated, with the channel's parameters under their own names too.
        ml_errors: Lost frames that were decoded to a codeword at least as likely as the sent one,
            under the decoder's model. Maximum-likelihood decoding loses at least as many on
            average, so no longer list can do better. None for a `Codec` of your own, and for lost
            frames that were stored without this count.

    Examples:
        >>> result = cp.simulate(cp.Code(8, [3, 5, 6, 7], "polar"), cp.BSC(0.0), max_frames=1000)
        >>> result.frame_errors, result.frames, round(result.interval[1], 4)
        (0, 1000, 0.0037)
    """

    frames: int
    frame_errors: int
    detected_errors: int
    bit_errors: int
    seconds: float
    parameters: dict[str, Any] = field(repr=False)
    ml_errors: int | None = None
    _weight_ml: float | None = field(default=None, repr=False)
    _bit_errors_squared: int = field(repr=False)
    _setup: str = field(repr=False)
    _weights: Weights | None = field(default=None, repr=False)
    _lost: tuple[int, ...] | None = field(default=None, repr=False)
    _definition: str = field(default="", repr=False, compare=False)

    @property
    def undetected_errors(self) -> int:
        """The lost frames that the decoder reported `ok`."""
        return self.frame_errors - self.detected_errors

    @property
    def fer(self) -> float:
        """The frame error rate."""
        return (self._weights.lost if self._weights else self.frame_errors) / self.frames

    @property
    def ber(self) -> float:
        """The error rate of the payload's bits."""
        wrong = self._weights.bits if self._weights else self.bit_errors
        return wrong / (self.frames * int(self.parameters["k"]))

    @property
    def effective_errors(self) -> float:
        """As many plain errors would give the same precision: 1 / (relative standard error)**2."""
        return effective(self._weights) if self._weights else self.frame_errors

    @property
    def independent_frames(self) -> float | None:
        """How many independent frames these are worth: all of them, unless they were replayed.

        None for a replay that was stored without the numbers of its lost frames.
        """
        known = not self.trace_frames or self._lost is not None
        return self.frames / self._design_effect if known else None

    @cached_property
    def _design_effect(self) -> float:
        return design_effect(np.array(self._lost or (), np.int64), self.frames)

    @property
    def caveat(self) -> str | None:
        """Why importance sampling cannot be trusted here, if it cannot."""
        if not self._weights:
            return None
        if not self.frame_errors:
            return "no tilted channel brought out a lost frame"
        if self.effective_errors < FEWEST_EFFECTIVE <= self.frame_errors:
            return "a few weights dominate, and the true rate may be far higher"
        if self.effective_errors < FEWEST_EFFECTIVE:
            return "too few frames were lost to judge their weights"
        if self.fer < _RARE and self.effective_errors < 3 * self.frames * self.fer:
            return "tilted channels do not bring out these failures, as on an error floor"
        return None

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of `fer`. It allows for weights, and for a replay's bad spells."""
        if not self._weights:
            return clopper_pearson(self.frame_errors, self.frames, self._design_effect)
        unseen = MOST_WEIGHT if self.caveat else _UNSEEN_GROWTH * self._weights.largest
        return gamma_interval(self._weights.lost, self._weights.squares, unseen, self.frames)

    @property
    def ber_interval(self) -> tuple[float, float]:
        """An approximate 95% interval of the bit error rate that allows for errors in clumps."""
        k = self.parameters["k"]
        if self._weights:
            bits, squares = self._weights.bits, self._weights.bit_squares
            unseen = MOST_WEIGHT * k if self.caveat or not bits else squares / bits
            return gamma_interval(bits, squares, unseen, self.frames * k)
        clump = max(self._bit_errors_squared / self.bit_errors, 1) if self.bit_errors else k
        return clopper_pearson(self.bit_errors, self.frames * k, clump * self._design_effect)

    @property
    def trace_frames(self) -> int | None:
        """For a replay, how many distinct frames the trace holds."""
        count: int | None = self.parameters.get("trace_frames")
        return count

    def as_dict(self) -> dict[str, Any]:
        """Give the result as a row for a data frame, as `convpolar simulate --json` prints it.

        Returns:
            The `parameters`, the counts, `crc_bits`, `seconds`, and `fer` and `ber`, each with its
            `_low` and `_high`. A replay adds `independent_frames`. Importance sampling adds
            `effective_errors`, `undetected_fer`, `false_accept_fer`, `ml_fer` and `caveat`.

        Examples:
            >>> row = cp.simulate(cp.Code(8, [3, 5, 6, 7]), cp.BSC(0.0), max_frames=1000).as_dict()
            >>> row["n"], row["frames"], row["fer"]
            (8, 1000, 0.0)
        """
        counts = ("frames", "frame_errors", "detected_errors", "undetected_errors", "bit_errors")
        names = ("fer", "fer_low", "fer_high", "ber", "ber_low", "ber_high")
        rates = (self.fer, *self.interval, self.ber, *self.ber_interval)
        return {
            **self.parameters,
            "crc_bits": crc.width(self.parameters.get("crc")),
            **{name: getattr(self, name) for name in counts},
            "ml_errors": self.ml_errors,
            **dict(zip(names, rates, strict=True)),
            "seconds": self.seconds,
            **self._weighted_fields(),
            **({"independent_frames": self.independent_frames} if self.trace_frames else {}),
        }

    def _weighted_fields(self) -> dict[str, Any]:
        if not self._weights:
            return {}
        return {
            "effective_errors": self.effective_errors,
            "undetected_fer": max(self._weights.lost - self._weights.detected, 0) / self.frames,
            "false_accept_fer": self._weights.false_accepts / self.frames,
            "ml_fer": None if self._weight_ml is None else self._weight_ml / self.frames,
            "caveat": self.caveat,
        }

    def __str__(self) -> str:
        low, high = self.interval
        counts = f"{plural(self.frame_errors, 'error')} in {plural(self.frames, 'frame')}"
        if self._weights:
            counts = f"from {counts} of tilted channels"
            if round(self.effective_errors) <= self.frame_errors:
                counts = f"{self.effective_errors:,.0f} effective errors, {counts}"
            if round(share := self._weights.false_accepts / (self._weights.lost or 1), 2):
                counts += f", and {share:.0%} of it from the chance of false accepts"
        elif self.trace_frames and (worth := self.independent_frames):
            counts += f", worth {worth:,.0f} independent ones"
        elif self.trace_frames:
            counts += ", taken as independent: replay them into a new file to check that"
        counts += "; as if scrambled" * (self.parameters.get("scramble") == BY_THE_REPLAY)
        counts += f"; NOT RELIABLE: {self.caveat}" if self.caveat else ""
        return f"FER {self.fer:.2e} (95% interval {low:.2e} to {high:.2e}; {counts})"


def part_of(result: Result, kind: str) -> Result | None:
    """As if only the frames of a `kind`, "ml" or "undetected", were lost. None if it is unknown."""
    count = result.ml_errors if kind == "ml" else result.undetected_errors
    if count is None:
        return None
    weights = result._weights  # noqa: SLF001
    if weights:
        lost = result._weight_ml if kind == "ml" else weights.lost - weights.detected  # noqa: SLF001
        lost = max(lost or 0.0, 0.0)
        squares = min(weights.squares, weights.largest * lost)  # They can be no more than either.
        weights = weights._replace(lost=lost, squares=squares)
    return replace(result, frame_errors=count, _weights=weights)


def setup_of(result: Result) -> str:
    """The hash of all that was simulated but the seed."""
    return result._setup  # noqa: SLF001


def definition_in(result: Result) -> str:
    return result._definition  # noqa: SLF001


def total(row: Row, parameters: dict[str, Any]) -> Result:
    """The result of which `row` holds all the counts."""
    shown = ("frames", "frame_errors", "detected_errors", "bit_errors", "seconds", "ml_errors")
    fields = {name: getattr(row, name) for name in shown}
    kept = ("bit_errors_squared", "setup", "weights", "lost", "definition", "weight_ml")
    return Result(parameters=parameters, **fields, **{f"_{one}": getattr(row, one) for one in kept})


def clopper_pearson(errors: float, trials: float, effect: float = 1.0) -> tuple[float, float]:
    """The exact interval of a binomial proportion, if `effect` trials are worth one."""
    from scipy.special import betaincinv

    errors, trials = errors / effect, trials / effect
    low = betaincinv(errors, trials - errors + 1, _TAIL) if errors > 0 else 0.0
    high = betaincinv(errors + 1, trials - errors, 1 - _TAIL) if errors < trials else 1.0
    return float(low), float(high)


def gamma_interval(total: float, squares: float, unseen: float, trials: int) -> tuple[float, float]:
    """Fay and Feuer's, for a weighted count. Its upper end allows for one `unseen` weight more."""
    from scipy.special import gammaincinv

    low = gammaincinv(total**2 / squares, _TAIL) * squares / total if squares else 0.0
    total, squares = total + unseen, squares + unseen**2
    high = gammaincinv(total**2 / squares, 1 - _TAIL) * squares / total
    return float(low) / trials, min(float(high) / trials, 1.0)


def design_effect(lost: Indices, frames: int) -> float:
    """How many consecutive frames are worth one independent frame, given the numbers of the `lost`.

    It is the variance of the count over a binomial's, from the autocovariances within a window.
    The window doubles up to twice the longest distance at which losses still cluster. Student's t
    then allows for how few windows and clusters there are.
    """
    from scipy.special import gammainc, ndtri, stdtrit

    if 2 * len(lost) > frames:
        lost = np.setdiff1d(np.arange(frames), lost)
    count, longest = len(lost), frames // _FEWEST_WINDOWS
    if count < 2:
        return 1.0
    around = np.concatenate([lost, lost + frames])  # On a circle, no frame has fewer neighbours.

    def pairs(window: int) -> tuple[int, float]:
        """Of losses up to `window` apart: how many there are, and how many chance would give."""
        ahead = np.searchsorted(around, lost + window, "right") - np.arange(1, count + 1)
        return int(ahead.sum()), count * (count - 1) * window / (frames - 1)

    def effect_within(window: int) -> float:
        found, expected = pairs(window)
        left = 1 - 2 * window / frames  # What estimating the mean leaves of the covariances.
        return (1 + 2 * (found - expected) / (count * (1 - count / frames))) / left

    effect, reach = 1.0, 0
    for far in (1 << power for power in range(longest.bit_length())):
        unit = (effect * (1 - count / frames)) ** 2  # Pairs of clusters come so many at a time.
        found, expected = np.subtract(pairs(far), pairs(reach)) / unit
        if found and gammainc(found, expected) < _SIGNIFICANCE:  # Poisson's tail.
            effect, reach = max(effect, effect_within(far)), far
    if not reach:
        return 1.0
    window = min(2 * reach, longest)
    effect = max(effect, effect_within(window))
    freedom = max(min(frames / window, 2 * count / effect), _FEWEST_WINDOWS)
    return min(effect * float(stdtrit(freedom, _TAIL) / ndtri(_TAIL)) ** 2, frames)
