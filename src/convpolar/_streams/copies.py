"""The same bare frames in several files, decoded together."""

from collections.abc import Iterator, Sequence

from convpolar._base.arrays import Frames
from convpolar._base.capabilities import Kind, Use, refusal
from convpolar._channels.channel import Channel
from convpolar._channels.copies import Copies, together
from convpolar._decoding.decoder import Decoder, decode_frames
from convpolar._formats.feed import Feed
from convpolar._formats.text import named_errors
from convpolar._streams.receiver import Receiver, raw_rows
from convpolar._streams.recovery import Recovery
from convpolar._streams.setting_up import Request, model_for, source_for


def decode_copies(feeds: Sequence[Feed], request: Request) -> Recovery:
    channel = _copies_of(request, len(feeds))
    decoder = request.decoder(channel)
    recovery = Recovery(format="", channel=channel, raw=True)
    formats: dict[str, None] = {}

    def batches(feed: Feed, model: Channel) -> Iterator[Frames]:
        with named_errors(feed.name):
            given, reader = request.opened(feed, model)
            formats[given.format] = None
            alone = Decoder(request.code, model_for(model, False, request.code, reader, given), 1)
            rows = raw_rows(source_for(reader, alone, given, raw=True), alone)
            yield from map(Receiver(alone, 1, False).raw_frames, rows)

    each = list(map(batches, feeds, channel.channels))
    joint = (together(parts, channel.bits_per_use) for parts in _in_step(feeds, each))
    request.write_messages((decode_frames(decoder, one, strict=True) for one in joint), recovery)
    recovery.format = " and ".join(formats)
    return recovery


def _copies_of(request: Request, files: int) -> Copies:
    channel = request.channel
    if request.packets:
        raise ValueError(refusal({Kind.COPIES}, Use.PACKETS))
    if not request.raw or channel is None:
        raise ValueError(refusal({Kind.COPIES}, Use.RECORDS))
    if request.typed.learn:
        raise ValueError(refusal({Kind.COPIES}, Use.LEARNING))
    if not isinstance(channel, Copies):
        return Copies([channel] * files)
    if len(channel.channels) != files:
        raise ValueError(f"the channel has {len(channel.channels)} copies; give an input for each")
    return channel


def _in_step(feeds: Sequence[Feed], each: list[Iterator[Frames]]) -> Iterator[list[Frames]]:
    """The same frames of every file, whose own batches differ in size."""
    held: list[Frames | None] = [None] * len(feeds)
    done = 0
    while any(held := [rest or next(file, None) for rest, file in zip(held, each, strict=True)]):
        if None in held:
            raise ValueError(
                f"{feeds[held.index(None)].name} ends after {done:,} frames, and another copy goes "
                "on; all must hold the same frames"
            )
        parts = list(filter(None, held))
        count = min(map(len, parts))
        yield [part[:count] for part in parts]
        held = [part[count:] for part in parts]
        done += count
