"""`convpolar design`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from convpolar._cli import common

if TYPE_CHECKING:
    from convpolar._codes.code import Code

_ESTIMATE_WORK = 1 << 35


def design(
    n: Annotated[int, typer.Option("-n", help="Bits sent for each frame.")],
    k: Annotated[int | None, typer.Option("-k", help="Payload bits in each frame.")] = None,
    channel: Annotated[str | None, typer.Option(help=common.CHANNEL_HELP)] = None,
    family: Annotated[
        str | None,
        typer.Option(
            help="convolutional or polar.  [default: convolutional; polar for imported positions]"
        ),
    ] = None,
    method: Annotated[str, typer.Option(help="genie or first-error.")] = "genie",
    crc: Annotated[str | None, typer.Option(help=common.CRC_HELP)] = None,
    order: Annotated[
        str | None,
        typer.Option(
            help="bit-reversed or natural.  [default: bit-reversed; natural for imported polar positions]"
        ),
    ] = None,
    rate_matching: Annotated[str, typer.Option(help="shorten or puncture.")] = "shorten",
    frames: Annotated[float | None, typer.Option(help="Frames that the design simulates.")] = None,
    seed: common.Seed = 0,
    reliability: Annotated[
        Path | None, typer.Option(help="Import a .pc or rank;index file.")
    ] = None,
    frozen: Annotated[Path | None, typer.Option(help="Import a list of frozen positions.")] = None,
    info: Annotated[
        Path | None, typer.Option(help="Import a list of information positions.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", "-o", help="The code file; a name in .pc gets the reliability order."
        ),
    ] = None,
    workers: common.Workers = None,
    scheduler: common.Scheduler = None,
    json: common.Json = False,
) -> None:
    """Design a code for a channel, or import one, and estimate its error rate."""
    from convpolar import _checks
    from convpolar._codes.code import Code, information_count
    from convpolar._design.design import ranked_design
    from convpolar._executors import connected
    from convpolar._formats import exchange
    from convpolar._formats.channel_spec import one_channel
    from convpolar._formats.output import check_writable, refuse_overwriting
    from convpolar._progress import progress_bar

    imported = [path for path in (reliability, frozen, info) if path]
    if len(imported) > 1 or not (imported or channel):
        raise ValueError("give --channel, or one of --reliability, --frozen and --info, or both")
    if k is None and not (frozen or info):
        raise ValueError("give -k, the number of payload bits")
    as_order = out is not None and out.suffix.lower() == ".pc"
    if as_order and (imported or n & (n - 1)):
        raise ValueError("a .pc file is written for a design whose n is a power of two")
    check_writable(out)
    refuse_overwriting(out, [*imported, channel])
    family = (family or ("polar" if imported else "convolutional")).lower()
    order = (order or ("natural" if imported and family == "polar" else "bit-reversed")).lower()
    shape: dict[str, Any] = {
        "family": family,
        "crc": None if crc == "none" else crc,
        "order": order,
        "rate_matching": rate_matching.lower(),
    }
    with connected(scheduler) as client, progress_bar() as bar:
        if reliability:
            code = Code.from_reliability(n, k or 0, exchange.read_reliability(reliability), **shape)
        elif imported:
            code = (Code.from_frozen if frozen else Code)(
                n, exchange.read_positions(imported[0]), **shape
            )
            if k not in (None, code.k):
                raise ValueError(f"-k is {k}, but {imported[0]} leaves {code.k} payload bits")
        else:
            assert k is not None and channel is not None  # noqa: PT018
            information_count(_checks.integer("n", n, 2, 1 << 20), k, shape["crc"])
            bar.show("designing")
            settings = {
                "method": method.lower(),
                "seed": seed,
                "frames": frames,
                "workers": workers,
                "client": client,
            }
            code, ranking = ranked_design(one_channel(channel, k / n), n, k, **shape, **settings)
        if imported:
            code._designed_for(
                one_channel(channel, code.rate) if channel else None, {"method": "imported"}
            )
        bar.show("estimating the error rate")
        fields, table = _assessment(code, seed, workers, client)
    if out and as_order:
        exchange.write_reliability(out, ranking, *exchange.aff3ct_channel(code.channel))
    elif out:
        code.save(out)
    if json:
        common.print_json(fields)
    else:
        common.print_table(table)


def _assessment(
    code: "Code", seed: int, workers: int | None, client: Any
) -> tuple[dict[str, Any], dict[str, Any]]:
    """What is known of `code`, for JSON and for reading."""
    from convpolar._channels.llr import LLR
    from convpolar._decoding.decoder import Decoder, usual_list_size
    from convpolar._simulation.simulate import simulate
    from convpolar._threads import interruptibly

    fields: dict[str, Any] = {
        name: getattr(code, name) for name in ("family", "n", "k", "crc", "order", "rate")
    }
    table = {
        "code": f"{code.family}, n={code.n}, k={code.k}, {code.crc or 'no CRC'}, {code.order} order",
        "rate": f"{code.rate:.5f}",
    }
    channel = code.channel
    if channel is None or (isinstance(channel, LLR) and not channel._arguments()):
        return fields, table
    decoder = Decoder(code, channel, usual_list_size(code, channel))
    capacity = interruptibly(channel.information_rate)
    frames = min(max(_ESTIMATE_WORK // decoder._frame_work, 16), 100_000)
    result = simulate(
        code,
        channel,
        decoder,
        max_frames=frames,
        seed=seed,
        workers=workers,
        client=client,
        progress=False,
    )
    decoding = f"an adaptive list of {decoder.list_size}" if decoder.adaptive else "SC"
    table |= {"capacity": common.rate_text(capacity), "estimate": f"{result} with {decoding}"}
    return result.as_dict() | fields | common.rate_fields("capacity", capacity), table
