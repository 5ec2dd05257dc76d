"""Setting the engine up for a code and a channel."""

import numpy as np

from convpolar._base import checks
from convpolar._channels.channel import Channel, model_of
from convpolar._codes.code import Code, length_of
from convpolar._engine.driver import MAX_BYTES, Engine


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


def engine_for(code: Code, channel: Channel, list_size: int = 1) -> Engine:
    checks.instance("code", code, Code)
    checks.instance("channel", channel, Channel)
    check_order(code.order, channel)
    length = length_of(code)
    free = np.zeros(length.size, np.bool_)
    free[code.info] = True
    convolutional, positions = code.family == "convolutional", length.positions()
    engine = Engine(convolutional, positions, free, channel.start, model_of(channel).observations())
    what = f"decoding n = {code.n} with {channel.states} states and list_size = {list_size}"
    check_memory(engine.bytes_needed(list_size), what)
    return engine
