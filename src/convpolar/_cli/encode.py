"""`convpolar encode`."""

from convpolar._cli import common


def encode(
    code: common.CodeFile,
    source: common.Source = "-",
    out: common.Sink = "-",
    workers: common.Workers = None,
) -> None:
    """Encode any file as a stream of codewords, packed 8 bits a byte."""
    from convpolar._base.threads import worker_count
    from convpolar._cli.pipes import streams
    from convpolar._formats.code_file import read_code
    from convpolar._streams.decoding import encode_stream

    loaded, threads = read_code(code), worker_count(workers)
    with streams(source, out, [code]) as (reader, draft):
        encode_stream(reader, draft.file, loaded, threads)
