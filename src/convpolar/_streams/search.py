"""Finding the records again, after samples were inserted or dropped.

A stream has no marks. But at the right offset a frame looks like a codeword, at the right frame a
record has its head, and its CRC then gives its number.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from convpolar._base.threads import spans
from convpolar._streams.receiver import Receiver
from convpolar._streams.records import Framing, Record
from convpolar._streams.sample_buffer import SampleBuffer

_NEAR_OFFSETS, _USES_AT_A_TIME = 64, 1 << 21  # Most slips are short; the rest go in a few MiB.
_MOST_SEARCH_USES = 1 << 28
"""Past n = 16384, this keeps the search to offsets near the old one."""
_CANDIDATES = 4  # Each costs the decoding of a record, and the right one is among the likeliest.


class Found(NamedTuple):
    position: int
    record: Record


def records_around(
    buffer: SampleBuffer, receiver: Receiver, framing: Framing, slot: int, probes: int
) -> Iterator[Found]:
    """What may be the record that holds the sample `slot`, at other offsets than that of `slot`.

    Each of the `probes` tries a different frame at every offset, in case one is too noisy.
    """
    n, tried = receiver.uses, set[int]()
    for shift in _shifts(buffer, receiver, slot, probes):
        if shift in tried:
            continue
        tried.add(shift)
        last = slot - shift + min((buffer.end - framing.samples - slot + shift) // n * n, 0)
        starts = range(last, max(slot - framing.samples, buffer.start - 1), -n)[::-1]
        # Each of those records has the frame at `last`, and lists are dear on noise.
        if not starts or receiver.is_hopeless(receiver.checked(buffer[last : last + n])):
            continue
        messages, _ = receiver.usual(receiver.checked(buffer[starts[0] : last + framing.samples]))
        for place, position in enumerate(starts):
            if record := framing.identified(messages[place : place + framing.frames]):
                yield Found(position, record)


def _shifts(buffer: SampleBuffer, receiver: Receiver, slot: int, probes: int) -> Iterator[int]:
    """How far before `slot` a frame may begin: 0, and then whatever looks like a codeword."""
    yield 0
    n = receiver.uses
    turns = np.arange(1, min(n, _MOST_SEARCH_USES // n))
    nearest_first = np.where(turns % 2, (turns + 1) // 2, n - turns // 2)
    for frame in (0, 1, -1)[:probes]:
        starts = slot + frame * n - nearest_first
        starts = starts[(starts >= buffer.start) & (starts + n <= buffer.end)]
        near, far = starts[:_NEAR_OFFSETS], starts[_NEAR_OFFSETS:]
        for part in (near, *(far[span] for span in spans(len(far), _USES_AT_A_TIME // n))):
            if len(part):
                stretch = buffer[part.min() : part.max() + n]
                windows = sliding_window_view(stretch, n)[part - part.min()]
                for row in receiver.codeword_like(receiver.checked(windows), _CANDIDATES):
                    yield (slot - int(part[row])) % n
