"""Bare frames, as other tools send them: no records, and no search."""

from collections.abc import Iterator

import numpy as np

from convpolar._base.arrays import Array, Bits, Flags
from convpolar._base.warning import warn
from convpolar._decoding.decoder import decode_frames
from convpolar._formats.samples.reader import SampleReader
from convpolar._streams.front_end import FrontEnd
from convpolar._streams.receiver import Receiver

_FIRST_USES, _MOST_USES = 1 << 15, 1 << 20  # Batches double, so that the first output comes soon.


def rows_of(reader: SampleReader | FrontEnd, length: int, what: str) -> Iterator[Array]:
    """Batches (rows, length), as they come. Only the zeros that fill a byte may be left over."""
    if reader.row_length not in (None, length):
        raise ValueError(f"its rows have {reader.row_length} values, and a {what} has {length}")
    rest, wanted, rows = np.zeros(0, np.uint8), _FIRST_USES, 0
    while len(values := reader.gather(max(wanted, length))):
        values = np.concatenate([rest, values]) if len(rest) else values
        whole, rest = np.split(values, [len(values) // length * length])
        wanted, rows = min(2 * wanted, _MOST_USES), rows + len(whole) // length
        if len(whole):
            yield whole.reshape(-1, length)
    if len(rest) >= (8 if reader.is_packed else 1):
        raise ValueError(f"{len(rest):,} values are left after {rows:,} {what}s of {length:,}")


def unmuted(batches: Iterator[Array]) -> Iterator[Array]:
    """The same batches, with a warning if they are constant: zeros are a codeword of most codes."""
    constant = 0
    for values in batches:
        yield values
        constant = constant + values.size if (values == values[:, :1]).all() else 0
        if not 0 < constant < _FIRST_USES:  # A live link may never end.
            break
    if constant:
        warn(
            f"the input is constant for its first {constant:,} values, as from a muted or "
            "saturated receiver; a frame of it that is ok may never have been sent"
        )
    yield from batches


def raw_messages(batches: Iterator[Array], receiver: Receiver) -> Iterator[tuple[Bits, Flags]]:
    """And which are `ok`. The receiver learns from them, if it is to."""
    for values in batches:
        frames = receiver.raw_frames(values)
        messages, passed = decode_frames(receiver.decoder, frames, strict=True)
        receiver.note(messages[passed], frames[passed])
        if receiver.update(urgent=not passed.all()) and not passed.all():
            failed, frames = np.flatnonzero(~passed), receiver.raw_frames(values)
            messages[failed], passed[failed] = decode_frames(receiver.decoder, frames[failed], True)
        elif not passed.any() and (generic := receiver.generic(frames)):
            messages, passed = generic
            receiver.note(messages[passed], frames[passed])
        yield messages, passed
