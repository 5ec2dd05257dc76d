"""Which inputs shape a word: those that the source leaves little choice in."""

import numpy as np

from convpolar._base.arrays import JOINT_BITS, Indices
from convpolar._base.capabilities import Kind, Use, check_use
from convpolar._base.randomness import DESIGN, block_generator
from convpolar._base.warning import warn
from convpolar._channels.channel import Channel, at_unit_energy, source_of_uses, traits_of
from convpolar._channels.modulation import warn_of_mean
from convpolar._channels.shaped import Shaped
from convpolar._codes.code import cosets_of, lowered
from convpolar._codes.rate_matching import RateMatching
from convpolar._codes.shaped import check_source
from convpolar._decoding.posteriors import rate_one_code
from convpolar._design.ranking import DesignOptions
from convpolar._shaping.shaper import Shaper
from convpolar._shaping.source import MarkovSource, bit_by_bit, has_independent_bits

_MOST_ENTROPY = 0.5  # In bits, of a shaping input.
_DRAWN_BITS, _FEWEST_FRAMES = 1 << 20, 64


def with_shaping(options: DesignOptions, channel: Channel, n: int) -> DesignOptions:
    """With the shaping inputs of their source, or without a source that has none."""
    if options.source is None:
        return options
    if options.method != "genie":
        raise ValueError("a source needs method='genie'")
    if options.systematic or options.precoder:
        check_use({Kind.SHAPED}, Use.PRECODING)
    warn_of_mean(traits_of(channel).modulation, source_of_uses(channel, options.source))
    source = _as_sent(options.source, channel, options.order)
    check_source(source, n, options.order)
    options = options._replace(scramble=True)
    shaping = _shaping_inputs(source, n, options)
    if not len(shaping):
        warn(f"at n = {n}, {source} is too near uniform bits to shape any, so the code is plain")
        return options._replace(source=None)
    if len(shaping) == n:
        raise ValueError(f"at n = {n}, {source} leaves no input for a payload")
    return options._replace(source=source, shaping=shaping)


def as_designed(channel: Channel, n: int, options: DesignOptions) -> Channel:
    """What the genie runs on."""
    if options.source is None:
        return at_unit_energy(channel)
    any_code = options._replace(crc=None).code(options.usable(n)[::-1], 1)
    return Shaped(any_code.at_unit_energy(channel), options.source)


def _as_sent(source: MarkovSource, channel: Channel, order: str) -> MarkovSource:
    """Behind a demapper, the encoder too takes the bits of a symbol one by one."""
    is_demapped = source_of_uses(channel, source).bits not in JOINT_BITS or order != "bit-reversed"
    if not is_demapped or source.states > 1 or has_independent_bits(source):
        return source
    warn(
        "these symbols go through a demapper, so each of their bits is shaped by itself: it is 1 "
        "as often as in the source, but independent of the others. The code's source is that law"
    )
    return bit_by_bit(source)


def _shaping_inputs(source: MarkovSource, n: int, options: DesignOptions) -> Indices:
    matching = RateMatching(n, options.rate_matching, options.order)
    code = rate_one_code(matching, options.family)
    form = lowered(code)
    frames = max(_DRAWN_BITS // n, _FEWEST_FRAMES)
    words = source.sample(frames, n, block_generator(options.seed, DESIGN, 0))
    shaper = Shaper(source, form.convolutional, form.outputs.positions(), form.free)
    entropies = shaper.entropies(cosets_of(code).payloads(words))
    return np.asarray(code.info[entropies < _MOST_ENTROPY])
