"""The genie's error probabilities without simulation, for polar codes without memory."""

import numpy as np

from convpolar._base.arrays import PUNCTURED, SHORTENED, Floats
from convpolar._base.capabilities import Kind
from convpolar._base.threads import raise_if_stopped, spans
from convpolar._channels.channel import Channel, drawn_frames, likelihood_of, traits_of
from convpolar._channels.detector import detected
from convpolar._codes.rate_matching import RateMatching
from convpolar._kernels.density_evolution import BINS, bins_of, polarised

_DRAWN_BITS = 1 << 20
_PAIRS_AT_A_TIME = 1 << 10


def can_evolve(channel: Channel, family: str) -> bool:
    """Bits must be independent, and their LLRs true ones."""
    traits = traits_of(channel)
    is_plain = channel.states == 1 and not traits.equaliser
    is_plain &= not traits.kinds & {Kind.OWN_OUTPUTS, Kind.SHAPED}
    is_known = traits.law is not None or traits.modulation is not None
    is_binary = traits.bits == 1 or likelihood_of(channel).has_independent_bits
    return family == "polar" and is_plain and is_known and is_binary


def evolved_probabilities(channel: Channel, matching: RateMatching) -> Floats:
    """Upper bounds, for the usable inputs. Nodes that have the same law share its work."""
    nothing, certainty = (_law_of(np.array([size]), np.ones(1)) for size in (0, np.inf))
    laws = np.array([_law_of(*_sizes_of_llrs(channel)), nothing, certainty])
    positions = matching.outputs().positions()
    rows = np.select([positions == PUNCTURED, positions == SHORTENED], [1, 2])[:, None]
    while len(rows) > 1:  # (node, input): which of the laws each has.
        codes, inverse = np.unique(rows[::2] * len(laws) + rows[1::2], return_inverse=True)
        pairs = np.column_stack(np.divmod(codes, len(laws)))
        rows = (2 * inverse.reshape(len(rows) // 2, -1, 1) + [0, 1]).reshape(len(rows) // 2, -1)
        shape = (2, BINS) if len(rows) > 1 else ()  # Of the last level, only the errors are kept.
        evolved = np.empty((len(pairs), 2, *shape), np.float32)
        for span in spans(len(pairs), _PAIRS_AT_A_TIME):
            raise_if_stopped()
            children = polarised(laws, pairs[span])
            evolved[span] = children if shape else children[:, :, 1].sum(axis=2)
        laws = evolved.reshape(-1, *shape)
    return np.asarray(laws[rows[0, matching.usable("polar")]], float)


def _law_of(sizes: Floats, masses: Floats) -> Floats:
    odds = np.exp(-sizes)
    parts = masses, masses * odds / (1 + odds)
    law = np.array([np.bincount(bins_of(sizes), part, BINS) for part in parts])
    return np.asarray(law / masses.sum())


def _sizes_of_llrs(channel: Channel) -> tuple[Floats, Floats]:
    """Under uniform inputs, and with their weights. Mixtures of normals are sampled."""
    traits = traits_of(channel)
    if traits.law is not None:
        zero, one = np.maximum(traits.law[:, :, 0, 0], 1e-300)
        return abs(np.log(zero / one)), zero + one
    if sigma := traits.awgn_sigma:
        noise = np.linspace(-12, 12, 20_001)
        return abs(2 * (1 + sigma * noise) / sigma**2), np.exp(-(noise**2) / 2)
    rng = np.random.default_rng(0)
    sent = rng.integers(0, 2, (1, _DRAWN_BITS), np.uint8)
    llrs = detected(channel, drawn_frames(channel, sent, rng)).ravel()
    return abs(llrs).astype(float), np.ones(len(llrs))
