"""Which decoder `export` writes unless it is told, and how that differs from a plan's."""

from dataclasses import replace

from convpolar._base import checks
from convpolar._base.capabilities import Use, refusal
from convpolar._base.warning import option
from convpolar._channels.channel import Channel, traits_of
from convpolar._codes.code import Code, kinds_of
from convpolar._decoding import engines
from convpolar._decoding.agc import agc_refusal, retry_deviations
from convpolar._decoding.planned import planned_agc
from convpolar._export.budget import Budget
from convpolar._export.device import LONGEST_LIST, Device
from convpolar._formats.channel_file import describe

_USUAL_LIST = 8  # RAM grows with the list.
RATES = {False: "fer_by_list", True: "min_sum_fer_by_list"}
"""Where the settings of a planned code keep the rates that were measured, by `min_sum`."""


def export_refusal(channel: Channel, code: Code) -> str | None:
    """Why there is no C decoder of this `code` for it."""
    if reason := refusal(kinds_of(code) | traits_of(channel).kinds, Use.EXPORT, channel):
        return reason
    if engines.cuts_symbols(code, channel):
        return "the C needs whole symbols, and this code's rate matching cuts through them"
    return None


def device_for(
    code: Code,
    channel: Channel | None = None,
    list_size: int | None = None,
    arithmetic: str | None = None,
    agc: bool | None = None,
) -> Device:
    budget = Budget.of(code)
    model, planned = channel or code.channel, engines.planned_list_size(code)
    if model is None:
        raise ValueError("the code does not name a channel; give one")
    engines.check_decodable(code, model)
    if reason := export_refusal(model, code):
        raise ValueError(reason)
    if arithmetic is None:
        arithmetic = "min-sum" if budget else "exact"
    min_sum = checks.choice("arithmetic", arithmetic, ("exact", "min-sum")) == "min-sum"
    if list_size is None:
        usual = min(planned or _USUAL_LIST, _USUAL_LIST) if code.crc else 1
        list_size = planned if planned and budget else usual
    if agc is None:
        agc = planned_agc(code) and not agc_refusal(code, model)
    size = checks.integer("list_size", list_size, 1, LONGEST_LIST)
    return Device(code, model, size, min_sum, checks.flag("agc", agc))


def unlike_the_plan(device: Device) -> str | None:
    """What this decoder gives up beside the plan's, or takes beyond it, if anything."""
    code, size, limit = device.code, device.list_size, Budget.of(device.code)
    planned = engines.planned_list_size(code)
    if limit and (excess := limit.excess(device)):
        return f"this decoder is past the plan's budget: it takes {excess}"
    planned_model = code.channel and engines.decoded_model(code, code.channel)
    if planned and planned_model and describe(device.channel) != describe(planned_model):
        return (
            "the C decoder has another model of the channel than the plan, so the plan's figures "
            "are not for it; simulate the code with that model"
        )
    if planned and device.has_agc and not planned_agc(code):
        return "the plan's figures are for samples at the planned gain, and not for an AGC"
    if planned_agc(code) and not device.wants_agc and retry_deviations(traits_of(device.channel)):
        return "the plan's figures are for an AGC, whose tries at other gains save frames"
    if planned is None or (size >= planned and (limit or not device.min_sum)):
        return None
    own, theirs = _rate(code, size, device.min_sum), _rate(code, planned, bool(limit))
    how = " in min-sum" * device.min_sum, " in exact arithmetic" * (device.min_sum and not limit)
    cost = f"When planned, it had {own}, where the plan had {theirs}"
    if not (own and theirs):
        cost = (
            f"It loses more frames; simulate the code with a list of {size}{how[0]} to see how many"
        )
    said = (
        f"the C decoder has a list of {size:,}{how[0]}, and the plan's figures are for "
        f"{planned:,}{how[1]}. {cost}"
    )
    longer = replace(device, list_size=min(planned, LONGEST_LIST))
    more = f". {option('list_size', longer.list_size)} takes {longer.ram:,} bytes of RAM"
    return said + more * (longer.list_size > size)


def _rate(code: Code, list_size: int, min_sum: bool) -> str | None:
    """The FER that `plan` found, in words. Settings are free text in a code file."""
    try:
        fer, low, high = map(float, code.settings[RATES[min_sum]][str(list_size)])
    except (KeyError, TypeError, ValueError):
        return None
    return f"FER {fer:.1e} (95% interval {low:.1e} to {high:.1e})"
