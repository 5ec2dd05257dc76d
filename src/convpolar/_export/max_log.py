"""The min-sum C's detector in NumPy. It rounds a little otherwise."""

import numpy as np

from convpolar._base.arrays import Array, Frames, symbol_labels
from convpolar._channels.channel import Channel, likelihood_of

_STEPS_A_NAT, _MOST_NATS = 4, 32


def max_log_llrs(channel: Channel, frames: Frames) -> Frames:
    likelihood, uses = likelihood_of(channel), frames.n // channel.bits_per_use

    def branches(use: int) -> Array:
        """[frame, symbol, state, next state]"""
        logs = likelihood.log_matrices(frames.outputs[:, use : use + 1])[:, 0]
        below_best = logs - logs.max(axis=(1, 2, 3), keepdims=True)
        return np.asarray(np.round(_STEPS_A_NAT * below_best) / _STEPS_A_NAT)

    forward = [np.log(channel.start + 1e-300)[None]]
    for use in range(uses - 1):
        forward.append((forward[-1][:, None, :, None] + branches(use)).max(axis=(1, 2)))
    backward = np.zeros((1, channel.states))
    llrs = np.empty((len(frames), uses, channel.bits_per_use), np.float32)
    for use in reversed(range(uses)):
        onwards = (branches(use) + backward[:, None, None]).max(axis=3)
        backward = onwards.max(axis=1)
        symbols = (onwards + forward[use][:, None]).max(axis=2)
        for bit, ones in enumerate(symbol_labels(channel.bits_per_use).T == 1):
            llrs[:, use, bit] = symbols[:, ~ones].max(axis=1) - symbols[:, ones].max(axis=1)
    return Frames(llrs.reshape(len(frames), frames.n).clip(-_MOST_NATS, _MOST_NATS), frames.n)
