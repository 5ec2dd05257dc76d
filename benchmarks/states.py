"""Few states beside all: speed on one thread, and the frames that each loses of the same.

Usage: states.py [interference] [fading] [hard]
"""

import time

from measuring import chosen, cp, frames, np

N, BATCH = 256, 1000


def sigma(ebn0, bits_a_use, taps=1.0):
    return float(np.sqrt(np.square(taps).sum() / (2 * bits_a_use * 10 ** (ebn0 / 10))))


def echoes(taps, ebn0, bits_a_use, modulation="bpsk"):
    return cp.ISI(taps, sigma(ebn0, bits_a_use, taps), modulation)


LINKS = {
    "PAM4": (echoes([1, 0.9, 0.4], 8.8, 1.5, "pam4"), 192),
    "fading": (cp.RayleighFading(sigma(12, 0.5), 0.01, 16), 128),
    "long echoes": (echoes([1, 2, 0, -2, -1], 3.6, 0.5), 128),
    "phase noise": (cp.PhaseNoise(sigma(2.9, 1), 0.1, 16, "qpsk"), 128),
}


def compare(name, choices, least_lost=200, most_frames=25_000, **options):
    """Each batch goes through all decoders in turn."""
    channel, k = LINKS[name]
    code = cp.design(channel, N, k, crc="crc11", scramble=True)
    decoders = [
        cp.Decoder(code, channel, 8, workers=1, max_states=one, **options)
        for one in ("all", *choices)
    ]
    for decoder in decoders:
        decoder.decode(frames(code, channel, BATCH // 2, seed=1 << 30)[1])
    lost, times = np.zeros(len(decoders), int), []
    while lost[0] < least_lost and len(times) * BATCH < most_frames:
        messages, received = frames(code, channel, BATCH, seed=len(times))
        times.append([])
        for number, decoder in enumerate(decoders):
            began = time.perf_counter()
            decoded = decoder.decode(received)
            times[-1].append(time.perf_counter() - began)
            lost[number] += (decoded != messages).any(axis=1).sum()
    totals, count = np.sum(times, axis=0), len(times) * BATCH
    print(f"{name}, (256, {k}) {options or ''}: {count:,} frames, {count / totals[0]:.0f} a second")
    for choice, own, total in zip(("all", *choices), lost, totals, strict=True):
        print(f"  {choice!s:>8} states: {own:5} lost, {totals[0] / total:5.1f} times", flush=True)


def interference():
    compare("PAM4", [2, 4, 8, "adaptive"])


def fading():
    compare("fading", [2, 4, 8, "adaptive"])


def hard():
    for name in ("long echoes", "phase noise"):
        compare(name, [2, 4, 8, "adaptive"])


for part in chosen(interference, fading, hard):
    part()
