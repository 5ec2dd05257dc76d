"""`convpolar design`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from convpolar._base.reports import rate_fields, rate_text
from convpolar._cli import common

if TYPE_CHECKING:
    from convpolar._codes.code import Code
    from convpolar._simulation.estimate import Estimate

_FAMILY = "convolutional or polar.  [default: convolutional; for an import or a .pc file, polar]"
_ORDER = "bit-reversed or natural.  [default: bit-reversed; for an imported polar code, natural]"
_OUT = "The code file. A name that ends in .pc gets AFF3CT's reliability order instead."


def design(
    n: Annotated[int, Option("-n", help="Bits sent for each frame.")],
    k: Annotated[int | None, Option("-k", help="Payload bits in each frame.")] = None,
    rate: Annotated[
        str | None, Option(metavar="R", help="k / n, such as 1/3, in place of -k.")
    ] = None,
    channel: Annotated[str | None, Option(help=common.CHANNEL_HELP)] = None,
    family: Annotated[str | None, Option(help=_FAMILY)] = None,
    method: Annotated[str, Option(help="genie or first-error.")] = "genie",
    crc: Annotated[str | None, Option(help=common.CRC_HELP)] = None,
    order: Annotated[str | None, Option(help=_ORDER)] = None,
    rate_matching: Annotated[str, Option(help="shorten or puncture.")] = "shorten",
    frames: Annotated[float | None, Option(help="Frames that the design simulates.")] = None,
    seed: common.Seed = 0,
    reliability: Annotated[Path | None, Option(help="Import a reliability order.")] = None,
    frozen: Annotated[Path | None, Option(help="Import a list of frozen positions.")] = None,
    info: Annotated[Path | None, Option(help="Import a list of information positions.")] = None,
    column: Annotated[
        str | None, Option(metavar="NAME", help="The imported file's column or variable.")
    ] = None,
    base: Annotated[
        int | None, Option(help="0 or 1: the number of the first imported position.  [default: 0]")
    ] = None,
    out: Annotated[Path | None, Option("--out", "-o", help=_OUT)] = None,
    workers: common.Workers = None,
    scheduler: common.Scheduler = None,
    json: common.Json = False,
) -> None:
    """Design or import a code, and estimate its error rate."""
    from convpolar._base.executors import connected, executor_for
    from convpolar._base.progress import progress_bar
    from convpolar._codes.code import information_count
    from convpolar._codes.length import Length
    from convpolar._design.design import DesignOptions, ranked_design
    from convpolar._formats.channel_spec import one_channel
    from convpolar._formats.importing import import_code
    from convpolar._formats.output import check_writable, refuse_overwriting
    from convpolar._formats.reliability_file import export_order
    from convpolar._formats.values import checked_rate, payload_bits
    from convpolar._simulation.estimate import estimate

    files = {"reliability": reliability, "frozen": frozen, "info": info}
    imports = [(path, holds) for holds, path in files.items() if path]
    as_order = out is not None and out.suffix.lower() == ".pc"
    if len(imports) > 1:
        raise ValueError("give only one of --reliability, --frozen and --info")
    if as_order and (imports or n & (n - 1)):
        raise ValueError("a .pc file is written for a design whose n is a power of two")
    check_writable(out)
    refuse_overwriting(out, [*files.values(), channel])
    if rate is not None:
        k = payload_bits(n, k, checked_rate(rate))
    family = family or ("polar" if as_order else None)
    shape = common.given(family=family, order=order, rate_matching=rate_matching)
    shape["crc"] = None if crc == "none" else crc
    with connected(scheduler) as client, progress_bar() as bar:
        if imports:
            code = import_code(
                *imports[0], n, k, channel=channel, column=column, base=base, **shape
            )
        elif channel is None or k is None:
            raise ValueError("give --channel and -k, or one of --reliability, --frozen and --info")
        else:
            information_count(Length(n).n, k, shape["crc"])
            options = DesignOptions(
                **shape, **common.given(method=method, frames=frames), seed=seed
            )
            bar.show("designing")
            model, executor = one_channel(channel, k / n), executor_for(workers, client)
            code, ranking = ranked_design(model, n, k, options, executor)
        bar.show("estimating the error rate")
        estimated = estimate(code, seed, workers, client)
    if out and as_order:
        export_order(out, ranking, code)
    elif out:
        code.save(out)
    (_print_json if json else _print_table)(code, estimated)


def _print_json(code: "Code", estimated: "Estimate | None") -> None:
    fields = {
        name: getattr(code, name)
        for name in ("family", "n", "k", "crc", "crc_bits", "order", "rate")
    }
    if estimated:
        fields |= estimated.result.as_dict() | rate_fields("capacity", estimated.capacity)
    common.print_json(fields)


def _print_table(code: "Code", estimated: "Estimate | None") -> None:
    from convpolar._codes.crc import described

    shape = f"{code.family}, n={code.n}, k={code.k}, {described(code.crc)}, {code.order} order"
    table = {"code": shape, "rate": f"{code.rate:.5f}"}
    if estimated:
        table["capacity"] = rate_text(estimated.capacity)
        table["estimate"] = (
            f"{estimated.result}, {common.decoding_text(estimated.result.parameters)}"
        )
    common.print_table(table)
