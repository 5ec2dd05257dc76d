"""The RAM that a plan's code takes in C, and what smaller decoders lose."""

from dataclasses import replace
from typing import Any, NamedTuple

from convpolar._base.reports import columns
from convpolar._channels.channel import Channel
from convpolar._decoding.engines import growing_lists
from convpolar._export.device import Device
from convpolar._export.instructions import worst_case
from convpolar._planning.payload import TELLING
from convpolar._planning.rivals import Contest
from convpolar._planning.schemes import Scheme, device_of
from convpolar._planning.trials import Phase
from convpolar._simulation.loss import Loss
from convpolar._simulation.result import Result
from convpolar._simulation.run import MOST

_SMALL_LIST = 16  # Past it, each row would take as long to measure as the plan.


class Footprint(NamedTuple):
    """A C decoder, and what it loses."""

    device: Device
    result: Result

    def as_dict(self) -> dict[str, Any]:
        device, result = self
        own = {"arithmetic": device.arithmetic, "list_size": device.list_size, "ram": device.ram}
        own["instructions"] = worst_case(device)
        counts = {"frame_errors": result.frame_errors, "frames": result.frames}
        return own | counts | {"fer": result.fer, "interval": result.interval}


def measured_footprint(contest: Contest, scheme: Scheme) -> Footprint:
    link, _, k, _, trials = contest
    if isinstance(link.unseen, Channel):
        result = trials.affordable(link.unseen, scheme.codec(k), TELLING, Phase.END)
    else:
        result = trials.measure(link.unseen, scheme.codec(k), MOST, MOST, Phase.END)
    return Footprint(device_of(scheme.decoder(k)), result)


def with_less_memory(contest: Contest) -> list[Footprint]:
    """The same code in min-sum, with each shorter list that adaptive decoding would pass."""
    scheme, trials = contest.scheme, contest.trials
    found, is_min_sum = [], scheme.arithmetic == "min-sum"
    sizes = growing_lists(min(scheme.list_size, _SMALL_LIST))
    for size in () if scheme.export_refusal() or scheme.device().detector else sizes:
        if not (is_min_sum and size == scheme.list_size) and trials.has_time(Phase.EXTRAS):
            trials.bar.title = f"trying min-sum with a list of {size}"
            smaller = replace(scheme, list_size=size, arithmetic="min-sum", adapts_states=False)
            found.append(measured_footprint(contest, smaller))
    return found


def memory_table(rows: dict[str, Footprint]) -> str:
    table = [["In C", "RAM, bytes", "Instructions", "Lost / frames", "95% interval"]]
    for name, (device, result) in sorted(rows.items(), key=lambda row: row[1].device.ram):
        counts, _, interval = Loss.of(result).cells()
        table.append([name, f"{device.ram:,}", f"{worst_case(device):,}", counts, interval])
    return columns(table)
