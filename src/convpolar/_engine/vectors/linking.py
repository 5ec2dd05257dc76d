"""One kernel for any number of states, and its matrix routines for each.

A search takes several times as long to compile as the matrix code under it, and a plan tries many
numbers of states. So a kernel calls that code through a table of addresses. The table starts empty:
the kernel stops at a routine that it lacks, which is then compiled, and the kernel starts again.
So a kernel must not change its inputs, or rely on what its memory holds at the start. Only
`@linked` code may depend on the states: elsewhere, `layout.states` and `layout.additive` are None.
"""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import typeof
from numba.core import cgutils

from convpolar._engine.vectors import emitter
from convpolar._engine.vectors.layout import Layout, LayoutType
from convpolar._engine.vectors.matrices import Matrices
from convpolar._kernels import compiling

_ROUTINES: dict[str, Callable[..., emitter.Value]] = {}
_BY_FORM: set[str] = set()


class _Unlinked(Exception):
    """Its arguments: a routine's key and name, and the Numba and LLVM types of a call to it."""


def linked(emit: Callable[..., emitter.Value]) -> Callable[..., Any]:
    """As `emitted(Matrices)`, but a function of its own for each number of states."""
    name = emit.__name__
    _ROUTINES[name] = emit

    def call(context: Any, builder: Any, kinds: Any, values: list[emitter.Value]) -> emitter.Value:
        words = emitter.flattened(context, builder, kinds[1:], values[1:])
        signature = ir.FunctionType(emitter.INDEX, [word.type for word in words])
        # With the types in the key, a routine is never given what it was not compiled for.
        key = int.from_bytes(hashlib.sha256(f"{name}{kinds[1:]}".encode()).digest()[:7], "big")
        entry = _find(emitter.Emitter(builder, kinds[0].layout), values[0], key)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, entry)):
            context.call_conv.return_user_exc(builder, _Unlinked, (key, name, kinds[1:], signature))
        return builder.call(builder.inttoptr(entry, signature.as_pointer()), words)

    return emitter.as_intrinsic(emit, call)


def linked_by_form(emit: Callable[..., emitter.Value]) -> Callable[..., Any]:
    """As `linked`, and for each form of leaves too. All forms share the other routines."""
    _BY_FORM.add(emit.__name__)
    return linked(emit)


def _find(e: emitter.Emitter, table: emitter.Value, key: int) -> emitter.Value:
    """The address beside `key` in a table of pairs that ends in zeros; else 0."""
    builder = e.builder
    place = e.variable(builder.bitcast(table, emitter.INDEX.as_pointer()))
    search, done = builder.append_basic_block(), builder.append_basic_block()
    builder.branch(search)
    builder.position_at_end(search)
    pair = builder.load(place)
    builder.store(e.move(pair, 2), place)
    keys = builder.switch(builder.load(pair), search)
    for last in (key, 0):
        keys.add_case(emitter.INDEX(last), done)
    builder.position_at_end(done)
    return builder.load(e.move(pair, 1))


class _Table:
    """What a kernel takes as its layout. It never changes, since other threads may be reading."""

    def __init__(self, kind: LayoutType, addresses: dict[int, int]) -> None:
        self._numba_type_, self.addresses = kind, addresses
        self._pairs = np.array([*addresses.items(), (0, 0)], np.uint64)
        self.address = self._pairs.ctypes.data


class Specialised:
    """Calls a kernel with its layout as the first argument. It must be free to start again."""

    def __init__(self, function: Callable[..., None], layout: Layout) -> None:
        shared = layout.for_any_states()
        self._layout, self._kind = layout, LayoutType(shared)
        self.kernel, self._table = _shared_kernel(function, shared), _Table(self._kind, {})

    def __call__(self, *arguments: object) -> None:
        while True:
            try:
                return self.kernel(self._table, *arguments)
            except _Unlinked as missing:
                key, *call = missing.args
            address = _address(self._layout, key, *call)
            self._table = _Table(self._kind, self._table.addresses | {key: address})

    def bound(self, *arguments: object) -> Callable[[], None]:
        """The call with these very arrays, which need not have their types looked at again."""
        entry = self.kernel.compile(tuple(map(typeof, (self._table, *arguments))))  # type: ignore[attr-defined]

        def call() -> None:
            try:
                entry(self._table, *arguments)
            except _Unlinked:
                self(*arguments)

        return call


specialised = cache(Specialised)


@cache
def _shared_kernel(function: Callable[..., None], layout: Layout) -> Callable[..., None]:
    return compiling.kernel(function, layout.name, compiling.FOR_SHORT_LOOPS)


def _address(layout: Layout, key: int, name: str, kinds: Any, signature: Any) -> int:
    if name not in _BY_FORM:
        layout = replace(layout, leaf_form=0)

    def define(module: Any, symbol: str) -> None:
        function = ir.Function(module, signature, symbol)
        function.attributes.alignstack = 64  # Else spilled vectors straddle cache lines.
        builder = ir.IRBuilder(function.append_basic_block())
        arguments = emitter.arguments_from(builder, kinds, iter(function.args))
        returned = _ROUTINES[name](Matrices(builder, layout), *arguments)
        builder.ret(emitter.INDEX(0) if returned is None else returned)

    # A single lane loops over the rows of its matrices, and gains a tenth from unrolling.
    effort = compiling.FOR_LONG_LOOPS if layout.lanes == 1 else compiling.FOR_PARTS
    return compiling.function_address(_ROUTINES[name], f"{layout.name}{key:x}_", effort, define)
