"""`convpolar plan`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from convpolar._cli import common

_LINK = "A trace, a channel file, or a channel such as gilbert:h=0.9,p_bg=0.05,p_gb=0.01."
_OUT = "The code file, with its channel and its list. Several n add -N to its name."
_PLOT = "A picture of FER against rate.  [default: beside --out, ending in -plan.png]"
_FAMILY = "convolutional or polar. For a device it is chosen, unless given."
_INTERLEAVE = "Decode behind an interleaver and a detector, or jointly.  [default: both are tried]"
_MAX_RAM = "Plan for the C decoder that fits this memory, such as 40KiB."
_MAX_INSTRUCTIONS = "Plan for the C decoder that takes at most so many of a Cortex-M4, such as 2e6."
_AGC = f"{common.AGC_HELP}  [default: in a plan for a device]"


@common.with_options(common.MEASUREMENT_OPTIONS, before="erasures")
def plan(
    context: Context,
    n: Annotated[
        list[str], Option("-n", metavar="N", help="Bits in a frame; several give a table.")
    ],
    link: Annotated[str | None, Argument(metavar="LINK", help=_LINK)] = None,
    k: Annotated[int | None, Option("-k", help="Payload bits: find the best scheme.")] = None,
    fer: Annotated[float | None, Option(help="A frame error rate: find the largest k.")] = None,
    goodput: Annotated[
        bool, Option("--goodput", help="Find the k that delivers most of a file in packets.")
    ] = False,
    file_size: Annotated[
        str, Option(metavar="SIZE", help="The file for which the redundancy is given.")
    ] = "100kB",
    depth: Annotated[
        int | None, Option(help="Decode so many reads of each strand together.  [default: 1]")
    ] = None,
    erasures: common.Erasures = False,
    family: Annotated[str, Option(help=_FAMILY)] = "convolutional",
    crc: Annotated[str, Option(help=f"{common.CRC_HELP} Or none.")] = "auto",
    list_size: Annotated[
        int | None, Option(help="Paths in the list.  [default: chosen, up to 1024]")
    ] = None,
    precode: Annotated[bool, Option(help="Let a short polar code have a precoder.")] = True,
    scramble: Annotated[bool, Option(help=common.SCRAMBLE_HELP)] = True,
    interleave: Annotated[bool | None, Option(help=_INTERLEAVE)] = None,
    shape: Annotated[
        bool, Option("--shape", help="On a model, shape the inputs if that loses fewer frames.")
    ] = False,
    max_ram: Annotated[str | None, Option(metavar="SIZE", help=_MAX_RAM)] = None,
    max_instructions: Annotated[float | None, Option(metavar="N", help=_MAX_INSTRUCTIONS)] = None,
    agc: Annotated[bool | None, Option(help=_AGC)] = None,
    max_seconds: Annotated[
        float | None, Option(help="Try less, to end in about this time. --copies takes more.")
    ] = None,
    copies: Annotated[
        int, Option(help="Add the throughput of sending a frame up to so many times.")
    ] = 1,
    seed: common.Seed = 0,
    out: Annotated[Path | None, Option("--out", "-o", help=_OUT)] = None,
    plot: Annotated[Path | None, Option(help=_PLOT)] = None,
    workers: common.Workers = None,
    json: common.Json = False,
    **reading: Any,
) -> None:
    """Choose a code for a link, and compare it with the usual ones.

    Give a link, or else --sent and --received; and one of -k, --fer and --goodput. A third of a
    measurement is kept back, and the error rate is measured on that.
    """
    import convpolar as cp
    from convpolar._formats.measurements import read_link
    from convpolar._formats.output import check_distinct, check_writable, refuse_overwriting
    from convpolar._formats.values import comma_separated, numbers
    from convpolar._planning.outcome import NO_PLAN, overview
    from convpolar._plotting.figures import picture_kind

    files = common.measurement_files([link], reading, "a link")
    items = [item for text in n for item in comma_separated("n", text)]
    sizes: list[Any] = [size for item in items for size in numbers("n", item)]
    names = [out.with_stem(f"{out.stem}-{size}") if out and sizes[1:] else out for size in sizes]
    picture = plot or common.beside(out, "-plan.png")
    if picture:
        picture_kind(picture)
        check_distinct([*set(names), picture])
    for output in (*names, picture):
        check_writable(output)
        refuse_overwriting(output, files.inputs)
    source = read_link(files, k / sizes[0] if k and sizes[0] and not sizes[1:] else None)
    typed = common.is_typed(context, "family")
    options = common.given(k=k, fer=fer, family=family if typed else None, workers=workers)
    options |= {"list_size": list_size, "max_ram": max_ram, "copies": copies}
    options |= {"crc": None if crc == "none" else crc, "max_seconds": max_seconds}
    options |= {"precode": precode, "scramble": scramble, "interleave": interleave}
    options |= {"goodput": goodput, "file_size": file_size, "depth": depth, "shape": shape}
    options |= {"max_instructions": max_instructions, "agc": agc}
    plans = cp.plan(source, sizes, erasures=erasures, seed=seed, **options)
    by_size, written = dict.fromkeys(sizes) | {one.code.n: one for one in plans}, []
    for size, name in zip(sizes, names, strict=True):
        if (one := by_size[size]) and name:
            one.code.save(name)
            written.append(name)
        if json:
            common.print_json(one.as_dict() if one else {"n": size, "k": None, "notes": [NO_PLAN]})
        elif one:
            print(one, end="\n\n" if sizes[1:] else "\n")
    if sizes[1:] and not json:
        print(overview(by_size, goodput))
    if picture:
        cp.plot(plans, picture)
        written.append(picture)
    saved = "" if out else "; no code was saved, as there is no --out"
    common.say(f"wrote {', '.join(map(str, written)) or 'nothing'}{saved}")
