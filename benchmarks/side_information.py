"""Reconciling long keys, its efficiency on bursts, and copies on a measured link.

python benchmarks/side_information.py [long_keys] [bursts] [copies FOLDER]
The folder holds ble_1m.txt.gz.
"""

import sys
import time
from pathlib import Path

from measuring import chosen, cp, np

from convpolar._simulation.result import clopper_pearson


def reconciled(decoder, channel, count, seed=1):
    """The keys that come out wrong, and the seconds that it took."""
    rng, code = np.random.default_rng(seed), decoder.code
    keys = rng.integers(0, 2, (count, code.n), np.uint8)
    received, began = channel.transmit(keys, rng), time.perf_counter()
    bits, ok = decoder.reconcile(received, code.syndrome(keys))
    return (bits != keys).any(axis=1) | ~ok, time.perf_counter() - began


def counted(lost):
    low, high = clopper_pearson(lost.sum(), len(lost))
    return f"{lost.sum()} of {len(lost)} lost ({low:.1%} to {high:.1%})"


def long_keys():
    n, disclosed, channel, began = 105_976, 26_700, cp.BSC(0.036), time.perf_counter()
    code = cp.design(channel, n, n - disclosed, crc="crc32")
    print(f"designed in {time.perf_counter() - began:.0f} s", flush=True)
    decoder = cp.Decoder(code, channel, 256, workers=1)
    reconciled(decoder, channel, 1, 0)
    lost, seconds = np.array(
        [np.hstack(reconciled(decoder, channel, 1, i)) for i in range(1, 101)]
    ).T
    least = n * (1 - channel.information_rate().value)
    print(f"{counted(lost.astype(int))}, at {disclosed / least:.3f} times the entropy")
    print(f"seconds a key on one core: median {np.median(seconds):.2f}, mean {seconds.mean():.2f}")


def bursts():
    """The fewest disclosed bits, in steps of 1% of n, that lose at most a tenth of the keys."""
    n, channel = 8192, cp.GilbertElliott(p_gb=0.002, p_bg=0.03, h_bad=0.45, h_good=0.008)
    least, shuffled = n * (1 - channel.information_rate().value), Shuffled(channel)
    print(f"{1 - least / n:.4f} and {channel.memoryless().information_rate().value:.4f} bits a use")
    for name, model, link in (
        ("with the memory", channel, channel),
        ("without, and shuffled", channel.memoryless(), shuffled),
    ):
        order = cp.reliability_order(model, n, "convolutional")
        first = round(n * (1 - model.information_rate().value))
        for disclosed in range(first + 4 * n // 100, n, n // 100):
            code = cp.Code(n, order[: n - disclosed + 32], crc="crc32")
            decoder = cp.Decoder(code, model, 16)
            if reconciled(decoder, link, 20, 0)[0].mean() > 0.4:
                continue
            if (lost := reconciled(decoder, link, 400)[0]).mean() <= 0.1:
                break
        print(
            f"{name}: {disclosed:,} bits, {disclosed / least:.2f} of the entropy; {counted(lost)}"
        )


class Shuffled:
    """Both sides permute their bits alike, as a decoder without memory needs them to."""

    def __init__(self, channel):
        self.channel = channel

    def transmit(self, keys, rng):
        return keys ^ rng.permuted(self.channel.transmit(0 * keys, rng), axis=1)


def copies():
    trace, began = cp.read_trace(Path(sys.argv[-1]) / "ble_1m.txt.gz"), time.perf_counter()
    print(cp.plan(trace, 1024, k=768, list_size=8, copies=2))
    print(f"planned in {time.perf_counter() - began:.0f} s")


for part in chosen(long_keys, bursts, copies):
    part()
