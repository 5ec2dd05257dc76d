"""Packets as they come: in any order, repeated, wrong, or of several files."""

import numpy as np

from convpolar._base.arrays import Bits, Indices
from convpolar._packets.assembly import Assembly, Content
from convpolar._packets.layout import ADDRESS_BITS, Layout
from convpolar._packets.packet import Key, disagreements, distinct, packets_in
from convpolar._packets.sending import checked_layout

_MOST_STRAYS, _MOST_RECENT, _MOST_FILES = 4096, 1024, 8
_MOST_KEYLESS = 128  # Frames of a file. Any more show its key, even among as many wrong ones.
_FEWEST_TELLING = 12  # Packets. Chance then agrees with one of those sizes once in 64.


class Collector:
    """The file that it is after is the one of which most packets have come."""

    def __init__(self, k: int) -> None:
        self._k, least = k, checked_layout(k, 0, 0)
        self._small_sizes = np.arange(least.dimension, _MOST_KEYLESS // least.blocks + 1)
        self._strays = packets_in(np.zeros((0, k), np.uint8))
        """The latest that no key fits."""
        self._recent = self._strays
        """The latest of all, some of which may be of a file that has yet to show its key."""
        self._files: list[Assembly] = []
        self._count = self._tried_at = self._next_surplus = 0
        self.content: Content | None = None
        """The whole file, once its digest has held."""

    def __len__(self) -> int:
        return self._count

    def add(self, messages: Bits) -> None:
        packets = packets_in(messages)
        self._count += len(packets)
        self._recent = np.vstack([self._recent[-_MOST_RECENT:], packets])
        is_stray = np.ones(len(packets), np.bool_)
        for file in self._files:
            is_stray &= ~file.add(packets)
        if is_stray.any():
            self._strays = distinct(np.vstack([self._strays, packets[is_stray]]))
            self._find_files()
            self._strays = self._strays[-_MOST_STRAYS:]

    def _other_keys(self) -> list[Key]:
        return [file.key for file in self.files()[1:] if file.key]

    def _find_files(self) -> None:
        while len(self._files) < _MOST_FILES:
            key = Key.shown_by(self._strays, self._k)
            if key is None or key in (file.key for file in self._files):
                return
            self._files.append(Assembly(key.layout, key, self._strays))
            self._files[-1].add(distinct(np.vstack([self._strays, self._recent])))
            self._strays = self._strays[~key.fits(self._strays)]

    def files(self) -> list[Assembly]:
        """Those that have shown their keys, the one that it is after first."""
        return sorted(self._files, key=lambda file: -file.packets)

    def has_file(self, in_any_case: bool) -> bool:
        """Try to put it together. After a failure that waits for twice the surplus, if it may."""
        if self.content or self._count == self._tried_at:
            return bool(self.content)
        if self._files:
            file = self.files()[0]
            if file.surplus < (0 if in_any_case else self._next_surplus):
                return False
            self._next_surplus = 2 * file.surplus + 2
            self.content = file.whole(self._other_keys())
        elif len(self._strays) <= 1 << ADDRESS_BITS[0]:
            self.content = self._small_file()
        self._tried_at = self._count
        return bool(self.content)

    def _small_file(self) -> Content | None:
        """One of a few frames does not show its key, so each size is tried."""
        sizes = self._small_sizes[np.argsort(self._disagreements(), kind="stable")]
        for file in map(self._without_key, sizes[sizes <= len(self._strays)].tolist()):
            content = file.whole([]) if file.surplus >= 0 else None
            if content:
                misfits = ~Key.of(file.layout, content.header()[2]).fits(self._strays)
                return content._replace(wrong=max(content.wrong, int(misfits.sum())))
        return None

    def _disagreements(self) -> Indices:
        return disagreements(self._strays, ADDRESS_BITS[0], self._small_sizes)

    def _without_key(self, dimension: int) -> Assembly:
        file = Assembly(Layout(self._k, ADDRESS_BITS[0], dimension), None, self._strays)
        file.add(self._strays)
        return file

    def partial(self) -> Content | None:
        """What is known of the file, if the packets tell its size."""
        if self._files:
            return self.files()[0].partial(self._other_keys())
        agreed = self._small_sizes[self._disagreements() == 0].tolist()
        if len(agreed) != 1 or len(self._strays) < _FEWEST_TELLING:
            return None
        return self._without_key(agreed[0]).partial([])
