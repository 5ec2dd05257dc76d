"""How kernels are compiled and cached."""

import gc
import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple, TypeVar, cast

import numba
from llvmlite import binding
from numba.core.caching import NullCache, make_library_cache
from numba.core.codegen import JITCodeLibrary, get_host_cpu_features
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

Function = TypeVar("Function", bound=Callable[..., Any])

if numba.config.DISABLE_JIT:
    raise ValueError(
        "convpolar cannot run without compiling; unset the environment variable NUMBA_DISABLE_JIT"
    )

_ROOT = Path(__file__).parents[1]

# Kernels allocate nothing, so they can do without reference counts on every array view.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

_LibraryCache = make_library_cache("convpolar")
_libraries: dict[str, Any] = {}


class Effort(NamedTuple):
    level: int
    unrolls: bool


FOR_LONG_LOOPS = Effort(3, unrolls=True)
FOR_SHORT_LOOPS = Effort(3, unrolls=False)
"""Unrolled, those of a search take twice as long to compile, and run no faster."""
FOR_PARTS = Effort(1, unrolls=False)
"""A helper is optimised again in each kernel that calls it, and code in lanes loses 6% at most."""


@contextmanager
def without_collecting() -> Iterator[None]:
    """A compiler makes millions of objects, and the search for garbage among them takes long."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Library(JITCodeLibrary):  # type: ignore[misc]
    """Machine code that is optimised once, where Numba would go over it three times."""

    def __init__(self, codegen: Any, name: str, effort: Effort) -> None:
        super().__init__(codegen, name)
        self._effort = effort
        self.enable_object_caching()

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = str(self.codegen.target_data)

    def _optimize_final_module(self) -> None:
        options = binding.create_pipeline_tuning_options(speed_level=self._effort.level)
        options.loop_vectorization = self._effort.level > 1
        options.loop_unrolling = options.loop_interleaving = self._effort.unrolls
        passes = binding.create_pass_builder(self.codegen._tm, options)  # noqa: SLF001 (no other way)
        passes.getModulePassManager().run(self._final_module, passes)


@cache
def pipeline(effort: Effort) -> type:
    """For `numba.njit(pipeline_class=...)`."""

    class Pipeline(Compiler):  # type: ignore[misc]
        def compile_extra(self, function: Any) -> Any:
            state = self.state
            if not state.flags.nrt:  # Numba's further passes are there to prune reference counts.
                state.library = Library(state.targetctx.codegen(), function.__qualname__, effort)
            with without_collecting():
                return super().compile_extra(function)

    return Pipeline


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


def kernel(
    function: Function, variant: str = "", effort: Effort = FOR_LONG_LOOPS, **options: object
) -> Function:
    """Compile `function` on first use, and keep the result on disk where that is possible.

    Each `variant` gets cache files of its own: processes that compile different signatures
    into one cache index at the same time can mix them up.
    """
    options = _OPTIONS | {"pipeline_class": pipeline(effort)} | options
    compiled = numba.njit(_renamed(function, variant), **options)
    with suppress(RuntimeError):  # Neither the package nor the user's cache folder is writable.
        compiled.enable_caching()
        _forgiving(compiled._cache)  # noqa: SLF001 (Numba has no public way to its cache)
    return cast(Function, compiled)


def function_address(
    source: Callable[..., Any], variant: str, effort: Effort, define: Callable[[Any, str], None]
) -> int:
    """Of the function that `define(module, name)` writes in LLVM. It is cached like a kernel."""
    owner, context = _renamed(source, variant), cpu_target.target_context
    name = owner.__qualname__
    with global_compiler_lock, without_collecting():
        if name not in _libraries:
            files = NullCache()
            with suppress(RuntimeError):
                files = _forgiving(_LibraryCache(owner))
            library = files.load_overload(name, context)
            if library is None:
                library = Library(context.codegen(), name, effort)
                module = library.create_ir_module(name)
                define(module, name)
                library.add_ir_module(module)
                library.finalize()
                files.save_overload(name, library)
            _libraries[name] = library
        return int(_libraries[name].get_pointer_to_function(name))


def _renamed(function: Callable[..., Any], variant: str) -> FunctionType:
    """Cache files are named after their function."""
    copy = FunctionType(function.__code__, function.__globals__)
    copy.__qualname__ = f"{function.__name__}_{variant}{_digest(function.__module__.split('.')[1])}"
    return copy


def random_kernel(function: Function) -> Function:
    """A kernel that takes a NumPy generator, which it would never release without counting."""
    return kernel(function, _nrt=True)


def inline(function: Function) -> Function:
    """Make `function` a part of every kernel that calls it."""
    return cast(Function, numba.njit(function, inline="always", **_OPTIONS))


def helper(function: Function) -> Function:
    """As `inline`, but typed on its own, which compiles faster unless it emits much vector code."""
    options = {
        "forceinline": True,
        "no_cpython_wrapper": True,
        "pipeline_class": pipeline(FOR_PARTS),
    }
    return cast(Function, numba.njit(function, **options, **_OPTIONS))


def _forgiving(files: Any) -> Any:
    files.load_overload = _unless_damaged(files.load_overload, files.flush)
    files.save_overload = _unless_damaged(files.save_overload, files.flush)
    return files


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
