"""The error probability of each input of a code's transform, and which of them it uses."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from convpolar._codes.code import Code, lowered
from convpolar._codes.nr import NR_FAMILIES
from convpolar._decoding.engines import with_source
from convpolar._design.density_evolution import can_evolve
from convpolar._design.design import bit_channel_errors
from convpolar._plotting import figures
from convpolar._simulation.identity import channel_name

_FLOOR = 1e-12
_MOST_VECTORS = 2048  # More points are drawn as an image, to keep a PDF small.


def polarisation_figure(code: Code, title: str | None) -> Figure:
    if code.channel is None:
        raise ValueError("the code names no channel, so nothing tells how its inputs polarise")
    if code.family in NR_FAMILIES:
        raise ValueError("the polarisation of 5G's codes is not drawn")
    shape: dict[str, Any] = {"rate_matching": code.rate_matching, "order": code.order}
    model = with_source(code, code.channel)
    errors = np.maximum(bit_channel_errors(model, code.n, code.family, **shape), _FLOOR)
    usable = np.flatnonzero(~np.isnan(errors))
    ranks = np.zeros(len(errors))
    ranks[usable[np.argsort(errors[usable], kind="stable")]] = np.arange(len(usable)) + 0.5
    groups = {"information": code.info, "frozen": np.setdiff1d(usable, lowered(code).info)}
    if code.shaping is not None:
        groups["shaping"] = code.shaping
    size = float(np.clip(60 / len(usable) ** 0.5, 1, 5))
    style: dict[str, Any] = {"markersize": size, "rasterized": len(usable) > _MOST_VECTORS}

    figure = figures.new_figure(10, 4.5)
    in_order, by_rank = figure.subplots(1, 2, sharey=True)
    for colour, (name, inputs) in zip(figures.COLOURS, groups.items(), strict=False):
        style |= {"color": colour, "markeredgewidth": 0, "label": name}
        in_order.plot(inputs, errors[inputs], "o", **style)
        by_rank.plot(ranks[inputs] / len(usable), errors[inputs], "o", **style)
    in_order.set(yscale="log", xlabel="Input", ylabel="Error probability, given the earlier inputs")
    by_rank.set(xlabel="Share of the inputs, the best first", xlim=(0, 1))
    by_rank.legend(loc="upper left", markerscale=6 / size, frameon=False)
    if np.nanmin(errors) == _FLOOR:
        in_order.set_xlabel(f"Input. Those below {_FLOOR:g} are drawn there")
    for axes in (in_order, by_rank):
        axes.grid(True, alpha=0.3)
    made_up = f"{code.family}, n={code.n}, k={code.k}, {channel_name(code.channel)}"
    if not can_evolve(model, code.family):
        made_up += "\nSimulated, so the lowest probabilities are only extrapolated"
    figure.suptitle(figures.literal(made_up if title is None else title), fontsize=10)
    return figure
