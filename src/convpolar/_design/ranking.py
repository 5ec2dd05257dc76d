"""From a metric for each bit-channel to an order of reliability, and from that to a code."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import JOINT_BITS, Floats, Indices
from convpolar._base.checks import Unchosen
from convpolar._base.warning import quietly
from convpolar._channels.channel import Channel, likelihood_of, traits_of
from convpolar._channels.discrete import BSC
from convpolar._codes.code import Code
from convpolar._codes.definition import information_count
from convpolar._codes.rate_matching import BY_SYMBOLS, RateMatching
from convpolar._design.first_error import first_error_log_probabilities
from convpolar._shaping.source import MarkovSource

USUAL_ORDER: str = Unchosen("bit-reversed")
USUAL_MATCHING: str = Unchosen("shorten")
_TIE_BREAKER = 0.05  # A BSC on which the first-error rule tells all positions apart.
_RAREST = 1e-30  # So rare are these errors that only the lightest words behind a position count.


class DesignOptions(NamedTuple):
    """The arguments of `design` that, with the channel and the size, decide the code."""

    family: str = "convolutional"
    method: str = "genie"
    crc: str | int | None = None
    seed: int = 0
    order: str = USUAL_ORDER
    rate_matching: str = USUAL_MATCHING
    frames: int | None = None
    precoder: int | None = None
    systematic: bool = False
    scramble: bool = False
    source: MarkovSource | None = None
    shaping: Indices | None = None
    """Those of the `source`, once they are found."""

    def suiting(self, channels: Sequence[Channel], n: int) -> "DesignOptions":
        """Unless the user chose, symbols stay whole, or are interleaved for their demapper."""
        for channel in channels:
            traits_of(channel).uses(n)
        likelihoods = map(likelihood_of, channels)
        bits = max(
            1 if one.has_independent_bits and not self.source else one.bits for one in likelihoods
        )
        if bits not in JOINT_BITS:
            return self._replace(order="interleaved") if isinstance(self.order, Unchosen) else self
        cut = bits > 1 and n & (n - 1) and self.order == USUAL_ORDER
        is_open = cut and isinstance(self.rate_matching, Unchosen)
        return self._replace(rate_matching=BY_SYMBOLS[bits]) if is_open else self

    def usable(self, n: int) -> Indices:
        return RateMatching(n, self.rate_matching).usable(self.family)

    def decided(self, n: int, k: int) -> int:
        """How many inputs a decoder decides."""
        count = information_count(n, k, self.crc)
        shaping = 0 if self.shaping is None else len(self.shaping)
        if count + shaping > n:
            raise ValueError(
                f"the source takes {shaping} of the {n} inputs for shaping, which leaves a payload "
                f"of at most {max(n - shaping - count + k, 0)} bits, not k = {k}"
            )
        return count + shaping

    def code(self, order: Indices, k: int) -> Code:
        """The one that takes the first of all usable positions in `order`."""
        n = len(order)
        if self.shaping is not None:
            order = order[~np.isin(order, self.shaping)]
        info = order[: self.decided(n, k) - (n - len(order))]
        keywords = "rate_matching", "precoder", "systematic", "scramble", "source", "shaping"
        rest = {name: getattr(self, name) for name in keywords}
        with quietly():
            return Code(n, info, self.family, self.crc, self.order, **rest)


def _metrics(channel: Channel, n: int, options: DesignOptions, conditional: bool) -> Floats:
    family, kind = options.family, options.rate_matching
    return first_error_log_probabilities(channel, n, family, conditional, rate_matching=kind)


def first_error_order(channel: Channel, n: int, options: DesignOptions) -> Indices:
    metrics, law = _metrics(channel, n, options, False), traits_of(channel).law
    if np.isneginf(metrics).all() and law is not None and law[0, 1:].any():
        raise ValueError(
            f"the first-error rule cannot rank positions for {channel!r}, on which no other word "
            "arrives as all zeros; use method='genie'"
        )
    return _ranking(metrics, options)


def distance_order(n: int, options: DesignOptions) -> Indices:
    return _ranking(_metrics(BSC(_RAREST), n, options, True), options)


def distances(n: int, options: DesignOptions) -> Floats:
    """About the least weight of a word that begins at each position."""
    return np.asarray(np.maximum(_metrics(BSC(_RAREST), n, options, True) / np.log(_RAREST), 1))


def order_of(probabilities: Floats, options: DesignOptions) -> Indices:
    """From the bit-channels' error probabilities, in which 0 is one that was never seen."""
    return _ranking(np.where(probabilities > 0, probabilities, -np.inf), options)


def _ranking(metrics: Floats, options: DesignOptions) -> Indices:
    """Among equals later is better, and those that never err are ranked as on a generic channel."""
    keys = [-np.arange(len(metrics)), metrics]
    if np.isneginf(metrics).any():
        keys.insert(1, _metrics(BSC(_TIE_BREAKER), len(metrics), options, True))
    return options.usable(len(metrics))[np.lexsort(keys)]
