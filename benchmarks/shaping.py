"""Shaped inputs beside uniform ones, at n = 1024 with crc16 and a list of 32.

It writes docs/images/shaping.png, and resumes from build/shaping.csv. `speed` gives only times.
"""

import math
import sys
from itertools import count, pairwise
from pathlib import Path

import numpy as np
from measuring import cp, frames, rounds, show

from convpolar._base.threads import limited_to
from convpolar._plotting import figures

N, TARGET = 1024, 1e-2
OUT = Path("build/shaping.csv")
ISING_PAYLOADS = [369, 390, 410, 430, 451, 471, 492, 512]


def measured(channel, k, source):
    options = {"n": N, "k": k, "crc": "crc16", "list_size": 32, "scramble": True}
    (result,) = cp.sweep(
        channel=channel, source=source, max_errors=200, max_frames=100_000, out=OUT, **options
    )
    print(f"  k={k}, {result.parameters['channel']}: {result}", flush=True)
    return result


def title(order):
    return "uniform" if order is None else f"source of order {order}" if order else "i.i.d. source"


def ising(axes):
    channel = cp.Ising()
    sources = {None: None} | {order: cp.best_source(channel, order) for order in range(1, 6)}
    for order, source in sources.items():
        value, error = channel.information_rate(source=source, samples=1 << 23, seed=1)
        print(f"Ising, {title(order)}: {value:.4f} +- {error:.4f} bits a use", flush=True)
    for colour, order in zip(figures.COLOURS, (None, 1, 2), strict=False):
        print(f"Ising, {title(order)}")
        results = [measured(channel, k, sources[order]) for k in ISING_PAYLOADS]
        # Of the rates that lose no frame, only the highest is drawn.
        first = max(sum(not one.frame_errors for one in results) - 1, 0)
        draw(axes, np.divide(ISING_PAYLOADS[first:], N), results[first:], colour, order)
    axes.set(title="Ising channel", xlabel="Rate", xlim=(0.35, 0.53))


def against_ebn0(axes, name, make, k, first_db, orders):
    """Each source is the best one at `first_db`."""
    crossings = {}
    for colour, order in zip(figures.COLOURS, orders, strict=False):
        print(f"{name}, {title(order)}")
        source = None if order is None else cp.best_source(make(first_db), order)
        curve = {}
        for ebn0 in count(first_db, 0.25):
            curve[ebn0] = measured(make(ebn0), k, source)
            if curve[ebn0].fer < TARGET / 3:
                break
        draw(axes, list(curve), list(curve.values()), colour, order)
        crossings[order] = crossing(curve)
        (db, error), (uniform_db, uniform_error) = crossings[order], crossings[None]
        print(f"  {TARGET:g} at {db:.2f} +- {1.96 * error:.2f} dB")
        if source:
            margin = 1.96 * math.hypot(error, uniform_error)
            print(f"  a gain of {uniform_db - db:.2f} +- {margin:.2f} dB", flush=True)
    axes.set(title=name, xlabel="Eb/N0 (dB)")


def crossing(curve):
    """Between the neighbours, in the log of the rate; and its standard error."""
    for (low, above), (high, below) in pairwise(curve.items()):
        if above.fer >= TARGET > below.fer:
            slope = math.log(above.fer / below.fer) / (high - low)
            errors = min(above.frame_errors, below.frame_errors)
            return low + math.log(above.fer / TARGET) / slope, errors**-0.5 / slope
    raise ValueError("the curve does not cross the target")


def draw(axes, places, results, colour, order):
    figures.draw_rates(axes, places, results, color=colour, marker="o", label=title(order))
    axes.legend(frameon=False)


def error_rates():
    def dicode(ebn0):
        return cp.ISI.from_ebn0(ebn0, 1 / 4, taps="dicode")

    def pam4(ebn0):
        return cp.AWGN.from_ebn0(ebn0, 5 / 8, modulation="pam4")

    OUT.parent.mkdir(exist_ok=True)
    figure = figures.new_figure(12, 4)
    panels = figure.subplots(1, 3)
    ising(panels[0])
    against_ebn0(panels[1], "Dicode, rate 1/4", dicode, 256, 0.0, (None, 1, 2))
    against_ebn0(panels[2], "PAM4 in white noise, 1.25 bits a symbol", pam4, 640, 3.5, (None, 0))
    figures.save(figure, "docs/images/shaping.png")


def speed():
    channel = cp.Ising()
    plain = cp.design(channel, N, 410, crc="crc16", scramble=True)
    for order in (1, 2):
        code = cp.design(channel, N, 410, crc="crc16", source=cp.best_source(channel, order))
        messages, received = frames(code, channel, 2000)
        uniform, shaped = (cp.Decoder(one, channel, workers=1) for one in (plain, code))
        with limited_to(1):
            times = rounds(
                5,
                (lambda: uniform.decode(received), 1),  # noqa: B023
                (lambda: shaped.decode(received), 1),  # noqa: B023
                (lambda: code.encode(messages), 1),  # noqa: B023
            )
        show(f"order {order}: SC, over that of uniform inputs", times[1] / times[0])
        show(f"order {order}: encoding, over SC of uniform inputs", times[2] / times[0])


speed() if "speed" in sys.argv else error_rates()
