"""What following the clock and the carrier costs: `loss`, `speed` and `memory`, or all three.

The link is that of `tests/radio.py`: root-raised-cosine pulses of roll-off 0.35 with an echo of 0.6
one symbol later, at 3.7 samples a symbol, 150 ppm and 0.003 turns a symbol.
"""

import contextlib
import io
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

from measuring import chosen, command, cp, np, rounds, show

from convpolar._channels.channel import traits_of
from convpolar._front_end.chain import FrontEnd, Settings

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from radio import Radio

N, K, LIST = 512, 256, 8
FRAMES, TRAINING_SYMBOLS = 6000, 100_000
EB_N0 = {"bpsk": (1.75, 2.0, 2.25, 2.5, 2.75), "16qam": (4.5, 4.75, 5.0, 5.25, 5.5)}
TIMED_FRAMES = {"bpsk": 6000, "16qam": 300}
BITS = {"bpsk": 1, "16qam": 4}
ECHO = (1, 0.6)


def link(modulation, eb_n0):
    """Its first symbol begins with the recording, as raw frames need."""
    energy = np.sum(np.square(ECHO)) / (BITS[modulation] * K / N)
    sigma = (energy / 2 / 10 ** (eb_n0 / 10)) ** 0.5
    return Radio(modulation, sigma=sigma, delay=(3.7 - 1) / 2 / 3.7)


def true_model(radio):
    return cp.ISI(ECHO, radio.sigma, radio.modulation)


def code_for(modulation):
    model = true_model(link(modulation, EB_N0[modulation][2]))
    return cp.design(model, N, K, crc="crc11", scramble=True, frames=4000)


def fitted(radio):
    """To another recording, whose rate and offsets are found."""
    bits = np.random.default_rng(1).integers(0, 2, TRAINING_SYMBOLS * BITS[radio.modulation])
    capture = cp.Capture(bits, replace(radio, delay=50.6, phase=2.0)(bits, seed=1))
    return cp.fit_samples(capture, taps=2, waveform=True)


def decoded(samples, code, model, **options):
    source, sink = io.BytesIO(samples.tobytes()), io.BytesIO()
    options |= {"raw": True, "message_format": "bytes", "list_size": LIST, "arithmetic": "exact"}
    cp.decode_stream(source, sink, code, model, format=samples.dtype.name, **options)
    return np.frombuffer(sink.getvalue(), np.uint8).reshape(-1, K)


def crossing(points, lost):
    """Of a FER of 1e-2, on a parabola through the logarithms, each weighed by its count."""
    curve = np.polyfit(points, np.log(lost / FRAMES / 1e-2), 2, w=np.sqrt(lost))
    return min(np.roots(curve).real, key=lambda root: abs(root - np.mean(points)))


def loss():
    """All receivers get the same frames and the same noise."""
    rng = np.random.default_rng(0)
    messages = rng.integers(0, 2, (FRAMES, K), np.uint8)
    for modulation, points in EB_N0.items():
        code, radio = code_for(modulation), link(modulation, 0)
        clean = radio.clean(code.encode(messages))
        noise = radio.noise(clean)
        count = FRAMES * N // BITS[modulation]
        in_step = [radio.in_perfect_step(part, count) for part in (clean, noise)]
        failures = {"perfect": [], "front end, true model": [], "front end, fitted waveform": []}
        for eb_n0 in points:
            radio = link(modulation, eb_n0)
            samples = clean + np.float32(radio.sigma) * noise
            perfect = in_step[0] + radio.sigma * in_step[1]
            perfect = perfect.real if modulation == "bpsk" else perfect
            decoder = cp.Decoder(code, true_model(radio), LIST)
            results = (
                decoder.decode(perfect.reshape(FRAMES, -1)),
                decoded(samples, code, true_model(radio), samples_per_bit=radio.rate),
                decoded(samples, code, fitted(radio)),
            )
            for own, result in zip(failures.values(), results, strict=True):
                own.append((result != messages).any(axis=1))
            lost = [int(own[-1].sum()) for own in failures.values()]
            print(f"{modulation} at {eb_n0} dB, of {FRAMES} frames, lost: {lost}", flush=True)
        draws = [np.arange(FRAMES), *rng.integers(0, FRAMES, (400, FRAMES))]
        needs = {
            name: np.array(
                [crossing(points, np.array(own)[:, draw].sum(1) + 0.5) for draw in draws]
            )
            for name, own in failures.items()
        }
        for name, need in needs.items():
            more = need - needs["perfect"]
            low, high = np.percentile(more[1:], [2.5, 97.5])
            note = f"{more[0]:+.2f} dB; 95% by the bootstrap: {low:+.2f} to {high:+.2f}"
            show(f"{modulation}, {name}: Eb/N0 at 1e-2", need[0], note=note)


def speed():
    """On one thread, at a FER near 1e-2 and 5 dB above it. The command adds its start."""
    for modulation, points in EB_N0.items():
        code = code_for(modulation)
        messages = np.random.default_rng(0).integers(0, 2, (TIMED_FRAMES[modulation], K), np.uint8)
        for eb_n0 in (points[2], points[2] + 5):
            radio = link(modulation, eb_n0)
            samples = radio(code.encode(messages))
            for name, model in (("true model", true_model(radio)), ("waveform", fitted(radio))):
                alone = partial(followed, samples, Settings.of(traits_of(model), radio.rate))
                call = partial(decoded, samples, code, model, samples_per_bit=3.7, workers=1)
                with as_command(samples, code, model) as run:
                    own, *totals = rounds(3, (alone, 1), (call, 1), (run, 1))
                for what, total in zip(("decode_stream", "the command"), totals, strict=True):
                    case = f"{modulation} at {eb_n0} dB, {name}: share of {what}"
                    show(case, own / total, "{:.1%}")


def followed(samples, settings):
    return FrontEnd(settings).whole(samples)


@contextlib.contextmanager
def as_command(samples, code, model):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        samples.tofile("got.cf32")
        code.save("code.json")
        model.save("model.json")
        flags = f"--raw --list-size {LIST} --arithmetic exact --samples-per-bit 3.7 --workers 1"
        line = f"decode got.cf32 --code code.json --channel model.json {flags} --out back"
        yield partial(command, line, stderr=subprocess.DEVNULL)


def memory():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        code_for("bpsk").save("code.json")
        offsets = "--samples-per-bit 3.7 --clock-ppm 150 --carrier-offset 0.003"
        for kilobytes in (1, 100, 1000):  # The first compiles.
            Path("file").write_bytes(np.random.default_rng(0).bytes(1000 * kilobytes))
            command("encode file --code code.json --out sent")
            command(f"transmit sent --channel isi:taps=1/0.6,sigma=0.6 {offsets} --out got.cf32")
            _, peak = command("decode got.cf32 --code code.json --samples-per-bit 3.7 --out back")
            assert Path("back").read_bytes() == Path("file").read_bytes()
            size = Path("got.cf32").stat().st_size / 2**20
            show(f"decode of {size:.0f} MiB of samples: peak MiB", peak, "{:.0f}")


for part in chosen(loss, speed, memory):
    part()
