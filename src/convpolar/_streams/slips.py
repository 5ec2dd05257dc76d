"""How often the frames of a stream had to be found again, and what that says of its link."""

from collections import Counter

from convpolar._front_end.causes import UNSEEN_CLOCK, WILD_CARRIER

_FEWEST, _MOST_OTHERS = 3, 0.25  # Slips that show a cause; and the share that may be unlike them.
_LONGEST_DRIFT = 3  # Uses by which a clock may have moved when the frames are found again.


class Slips:
    def __init__(self, uses: int) -> None:
        self._uses = uses  # Of a frame.
        self._directions = Counter[int]()
        self._drift = 0
        self._first = self._last = 0
        self.count = 0

    def note(self, expected: int, found: int) -> None:
        """Where a frame was `expected` to begin, and where one was `found`."""
        half = self._uses // 2
        move = (found - expected + half) % self._uses - half
        if abs(move) <= _LONGEST_DRIFT:
            self._directions[(move > 0) - (move < 0)] += 1
            self._drift += move * bool(self.count)
        self._first = self._first if self.count else found
        self._last = found
        self.count += 1

    def cause(self, is_complex: bool) -> str | None:
        """Small slips one way are those of a clock, and slips of no length those of a carrier."""
        direction, count = max(self._directions.items(), key=lambda one: one[1], default=(0, 0))
        if count < max(_FEWEST, (1 - _MOST_OTHERS) * self.count):
            return None
        if not direction:
            return f"Its carrier slipped {count:,} times: {WILD_CARRIER}" if is_complex else None
        ppm = 1e6 * abs(self._drift) / max(self._last - self._first, 1)
        return f"Its clock drifts, by about {ppm:,.0f} ppm, and {UNSEEN_CLOCK}"
