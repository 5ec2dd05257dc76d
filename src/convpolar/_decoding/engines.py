"""Setting the engine up for a code and a channel."""

from typing import Any, Protocol

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Flags
from convpolar._channels.channel import Channel, model_of
from convpolar._codes.code import Code, flips_of, length_of, words_of
from convpolar._codes.nr import NR_FAMILIES, Nr
from convpolar._codes.transform import bit_reversal
from convpolar._engine.driver import MAX_BYTES, Engine
from convpolar._engine.leaves.observations import Observations, Recombined
from convpolar._engine.llr.driver import LlrEngine


class Decides(Protocol):
    """What both engines do. `received` holds checked outputs (frames, n)."""

    work: int
    """Nominal multiply-adds for one frame and one path."""

    def bytes_needed(self, list_size: int = 1) -> int:
        """The least working memory with which one thread can decode."""

    def chunk_frames(self, list_size: int = 1) -> int:
        """How many frames to pass at a time, for their packed form to stay in the cache."""

    def decide(self, received: Array, out: Bits, one_by_one: bool = False) -> None:
        """Fill each row of `out` with the first inputs that SC decides at the free positions."""

    def decide_with_list(self, received: Array, list_size: int, crc_columns: Array) -> Bits:
        """The best path whose `crc_columns` XOR to zero or, if none does, the best path."""


def check_order(order: str, channel: Channel) -> None:
    if order == "natural" and channel.states > 1:
        raise ValueError(
            "a code with order='natural' can be decoded on memoryless channels only; "
            "use order='bit-reversed', or channel.memoryless()"
        )


def check_memory(needed: int, what: str) -> None:
    if needed > MAX_BYTES:
        raise ValueError(
            f"{what} needs {needed / 2**30:.1f} GiB of memory for each worker, "
            f"and the limit is {MAX_BYTES >> 30} GiB"
        )


def engine_for(code: Code, channel: Channel, all_free: bool = False) -> Engine:
    """The engine on tables, to give the inputs' weights. Every frozen input is 0 to it.

    With `all_free`, it decides each usable input.
    """
    free = _free(code, channel)
    free[length_of(code).usable] |= all_free
    return _on_tables(code, channel, free)


def fastest_engine(code: Code, channel: Channel, min_sum: bool = False) -> Decides:
    free, words = _free(code, channel), words_of(code)
    if code.family == "convolutional" or channel.states > 1 or len(words.dynamic):
        dynamic = (words.dynamic, words.effects.rows) if len(words.dynamic) else None
        return _on_tables(code, channel, free, min_sum, dynamic)
    natural = length_of(code).positions()[bit_reversal(len(free))]
    return LlrEngine(natural, free, _observations(code, channel), min_sum)


def _on_tables(code: Code, channel: Channel, free: Flags, *options: Any) -> Engine:
    convolutional, positions = code.family == "convolutional", length_of(code).positions()
    observations = _observations(code, channel)
    engine = Engine(convolutional, positions, free, channel.start, observations, *options)
    check_fits(engine, code, channel, 1)
    return engine


def _observations(code: Code, channel: Channel) -> Observations:
    outputs, length = model_of(channel).observations(), length_of(code)
    return Recombined(outputs, length.sent(), flips_of(code)) if isinstance(length, Nr) else outputs


def check_fits(engine: Decides, code: Code, channel: Channel, list_size: int) -> None:
    what = f"decoding n = {code.n} with {channel.states} states and list_size = {list_size}"
    check_memory(engine.bytes_needed(list_size), what)


def _free(code: Code, channel: Channel) -> Flags:
    checks.instance("code", code, Code)
    checks.instance("channel", channel, Channel)
    if code.family in NR_FAMILIES and channel.states > 1:
        raise ValueError(
            "5G's codes can be decoded on memoryless channels only; use channel.memoryless(), or "
            "--decoder interleaved"
        )
    check_order(code.order, channel)
    free = np.zeros(length_of(code).size, np.bool_)
    free[code.info] = True
    return free
