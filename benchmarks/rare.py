"""Importance sampling: against plain sampling, between designs, and at one frame in a million.

Usage: rare.py [agreement] [designs] [million] [counted]. The last two keep their code in
million.json, and resume from million.csv.
"""

import time
from pathlib import Path

from measuring import GILBERT, chosen, cp, decoding, frames, np, rounds, seconds, show

from convpolar._base.executors import Threads
from convpolar._base.progress import Bar
from convpolar._planning.schemes import Scheme, designs_for, tilted
from convpolar._planning.trials import Trials, link_for
from convpolar._simulation.paired import Ratio

N, K = 1024, 512


def weighted(decoder, precision=0.1, **options):
    """The result, and its seconds with the search for a mixture."""
    began, limits = time.perf_counter(), {"precision": precision, "max_frames": 10**7}
    found = cp.simulate(
        decoder.code, decoder.channel, decoder, sampling="importance", **limits | options
    )
    return found, time.perf_counter() - began


def agreement():
    """A gain is the time that plain sampling needs for 100 errors, over that of the same 10%."""
    cases = [(GILBERT, N, K, size) for size in (1, 8, 32)]
    others = cp.AWGN(0.6), cp.BEC(0.25), cp.ISI("dicode", 0.8)
    for channel, n, k, size in [*cases, *((one, 256, 128, 1) for one in others)]:
        code = cp.design(channel, n, k, crc="crc16" if n == N else None)
        decoder = cp.Decoder(code, channel, size)
        weighted(decoder, max_frames=1)  # Compiles.
        runs = [weighted(decoder, seed=seed) for seed in range(5)]
        plain = cp.simulate(code, channel, decoder, max_frames=2 * 10**7)
        print(f"{channel}, list of {size}\n  plain: {plain}; {plain.seconds:.1f} s")
        for found, took in runs:
            print(f"  {found}; {took:.1f} s")
        needed = plain.seconds / plain.frames * 100 / np.mean([found.fer for found, _ in runs])
        # A run that stopped at its most frames is short of 10%, and is charged for the rest.
        spent = [took * max(100 / found.effective_errors, 1) for found, took in runs]
        show("  gain", needed / np.array(spent), "{:.1f}")


def designs():
    """Lost frames against the genie's design, on the same weighted noise."""
    for channel, n, k, family, size in [
        (GILBERT, N, K, "convolutional", 32),
        (GILBERT, N, K, "convolutional", 256),
        (GILBERT, N, K, "polar", 256),
        (cp.AWGN(0.78), 512, 256, "polar", 256),
    ]:
        trials = Trials(Threads(None), Bar(), 0)
        (usual,) = designs_for(channel, link_for(channel), n, k, family, trials)
        paired = trials.paired(Scheme(usual, "crc16", size).codec(k), 400)
        print(f"{channel}, {family}, list of {size}: {paired.losses.mean():.2e}")
        for tilt in (-1, 1, 2, 3):
            codec = Scheme(tilted(usual, tilt, trials), "crc16", size).codec(k)
            began, ratio = time.perf_counter(), Ratio.of(paired.losses_of(codec), paired.losses)
            took = time.perf_counter() - began
            print(f"  {tilt}: {ratio.value:.2f} ± {ratio.std_error:.2f}; {took:.0f} s")


def planned(workers=None):
    """The plan's code, with a longer list than the plan takes the time to try."""
    if not Path("million.json").exists():
        began, plan = time.perf_counter(), cp.plan(GILBERT, N, k=K)
        print(f"{plan}\nplanned in {time.perf_counter() - began:.0f} s")
        plan.code.save("million.json")
    return cp.Decoder(cp.Code.load("million.json"), GILBERT, 4096, workers=workers)


def million():
    found, took = weighted(planned(), 0.1, seed=1, out="million.csv")
    rates = found.as_dict()
    print(f"{found}; {took:.0f} s\n  undetected {rates['undetected_fer']:.1e}", end=", ")
    print(f"of which false accepts of early stages {rates['false_accept_fer']:.1e}")
    decoder, count = planned(workers=1), 50_000
    batch = decoding(cp.design(GILBERT, N, K), GILBERT, count)
    ready = [frames(decoder.code, GILBERT, count, seed)[1] for seed in range(11)]
    plain, listed = rounds(10, batch, (lambda: decoder.decode(ready.pop()), count))
    show("mean speed over 500,000 frames / SC's", plain.sum() / listed.sum(), "{:.0%}")
    noises = np.random.default_rng(0).integers(0, 2, (5, 1, N))
    worst = [seconds(lambda noise=noise: decoder.decode(noise)) for noise in noises]
    show("a frame that fails every stage, seconds", worst, note=f"at most {max(worst):.2f}")


def counted():
    """The same code by plain sampling, which would show a floor that no component draws."""
    decoder = planned()
    print(cp.simulate(decoder.code, GILBERT, decoder, max_frames=3 * 10**7, out="million.csv"))


for part in chosen(agreement, designs, million, counted):
    part()
