"""A model of samples again, on other samples."""

from convpolar._channels.channel import Channel, traits_of
from convpolar._channels.recorded import Recorded
from convpolar._fitting.plain import fit_states, fit_taps
from convpolar._fitting.waveforms import WaveformFitter


def refitted(
    channel: Channel, capture: Recorded, seed: int = 0, memory: int | None = None
) -> Channel:
    """Of the same kind and size. A waveform stays as it is if no pulse can be seen.

    It may get another `memory`. With 0 it has no states at all, not even for its noise.
    """
    traits = traits_of(channel)
    if traits.levels:
        fitter, noise_states = WaveformFitter.of(capture, seed), len(traits.levels.transitions)
        own = traits.levels.memory if memory is None else memory
        if not fitter or fitter.most_memory < own:
            return channel.memoryless() if memory == 0 else channel
        return fitter.fitted(own, noise_states, independent=memory == 0)
    if traits.taps is not None:
        return fit_taps(capture, len(traits.taps)).channel
    return fit_states(capture, channel.states, seed).channel
