"""`convpolar decode`."""

from pathlib import Path
from typing import Annotated

import typer

from convpolar._cli import common


def decode(
    code: common.CodeFile,
    source: common.Source = "-",
    out: common.Sink = "-",
    channel: Annotated[
        str | None, typer.Option(help=f"{common.CHANNEL_HELP}  [default: the code's]")
    ] = None,
    list_size: Annotated[int | None, typer.Option(help="[default: 32 with a CRC, else 1]")] = None,
    format: Annotated[
        str | None,
        typer.Option(help="bits, float32 or npy.  [default: by the input, else by the channel]"),
    ] = None,
    workers: common.Workers = None,
) -> None:
    """Recover a file from a received stream.

    If any of it is lost, the exit status is 1, the lost byte ranges are listed, and what was
    recovered is kept under the output's name with .partial added.
    """
    import convpolar as cp
    from convpolar._cli.pipes import streams
    from convpolar._formats.channel_spec import one_channel

    loaded = cp.Code.load(code)
    model = one_channel(channel, loaded.rate) if channel else loaded.channel
    if model is None:
        raise ValueError(f"{code} does not name a channel; give --channel")
    partial = None if out == "-" else Path(f"{out}.partial")
    with streams(source, out, [code, channel], partial) as (reader, draft):

        def report(lost: range) -> None:
            with reader.bar.paused():
                common.say(f"lost bytes {lost.start}-{lost.stop - 1}")

        options = common.given(list_size=list_size, format=format, workers=workers)
        recovery = cp.decode_stream(reader, draft.file, loaded, model, on_loss=report, **options)
        if not recovery.intact:
            draft.name = partial if draft.name and recovery.any_verified else None
    if not recovery.intact:
        kept = f"; what was recovered is in {partial}" if draft.name else ""
        common.say(f"{recovery}{kept}")
    if recovery.surplus or not recovery.intact:
        raise typer.Exit(common.NOT_RECOVERED)
