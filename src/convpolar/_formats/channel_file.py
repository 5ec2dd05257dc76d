"""Channel files, and the names of the built-in models."""

import inspect
import json
from typing import Any

import numpy as np

from convpolar._base import checks
from convpolar._base.storage import FilePath
from convpolar._channels.bursts import BurstErasure, Fritchman, GilbertElliott
from convpolar._channels.channel import Channel, arguments_of, traits_of
from convpolar._channels.copies import Copies
from convpolar._channels.discrete import BEC, BSC, FiniteStateChannel
from convpolar._channels.gaussian import AWGN, GaussianMixture, with_gain
from convpolar._channels.insertion_deletion import InsertionDeletion
from convpolar._channels.isi import ISI
from convpolar._channels.llr import LLR
from convpolar._channels.modulated import MarkovGaussian, Middleton, RayleighFading
from convpolar._channels.phase_noise import PhaseNoise
from convpolar._channels.unifilar import Ising, Trapdoor
from convpolar._channels.waveform import Waveform
from convpolar._formats.documents import check_keys, reading_document, write_document

MODELS: dict[str, type[Channel]] = {
    "bsc": BSC,
    "bec": BEC,
    "gilbert": GilbertElliott,
    "burst-erasure": BurstErasure,
    "fritchman": Fritchman,
    "ising": Ising,
    "trapdoor": Trapdoor,
    "finite-state": FiniteStateChannel,
    "awgn": AWGN,
    "llr": LLR,
    "isi": ISI,
    "markov-gaussian": MarkovGaussian,
    "middleton": Middleton,
    "fading": RayleighFading,
    "waveform": Waveform,
    "phase-noise": PhaseNoise,
    "indel": InsertionDeletion,
    "copies": Copies,
}
_NAMES = {model: name for name, model in MODELS.items()}


def parameters_of(model: str) -> tuple[list[str], list[str]]:
    """The model's parameters, and those of them that have no default."""
    parameters = inspect.signature(MODELS[model]).parameters
    return list(parameters), [name for name, one in parameters.items() if one.default is one.empty]


def describe(channel: Channel) -> dict[str, Any] | None:
    """The fields that make `channel` again, or None if it is not a built-in model."""
    if isinstance(channel, GaussianMixture):
        inner = describe(channel.channel)
        return inner and {**inner, "memoryless": True}
    if type(channel) is Copies:
        each = list(map(describe, channel.channels))
        return {"model": "copies", "parameters": {"channels": each}} if all(each) else None
    if type(channel) not in _NAMES:
        return None
    fields = {"model": _NAMES[type(channel)], "parameters": as_json(arguments_of(channel))}
    gain = traits_of(channel).gain
    return fields if gain == 1 else {**fields, "gain": gain}


def as_json(values: Any) -> Any:
    """An array of complex numbers becomes its two parts."""
    if isinstance(values, dict):
        return {name: as_json(one) for name, one in values.items()}
    if isinstance(values, list) and np.iscomplexobj(values):
        return {"real": np.real(values).tolist(), "imag": np.imag(values).tolist()}
    return values


def _from_json(values: Any) -> Any:
    if not isinstance(values, dict):
        return values
    if values.keys() != {"real", "imag"}:
        return {name: _from_json(one) for name, one in values.items()}
    real, imaginary = (checks.finite(name, values[name]) for name in ("real", "imag"))
    if real.shape != imaginary.shape:
        raise ValueError(f"real has shape {real.shape}, and imag {imaginary.shape}")
    return real + 1j * imaginary


def from_description(fields: Any) -> Channel:
    required = ("model", "parameters")
    check_keys("the channel", fields, (*required, "gain", "memoryless"), required)
    model = checks.choice("model", fields["model"], MODELS)
    check_keys(f"the channel {model}", fields["parameters"], *parameters_of(model))
    values = _from_json(fields["parameters"])
    if model == "copies" and isinstance(values["channels"], list):
        values["channels"] = list(map(from_description, values["channels"]))
    channel = MODELS[model](**values)
    if "gain" in fields:
        channel = with_gain(channel, fields["gain"])
    memoryless = checks.flag("memoryless", fields.get("memoryless", False))
    return channel.memoryless() if memoryless else channel


def as_definition(channel: Channel) -> str:
    """`channel` on one line, if it is a built-in model that fits in a cell of a spreadsheet."""
    fields = describe(channel)
    line = json.dumps(fields, separators=(",", ":")) if fields else ""
    return line if len(line) < 1 << 15 else ""


def from_definition(line: str) -> Channel:
    return from_description(json.loads(line.lower()))


def write(channel: Channel, path: FilePath) -> None:
    fields = describe(channel)
    assert fields
    write_document(path, "channel", fields)


def read(path: FilePath) -> Channel:
    with reading_document(path, "channel") as fields:
        return from_description(fields)
