"""Polar and convolutional polar codes on channels with memory."""

from importlib import import_module
from typing import TYPE_CHECKING

from convpolar._base.version import __version__

if TYPE_CHECKING:
    from convpolar import network
    from convpolar._channels.bursts import BurstErasure, Fritchman, GilbertElliott
    from convpolar._channels.channel import Channel, InformationRate
    from convpolar._channels.discrete import BEC, BSC, FiniteStateChannel
    from convpolar._channels.gaussian import AWGN
    from convpolar._channels.isi import ISI
    from convpolar._channels.llr import LLR
    from convpolar._channels.modulated import MarkovGaussian, Middleton, RayleighFading
    from convpolar._channels.trace import Trace
    from convpolar._codes.code import Code
    from convpolar._codes.transform import transform
    from convpolar._decoding.decoder import Decoded, Decoder
    from convpolar._decoding.posteriors import bit_posteriors
    from convpolar._design.design import design
    from convpolar._design.first_error import first_error_log_probabilities
    from convpolar._fitting.fit import fit
    from convpolar._formats.exchange import read_positions, read_reliability, write_reliability
    from convpolar._formats.trace_file import read_trace
    from convpolar._plotting.curves import plot
    from convpolar._simulation.bound import random_coding_bound
    from convpolar._simulation.result import Result
    from convpolar._simulation.simulate import simulate
    from convpolar._simulation.summary import read_results
    from convpolar._simulation.sweep import sweep

# Each name is imported on first use, so that `convpolar --help` does not wait for Numba.
_HOMES = {
    "_channels.bursts": ("BurstErasure", "Fritchman", "GilbertElliott"),
    "_channels.channel": ("Channel", "InformationRate"),
    "_channels.discrete": ("BEC", "BSC", "FiniteStateChannel"),
    "_fitting.fit": ("fit",),
    "_channels.gaussian": ("AWGN",),
    "_channels.isi": ("ISI",),
    "_channels.llr": ("LLR",),
    "_channels.modulated": ("MarkovGaussian", "Middleton", "RayleighFading"),
    "_channels.trace": ("Trace",),
    "_codes.code": ("Code",),
    "_codes.transform": ("transform",),
    "_decoding.decoder": ("Decoded", "Decoder"),
    "_decoding.posteriors": ("bit_posteriors",),
    "_design.design": ("design",),
    "_design.first_error": ("first_error_log_probabilities",),
    "_formats.exchange": ("read_positions", "read_reliability", "write_reliability"),
    "_formats.trace_file": ("read_trace",),
    "_plotting.curves": ("plot",),
    "_simulation.bound": ("random_coding_bound",),
    "_simulation.result": ("Result",),
    "_simulation.simulate": ("simulate",),
    "_simulation.summary": ("read_results",),
    "_simulation.sweep": ("sweep",),
}

__all__ = [
    "AWGN", "BEC", "BSC", "ISI", "LLR", "BurstErasure", "Channel", "Code", "Decoded", "Decoder",
    "FiniteStateChannel", "Fritchman", "GilbertElliott", "InformationRate", "MarkovGaussian",
    "Middleton", "RayleighFading", "Result", "Trace", "__version__", "bit_posteriors", "design",
    "first_error_log_probabilities", "fit", "network", "plot",
    "random_coding_bound", "read_positions", "read_reliability", "read_results", "read_trace",
    "simulate", "sweep", "transform", "write_reliability",
]  # fmt: skip


def __dir__() -> list[str]:
    return list(__all__)


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "network":
            return import_module("convpolar.network")
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"convpolar.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module 'convpolar' has no attribute {name!r}")
