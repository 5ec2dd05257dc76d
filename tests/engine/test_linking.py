"""One search for all numbers of states, and the routines that it calls."""

import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from llvmlite import binding
from numba import TypingError
from support import ROOT, python

from convpolar._engine.vectors.emitter import INDEX
from convpolar._engine.vectors.layout import Layout
from convpolar._engine.vectors.linking import _ROUTINES, Specialised, linked

DECODE = """
import sys, numpy as np, plain, support, convpolar as cp
code = support.quick_code(32, 12, "polar")
for states in map(int, sys.argv[1:]):
    channel = support.random_channel(np.random.default_rng(0), states, additive=True)
    received = support.frames(code, channel, 9)[1]
    expected = [plain.decode(code, channel, frame, 1) for frame in received]
    assert np.array_equal(cp.Decoder(code, channel).decode(received), expected)
"""
ASSEMBLE = """
from numba import njit, types
from convpolar._engine.tree.schedule import push_input, update_partial_sums
from convpolar._engine.vectors.layout import Layout, LayoutType

@njit
def pass_down(layout, sums, inputs):
    for node in range(len(inputs)):
        push_input(layout, sums, node, inputs[node])
    update_partial_sums(layout, sums, 0, len(inputs))

kinds = LayoutType(Layout(False, 2, 8, False, True)), types.int64[::1], types.uint16[::1]
pass_down.compile(kinds)
print(pass_down.inspect_asm(kinds))
"""


def layout(states):
    return Layout(False, states, 8, False, False)


@linked
def _times_states(m, number):
    return m.builder.mul(number, INDEX(m.layout.states))


@linked
def _plus_states(m, number):
    return m.builder.add(number, INDEX(m.layout.states))


def _either(layout, out, number):
    out[0] = _times_states(layout, number) if number & 1 else _plus_states(layout, number)


def _reads_states(layout, out):
    out[0] = layout.matrix_size


@pytest.fixture
def uncached(monkeypatch):
    """A cache file's name covers the package's source, and not this file's."""
    monkeypatch.setattr("convpolar._kernels.compiling._digest", lambda package: "")
    monkeypatch.setattr("numba.core.caching.Cache.load_overload", lambda *arguments: None)
    monkeypatch.setattr("numba.core.caching.Cache.save_overload", lambda *arguments: None)
    for function in (_either, _reads_states, *_ROUTINES.values()):
        if function.__module__ == __name__:
            monkeypatch.setattr(function, "__module__", "tests.engine")


@pytest.mark.usefixtures("uncached")
def test_threads_get_the_routines_of_their_own_states_as_they_need_them():
    runs = {states: Specialised(_either, layout(states)) for states in (2, 3, 5)}

    def run(job):
        out = np.zeros(1, np.int64)
        runs[job[0]](out, job[1])
        return out[0]

    jobs = [(states, number) for number in range(40) for states in runs]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(run, jobs))
    assert found == [number * d if number % 2 else number + d for d, number in jobs]
    assert len({one.kernel for one in runs.values()}) == len(runs[2].kernel.signatures) == 1


@pytest.mark.usefixtures("uncached")
def test_a_shared_kernel_cannot_depend_on_the_states():
    with pytest.raises((TypeError, TypingError), match="NoneType"):
        Specialised(_reads_states, layout(2))(np.zeros(1, np.int64))


@pytest.mark.slow
@pytest.mark.oldest
@pytest.mark.long
def test_more_states_compile_only_routines_and_damaged_ones_compile_again(tmp_path):
    def files():
        return {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nbc")}

    where = {"cwd": ROOT / "tests", "NUMBA_CACHE_DIR": str(tmp_path)}
    python("-c", DECODE, "2", **where)
    first = files()
    damaged = next(path for path in first if "_contract_subtrees" in path.name)
    damaged.write_bytes(damaged.read_bytes()[:1000])
    python("-c", DECODE, "2", "3", **where)
    written = {path for path, time in files().items() if first.get(path) != time}
    assert damaged in written
    assert damaged.stat().st_size > 1000
    assert {re.search(r"_d(\d*)_x", path.name)[1] for path in written - {damaged}} == {"3"}


@pytest.mark.skipif(not binding.get_process_triple().startswith("x86"), reason="about x86 code")
def test_partial_sums_avoid_the_bit_field_instructions_of_amd_processors():
    zen_3 = {"NUMBA_CPU_NAME": "znver3", "NUMBA_CPU_FEATURES": "+avx,+avx2,+sse4a"}
    assembly = python("-c", ASSEMBLE, **zen_3)
    assert "ymm" in assembly
    assert not re.search("insertq|extrq", assembly)
