"""From received samples back to a file."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import BinaryIO

from convpolar._base import checks
from convpolar._base.arrays import Array
from convpolar._base.threads import ordered_map, worker_count
from convpolar._base.warning import warn
from convpolar._channels.channel import Channel
from convpolar._codes.code import Code
from convpolar._decoding.decoder import Decoder, usual_list_size
from convpolar._formats.samples import Readable, read_samples
from convpolar._streams.records import Framing, Record, file_digest
from convpolar._streams.sample_formats import Peeked, has_binary_outputs, sample_format


@dataclass(kw_only=True)
class Recovery:
    """How decoding a stream went; `str` says it in a sentence. Trust the file only if `intact`."""

    format: str
    """How the samples were read."""
    written: int = 0
    lost: int = 0
    """Bytes among those written that are only the decoder's best guess."""
    any_verified: bool = False
    """Whether any record passed its checks."""
    ended: bool = False
    """Whether the last record was read, and with it the file's length."""
    intact: bool = False
    surplus: bool = False
    """Whether a frame or more follows the last record."""

    def __str__(self) -> str:
        if self.intact:
            return f"all {self.written:,} bytes are recovered"
        if not self.any_verified:
            return (
                f"all bytes are lost: nothing in the stream, read as {self.format}, passed its "
                "checks. The code or the channel may be the wrong one, or the stream too short or "
                "too noisy"
            )
        if not self.ended:
            return (
                f"lost bytes {self.written}-end, if there were any: the stream is cut off, or its "
                "end is damaged"
            )
        if not self.lost:
            last = max(self.written - 1, 0)
            return f"lost bytes, somewhere in 0-{last}: the file's checksum fails"
        return f"{self.lost:,} of {self.written:,} bytes are lost, and hold the best guess"


def decode_stream(
    source: Readable,
    sink: BinaryIO,
    code: Code,
    channel: Channel | None = None,
    *,
    list_size: int | None = None,
    format: str | None = None,
    workers: int | None = None,
    on_loss: Callable[[range], None] | None = None,
) -> Recovery:
    """Recover a file from what arrived of `encode_stream`'s output, and write it to `sink`.

    `channel` defaults to the code's own, and `list_size` to 32 with a CRC and 1 without. `format`
    is "bits", "float32" or "npy"; by default `source` decides, by its content or its name, or else
    the channel. `on_loss` is called with each range of bytes that holds only a best guess.

    >>> import io, convpolar as cp
    >>> code, sent, back = cp.Code(8, [3, 5, 6, 7], "polar"), io.BytesIO(), io.BytesIO()
    >>> cp.encode_stream(io.BytesIO(b"hello"), sent, code)
    >>> print(decode_stream(io.BytesIO(sent.getvalue()), back, code, cp.BSC(0.1)), back.getvalue())
    all 5 bytes are recovered b'hello'
    """
    checks.instance("code", code, Code)
    model, threads = channel or code.channel, worker_count(workers)
    if model is None:
        raise ValueError("the code does not name a channel; give one")
    decoder = Decoder(code, model, usual_list_size(code, model) if list_size is None else list_size)
    kind = sample_format(format, source, model)
    if kind == "bits" and not has_binary_outputs(model):
        raise ValueError(
            f"the outputs of {model!r} are not bits; for hard decisions, give a channel such as bsc"
        )
    samples = Peeked(source)
    recovery = Recovery(format="npy" if format is None and samples.is_npy else kind)
    records = _decoded_records(samples, decoder, recovery.format, threads)
    _write_file(records, sink, recovery, on_loss or (lambda _: None))
    if recovery.surplus:
        warn(
            "the stream goes on after the end of its first file, and the rest was ignored; "
            "decode streams one by one rather than joined"
        )
    return recovery


def _decoded_records(
    source: Readable, decoder: Decoder, kind: str, workers: int
) -> Iterator[tuple[Record, bool]]:
    """Each record, and whether at least a frame and a byte of the stream follow it."""
    code, framing = decoder.code, Framing(decoder.code)
    count, record_samples = framing.chunk_records, framing.frames * code.n

    def decode(item: tuple[int, Array]) -> list[tuple[Record, bool]]:
        chunk, samples = item
        whole = samples[: len(samples) - len(samples) % record_samples]
        try:
            messages = decoder.decode(whole.reshape(-1, code.n))
        except ValueError as error:
            first = chunk * count * framing.frames
            raise ValueError(f"counting frames from frame {first} of the stream, {error}") from None
        records = framing.opened(chunk * count, messages)
        spare = len(samples) - code.n - 8
        return [
            (record, place * record_samples <= spare) for place, record in enumerate(records, 1)
        ]

    chunks = enumerate(read_samples(source, kind, count * record_samples))
    for records in ordered_map(decode, chunks, workers):
        yield from records


def _write_file(
    records: Iterator[tuple[Record, bool]],
    sink: BinaryIO,
    recovery: Recovery,
    on_loss: Callable[[range], None],
) -> None:
    whole, lost = hashlib.sha256(), range(0)

    def write(record: Record, length: int | None = None) -> None:
        nonlocal lost
        content = record.content[: None if length is None else max(length - recovery.written, 0)]
        sink.write(content)
        whole.update(content)
        first, recovery.written = recovery.written, recovery.written + len(content)
        recovery.any_verified |= record.verified
        if not record.verified:
            recovery.lost += len(content)
            lost = range(lost.start if lost else first, recovery.written)
        elif lost:
            on_loss(lost)
            lost = range(0)

    # A record is held back until the next one tells whether the file ends inside it.
    held: Record | None = None
    for record, followed in records:
        if held:
            write(held, record.length)
        held = record
        if record.length is not None:
            recovery.ended, recovery.surplus = True, followed or next(records, None) is not None
            break
    if held:
        write(held)
        recovery.intact = not recovery.lost and held.digest == file_digest(whole)
    if lost and recovery.any_verified:
        on_loss(lost)
