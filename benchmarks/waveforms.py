"""Plans for four captures of an optical link, and what a frame loses by standing alone.

Usage: waveforms.py FOLDER [captures] [edges], where the folder holds
sent0.csv, received0.bin and so on, as docs/waveforms.md describes them.
"""

import sys
from functools import cache
from pathlib import Path

from measuring import chosen, cp, np

N, K = 1024, 912


def pair(number):
    return Path(sys.argv[1]) / f"sent{number}.csv", Path(sys.argv[1]) / f"received{number}.bin"


@cache
def noisy(number, steps):
    clean = cp.read_capture(*pair(number), "int8")
    noise = np.random.default_rng([number, int(steps)]).normal(0, steps, clean.bits)
    return clean.sent[0], clean.received[0] + noise


def captures():
    for number in range(4):
        print(f"== capture {number}\n{cp.plan(noisy(number, 0), N, k=K)}", flush=True)


def edges():
    """The same frames of the link, within their stream and cut out of it."""
    for n, k in ((64, 40), (256, 208), (N, K)):
        lost, frames = np.zeros(2, int), 0
        for number in range(4):
            sent, received = noisy(number, 10)
            first = len(sent) // 4 // n * n
            rest = slice(first, len(sent) // n * n)
            channel = cp.fit_samples(
                cp.Capture(sent[:first], received[:first]), taps=3, waveform=True
            )
            code = cp.design(channel, n, k, crc="crc16", frames=4000, scramble=True)
            decoder = cp.Decoder(code, channel, 8)
            for place, shape in enumerate(((1, -1), (-1, n))):
                capture = cp.Capture(sent[rest].reshape(shape), received[rest].reshape(shape))
                result = cp.simulate(code, capture, decoder, max_errors=None)
                lost[place] += result.frame_errors
            frames += result.frames
        print(f"({n}, {k}): of {frames} frames, {lost[0]} lost in the stream, {lost[1]} alone")


for part in chosen(captures, edges):
    part()
