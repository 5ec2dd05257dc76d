"""Find the `PRICES` of _export/instructions.py, after a change to the C templates.

Each part of many decoders is timed on an emulated Cortex-M4. A linear program then finds the
lowest prices that cover them all. It needs gcc-arm-none-eabi, its newlib, and qemu-system-arm.
"""

import contextlib
import itertools
import math
import subprocess
import tempfile
import warnings
from collections import Counter
from pathlib import Path

from measuring import FOR_M4, ON_M4, THREE_STATES, cp, np
from scipy.optimize import linprog

from convpolar._decoding.agc import agc_refusal
from convpolar._export import c_source
from convpolar._export import instructions as counted
from convpolar._export.planned import device_for

BUILD = f"{FOR_M4} -I. {Path(__file__).with_suffix('.c').resolve()} -lm -o elf"
MOVES = [[0.9, 0.1], [0.3, 0.7]]
CHANNELS = [
    *(cp.BSC(0.05), cp.GilbertElliott(0.02, 0.15, 0.5, 0.01), THREE_STATES, cp.Trapdoor()),
    *(cp.Fritchman([0.02, 0.1, 0.1], [0.1, 0.4, 0.2]), cp.BEC(0.3), cp.BurstErasure(0.06, 0.15)),
    *(cp.AWGN(0.8), cp.LLR(0.8), cp.ISI("dicode", 0.8), cp.ISI("epr4", 0.8), cp.ISI([1, 0.6j], 1)),
    *(cp.MarkovGaussian(MOVES, [0.6, 3]), cp.MarkovGaussian(MOVES, [0.6, 3]).memoryless()),
    *(cp.Middleton(0.5, 0.3, 0.1, 0.9, 3), cp.RayleighFading(0.5, 0.01, 4)),
    *(cp.Waveform([0.3, 1, 0.6], 0.7, 1, 0.4, 0.2, memory=memory) for memory in (0, 1)),
    cp.Waveform([0.1, 0.3, 0.7, 1, 0.6, 0.3], 1.4, 1, 40, 0.2, 2),
    cp.Waveform([0.3, 1, 0.6], 0.4, 1, 0.4, 0.2, modulation="pam4"),
    *(cp.AWGN(0.15, name) for name in ("qpsk", "pam4", "16qam", "64qam", "256qam")),
    *(cp.ISI([1, 0.9], 0.42, "pam4"), cp.PhaseNoise(0.5, 0.1, 4, "qpsk")),
    cp.MarkovGaussian(MOVES, [0.17, 0.8], modulation="16qam"),
]
LEAST = {
    "copied byte": (4, 4),
    "compared sample": (12, 16),
    "level of a heap": (16, 24),
    "partial sum": (12, 12),
    "input of a path": (25, 25),
    "depth": (30, 30),
    "depth of LLRs": (25, 25),
    "detected bit": (6, 6),
    "scaled sample": (20, 24),
    "symbol entry": (4, 4),
    "unrolled polar product": (4, 4),
}
"""Estimates from the code, for steps that no frame shows at their slowest, or apart from others."""


def random_code(channel, family, rng):
    n = int(rng.choice([48, 96, 192, 384, 504] if channel.states < 4 else [48, 96, 120]))
    k = int(n * rng.uniform(0.2, 0.75))
    if channel.states == channel.bits_per_use == 1 and rng.random() < 0.2:
        return cp.Code.nr(max(k, 20), n + 100)
    forms = [{}, {}, {}, {"precoder": 0o133}, {"systematic": True}, {"order": "interleaved"}]
    return cp.design(
        channel, n, k, family, "genie", "crc11", frames=64, scramble=True, **rng.choice(forms)
    )


def timed_parts(device, rng):
    """Pairs of steps, and of the instructions that they took."""
    fields = c_source.fields_of(device, "convpolar")
    for file, text in c_source.decoder_files("convpolar", fields).items():
        Path(file).write_text(text.replace("            select_survivors(d, size);\n", ""))
    code, size = device.code, device.list_size
    words = rng.integers(0, 2, (5, code.n), np.uint8)
    words[:3] = code.encode(rng.integers(0, 2, (3, code.k)))
    Path("received").write_bytes(c_source.device_frames(device, words, rng)[0].tobytes())
    prepare = "control_gain(d->levelled, samples);" * device.has_agc
    prepare += "prepare(d, &pass);"
    check = "kept = is_possible(pass.received, word)" * device.rules_out
    line = f"{BUILD} '-DPREPARE={prepare}' '-DCHECK={check}' && {ON_M4} 2>&1"
    took = subprocess.check_output(line, shell=True, stdin=subprocess.DEVNULL).split()
    loading, choices = counted.loading(device), counted.selecting(device, size)
    choices["copied byte"] //= 4  # The memcpy here takes words.
    parts = [
        counted.levelling(device) + counted.preparing(device),
        loading,
        loading + counted.searching(device, 1),
        counted.checking(device, size),
        loading + counted.searching(device, size),
        loading + counted.searching(device, 1, is_probe=True),
        Counter({step: count / len(code.info) for step, count in choices.items()}),
    ]
    return [(steps, int(one)) for steps, one in zip(parts, took, strict=True) if int(one) > 500]


def prices(rows, column):
    steps = sorted({step for counts, _ in rows for step in counts} | LEAST.keys())
    shares = np.array([[counts[step] / took for step in steps] for counts, took in rows])
    limits = [(LEAST.get(step, (1, 1))[column], None) for step in steps]
    found = linprog(shares.sum(axis=0), -shares, -np.ones(len(rows)), bounds=limits).x
    print("priced over taken, by quartiles:", np.percentile(shares @ found, [0, 25, 50, 75, 100]))
    return dict(zip(steps, map(math.ceil, found), strict=True))


def main():
    rng, rows = np.random.default_rng(0), {"min-sum": [], "exact": []}
    for channel, family in itertools.product(2 * CHANNELS, ("polar", "convolutional")):
        code = random_code(channel, family, rng)
        for arithmetic, own in rows.items():
            size = int(rng.choice([2, 4, 7, 16, 32])) if channel.states < 4 else 4
            agc = rng.random() < 0.5 and not agc_refusal(code, channel)
            own += timed_parts(device_for(code, channel, size, arithmetic, agc), rng)
    columns = [prices(own, column) for column, own in enumerate(rows.values())]
    for step in sorted(columns[0] | columns[1]):
        print(f'    "{step}": ({columns[0].get(step, 0)}, {columns[1].get(step, 0)}),')


warnings.simplefilter("ignore", cp.InputWarning)
c_source.worst_case = lambda device: 0  # A new step has no price yet.
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    main()
