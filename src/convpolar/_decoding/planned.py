"""The decoder that a plan measured, from what it left in its code's settings."""

from typing import Any

from convpolar._base import checks
from convpolar._codes.code import Code
from convpolar._decoding.engines import planned_list_size
from convpolar._decoding.escalation import planned_max_states


def planned_agc(code: Code) -> bool:
    return checks.flag("the code's agc", code.settings.get("agc", False))


def planned_limits(code: Code) -> dict[str, int]:
    """Those of a plan for a device."""
    limits = {name: code.settings.get(name) for name in ("max_ram", "max_instructions")}
    return {
        name: checks.integer(f"the code's {name}", limit, 1, 1 << 62)
        for name, limit in limits.items()
        if limit is not None
    }


def planned_options(code: Code) -> dict[str, Any]:
    """The arguments of `Decoder` after the code."""
    checks.instance("code", code, Code)
    size, settings = planned_list_size(code), code.settings
    if size is None or code.channel is None:
        raise ValueError(
            "this code holds no plan's decoder, since `plan` did not make it, or its channel could "
            "not be saved; give Decoder a channel and a list_size"
        )
    return {
        "channel": code.channel,
        "list_size": size,
        "arithmetic": "min-sum" if planned_limits(code) else settings.get("arithmetic", "exact"),
        "max_states": planned_max_states(code),
        "agc": planned_agc(code),
    }
