"""Whether a channel treats all codewords alike."""

from convpolar._base.capabilities import Kind
from convpolar._channels.channel import Channel, traits_of
from convpolar._channels.discrete import symmetric_noise


def is_symmetric(channel: Channel) -> bool:
    """Whether its noise is known not to depend on the input. Scrambling then changes no rate."""
    traits = traits_of(channel)
    if traits.kinds & {Kind.OWN_OUTPUTS, Kind.KNOWN_START, Kind.SHAPED}:
        return False
    if traits.modulation:
        interferes = traits.equaliser or (traits.taps is not None and len(traits.taps) > 1)
        return not traits.modulation.has_levels and not interferes
    return traits.outputs == "llrs" or symmetric_noise(channel) is not None
