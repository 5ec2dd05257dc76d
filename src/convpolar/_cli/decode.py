"""`convpolar decode`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from convpolar._cli import common

if TYPE_CHECKING:
    from convpolar._streams.decoding import Recovery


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
    from convpolar._base.threads import worker_count
    from convpolar._cli.pipes import has_binary_outputs, sample_format, streams
    from convpolar._decoding.decoder import Decoder, usual_list_size
    from convpolar._formats.channel_spec import one_channel
    from convpolar._formats.code_file import read_code
    from convpolar._streams.decoding import decode_stream

    loaded, threads = read_code(code), worker_count(workers)
    model = one_channel(channel, loaded.rate) if channel else loaded.channel
    if model is None:
        raise ValueError(f"{code} does not name a channel; give --channel")
    decoder = Decoder(
        loaded, model, usual_list_size(loaded, model) if list_size is None else list_size
    )
    kind = sample_format(format, source, model)
    if kind == "bits" and not has_binary_outputs(model):
        raise ValueError(
            f"the outputs of {model!r} are not bits; "
            "for hard decisions, give a --channel such as bsc"
        )
    partial = None if out == "-" else Path(f"{out}.partial")
    with streams(source, out, [code, channel], partial) as (reader, draft):

        def report(lost: range) -> None:
            with reader.bar.paused():
                common.say(f"lost bytes {lost.start}-{lost.stop - 1}")

        kind = "npy" if format is None and reader.is_npy() else kind
        recovery = decode_stream(reader, draft.file, decoder, kind, threads, report)
        if not recovery.intact:
            draft.name = partial if draft.name and recovery.any_verified else None
    if recovery.surplus:
        common.say("the stream goes on after the end of the file; the rest was ignored")
    if not recovery.intact:
        common.say(
            _damage(recovery, kind)
            + (f"; what was recovered is in {partial}" if draft.name else "")
        )
        raise typer.Exit(common.NOT_RECOVERED)


def _damage(recovery: "Recovery", kind: str) -> str:
    if not recovery.any_verified:
        return (
            f"all bytes are lost: nothing in the stream, read as {kind}, passed its checks. The "
            "code or the channel may be the wrong one, or the stream too short or too noisy"
        )
    if not recovery.ended:
        return (
            f"lost bytes {recovery.written}-end, if there were any: the stream is cut off, or its "
            "end is damaged"
        )
    if not recovery.lost:
        return (
            f"lost bytes, somewhere in 0-{max(recovery.written - 1, 0)}: the file's checksum fails"
        )
    return f"{recovery.lost:,} of {recovery.written:,} bytes are lost, and hold the best guess"
