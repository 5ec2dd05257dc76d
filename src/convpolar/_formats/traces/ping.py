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
_TOTALS = re.compile(r"(\d+) [^\d,\n]+, (\d+) [^\d,\n]+,.*%|Sent = (\d+), Received = (\d+)")
_REPLY = re.compile(r"bytes from|\b(?:ttl|hlim)=")  # Linux translates all but the second.
_DAMAGED = re.compile(r"\((?!DIFFERENT ADDRESS)[^()]*!\)")  # As a wrong checksum, or a duplicate.
_FROM_ZERO = re.compile(r"PING6|PING \S+ \(\S+\)(?: from \S+)?: \d+ data bytes")
"""The first line under BSD, macOS and BusyBox. Linux counts from 1."""
_NUMBERS = 1 << 16
_LATEST = 1 << 10  # A reply is overtaken by no more than so many others.
_MOST_PACKETS = 1 << 26


def is_ping(text: Text) -> bool:
    signs = r"bytes from .*[sr]eq=|icmp_seq[= ]\d|Reply from .*: |^Pinging "
    return bool(re.search(signs, text.plain()[:4096], re.M))


def from_ping(text: Text) -> PacketBits:
    """Each run of `ping` is a sequence."""
    parts = _START.split(text.plain())
    runs = [run for run in parts if _NUMBERED.search(run) or _IN_TURN.search(run)]
    if not runs:
        raise ValueError("it is a log of ping, with no request in it")
    unfinished = not all(map(_TOTALS.search, runs))
    note = "; it has no totals, so losses after its last line are unknown" * unfinished
    found = PacketBits.of([_losses(run) for run in runs])
    return PacketBits(found.bits, found.ends, f"a log of ping{note}", of_losses=True)


def _losses(run: str) -> Bits:
    lines, totals = _NUMBERED.findall(run), _TOTALS.findall(run)
    # Linux prints running totals on request; the last ones count.
    sent, answered = (int(one) for one in totals[-1] if one) if totals else (0, None)
    if not lines:
        lost = np.array([not reply for reply in _IN_TURN.findall(run)], np.uint8)
        answered = None  # Windows counts "unreachable" as an answer.
    else:
        lost = _numbered_losses(run, lines, sent)
    if totals and (len(lost) != sent or answered not in (None, len(lost) - lost.sum())):
        raise ValueError(
            f"its lines show {lost.sum():,} of {len(lost):,} packets lost, and its totals do not "
            "agree; lines are missing or were added"
        )
    return lost


def _numbered_losses(run: str, lines: list[tuple[str, str, str]], sent: int) -> Bits:
    """`lines` are the text before each number, the number and the rest. `sent` is 0 if unknown."""
    printed = np.array([int(number[:9]) for _, number, _ in lines])
    steps = (np.diff(printed) + _LATEST) % _NUMBERS - _LATEST
    if not sent and steps.max(initial=0) > _NUMBERS // 2:
        before, after = printed[steps.argmax() :][:2]
        cause = f"its numbers jump from {before} to {after}, in an outage or at a new run"
        raise ValueError(f"{cause}; only its totals would tell, so keep those")
    numbers = printed[0] + np.cumsum([0, *steps])
    first = numbers.min()
    if run.startswith("PING"):
        first = min(first, 0 if _FROM_ZERO.match(run) else 1)
    shown = numbers.max() + 1 - first
    if max(shown, sent) > _MOST_PACKETS:
        raise ValueError(f"it counts more than {_MOST_PACKETS:,} packets")
    if sent >= shown + _NUMBERS:
        cause = f"it has an outage of {_NUMBERS:,} packets or more"
        raise ValueError(f"{cause}, and its numbers do not show where")
    is_reply = np.array([bool(_REPLY.search(left + rest)) for left, _, rest in lines])
    is_sound = np.array([not _DAMAGED.search(rest) for _, _, rest in lines])
    replies = np.bincount(numbers[is_reply & is_sound] - first, minlength=max(shown, sent))
    if replies.max() > 1:
        twice = (replies.argmax() + first) % _NUMBERS
        raise ValueError(f"packet {twice} is answered twice; give each run its line of PING")
    return np.asarray(replies == 0, np.uint8)
