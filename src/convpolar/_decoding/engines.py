"""Setting the engine up for a code and a channel, and how long its list is by default."""

from typing import Any, Protocol

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import JOINT_BITS, Array, Bits, Flags, Floats, Frames
from convpolar._base.capabilities import Use
from convpolar._base.markov import MAX_STATES
from convpolar._channels.channel import Channel, likelihood_of, require, traits_of
from convpolar._channels.detector import needs_detector
from convpolar._channels.shaped import Shaped
from convpolar._codes.code import Code, lowered
from convpolar._codes.lowered import LoweredCode
from convpolar._codes.rate_matching import BY_SYMBOLS
from convpolar._codes.transform import bit_reversal
from convpolar._engine.candidates import Candidates
from convpolar._engine.driver import MAX_BYTES, Engine
from convpolar._engine.leaves import explicit
from convpolar._engine.leaves.explicit import Explicit, bit_by_bit, state_factor
from convpolar._engine.leaves.observations import Descrambled, Observations, Recombined
from convpolar._engine.llr.driver import LlrEngine
from convpolar._engine.lone import Lone

MAX_LIST_SIZE = 1 << 14  # Twice a slot, plus a bit, must fit the int16 of the traceback.
MOST_NOISE_ACCEPTED = 0.03
"""The share of pure noise that a decoder may call `ok`: a list of 1,024 under 16 check bits."""
_GROWING_LISTS = (1, 4, 16, 64, 256, 1024, 4096)  # Before a list of 4**i, they cost a third of it.


class Decides(Protocol):
    """What both engines do."""

    work: int
    """Nominal multiply-adds for one frame and one path."""

    def bytes_needed(self, list_size: int = 1) -> int:
        """The least working memory with which one thread can decode."""

    def chunk_frames(self, list_size: int = 1) -> int:
        """How many frames to pass at a time, for their packed form to stay in the cache."""

    def decide(self, frames: Frames, out: Bits, few: bool = False) -> Flags:
        """Fill each row of `out` with the first inputs that SC decides at the free positions.

        Returns which frames may have met a tie. With `few`, the number of frames may choose the
        lanes, which changes how exact arithmetic rounds.
        """

    def lone(self, like: Array) -> Lone | None:
        """SC for single frames of this type and length, if there is a quicker way than `decide`."""

    def search(self, frames: Frames, list_size: int, few: bool = False) -> Candidates:
        """The paths that SCL ends with."""


def allows_memory(order: str, channel: Channel | None) -> bool:
    """The tree follows it in the order of time, and a detector in any."""
    if order == "bit-reversed" or channel is None:
        return order == "bit-reversed"
    return traits_of(channel).bits > 1 or (order == "interleaved" and channel.states > 1)


def check_order(order: str, channel: Channel) -> None:
    if order != "bit-reversed":
        require(channel, Use.NATURAL_ORDER if order == "natural" else Use.INTERLEAVED_ORDER)


def with_source(code: Code, channel: Channel) -> Channel:
    """A shaped code is decoded on its source times the channel."""
    return Shaped(channel, code.source) if code.source and type(channel) is not Shaped else channel


def decoded_model(code: Code, channel: Channel) -> Channel:
    """Behind an interleaver, bursts of flips or erasures have no memory that a decoder can use."""
    channel = with_source(code, channel)
    is_spread = code.order == "interleaved" and channel.states > 1
    return channel.memoryless() if is_spread and not needs_detector(channel) else channel


def check_memory(needed: int, what: str) -> None:
    if needed > MAX_BYTES:
        raise ValueError(
            f"{what} needs {needed / 2**30:.1f} GiB of memory for each worker, "
            f"and the limit is {MAX_BYTES >> 30} GiB"
        )


def engine_for(
    code: Code,
    channel: Channel,
    all_free: bool = False,
    min_sum: bool = False,
    max_states: int | None = None,
) -> Engine:
    """The engine on tables, to give the inputs' weights. Dynamic frozen inputs are free to it.

    With `all_free`, so is each usable input.
    """
    form = check_decodable(code, channel)
    free = form.free.copy()
    free[form.outputs.usable if all_free else form.parities] = True
    return _on_tables(code, channel, max_states, free, min_sum)


def is_demapped(code: Code, channel: Channel) -> bool:
    """Whether the tree gets LLRs from a demapper or a detector, rather than symbols or states."""
    channel = with_source(code, channel)
    likelihood = likelihood_of(channel)
    if likelihood.bits == 1:
        return code.order == "interleaved" and needs_detector(channel)
    apart = code.order != "bit-reversed" or likelihood.bits not in JOINT_BITS
    return apart or likelihood.has_independent_bits


def cuts_symbols(code: Code, channel: Channel) -> bool:
    """Whether some symbol does not lie within one bottom node."""
    if (bits := traits_of(channel).bits) == 1 or is_demapped(code, channel):
        return False
    return explicit.cuts_symbols(lowered(code).outputs.positions(), bits)


def is_decoded_on_llrs(code: Code, channel: Channel) -> bool:
    form, channel = lowered(code), decoded_model(code, channel)
    on_llrs = is_demapped(code, channel) or channel.states == traits_of(channel).bits == 1
    return on_llrs and not (form.convolutional or len(form.parities))


def fastest_engine(
    code: Code, channel: Channel, min_sum: bool = False, max_states: int | None = None
) -> Decides:
    form = check_decodable(code, channel)
    if not is_decoded_on_llrs(code, channel):
        return table_engine(code, channel, min_sum, max_states)
    natural = form.outputs.positions()[bit_reversal(len(form.free))]
    return LlrEngine(natural, form.free, observations_for(code, channel)[0], min_sum)


def table_engine(
    code: Code, channel: Channel, min_sum: bool = False, max_states: int | None = None
) -> Engine:
    form = lowered(code)
    dynamic = (form.parities, form.effects.rows) if len(form.parities) else None
    return _on_tables(code, channel, max_states, form.free, min_sum, dynamic)


def _on_tables(
    code: Code, channel: Channel, max_states: int | None, free: Flags, *options: Any
) -> Engine:
    form = lowered(code)
    positions = form.outputs.positions()
    observations, start = observations_for(code, channel, max_states)
    engine = Engine(form.convolutional, positions, free, start, observations, *options)
    check_fits(engine, code, channel, 1, max_states)
    return engine


def observations_for(
    code: Code, channel: Channel, max_states: int | None = None
) -> tuple[Observations, Floats]:
    """What the tree takes, and the start of the states that it sees."""
    form, likelihood = lowered(code), likelihood_of(decoded_model(code, channel))
    if is_demapped(code, channel):
        observations: Observations = likelihood.demapper()
        start = np.ones(1)
    else:
        observations, start = likelihood.within(code.n, max_states)
    if cuts_symbols(code, channel):
        if (states := len(start) * state_factor(likelihood.bits)) > MAX_STATES:
            raise ValueError(
                f"this code's rate matching cuts through symbols, so decoding would take {states} "
                f"states; design it for this channel, or give it {BY_SYMBOLS[likelihood.bits]}"
            )
        symbols = observations if isinstance(observations, Explicit) else likelihood
        observations, start = bit_by_bit(symbols.log_matrices, start, likelihood.bits)
    if form.offset is not None:
        observations = Descrambled(observations, form.offset)
    if form.outputs.recombined:
        observations = Recombined(observations, form.outputs.sent)
    return observations, start


def check_fits(
    engine: Decides, code: Code, channel: Channel, list_size: int, max_states: int | None
) -> None:
    states = min(len(likelihood_of(channel).start(code.n)), max_states or MAX_STATES)
    what = f"decoding n = {code.n} with {states} states and list_size = {list_size}"
    check_memory(engine.bytes_needed(list_size), what)


def check_decodable(code: Code, channel: Channel) -> LoweredCode:
    checks.instance("code", code, Code)
    checks.instance("channel", channel, Channel)
    traits_of(channel).uses(code.n)
    if lowered(code).outputs.recombined:
        require(channel, Use.NR_CODE)
    check_order(code.order, channel)
    return lowered(code)


def growing_lists(list_size: int) -> list[int]:
    """Those that adaptive SCL tries in turn."""
    return [size for size in _GROWING_LISTS if size < list_size] + [list_size]


def noise_accepted(lists: list[int], crc_bits: int) -> float:
    """At most this share of the frames that hold no codeword pass the CRC: each path has a try."""
    return min(sum(lists) / (1 << crc_bits), 1.0)


def longest_safe_list(crc_bits: int, retries: int = 0) -> int:
    """The longest power of two that keeps to `MOST_NOISE_ACCEPTED`, or else 1.

    An AGC may give the last list so many `retries`.
    """
    size = MAX_LIST_SIZE
    while size > 1:
        if noise_accepted(growing_lists(size) + [size] * retries, crc_bits) <= MOST_NOISE_ACCEPTED:
            break
        size //= 2
    return size


def planned_list_size(code: Code) -> int | None:
    size = code.settings.get("list_size")
    return None if size is None else checks.integer("the code's list_size", size, 1, MAX_LIST_SIZE)


def usual_list_size(code: Code, channel: Channel) -> int:
    """For data: a list of 32 where a CRC makes it cheap, or the longest that memory allows.

    A code from `plan` names its own.
    """
    size = planned_list_size(code) or (32 if code.crc else 1)
    return list_size_within(MAX_BYTES, fastest_engine(code, channel), size)


def list_size_within(most_bytes: int, engine: Decides, size: int) -> int:
    """`size`, halved until the `engine` needs no more memory than that."""
    while size > 1 and engine.bytes_needed(size) > most_bytes:
        size //= 2
    return size
