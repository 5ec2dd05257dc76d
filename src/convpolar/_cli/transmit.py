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
            help=f"{common.FORMAT_HELP}  [default: by the output's name, else by the channel]"
        ),
    ] = None,
    rate: common.Rate = None,
    seed: common.Seed = 0,
    workers: common.Workers = None,
) -> None:
    """Send the bits of a file through a simulated channel."""
    import convpolar as cp
    from convpolar._cli.pipes import streams
    from convpolar._formats.channel_spec import one_channel
    from convpolar._streams.sample_formats import sample_format

    model = one_channel(channel, common.code_rate(rate))
    kind = sample_format(format, out, model)  # The output has its name only once it is whole.
    with streams(source, out, [channel]) as (reader, draft):
        cp.transmit_stream(reader, draft.file, model, format=kind, seed=seed, workers=workers)
