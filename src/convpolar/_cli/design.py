"""`convpolar design`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from convpolar._base.reports import capacity_text, rate_fields, rate_text
from convpolar._cli import common

if TYPE_CHECKING:
    from convpolar._codes.code import Code
    from convpolar._simulation.simulate import Estimate

_FAMILY = (
    "convolutional, polar, nr-uplink, nr-downlink or nr-broadcast.  "
    "[default: convolutional; for an import or a .pc file, polar]"
)
_ORDER = (
    f"{common.ORDER_HELP}  "
    "[default: bit-reversed; for an imported polar code, natural; for 64qam and up, interleaved]"
)
_OUT = "The code file. A name that ends in .pc gets AFF3CT's reliability order instead."


@common.with_options(common.MEASUREMENT_OPTIONS, before="family")
def design(
    context: Context,
    n: Annotated[int, Option("-n", help="Bits sent for each frame.")],
    k: Annotated[int | None, Option("-k", help="Payload bits in each frame.")] = None,
    rate: Annotated[
        str | None, Option(metavar="R", help="k / n, such as 1/3, in place of -k.")
    ] = None,
    channel: Annotated[
        list[str] | None,
        Option(metavar="SPEC", help=f"{common.CHANNEL_HELP} Several give one code for all."),
    ] = None,
    noise: Annotated[
        Path | None, Option(metavar="TRACE", help="Design on these errors; --channel models them.")
    ] = None,
    family: Annotated[str | None, Option(help=_FAMILY)] = None,
    method: Annotated[str, Option(help=common.METHOD_HELP)] = "genie",
    crc: Annotated[str | None, Option(help=common.CRC_HELP)] = None,
    order: Annotated[str | None, Option(help=_ORDER)] = None,
    rate_matching: Annotated[
        str, Option(help=common.RATE_MATCHING_HELP, show_default=False)
    ] = "shorten",
    precoder: Annotated[str | None, Option(metavar="OCTAL", help=common.PRECODER_HELP)] = None,
    systematic: common.Systematic = None,
    scramble: common.Scramble = None,
    source: common.MarkovSource = None,
    rnti: Annotated[int, Option(help="Masks the CRC of nr-downlink.")] = 0,
    frames: Annotated[float | None, Option(help=common.DESIGN_FRAMES_HELP)] = None,
    seed: common.Seed = 0,
    reliability: Annotated[Path | None, Option(help="Import a reliability order.")] = None,
    frozen: Annotated[Path | None, Option(help="Import a list of frozen positions.")] = None,
    info: Annotated[Path | None, Option(help="Import a list of information positions.")] = None,
    base: Annotated[
        int | None,
        Option(
            help="0 or 1: the number of the first imported position.  "
            "[default: 0, unless the set holds one past the last]"
        ),
    ] = None,
    out: Annotated[Path | None, Option("--out", "-o", help=_OUT)] = None,
    workers: common.Workers = None,
    scheduler: common.Scheduler = None,
    json: common.Json = False,
    **reading: Any,
) -> None:
    """Design or import a code, and estimate its error rate.

    With --noise, or with --sent and --received, the design runs on that measurement, and
    --channel is the decoder's model. The estimate is a simulation of about a second with the
    decoder that decode uses, so a good code shows only an upper bound.
    """
    from convpolar._base.executors import connected, executor_for
    from convpolar._base.progress import progress_bar
    from convpolar._design.request import Request
    from convpolar._formats.output import check_writable, refuse_overwriting
    from convpolar._formats.reliability_file import export_order
    from convpolar._formats.source_file import one_source
    from convpolar._formats.values import checked_rate, payload_bits
    from convpolar._simulation.simulate import estimate

    files = {"reliability": reliability, "frozen": frozen, "info": info}
    imported = {holds: path for holds, path in files.items() if path}
    as_order = out is not None and out.suffix.lower() == ".pc"
    if len(imported) > 1:
        raise ValueError("give only one of --reliability, --frozen and --info")
    measured = common.measurement_files([noise], reading, "--noise", needed=False)
    check_writable(out)
    refuse_overwriting(out, [*files.values(), *measured.inputs, *(channel or []), source])
    k = k if rate is None else payload_bits(n, k, checked_rate(rate))
    options = common.given(family=family or ("polar" if as_order else None), order=order)
    typed = rate_matching if common.is_typed(context, "rate_matching") else None
    options |= common.given(rate_matching=typed, precoder=precoder, systematic=systematic)
    options |= common.given(scramble=scramble, method=method, frames=frames, seed=seed)
    options["crc"] = None if crc == "none" else crc
    options |= common.given(source=one_source(source))
    request = Request(n, k, channel or [], options, imported, measured, base, rnti)
    with connected(scheduler) as client, progress_bar() as bar:
        code, models, ranking = request.build(executor_for(workers, client), bar, as_order)
        bar.show("estimating the error rate")
        estimates = {
            name: estimate(code, one, seed, workers, client) for name, one in models.items()
        }
    if out and ranking is not None:
        export_order(out, ranking, code)
    elif out:
        code.save(out)
    report = _print_json if json else _print_table
    report(code, {name: one for name, one in estimates.items() if one})


def _print_json(code: "Code", estimates: "dict[str, Estimate]") -> None:
    names = ("family", "n", "k", "crc", "crc_bits", "order", "rate")
    title = "source_rate" if code.source else "capacity"
    each = [one.result.as_dict() | rate_fields(title, one.capacity) for one in estimates.values()]
    for fields in each or [{}]:
        common.print_json({name: getattr(code, name) for name in names} | fields)


def _print_table(code: "Code", estimates: "dict[str, Estimate]") -> None:
    from convpolar._codes.crc import described

    shape = f"{code.family}, n={code.n}, k={code.k}, {described(code.crc)}, {code.order} order"
    shape += f", precoder {code.precoder:#o}" if code.precoder else ""
    shape += ", systematic" * code.systematic + ", scrambled" * code.scramble
    table = {"code": shape, "rate": f"{code.rate:.5f}"}
    if code.shaping is not None:
        table["source"] = f"{code.source}, by {len(code.shaping)} shaping inputs"
    if code.channel and (bits := code.channel.bits_per_use) > 1:
        table["rate"] += f", which is {bits * code.rate:.5f} bits per use"
    for name, (capacity, is_symmetric, result) in estimates.items():
        where = f" on {name}" if len(estimates) > 1 else ""
        if code.source:
            table[f"source's rate{where}"] = rate_text(capacity)
        else:
            table[f"capacity{where}"] = capacity_text(capacity, is_symmetric)
        model = " on the model" if "noise_frames" in code.settings else where
        table[f"estimate{model}"] = f"{result}, {common.decoding_text(result.parameters)}"
    common.print_table(table)
