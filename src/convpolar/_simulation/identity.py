"""What a result says was simulated, and the hashes that it is known by. Those never change."""

import hashlib
import json
from typing import Any

import numpy as np

from convpolar._base.arrays import as_reals
from convpolar._base.randomness import SIMULATION, block_generator, random_bits
from convpolar._channels.channel import (
    Channel,
    Restarted,
    declared_parameters,
    drawn_frames,
    likelihood_of,
    traits_of,
)
from convpolar._channels.detector import Interleaved
from convpolar._channels.discrete import only_erases
from convpolar._formats.channel_file import describe
from convpolar._formats.channel_spec import OWN_MODEL, Spec, spec_of
from convpolar._formats.results_file import BY_THE_REPLAY, COLUMNS, PARAMETERS, Parameter
from convpolar._measurements.measurement import Replay, Source
from convpolar._simulation.task import Task

_TAKEN = {*COLUMNS, "model", "modulation", "hash", "crc_bits", "fer", "ber", "caveat"}
"""Names in a result that no channel's parameter may have."""


def task_hashes(task: Task) -> tuple[str, str]:
    """Of the task, and of its set-up, which is everything but the seed."""
    codec, model = task.codec, task.codec.channel
    decoder = [_identity(model), *codec.settings()]
    # Replays with different seeds share their noise, so they must never be added up.
    replay = task.seed if task.trace_frames else None
    source = task.source if task.trace_frames else task.channel
    parts = [codec.digest(), _identity(source), decoder, task.interleave, replay]
    if task.trace_frames and only_erases(model):
        parts.append("erasures")  # Rows without this mark had the losses replayed as flips.
    setup = f"s{short_hash(parts + ['importance'] * task.importance)}"
    return f"t{short_hash([setup, task.seed])}", setup


def parameters_of(task: Task) -> dict[str, Parameter]:
    source, model = task.channel, task.codec.channel
    if channel_hash(model) == channel_hash(source):
        knows = "memory" if source.states > 1 else "memoryless"
    else:
        knows = "memoryless" if model.states == 1 else "mismatched"
    return {
        **dict.fromkeys(PARAMETERS),
        "channel": channel_name(source, task.codec.k / task.codec.n),
        **task.codec.parameters(),
        **({"scramble": BY_THE_REPLAY} if task.is_scrambled_by_replay else {}),
        "decoder": "interleaved" if task.interleave else knows,
        "sampling": "importance" if task.importance else "plain",
        "trace": f"trace {channel_hash(task.source)[:8]}" if task.trace_frames else None,
        "trace_frames": task.trace_frames,
        "seed": task.seed,
    }


def channel_name(channel: Channel, rate: float | None = None) -> str:
    name = type(channel).__name__
    if declared := declared_parameters(channel):
        if taken := declared.keys() & _TAKEN:
            raise ValueError(f"results have a {min(taken)} of their own; rename that of {name}")
        return str(Spec(f"{OWN_MODEL}{name}", dict(declared)))
    return str(spec_of(channel, rate) or f"{name} {channel_hash(channel)[:8]}")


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
    public = {name: value for name, value in vars(channel).items() if name[0] != "_"}
    numbers = {name: repr(value) for name, value in public.items() if isinstance(value, plain)}
    own = [type(channel).__qualname__, numbers, channel.start.tolist()]
    if declared := declared_parameters(channel):
        own.append(dict(declared))
    if not traits_of(channel).can_transmit:
        return own
    rng = block_generator(0, SIMULATION, 0)
    received = drawn_frames(channel, random_bits(rng, 1, 64 * channel.bits_per_use), rng).outputs
    logs = np.exp(np.minimum(likelihood_of(channel).log_matrices(received), 700))
    is_number = received.dtype.kind in "biufc"
    return [*own, as_reals(received).tolist() if is_number else None, logs.tolist()]
