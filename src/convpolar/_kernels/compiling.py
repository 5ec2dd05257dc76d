"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding
from numba.core.codegen import get_host_cpu_features

Function = TypeVar("Function", bound=Callable[..., Any])

if numba.config.DISABLE_JIT:
    raise ValueError(
        "convpolar cannot run without compiling; unset the environment variable NUMBA_DISABLE_JIT"
    )

_ROOT = Path(__file__).parents[1]

# Kernels allocate nothing, so they can do without reference counts on every array view.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


@cache
def _digest(package: str) -> str:
    """Of all the source that a kernel of `package` can contain, for the names of its cache files.

    Numba itself notices an edit only in the cached function's own file. The processor is in it
    too: machines that share a folder could otherwise pick one file name for different code.
    """
    paths = [
        *sorted((_ROOT / package).rglob("*.py")),
        _ROOT / "_base" / "arrays.py",
        Path(__file__),
    ]
    source = b"".join(path.read_bytes() for path in paths)
    target = repr((_processor(), numba.__version__)).encode()
    return hashlib.sha256(source + target).hexdigest()[:12]


def _processor() -> tuple[str, str, str]:
    """The one that Numba compiles for."""
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    return (
        binding.get_process_triple(),
        binding.get_host_cpu_name() if name is None else name,
        get_host_cpu_features() if features is None else features,
    )


def kernel(function: Function, variant: str = "", **options: object) -> Function:
    """Compile `function` on first use, and keep the result on disk where that is possible.

    Each `variant` gets cache files of its own: processes that compile different signatures
    into one cache index at the same time can mix them up.
    """
    copy = FunctionType(function.__code__, function.__globals__)
    copy.__qualname__ = f"{function.__name__}_{variant}{_digest(function.__module__.split('.')[1])}"
    compiled = numba.njit(copy, **(_OPTIONS | options))
    try:
        compiled.enable_caching()
    except RuntimeError:  # Neither the package nor the user's cache folder is writable.
        return cast(Function, compiled)
    files = compiled._cache  # noqa: SLF001 (Numba has no public way to its cache)
    files.load_overload = _unless_damaged(files.load_overload, files.flush)
    files.save_overload = _unless_damaged(files.save_overload, files.flush)
    return cast(Function, compiled)


def random_kernel(function: Function) -> Function:
    """A kernel that takes a NumPy generator, which it would never release without counting."""
    return kernel(function, _nrt=True)


def inline(function: Function) -> Function:
    """Make `function` a part of every kernel that calls it."""
    return cast(Function, numba.njit(function, inline="always", **_OPTIONS))


def helper(function: Function) -> Function:
    """As `inline`, but typed on its own, which compiles faster unless it emits much vector code."""
    return cast(
        Function, numba.njit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)
    )


def _unless_damaged(access: Callable[..., Any], forget: Callable[[], None]) -> Callable[..., Any]:
    """A damaged file or a full disk may cost the cache, but not the run."""

    def try_to(*arguments: object) -> Any:
        try:
            return access(*arguments)
        except Exception:  # Unpickling raises whatever the damage happens to cause.
            with suppress(OSError):
                forget()
            return None

    return try_to
