"""What the benchmarks share. Import it first: it keeps the linear algebra on one thread.

The argument `avx2` limits both the decoders and the linear algebra to that instruction set.
"""

import os
import sys

from llvmlite.binding import get_host_cpu_features

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"
if "avx2" in sys.argv:
    os.environ["NUMBA_CPU_NAME"], os.environ["OPENBLAS_CORETYPE"] = "haswell", "Haswell"
    os.environ["NUMBA_CPU_FEATURES"] = "+avx,+avx2,+fma,+bmi,+bmi2"
elif get_host_cpu_features().get("avx512bw"):
    # OpenBLAS takes a processor that it does not know for an AVX2 one, which would flatter us.
    os.environ["OPENBLAS_CORETYPE"] = "SkylakeX"

import subprocess  # noqa: E402
import time  # noqa: E402

import numpy as np  # noqa: E402

import convpolar as cp  # noqa: E402

FOR_M4 = (
    "arm-none-eabi-gcc -O2 -mthumb -mcpu=cortex-m4 -mfloat-abi=hard -mfpu=fpv4-sp-d16 "
    "-DCORTEX_M4 --specs=nano.specs --specs=rdimon.specs -Wl,--section-start=.vectors=0"
)
ON_M4 = "qemu-system-arm -M mps2-an386 -nographic -semihosting -icount shift=0 -kernel elf"
GILBERT = cp.GilbertElliott(p_gb=0.01, p_bg=0.05, h_bad=0.9)
GILBERT_SPEC = "gilbert:h=0.9,p_bg=0.05,p_gb=0.01"
THREE_STATES = cp.Fritchman(p_gb=[0.005, 0.1], p_bg=[0.1, 0.3])
COMMAND = [sys.executable, "-m", "convpolar"]
# A child's peak memory starts from its parent's, so a small process stands between the two.
_MEASURED = """
import os, subprocess, sys
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(usage.ru_maxrss)
sys.exit(os.waitstatus_to_exitcode(status) not in (0, 1))  # 1: a few frames were lost.
"""


def seconds(call):
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def rounds(count, *jobs):
    """Seconds per unit (round, job) of `(call, units)` jobs, taken in turns after a warm-up.

    Ratios are formed within a round, so that a change in the machine's speed cancels.
    """
    for call, _ in jobs:
        call()
    return np.array([[seconds(call) / units for call, units in jobs] for _ in range(count)]).T


def show(what, values, form="{:.2f}", note=""):
    """Print a median with its quartiles, or a single value."""
    low, middle, high = map(form.format, np.percentile(values, [25, 50, 75]))
    spread = f" ({low} to {high})" if np.size(values) > 1 else ""
    print(f"{what:<62} {middle}{spread}  {note}".rstrip(), flush=True)


def frames(code, channel, count, seed=0):
    rng = np.random.default_rng(seed)
    messages = rng.integers(0, 2, (count, code.k), np.uint8)
    return messages, channel.transmit(code.encode(messages), rng)


def decoding(code, channel, count, list_size=1, adaptive=False, arithmetic="exact"):
    """The job of decoding `count` frames on one thread."""
    decoder = cp.Decoder(code, channel, list_size, adaptive, workers=1, arithmetic=arithmetic)
    received = frames(code, channel, count)[1]
    return lambda: decoder.decode(received), count


def chosen(*parts):
    """The functions among `parts` that the command line names, or all of them."""
    return [part for part in parts if part.__name__ in sys.argv] or parts


def command(line, **options):
    """Run a convpolar command, and return its seconds and its peak memory in MiB (on Linux)."""
    began = time.perf_counter()
    arguments = [sys.executable, "-c", _MEASURED, *COMMAND, *line.split()]
    peak = subprocess.run(arguments, check=True, stdout=subprocess.PIPE, **options).stdout
    return time.perf_counter() - began, int(peak) / 1024
