"""Which results make one curve, and what to call it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from convpolar._base import checks
from convpolar._formats.channel_spec import KEY_ALIASES
from convpolar._formats.results_file import PARAMETERS
from convpolar._plotting.figures import literal
from convpolar._simulation.result import Result, setup_of

_SIZES = ("n", "rate", "k")
_REPEATING = ("channel", "burst_length", "trace_frames")
"""Parameters that only repeat what others say."""
_ALWAYS_NAMED = ("label", "family", "crc", "list_size", "decoder", "arithmetic")
_SELF_EXPLAINING = set(PARAMETERS) - {"adaptive", "design_channel"} | {"model"}


def value_of(result: Result, name: str) -> Any:
    value = setup_of(result)[:7] if name == "setup" else result.parameters.get(name)
    return "/".join(map(str, value)) if isinstance(value, list) else value


def places(results: Sequence[Result], x: str) -> list[Any]:
    values = [value_of(result, x) for result in results]
    return [literal(value) if isinstance(value, str) else value for value in values]


def channel_names(results: Sequence[Result]) -> list[str]:
    """The names of the channels' own parameters."""
    names = dict.fromkeys(name for result in results for name in result.parameters)
    return [name for name in names if name not in (*PARAMETERS, "model", *_REPEATING)]


def _names(results: Sequence[Result]) -> list[str]:
    general = [name for name in PARAMETERS if name not in ("label", *_REPEATING)]
    return ["label", "model", *general, *channel_names(results)]


def _count(results: Sequence[Result], *names: str) -> int:
    return len({tuple(value_of(result, name) for name in names) for result in results})


def differing(results: Sequence[Result], names: Iterable[str], x: str) -> list[str]:
    return [name for name in names if name != x and _count(results, name) > 1]


def horizontal(results: Sequence[Result], x: str | None) -> str:
    """The parameter for the x axis: `x` or, by default, the number that varies most."""
    if x is not None:
        typed, names = str(x).lower().replace("-", "_"), (*_names(results), *_REPEATING)
        present = [
            name for name in names if any(value_of(one, name) is not None for one in results)
        ]
        return checks.choice("parameter", KEY_ALIASES.get(typed, typed), present)
    candidates = [*channel_names(results), "n" if _count(results, "n") > 1 else "k", "list_size"]
    numeric = [
        name
        for name in candidates
        if not any(isinstance(value_of(one, name), str) for one in results)
    ]
    return max(numeric, key=lambda name: _count(results, name))


def curves(results: Sequence[Result], x: str) -> dict[str, list[Result]]:
    """Results by the name of their curve, which lists what differs between the curves.

    A parameter that may move along with `x`, as k does with n, splits a curve only where two
    points would otherwise share a place.
    """
    names, of_channel = [name for name in _names(results) if name != x], channel_names(results)
    kin = _SIZES if x in _SIZES else of_channel if x in (*of_channel, "burst_length") else ()
    followers = [name for name in (*kin, "adaptive", "sampling", "seed", "setup") if name != x]
    splitting: list[str] = []
    for name in [*(name for name in names if name not in followers), *followers]:
        known = [*splitting, x] if name in followers else splitting
        if _count(results, *known, name) > _count(results, *known):
            splitting.append(name)
    named = {*splitting, *differing(results, _ALWAYS_NAMED, x)}
    grouped = defaultdict(list)
    for result in results:
        grouped[describe(result, [name for name in (*names, "setup") if name in named])].append(
            result
        )
    return grouped


def shared(results: Sequence[Result], x: str) -> str:
    """The main things that all results have in common."""
    main = ("label", "model", *channel_names(results), "family", "n", "k", "crc")
    return describe(results[0], [name for name in main if name != x and _count(results, name) == 1])


def describe(result: Result, names: Iterable[str]) -> str:
    parts = []
    for name in names:
        value = value_of(result, name)
        if isinstance(value, float):
            parts.append(f"{name}={value:.6g}")
        elif isinstance(value, str) and name in _SELF_EXPLAINING:
            parts.append(value)
        elif value is not None:
            parts.append(f"{name}={value}")
    return ", ".join(parts)
