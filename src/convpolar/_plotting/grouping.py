"""Which results make one curve, and what to call it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from convpolar._base import checks
from convpolar._channels.gaussian import NAMED_TAPS, sigma_at
from convpolar._channels.modulation import BPSK
from convpolar._formats.channel_file import MODELS
from convpolar._formats.channel_spec import KEY_ALIASES
from convpolar._formats.results_file import BY_THE_REPLAY, PARAMETERS, UNNAMED
from convpolar._plotting.figures import literal
from convpolar._simulation.result import Result, setup_of

_DECIBELS = ("ebn0", "esn0")
_SIZES = ("n", "rate", "k")
_REPEATING = ("channel", "burst_length", "trace_frames")
"""Parameters that only repeat what others say."""
_ALWAYS_NAMED = (
    "label", "family", "crc", "precoder", "source", "list_size", "decoder", "arithmetic",
    "max_states",
)  # fmt: skip
_FOLLOWING = ("adaptive", "sampling", "design_seed", "design_frames", "seed", "hash", "setup")
"""Parameters that may change along a curve."""
_SELF_EXPLAINING = {*PARAMETERS, "model", "modulation", "hash"}
_PHRASES = {
    "list_size": "list of {}",
    "max_states": "{} states",
    "precoder": "precoder {}",
    "source": "shaped by {}",
    "design_channel": "designed for {}",
    "design_seed": "design seed {}",
    "design_frames": "designed on {:,} frames",
    "seed": "seed {}",
    "sampling": "{} sampling",
}
_WORDS = {
    ("list_size", 1): "SC",
    ("max_states", 1): "1 state",
    ("agc", "yes"): "with AGC",
    ("agc", "no"): "without AGC",
    ("crc", None): "no CRC",
    ("source", None): "uniform",
    ("adaptive", "yes"): "adaptive",
    ("adaptive", "no"): "not adaptive",
    ("systematic", "yes"): "systematic",
    ("systematic", "no"): "not systematic",
    ("scramble", "yes"): "scrambled",
    ("scramble", "no"): "not scrambled",
    ("scramble", BY_THE_REPLAY): "as if scrambled",
}


def value_of(result: Result, name: str) -> Any:
    value = setup_of(result)[:7] if name == "setup" else result.parameters.get(name)
    if name in ("code", "hash"):  # A file's name is a code's for good; a hash may follow x.
        value = result.parameters.get("code")
        return value if str(value).startswith(UNNAMED) == (name == "hash") else None
    if name in _DECIBELS and value is None:
        return _decibels(result.parameters, name)
    if name == "max_states":
        return value or "all"
    if name == "modulation" and {"sigma", "sigmas", "ebn0", "esn0"} & set(result.parameters):
        return value or BPSK.name
    return "/".join(map(str, value)) if isinstance(value, list) else value


def _decibels(parameters: dict[str, Any], name: str) -> float | None:
    """Eb/N0 or Es/N0, of a channel whose noise was given in another way."""
    if parameters["model"] not in (*MODELS, *NAMED_TAPS):
        return None
    values = {"taps": NAMED_TAPS.get(parameters["model"], 1.0), **parameters}
    rates = {"ebn0": parameters["k"] / parameters["n"], "esn0": None}
    sigma = parameters.get("sigma")
    for other in rates.keys() & parameters.keys():
        sigma = sigma_at(parameters[other], values, rates[other])
    return sigma and round(20 * math.log10(sigma_at(0, values, rates[name]) / sigma), 6)


def places(results: Sequence[Result], x: str) -> list[Any]:
    values = [value_of(result, x) for result in results]
    has_words = any(isinstance(value, str) for value in values)
    return [literal(str(value)) for value in values] if has_words else values


def place_in_order(result: Result, x: str) -> tuple[bool, Any]:
    """Numbers come before words."""
    value = value_of(result, x)
    return isinstance(value, str), value


def channel_names(results: Sequence[Result]) -> list[str]:
    """The names of the channels' own parameters."""
    names = dict.fromkeys(name for result in results for name in result.parameters)
    return [name for name in names if name not in (*PARAMETERS, "model", *_REPEATING)]


def _names(results: Sequence[Result]) -> list[str]:
    general = [name for name in PARAMETERS if name not in ("label", "code", *_REPEATING)]
    own = channel_names(results)
    first = ["modulation"] * ("modulation" in own)  # The order and the rate matching follow it.
    return list(dict.fromkeys(["label", "code", "model", *first, *general, *own]))


def _count(results: Sequence[Result], *names: str) -> int:
    return len({tuple(value_of(result, name) for name in names) for result in results})


def differing(results: Sequence[Result], names: Iterable[str], x: str) -> list[str]:
    return [name for name in names if name != x and _count(results, name) > 1]


def horizontal(results: Sequence[Result], x: str | None) -> str:
    """The parameter for the x axis: `x` or, by default, the number that varies most."""
    if x is not None:
        typed, names = str(x).lower().replace("-", "_"), (*_names(results), *_REPEATING, *_DECIBELS)
        present = [
            name
            for name in dict.fromkeys(names)
            if any(value_of(one, name) is not None for one in results)
        ]
        return checks.choice("parameter", KEY_ALIASES.get(typed, typed), present)
    candidates = [*channel_names(results), "n" if _count(results, "n") > 1 else "k", "list_size"]
    numeric = [
        name
        for name in candidates
        if not any(isinstance(value_of(one, name), str) for one in results)
    ]
    return max(numeric, key=lambda name: _count(results, name))


def factors(results: Sequence[Result], x: str) -> list[str]:
    """The parameters that tell the curves apart, each where the earlier ones do not.

    A parameter that may move along with `x`, as k does with n, splits a curve only where two
    points would otherwise share a place.
    """
    names, of_channel = [name for name in _names(results) if name != x], channel_names(results)
    kin: Sequence[str] = ()
    if x in _SIZES:
        kin = _SIZES
    elif x in (*of_channel, "burst_length", *_DECIBELS):
        kin = of_channel
    followers = [name for name in (*kin, *_FOLLOWING) if name not in (x, "modulation")]
    splitting: list[str] = []
    for name in [*(name for name in names if name not in followers), *followers]:
        known = [*splitting, x] if name in followers else splitting
        if _count(results, *known, name) > _count(results, *known):
            splitting.append(name)
    return splitting


def curves(results: Sequence[Result], x: str) -> dict[str, list[Result]]:
    """Results by the name of their curve, which lists what differs between the curves."""
    named = {*factors(results, x), *differing(results, _ALWAYS_NAMED, x)}
    names = [name for name in (*_names(results), "hash", "setup") if name in named]
    grouped = defaultdict(list)
    for result in results:
        grouped[describe(result, names)].append(result)
    return grouped


def shared(results: Sequence[Result], x: str) -> str:
    """The main things that all results have in common."""
    main = ("label", "model", *channel_names(results), "family", "n", "k", "crc")
    same = [name for name in main if name != x and _count(results, name) == 1]
    return describe(results[0], [name for name in same if value_of(results[0], name) is not None])


def describe(result: Result, names: Iterable[str]) -> str:
    parts = []
    for name in names:
        value = value_of(result, name)
        if (name, value) in _WORDS:
            parts.append(_WORDS[name, value])
        elif name in _PHRASES and value is not None:
            parts.append(_PHRASES[name].format(value))
        elif isinstance(value, float):
            parts.append(f"{name}={value:.6g}")
        elif isinstance(value, str) and name in _SELF_EXPLAINING:
            parts.append(value)
        elif value is not None:
            parts.append(f"{name}={value}")
    return ", ".join(parts)
