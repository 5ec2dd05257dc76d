"""Which results make one curve, and what to call it."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from convpolar import _checks
from convpolar._formats.channel_spec import KEY_ALIASES
from convpolar._formats.results_file import PARAMETERS
from convpolar._simulation.result import Result

_SIZES = ("n", "rate", "k")
_FOLLOWERS = ("channel", "burst_length", "trace_frames")
"""Parameters that only repeat what others say."""
_SELF_EXPLAINING = (
    "label",
    "model",
    "family",
    "method",
    "decoder",
    "order",
    "rate_matching",
    "trace",
)


def value_of(result: Result, name: str) -> Any:
    value = result._setup[:7] if name == "setup" else result.parameters.get(name)
    return "/".join(map(str, value)) if isinstance(value, list) else value


def _names(results: Sequence[Result]) -> list[str]:
    first = ("label", "model", *PARAMETERS)
    return list(
        dict.fromkeys([*first, *(name for result in results for name in result.parameters)])
    )


def _count(results: Sequence[Result], *names: str) -> int:
    return len({tuple(value_of(result, name) for name in names) for result in results})


def horizontal(results: Sequence[Result], x: str | None) -> str:
    """The parameter for the x axis: `x` or, by default, the number that varies most."""
    names = [
        name for name in _names(results) if any(value_of(one, name) is not None for one in results)
    ]
    if x is not None:
        typed = x.lower().replace("-", "_") if isinstance(x, str) else x
        return _checks.choice("parameter", KEY_ALIASES.get(typed, typed), names)
    numeric = [
        name
        for name in names
        if all(isinstance(value_of(one, name), int | float | None) for one in results)
    ]
    # The channel's own parameters come last in `names`, and win a tie.
    candidates = [name for name in numeric if name not in (*_FOLLOWERS, "seed")]
    return max(candidates, key=lambda name: (_count(results, name), name not in PARAMETERS))


def curves(results: Sequence[Result], x: str) -> dict[str, list[Result]]:
    """Results by the name of their curve, which lists what differs between the curves.

    A parameter that may move along with `x`, as k does with n, splits a curve only where two
    points would otherwise share a place.
    """

    def may_follow(name: str) -> bool:
        of_channel = name not in (*PARAMETERS, "model") and x not in (*PARAMETERS, "model")
        return of_channel or (name in _SIZES and x in _SIZES) or name == "seed"

    names = [name for name in _names(results) if name not in (x, *_FOLLOWERS)]
    if x == "burst_length":
        names.remove("p_bg")
    splitting: list[str] = []
    for name in sorted(
        [*names, "setup"],
        key=lambda name: (name == "setup", name == "seed", may_follow(name), name == "k"),
    ):
        context = [x] if may_follow(name) or name == "setup" else []
        if _count(results, *context, *splitting, name) > _count(results, *context, *splitting):
            splitting.append(name)
    # What differs is worth naming even where another parameter already splits the curves alike.
    named = [
        name
        for name in names
        if name in ("label", "family", "crc", "list_size", "decoder") and _count(results, name) > 1
    ]
    shown = [name for name in [*names, "setup"] if name in splitting or name in named]
    grouped = defaultdict(list)
    for result in results:
        grouped[describe(result, shown)].append(result)
    return grouped


def shared(results: Sequence[Result], x: str) -> str:
    """The main things that all results have in common."""
    main = (
        "label",
        "model",
        *(name for name in _names(results) if name not in (*PARAMETERS, "model", *_FOLLOWERS)),
        "family",
        "n",
        "k",
        "crc",
    )
    return describe(results[0], [name for name in main if name != x and _count(results, name) == 1])


def describe(result: Result, names: Sequence[str]) -> str:
    parts = []
    for name in names:
        value = value_of(result, name)
        if value is None:
            continue
        if name in _SELF_EXPLAINING or name == "crc":
            parts.append(str(value))
        else:
            parts.append(f"{name}={value:.6g}" if isinstance(value, float) else f"{name}={value}")
    return ", ".join(parts)
