"""One step of the generalised Blahut-Arimoto algorithm, of Kavčić, for Markov sources.

The information rate is the source's entropy plus the mean reward of its branches. A reward is the
mean log posterior of a branch where it is taken, less that of its state. A step holds the rewards,
and moves to the source that gains most by them.
"""

import numpy as np

from convpolar._base import markov
from convpolar._base.arrays import Floats
from convpolar._kernels.bcjr import Branches, Detector
from convpolar._shaping.product import product
from convpolar._shaping.source import from_contexts

_RAREST = 1e-4  # Of a symbol, beside the likeliest. So no word is ruled out.


def posterior_sums(probabilities: Floats, start: Floats, branches: Branches) -> Floats:
    """Sums over the uses, of posteriors p and of p log p: (2, context, x), and a last x for any.

    The `branches` are a channel's, for words from the source of these `probabilities[context, x]`.
    """
    from scipy.special import xlogy

    joint = product(branches.law, start, from_contexts(probabilities))
    ends = joint.law.ends.copy()
    ends[:, 0] = joint.origins  # The detector then tells the source's branches apart.
    law = joint.law._replace(ends=ends, shape=(probabilities.size, *joint.law.shape[1:]))
    posteriors = Detector(joint.start, Branches(law, branches.logs)).input_posteriors()
    posteriors = posteriors.reshape(-1, *probabilities.T.shape)
    posteriors = np.concatenate([posteriors, posteriors.sum(axis=1, keepdims=True)], axis=1)
    return np.array([posteriors.sum(axis=0).T, xlogy(posteriors, posteriors).sum(axis=0).T])


def rewards_of(sums: Floats, probabilities: Floats) -> Floats:
    """In nats, from `posterior_sums`. A context that never came keeps its `probabilities`."""
    counts, logs = sums
    means = logs / np.maximum(counts, 1e-300)
    rewards = means[:, :-1] - means[:, -1:]
    return np.where(counts[:, -1:] < 1, np.log(probabilities), rewards)


def improved(probabilities: Floats, rewards: Floats, contexts: int) -> Floats:
    """The next `probabilities[context, x]`, for a source that tells only so many `contexts` apart.

    The rewards may have longer contexts, to cover a channel that remembers more than the source.
    """
    count, symbols = rewards.shape
    moves = from_contexts(probabilities).law.sum(axis=0)
    shares = markov.long_run(moves)
    gains = (probabilities * (rewards - np.log(probabilities))).sum(axis=1)
    prospects = np.linalg.solve(np.eye(count) - moves + shares, gains)
    following = np.arange(rewards.size).reshape(rewards.shape) % count
    worth = shares[:, None] * (rewards + prospects[following])
    logs = worth.reshape(-1, contexts, symbols).sum(axis=0)
    logs /= shares.reshape(-1, contexts, 1).sum(axis=0)
    weights = np.maximum(np.exp(logs - logs.max(axis=1, keepdims=True)), _RAREST)
    return np.tile(weights / weights.sum(axis=1, keepdims=True), (count // contexts, 1))
