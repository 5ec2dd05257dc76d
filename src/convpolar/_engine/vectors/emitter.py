"""Turn Python functions that write LLVM instructions into functions that kernels can call.

A function that is `@emitted` or `@linked`, or takes `Matrices` or an `Emitter`, computes nothing.
It runs once, as a kernel is compiled, and writes vector instructions, so that no speed rests on
automatic vectorisation. Its own `if` and `for` leave no trace. `m.loop` makes a real loop, and
`m.cases` a switch. A kernel passes a `Layout` in the place of `m`, whose fields are constants.
"""

import inspect
from collections.abc import Callable, Iterator
from itertools import islice
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import ArrayLike

from convpolar._engine.vectors.layout import Layout, permute_instruction

Value = Any
"""An LLVM value: a pointer, a scalar or a vector."""

Fields = SimpleNamespace
"""A named tuple argument, whose members are buffers and values."""

FLOAT, DOUBLE = ir.FloatType(), ir.DoubleType()
FLAG, BYTE, INT, INDEX = map(ir.IntType, (1, 8, 32, 64))


class Buffer:
    """An array argument, as the emitted code sees it."""

    def __init__(self, builder: Any, kind: Any, words: Iterator[Value]) -> None:
        self._builder, self._order = builder, kind.layout
        self.data: Value = next(words)
        self._shape = list(islice(words, kind.ndim))
        self._strides = list(islice(words, kind.ndim * (kind.layout == "A")))

    def length(self, axis: int = 0) -> Value:
        return self._shape[axis]

    def at(self, *indices: int | Value) -> Value:
        """Pointer to one element."""
        places = [index(place) for place in indices]
        return cgutils.get_item_pointer2(
            None, self._builder, self.data, self._shape, self._strides, self._order, places
        )

    def __getitem__(self, indices: Any) -> Value:
        places = indices if isinstance(indices, tuple) else (indices,)
        return self._builder.load(self.at(*places))


def index(value: int | Value) -> Value:
    return INDEX(value) if isinstance(value, int) else value


def _as_type_of(value: Value, other: Value | float) -> Value:
    return value.type(other) if isinstance(other, int | float) else other


class Emitter:
    """Vectors and control flow in target-independent LLVM, for one layout."""

    def __init__(self, builder: Any, layout: Layout) -> None:
        self.builder = builder
        self.layout = layout
        self.whole = BYTE if layout.narrow else INT
        """The integer that is as wide as a lane."""
        self.element = self.whole if layout.min_sum else FLOAT
        self.mask = ir.IntType(layout.mask_bits)

    def stack(self, size: int, element: Any = None) -> Value:
        """Scratch memory. LLVM keeps it in registers when every index into it is a constant."""
        # Numba's own helper would zero it, element by element, and compile for minutes.
        with self.builder.goto_entry_block():
            slot = self.builder.alloca(ir.ArrayType(element or self.element, size))
            slot.align = 64
            return self.builder.bitcast(slot, (element or self.element).as_pointer())

    def pinned_stack(self, size: int) -> Value:
        """Scratch memory that stays memory, for more than the registers can hold.

        Left to itself, LLVM would spill far more, and to slots that straddle cache lines.
        """
        memory = self.stack(size)
        # The address goes through a fence that might change it. Assembly that returned its
        # argument would be shorter, but LLVM 15 can give the two different registers.
        with self.builder.goto_entry_block():
            address = self.builder.alloca(memory.type)
            self.builder.store(memory, address)
            self.fence(address)
            return self.builder.load(address)

    def fence(self, *exposed: Value) -> None:
        """Keep loads and stores on their side of this point, which is no instruction.

        Left to itself, LLVM starts many products at once, and runs out of registers.
        """
        signature = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in exposed])
        constraints = "r," * len(exposed) + "~{memory}"
        self.builder.asm(signature, "", constraints, exposed, side_effect=True)

    def permute(self, vector: Value, order: Value) -> Value:
        """`vector[order % lanes]`. Of bytes, each group of 16 must be alike."""
        lanes = vector.type.count
        instruction = permute_instruction(lanes)
        if instruction:
            taken = ir.VectorType(BYTE if self.layout.narrow else FLOAT, lanes)
            found = self.call(instruction, taken, self.builder.bitcast(vector, taken), order)
            return self.builder.bitcast(found, vector.type)
        module, name = self.builder.module, f"permute_{lanes}{vector.type.element}"
        if name not in module.globals:
            body, (source, indices) = self.define(name, vector.type, [vector.type, order.type])
            result, indices = vector.type(None), body.and_(indices, order.type(lanes - 1))
            for lane in map(INT, range(lanes)):
                value = body.extract_element(source, body.extract_element(indices, lane))
                result = body.insert_element(result, value, lane)
            body.ret(result)
        return self.builder.call(module.globals[name], [vector, order])

    def rearranged(self, pointer: Value, order: Value) -> Value:
        """The lanes of the vector at `pointer`, in an `order` that `lane_order` gave."""
        lanes = order.type.count
        if not self.layout.narrow or not permute_instruction(32):
            return self.permute(self.load(pointer, lanes), order)
        # Each half is loaded twice over, which is free. An index with its highest bit set gives 0.
        low, high = (self.joined([self.load(self.move(pointer, half), 16)] * 2) for half in (0, 16))
        from_high = self.permute(high, self.builder.xor(order, order.type(128)))
        return self.builder.or_(self.permute(low, order), from_high)

    def lane_order(self, sources: Value) -> Value:
        """From the source of each lane. Of bytes it marks those in the upper half."""
        if not self.layout.narrow:
            return sources
        builder, kind = self.builder, ir.VectorType(BYTE, sources.type.count)
        order = builder.trunc(sources, kind)
        return builder.or_(order, builder.shl(builder.and_(order, kind(16)), kind(3)))

    def define(self, name: str, returns: Any, parameters: list[Any]) -> tuple[Any, list[Value]]:
        """Start a function that is never inlined, and return its builder and its arguments."""
        function = ir.Function(self.builder.module, ir.FunctionType(returns, parameters), name)
        function.linkage = "internal"
        function.attributes.add("noinline")
        return ir.IRBuilder(function.append_basic_block()), list(function.args)

    def move(self, pointer: Value, count: int | Value, stride: int = 1) -> Value:
        if isinstance(count, int):  # LLVM would fold these too, but every instruction takes time.
            return self.builder.gep(pointer, [INDEX(count * stride)]) if count else pointer
        return self.builder.gep(pointer, [self.builder.mul(count, INDEX(stride))])

    def load(self, pointer: Value, width: int, element: Any = None) -> Value:
        vector = ir.VectorType(element or self.element, width)
        return self.builder.load(self.builder.bitcast(pointer, vector.as_pointer()), align=1)

    def store(self, pointer: Value, vector: Value) -> None:
        self.builder.store(vector, self.builder.bitcast(pointer, vector.type.as_pointer()), align=1)

    def prefetch(self, pointer: Value) -> None:
        """Have memory brought to the second-level cache. It need not exist."""
        address = self.builder.bitcast(pointer, BYTE.as_pointer())
        self.call("llvm.prefetch.p0", ir.VoidType(), address, INT(0), INT(2), INT(1))

    def spread(self, value: Value, width: int) -> Value:
        """A scalar or a one-element vector, repeated; a vector of that width, as it is."""
        if not isinstance(value.type, ir.VectorType):
            value = self.builder.bitcast(value, ir.VectorType(value.type, 1))
        if value.type.count == width:
            return value
        return self.picked(value, [0] * width)

    def picked(self, vector: Value, places: ArrayLike, second: Value | None = None) -> Value:
        """The elements at constant `places` of `vector`, which a `second` may follow."""
        order = np.ravel(places).tolist()
        indices = ir.VectorType(INT, len(order))(order)
        return self.builder.shuffle_vector(vector, second or vector, indices)

    def joined(self, vectors: list[Value]) -> Value:
        """End to end. Their number is a power of two."""
        if len(vectors) == 1:
            return vectors[0]
        half = len(vectors) // 2
        first, second = self.joined(vectors[:half]), self.joined(vectors[half:])
        return self.picked(first, range(2 * first.type.count), second)

    def reinterpreted(self, vector: Value, element: Any) -> Value:
        """The same bit patterns, as elements of another type."""
        return self.builder.bitcast(vector, ir.VectorType(element, vector.type.count))

    def lane_flags(self, mask: Value) -> Value:
        """The low bits of an integer, one for each lane."""
        lanes = self.layout.lanes
        if mask.type.width > lanes:
            mask = self.builder.trunc(mask, ir.IntType(lanes))
        return self.builder.bitcast(mask, ir.VectorType(FLAG, lanes))

    def lane_mask(self, flags: Value) -> Value:
        return self.builder.zext(self.builder.bitcast(flags, ir.IntType(self.layout.lanes)), INDEX)

    def store_mask(self, pointer: Value, mask: Value) -> None:
        target = self.builder.bitcast(pointer, self.mask.as_pointer())
        self.builder.store(self.builder.trunc(mask, self.mask), target)

    def latest_sums(self, partial_sums: Buffer, node: int | Value) -> Value:
        """Pointer to the lane masks of a node's four latest inputs, the latest first."""
        return self.move(self.builder.bitcast(partial_sums.data, self.mask.as_pointer()), node, 4)

    def variable(self, initial: Value) -> Value:
        """A pointer to a value that a loop can change."""
        pointer = cgutils.alloca_once(self.builder, initial.type)
        self.builder.store(initial, pointer)
        return pointer

    def update(self, variable: Value, operation: Callable[..., Value], operand: Value) -> None:
        """As `variable += operand`, for any `operation`."""
        self.builder.store(operation(self.builder.load(variable), operand), variable)

    def compare(self, a: Value, relation: str, b: Value | float) -> Value:
        """Of floats, or of signed integers."""
        is_float = getattr(a.type, "element", a.type) == FLOAT
        instruction = self.builder.fcmp_ordered if is_float else self.builder.icmp_signed
        return instruction(relation, a, _as_type_of(a, b))

    def least(self, a: Value, b: Value | float) -> Value:
        return self.builder.select(self.compare(a, "<", b), a, _as_type_of(a, b))

    def most(self, a: Value, b: Value | float) -> Value:
        return self.builder.select(self.compare(a, ">", b), a, _as_type_of(a, b))

    def multiply_add(self, a: Value, b: Value, total: Value | None) -> Value:
        if total is None:
            return self.builder.fmul(a, b)
        return self.call(f"llvm.fmuladd.v{a.type.count}f32", a.type, a, b, total)

    def larger(self, a: Value, b: Value) -> Value:
        return self.integer("smax", a, b)

    def integer(self, operation: str, a: Value, b: Value) -> Value:
        """One of LLVM's operations on two vectors of integers, such as "umin" or "uadd.sat"."""
        return self.call(f"llvm.{operation}.v{a.type.count}{a.type.element}", a.type, a, b)

    def reduced(self, operation: str, vector: Value) -> Value:
        """The same across one vector, which gives a scalar."""
        kind = vector.type
        name = f"llvm.vector.reduce.{operation}.v{kind.count}{kind.element}"
        return self.call(name, kind.element, vector)

    def call(self, name: str, returns: Any, *arguments: Value) -> Value:
        signature = ir.FunctionType(returns, [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        return self.builder.call(function, arguments)

    def loop(self, stop: int | Value, start: int = 0) -> Iterator[Value]:
        """Make the body of a `for` statement a loop in the emitted code."""
        with cgutils.for_range(self.builder, index(stop), start=INDEX(start)) as running:
            yield running.index

    def either(self, condition: Value) -> Iterator[int]:
        """As `cases`, for a condition that is false (0) or true (1)."""
        return self.cases(self.builder.zext(condition, INT), range(2))

    def cases(self, selector: Value, options: range) -> Iterator[int]:
        """Make the body of a `for` statement the branches of a switch on `selector`."""
        builder = self.builder
        impossible, done = builder.append_basic_block(), builder.append_basic_block()
        switch = builder.switch(selector, impossible)
        for option in options:
            branch = builder.append_basic_block()
            switch.add_case(selector.type(option), branch)
            builder.position_at_end(branch)
            yield option
            builder.branch(done)
        builder.position_at_end(impossible)
        builder.unreachable()
        builder.position_at_end(done)


def flattened(context: Any, builder: Any, kinds: Any, values: list[Value]) -> list[Value]:
    """Numba's arguments as a row of pointers and 64-bit integers."""
    words = []
    for kind, value in zip(kinds, values, strict=True):
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, value)
            words += [array.data, *cgutils.unpack_tuple(builder, array.shape)]
            words += cgutils.unpack_tuple(builder, array.strides) if kind.layout == "A" else []
        elif isinstance(kind, types.BaseNamedTuple):
            words += flattened(context, builder, kind.types, cgutils.unpack_tuple(builder, value))
        elif kind != types.none:
            words.append(context.cast(builder, value, kind, types.int64))
    return words


def arguments_from(builder: Any, kinds: Any, words: Iterator[Value]) -> Iterator[Any]:
    """What `flattened` took apart, as buffers, fields and values."""
    for kind in kinds:
        if isinstance(kind, types.Array):
            yield Buffer(builder, kind, words)
        elif isinstance(kind, types.BaseNamedTuple):
            members = arguments_from(builder, kind.types, words)
            yield SimpleNamespace(**dict(zip(kind.fields, members, strict=True)))
        else:
            yield None if kind == types.none else next(words)


def as_intrinsic(emit: Callable[..., Value], write: Callable[..., Value]) -> Callable[..., Any]:
    """With the parameters of `emit`. A call becomes `write(context, builder, types, values)`."""

    def generate(context: Any, builder: Any, signature: Any, values: list[Value]) -> Value:
        return write(context, builder, signature.args, values)

    def resolve(_context: Any, *argument_types: Any) -> Any:
        return types.int64(*argument_types), generate

    # Numba matches a call against this signature; it has the typing context in front.
    parameters = inspect.signature(emit).parameters.values()
    context = inspect.Parameter("context", inspect.Parameter.POSITIONAL_ONLY)
    resolve.__signature__ = inspect.Signature([context, *parameters])  # type: ignore[attr-defined]
    resolve.__name__ = resolve.__qualname__ = emit.__name__
    return intrinsic(resolve)  # type: ignore[no-any-return]


Kind = TypeVar("Kind", bound=Emitter)


def emitted(kind: type[Kind]) -> Callable[[Callable[..., Value]], Callable[..., Any]]:
    """Decorate `emit(emitter, *arguments)`, which a kernel then calls as `emit(layout, ...)`.

    Arrays arrive as buffers, named tuples as fields, and integers as 64-bit values. What `emit`
    returns, if anything, is a 64-bit integer.
    """

    def decorate(emit: Callable[..., Value]) -> Callable[..., Any]:
        def write(context: Any, builder: Any, kinds: Any, values: list[Value]) -> Value:
            words = flattened(context, builder, kinds[1:], values[1:])
            arguments = arguments_from(builder, kinds[1:], iter(words))
            returned = emit(kind(builder, kinds[0].layout), *arguments)
            return INDEX(0) if returned is None else returned

        return as_intrinsic(emit, write)

    return decorate
