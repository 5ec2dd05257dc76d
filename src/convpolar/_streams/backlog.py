"""Frames that have failed so far. None gets a stage while another still waits for a cheaper one."""

from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array, Bits, Frames
from convpolar._packets.spool import Spool
from convpolar._streams.receiver import LIST_IN_AN_OUTAGE, Receiver

_USES_AT_A_TIME, _FEWEST_FRAMES = 1 << 21, 16  # Times the list: a fraction of a second.


class _Place(NamedTuple):
    stage: int
    may_be_noise: bool
    receiver: Receiver
    dtype: np.dtype[np.generic]


class _Queue:
    def __init__(self, like: Array) -> None:
        self.spool, self.done = Spool(like), 0


class Backlog:
    def __init__(self) -> None:
        self._queues: dict[_Place, _Queue] = {}

    def __bool__(self) -> bool:
        return bool(self._queues)

    @property
    def bytes(self) -> int:
        return sum(len(queue.spool) * queue.spool.row_bytes for queue in self._queues.values())

    @property
    def next_effort(self) -> tuple[int, bool] | None:
        return min((place[:2] for place in self._queues), default=None)

    def add(self, receiver: Receiver, frames: Frames, may_be_noise: bool, stage: int) -> None:
        stages = receiver.stages
        if not len(frames) or stage == len(stages):
            return
        if may_be_noise and stages[stage].list_size > LIST_IN_AN_OUTAGE:
            return
        place = _Place(stage, may_be_noise, receiver, frames.outputs.dtype)
        if place not in self._queues:
            self._queues[place] = _Queue(frames.outputs)
        self._queues[place].spool.append(frames.outputs)

    def retry(self) -> Bits:
        """Give some frames their next stage. Returns the messages that pass."""
        place = min(self._queues, key=lambda place: place[:2])
        receiver, queue = place.receiver, self._queues[place]
        stage = receiver.stages[place.stage]
        count = max(_USES_AT_A_TIME // (receiver.uses * stage.list_size), _FEWEST_FRAMES)
        frames = Frames(queue.spool.read(queue.done, count), receiver.code.n)
        queue.done += len(frames)
        if queue.done == len(queue.spool):
            del self._queues[place]
        messages, passed = receiver.tried(stage, frames)
        self.add(receiver, frames[~passed], place.may_be_noise, place.stage + 1)
        return np.asarray(messages[passed])
