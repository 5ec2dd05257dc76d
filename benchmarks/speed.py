"""Decoding speed as ratios within one run, beside the peers that are installed."""

import importlib.util
import tracemalloc

from measuring import GILBERT, cp, decoding, frames, np, rounds, seconds, show
from scipy.stats import binomtest

from convpolar._engine.vectors.layout import native_lanes

N, K = 1024, 512
ROUNDS = 31


def on_gilbert(family, constant, count):
    code, matrix = cp.design(GILBERT, N, K, family), np.random.default_rng(0).random((N, N), "f")
    batch = decoding(code, GILBERT, count)
    product, decode = rounds(ROUNDS, (lambda: matrix @ matrix, N**3), batch)
    rates = (
        f"{1 / np.median(decode):,.0f} frames/s; {1e-9 / np.median(product):.0f}e9 multiply-adds/s"
    )
    show(f"{family}: efficiency of SC", constant * 8 * N * 10 * product / decode, "{:.0%}", rates)

    limits = {"max_errors": None, "max_frames": 8 * count, "workers": 1}
    decode, simulate = rounds(11, batch, (lambda: cp.simulate(code, GILBERT, **limits), 8 * count))
    show(f"{family}: simulate / decoder alone, in frames/s", decode / simulate, "{:.0%}")

    decoder, received = cp.Decoder(code, GILBERT, workers=1), frames(code, GILBERT, 100)[1]
    decode, alone = rounds(ROUNDS, batch, (lambda: [*map(decoder.decode, received)], 100))
    show(f"{family}: one frame alone / a frame in a batch", alone / decode)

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
    if importlib.util.find_spec("sionna"):
        import torch
        from sionna.phy.fec.polar import PolarSCDecoder, PolarSCLDecoder

        torch.set_num_threads(1)

        def on_ratios(decoder):  # Sionna's inputs are logits: positive means 1.
            return lambda ratios: decoder(torch.from_numpy(-ratios)).numpy()

        yield "Sionna", 1, 8192, on_ratios(PolarSCDecoder(frozen, N))
        yield "Sionna", 8, 256, on_ratios(PolarSCLDecoder(frozen, N, list_size=8))


def beside_a_peer(code, name, list_size, count, theirs):
    ebn0 = 2.5 if list_size == 1 else 1.5  # Low enough for both decoders to lose frames.
    messages, ratios = frames(code, cp.LLR(10 ** (-ebn0 / 20)), count)
    ratios, ours = (
        ratios.astype(np.float32),
        cp.Decoder(code, cp.LLR(), list_size, workers=1).decode,
    )
    ours_lost, theirs_lost = ((decode(ratios) != messages).any(axis=1) for decode in (ours, theirs))
    only_ours, disputed = (
        int((ours_lost & ~theirs_lost).sum()),
        int((ours_lost ^ theirs_lost).sum()),
    )
    if disputed and binomtest(only_ours, disputed).pvalue < 1e-3:
        raise SystemExit(f"{name} loses {theirs_lost.sum()} frames and convpolar {ours_lost.sum()}")
    repeats = 10
    own, other = rounds(
        7,
        (lambda: [ours(ratios) for _ in range(repeats)], repeats * count),
        (lambda: theirs(ratios), count),
    )
    speeds = f"{1 / np.median(own):,.0f} against {1 / np.median(other):,.0f} frames/s"
    lost = f"{ours_lost.sum()} and {theirs_lost.sum()} lost of {count}"
    show(
        f"polar, LLRs, list of {list_size}: frames/s / {name}'s",
        other / own,
        "{:.0f}",
        f"{speeds}; {lost}",
    )


print(f"n = {N}, k = {K}, one thread, {native_lanes()} lanes. Median (quartiles) over rounds.")
on_gilbert("convolutional", 16, 1024)
on_gilbert("polar", 2, 8192)
show(
    "design with genie on all cores, seconds",
    [seconds(lambda: cp.design(GILBERT, N, K)) for _ in range(3)],
)
growth_in_states("convolutional")
growth_in_states("polar")
polar = cp.design(cp.AWGN(10 ** (-2.5 / 20)), N, K, "polar", order="natural")
for peer in peers(np.setdiff1d(range(N), polar.info)):
    beside_a_peer(polar, *peer)
