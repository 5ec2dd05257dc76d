"""Which stages a decoder has: ever longer lists and ever more states, for the frames that fail."""

from itertools import zip_longest
from typing import Literal, NamedTuple

from convpolar._base import checks
from convpolar._base.markov import MAX_STATES
from convpolar._base.warning import option
from convpolar._channels.channel import Channel, likelihood_of
from convpolar._codes.code import Code
from convpolar._decoding.engines import (
    MOST_NOISE_ACCEPTED,
    decoded_model,
    fastest_engine,
    growing_lists,
    is_demapped,
    noise_accepted,
)

ARITHMETICS = ("exact", "min-sum", "mixed", "mixed-lists")
LONGEST_EXACT_LIST = 64
"""Of "mixed-lists". Up to here lists are cheap, and save the long bursts that min-sum misjudges."""
ADAPTIVE: Literal["adaptive"] = "adaptive"
ALL = "all"
MaxStates = int | Literal["adaptive"] | None
_WORTHWHILE_WORK = 0.6  # Of that with all states.


class Stage(NamedTuple):
    list_size: int
    arithmetic: str
    max_states: int | None = None


def checked_max_states(given: object) -> MaxStates:
    if given is None or (isinstance(given, str) and given == ALL):
        return None
    if not isinstance(given, str):
        return checks.integer("max_states", given, 1, MAX_STATES)
    if given != ADAPTIVE:
        raise ValueError(f"max_states must be a number, {ADAPTIVE!r} or {ALL!r}, not {given!r}")
    return ADAPTIVE


def check_can_adapt(max_states: object, crc: str | None) -> None:
    if max_states == ADAPTIVE and not crc:
        raise ValueError(
            f"{option('max_states', ADAPTIVE)} needs a CRC, to tell when more states are needed"
        )


def planned_max_states(code: Code) -> MaxStates:
    """Those for the code's own channel."""
    return checked_max_states(code.settings.get("max_states"))


def tree_states(code: Code, channel: Channel) -> int:
    """Those of the channel that the tree follows. Behind a detector it has one."""
    if is_demapped(code, channel):
        return 1
    return len(likelihood_of(decoded_model(code, channel)).start(code.n))


def _saves_work(code: Code, channel: Channel, max_states: int) -> bool:
    """Ranking the states has its cost too, which the tree of a polar code may not repay."""
    if max_states >= tree_states(code, channel):
        return False
    whole, truncated = (fastest_engine(code, channel, False, one) for one in (None, max_states))
    return truncated.work <= _WORTHWHILE_WORK * whole.work


def growing_states(code: Code, channel: Channel) -> list[int]:
    """For each stage in turn, before those that have all."""
    if tree_states(code, channel) == 1:
        return []
    usual = likelihood_of(channel).growing_states(code.n)
    worthwhile = {states for states in set(usual) if _saves_work(code, channel, states)}
    return [states for states in usual if states in worthwhile]


def escalation(
    code: Code,
    channel: Channel,
    list_size: int,
    adaptive: bool,
    arithmetic: str,
    max_states: MaxStates,
) -> list[Stage]:
    """Of checked options. `adaptive` is whether the list grows."""
    searches = _searches(code, list_size, adaptive, arithmetic)
    if max_states != ADAPTIVE:
        is_fewer = max_states is not None and max_states < tree_states(code, channel)
        return [search._replace(max_states=max_states if is_fewer else None) for search in searches]
    check_can_adapt(max_states, code.crc)
    pairs = zip_longest(searches, [*growing_states(code, channel), None])
    stages = ((search or searches[-1])._replace(max_states=states) for search, states in pairs)
    if arithmetic != "exact":  # What follows a stage with few states makes up for min-sum too.
        stages = (one._replace(arithmetic="min-sum") if one.max_states else one for one in stages)
    return list(dict.fromkeys(stages))


def adapts_safely(code: Code, channel: Channel, list_size: int) -> bool:
    """Whether the stages that adaptive states add keep to the limit on the noise that passes."""
    stages = escalation(code, channel, list_size, True, "exact", ADAPTIVE)
    tries = [stage.list_size for stage in stages]
    adds_none = tries == growing_lists(list_size)
    return adds_none or noise_accepted(tries, code.crc_bits) <= MOST_NOISE_ACCEPTED


def _searches(code: Code, list_size: int, adaptive: bool, arithmetic: str) -> list[Stage]:
    sizes = growing_lists(list_size) if adaptive else [list_size]
    if arithmetic in ("exact", "min-sum"):
        return [Stage(size, arithmetic) for size in sizes]
    if not code.crc:
        raise ValueError(
            f"the {arithmetic} arithmetic needs a CRC, to tell when min-sum has failed"
        )
    longest = LONGEST_EXACT_LIST if arithmetic == "mixed-lists" else list_size
    searches = [Stage(size, "exact" if size <= longest else "min-sum") for size in sizes]
    # Min-sum replaces a first SC, so that wrong words get no extra try at the CRC.
    return [Stage(1, "min-sum"), *(searches[1:] if adaptive else searches)]
