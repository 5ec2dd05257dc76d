"""The same bare frames in several files, decoded together."""

from collections.abc import Callable, Iterator, Sequence
from typing import BinaryIO, cast

from convpolar._base.frames import Frames
from convpolar._base.warning import option
from convpolar._channels.channel import Channel, gives_reads
from convpolar._channels.copies import Copies, together
from convpolar._decoding.decoder import Decoder, decode_frames
from convpolar._formats.columns import Column
from convpolar._formats.feed import Feed
from convpolar._formats.samples.writer import SampleWriter
from convpolar._formats.text import named_errors
from convpolar._streams.advice import Options
from convpolar._streams.front_end import Outputs
from convpolar._streams.raw import finish, rows_of, unmuted, write_batch
from convpolar._streams.receiver import Receiver
from convpolar._streams.recovery import Recovery
from convpolar._streams.setting_up import frame_samples, front_end_for, model_for, opened


def copies_of(channel: Channel | None, files: int, raw: bool, learn: bool) -> Copies:
    if not raw or learn or channel is None:
        raise ValueError(
            f"several inputs are copies of the same bare frames: they need {option('raw')} and a "
            f"channel, and cannot be used with {option('learn')}"
        )
    if gives_reads(channel):
        raise ValueError(
            "reads are not combined as copies; put them in one file, and all are tried"
        )
    if isinstance(channel, Copies) and len(channel.channels) != files:
        raise ValueError(f"the channel has {len(channel.channels)} copies; give an input for each")
    return channel if isinstance(channel, Copies) else Copies([channel] * files)


def decode_copies(
    feeds: Sequence[Feed],
    decoder: Decoder,
    typed: Options,
    column: Column | Sequence[Column] | None,
    writer: SampleWriter,
    ok: BinaryIO | None,
    on_loss: Callable[[range], None],
) -> Recovery:
    code, channel = decoder.code, cast(Copies, decoder.channel)
    recovery, formats = Recovery(format="", channel=channel, raw=True), dict[str, None]()

    def batches(feed: Feed, model: Channel) -> Iterator[Frames]:
        with named_errors(feed.name):
            given, reader = opened(feed, code, model, True, typed, column)
            alone = Decoder(code, model_for(model, False, code, reader, given))
            formats[given.format], receiver = None, Receiver(alone, 1, False)
            front = front_end_for(reader, alone, given, raw=True)
            rows = unmuted(rows_of(front, frame_samples(alone), "frame"))
            yield from map(receiver.raw_frames, map(Outputs(model, given.invert), rows))

    each = list(map(batches, feeds, channel.channels))
    held: list[Frames | None] = [None] * len(feeds)  # The files' batches differ in size.
    while any(held := [rest or next(one, None) for rest, one in zip(held, each, strict=True)]):
        if None in held:
            raise ValueError(
                f"{feeds[held.index(None)].name} ends after {recovery.written:,} frames, and "
                "another copy goes on; all must hold the same frames"
            )
        parts = list(filter(None, held))
        count = min(map(len, parts))
        frames = together([one[:count] for one in parts], channel.bits_per_use)
        write_batch(*decode_frames(decoder, frames, strict=True), writer, ok, recovery, on_loss)
        held = [one[count:] for one in parts]
    recovery.format = " and ".join(formats)
    finish(writer, recovery)
    return recovery
