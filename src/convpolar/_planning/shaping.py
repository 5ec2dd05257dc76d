"""Whether a plan gains by shaping its inputs."""

from dataclasses import replace
from functools import partial

import numpy as np

from convpolar._base.threads import interruptibly
from convpolar._base.warning import quietly
from convpolar._bounds.best_source import best_source, highest_order, remembered_symbols
from convpolar._channels.channel import Channel
from convpolar._channels.shaped import Shaped
from convpolar._channels.symmetry import is_symmetric
from convpolar._planning.schemes import Scheme, shaped
from convpolar._planning.search import Search
from convpolar._planning.trials import Phase, Trials
from convpolar._shaping.source import from_contexts
from convpolar._simulation.loss import Loss

_FEW_STATES = 4  # A source may bring the decoder up to so many.
_NOT_SHAPED = "The inputs are not shaped: "


def with_best_shaping(
    scheme: Scheme, k: int, search: Search, trials: Trials
) -> tuple[Scheme, str | None]:
    """The scheme to go on with and, if that is not shaped, the reason."""
    design = scheme.design
    if is_symmetric(design.channel):
        return scheme, f"{_NOT_SHAPED}on this channel uniform bits reach the capacity."
    if not trials.has_time(Phase.REFINEMENTS):
        return scheme, f"{_NOT_SHAPED}there was no time to try."
    trials.bar.title = "trying shaped inputs"
    order = 0 if design.interleaved else _affordable_order(design.channel)
    source = interruptibly(partial(best_source, design.channel, order, seed=trials.seed))
    with quietly():
        found = shaped(design, source, k + scheme.n - scheme.most_payload(), trials)
    if found is None:
        return scheme, f"{_NOT_SHAPED}the best source shapes no input, or leaves no room for k."
    challenger = replace(scheme, design=found, precoder=None, uniform=design)
    uniform_loss, loss = (search.short_trial(one, k) for one in (scheme, challenger))
    if loss.clearly_below(uniform_loss):
        return challenger, None
    return scheme, (
        f"{_NOT_SHAPED}at k = {k}, the best source of order {order} lost {_share(loss)}, which is "
        f"not clearly less than the {_share(uniform_loss)} of uniform bits."
    )


def _share(loss: Loss) -> str:
    return f"{loss.fer:.1e} of the frames (95% interval {loss.interval_text()})"


def _affordable_order(channel: Channel) -> int:
    """As much memory as the channel has, if that adds next to no states."""
    symbols = 1 << channel.bits_per_use
    for order in range(min(remembered_symbols(channel), highest_order(channel)), 0, -1):
        any_source = from_contexts(np.full((symbols**order, symbols), 1 / symbols))
        try:
            if Shaped(channel, any_source).states <= max(channel.states, _FEW_STATES):
                return order
        except ValueError:  # They are past the limit.
            continue
    return 0
