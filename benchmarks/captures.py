"""The time to read and align a capture, at the usual size and at ten times that."""

import tempfile
from pathlib import Path

from measuring import np, rounds, show

from convpolar._formats.captures import read_pair

USUAL_BITS = 200_000


def soft(sent, rng):
    return (np.pad(1 - 2.0 * sent, 5000) + rng.normal(0.3, 0.5, len(sent) + 10_000)).astype("<f4")


def oversampled(sent, rng):
    clean = np.pad(np.repeat(1 - 2.0 * sent, 4), 5001)[:, None] * [0.6, 0.8]
    return (2000 * (clean + rng.normal(0, 0.5, clean.shape))).astype("<i2")


def slipping(sent, rng):
    return np.delete(sent ^ (rng.random(len(sent)) < 0.02), np.arange(999, len(sent), 2000))


def job(folder, make, name, bits):
    rng, sent, received = np.random.default_rng(0), folder / f"{bits}.u8", folder / f"{bits}{name}"
    rng.integers(0, 2, bits, np.uint8).tofile(sent)
    make(np.fromfile(sent, np.uint8), rng).tofile(received)
    return lambda: read_pair(sent, received), 1


with tempfile.TemporaryDirectory() as folder:
    for title, make, name in (
        ("float32, late, with an offset", soft, "rx.f32"),
        ("I and Q in a format to be found, 4 samples a bit", oversampled, "rx.dat"),
        ("bits with a slip in every 2,000", slipping, "rx.u8"),
    ):
        usual, large = rounds(3, *(job(Path(folder), make, name, USUAL_BITS * m) for m in (1, 10)))
        show(
            f"{title}: 10 times the bits", large / usual, note=f"{np.median(usual):.2f} s at first"
        )
