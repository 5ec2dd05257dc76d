"""The constants that a decoding kernel is compiled for, and their Numba type."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding
from numba import config, types
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, unbox
from numpy.typing import DTypeLike

SMALLEST_SIZE = 8
"""Shorter codes are decoded as shortened codes of this size."""
_MOST_STATES_PACKED = 2


@cache
def _features() -> str:
    """Of the processor that Numba compiles for."""
    if not config.ENABLE_AVX:
        return ""
    features = config.CPU_FEATURES
    return str(binding.get_host_cpu_features().flatten() if features is None else features)


def native_lanes(min_sum: bool = False) -> int:
    """Frames that run in lockstep."""
    if min_sum:
        return 64 if "+avx512bw" in _features() else 32
    return 16 if "+avx512f" in _features() else 8


def permute_instruction(lanes: int) -> str | None:
    """The instruction that picks lanes by a vector of indices, if one is known.

    Those for bytes pick within each group of 16.
    """
    names = {
        8: "avx2.permps",
        16: "avx512.permvar.sf.512",
        32: "avx2.pshuf.b",
        64: "avx512.pshuf.b.512",
    }
    return f"llvm.x86.{names[lanes]}" if "+avx2" in _features() else None


@dataclass(frozen=True)
class Layout:
    """Shape of the tables.

    A node's table is `2**table_bits` matrices of `states` by `states` entries, and an entry is
    `lanes` consecutive numbers. For lists, `scaled` keeps count of each lane's exponent, which
    makes different paths comparable. With `additive` noise the bottom nodes have no tables:
    their windows are looked up.
    """

    convolutional: bool
    states: int
    lanes: int
    scaled: bool
    additive: bool
    min_sum: bool = False
    odds: bool = False
    """For LLRs: whether they are held as odds less 1, which is quicker but can overflow."""
    symbol_bits: int = 1
    """Consecutive outputs that one use of the channel takes: 1, 2 or 4."""
    leaf_form: int = 0
    """How the observations are packed: one of the forms of `Leaves`."""

    @property
    def narrow(self) -> bool:
        """Whether a lane is a byte. Only lists on LLRs keep min-sum's numbers in floats."""
        return self.min_sum and self.lanes != 8

    @property
    def packed(self) -> bool:
        """Whether a whole table is one vector, which a single lane needs to fill the registers."""
        return self.lanes == 1 and self.states <= _MOST_STATES_PACKED

    @property
    def in_strips(self) -> bool:
        """Whether 16 registers hold one factor of a product, and a row or column of the other."""
        return self.lanes in (8, 32) and self.states == 2

    @property
    def mask_bits(self) -> int:
        return max(self.lanes, 16)

    @property
    def lag(self) -> int:
        """Inputs past a pair that a node needs before it can pass that pair on."""
        return int(self.convolutional)

    @property
    def window_bits(self) -> int:
        return 3 if self.convolutional else 1

    @property
    def table_bits(self) -> int:
        return self.window_bits + 1

    @property
    def bottom_uses(self) -> int:
        """Outputs under a bottom node. Its table, if it has one, holds all their words."""
        return (max(self.table_bits, self.symbol_bits), 4)[self.additive]

    @property
    def bottom_size(self) -> int:
        """With additive noise, this is just room for four lane masks and the node's kind."""
        return (self.matrix_size << self.bottom_uses, 64 if self.narrow else 4)[self.additive]

    @property
    def sum_words(self) -> int:
        """The 64-bit words that hold a node's four latest partial sums."""
        return self.mask_bits // 16

    @property
    def dtype(self) -> DTypeLike:
        return np.uint8 if self.narrow else np.float32

    @property
    def metric_type(self) -> DTypeLike:
        """Of the paths of a list."""
        return np.int32 if self.min_sum else np.int64

    @property
    def no_path(self) -> int:
        """The metric of an empty slot."""
        return -(1 << 30 if self.min_sum else 1 << 60)

    @property
    def lane_bits(self) -> int:
        return self.lanes.bit_length() - 1

    @property
    def matrix_size(self) -> int:
        return self.states**2 * self.lanes

    @property
    def table_size(self) -> int:
        return self.matrix_size << self.table_bits

    @property
    def table_bytes(self) -> int:
        return self.table_size * np.dtype(self.dtype).itemsize

    @property
    def name(self) -> str:
        family = "convolutional" if self.convolutional else "polar"
        marks = "s" * self.scaled + "a" * bool(self.additive) + "m" * self.min_sum + "o" * self.odds
        marks += f"_b{self.symbol_bits}" * (self.symbol_bits not in (1, None))
        marks += f"_f{self.leaf_form}" * bool(self.leaf_form)
        return f"{family}_d{self.states or ''}_x{self.lanes}{marks}_"

    def for_any_states(self) -> "Layout":
        """For code that all channels share. Arithmetic on what they differ in fails to compile."""
        unknown: dict[str, Any] = dict.fromkeys(("states", "additive", "symbol_bits", "leaf_form"))
        return replace(self, **unknown)


class LayoutType(types.Dummy):  # type: ignore[misc]
    """A layout carried by the type alone, so that its attributes are compile-time constants.

    At run time it is the `address` of a table of routines.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        super().__init__(layout.name)


class _LayoutAttributes(AttributeTemplate):  # type: ignore[misc]
    key = LayoutType

    def generic_resolve(self, layout_type: LayoutType, name: str) -> Any:
        return types.intp if hasattr(layout_type.layout, name) else None


def _lower_attribute(context: Any, _builder: Any, kind: LayoutType, _value: Any, name: str) -> Any:
    return context.get_constant(types.intp, int(getattr(kind.layout, name)))


def _unbox(_kind: LayoutType, table: Any, c: Any) -> NativeValue:
    number = c.pyapi.object_getattr_string(table, "address")
    address = c.pyapi.long_as_voidptr(number)
    c.pyapi.decref(number)
    return NativeValue(address)


infer_getattr(_LayoutAttributes)
lower_getattr_generic(LayoutType)(_lower_attribute)
register_model(LayoutType)(models.OpaqueModel)
unbox(LayoutType)(_unbox)
