"""Sending a frame again until it is `ok`: with each copy by itself, or with Chase combining."""

from collections.abc import Sequence

import numpy as np

from convpolar._base.arrays import Indices
from convpolar._base.frames import Frames
from convpolar._channels.copies import together
from convpolar._codecs.codec import Codec, Received, Wrapper


class Repeated(Wrapper):
    """A frame holds its `copies` on its second axis, each behind a scrambler.

    If copy i fails by itself, `combining[i - 1]` tries it together with all before it.
    """

    delivers_guesses = False

    def __init__(self, inner: Codec, copies: int, combining: Sequence[Codec] = ()) -> None:
        super().__init__(inner)
        self.tries = [(range(1), inner)]
        """In turn: the copies that are decoded, and by what."""
        for copy in range(1, copies):
            self.tries.append((range(copy, copy + 1), inner))
            if combining:
                self.tries.append((range(copy + 1), combining[copy - 1]))

    def decode(self, frames: Frames) -> Received:
        assert frames.scrambler is not None
        messages = np.zeros((len(frames), self.k), np.uint8)
        ok = np.zeros(len(frames), np.bool_)
        failed_tries = np.zeros(len(frames), np.int64)
        for copies, codec in self.tries:
            rows = np.flatnonzero(~ok)
            if not len(rows):
                break
            each = [
                Frames(frames.outputs[rows, i], self.n, frames.scrambler[rows, i]) for i in copies
            ]
            joint = together(each, self.channel.bits_per_use) if each[1:] else each[0]
            messages[rows], ok[rows], _ = codec.decode(joint)
            failed_tries += ~ok
        return Received(messages, ok, failed_tries)

    def copies_sent(self, failed_tries: Indices) -> int:
        sent = np.array([copies.stop for copies, _ in self.tries])
        return int(sent.take(failed_tries, mode="clip").sum())
