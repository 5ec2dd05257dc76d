"""Setting the engine up for a code and a channel."""

from typing import Any, Protocol

from convpolar._base import checks
from convpolar._base.arrays import Array, Bits, Flags
from convpolar._base.frames import Frames
from convpolar._channels.channel import Channel
from convpolar._channels.model import Model
from convpolar._codes.code import Code, lowered
from convpolar._codes.lowered import LoweredCode
from convpolar._codes.transform import bit_reversal
from convpolar._engine.candidates import Candidates
from convpolar._engine.driver import MAX_BYTES, Engine
from convpolar._engine.leaves.observations import Observations, Recombined
from convpolar._engine.llr.driver import LlrEngine
from convpolar._engine.lone import Lone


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
    """The engine on tables, to give the inputs' weights. Dynamic frozen inputs are free to it.

    With `all_free`, so is each usable input.
    """
    form = check_decodable(code, channel)
    free = form.free.copy()
    free[form.outputs.usable if all_free else form.parities] = True
    return _on_tables(code, channel, free)


def is_decoded_on_llrs(code: Code, channel: Channel) -> bool:
    form = lowered(code)
    return not (form.convolutional or channel.states > 1 or len(form.parities))


def fastest_engine(code: Code, channel: Channel, min_sum: bool = False) -> Decides:
    form = check_decodable(code, channel)
    if not is_decoded_on_llrs(code, channel):
        dynamic = (form.parities, form.effects.rows) if len(form.parities) else None
        return _on_tables(code, channel, form.free, min_sum, dynamic)
    natural = form.outputs.positions()[bit_reversal(len(form.free))]
    return LlrEngine(natural, form.free, _observations(form, channel), min_sum)


def _on_tables(code: Code, channel: Channel, free: Flags, *options: Any) -> Engine:
    form = lowered(code)
    positions, observations = form.outputs.positions(), _observations(form, channel)
    engine = Engine(form.convolutional, positions, free, channel.start, observations, *options)
    check_fits(engine, code, channel, 1)
    return engine


def _observations(form: LoweredCode, channel: Channel) -> Observations:
    own = Model(channel).observations()
    return Recombined(own, form.outputs.sent, form.offset) if form.outputs.recombined else own


def check_fits(engine: Decides, code: Code, channel: Channel, list_size: int) -> None:
    what = f"decoding n = {code.n} with {channel.states} states and list_size = {list_size}"
    check_memory(engine.bytes_needed(list_size), what)


def check_decodable(code: Code, channel: Channel) -> LoweredCode:
    checks.instance("code", code, Code)
    checks.instance("channel", channel, Channel)
    if lowered(code).outputs.recombined and channel.states > 1:
        raise ValueError(
            "5G's codes can be decoded on memoryless channels only; use channel.memoryless(), or "
            "--decoder interleaved"
        )
    check_order(code.order, channel)
    return lowered(code)
