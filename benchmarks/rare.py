"""Importance sampling: against plain sampling, down a curve, and at one frame in a million.

Usage: rare.py [agreement] [curve] [designs] [million]. The last resumes from million.csv.
"""

import time

from measuring import GILBERT, chosen, cp, decoding, frames, np, rounds, seconds, show

N, K = 1024, 512
HARSHER = cp.GilbertElliott(0.014, 0.045, 0.9)


def weighted(code, channel, list_size, precision=0.1, out=None):
    decoder, began = cp.Decoder(code, channel, list_size), time.perf_counter()
    limits = {"sampling": "importance", "precision": precision, "max_frames": 200_000}
    return cp.simulate(code, channel, decoder, out=out, **limits), time.perf_counter() - began


def agreement():
    """A gain is the time that plain sampling needs for 100 errors, over that of the same 10%."""
    cases = [(GILBERT, N, K, size) for size in (1, 8, 32)]
    others = cp.AWGN(0.72), cp.BEC(0.3), cp.ISI("dicode", 0.8)
    for channel, n, k, size in [*cases, *((one, 256, 128, 1) for one in others)]:
        code = cp.design(channel, n, k, crc="crc16" if n == N else None)
        decoder = cp.Decoder(code, channel, size)
        cp.simulate(code, channel, decoder, sampling="importance", max_frames=1)  # Compiles.
        found, took = weighted(code, channel, size)
        plain = cp.simulate(code, channel, decoder, max_frames=2 * 10**6)
        gain = plain.seconds / plain.frames * 100 / found.fer / took
        print(f"{channel}, list of {size}\n  plain {plain}\n  {found}")
        print(f"  {took:.1f} s, a gain of {gain:.1f}", flush=True)


def curve():
    code, began = cp.design(GILBERT, N, K, crc="crc24"), time.perf_counter()
    for p_gb in (0.01, 0.007, 0.005, 0.003, 0.002, 0.001):
        found, took = weighted(code, cp.GilbertElliott(p_gb, 0.05, 0.9), 8, 0.15)
        print(f"p_gb = {p_gb}, crc24, list of 8: {found}; {took:.0f} s", flush=True)
        if found.fer < 1e-9:
            break
    show("the whole curve, seconds", time.perf_counter() - began, "{:.0f}")


def designs():
    usual = cp.design(GILBERT, N, K, crc="crc16")
    codes = {
        "the genie's": usual,
        "with a precoder": cp.Code(N, usual.info, crc="crc16", precoder=0o133),
    }
    for p_gb, p_bg in ((0.007, 0.06), (0.014, 0.045)):
        other = cp.GilbertElliott(p_gb, p_bg, 0.9)
        codes[f"for {other}"] = cp.design(other, N, K, crc="crc16")
    for name, code in codes.items():
        print(f"{name}, list of 32: {weighted(code, GILBERT, 32, 0.07)[0]}", flush=True)


def million():
    code, size = cp.design(HARSHER, N, K, crc="crc16"), 4096
    found, took = weighted(code, GILBERT, size, 0.15, "million.csv")
    rates = found.as_dict()
    print(f"list of {size}: {found}; {took:.0f} s")
    print(
        f"  undetected {rates['undetected_fer']:.1e}, false accepts {rates['false_accept_fer']:.1e}"
    )
    decoder, count = cp.Decoder(code, GILBERT, size, workers=1), 50_000
    batch = decoding(cp.design(GILBERT, N, K), GILBERT, count)
    batches = (frames(code, GILBERT, count, seed)[1] for seed in range(100))
    ready = [next(batches) for _ in range(9)]
    plain, listed = rounds(8, batch, (lambda: decoder.decode(ready.pop()), count))
    show("mean speed over 400,000 frames / SC's", plain.sum() / listed.sum(), "{:.0%}")
    noise = np.random.default_rng(0).integers(0, 2, (1, N))
    show("the worst frame, pure noise, seconds", seconds(lambda: decoder.decode(noise)))


for part in chosen(agreement, curve, designs, million):
    part()
