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
            help=f"{common.FORMAT_HELP}  "
            "[default: by a name of floats, .npy or .wav, else by the channel]"
        ),
    ] = None,
    source_format: Annotated[
        str | None, typer.Option(help="The format of the input, if it has one value a bit.")
    ] = None,
    rate: common.Rate = None,
    seed: common.Seed = 0,
    workers: common.Workers = None,
) -> None:
    """Send the bits of a file through a simulated channel."""
    import convpolar as cp
    from convpolar._cli.pipes import streams
    from convpolar._formats.channel_spec import one_channel
    from convpolar._formats.resolver import command_format

    model = one_channel(channel, common.code_rate(rate))
    kind = command_format(format, out, False, model)
    with streams(source, out, [channel]) as (reader, draft):
        options = common.given(format=kind, source_format=source_format, seed=seed, workers=workers)
        cp.transmit_stream(reader, draft.file, model, **options)
