"""Our code, joint and interleaved, beside 5G's LDPC code and the convolutional code (171, 133).

It draws rivals.png, and resumes from its counts in rivals.csv.
"""

from measuring import cp, np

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


curves()
