"""The shape of a C decoder: which tree it has, and how much memory that takes."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Indices
from convpolar._channels.channel import Channel, frames_of, likelihood_of, traits_of
from convpolar._channels.discrete import is_additive
from convpolar._codes.code import Code, lowered
from convpolar._decoding.agc import Agc, agc_for, is_scale_free
from convpolar._decoding.engines import decoded_model, is_decoded_on_llrs, is_demapped
from convpolar._engine.leaves.gaussians import Constellation, Gaussians
from convpolar._engine.vectors.layout import SMALLEST_SIZE
from convpolar._kernels.bit_slicing import group_count

LONGEST_LIST = 1024  # A frame that fails takes its time, and no device has the memory for more.
_MOST_LOOKUP_BYTES = 8 << 10
"""Of flash for each kind of bottom node, to cover 8 uses and so halve the RAM of a path."""
_MOST_NARROW_USES = 4096
_ENCODER_FRAMES = 128  # Of stack for registers and calls, beside the arrays.


class Member(NamedTuple):
    """Of a C structure. Each is a multiple of 4 bytes, so that no compiler pads them."""

    c_type: str
    name: str
    item_bytes: int
    shape: tuple[int, ...] = ()
    remark: str = ""

    @property
    def bytes(self) -> int:
        return self.item_bytes * math.prod(self.shape)

    def declared(self) -> str:
        bounds = "".join(f"[{size}]" for size in self.shape)
        remark = f" /* {self.remark} */" if self.remark else ""
        return f"    {self.c_type} {self.name}{bounds};{remark}"


def _multiple(count: int, of: int) -> int:
    return group_count(count, of) * of


def _words(bits: int) -> int:
    return group_count(bits, 32)


@dataclass(frozen=True)
class Device:
    code: Code
    channel: Channel
    list_size: int
    min_sum: bool
    wants_agc: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "channel", decoded_model(self.code, self.channel))

    @property
    def has_agc(self) -> bool:
        return self.wants_agc and not is_scale_free(self.channel, self.min_sum)

    @cached_property
    def agc(self) -> Agc | None:
        return agc_for(self.code, self.channel, self.min_sum) if self.wants_agc else None

    @property
    def retry_factors(self) -> list[int]:
        return self.agc.retry_factors(self.code) if self.agc else []

    @property
    def samples(self) -> int:
        """That it reads for each frame."""
        traits = traits_of(self.channel)
        uses = traits.uses(self.code.n) + (2 * traits.equaliser.reach if traits.equaliser else 0)
        return uses * traits.samples_per_bit * (1 + traits.is_complex)

    @cached_property
    def detector(self) -> bool:
        """Whether BCJR follows the channel's states, so that the tree has none."""
        return self.channel.states > 1 and is_demapped(self.code, self.channel)

    @property
    def tree_states(self) -> int:
        return 1 if self.detector else self.channel.states

    @property
    def arithmetic(self) -> str:
        return "min-sum" if self.min_sum else "exact"

    @cached_property
    def llr_tree(self) -> bool:
        """Min-sum must follow the library's choice, as the two trees round differently."""
        return self.min_sum and is_decoded_on_llrs(self.code, self.channel)

    @cached_property
    def by_llrs(self) -> bool:
        """Whether the tree takes an LLR for each bit."""
        are_given = likelihood_of(self.channel).observations().llr_scale is not None
        are_added = lowered(self.code).outputs.recombined
        return are_given or are_added or self.llr_tree or is_demapped(self.code, self.channel)

    @property
    def has_wide_sums(self) -> bool:
        """Whether scaling a frame of LLRs takes more than 32 bits."""
        return self.code.n > _MOST_NARROW_USES or lowered(self.code).outputs.recombined

    @cached_property
    def rules_out(self) -> bool:
        """Whether some samples make some words impossible."""
        traits, likelihood = traits_of(self.channel), likelihood_of(self.channel)
        if traits.law is not None:
            return likelihood.rules_out(frames_of(self.channel, np.arange(traits.alphabet))[0])
        return not self.min_sum and traits.outputs == "llrs"

    @cached_property
    def lookups(self) -> bool:
        plain = not self.llr_tree and not lowered(self.code).outputs.recombined
        return plain and is_additive(self.channel)

    @cached_property
    def constellation(self) -> Constellation | None:
        """What the C weighs for each use, or for each half of one, if that is no real bit."""
        likelihood = likelihood_of(self.channel)
        demapped = is_demapped(self.code, self.channel)
        own = likelihood.demapper().symbols if demapped else likelihood.observations()
        if self.detector and isinstance(own, Gaussians):
            return Constellation(own.law, own.means, own.sigmas)
        return own if isinstance(own, Constellation) else None

    @cached_property
    def symbol_bits(self) -> int:
        """That the tree takes at once."""
        return 1 if is_demapped(self.code, self.channel) else self.channel.bits_per_use

    @cached_property
    def silent_outputs(self) -> Indices:
        """The symbols that say nothing of their bit; or the sample 0, if it says nothing."""
        traits = traits_of(self.channel)
        if self.constellation:
            return np.zeros(int(bool(traits.equaliser)), np.int64)
        values = np.arange(1 if traits.law is None else traits.alphabet, dtype=np.int64)
        if traits.equaliser:
            return values
        frames, _ = frames_of(self.channel, values)
        return np.asarray(values[likelihood_of(self.channel).erased(frames)[0]])

    @property
    def erasures(self) -> bool:
        """Whether some sample says nothing of its bit, and others do."""
        traits = traits_of(self.channel)
        if self.lookups or traits.equaliser:
            return False
        return traits.outputs == "unknown" or len(self.silent_outputs) > 0

    @property
    def size(self) -> int:
        """Of the transform."""
        return max(lowered(self.code).outputs.size, 1 if self.llr_tree else SMALLEST_SIZE)

    @property
    def bottom_uses(self) -> int:
        affordable = 2**8 * 4 * self._window_quads <= _MOST_LOOKUP_BYTES
        deep = self.lookups and self.min_sum and affordable and self.size > 8
        return 2 if self.llr_tree else 8 if deep else 4

    @property
    def depth(self) -> int:
        return (self.size // self.bottom_uses).bit_length() - 1

    @property
    def _window_quads(self) -> int:
        return int(self.tree_states**2 << lowered(self.code).convolutional)

    @property
    def _quad_bytes(self) -> int:
        return 4 if self.min_sum else 16

    def path_members(self) -> list[Member]:
        sums, word = _multiple(2 << self.depth, 4), _words(len(self.code.info))
        exponents = Member("int32_t", "exponents", 4, (self.depth,), "taken out, up to each depth")
        owners = (_multiple(self.depth + 2 * self.llr_tree, 2),)
        return [
            Member("int32_t", "bit", 4, (), "its latest input"),
            Member("int32_t", "ties", 4, (), "among its decisions"),
            *([] if self.llr_tree else [exponents]),
            Member("uint32_t", "word", 4, (word,), "its information bits"),
            Member("uint16_t", "owners", 2, owners, "at each depth, the slot that has its tables"),
            Member("uint8_t", "partial_sums", 1, (sums,), "each node's inputs, the latest lowest"),
        ]

    def members(self, name: str) -> list[Member]:
        slots, cost = self.list_size, ("int32_t", 4) if self.min_sum else ("int64_t", 8)
        path = sum(one.bytes for one in self.path_members())
        members = [
            Member(cost[0], "costs", cost[1], (slots,), "of each path,"),
            Member(cost[0], "forks", cost[1], (slots,), "and with the other value of its input"),
            Member(cost[0], "contested", cost[1], (2 * slots,)),
            *self._tree_members(name),
            *self._detector_members(),
            *self._agc_members(name),
            Member(f"struct {name}_path", "paths", path, (slots,)),
            Member("uint16_t", "cloned", 2, (_multiple(slots, 2),)),
            Member("uint16_t", "pruned", 2, (_multiple(slots, 2),)),
        ]
        odd = sum(one.bytes for one in members) % cost[1]
        return members + [Member("int32_t", "padding", 4)] * bool(odd)

    def _agc_members(self, name: str) -> list[Member]:
        shape, remark = (_multiple(self.samples, 2),), "the frame at the planned gain"
        levelled = Member(f"{name}_sample", "levelled", 2 if self.min_sum else 4, shape, remark)
        return [levelled] * self.has_agc

    def _detector_members(self) -> list[Member]:
        if not self.detector:
            return []
        weights = _multiple(traits_of(self.channel).uses(self.code.n) * self.channel.states, 8)
        weight, llr = ("uint8_t", "int16_t") if self.min_sum else ("float", "float")
        remark = "the states' weights before each use"
        return [
            Member(weight, "forward", 1 if self.min_sum else 4, (weights,), remark),
            Member(llr, "llrs", 2 if self.min_sum else 4, (_multiple(self.code.n, 4),)),
        ]

    def _tree_members(self, name: str) -> list[Member]:
        remark = "what the paths share: the frame, as the tree takes it"
        if self.llr_tree:
            size = _multiple(self.size, 4)
            own = Member("int8_t", "tables", 1, (self.list_size, size), "an LLR for each node")
            return [own, Member("int8_t", "bottom", 1, (size,), remark)]
        convolutional, quad = lowered(self.code).convolutional, self._quad_bytes
        c_type = "uint32_t" if self.min_sum else f"struct {name}_quad"
        table, nodes = self._window_quads << convolutional, (1 << self.depth) - 1
        own = Member(c_type, "tables", quad, (self.list_size, nodes * table))
        if self.lookups:
            return [own, Member("uint32_t", "bottom", 4, (_words(self.size) + 1,), remark)]
        windows = self.size if self.symbol_bits == 4 and not convolutional else self.size // 2
        return [own, Member(c_type, "bottom", quad, (windows * self._window_quads,), remark)]

    @property
    def decoder_bytes(self) -> int:
        return sum(one.bytes for one in self.members(""))

    @property
    def encoder_stack(self) -> int:
        return 4 * (_words(len(self.code.info)) + _words(self.size) + 1) + _ENCODER_FRAMES

    @property
    def decoder_stack(self) -> int:
        """Its arrays, and more than GCC was seen to take for registers and calls."""
        states, plain = self.tree_states, self.lookups or self.llr_tree
        quads = 0 if self.llr_tree else 6 * states**2 + 4 * states
        basis = 64 * 8 * self.erasures
        frames = 1500 if not self.min_sum else 560 if plain else 900
        if self.constellation or self.detector:
            bits = self.constellation.bits if self.constellation else 1
            weights = self.channel.states**2 << bits
            weights += 2 * (self.channel.states + bits) if self.detector else 0
            frames += weights if self.min_sum else 4 * weights + 200
        return quads * self._quad_bytes + basis + 8 * (_words(self.size) + 1) + frames

    @property
    def code_bytes(self) -> int:
        """Of instructions, at most. Min-sum unrolls a polar contraction again at the bottom."""
        if self.llr_tree:
            return 6 << 10
        twice = self.min_sum and not self.lookups and not lowered(self.code).convolutional
        return 16 << 10 if twice else 13 << 10

    @property
    def ram(self) -> int:
        """The decoder and its stack."""
        return self.decoder_bytes + self.decoder_stack
