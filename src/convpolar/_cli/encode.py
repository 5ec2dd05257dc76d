"""`convpolar encode`."""

from typing import Annotated

import typer

from convpolar._cli import common


def encode(
    code: common.CodeFile,
    source: common.Source = "-",
    out: common.Sink = "-",
    format: Annotated[
        str | None,
        typer.Option(
            help=f"{common.FORMAT_HELP} With --raw, also fasta.  "
            "[default: bits; with --raw, by a name that ends in .txt, .csv, .npy, .f32 or .fasta]"
        ),
    ] = None,
    modulation: common.WrittenModulation = None,
    invert: common.OtherSign = False,
    raw: common.Raw = False,
    message_format: common.MessageFormat = None,
    workers: common.Workers = None,
) -> None:
    """Encode any file as a stream of codewords."""
    import convpolar as cp
    from convpolar._cli.pipes import streams
    from convpolar._formats.resolver import command_format

    loaded = cp.Code.load(code)
    kind = command_format(format, out, raw, cp.AWGN(1.0, modulation) if modulation else None)
    options = common.given(message_format=message_format, workers=workers, modulation=modulation)
    with streams(source, out, [code]) as (reader, draft):
        cp.encode_stream(reader, draft.file, loaded, raw=raw, format=kind, invert=invert, **options)
