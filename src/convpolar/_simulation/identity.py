"""The hashes by which stored results know what was simulated. None of them may ever change."""

import hashlib
import json
from typing import Any

import numpy as np

from convpolar._base.arrays import as_reals
from convpolar._base.randomness import SIMULATION, block_generator, random_bits
from convpolar._channels.channel import Channel, Restarted, drawn_frames, likelihood_of, traits_of
from convpolar._channels.detector import Interleaved
from convpolar._channels.discrete import only_erases
from convpolar._codes.code import definition_of
from convpolar._formats.channel_file import describe
from convpolar._measurements.measurement import Replay, Source
from convpolar._simulation.task import Task


def task_hashes(task: Task) -> tuple[str, str]:
    """Of the task, and of its set-up, which is everything but the seed."""
    model, own = task.decoder.channel, task.decoder
    decoder = [_identity(model), own.list_size, own.adaptive]
    decoder += [own.arithmetic] * (own.arithmetic != "exact")
    # Replays with different seeds share their noise, so they must never be added up.
    code, replay = definition_of(task.code).digest.hex(), task.seed if task.trace_frames else None
    parts = [code, _identity(task.source), decoder, task.interleave, replay]
    if task.trace_frames and only_erases(model):
        parts.append("erasures")  # Rows without this mark had the losses replayed as flips.
    setup = f"s{short_hash(parts + ['importance'] * task.importance)}"
    return f"t{short_hash([setup, task.seed])}", setup


def channel_hash(source: Source) -> str:
    return short_hash(_identity(source))


def short_hash(value: Any) -> str:
    # Twelve digits, because machines may differ in the last bits of a computed parameter.
    rounded = json.loads(json.dumps(value), parse_float=lambda text: f"{float(text):.12g}")
    return hashlib.sha256(json.dumps(rounded, sort_keys=True).encode()).hexdigest()[:20]


def _identity(source: Source) -> Any:
    if isinstance(source, Replay):
        return source.digest()
    if isinstance(source, Restarted):
        return ["memoryless", _identity(source.channel)]
    if isinstance(source, Interleaved):
        return ["interleaved", _identity(source.model)]
    return describe(source) or _behaviour(source)


def _behaviour(channel: Channel) -> Any:
    """A user's channel is known by its name, its numbers and what it does to a fixed word."""
    plain = (bool, int, float, str, list, tuple, np.ndarray, np.number)
    numbers = {
        name: repr(value)
        for name, value in vars(channel).items()
        if isinstance(value, plain) and name[0] != "_"
    }
    own = [type(channel).__qualname__, numbers, channel.start.tolist()]
    if not traits_of(channel).can_transmit:
        return own
    rng = block_generator(0, SIMULATION, 0)
    received = drawn_frames(channel, random_bits(rng, 1, 64 * channel.bits_per_use), rng).outputs
    logs = np.exp(np.minimum(likelihood_of(channel).log_matrices(received), 700))
    is_number = received.dtype.kind in "biufc"
    return [*own, as_reals(received).tolist() if is_number else None, logs.tolist()]
