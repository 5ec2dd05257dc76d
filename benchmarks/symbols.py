"""PAM4 and QAM: joint decoding beside the usual receivers, and its speed.

Usage: symbols.py [curves] [pilots] [lengths] [speed]. `curves` draws symbols.png.
"""

from functools import partial

from measuring import chosen, cp, decoding, np, rounds, show

from convpolar._base.randomness import interleaver
from convpolar._channels.channel import likelihood_of
from convpolar._channels.detector import Interleaved
from convpolar._codecs.polar import PolarCodec
from convpolar._kernels.bcjr import Detector
from convpolar._planning.comparison import block_code_counter
from convpolar._plotting import figures
from convpolar._simulation.result import clopper_pearson
from convpolar._simulation.task import Task

N, CRC, LIST = 256, "crc11", 8
BURSTS = [[0.98, 0.02], [0.2, 0.8]]


def lost(channel, n, k, seen=None, frames=100_000, **options):
    """With a design for what the decoder has `seen`. Returns the errors and the frames."""
    code = cp.design(seen or channel, n, k, crc=CRC, frames=8000, scramble=True, **options)
    decoder = cp.Decoder(code, channel, LIST)
    result = cp.simulate(code, channel, decoder, bool(seen), 100, frames, progress=False)
    return result.frame_errors, result.frames


def reed_solomon(channel, k):
    """Over the best field, and with erasures if they help."""
    decoder = cp.Decoder(cp.Code(N, range(N - k, N), scramble=True), channel)
    found = block_code_counter(Task(channel, PolarCodec(decoder), False, 0), 20_000).best(k, 0)[
        "Reed-Solomon"
    ]
    return int(found.lost.sum()), len(found.lost)


def impulses(sigma):
    return cp.MarkovGaussian(BURSTS, [sigma, 8 * sigma], modulation="16qam")


def curves():
    figure = figures.new_figure(11, 5)
    panels = figure.subplots(1, 2)
    cases = {
        "PAM4 over 1 + 0.9 D": (partial(cp.ISI, [1, 0.9], modulation="pam4"), 192, 1.81, 6),
        "16-QAM with impulsive noise": (impulses, 160, 1, 5),
    }
    for axes, (title, (link, k, energy, first)) in zip(panels, cases.items(), strict=True):
        receivers = {
            "decoded jointly": lambda one, k=k: lost(one, N, k),
            "BCJR, an interleaver, our code": lambda one, k=k: lost(one, N, k, Interleaved(one)),
            "BCJR, Reed-Solomon": partial(reed_solomon, k=k),
        }
        bit_energy = energy * N / k / link(1).bits_per_use
        for colour, marker, name in zip(figures.COLOURS, figures.MARKERS, receivers, strict=False):
            points = []
            for ebn0 in range(first, first + 19):
                channel = link(np.sqrt(bit_energy / 2 / 10 ** (ebn0 / 10)))
                errors, frames = receivers[name](channel)
                print(f"{title}, {name}, {ebn0} dB: {errors} / {frames:,}", flush=True)
                points += [(ebn0, errors / frames, *clopper_pearson(errors, frames))] * bool(errors)
                if errors / frames < 1e-3:
                    break
            x, fer, low, high = np.transpose(points)
            axes.errorbar(x, fer, [fer - low, high - fer], color=colour, marker=marker, label=name)
            print(f"  1e-2 at {np.interp(2, -np.log10(fer), x):.2f} dB")
        axes.set(title=f"{title}: n = {N}, k = {k}", yscale="log", xlabel="Eb/N0, dB")
        axes.set(ylabel="Frame error rate")
        axes.grid(True, alpha=0.3)
    figures.shared_legend(figure, panels)
    figures.save(figure, "symbols.png")


class Pilots(cp.LLR):
    """Each `period`-th symbol is known. The BCJR detector uses those, and the data symbols too."""

    def __init__(self, link, period):
        super().__init__(1.0)
        self.link, self.period = link, period

    def sample(self, sent, rng):
        return np.vstack(
            [self.detected(part, rng) for part in np.array_split(sent, len(sent) // 64 + 1)]
        )

    def detected(self, sent, rng):
        link, (order, inverse), data = self.link, interleaver(sent.shape[1]), sent.shape[1] // 2
        is_pilot = np.arange(1, data + data // (self.period - 1) + 1) % self.period == 0
        whole, is_data = np.zeros((len(sent), 2 * len(is_pilot)), np.uint8), np.repeat(~is_pilot, 2)
        whole[:, is_data] = sent[:, order]
        branches = likelihood_of(link).branches(link.transmit(whole, rng))
        branches.logs[:, is_pilot, link.states :] = -np.inf  # Of the symbols other than 00.
        llrs = Detector(link.start, branches).extrinsic_llrs(np.zeros(whole.shape))
        return llrs[:, is_data].take(inverse, axis=1)


def pilots():
    """The Eb/N0 at which 1% of the frames are lost. All carry 128 bits in 128 symbols of QPSK."""

    def needed(name, count):
        points = []
        for ebn0 in np.arange(2, 14, 0.5):
            link = cp.PhaseNoise(np.sqrt(0.5 / 10 ** (ebn0 / 10)), 0.1, 16, "qpsk")
            errors, frames = count(link)
            points.append((ebn0, errors, frames))
            if errors < frames / 100:
                break
        x, errors, frames = np.transpose(points[-2:])
        found = np.interp(2, -np.log10(np.maximum(errors, 0.5) / frames), x)
        counts = " and ".join(f"{a:.0f} / {b:,.0f}" for a, b in zip(errors, frames, strict=True))
        print(f"{name}: {found:.2f} dB, between {counts} at {x} dB", flush=True)

    for period in (4, 6, 8, 16):
        n = N - 2 * (N // 2 // period)
        needed(f"a pilot in {period}", lambda one, p=period, n=n: lost(Pilots(one, p), n, 128))
    code = cp.design(
        cp.PhaseNoise(0.45, 0.1, 16, "qpsk"), N, 128, crc=CRC, frames=2000, scramble=True
    )

    def jointly(link):
        result = cp.simulate(
            code, link, cp.Decoder(code, link, LIST), max_errors=40, progress=False
        )
        return result.frame_errors, result.frames

    needed("decoded jointly, with no pilot", jointly)


def lengths():
    """Whole symbols punctured, beside a shortened code that takes added states."""
    for channel, k in [
        (cp.ISI([1, 0.9], 0.33, "pam4"), 0.72),
        (cp.AWGN(0.25, "16qam"), 0.6),
    ]:
        for n in (144, 200):
            found = (
                lost(channel, n, round(k * n), **how) for how in ({}, {"rate_matching": "shorten"})
            )
            print(channel, n, "punctured {} / {:,}, shortened {} / {:,}".format(*sum(found, ())))


def speed():
    """Frames a second with symbols, over those with BPSK and as many states."""
    for family in ("convolutional", "polar"):
        code = cp.design(cp.BSC(0.05), 1024, 512, family, "first-error")
        for name, binary, symbols in [
            ("PAM4, interference", cp.ISI([1, 0.9, 0.3], 0.5), cp.ISI([1, 0.9], 0.2, "pam4")),
            ("16-QAM, impulses", cp.MarkovGaussian(BURSTS, [0.4, 3.2]), impulses(0.1)),
            ("PAM4, white noise", cp.AWGN(0.6), cp.AWGN(0.2, "pam4")),
            ("16-QAM, white noise", cp.AWGN(0.6), cp.AWGN(0.15, "16qam")),
        ]:
            for arithmetic in ("exact", "min-sum"):
                jobs = (
                    decoding(code, one, 512, arithmetic=arithmetic) for one in (binary, symbols)
                )
                bits, own = rounds(15, *jobs)
                what = f"{family}, {name}, d = {binary.states}, {arithmetic}"
                show(what, bits / own, note=f"{1 / np.median(own):,.0f} frames/s")


for part in chosen(curves, pilots, lengths, speed):
    part()
