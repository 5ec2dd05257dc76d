"""How long the commands take to start, with and without compiling, and to stop."""

import os
import signal
import subprocess
import tempfile
import time

from measuring import COMMAND, GILBERT_SPEC, THREE_STATES, command, np, seconds, show

HEADLINE = f"simulate --channel {GILBERT_SPEC} -n 1024 -k 512"


def cache(folder):
    return os.environ | {"NUMBA_CACHE_DIR": folder}


def heed_ctrl_c():
    """A background job inherits the order to ignore it."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def seconds_to_stop(line, after, environment):
    options = {"env": environment, "stderr": subprocess.DEVNULL, "preexec_fn": heed_ctrl_c}
    with subprocess.Popen([*COMMAND, *line.split()], **options) as run:
        time.sleep(after)
        run.send_signal(signal.SIGINT)
        return seconds(run.wait)


def first_and_later(what, line):
    with tempfile.TemporaryDirectory() as empty:
        times = [command(line, env=cache(empty))[0] for _ in range(4)]
    show(f"first run, {what}", times[0])
    show("  later runs", times[1:])


show("--help, seconds", [command("--help")[0] for _ in range(9)])
LISTED = "--crc crc16 --list-size 32 --max-frames 1e4"
for options in ("--method first-error", LISTED, f"{LISTED} --arithmetic mixed"):
    first_and_later(options, f"{HEADLINE} {options}")

with tempfile.TemporaryDirectory() as folder:
    errors = THREE_STATES.transmit(np.zeros((3000, 256)), rng=0)
    np.savetxt(f"{folder}/errors.txt", errors, fmt="%d", delimiter="")
    first_and_later("plan on a trace", f"plan {folder}/errors.txt -n 256 -k 160")

endless = f"{HEADLINE} --crc crc16 --list-size 32 --max-errors inf --max-frames 1e12"
huge = "simulate --channel isi:taps=1/1/1/1/1/1,sigma=1 -n 32768 -k 16384"
with tempfile.TemporaryDirectory() as empty:
    stops = [seconds_to_stop(endless, after, cache(empty)) for after in (0.5, 2, 4, 6, 8, 10, 16)]
    stops += [seconds_to_stop(huge, after, cache(empty)) for after in (3, 25)]
show(f"Ctrl-C, the longest of {len(stops)}, compiling and running", max(stops))

for _ in range(2):  # The first run compiles.
    with tempfile.TemporaryDirectory() as folder:
        took, _ = command(f"reproduce --quick --out {folder}", stderr=subprocess.DEVNULL)
show("reproduce --quick, compiled", took)
