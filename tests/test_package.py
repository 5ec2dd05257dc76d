"""The package as it is installed, and the promises about its shape."""

import shutil
import zipfile
from pathlib import Path

import pytest
from support import ROOT, python

SOURCE = ROOT / "src" / "convpolar"
ROUND_TRIP = """
import convpolar as cp
code = cp.Code(8, [3, 5, 6, 7], "polar")
print(cp.__file__, cp.Decoder(code, cp.BSC(0.1)).decode(code.encode([1, 0, 1, 1])))
"""


@pytest.mark.slow
def test_the_wheel_runs_outside_the_checkout_where_no_cache_can_be_written(tmp_path):
    python("-m", "hatchling", "build", "--target", "wheel", "--directory", str(tmp_path))
    (wheel,) = tmp_path.glob("*-py3-none-any.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    assert (tmp_path / "site" / "convpolar" / "py.typed").exists()
    assert list((tmp_path / "site" / "convpolar" / "_export").rglob("selftest*"))
    # Files where the cache folders would go stop even a superuser.
    for package in list((tmp_path / "site").rglob("__init__.py")):
        blocked = package.with_name("__pycache__")
        blocked.touch()
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    printed = python("-c", ROUND_TRIP, cwd=tmp_path, PYTHONPATH=str(tmp_path / "site"), **places)
    assert printed.startswith(str(tmp_path))
    assert printed.endswith("[1 0 1 1]\n")


@pytest.mark.slow
@pytest.mark.long
def test_an_edit_to_a_callee_in_another_file_is_never_missed(tmp_path):
    shutil.copytree(SOURCE, tmp_path / "convpolar", ignore=shutil.ignore_patterns("__pycache__"))
    where = {
        "cwd": tmp_path,
        "PYTHONPATH": str(tmp_path),
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
    }
    assert python("-c", ROUND_TRIP, **where).endswith("[1 0 1 1]\n")
    assert list((tmp_path / "cache").rglob("*decode_llr_sc*.nbc"))
    path = tmp_path / "convpolar" / "_engine" / "vectors" / "llrs.py"
    path.write_text(path.read_text().replace('compare(a, "<", 0)', 'compare(a, "==", 0)'))
    assert not python("-c", ROUND_TRIP, **where).endswith("[1 0 1 1]\n")


@pytest.mark.slow
@pytest.mark.long
def test_the_engine_on_a_generic_processor(tmp_path):
    script = """
import numpy as np, plain, support, convpolar as cp
from convpolar._engine import driver
from convpolar._engine.vectors import linking
from convpolar._kernels import compiling
channel = support.random_channel(np.random.default_rng(0), 2, additive=True)
kernels = {1: driver.decode_sc, 20: driver.decode_scl}
for family, size in ("convolutional", 1), ("polar", 20):
    code = support.quick_code(32, 12, family)
    received = support.frames(code, channel, 9)[1]
    decoder = cp.Decoder(code, channel, size)
    expected = [plain.decode(code, channel, frame, size) for frame in received]
    assert np.array_equal(decoder.decode(received), expected)
    (engine,) = decoder._stages.engines.values()
    run = linking.specialised(kernels[size], engine._layout(size))
    (compiled,) = run.kernel.inspect_llvm().values()
    compiled += "".join(library.get_llvm_str() for library in compiling._libraries.values())
    print("llvm.x86" in compiled, "<8 x float>" in compiled)
"""
    printed = python(
        "-c", script, cwd=ROOT / "tests", NUMBA_CPU_NAME="generic", NUMBA_CACHE_DIR=str(tmp_path)
    )
    assert printed.split() == ["False", "True"] * 2


@pytest.mark.skipif(
    not Path("/proc/cpuinfo").exists() or "avx512f" not in Path("/proc/cpuinfo").read_text(),
    reason="without AVX-512, the other tests already run the narrower kernels",
)
@pytest.mark.slow
@pytest.mark.long
def test_the_engine_limited_to_avx2():
    chosen = "additive_noise and 2 or costs_equal and Gilbert or polar and equal_their_twins"
    limited = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2"}
    assert " passed" in python("-m", "pytest", "tests/engine", "-k", chosen, **limited)
