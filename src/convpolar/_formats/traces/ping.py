"""The output of `ping`, as a trace in which 1 marks a packet without a reply."""

import re

import numpy as np

from convpolar._base.arrays import Bits
from convpolar._formats.text import Text
from convpolar._measurements.packet_bits import PacketBits

_NUMBERED = re.compile(r"^(.*?)\b(?:icmp_[sr]eq[= ]|seq=(?=\d+ ttl))(\d+)(.*)", re.MULTILINE)
_IN_TURN = re.compile(
    r"^.*?(?:(Reply from .*time[=<])|Reply from|Request timed out|General failure|transmit failed"
    r"|Destination \w+ unreachable)",
    re.MULTILINE,
)
"""Windows numbers nothing, and prints a line for each request."""
_START = re.compile(r"^(?=PING[ 6](?!.*transmit failed)|Pinging )", re.MULTILINE)
_TOTALS = re.compile(r"(\d+) packets transmitted, (\d+) |Sent = (\d+), Received = (\d+)")
_NUMBERS = 1 << 16
_MOST_PACKETS = 1 << 26


def is_ping(text: Text) -> bool:
    head = text.plain()[:4096]
    signs = r"bytes from .*[sr]eq=|icmp_seq[= ]\d|Reply from .*: |^Pinging "
    return bool(re.search(signs, head, re.M))


def from_ping(text: Text) -> PacketBits:
    """Each run of `ping` is a sequence."""
    parts = _START.split(text.plain())
    runs = [run for run in parts if _NUMBERED.search(run) or _IN_TURN.search(run)]
    if not runs:
        raise text.error(None, "it is a log of ping, with no request in it")
    unfinished = not all(map(_TOTALS.search, runs))
    note = "; it has no totals, so losses after its last line are unknown" * unfinished
    found = PacketBits.of([_losses(text, run) for run in runs])
    return PacketBits(found.bits, found.ends, f"a log of ping{note}", of_losses=True)


def _losses(text: Text, run: str) -> Bits:
    lines, totals = _NUMBERED.findall(run), _TOTALS.findall(run)
    # Linux prints running totals on request; the last ones count.
    sent, answered = (int(one) for one in totals[-1] if one) if totals else (0, None)
    if not lines:
        lost = np.array([not reply for reply in _IN_TURN.findall(run)], np.uint8)
        answered = None  # Windows counts "unreachable" as an answer.
    else:
        wrapped = [int(number[:9]) for _, number, _ in lines]
        numbers = np.unwrap(wrapped, period=_NUMBERS).astype(int)
        replies = np.array(["bytes from" in before for before, _, _ in lines])
        from_one = bool(re.search(r"\) bytes of data|\(.*\) \d+ data bytes", run[:300]))
        first = min(int(from_one), numbers.min()) if run.startswith("PING") else numbers.min()
        if (count := max(numbers.max() + 1 - first, sent)) > _MOST_PACKETS:
            raise text.error(None, f"it counts more than {_MOST_PACKETS:,} packets")
        lost = np.ones(count, np.uint8)
        lost[numbers[replies] - first] = 0
    if totals and (len(lost) != sent or answered not in (None, len(lost) - lost.sum())):
        raise text.error(
            None,
            f"its lines show {lost.sum():,} of {len(lost):,} packets lost, and its totals do not "
            "agree; lines are missing or were added",
        )
    return lost
