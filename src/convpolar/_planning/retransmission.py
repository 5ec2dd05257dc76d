"""Sending a frame again until it is `ok`: with each copy by itself, and with Chase combining."""

from typing import Any, NamedTuple

import numpy as np

from convpolar._base.arrays import Bits, Flags, Indices
from convpolar._base.reports import columns
from convpolar._channels.channel import Channel, gives_reads
from convpolar._channels.copies import Copies, together
from convpolar._decoding.decoder import Decoder, decode_frames
from convpolar._decoding.engines import fastest_engine
from convpolar._decoding.list_sizes import list_size_within
from convpolar._measurements.measurement import Source
from convpolar._measurements.reads import Reads
from convpolar._planning.comparison import first_frames_of
from convpolar._planning.links import Link
from convpolar._planning.trials import LIST_BYTES, LIST_WORK, Trials
from convpolar._simulation.intervals import clopper_pearson, design_effect

MOST_COPIES = 4
_APART, _COMBINED = range(2)
_CHEAP_STATES, _MOST_MESSAGES = 16, 20_000  # Together; and enough to see a loss of 1e-3.


class Delivery(NamedTuple):
    """A message is lost if no copy is `ok`, or if the first that is, is wrong."""

    decoding: str
    messages: int
    lost: int
    interval: tuple[float, float]
    frames_sent: int
    throughput: float
    """Right payload bits for each bit that was sent."""


class Retransmission(NamedTuple):
    copies: int
    apart: Delivery
    combined: Delivery

    def as_dict(self) -> dict[str, Any]:
        return {
            "copies": self.copies,
            "apart": self.apart._asdict(),
            "combined": self.combined._asdict(),
        }

    def __str__(self) -> str:
        title = f"Up to {self.copies} copies"
        rows = [
            [title, "Lost / messages", "95% interval", "Frames sent", "Throughput", "Decoded by"]
        ]
        for name, one in (("each by itself", self.apart), ("combined", self.combined)):
            lost = f"{one.lost:,} / {one.messages:,}", "{:.2e} to {:.2e}".format(*one.interval)
            rows.append(
                [name, *lost, f"{one.frames_sent:,}", f"{one.throughput:.4f}", one.decoding]
            )
        return columns(rows)


def check_copies(source: Source, copies: int) -> None:
    if isinstance(source, Reads) or (isinstance(source, Channel) and gives_reads(source)):
        raise ValueError(
            "reads are not combined as copies; the plan tries several of a strand anyway"
        )
    if isinstance(source, Channel):
        Copies([source] * copies)


def retransmission(link: Link, decoder: Decoder, copies: int, trials: Trials) -> Retransmission:
    """The copies of a message are consecutive frames of those that were kept back."""
    trials.bar.title = "sending frames again"
    code, source, replayed = decoder.code, link.unseen, link.measured
    most = _MOST_MESSAGES if replayed else min(trials.usual_frames(decoder), _MOST_MESSAGES)
    sent, frames = first_frames_of(source, decoder, trials.seed_of(fresh=True), copies * most)
    count = len(frames) // copies
    # Scramblers make all copies of one message.
    messages = np.random.default_rng(trials.seed).integers(0, 2, (count, code.k), np.uint8)
    shift = sent[: count * copies] ^ np.repeat(code.encode(messages), copies, axis=0)
    frames, used = frames[: count * copies].behind(shift), list[str]()
    pending, right = np.ones((2, count), np.bool_), np.zeros((2, count), np.bool_)
    sent_copies = np.zeros(2, np.int64)

    def deliver(receiver: int, rows: Indices, found: Bits, ok: Flags) -> None:
        ok = ok & pending[receiver, rows]
        right[receiver, rows[ok]] = (found[ok] == messages[rows[ok]]).all(axis=1)
        pending[receiver, rows[ok]] = False

    for copy in range(copies):
        rows, sent_copies = np.flatnonzero(pending[_APART]), sent_copies + pending.sum(axis=1)
        alone = decode_frames(decoder, frames[copies * rows + copy], strict=True)
        deliver(_APART, rows, *alone)
        deliver(_COMBINED, rows, *alone)
        if copy and len(rows := np.flatnonzero(pending[_COMBINED])):
            own = _combining(link, decoder, copy + 1, len(rows))
            each = [frames[copies * rows + one] for one in range(copy + 1)]
            joint = together(each, own.channel.bits_per_use)
            deliver(_COMBINED, rows, *decode_frames(own, joint, strict=True))
            used.append(f"{own.channel.states} states, list of {own.list_size}")

    def delivery(receiver: int, decoding: str) -> Delivery:
        lost, total = np.flatnonzero(~right[receiver]), int(sent_copies[receiver])
        interval = clopper_pearson(len(lost), count, design_effect(lost, count) if replayed else 1)
        throughput = code.rate * (count - len(lost)) / total
        return Delivery(decoding, count, len(lost), interval, total, throughput)

    how = ", then ".join(used) or "never needed"
    return Retransmission(copies, delivery(_APART, "the plan"), delivery(_COMBINED, how))


def _combining(link: Link, decoder: Decoder, copies: int, frames: int) -> Decoder:
    """With the largest model and the longest list that so many `frames` can afford."""
    own = decoder.channel
    cheap = [
        one
        for one in (*link.fitted, own)
        if one.states**copies <= _CHEAP_STATES and one.states <= own.states
    ]
    model = own if not link.measured else cheap[-1] if cheap else own.memoryless()
    channel = Copies([model] * copies)
    engine = fastest_engine(decoder.code, channel)
    size = list_size_within(LIST_BYTES, engine, decoder.list_size)
    while size > 1 and size * frames * engine.work > LIST_WORK:
        size //= 2
    return Decoder(decoder.code, channel, size)
