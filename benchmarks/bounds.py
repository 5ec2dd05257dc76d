"""Long designs, and how far our best codes are from the bounds: `long`, `gaps`, or both."""

from bisect import bisect_left
from functools import partial
from unittest.mock import patch

from measuring import GILBERT, chosen, cp, rounds, show

from convpolar._bounds.bounds import one_bound

LONG = [
    (cp.AWGN.from_ebn0(3.6, 27307 / 32768), 32768, 27307, "polar"),
    (GILBERT, 16384, 10240, "convolutional"),
    (GILBERT, 16384, 9600, "polar"),
]


def as_if_short(*arguments):
    with (
        patch("convpolar._design.design.LONGEST_SHORT", 1 << 20),
        patch("convpolar._design.genie.LONGEST_SHORT", 1 << 20),
    ):
        return cp.design(*arguments)


def long():
    """Under SC, beside the design that a short code gets: the mean posteriors, and tilts."""
    for case in LONG:
        channel, n, k, family = case
        methods = {"as for a short code": as_if_short, "default": cp.design}
        for name, method in methods.items():
            result = cp.simulate(method(*case), channel, max_errors=200)
            print(f"{family} ({n}, {k}) on {channel}, {name}: {result}", flush=True)
        short, default = rounds(3, *((partial(one, *case), 1) for one in methods.values()))
        show("time of the default over the other", default / short)


def payload_of(kind, n, fer):
    """The largest k at which this bound is at most `fer`."""
    return bisect_left(range(1, n), fer, key=lambda k: one_bound(kind, GILBERT, n, k).value)


def gaps():
    """Our best code is that of a plan, with default settings."""
    for n in (256, 1024):
        for fer in (1e-3, 1e-6):
            plan = cp.plan(GILBERT, n, fer=fer)
            print(
                f"n={n}, {fer:g}: k={plan.code.k}, {plan.code.crc}, {plan.decoder.list_size} paths"
            )
            print(f"  {plan.result}")
            for kind in ("rcu", "normal", "converse"):
                k = payload_of(kind, n, fer)
                print(f"  {kind}: k={k}, {k - plan.code.k:+} bits", flush=True)


for part in chosen(long, gaps):
    part()
