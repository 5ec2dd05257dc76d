"""`convpolar encode`."""

from convpolar._cli import common


def encode(
    code: common.CodeFile,
    source: common.Source = "-",
    out: common.Sink = "-",
    workers: common.Workers = None,
) -> None:
    """Encode any file as a stream of codewords, packed 8 bits a byte."""
    import convpolar as cp
    from convpolar._cli.pipes import streams

    loaded = cp.Code.load(code)
    with streams(source, out, [code]) as (reader, draft):
        cp.encode_stream(reader, draft.file, loaded, workers=workers)
