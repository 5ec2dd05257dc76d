"""Exported C on an emulated Cortex-M4, and on this machine.

Usage: devices.py FOLDER [cortex_m4] [gateway], where the folder holds the traces of
docs/planning.md. The first needs gcc-arm-none-eabi, its newlib, and qemu-system-arm.
"""

import contextlib
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import GILBERT, chosen, cp, decoding, frames, np, rounds, show

HARNESS = Path(__file__).with_name("frames.c").resolve()
TRACES = Path(sys.argv[1]).resolve()
PLANS = [("backscatter_700", 256, 160, size) for size in ("8KiB", "16KiB", "40KiB")]
PLANS += [("ble_1m", 1024, 512, "192KiB")]
FOR_M4 = (
    "arm-none-eabi-gcc -O2 -mthumb -mcpu=cortex-m4 -DCORTEX_M4 --specs=nano.specs "
    "--specs=rdimon.specs -Wl,--section-start=.vectors=0"
)


def shell(line):
    done = subprocess.run(
        line, shell=True, check=True, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE
    )
    return done.stdout


def cortex_m4():
    """Planned on packets 0, 2, 4... All the others pass through the emulator."""
    for name, n, k, size in PLANS:
        packets = np.array(cp.read_trace(TRACES / f"{name}.txt.gz").sequences)
        plan = cp.plan(cp.Trace(packets[::2]), n, k=k, max_ram=size)
        errors, code, ram = packets[1::2, :n], plan.code, cp.export_c(plan.code, ".")
        messages = np.random.default_rng(0).integers(0, 2, (len(errors), k), np.uint8)
        received = code.encode(messages) ^ errors
        Path("received").write_bytes(received.tobytes())
        shell(f"{FOR_M4} -I. convpolar.c {HARNESS} -o elf")
        shell("qemu-system-arm -M mps2-an386 -nographic -semihosting -icount shift=0 -kernel elf")
        found = np.fromfile("decoded", [("counts", "<u4", 3), ("message", "u1", k // 8)])
        (ok, decode, encode), theirs = found["counts"].T, np.unpackbits(found["message"], axis=1)
        assert np.array_equal(theirs, plan.decoder.decode(received))
        lost, clean = (theirs != messages).any(axis=1), ~errors.any(axis=1)
        flash = int(shell(f"{FOR_M4} -c convpolar.c && arm-none-eabi-size convpolar.o").split()[6])
        print(f"== {name} in {size}: {code.family}, {code.crc}, {plan.channel.states} states")
        print(f"list of {plan.decoder.list_size}; RAM {ram:,}; flash {flash:,}")
        print(*re.findall(r"With the decoder.*", Path("convpolar.h").read_text()))
        print(f"lost {lost.sum()} of {len(lost):,}, {(lost & (ok > 0)).sum()} undetected")
        print(f"encode {encode.max():,}; clean {decode[clean].max(initial=0):,} ({clean.sum()})")
        print(f"mean {decode.mean():,.0f}; most {decode.max():,}", flush=True)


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
    for part in chosen(cortex_m4, gateway):
        part()
