"""`convpolar transmit`."""

from typing import Annotated

import typer

from convpolar._cli import common


def transmit(
    channel: common.Channel,
    source: common.Source = "-",
    out: common.Sink = "-",
    format: Annotated[
        str | None,
        typer.Option(
            help="bits, float32 or npy.  [default: by the output's name, else by the channel]"
        ),
    ] = None,
    rate: Annotated[float | None, typer.Option(help="The code rate that ebn0 refers to.")] = None,
    seed: common.Seed = 0,
    workers: common.Workers = None,
) -> None:
    """Send the bits of a file through a simulated channel."""
    from convpolar._base import checks
    from convpolar._base.threads import worker_count
    from convpolar._cli.pipes import has_binary_outputs, sample_format, streams
    from convpolar._formats.channel_spec import one_channel
    from convpolar._streams.decoding import transmit_stream

    model, threads = one_channel(channel, rate), worker_count(workers)
    kind, seed = (
        sample_format(format, out, model),
        checks.integer("seed", seed, 0, checks.MAX_SEED),
    )
    if kind == "bits" and not has_binary_outputs(model):
        raise ValueError(f"the outputs of {model!r} are not bits; use --format float32 or npy")
    with streams(source, out, [channel]) as (reader, draft):
        transmit_stream(reader, draft.file, model, kind, seed, threads)
