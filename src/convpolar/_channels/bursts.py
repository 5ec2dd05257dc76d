"""The classical burst models. In each, the present state acts on the bit and then moves on."""

import numpy as np
from numpy.typing import ArrayLike

from convpolar._base import checks, markov
from convpolar._channels.channel import argument
from convpolar._channels.discrete import FiniteStateChannel, modulated_law


class _GoodAndBad(FiniteStateChannel):
    p_gb: float = argument("p_gb")
    p_bg: float = argument("p_bg")
    h_bad: float = argument("h_bad")
    h_good: float = argument("h_good")

    def __init__(
        self, p_gb: float, p_bg: float, h_bad: float, h_good: float, erasing: bool
    ) -> None:
        given = {"p_gb": p_gb, "p_bg": p_bg, "h_bad": h_bad, "h_good": h_good}
        self._checked_arguments = {name: checks.probability(name, p) for name, p in given.items()}
        p_gb, p_bg, h_bad, h_good = self._checked_arguments.values()
        if p_gb + p_bg == 0:
            raise ValueError("p_gb and p_bg cannot both be 0: there would be no stationary start")
        transitions = np.array([[1 - p_gb, p_gb], [p_bg, 1 - p_bg]])
        law = modulated_law(transitions, np.array([h_good, h_bad]), erasing=erasing)
        super().__init__(law, np.array([p_bg, p_gb]) / (p_gb + p_bg))


class GilbertElliott(_GoodAndBad):
    """Bursts of bit errors: a good state (0) and a bad one (1), each with its own error rate.

    The present state acts on the bit, and then the state moves. The start is stationary.

    Args:
        p_gb: The probability, at each bit, of going from the good state to the bad one.
        p_bg: That of going back. A burst lasts 1 / `p_bg` bits on average.
        h_bad: The probability of an error in the bad state. Some authors use h for that of no
            error.
        h_good: The probability of an error in the good state.

    Examples:
        >>> cp.GilbertElliott(p_gb=0.01, p_bg=0.09, h_bad=0.5).start
        array([0.9, 0.1])
    """

    def __init__(self, p_gb: float, p_bg: float, h_bad: float, h_good: float = 0.0) -> None:
        super().__init__(p_gb, p_bg, h_bad, h_good, erasing=False)


class BurstErasure(_GoodAndBad):
    """Bursts of losses: as `GilbertElliott`, but a bit that is hit is erased, and arrives as 2.

    Args:
        p_gb: The probability, at each bit, of going from the good state to the bad one.
        p_bg: That of going back. A burst lasts 1 / `p_bg` bits on average.
        h_bad: The probability of an erasure in the bad state.
        h_good: The probability of an erasure in the good state.

    Examples:
        >>> round(cp.BurstErasure(p_gb=0.01, p_bg=0.09).information_rate().value, 5)
        0.9
    """

    def __init__(self, p_gb: float, p_bg: float, h_bad: float = 1.0, h_good: float = 0.0) -> None:
        super().__init__(p_gb, p_bg, h_bad, h_good, erasing=True)


class Fritchman(FiniteStateChannel):
    """Bursts with gaps of several scales: error-free states and, last, one that always errs.

    The start is stationary. For several error states, use `FiniteStateChannel.from_markov` with
    error rates of 0 and 1.

    Args:
        p_gb: For each error-free state, the probability of going to the error state, of shape
            (d - 1,).
        p_bg: For each, the probability of coming from the error state. Their sum is at most 1.

    Examples:
        >>> cp.Fritchman(p_gb=[0.001, 0.2], p_bg=[0.1, 0.5]).states
        3
    """

    def __init__(self, p_gb: ArrayLike, p_bg: ArrayLike) -> None:
        p_gb = np.atleast_1d(checks.finite("p_gb", p_gb))
        good = p_gb.size
        if p_gb.ndim != 1 or not good:
            raise ValueError(f"p_gb must be a list of probabilities, not shape {p_gb.shape}")
        markov.check_state_count("a Fritchman channel with this p_gb", good + 1)
        p_bg = markov.per_state("p_bg", p_bg, good)
        for name, values in (("p_gb", p_gb), ("p_bg", p_bg)):
            checks.refuse_where(name, values, abs(values - 0.5) > 0.5, "not a probability")
        if p_bg.sum() > 1 + 1e-12:
            raise ValueError(f"p_bg must sum to at most 1, not {p_bg.sum():g}")
        transitions = np.diag([*(1 - p_gb), max(1 - p_bg.sum(), 0)])
        transitions[:good, good], transitions[good, :good] = p_gb, p_bg
        law = modulated_law(transitions, np.eye(good + 1)[good])
        super().__init__(law, markov.long_run(transitions, np.eye(good + 1)[good]))
        self._checked_arguments = {"p_gb": p_gb.tolist(), "p_bg": p_bg.tolist()}
