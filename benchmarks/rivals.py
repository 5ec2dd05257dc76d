"""Our code, joint and interleaved, beside 5G's LDPC code and the convolutional code (171, 133).

Usage: rivals.py [curves] [share]. `curves` draws rivals.png, and resumes from its counts in
rivals.csv. `share` times the two rivals within some plans.
"""

import time
from functools import partial
from unittest import mock

from measuring import GILBERT, THREE_STATES, chosen, cp, np, seconds

from convpolar._planning.standard_codes import StandardCode
from convpolar._plotting import figures

ERRORS, FRAMES, LOWEST = 100, 20_000, 1e-3
OURS = {"list_size": 32, "scramble": True, "design_frames": 8000}
SCHEMES = {
    "ours, joint": OURS,
    "ours, interleaved": OURS | {"order": "interleaved"},
    "nr-ldpc, turbo": {"family": "nr-ldpc", "decoder": "turbo"},
    "k7, Viterbi": {"family": "k7"},
}
LONG, SHORT = (1024, 512, "crc16"), (256, 192, "crc11")
EBN0 = "Eb/N0 in dB"


def impulses(ebn0):
    sigma = round(10 ** (-ebn0 / 20), 4)
    return f"markov-gaussian:transitions=0.99/0.01/0.05/0.95,sigmas={sigma}/{10 * sigma:.3f}"


LINKS = {
    "Bursts: Gilbert, h = 0.9, p_bg = 0.05": (
        LONG,
        "-10 log10 p_gb",
        np.arange(14, 34, 1.0),
        lambda x: f"gilbert:h=0.9,p_bg=0.05,p_gb={10 ** (-x / 10):.4g}",
    ),
    "Dicode": (LONG, EBN0, np.arange(1.5, 8, 0.25), "dicode:ebn0={}".format),
    "PAM4 over 1 + 0.9 D": (
        SHORT,
        EBN0,
        np.arange(6.5, 15, 0.5),
        "isi:taps=1/0.9,modulation=pam4,ebn0={}".format,
    ),
    "Impulses of 20 dB, a sixth of the time": (
        LONG,
        f"{EBN0}, of the background",
        np.arange(3, 14, 0.5),
        impulses,
    ),
    "Fading: Doppler 0.01, 4 states": (
        LONG,
        EBN0,
        np.arange(4, 14, 0.75),
        "fading:ebn0={},doppler=0.01,states=4".format,
    ),
}


def curve(size, points, channel_at, options):
    """From the worst channel on, until few frames are lost. Our code is designed for each."""
    n, k, crc = size
    options = options if "family" in options else options | {"crc": crc}
    limits = {"max_errors": ERRORS, "max_frames": FRAMES, "out": "rivals.csv"}
    results = {}
    for x in points:
        (results[x],) = cp.sweep(channel=channel_at(x), n=n, k=k, **options, **limits)
        if results[x].fer < LOWEST:
            break
    return results


def crossing(results, level=1e-2):
    """Interpolated between the two points around it."""
    rates = np.array([max(one.frame_errors, 0.5) / one.frames for one in results.values()])
    return np.interp(-np.log(level), -np.log(rates), list(results), left=np.nan, right=np.nan)


def curves():
    figure = figures.new_figure(12, 7)
    *panels, corner = figure.subplots(2, 3).flat
    handles = {}
    for axes, (title, (size, label, points, channel_at)) in zip(panels, LINKS.items(), strict=True):
        for number, (name, options) in enumerate(SCHEMES.items()):
            results = curve(size, points, channel_at, options)
            style = {"color": figures.COLOURS[number], "marker": figures.MARKERS[number]}
            handles[name] = figures.draw_rates(axes, list(results), results.values(), **style)
            print(f"{title}; {name}: a FER of 1e-2 at {crossing(results):.2f}", flush=True)
        axes.set(xlabel=label, ylim=(3e-5, 1.5))
        axes.set_title(f"{title}; ({size[0]}, {size[1]})", fontsize=10)
    corner.axis("off")
    corner.legend(handles.values(), handles, loc="center", frameon=False)
    figures.save(figure, "rivals.png")


def capture(channel, bits):
    sent = np.random.default_rng(0).integers(0, 2, bits)
    return cp.Capture(sent, channel.transmit(sent, 1))


def share():
    """The time within the two rivals, over that of the rest of the same plan."""
    errors = THREE_STATES.transmit(np.zeros((6000, 256)), rng=0)
    impulsive = cp.MarkovGaussian([[0.99, 0.01], [0.05, 0.95]], [0.3, 3])
    plans = {
        "white noise": (cp.AWGN(0.75), 128, 64),
        "the paper's channel": (GILBERT, 1024, 512),
        "rare bursts": (cp.GilbertElliott(0.002, 0.1, 0.5, 0.002), 256, 128),
        "dicode": (cp.ISI("dicode", 0.9), 256, 128),
        "PAM4 over 1 + 0.9 D": (cp.ISI([1, 0.9], 0.33, "pam4"), 256, 192),
        "a trace": (cp.Trace(errors), 256, 128),
        "a capture of white noise": (capture(cp.AWGN(0.4), 600_000), 1024, 512),
        "a capture of echoes": (capture(cp.ISI([1, 0.8, 0.4], 0.3), 200_000), 256, 192),
        "a capture of impulses": (capture(impulsive, 600_000), 1024, 512),
    }
    spent = []

    def timed(name):
        method = getattr(StandardCode, name)

        def wrapper(*arguments):
            began = time.perf_counter()
            result = method(*arguments)
            spent.append(time.perf_counter() - began)
            return result

        return mock.patch.object(StandardCode, name, wrapper)

    def report(name, link, n, k, **options):
        spent.clear()
        with timed("__init__"), timed("under_noise"):
            whole = seconds(partial(cp.plan, link, n, k=k, **options))
        added = sum(spent) / (whole - sum(spent))
        print(f"{name}, ({n}, {k}): the rivals add {added:.0%}; {whole:.0f} s in all", flush=True)

    cp.plan(capture(impulsive, 6400), 64, k=24, list_size=1)  # It compiles the rivals.
    for name, link_and_size in plans.items():
        report(name, *link_and_size)
    report("the last, polar under SC", *plans["a capture of impulses"], family="polar", list_size=1)


for part in chosen(curves, share):
    part()
