"""Plans for measured links, made on packets 0, 2, 4... and replayed on the others.

Usage: plans.py FOLDER [links] [intervals] [picture], where the folder holds the four traces of
docs/planning.md. The picture is the README's, baselines.png.
"""

import sys
import time
from functools import cache
from pathlib import Path

from measuring import GILBERT, chosen, cp, np

from convpolar._base.warning import quietly
from convpolar._planning.counting import Counter
from convpolar._plotting import figures
from convpolar._plotting.plans import draw_plan
from convpolar._simulation.result import clopper_pearson

SIZES = {
    "ble_1m": (1024, 512),
    "ieee_802154": (512, 320),
    "backscatter_700": (256, 160),
    "backscatter_400": (256, 160),
}


def packets_of(name):
    return np.array(cp.read_trace(Path(sys.argv[1]) / f"{name}.txt.gz").sequences)


@cache
def replayed(name, n, k):
    packets, began = packets_of(name), time.perf_counter()
    plan = cp.plan(cp.Trace(packets[::2]), n, k=k)
    print(f"== {name}, planned in {time.perf_counter() - began:.0f} s\n{plan}")
    others = packets[1::2, :n]
    result = cp.simulate(plan.code, cp.Trace(others), plan.decoder, max_errors=None)
    overlap = max(result.interval[0], plan.result.interval[0]) <= min(
        result.interval[1], plan.result.interval[1]
    )
    surprises = -plan.channel.log_likelihood(0 * others, others) / np.log(2)
    bound = np.exp2(np.minimum(k - n + surprises, 0)).sum()
    print(f"the other packets: {result}, {result.undetected_errors} undetected; overlap: {overlap}")
    counted = Counter(1.0 - 2 * others, 0 * others, False, False).best(k, 0)
    print(*(f"  {name}, {one.code}: {one.lost.sum()}" for name, one in counted.items()), sep="\n")
    for rival, options in rivals_of(plan).items():
        limits = {"trace": cp.Trace(others), "max_errors": None}
        print(f"  {rival}: {cp.sweep(channel=plan.channel, n=n, k=k, **options, **limits)[0]}")
    print(f"  random code: {bound:.0f}")
    noise = np.random.default_rng(0).integers(0, 2, (100 if n > 512 else 400, n))
    with quietly():
        accepted = plan.decoder.decode_detailed(noise).ok.sum()
    print(f"  pure noise: {accepted} of {len(noise)} frames are ok\n", flush=True)
    return plan


def rivals_of(plan):
    """Each has the plan's model. Our interleaved code has its CRC and its list too."""
    ours = {"crc": plan.code.crc, "list_size": plan.decoder.list_size, "scramble": True}
    return {
        "interleaved": ours | {"order": "interleaved"},
        "nr-ldpc": {"family": "nr-ldpc", "decoder": "turbo"},
        "k7": {"family": "k7"},
    }


def links():
    for name, size in SIZES.items():
        replayed(name, *size)
    replayed("ble_1m", 1024, 768)


def intervals():
    """How many rates, with the packets resampled in blocks of 50, fall in a plan's interval."""
    for name, step, n, k in (("backscatter_700", 1, 256, 160), ("ble_1m", 2, 128, 64)):
        packets, rng = packets_of(name)[::step], np.random.default_rng(0)
        result, block = cp.plan(cp.Trace(packets), n, k=k).result, 50 * (packets.shape[1] // n)
        lost = np.isin(np.arange(result.frames), result._lost)
        starts = rng.integers(result.frames, size=(4000, result.frames // block, 1))
        rates = lost.take(starts + np.arange(block), mode="wrap").mean(axis=(1, 2))
        both = result.interval, clopper_pearson(result.frame_errors, result.frames)
        ours, binomial = (np.mean((low <= rates) & (rates <= high)) for low, high in both)
        print(f"{name}: {result} holds {ours:.0%}, and a binomial interval {binomial:.0%}")


def picture():
    plans = {
        "The paper's channel": cp.plan(GILBERT, 1024, k=512, crc="crc16", list_size=32),
        "Measured Bluetooth LE packets": replayed("ble_1m", *SIZES["ble_1m"]),
    }
    figure = figures.new_figure(11, 5)
    panels = figure.subplots(1, 2)
    for axes, (title, plan) in zip(panels, plans.items(), strict=True):
        print(f"== {title}\n{plan}")
        draw_plan(axes, plan)
        axes.set_title(f"{title}: {axes.get_title()}", fontsize=10)
    figures.shared_legend(figure, panels)
    figures.save(figure, "baselines.png")


for part in chosen(links, intervals, picture):
    part()
