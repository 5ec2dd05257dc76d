"""Decoding speed as ratios within one run, beside the peers that are installed.

Usage: speed.py [avx2] [efficiency] [live] [arithmetics] [searches] [designs] [states] [libraries]
"""

import importlib.util
import tracemalloc
from functools import partial

from measuring import GILBERT, THREE_STATES, chosen, cp, decoding, frames, np, rounds, seconds, show
from scipy.stats import binomtest

from convpolar._engine.vectors.layout import native_lanes

N, K = 1024, 512
ROUNDS = 15
ARITHMETICS = ("exact", "min-sum")
AT_2_5_DB = cp.LLR(10 ** (-2.5 / 20))


def beside_a_product(what, work, job):
    matrix = np.random.default_rng(0).random((N, N), "f")
    product, decode = rounds(5 * ROUNDS, (lambda: matrix @ matrix, N**3), job)
    rates = f"{1 / np.median(decode):,.0f} frames/s; {1e-9 / np.median(product):.0f}e9 a second"
    show(what, work * N * 10 * product / decode, "{:.2%}", rates)


def efficiency():
    cases = [("convolutional", 16, GILBERT), ("convolutional", 16, THREE_STATES)]
    for family, constant, channel in [*cases, ("polar", 2, GILBERT)]:
        code, work = cp.design(channel, N, K, family), constant * channel.states**3
        for arithmetic in ("exact", "min-sum"):
            job = decoding(code, channel, (1 << 19) // work // 64 * 64, arithmetic=arithmetic)
            beside_a_product(f"{family}, d = {channel.states}, {arithmetic}", work, job)
    code = cp.design(AT_2_5_DB, N, K, "polar", order="natural")
    llrs = frames(code, AT_2_5_DB, 8192)[1].astype(np.float32)
    octets = np.clip(np.rint(3 * llrs), -127, 127).astype(np.int8)
    for given, size, arithmetic in [
        (octets, 1, "min-sum"),
        (llrs, 1, "exact"),
        (llrs[:512], 8, "min-sum"),
        (llrs[:512], 8, "exact"),
    ]:
        decoder = cp.Decoder(code, cp.LLR(), size, workers=1, arithmetic=arithmetic)
        job = partial(decoder.decode, given), len(given)
        beside_a_product(f"polar, {given.dtype} LLRs, list of {size}, {arithmetic}", 2, job)

    code = cp.design(GILBERT, N, K, crc="crc16")
    limits = {"max_errors": None, "max_frames": 20_000, "workers": 1}
    decoders = [cp.Decoder(code, GILBERT, 32, arithmetic=one) for one in ("exact", "mixed")]
    jobs = [(partial(cp.simulate, code, GILBERT, one, **limits), 20_000) for one in decoders]
    exact, mixed = rounds(9, *jobs)
    show(
        "simulate, crc16, list of 32: mixed / exact",
        exact / mixed,
        note=f"{1 / mixed.mean():.0f}/s",
    )


def one_by_one(call, rows):
    return lambda: [*map(call, rows)], len(rows)


def live():
    """One frame a call, and long lists."""
    for family, work in (("convolutional", 16 * 8), ("polar", 2 * 8)):
        code = cp.design(GILBERT, N, K, family)
        messages, received = frames(code, GILBERT, 100)
        for arithmetic in ("exact", "min-sum"):
            decoder = cp.Decoder(code, GILBERT, workers=1, arithmetic=arithmetic)
            job = one_by_one(decoder.decode, received)
            beside_a_product(f"{family}, one frame a call, {arithmetic}", work, job)
            job = decoding(code, GILBERT, 2048 // work, 32, arithmetic=arithmetic)
            beside_a_product(f"{family}, fixed list of 32, {arithmetic}", 32 * work, job)
        exact = cp.Decoder(code, GILBERT, workers=1)
        jobs = [one_by_one(call, received) for call in (exact.decode, exact.decode_detailed)]
        plain, detailed, encode = rounds(5 * ROUNDS, *jobs, one_by_one(code.encode, messages))
        show(f"{family}, one frame: decode_detailed / decode", detailed / plain)
        show(f"{family}, one frame: encode, microseconds", 1e6 * encode)
    code = cp.design(AT_2_5_DB, N, K, "polar", order="natural")
    octets = np.clip(np.rint(3 * frames(code, AT_2_5_DB, 2000)[1]), -127, 127).astype(np.int8)
    decoder = cp.Decoder(code, cp.LLR(), workers=1, arithmetic="min-sum")
    beside_a_product("polar, one frame of int8 LLRs a call", 2, one_by_one(decoder.decode, octets))


def arithmetics():
    """Min-sum's time over exact arithmetic's, for each number of frames x paths."""
    shapes = [(1, 1), (2, 1), (3, 1), (8, 1), (64, 1), (1, 2), (1, 4), (1, 8), (1, 32), (4, 256)]
    print(f"{'':<22}", *(f"{count}x{size}".rjust(5) for count, size in shapes))
    for family in ("convolutional", "polar"):
        code = cp.design(GILBERT, 256, 128, family, "first-error")
        for states in (1, 2, 3, 4, 8):
            moves = 0.9 * np.eye(states) + 0.1 / states
            channel, ratios = cp.MarkovGaussian(moves, np.linspace(0.5, 0.9, states)), []
            for count, size in shapes:
                jobs = [decoding(code, channel, count, size, False, one) for one in ARITHMETICS]
                exact, min_sum = rounds(ROUNDS if size * states < 256 else 3, *jobs)
                ratios.append(f"{np.median(min_sum / exact):5.2f}")
            print(f"{f'{family}, d = {states}':<22}", *ratios, flush=True)


def searches():
    on_gilbert("convolutional", 1024)
    on_gilbert("polar", 8192)
    times = [seconds(lambda: cp.design(GILBERT, N, K)) for _ in range(3)]
    show("design with genie on all cores, seconds", times)


def designs():
    """Those that extrapolate, over the plain genie with as many frames."""
    for channel, n, k, family, count in [
        (cp.BEC(0.3), N, 400, "polar", 65_536),
        (GILBERT, N, 1, "convolutional", 52_428),
    ]:
        design = partial(cp.design, channel, n, family=family, frames=count)
        design(k=n, frames=16)
        plain, whole = (seconds(partial(design, k=one)) for one in (n, k))
        print(f"{channel}, ({n}, {k}), {family}: {whole / plain:.1f} times {plain:.1f} s")


def on_gilbert(family, count):
    code = cp.design(GILBERT, N, K, family)
    batch = decoding(code, GILBERT, count)
    limits = {"max_errors": None, "max_frames": 8 * count, "workers": 1}
    decode, simulate = rounds(11, batch, (lambda: cp.simulate(code, GILBERT, **limits), 8 * count))
    show(f"{family}: simulate / decoder alone, in frames/s", decode / simulate, "{:.0%}")

    for size in (8, 32):
        decode, listed = rounds(ROUNDS, batch, decoding(code, GILBERT, count // size, size))
        show(f"{family}: fixed list of {size} / ({size} x SC)", listed / decode / size)

    checked = cp.design(GILBERT, N, K, family, crc="crc16")
    decode, adaptive = rounds(
        11, decoding(code, GILBERT, 8 * count), decoding(checked, GILBERT, 8 * count, 32, True)
    )
    show(f"{family}: adaptive list of 32 / SC, in frames/s", decode / adaptive, "{:.0%}")

    long = cp.design(GILBERT, 16 * N, 16 * K, family, frames=512)
    short, grown = rounds(11, batch, decoding(long, GILBERT, count // 8))
    show(f"{family}: time per n log2 n, n = 16384 / n = 1024", grown / short / (16 * 14 / 10))
    show(f"{family}: memory per n, n = 16384 / n = 1024", peak_bytes(long) / peak_bytes(code) / 16)


def peak_bytes(code):
    call, _ = decoding(code, GILBERT, 16)
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth_in_states(family):
    code, rng, jobs = cp.design(GILBERT, N, K, family, "first-error"), np.random.default_rng(0), []
    for states in (1, 2, 4, 8, 16):
        transitions = 0.9 * np.eye(states) + 0.1 * rng.dirichlet(np.ones(states), states)
        channel = cp.MarkovGaussian(transitions, np.linspace(0.4, 0.8, states))
        jobs.append(decoding(code, channel, max(2048 // states**2, 16)))
    times = rounds(7, *jobs)
    for place, states in enumerate((2, 4, 8, 16), 1):
        doubling = f"{np.median(times[place] / times[place - 1]):.1f} times d = {states // 2}"
        what = f"{family}: time at d = {states} / d = 1 (d^3 is {states**3})"
        show(what, times[place] / times[0], "{:.1f}", doubling)


def peers(frozen):
    """(name, list size, frames, decoding function) for each installed peer."""
    if importlib.util.find_spec("komm"):
        import komm

        yield "komm", 1, 2048, komm.SCDecoder(komm.PolarCode(10, frozen), output_type="hard").decode
    if importlib.util.find_spec("sionna") and importlib.util.find_spec("torch"):
        import torch
        from sionna.phy.fec.polar import PolarSCDecoder, PolarSCLDecoder

        torch.set_num_threads(1)

        def on_llrs(decoder):  # Sionna's inputs are logits: positive means 1.
            return lambda llrs: decoder(torch.from_numpy(-llrs)).numpy()

        yield "Sionna", 1, 8192, on_llrs(PolarSCDecoder(frozen, N))
        yield "Sionna", 8, 256, on_llrs(PolarSCLDecoder(frozen, N, list_size=8))


def beside_a_peer(code, name, list_size, count, theirs):
    ebn0 = 2.5 if list_size == 1 else 1.5  # Low enough for both decoders to lose frames.
    messages, llrs = frames(code, cp.LLR(10 ** (-ebn0 / 20)), count)
    llrs = llrs.astype(np.float32)
    ours = cp.Decoder(code, cp.LLR(), list_size, workers=1).decode
    ours_lost, theirs_lost = ((decode(llrs) != messages).any(axis=1) for decode in (ours, theirs))
    only_ours = int((ours_lost & ~theirs_lost).sum())
    disputed = int((ours_lost ^ theirs_lost).sum())
    if disputed and binomtest(only_ours, disputed).pvalue < 1e-3:
        raise SystemExit(f"{name} loses {theirs_lost.sum()} frames and convpolar {ours_lost.sum()}")
    repeats = 10
    own, other = rounds(
        7,
        (lambda: [ours(llrs) for _ in range(repeats)], repeats * count),
        (lambda: theirs(llrs), count),
    )
    speeds = f"{1 / np.median(own):,.0f} against {1 / np.median(other):,.0f} frames/s"
    lost = f"{ours_lost.sum()} and {theirs_lost.sum()} lost of {count}"
    show(
        f"polar, LLRs, list of {list_size}: frames/s / {name}'s",
        other / own,
        "{:.0f}",
        f"{speeds}; {lost}",
    )


def states():
    growth_in_states("convolutional")
    growth_in_states("polar")


def libraries():
    polar = cp.design(AT_2_5_DB, N, K, "polar", order="natural")
    for peer in peers(np.setdiff1d(range(N), polar.info)):
        beside_a_peer(polar, *peer)


print(f"n = {N}, k = {K}, one thread, {native_lanes()} lanes. Median (quartiles) over rounds.")
for part in chosen(efficiency, live, arithmetics, searches, designs, states, libraries):
    part()
