"""`convpolar capacity`."""

from typing import Annotated

import typer

from convpolar._base.capabilities import Use
from convpolar._base.reports import rate_fields, rate_text
from convpolar._cli import common


def capacity(
    channel: common.Channel,
    rate: common.Rate = None,
    samples: Annotated[float, typer.Option(help="Channel uses, where it is simulated.")] = 1 << 20,
    seed: common.Seed = 0,
    json: common.Json = False,
) -> None:
    """Print a channel's information rate, with and without its memory.

    This is the rate with uniform inputs, which for binary additive noise is the capacity.
    """
    from functools import partial

    from convpolar._base import checks
    from convpolar._base.threads import interruptibly
    from convpolar._channels.channel import supports
    from convpolar._formats.channel_spec import named_channels

    uses = checks.integer("samples", samples, 1, 1 << 28)
    for name, model in named_channels(channel, common.code_rate(rate)):
        forms = [model, model.memoryless()] if supports(model, Use.DETECTOR) else [model]
        rates = [
            interruptibly(partial(one.information_rate, samples=uses, seed=seed)) for one in forms
        ]
        if json:
            fields = map(rate_fields, ("capacity", "memoryless_capacity"), rates)
            common.print_json({"channel": name} | {k: v for one in fields for k, v in one.items()})
        else:
            texts = zip(("capacity", "without memory"), map(rate_text, rates), strict=False)
            common.print_table({"channel": name, **dict(texts)})
