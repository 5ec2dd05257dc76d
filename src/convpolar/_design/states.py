"""How many states a genie needs, to rank the inputs as it would with all."""

import math

import numpy as np

from convpolar._base.arrays import Bits, Floats, Frames, symbol_numbers
from convpolar._base.capabilities import Kind
from convpolar._base.randomness import PILOT, block_generator, random_bits
from convpolar._base.threads import spans
from convpolar._channels.channel import Channel, drawn_frames, likelihood_of, traits_of
from convpolar._channels.likelihood import FLOATS_AT_A_TIME, Likelihood
from convpolar._codes.code import Code
from convpolar._decoding.engines import engine_for
from convpolar._decoding.escalation import tree_states
from convpolar._engine.leaves.explicit import Explicit
from convpolar._kernels.forward import advance_logs

_CANDIDATES = (2, 4, 8, 16, 32)
_MOST_WORK = 0.25  # Of that with all states. For less of a gain, a design is not worth changing.
_PILOT_BITS, _LONGEST_PILOT_FRAME = 1 << 16, 1 << 10
_LEAST_DOUBT = 200  # Bits. With fewer, the pilot has met too little noise to tell.
_MOST_ADDED_DOUBT = 0.01


def sufficient_states(code: Code, channel: Channel) -> int | None:
    """The fewest that add at most 1% to the equivocation H(X | Y). None for all."""
    traits, states = traits_of(channel), tree_states(code, channel)
    # A read that leaves a narrow range would count against every input. The pilot is not shaped.
    keeps_all = traits.kinds & {Kind.READS, Kind.SHAPED}
    if keeps_all or not traits.can_transmit or states <= _CANDIDATES[0]:
        return None
    affordable = _MOST_WORK * engine_for(code, channel).work
    candidates = [
        one
        for one in _CANDIDATES
        if one < states and engine_for(code, channel, max_states=one).work <= affordable
    ]
    if not candidates:
        return None
    n = traits.bits * min(traits.uses(code.n), _LONGEST_PILOT_FRAME)
    rng, likelihood = block_generator(0, PILOT, 0), likelihood_of(channel)
    sent = random_bits(rng, _PILOT_BITS // n, n)
    frames = drawn_frames(channel, sent, rng)
    doubt = float(np.sum(n - likelihood.information_density(sent, frames)))
    if not _LEAST_DOUBT < doubt < math.inf:
        return None
    allowed = (1 + _MOST_ADDED_DOUBT) * doubt
    return next(
        (one for one in candidates if _doubt(likelihood, one, sent, frames) <= allowed), None
    )


def _doubt(likelihood: Likelihood, states: int, sent: Bits, frames: Frames) -> float:
    """-log2 of the posterior probability of all that was `sent`, with so many `states`."""
    truncated, start = likelihood.within(frames.n, states)
    assert isinstance(truncated, Explicit)
    symbols = symbol_numbers(sent, likelihood.bits)
    with np.errstate(divide="ignore"):
        weights: Floats = np.tile(np.log(start), (len(sent), 1))
    for span in spans(len(sent), FLOATS_AT_A_TIME // (frames.n * truncated.floats_per_use)):
        logs = truncated.log_matrices(frames.outputs[span])
        advance_logs(weights[span], logs[*np.indices(logs.shape[:2], sparse=True), symbols[span]])
    return float(-np.logaddexp.reduce(weights, axis=1).sum() / math.log(2))
