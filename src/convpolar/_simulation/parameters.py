"""What a result says of the point that was simulated."""

from convpolar._base import checks
from convpolar._channels.channel import Channel
from convpolar._codes.code import definition_of
from convpolar._formats.channel_spec import spec_of
from convpolar._formats.results_file import UNNAMED, Parameter
from convpolar._simulation.identity import channel_hash
from convpolar._simulation.task import Task


def parameters_of(task: Task) -> dict[str, Parameter]:
    code, decoder, source = task.code, task.decoder, task.channel
    if channel_hash(decoder.channel) == channel_hash(source):
        knows = "memory" if source.states > 1 else "memoryless"
    else:
        knows = "memoryless" if decoder.channel.states == 1 else "mismatched"
    return {
        "label": None,
        "channel": channel_name(source),
        **{name: getattr(code, name) for name in ("family", "n", "k", "rate", "crc", "order")},
        "rate_matching": code.rate_matching,
        "method": code.settings.get("method"),
        "precoder": oct(code.precoder) if code.precoder else None,
        "systematic": "yes" if code.systematic else "no",
        "design_channel": None,
        "design_seed": _whole(code.settings.get("seed")),
        "design_frames": _whole(code.settings.get("frames")),
        "code": f"{UNNAMED}{definition_of(code).digest.hex()[:8]}",
        "decoder": "interleaved" if task.interleave else knows,
        "list_size": decoder.list_size,
        "adaptive": "yes" if decoder.adaptive else "no",
        "arithmetic": decoder.arithmetic,
        "sampling": "importance" if task.importance else "plain",
        "trace": f"trace {channel_hash(task.source)[:8]}" if task.trace_frames else None,
        "trace_frames": task.trace_frames,
        "seed": task.seed,
    }


def _whole(setting: object) -> int | None:
    """Settings are free text in a code file."""
    return setting if type(setting) is int and 0 <= setting <= checks.MAX_SEED else None


def channel_name(channel: Channel) -> str:
    return str(spec_of(channel) or f"{type(channel).__name__} {channel_hash(channel)[:8]}")
