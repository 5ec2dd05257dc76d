import gc
import os

import pytest
from numba import TypingError, types
from support import run_command

from convpolar._kernels import compiling
from convpolar._kernels.compiling import Library

LINE = "capacity --channel gilbert:h=0.5,h_good=0.01,p_bg=0.1,p_gb=0.1 --samples 1000"


@pytest.mark.slow
@pytest.mark.oldest
@pytest.mark.long
def test_a_damaged_cache_is_compiled_again(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    expected = run_command(LINE, env=environment, check=True).stdout
    (index, *_), (_, data) = (sorted(tmp_path.rglob(f"*.{kind}")) for kind in ("nbi", "nbc"))
    index.write_bytes(b"")
    data.write_bytes(data.read_bytes()[:1000])
    assert run_command(LINE, env=environment, check=True).stdout == expected
    assert min(index.stat().st_size, data.stat().st_size - 1000) > 0


@pytest.mark.parametrize("enabled", [False, True])
def test_a_failed_compilation_leaves_the_collector_as_it_was(enabled):
    (gc.enable if enabled else gc.disable)()
    try:
        with pytest.raises(TypingError):
            compiling.helper(lambda number: number.no_such_field).compile((types.int64,))
        assert gc.isenabled() == enabled
    finally:
        gc.enable()


def test_numba_still_leaves_the_optimising_to_us(monkeypatch):
    """The hooks are private to Numba. Without them, all would work, and compile twice as long."""
    calls = []
    for name in ("_optimize_functions", "_optimize_final_module"):
        hook = getattr(Library, name)
        monkeypatch.setattr(Library, name, lambda *a, hook=hook: calls.append(hook) or hook(*a))
    compiling.helper(lambda number: number + 1).compile((types.int64,))
    assert len(set(calls)) == 2


def test_running_without_the_compiler_names_the_variable():
    done = run_command(LINE, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, text=True)
    assert done.returncode == 2
    assert "NUMBA_DISABLE_JIT" in done.stderr
    assert len(done.stderr.splitlines()) == 1


def test_each_processor_has_cache_files_of_its_own(monkeypatch):
    digests = set()
    for name, features in (("haswell", "+avx2"), ("haswell", "+avx"), ("znver4", "+avx2")):
        monkeypatch.setattr("numba.config.CPU_NAME", name)
        monkeypatch.setattr("numba.config.CPU_FEATURES", features)
        digests.add(compiling._digest.__wrapped__("_kernels"))
    assert len(digests) == 3
