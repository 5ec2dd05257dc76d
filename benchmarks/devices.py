"""Exported C on an emulated Cortex-M4, and on this machine.

Usage: devices.py FOLDER [cortex_m4] [gains] [gateway], where the folder holds the traces of
docs/planning.md in links/, and the captures of docs/waveforms.md in optical/. The first needs
gcc-arm-none-eabi, its newlib, and qemu-system-arm.
"""

import contextlib
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import FOR_M4, GILBERT, ON_M4, chosen, cp, decoding, frames, np, rounds, show

from convpolar._base.arrays import as_reals
from convpolar._channels.channel import traits_of
from convpolar._channels.linear_link import within_a_stream

HARNESS = Path(__file__).with_name("frames.c").resolve()
DATA = Path(sys.argv[1]).resolve()
BUDGETS = [{"max_instructions": 1_000_000}, {"max_instructions": 3_000_000}, {"max_ram": "40KiB"}]
PLANS = [("backscatter_700", 256, 160, budget) for budget in BUDGETS]
PLANS += [("ble_1m", 1024, 512, {"max_ram": "192KiB"})]
SOFT_LINKS = [
    (cp.ISI("dicode", 0.95), 256, 128, "crc11"),
    (cp.MarkovGaussian([[0.99, 0.01], [0.05, 0.95]], [0.55, 6]), 256, 80, "crc11"),
    (cp.RayleighFading(0.5, 0.01), 256, 76, "crc11"),
    (cp.AWGN(0.43, "pam4"), 256, 128, "crc11"),
    (cp.ISI([1, 0.9], 0.36, "pam4"), 256, 166, "crc11"),
    (cp.AWGN(0.22, "16qam"), 256, 180, "crc11"),
    (cp.AWGN(0.12, "64qam"), 264, 184, "crc11"),
]
HARDEST_LINKS = [
    (cp.AWGN(0.058, "256qam"), 256, 184, "crc11"),
    (cp.ISI([1, 0.9], 0.33, "pam4"), 256, 166, None),
    (cp.AWGN(0.12, "64qam"), 66, 30, "crc11"),
]


def shell(line):
    done = subprocess.run(
        line, shell=True, check=True, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE
    )
    return done.stdout


def cortex_m4():
    """Planned on packets 0, 2, 4... All the others pass through the emulator."""
    for name, n, k, budget in PLANS:
        packets = np.array(cp.read_trace(DATA / "links" / f"{name}.txt.gz").sequences)
        plan = cp.plan(cp.Trace(packets[::2]), n, k=k, **budget)
        errors, code, ram = packets[1::2, :n], plan.code, cp.export_c(plan.code, ".")
        messages = np.random.default_rng(0).integers(0, 2, (len(errors), k), np.uint8)
        received = code.encode(messages) ^ errors
        Path("received").write_bytes(received.tobytes())
        shell(f"{FOR_M4} -I. convpolar.c {HARNESS} -o elf")
        shell(ON_M4)
        found = np.fromfile("decoded", [("counts", "<u4", 3), ("message", "u1", k // 8)])
        (ok, decode, encode), theirs = found["counts"].T, np.unpackbits(found["message"], axis=1)
        assert np.array_equal(theirs, plan.decoder.decode(received))
        lost, clean = (theirs != messages).any(axis=1), ~errors.any(axis=1)
        flash = int(shell(f"{FOR_M4} -c convpolar.c && arm-none-eabi-size convpolar.o").split()[6])
        print(f"== {name} in {budget}: {code.family}, {code.crc}, {plan.channel.states} states")
        print(f"list of {plan.decoder.list_size}; RAM {ram:,}; flash {flash:,}")
        print(*re.findall(r"With the decoder.*|INSTRUCTIONS_.*", Path("convpolar.h").read_text()))
        print(f"lost {lost.sum()} of {len(lost):,}, {(lost & (ok > 0)).sum()} undetected")
        print(f"encode {encode.max():,}; clean {decode[clean].max(initial=0):,} ({clean.sum()})")
        print(f"mean {decode.mean():,.0f}; most {decode.max():,}", flush=True)


def lost_at_each_gain(code, samples, messages):
    """By the C in min-sum: without an AGC at the planned gain and at twice that, and then with."""
    counts = []
    for agc, gains in ((False, [1, 2]), (True, [0.25, 0.5, 1, 2, 4])):
        cp.export_c(code, ".", list_size=8, arithmetic="min-sum", agc=agc)
        shell(f"cc -O2 -I. convpolar.c {HARNESS} -o decoder")
        shift = int(re.search(r"SAMPLE_SHIFT \((.*)\)", Path("convpolar.h").read_text())[1])
        for gain in gains:
            whole = np.ldexp(gain * as_reals(samples), shift).round().clip(-32768, 32767)
            Path("received").write_bytes(whole.astype(np.int16).tobytes())
            shell("./decoder")
            decoded = np.fromfile("decoded", np.uint8).reshape(len(samples), -1)[:, 12:]
            counts.append(int((decoded != np.packbits(messages, axis=1)).any(axis=1).sum()))
    return f"of {len(samples):,}: without {counts[:2]}, with {counts[2:]}"


def gains(count=20_000):
    """The optical link's model is fitted with noise added."""
    pair = DATA / "optical" / "sent0.csv", DATA / "optical" / "received0.bin"
    clean, rng = cp.read_capture(*pair, "int8"), np.random.default_rng(0)
    noisy = cp.Capture(clean.sent[0], clean.received[0] + rng.normal(0, 11, clean.bits))
    optical = cp.fit_samples(noisy, taps=3, waveform=True), 256, 200, "crc11"
    for channel, n, k, crc in [*SOFT_LINKS, optical, *HARDEST_LINKS]:
        code = cp.design(channel, n, k, "polar", crc=crc, scramble=True)
        messages = rng.integers(0, 2, (count, k), np.uint8)
        sent = code.encode(messages)
        if equaliser := traits_of(channel).equaliser:
            sent = within_a_stream(sent, equaliser.reach, rng)
        print(
            channel,
            n,
            crc,
            lost_at_each_gain(code, channel.transmit(sent, rng), messages),
            flush=True,
        )


def gateway(count=2000):
    for family in ("convolutional", "polar"):
        code = cp.design(GILBERT, 1024, 512, family, crc="crc16")
        Path("received").write_bytes(frames(code, GILBERT, count)[1].tobytes())
        jobs, rams = [], {}
        for arithmetic in ("exact", "min-sum"):
            rams[arithmetic] = cp.export_c(code, ".", arithmetic=arithmetic)
            shell(f"cc -O2 -I. convpolar.c {HARNESS} -lm -o {arithmetic}")
            jobs.append((lambda name=arithmetic: shell(f"./{name}"), count))
        *theirs, ours = rounds(5, *jobs, decoding(code, GILBERT, count, 8, True))
        for (arithmetic, ram), times in zip(rams.items(), theirs, strict=True):
            note = f"{np.median(times / ours):.1f} times the library's; {ram:,} bytes"
            show(f"C, {family}, {arithmetic}: ms", 1e3 * times, "{:.3f}", note=note)


with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    for part in chosen(cortex_m4, gains, gateway):
        part()
