"""From received samples back to a file, or to bare messages."""

import io
from collections.abc import Callable, Iterator
from itertools import chain
from typing import BinaryIO

from convpolar._base import checks
from convpolar._base.arrays import Array
from convpolar._base.threads import limited_to, worker_count
from convpolar._base.warning import option, warn
from convpolar._channels.channel import Channel
from convpolar._channels.model import Model
from convpolar._codes.code import Code
from convpolar._decoding.decoder import Decoder, stages_of
from convpolar._decoding.list_sizes import MOST_NOISE_ACCEPTED, longest_safe_list, usual_list_size
from convpolar._fitting.learning import generic_channel
from convpolar._formats.feed import Feed, Readable
from convpolar._formats.samples import SampleReader, SampleWriter
from convpolar._streams.advice import advice, decodes
from convpolar._streams.raw import rows_of, unmuted, write_messages
from convpolar._streams.receiver import Receiver
from convpolar._streams.records import Framing
from convpolar._streams.recovery import Recovery, write_file
from convpolar._streams.sample_buffer import SampleBuffer
from convpolar._streams.sample_formats import (
    HARD_FORMATS,
    Outputs,
    holds_outputs,
    input_format,
    sample_format,
)
from convpolar._streams.synchroniser import FrameSynchroniser

_SHORTEST_MIXED_RAW_CRC = 24
"""Unlike records, bare frames have no CRC-32 to catch a false accept of min-sum."""


def decode_stream(
    source: Readable,
    sink: BinaryIO,
    code: Code,
    channel: Channel | None = None,
    *,
    list_size: int | None = None,
    arithmetic: str | None = None,
    format: str | None = None,
    invert: bool = False,
    learn: bool = False,
    raw: bool = False,
    message_format: str | None = None,
    ok: BinaryIO | None = None,
    workers: int | None = None,
    on_loss: Callable[[range], None] | None = None,
) -> Recovery:
    """Recover a file from what arrived of `encode_stream`'s output, and write it to `sink`.

    The stream may start anywhere, and have samples inserted or dropped. `channel` defaults to the
    code's own, and `list_size` to a plan's, or to 32 with a CRC and 1 without. With `learn`, the
    channel is fitted to the frames as they are decoded, and need not be known. `on_loss` is called
    with each range of bytes that holds only a guess.

    `format` is "bits", "bytes", "int8", "int16", "float32", "float64", "text" or "npy"; by default
    `source` decides, by its content or its name, or else the channel. `invert` is for tools in
    which positive means 1. With `raw`, `source` holds bare codewords and `sink` gets bare messages
    in `message_format`; `ok` gets a line for each frame, and `on_loss` ranges of frames.

    >>> import io, convpolar as cp
    >>> code, sent, back = cp.Code(8, [3, 5, 6, 7], "polar"), io.BytesIO(), io.BytesIO()
    >>> cp.encode_stream(io.BytesIO(b"hello"), sent, code)
    >>> print(decode_stream(io.BytesIO(sent.getvalue()), back, code, cp.BSC(0.1)), back.getvalue())
    all 5 bytes are recovered b'hello'
    """
    checks.instance("code", code, Code)
    feed, model = Feed(source), channel or code.channel
    if not raw and (ok or message_format):
        raise ValueError(f"ok and message_format are for {option('raw')}")
    if raw and learn and not code.crc:
        raise ValueError("learning from raw frames needs a CRC, to tell which of them are right")
    kind = input_format(format, source, feed, model, raw)
    model = _model(model, channel is None, code, feed, kind, learn)
    if arithmetic is None:
        safe = code.crc_bits >= (_SHORTEST_MIXED_RAW_CRC if raw else 1)
        arithmetic = "mixed" if safe else "exact"
    size = usual_list_size(code, model) if list_size is None else list_size
    decoder = Decoder(code, model, size, workers=workers, arithmetic=arithmetic)
    receiver = Receiver(decoder, worker_count(workers), learn)
    recovery, report = Recovery(format=kind, channel=model, raw=raw), on_loss or (lambda _: None)

    def advise() -> str | None:
        return advice(feed.head, code, model, raw, kind, invert)

    if raw or list_size is not None:  # Records have a CRC-32 of their own.
        _check_list(decoder)
    with limited_to(workers):
        try:
            reader = SampleReader(feed, kind)
            outputs = Outputs(model, checks.flag("invert", invert))
            if raw:
                frames = map(outputs, unmuted(rows_of(reader, code.n, "frame")))
                written_as = sample_format(message_format, sink, None, True)
                writer = SampleWriter(sink, written_as, True, code.k)
                batches = _looked_at(frames, receiver, advise)
                write_messages(batches, receiver, writer, ok, recovery, report)
            else:
                buffer = SampleBuffer(feed, reader, outputs)
                _write_records(buffer, receiver, sink, recovery, report)
        except ValueError as error:
            better = None if recovery.written else advise()
            raise ValueError(f"{error}. {better}" if better else error) from None
        recovery.channel = receiver.final_channel()
    recovery.advice = None if recovery.any_verified else advise()
    return recovery


def _check_list(decoder: Decoder) -> None:
    share, code = stages_of(decoder).noise_accepted(), decoder.code
    if code.crc and decoder.list_size > 1 and share > MOST_NOISE_ACCEPTED:
        warn(
            f"a list of {decoder.list_size:,} is too long for {code.crc_bits} check bits: up to "
            f"{share:.0%} of the frames that hold only noise will pass the CRC; give "
            f"{option('list_size', longest_safe_list(code.crc_bits))}, or use a longer CRC"
        )


def _model(
    model: Channel | None, own: bool, code: Code, feed: Feed, kind: str, learn: bool
) -> Channel:
    """When learning, a generic model stands in for one that is missing, or takes other outputs."""
    in_any_units = learn and own and kind not in HARD_FORMATS
    if model is not None and holds_outputs(kind, model) and not in_any_units:
        return model
    if not learn:
        if model is None:
            raise ValueError(f"the code does not name a channel; give one, or {option('learn')}")
        raise ValueError(
            f"the outputs of {model!r} are not bits; for hard decisions, give a channel such as bsc"
        )
    memory = code.order != "natural"
    if kind in HARD_FORMATS:
        return generic_channel(None, memory)
    values = SampleReader(Feed(io.BytesIO(feed.peek(8 * code.n + 256))), kind).gather(code.n)
    if values.min(initial=0) >= 0:
        return model or generic_channel(None, memory)
    if model and Model(model).traits.taps is not None:
        return model
    return generic_channel(values, memory)


def _looked_at(
    batches: Iterator[Array], receiver: Receiver, advise: Callable[[], str | None]
) -> Iterator[Array]:
    """Without a CRC every frame is `ok`, so see whether the first are anything like codewords."""
    first, code, channel = next(batches, None), receiver.code, receiver.decoder.channel
    if first is None:
        return batches
    if not code.crc and not decodes(first[:12], code, channel, True) and first.any():
        warn(
            "the first frames are nothing like codewords. "
            f"{advise() or 'Check the code and the channel'}"
        )
    return chain([first], batches)


def _write_records(
    buffer: SampleBuffer,
    receiver: Receiver,
    sink: BinaryIO,
    recovery: Recovery,
    on_loss: Callable[[range], None],
) -> None:
    framing = Framing(receiver.code)
    synchroniser = FrameSynchroniser(buffer, receiver, framing)
    write_file(synchroniser, framing.capacity, sink, recovery, on_loss)
    recovery.slips, beyond = synchroniser.slips, synchroniser.position + receiver.code.n + 8
    while recovery.ended and buffer.end < beyond and buffer.extend(beyond):
        pass
    recovery.surplus = recovery.ended and buffer.end >= beyond
    if recovery.surplus:
        warn(
            "the stream goes on after the end of its first file, and the rest was ignored; "
            "decode streams one by one rather than joined"
        )
