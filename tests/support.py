"""Channels, frames and statistics that many tests use."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy.stats import fisher_exact

import convpolar as cp

ROOT = Path(__file__).parents[1]
FIXTURES = Path(__file__).parent / "fixtures"
GILBERT = cp.GilbertElliott(p_gb=0.01, p_bg=0.05, h_bad=0.9)
GILBERT_SPEC = "gilbert:h=0.9,p_bg=0.05,p_gb=0.01"
LONG = f"simulate --channel {GILBERT_SPEC} -n 1024 -k 512 --method first-error --json"
COMMAND = [sys.executable, "-m", "convpolar"]
UNSCRAMBLED = pytest.mark.filterwarnings("ignore:.*noise depends on the input")
"""For tests that keep the default code on a channel where it is warned of."""
SEEDS = st.integers(0, 2**32)


class Flicker(cp.Channel):
    """A user's channel: the Gilbert channel again, written the plain way."""

    def __init__(self, gain=1.0):
        super().__init__(GILBERT.start)
        self.gain = gain

    def sample(self, sent, rng):
        return self.gain * GILBERT.transmit(sent, rng)

    def log_matrices(self, received):
        return GILBERT.log_matrices(received / self.gain)


def random_channel(rng, states, outputs=2, zeros=0.0, additive=False):
    """A random law in which about the share `zeros` of the entries is exactly 0."""
    shape = (2, outputs, states, states)
    law = rng.random(shape) ** 3 * (rng.random(shape) >= zeros)
    for x, s in np.ndindex(2, states):
        law[x, rng.integers(outputs), s, rng.integers(states)] += 0.1
    if additive:
        law[1] = law[0, ::-1]
    start = rng.random(states) * (rng.random(states) >= zeros) + np.eye(states)[0] / 10
    return cp.FiniteStateChannel(law / law.sum(axis=(1, 3), keepdims=True), start / start.sum())


@st.composite
def channels_with_zeros(draw, states=(1, 2, 3)):
    rng, additive = np.random.default_rng(draw(SEEDS)), draw(st.booleans())
    outputs = 2 if additive else draw(st.integers(2, 4))
    zeros = draw(st.sampled_from([0.3, 0.6, 0.9]))
    return random_channel(rng, draw(st.sampled_from(states)), outputs, zeros, additive)


def frames(code, channel, count, seed=0):
    """Random messages, and what arrives of them."""
    rng = np.random.default_rng(seed)
    messages = rng.integers(0, 2, (count, code.k), np.uint8)
    return messages, channel.transmit(code.encode(messages), rng)


def quick_code(n, k, family="convolutional", **options):
    return cp.design(GILBERT, n, k, family, "first-error", **options)


def counts(result):
    return result.frames, result.frame_errors, result.detected_errors, result.bit_errors


def same_rate(result, errors, frames):
    """Whether two counts are within statistical error: a false alarm has a chance of 1e-4."""
    table = [[result.frame_errors, result.frames - result.frame_errors], [errors, frames - errors]]
    return fisher_exact(table).pvalue > 1e-4


def agree(one, other):
    """Whether two results, weighted or not, are within four standard errors."""
    variance = sum(each.fer**2 / each.effective_errors for each in (one, other))
    return abs(one.fer - other.fer) < 4 * variance**0.5


def python(*arguments, cwd=ROOT, **environment):
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def run_command(line, **options):
    return subprocess.run([*COMMAND, *line.split()], capture_output=True, timeout=200, **options)


def wait_for_rows(path, process):
    while not path.exists() or len(path.read_bytes().splitlines()) < 2:
        assert process.poll() is None
        time.sleep(0.02)


def advised(cli, command, path, but=(), flags=()):
    """The reports that a refusal's advice leads to, through further refusals, as JSON.

    The options in `but` only say that the user knows better.
    """
    printed = cli(command, path, "--json", *flags, status=None)
    if printed.out:
        assert flags, "it was not refused"
        return [json.loads(printed.out)]
    options = re.findall(
        r"--(?:layout|format|column) [\w,-]+(?: --invert)?|--[no-]*invert", printed.err
    )
    names = {flag.split()[0] for flag in flags}
    fresh = [
        one for one in dict.fromkeys(options) if one.split()[0] not in names and one not in but
    ]
    return [found for one in fresh for found in advised(cli, command, path, but, (*flags, one))]
