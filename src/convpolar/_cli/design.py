"""`convpolar design`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from convpolar._base.reports import rate_fields, rate_text
from convpolar._cli import common

if TYPE_CHECKING:
    from convpolar._codes.code import Code
    from convpolar._simulation.estimate import Estimate

_FAMILY = (
    "convolutional, polar, nr-uplink or nr-downlink.  "
    "[default: convolutional; for an import or a .pc file, polar]"
)
_ORDER = "bit-reversed or natural.  [default: bit-reversed; for an imported polar code, natural]"
_OUT = "The code file. A name that ends in .pc gets AFF3CT's reliability order instead."


def design(
    n: Annotated[int, Option("-n", help="Bits sent for each frame.")],
    k: Annotated[int | None, Option("-k", help="Payload bits in each frame.")] = None,
    rate: Annotated[
        str | None, Option(metavar="R", help="k / n, such as 1/3, in place of -k.")
    ] = None,
    channel: Annotated[
        list[str] | None, Option(help=f"{common.CHANNEL_HELP} Several give one code for all.")
    ] = None,
    noise: Annotated[
        Path | None, Option(metavar="TRACE", help="Design on these errors; --channel models them.")
    ] = None,
    layout: common.Layout = None,
    invert: common.Invert = None,
    length: common.TraceLength = None,
    family: Annotated[str | None, Option(help=_FAMILY)] = None,
    method: Annotated[str, Option(help="genie, first-error or reed-muller.")] = "genie",
    crc: Annotated[str | None, Option(help=common.CRC_HELP)] = None,
    order: Annotated[str | None, Option(help=_ORDER)] = None,
    rate_matching: Annotated[str, Option(help="shorten or puncture.")] = "shorten",
    precoder: Annotated[str | None, Option(metavar="OCTAL", help=common.PRECODER_HELP)] = None,
    systematic: common.Systematic = None,
    rnti: Annotated[int, Option(help="Masks the CRC of nr-downlink.")] = 0,
    frames: Annotated[float | None, Option(help="Frames that the design simulates.")] = None,
    seed: common.Seed = 0,
    reliability: Annotated[Path | None, Option(help="Import a reliability order.")] = None,
    frozen: Annotated[Path | None, Option(help="Import a list of frozen positions.")] = None,
    info: Annotated[Path | None, Option(help="Import a list of information positions.")] = None,
    column: Annotated[
        str | None, Option(metavar="NAME", help="The column or variable of a file that is read.")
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
    from convpolar._codes.nr import NR_FAMILIES
    from convpolar._codes.rate_matching import RateMatching
    from convpolar._design.bit_channels import DesignOptions
    from convpolar._design.design import ranked_design, standard_code
    from convpolar._formats.channel_spec import named_channels, one_channel
    from convpolar._formats.importing import import_code
    from convpolar._formats.output import check_writable, refuse_overwriting
    from convpolar._formats.reliability_file import export_order
    from convpolar._formats.traces.reading import read_trace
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
    refuse_overwriting(out, [*files.values(), noise, *(channel or [])])
    if rate is not None:
        k = payload_bits(n, k, checked_rate(rate))
    family = family or ("polar" if as_order else None)
    shape = common.given(family=family, order=order, rate_matching=rate_matching)
    shape |= common.given(precoder=precoder, systematic=systematic)
    shape["crc"] = None if crc == "none" else crc
    specs, standard = channel or [], shape.get("family") in NR_FAMILIES
    own, models = next(iter(specs), None), {}
    with connected(scheduler) as client, progress_bar() as bar:
        if (standard or imports) and (noise or len(specs) > 1):
            raise ValueError("5G's codes and imported ones take one --channel, and no --noise")
        if standard:
            fixed = [crc, order, precoder, systematic, frames, imports, as_order]
            if k is None or any(fixed) or (method, rate_matching) != ("genie", "shorten"):
                raise ValueError("5G's codes take -n, -k, --rnti and --channel, and fix the rest")
            model = one_channel(own, k / n) if own else None
            code = standard_code(model, n, k, shape["family"], rnti)
        elif rnti:
            raise ValueError("--rnti is for --family nr-downlink")
        elif imports:
            code = import_code(*imports[0], n, k, channel=own, column=column, base=base, **shape)
        elif not channel or k is None:
            raise ValueError("give --channel and -k, or one of --reliability, --frozen and --info")
        else:
            information_count(RateMatching(n).n, k, shape["crc"])
            options = DesignOptions(
                **shape, **common.given(method=method, frames=frames), seed=seed
            )
            models = dict(pair for text in channel for pair in named_channels(text, k / n))
            reading = common.trace_reading(layout, column, invert, length)
            trace = read_trace(noise, **reading) if noise else None
            bar.show("designing")
            executor = executor_for(workers, client)
            code, ranking = ranked_design(list(models.values()), n, k, options, executor, trace)
        if own and code.channel and not models:
            models = {own: code.channel}
        bar.show("estimating the error rate")
        estimates = {
            name: estimate(code, one, seed, workers, client) for name, one in models.items()
        }
    if out and as_order:
        export_order(out, ranking, code)
    elif out:
        code.save(out)
    report = _print_json if json else _print_table
    report(code, {name: one for name, one in estimates.items() if one})


def _print_json(code: "Code", estimates: "dict[str, Estimate]") -> None:
    names = ("family", "n", "k", "crc", "crc_bits", "order", "rate")
    each = [
        one.result.as_dict() | rate_fields("capacity", one.capacity) for one in estimates.values()
    ]
    for fields in each or [{}]:
        common.print_json({name: getattr(code, name) for name in names} | fields)


def _print_table(code: "Code", estimates: "dict[str, Estimate]") -> None:
    from convpolar._codes.crc import described

    shape = f"{code.family}, n={code.n}, k={code.k}, {described(code.crc)}, {code.order} order"
    shape += f", precoder {code.precoder:#o}" if code.precoder else ""
    table = {"code": shape + ", systematic" * code.systematic, "rate": f"{code.rate:.5f}"}
    for name, (capacity, result) in estimates.items():
        where = f" on {name}" if len(estimates) > 1 else ""
        table[f"capacity{where}"] = rate_text(capacity)
        model = " on the model" if "noise_frames" in code.settings else where
        table[f"estimate{model}"] = f"{result}, {common.decoding_text(result.parameters)}"
    common.print_table(table)
