"""`plan`: from a link to a decision."""

import math
import os
from collections.abc import Iterable
from typing import Any, overload

from numpy.typing import ArrayLike

from convpolar._alignment.capture import Capture, measured_in
from convpolar._base import checks
from convpolar._base.capabilities import Kind, Use, check_use
from convpolar._base.executors import Threads
from convpolar._base.progress import progress_bar
from convpolar._base.storage import FilePath
from convpolar._base.threads import limited_to
from convpolar._base.warning import option, warn, warn_unused
from convpolar._channels.channel import Channel
from convpolar._channels.clusters import MOST_DEPTH
from convpolar._channels.insertion_deletion import InsertionDeletion, with_depth
from convpolar._codes import crc as crcs
from convpolar._codes.definition import information_count
from convpolar._codes.rate_matching import RateMatching
from convpolar._codes.transform import FAMILIES, checked_family
from convpolar._decoding.engines import MAX_LIST_SIZE
from convpolar._export.budget import Budget
from convpolar._export.device import LONGEST_LIST
from convpolar._formats.measurements import MeasurementFiles, read_link
from convpolar._formats.values import byte_count
from convpolar._measurements.measurement import Measurement, check_source
from convpolar._measurements.reads import Reads
from convpolar._measurements.trace import Trace
from convpolar._packets.layout import MOST_BYTES
from convpolar._planning.choosing import Wishes, choose
from convpolar._planning.measuring import measured_plan
from convpolar._planning.outcome import Plan
from convpolar._planning.payload import NoPayload
from convpolar._planning.retransmission import MOST_COPIES, check_copies
from convpolar._planning.trials import Trials, link_for

GivenLink = Channel | Trace | Capture | FilePath | tuple[ArrayLike, ArrayLike]
_UNLESS_GIVEN = checks.Unchosen("convolutional")  # Within a limit on memory, it is then chosen.


@overload
def plan(link: GivenLink, n: int, **options: Any) -> Plan: ...
@overload
def plan(link: GivenLink, n: Iterable[int], **options: Any) -> list[Plan]: ...
def plan(  # type: ignore[misc]
    link: GivenLink,
    n: int | Iterable[int],
    *,
    k: int | None = None,
    fer: float | None = None,
    family: str = _UNLESS_GIVEN,
    crc: str | int | None = "auto",
    list_size: int | None = None,
    precode: bool = True,
    max_ram: int | str | None = None,
    erasures: bool = False,
    seed: int = 0,
    workers: int | None = None,
    max_seconds: float | None = None,
    progress: bool | None = None,
    copies: int = 1,
    scramble: bool = True,
    interleave: bool | None = None,
    goodput: bool = False,
    file_size: int | str = "100kB",
    depth: int | None = None,
    shape: bool = False,
    max_instructions: int | None = None,
    agc: bool | None = None,
) -> Plan | list[Plan]:
    """Choose a code and a decoder for a link, and compare them with the usual codes.

    The model, the design, the CRC and the list are chosen by the frames that they lose. A third of
    a measurement is kept back for the result. The decoder accepts at most 3% of pure noise, unless
    `crc`, `list_size` or `k` leaves no way.

    Args:
        link: A `Trace`, a channel, a file of either, a `Capture`, or the pair (sent, received) that
            makes one. A measurement must hold 12 frames or more.
        n: Bits sent for each frame, or a list of them.
        k: Payload bits, for which to find the best scheme. Give this, `fer` or `goodput`.
        fer: A frame error rate, for which to find the largest k.
        family: "convolutional" (the default) or "polar". For a device both are tried, unless one
            is given.
        crc: "auto" to have it chosen, or else as for `Code`.
        list_size: By default it is chosen, up to 1,024.
        precode: Whether a polar code of n up to 256 gets a precoder if that loses fewer frames.
        max_ram: Bytes, or text such as "40KiB", "64kB" or "1MiB". The plan is then for the min-sum
            decoder that `export_c` writes, which with its stack fits that memory.
        erasures: Whether a trace marks bits that were lost, not flipped.
        seed: Of all fits, designs and simulations.
        workers: Threads, by default one for each core. The plan does not depend on them, unless
            `max_seconds` cuts it short.
        max_seconds: Try less, to end in about this time. The plan's own error rate and margin are
            measured even past it, and the trials of `copies` come on top.
        progress: Whether to show a bar on standard error. By default, only on a terminal.
        copies: Up to 4. The report then adds what sending a frame up to so many times delivers.
        scramble: Whether the code is scrambled, as for `Code`.
        interleave: Whether the code goes through an interleaver, and is decoded behind a detector
            rather than jointly with the channel. By default both are tried.
        goodput: Whether to find the k that delivers most of a file in packets for each channel use.
        file_size: Bytes, or text such as "2MB". The report gives the redundancy with which 99% of
            such files arrive.
        depth: With insertions and deletions: the reads of each strand, which are decoded together.
            By default a channel's own, or else 1.
        shape: Whether to find the best Markov source for a channel, and to shape the code by it if
            that loses fewer frames.
        max_instructions: Like `max_ram`, for the most that the C decoder may take for a frame on a
            Cortex-M4, as its header states them.
        agc: As for `Decoder`. By default a plan for a device has one, if its link allows that.

    Returns:
        The plan, or a list of plans for a list of `n`. That list lacks, with a warning, any n at
        which no payload meets `fer`.

    Examples:
        >>> cp.plan(cp.BSC(0.05), n=32, k=12, list_size=1).code.rate
        0.375
    """
    if (k is not None) + (fer is not None) + checks.flag("goodput", goodput) != 1:
        raise ValueError("give one of k and fer, or else goodput")
    file_bytes = checks.integer("file_size", byte_count("file_size", file_size), 1, MOST_BYTES)
    sizes = [RateMatching(one).n for one in (n if isinstance(n, Iterable) else [n])]
    fixed = None if crc == "auto" else [crcs.canonical(crc)]
    for size in sizes:
        information_count(size, 1 if k is None else k, fixed[0] if fixed else None)
    if list_size is not None:
        list_size = checks.integer("list_size", list_size, 1, MAX_LIST_SIZE)
    budget = _budget(max_ram, max_instructions)
    if budget and list_size:
        checks.integer("for a device, list_size", list_size, 1, LONGEST_LIST)
    either = budget and isinstance(family, checks.Unchosen)
    wishes = Wishes(
        k=None if k is None else int(k),
        target=None if fer is None else checks.real("fer", fer, 1e-12, 0.5),
        families=FAMILIES[::-1] if either else (checked_family(family),),
        checks=fixed,
        list_size=list_size,
        workers=workers,
        precode=checks.flag("precode", precode),
        scramble=checks.flag("scramble", scramble),
        interleave=None if interleave is None else checks.flag("interleave", interleave),
        budget=budget,
        agc=None if agc is None else checks.flag("agc", agc),
        copies=checks.integer("copies", copies, 1, MOST_COPIES),
        file_bytes=file_bytes,
        shape=checks.flag("shape", shape),
    )
    source, executor = _source(link, checks.flag("erasures", erasures)), Threads(workers)
    if depth is not None:
        source = _at_depth(source, checks.integer("depth", depth, 1, MOST_DEPTH))
    if goodput:
        check_source(source, Use.PACKETS)
    if shape:
        _check_shaping(source, wishes)
    if wishes.copies > 1:
        check_copies(source, wishes.copies)
    seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
    limit = math.inf if max_seconds is None else max_seconds
    seconds = checks.real("max_seconds", limit, 1e-3, math.inf)
    with limited_to(workers), progress_bar(progress) as bar:
        # Each size is checked against the measurement before any time is spent on another.
        timed = (Trials(executor, bar, seed, seconds / len(sizes)) for _ in sizes)
        links = [link_for(source, size, seed, erasures) for size in sizes]
        plans, refusals = [], []
        for one, size, trials in zip(links, sizes, timed, strict=True):
            try:
                choice = choose(one, size, trials, wishes)
                plans.append(measured_plan(one, choice, trials, wishes))
            except NoPayload as error:
                refusals.append(str(error))
    if refusals and not plans:
        raise ValueError("; ".join(refusals))
    for reason in refusals:
        warn(reason)
    return plans if isinstance(n, Iterable) else plans[0]


def _budget(max_ram: int | str | None, max_instructions: int | None) -> Budget | None:
    ram = None if max_ram is None else byte_count("max_ram", max_ram)
    if max_instructions is not None:
        return Budget(ram, checks.integer("max_instructions", max_instructions, 1, 1 << 62))
    return Budget(ram, None) if ram else None


def _check_shaping(source: Channel | Measurement, wishes: Wishes) -> None:
    check_source(source, Use.SHAPING)
    if wishes.budget:
        check_use({Kind.SHAPED}, Use.EXPORT)
    if wishes.agc:
        check_use({Kind.SHAPED}, Use.AGC)
    if wishes.copies > 1:
        check_use({Kind.SHAPED}, Use.RESENDING)


def _at_depth(source: Channel | Measurement, depth: int) -> Channel | Measurement:
    if isinstance(source, Reads):
        return source.at_depth(depth)
    if type(source) is not InsertionDeletion:
        raise ValueError(
            f"{option('depth', depth)} is for reads, or for the built-in indel channel"
        )
    return with_depth(source, depth)


def _source(link: GivenLink, erasures: bool) -> Channel | Measurement:
    if isinstance(link, tuple) and len(link) == 2:
        link = Capture(*link)
    given = read_link(MeasurementFiles([link])) if isinstance(link, str | os.PathLike) else link
    if isinstance(given, Trace | Capture):
        return measured_in(given)
    if not isinstance(given, Channel):
        raise TypeError(
            "link must be a convpolar.Trace or Capture, a channel, a file, or a pair "
            f"(sent, received), not {type(link).__name__}"
        )
    warn_unused({"erasures": erasures}, "on a link that is no trace")
    return given
