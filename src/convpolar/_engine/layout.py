"""The constants that a decoding kernel is compiled for, and their Numba type."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

from llvmlite import binding
from numba import config, types
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, unbox

from convpolar._engine.compiling import kernel

MASK_BITS = 16
"""Width of a lane mask. A node's history packs its four latest inputs' masks in 64 bits."""


@cache
def native_lanes() -> int:
    """Frames that run in lockstep on the processor that Numba compiles for."""
    features = config.CPU_FEATURES
    if features is None:
        features = binding.get_host_cpu_features().flatten()
    return 16 if config.ENABLE_AVX and "+avx512f" in features else 8


@dataclass(frozen=True)
class Layout:
    """Shape of the tables.

    A node's table is `2**table_bits` matrices of `states` by `states` entries, and an entry is
    `lanes` consecutive floats. For lists, `scaled` appends each lane's binary exponent, which
    makes different paths comparable.
    """

    convolutional: bool
    states: int
    lanes: int
    scaled: bool = False

    @property
    def lag(self) -> int:
        """Inputs past a pair that a node needs before it can pass that pair on."""
        return int(self.convolutional)

    @property
    def window_bits(self) -> int:
        return 3 if self.convolutional else 1

    @property
    def table_bits(self) -> int:
        """Also the number of channel uses under a bottom node, whose table holds all its words."""
        return self.window_bits + 1

    @property
    def matrix_floats(self) -> int:
        return self.states**2 * self.lanes

    @property
    def table_floats(self) -> int:
        return (self.matrix_floats << self.table_bits) + self.scaled * self.lanes

    @property
    def name(self) -> str:
        family = "convolutional" if self.convolutional else "polar"
        return f"{family}_d{self.states}_x{self.lanes}{'_scaled' * self.scaled}_"

    @cached_property
    def _numba_type_(self) -> "LayoutType":
        return LayoutType(self)


@cache
def specialised(function: Callable[..., None], layout: Layout) -> Callable[..., None]:
    """The kernel of `function` for one layout, which is also its first argument."""
    return kernel(function, layout.name)


class LayoutType(types.Dummy):  # type: ignore[misc]
    """A layout carried by the type alone, so that its attributes are compile-time constants."""

    def __init__(self, layout: Layout) -> None:
        self.layout = Layout(layout.convolutional, layout.states, layout.lanes, layout.scaled)
        super().__init__(layout.name)


class _LayoutAttributes(AttributeTemplate):  # type: ignore[misc]
    key = LayoutType

    def generic_resolve(self, layout_type: LayoutType, name: str) -> Any:
        return types.intp if hasattr(layout_type.layout, name) else None


def _lower_attribute(context: Any, _builder: Any, kind: LayoutType, _value: Any, name: str) -> Any:
    return context.get_constant(types.intp, int(getattr(kind.layout, name)))


infer_getattr(_LayoutAttributes)
lower_getattr_generic(LayoutType)(_lower_attribute)
register_model(LayoutType)(models.OpaqueModel)
unbox(LayoutType)(lambda _kind, _object, c: NativeValue(c.context.get_dummy_value()))
