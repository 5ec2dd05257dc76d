"""A shorter way through Numba's compiler, because every first run waits for it."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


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
