"""Fitting speed, the gain from memory on soft channels, and a replay of measured packets.

Usage: links.py [TRACE...], with one 96-bit packet a line in each trace.
"""

import sys
from pathlib import Path

from measuring import cp, np, seconds, show

TARGET = 1e-3
STEP = 0.25


def needed_ebn0(channel, rate, decoder, ebn0):
    """Step up from `ebn0` to where the FER crosses the target, and interpolate its logarithm."""
    options = {"n": 1024, "rate": rate, "decoder": decoder, "design_frames": 10_000}
    previous = None
    while True:
        (result,) = cp.sweep(
            channel=f"{channel}ebn0={ebn0}", max_frames=200_000, progress=False, **options
        )
        if result.fer < TARGET and previous:
            print(f"  {decoder}: {ebn0 - STEP} dB {previous}\n  {decoder}: {ebn0} dB {result}")
            return ebn0 - STEP * np.log(TARGET / result.fer) / np.log(previous.fer / result.fer)
        if result.fer < TARGET:
            ebn0 -= STEP
        else:
            far = result.fer > 0.05
            previous, ebn0 = None if far else result, ebn0 + (2 * STEP if far else STEP)


def gain(name, channel, rate, ebn0):
    knowing = needed_ebn0(channel, rate, "memory", ebn0)
    blind = needed_ebn0(channel, rate, "memoryless", round(knowing / STEP) * STEP)
    show(
        f"{name}, rate {rate}: gain in dB at FER {TARGET}",
        blind - knowing,
        note=f"{knowing:.2f} against {blind:.2f} dB",
    )


def replay(path):
    packets = cp.read_trace(path).sequences
    model, unseen = cp.fit(packets[::2]), cp.Trace(packets[1::2])
    damaged = sum(packet.any() for packet in unseen.sequences)
    print(f"{Path(path).name}: {damaged} of {len(unseen)} replayed packets have errors")
    options = {"n": 96, "k": [48, 64], "decoder": ["memory", "memoryless"], "max_errors": None}
    for result in cp.sweep(channel=model, trace=unseen, progress=False, **options):
        print(f"  k = {result.parameters['k']}, {result.parameters['decoder']}: {result}")


source = cp.GilbertElliott(0.01, 0.1, 0.4, 0.002)
for name, errors in (("bursty", source), ("independent", source.memoryless())):
    trace = errors.transmit(np.zeros(10**7, np.uint8), rng=0)
    show(
        f"2-state fit of 10 million {name} bits, seconds",
        seconds(lambda trace=trace: cp.fit(trace)),
    )
for path in sys.argv[1:]:
    replay(path)
gain("dicode", "dicode:", "1/4", 1.5)
gain("impulsive noise", "middleton:index=0.3,gamma=0.01,correlation=0.95,states=3,", "1/2", 4)
