"""Channels as they are typed: `name:key=value,...`, or the path of a channel file.

More values after a key make a sweep (`p=0.1,0.2`, `ebn0=1:3:0.5`); `/` joins a list (`taps=1/-1`).
"""

import math
import os
import re
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from convpolar._base import checks
from convpolar._channels.channel import Channel, arguments_of, traits_of
from convpolar._channels.gaussian import NAMED_TAPS, sigma_at
from convpolar._channels.modulation import checked_modulation
from convpolar._formats.channel_file import MODELS, describe, parameters_of
from convpolar._formats.documents import check_keys
from convpolar._formats.text import shown
from convpolar._formats.values import MOST_VALUES, comma_separated, complex_number, number, numbers

OWN_MODEL = "own "
"""Before the name of a user's class, which might be that of a built-in model."""
KEY_ALIASES = {"h": "h_bad"}
_NAMES = (*(name for name in MODELS if name not in ("finite-state", "copies")), *NAMED_TAPS)
_NAME_ALIASES = {"gilbert-elliott": "gilbert"}
_NOISE_KEYS = ("sigma", "ebn0", "esn0")


@dataclass(frozen=True)
class Spec:
    """One channel by its name and values. Eb/N0 makes it a channel only once the rate is known."""

    name: str
    values: dict[str, Any]

    def __str__(self) -> str:
        pairs = ",".join(f"{key}={_spelled(value)}" for key, value in self.values.items())
        return f"{self.name}:{pairs}" if pairs else self.name

    def channel(self, rate: float | None = None) -> Channel:
        values, model = dict(self.values), self.name
        if model in NAMED_TAPS:
            model, values["taps"] = "isi", NAMED_TAPS[model]
        if "transitions" in values:
            flat = np.atleast_1d(values["transitions"])
            if math.isqrt(len(flat)) ** 2 != len(flat):
                raise ValueError(f"transitions must be d * d numbers, row by row, not {len(flat)}")
            values["transitions"] = flat.reshape(math.isqrt(len(flat)), -1)
        if "esn0" in values:
            values["sigma"] = sigma_at(values.pop("esn0"), values)
        if "ebn0" in values:
            if rate is None:
                raise ValueError("ebn0 needs the code's rate: give --rate, or use esn0")
            values["sigma"] = sigma_at(values.pop("ebn0"), values, rate)
        return MODELS[model](**values)


def _spelled(value: Any) -> str:
    return value if isinstance(value, str) else "/".join(f"{one:.12g}" for one in np.ravel(value))


def spec_of(channel: Channel, rate: float | None = None) -> Spec | None:
    """The way to type `channel`, if there is one. It is by Eb/N0 if it was made so, at `rate`."""
    fields = describe(channel)
    if fields is None or fields["model"] not in _NAMES or "memoryless" in fields:
        return None
    if "fitted" in fields["parameters"]:
        return None
    values, made = arguments_of(channel), traits_of(channel).ebn0
    if made and rate and math.isclose(made[1], rate):
        del values["sigma"]
        values["ebn0"] = made[0]
    return Spec(fields["model"], values)


def own_spec(text: str) -> Spec | None:
    """The class of a user's channel and the parameters that it declared, from a result's `text`."""
    name, _, rest = text.removeprefix(OWN_MODEL).partition(":")
    pairs = re.findall(r"(\w+)=(-?\d[\d.]*(?:e[-+]\d+)?)(?:,|$)", rest)
    if not text.startswith(OWN_MODEL) or not pairs:
        return None
    return Spec(name, {key: number(key, value) for key, value in pairs})


def is_file(text: str) -> bool:
    name = text.partition(":")[0].strip().lower()
    if name in _NAMES or name in _NAME_ALIASES:
        return False
    return os.path.exists(text) or ("=" not in text and any(mark in text for mark in "./\\"))


def parse_specs(text: str) -> list[Spec]:
    """Every channel that `text` stands for."""
    typed, _, rest = text.lower().partition(":")
    name = checks.choice("channel", _NAME_ALIASES.get(typed.strip(), typed.strip()), _NAMES)
    items: dict[str, list[str]] = {}
    key = None
    for item in filter(None, comma_separated(name, rest)):
        if "=" in item:
            typed, _, item = item.partition("=")
            key = typed.strip().replace("-", "_")
            key = KEY_ALIASES.get(key, key) if name in ("gilbert", "burst-erasure") else key
            if key in items:
                raise ValueError(f"the channel key {shown(key)} is given twice")
        elif key is None:
            raise ValueError(f"a channel is name:key=value,...; {shown(item)} has no key")
        items.setdefault(key, []).append(item.strip())
    known = _checked_keys(name, items)
    given = [key for key in known if key in items]
    choices = {key: [one for item in items[key] for one in _values(key, item)] for key in given}
    if math.prod(map(len, choices.values())) > MOST_VALUES:
        raise ValueError(f"the channel {shown(text)} stands for more than {MOST_VALUES} channels")
    return [Spec(name, dict(zip(choices, one, strict=True))) for one in product(*choices.values())]


def _checked_keys(name: str, given: dict[str, Any]) -> list[str]:
    known, required = parameters_of("isi" if name in NAMED_TAPS else name)
    known = [key for key in known if key != "fitted"]  # Only a file can hold one.
    if name in NAMED_TAPS:
        known, required = known[1:], required[1:]
    if "sigma" in known:
        known += _NOISE_KEYS[1:]
    check_keys(f"the channel {name}", given, known, [key for key in required if key != "sigma"])
    noise_keys = sum(key in given for key in _NOISE_KEYS)
    if noise_keys > 1 or ("sigma" in required and not noise_keys):
        raise ValueError(f"the channel {name} needs exactly one of {', '.join(_NOISE_KEYS)}")
    return known


def _values(key: str, item: str) -> list[Any]:
    if key == "taps" and item in NAMED_TAPS:
        return [list(NAMED_TAPS[item])]
    if key == "modulation":
        return [checked_modulation(item).name]
    if key == "taps" and any(part.endswith(("i", "j")) for part in item.split("/")):
        return [[complex_number(key, part) for part in item.split("/")]]
    return (
        [[number(key, part) for part in item.split("/")]] if "/" in item else [*numbers(key, item)]
    )


def named_channels(text: str, rate: float | None = None) -> list[tuple[str, Channel]]:
    """Each channel that an option stands for, with its name."""
    if is_file(text):
        return [(text, Channel.load(text))]
    return [(str(spec), spec.channel(rate)) for spec in parse_specs(text)]


def one_channel(text: str, rate: float | None = None) -> Channel:
    """The channel that an option names, where a sweep makes no sense."""
    (_, channel), *others = named_channels(text, rate)
    if others:
        raise ValueError(f"this command takes one channel, and {shown(text)} is {len(others) + 1}")
    return channel
