"""What a plan adds for `copies`: the messages that arrive, and the frames that they take."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from convpolar._base.arrays import Bits, Frames, Indices
from convpolar._base.capabilities import Use
from convpolar._base.reports import wrapped_columns
from convpolar._channels.channel import Channel
from convpolar._channels.copies import Copies
from convpolar._codecs.codec import Repeated
from convpolar._codecs.polar import PolarCodec
from convpolar._decoding.decoder import Decoder
from convpolar._decoding.engines import fastest_engine, list_size_within
from convpolar._measurements.measurement import Replay, Source, check_source
from convpolar._planning.trials import LIST_BYTES, LIST_WORK, Link, Phase, Trials
from convpolar._simulation.identity import task_hashes
from convpolar._simulation.loss import Loss
from convpolar._simulation.run import MOST
from convpolar._simulation.task import Task

MOST_COPIES = 4
_CHEAP_STATES, _MOST_MESSAGES = 16, 20_000  # Together; and enough to see a loss of 1e-3.


class Delivery(NamedTuple):
    """A message is lost if no copy is `ok`, or if the first that is, is wrong."""

    decoding: str
    loss: Loss
    frames_sent: int
    throughput: float
    """Right payload bits for each bit that was sent."""

    def as_dict(self) -> dict[str, Any]:
        counts = {"messages": self.loss.frames, "lost": self.loss.lost}
        loss = {**counts, "interval": self.loss.interval}
        sent = {"frames_sent": self.frames_sent, "throughput": self.throughput}
        return {"decoding": self.decoding, **loss, **sent}


class Retransmission(NamedTuple):
    copies: int
    apart: Delivery
    combined: Delivery

    def as_dict(self) -> dict[str, Any]:
        ways = {"apart": self.apart.as_dict(), "combined": self.combined.as_dict()}
        return {"copies": self.copies, **ways}

    def __str__(self) -> str:
        title = f"Up to {self.copies} copies"
        rows = [
            (title, "Lost / messages", "95% interval", "Frames sent", "Throughput", "Decoded by")
        ]
        for name, way in (("each by itself", self.apart), ("combined", self.combined)):
            lost = way.loss.counts_text(), way.loss.interval_text()
            sent = f"{way.frames_sent:,}", f"{way.throughput:.4f}"
            rows.append((name, *lost, *sent, way.decoding))
        return wrapped_columns(rows)


@dataclass(frozen=True)
class _Resent(Replay):
    """Consecutive frames of a `task`, which scramblers make the copies of one message."""

    task: Task
    copies: int
    messages: int

    def frames(self, n: int) -> int:
        return self.messages

    def replayed(self, codewords: Bits, numbers: range, model: Channel) -> Frames:
        of_copies = range(self.copies * numbers.start, self.copies * numbers.stop)
        sent, frames = self.task.noise(of_copies)
        shape = len(numbers), self.copies
        scrambler = frames.sent(sent).reshape(*shape, frames.n) ^ codewords[:, None]
        outputs = frames.outputs.reshape(*shape, *frames.outputs.shape[1:])
        return Frames(outputs, frames.n, scrambler)

    def digest(self) -> str:
        return f"{self.copies} copies of {task_hashes(self.task)[0]}"


def check_copies(source: Source, copies: int) -> None:
    check_source(source, Use.COPIES)
    if isinstance(source, Channel):
        Copies([source] * copies)  # Their states may be too many.


def retransmission(link: Link, decoder: Decoder, copies: int, trials: Trials) -> Retransmission:
    trials.bar.title = "sending frames again"
    single = PolarCodec(decoder)
    task = trials.task(link.unseen, single, Phase.UNTIMED)
    most = _MOST_MESSAGES if link.measured else min(trials.usual_frames(single), _MOST_MESSAGES)
    source = _Resent(task, copies, len(task.first_frames(copies * most)) // copies)

    def delivered(codec: Repeated) -> tuple[Delivery, Indices]:
        batches: list[Any] = []
        result = trials.measure(source, codec, MOST, MOST, Phase.UNTIMED, batches.append)
        failed_tries = np.concatenate([batch.failed_tries for batch in batches])
        independent = Loss.counted(result.frame_errors, result.frames)
        loss = Loss.of(result) if link.measured else independent
        sent = codec.copies_sent(failed_tries)
        throughput = decoder.code.rate * (loss.frames - loss.lost) / sent
        return Delivery("the plan", loss, sent, throughput), failed_tries

    apart, failed = delivered(Repeated(single, copies))
    waiting = {count: int(np.sum(failed >= count)) for count in range(2, copies + 1)}
    combining = [_combining(link, decoder, count, frames) for count, frames in waiting.items()]
    combined, failed = delivered(Repeated(single, copies, list(map(PolarCodec, combining))))
    needed = combining[: failed.max() // 2]  # Each comes after one more try of a single copy.
    how = ", then ".join(f"{one.channel.states} states, list of {one.list_size}" for one in needed)
    return Retransmission(copies, apart, combined._replace(decoding=how or "never needed"))


def _combining(link: Link, decoder: Decoder, copies: int, frames: int) -> Decoder:
    """With the largest model and the longest list that so many `frames` can afford."""
    own = decoder.channel
    no_larger = [model for model in (*link.fitted, own) if model.states <= own.states]
    cheap = [model for model in no_larger if model.states**copies <= _CHEAP_STATES]
    model = own if not link.measured else cheap[-1] if cheap else own.memoryless()
    channel = Copies([model] * copies)
    engine = fastest_engine(decoder.code, channel)
    size = list_size_within(LIST_BYTES, engine, decoder.list_size)
    while size > 1 and size * frames * engine.work > LIST_WORK:
        size //= 2
    return Decoder(decoder.code, channel, size)
