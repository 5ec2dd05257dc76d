"""The paper's rule: the weight of input i being the first error on a noiseless output."""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import PUNCTURED, SHORTENED, Floats
from convpolar._base.threads import interruptibly, raise_if_stopped
from convpolar._channels.channel import Channel, traits_of
from convpolar._codes.rate_matching import RateMatching
from convpolar._codes.transform import is_convolutional
from convpolar._decoding.engines import check_memory

_SENT = 0


@dataclass(frozen=True)
class _Scaled:
    """`matrices * exp(logs)`, one for each phase: these weights fall far below float64's range."""

    matrices: Floats
    logs: Floats

    @staticmethod
    def of(matrices: Floats, logs: Floats | float = 0.0) -> "_Scaled":
        raise_if_stopped()
        totals = np.einsum("pst->p", matrices)
        with np.errstate(divide="ignore"):
            scales = logs + np.log(totals)
        return _Scaled(matrices / np.where(totals > 0, totals, 1)[:, None, None], scales)

    def __matmul__(self, other: "_Scaled") -> "_Scaled":
        return _Scaled.of(self.matrices @ other.matrices, self.logs + other.logs)

    def __add__(self, other: "_Scaled") -> "_Scaled":
        peak = np.nan_to_num(np.maximum(self.logs, other.logs), neginf=0)
        mine, theirs = (x.matrices * np.exp(x.logs - peak)[:, None, None] for x in (self, other))
        return _Scaled.of(mine + theirs, peak)

    def alternating_with(self, other: "_Scaled", phases: int) -> "_Scaled":
        pairs = np.stack([self.matrices, other.matrices], 1)
        matrices = pairs.reshape(-1, *pairs.shape[2:])
        return _Scaled(matrices[:phases], np.stack([self.logs, other.logs], 1).ravel()[:phases])


_Windows = dict[tuple[int, ...], _Scaled]
"""A node's window in every phase, with all earlier inputs 0. Convolutional phases start at -1."""


def _leaf(zero: Floats, one: Floats, convolutional: bool) -> _Windows:
    if not convolutional:
        return {(0,): _Scaled.of(zero[None]), (1,): _Scaled.of(one[None])}
    pair = (zero, one)
    return {
        (u0, u1, u2): _Scaled.of(np.stack([pair[u1] * (1 - u2), pair[u0] * (1 - u1) * (1 - u2)]))
        for u0, u1, u2 in product((0, 1), repeat=3)
    }


def _parent(left: _Windows, right: _Windows, size: int, convolutional: bool) -> _Windows:
    if convolutional:
        table: _Windows = {
            (b0 ^ u2, u2, b1 ^ u4, u4): left[b0, b1 ^ u2, u4] @ right[b0, b1, 0]
            + left[b0, b1 ^ u2, u4 ^ 1] @ right[b0, b1, 1]
            for b0, b1, u2, u4 in product((0, 1), repeat=4)
        }
    else:
        table = {(u0, u1): left[u0 ^ u1,] @ right[u1,] for u0, u1 in product((0, 1), repeat=2)}
    phases = size + convolutional
    return {
        bits: (table[*bits, 0] + table[*bits, 1]).alternating_with(table[0, *bits], phases)
        for bits in left
    }


def _log_weights(law: Floats, start: Floats, matching: RateMatching, convolutional: bool) -> Floats:
    """log of the weights (2, size) of u[i] = 0 and of u[i] = 1."""
    identity = np.eye(len(start))
    leaves = {
        _SENT: (law[0, 0], law[1, 0]),
        PUNCTURED: (identity, identity),
        SHORTENED: (identity, 0 * identity),
    }

    # Nodes of one level differ only in what is not sent, which leaves two kinds at most.
    @cache
    def windows(uses: bytes) -> _Windows:
        if len(uses) == 1:
            return _leaf(*leaves[int.from_bytes(uses, signed=True)], convolutional)
        half = len(uses) // 2
        return _parent(windows(uses[:half]), windows(uses[half:]), len(uses), convolutional)

    weights = np.full((2, matching.size), -np.inf)
    root = windows(np.minimum(matching.outputs().positions(), _SENT).astype(np.int8).tobytes())
    windows.cache_clear()
    for bits, entry in root.items():
        with np.errstate(divide="ignore"):
            logs = entry.logs + np.log(entry.matrices.sum(axis=2) @ start)
        weights[bits[0]] = np.logaddexp(weights[bits[0]], logs[-matching.size :])
    return weights


def first_error_log_probabilities(
    channel: Channel,
    n: int,
    family: str = "convolutional",
    conditional: bool = False,
    *,
    rate_matching: str = "shorten",
) -> Floats:
    """Compute the weights by which the paper's design, `method="first-error"`, ranks the inputs.

    The weight E(i) is the sum over later inputs of W(0...0 | u[:i] = 0, u[i] = 1).

    Args:
        channel: A discrete channel on which the word of zeros can arrive as zeros.
        n: Bits sent for each frame.
        family: "convolutional" or "polar".
        conditional: Whether to give P(u[i] = 1 | y = 0...0, u[:i] = 0) in place of E(i).
        rate_matching: As for `Code`.

    Returns:
        The natural logarithms, one for each usable input, of shape (n,).

    Examples:
        >>> np.exp(cp.first_error_log_probabilities(cp.BSC(0.1), 2, "polar")).round(4)
        array([0.18, 0.01])
    """
    checks.instance("channel", channel, Channel)
    matching, convolutional = RateMatching(n, rate_matching), is_convolutional(family)
    conditional = checks.flag("conditional", conditional)
    unsuited = ValueError(
        "the first-error rule needs a discrete channel on which the all-zero word can arrive "
        f"as all zeros; for {channel!r}, use method='genie'"
    )
    if (law := traits_of(channel).law) is None:
        raise unsuited
    floats = (32 if convolutional else 8) * matching.size * (channel.states**2 + 1)
    check_memory(8 * floats, f"the first-error rule at n = {n} with {channel.states} states")
    weights = interruptibly(lambda: _log_weights(law, channel.start, matching, convolutional))
    zero, one = weights[:, matching.usable(family)]
    if zero[-1] == -np.inf:
        raise unsuited
    return np.asarray(one - np.logaddexp(zero, one) if conditional else one)
