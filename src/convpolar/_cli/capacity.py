"""`convpolar capacity`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from convpolar._base.capabilities import Use
from convpolar._base.reports import capacity_rows, rate_fields, rate_text
from convpolar._cli import common

_OPTIMISE = "Find the best Markov source in which a symbol depends on so many earlier ones."


def capacity(
    channel: common.Channel,
    rate: common.Rate = None,
    samples: Annotated[float, Option(help="Channel uses, where it is simulated.")] = 1 << 20,
    seed: common.Seed = 0,
    json: common.Json = False,
    source: common.MarkovSource = None,
    optimise: Annotated[int | None, Option(metavar="ORDER", help=_OPTIMISE)] = None,
    out: Annotated[Path | None, Option("--out", "-o", help="The file for that source.")] = None,
) -> None:
    """Print a channel's information rate, with and without its memory.

    This is the rate with uniform inputs. Where the noise does not depend on the input, that is the
    capacity. Elsewhere a source may carry more: give one, or have the best one found.
    """
    from functools import partial

    import convpolar as cp
    from convpolar._base import checks
    from convpolar._base.threads import interruptibly
    from convpolar._channels.channel import supports
    from convpolar._channels.symmetry import is_symmetric
    from convpolar._formats.channel_spec import named_channels
    from convpolar._formats.output import check_writable, refuse_overwriting
    from convpolar._formats.source_file import named_sources

    uses = checks.integer("samples", samples, 1, 1 << 28)
    channels, sources = named_channels(channel, common.code_rate(rate)), named_sources(source)
    if source and optimise is not None:
        raise ValueError("give only one of --source and --optimise")
    if out and (optimise is None or channels[1:]):
        raise ValueError("--out holds the source that --optimise finds for one channel")
    check_writable(out)
    refuse_overwriting(out, [channel])

    def rate_of(model: cp.Channel, inputs: cp.MarkovSource | None = None) -> cp.InformationRate:
        return interruptibly(
            partial(model.information_rate, samples=uses, seed=seed, source=inputs)
        )

    for name, model in channels:
        if optimise is not None:
            sources = [cp.best_source(model, optimise, seed=seed)]
        forms = [model, model.memoryless()] if supports(model, Use.DETECTOR) else [model]
        rates = list(map(rate_of, forms))
        for inputs in sources:
            rows = {"channel": name, **capacity_rows(rates, is_symmetric(model))}
            fields: dict[str, Any] = {"channel": name}
            fields["uniform_inputs_are_best"] = is_symmetric(model) or None
            for title, one in zip(("capacity", "memoryless_capacity"), rates, strict=False):
                fields |= rate_fields(title, one)
            if inputs:
                shaped = rate_of(model, inputs)
                rows |= {"source": str(inputs), "source's rate": rate_text(shaped)}
                fields |= {"source": str(inputs), **rate_fields("source_rate", shaped)}
            if inputs and out:
                inputs.save(out)
            if json:
                common.print_json(fields)
            else:
                common.print_table(rows)
    if optimise is not None:
        common.say(f"wrote {out}" if out else "the source was not saved, as there is no --out")
