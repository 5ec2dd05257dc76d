"""`read_trace`: which reader a file needs, and whether the result can be a trace."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from convpolar._alignment.pairs import aligned_errors
from convpolar._base import checks
from convpolar._base.storage import FilePath
from convpolar._base.warning import option, quietly, refuse_or_warn, warn
from convpolar._formats.array_files import arrays_in
from convpolar._formats.columns import Column, checked_columns, role_of
from convpolar._formats.resolver import MOST_MEBIBYTES, format_by_header, format_by_suffix
from convpolar._formats.text import Loaded, as_text, is_text, named_errors, read_unpacked
from convpolar._formats.traces.from_binary import from_arrays, from_g192, from_raw
from convpolar._formats.traces.from_text import from_text
from convpolar._formats.traces.layouts import LAYOUTS, MOST_BITS, PACKED, Reading, cut, samples_hint
from convpolar._formats.traces.ping import from_ping, is_ping
from convpolar._measurements.packet_bits import PacketBits
from convpolar._measurements.trace import Trace

_ALIGNED_ANYWAY = 256  # So many bits show by themselves where they belong.
_LAYOUT_TEXTS = {
    "packed": "8 bits a byte, the first in the highest place",
    "packed-lsb": "8 bits a byte, the first in the lowest place",
    "g192": "an error pattern of ITU-T G.192",
    "bytes": "one value a bit",
    "hex": "hexadecimal, the highest bit first",
    "signs": "signs, with - for a 1",
    "positions": "the positions of the ones",
    "runs": "lengths of runs, of zeros first",
}


def read_trace(
    path: FilePath,
    received: FilePath | None = None,
    *,
    layout: str | None = None,
    column: Column | Sequence[Column] | None = None,
    invert: bool | None = None,
    length: int | None = None,
) -> Trace:
    """Read measured bit errors, or find them between files of sent and received bits.

    These files need no option, and may be under gzip, bzip2 or xz:

    - Text, with bits that run together or are separated. `1.0` and `TRUE` are bits too. Each line
      is one sequence, unless every line has a single bit.
    - Tables whose header names an error column, or a sent and a received one (`error`, `tx,rx` and
      the like). A column named `packet` or `frame` divides the rows into sequences, and a cell may
      hold a whole packet. One that was missed or cut short is left out, with a warning. If two
      columns could be the trace, neither is taken.
    - Logs with a time stamp or other words beside the bits of each line.
    - The output of `ping` on Linux, macOS, BusyBox or English Windows. It marks losses, and each
      run is a sequence. A damaged reply counts as lost.
    - Error patterns of ITU-T G.192, in 8 or 16 bits. Its compact form is "packed-lsb".
    - Arrays in `.npy`, `.npz` or `.mat`. A matrix has a sequence in each row.
    - Binary files with one byte, integer or float for each bit. Any other `.bin` file is packed.

    Comments, a title, headers, and rows of units or totals are passed over. Any other odd line is
    refused with its number. For other files, name the layout:

    | `layout` | The file has |
    | --- | --- |
    | "bits", "bytes" | Text, or one byte a bit. Of any two values, the greater is 1 |
    | "packed", "hex" | 8 bits a byte, the first in the highest place, raw or in hexadecimal |
    | "packed-lsb" | The same raw, with the first in the lowest place |
    | "signs" | A negative number for a wrong bit, and a positive one for a right bit |
    | "positions" | Where the errors are, from 0: one rising list, or a sequence on each line |
    | "runs" | The lengths of runs of right and of wrong bits in turn, right ones first |

    A result with 40% wrong bits or more, or with many sequences of two or three bits, can hardly be
    a trace. It gives an `InputWarning` that names the option to use, and a command refuses it.

    Args:
        path: The errors, in which 1 marks a wrong bit; or, with `received`, the sent bits. It may
            have 256 MiB unpacked, and 2**28 bits.
        received: The received bits. They are aligned with the sent ones, with a warning if that
            moves them.
        layout: One of those above.
        column: A column or a variable, by its name or its number from 0. Two are compared.
        invert: Whether 1 marks a right bit. False settles that a dense trace is meant as it is.
        length: The bits in each sequence. It cuts a long file into packets, and drops the zeros
            that fill a byte. "positions" needs it.

    Returns:
        The errors.

    Examples:
        >>> np.savetxt("errors.txt", [[0, 0, 1, 1, 0], [0, 0, 0, 1, 0]], "%d", delimiter="")
        >>> cp.read_trace("errors.txt")
        <Trace of 2 sequences, 10 bits, 3 errors>
    """
    reading = checked_reading(layout, column, invert, length)
    file = read_unpacked(path, "trace", MOST_MEBIBYTES)
    if received is None:
        errors = errors_in(file, reading)
    else:
        sent, name = read_bits(file, reading), f"{path} and {received}"
        bits = read_bits(read_unpacked(received, "trace", MOST_MEBIBYTES), reading, like=sent)
        errors = checked_errors(errors_between(sent, bits, reading, name), reading, name)
    warn_if_aligned(errors, path)
    return Trace(errors)


def warn_if_aligned(errors: PacketBits, path: FilePath) -> None:
    if (found := errors.alignment) and (found.moved or found.inverted):
        warn(f"{path}: the received bits were aligned with the sent ones: {found}")


def checked_reading(
    layout: str | None,
    column: Column | Sequence[Column] | None,
    invert: bool | None,
    length: int | None,
) -> Reading:
    return Reading(
        None if layout is None else checks.choice("layout", str(layout).lower(), LAYOUTS),
        checked_columns(column),
        None if invert is None else checks.flag("invert", invert),
        None if length is None else checks.integer("length", length, 1, MOST_BITS),
    )


def errors_in(file: Loaded, reading: Reading) -> PacketBits:
    found, role = _read(file, reading)
    return checked_errors(cut(found, reading, file.name), reading, file.name, role)


def read_bits(file: Loaded, reading: Reading, like: PacketBits | None = None) -> PacketBits:
    """Data bits. Received ones are cut into packets only if that makes them `like` the sent."""
    found, _ = _read(file, reading._replace(is_data=True))
    if like is None:
        return cut(found, reading, file.name)
    with suppress(ValueError), quietly():
        packets = cut(found, reading, file.name)
        if len(packets.bits) == len(like.bits) and (found.ends[1:].size or found.layout in PACKED):
            return packets
        if len(packets.bits) == len(like.bits) < _ALIGNED_ANYWAY:
            return replace(packets, ends=packets.ends[-1:])
    return found


def errors_between(
    sent: PacketBits, received: PacketBits, reading: Reading, names: str
) -> PacketBits:
    with named_errors(names):
        errors = aligned_errors(sent, received, None if reading.invert is None else False)
    return replace(errors, read_as=received.read_as)


def checked_errors(
    found: PacketBits, reading: Reading, name: str, role: str | None = None
) -> PacketBits:
    if reading.invert:
        found = replace(found, bits=found.bits ^ np.uint8(1), read_as=f"{found.read_as}, inverted")
    _check_plausible(found, role, reading, name)
    return replace(found, of_losses=found.of_losses or role == "losses")


def _read(file: Loaded, reading: Reading) -> tuple[PacketBits, str | None]:
    """The bits of one file, and the role that its header gives them."""
    with named_errors(file.name):
        parts, kind, layout = _parts(file, reading)
        names, (found, *others) = list(parts), parts.values()
        if not len(found.bits):
            raise ValueError("it holds no bits")
        source = repr(names[0]) if names[0] else None
        if others:
            source = f"the differences of {names[0]!r} and {names[1]!r}"
            found = _compared(parts, reading, file.name)
    how = [file.compression, kind, _LAYOUT_TEXTS.get(layout or ""), source]
    found = replace(found, read_as=", ".join(filter(None, how)), layout=layout)
    return found, None if others or not names[0] else role_of(names[0])


def _parts(file: Loaded, reading: Reading) -> tuple[dict[str, PacketBits], str, str | None]:
    """Its columns that matter, the kind of file, and its layout."""
    name, raw, _ = file
    layout, is_bin = reading.layout, ".bin" in map(str.lower, Path(name).suffixes[-2:])
    if not raw:
        raise ValueError("it holds no bits")
    if format_by_header(raw) == "wav" or format_by_suffix(name) == "sigmf":
        raise ValueError(f"it is a recording; {samples_hint()}")
    if (arrays := arrays_in(raw)) is not None:
        return from_arrays(arrays, reading), "an array", layout
    if layout in (None, "g192") and (pattern := from_g192(raw)):
        return {"": pattern}, "binary", "g192"
    textual = is_text(raw) and (not is_bin or (len(raw) >= 8 and b"0" in raw[:4096]))
    if reading.columns or (textual and not str(layout).startswith("packed")):
        if not is_text(raw):
            raise ValueError(f"it is binary, and has no columns; leave out {option('column', ...)}")
        if is_ping(text := as_text(raw, name)):
            return {"": (losses := from_ping(text))}, str(losses.read_as), None
        parts, lines = from_text(text, reading)
        return parts, f"text, {lines}", layout
    bits, layout = from_raw(raw, name, is_bin, reading)
    return {"": bits}, "binary", layout


def _compared(parts: dict[str, PacketBits], reading: Reading, name: str) -> PacketBits:
    """The errors between the first two, which a third must confirm."""
    names, (sent, received, *marks) = list(parts), parts.values()
    if not marks or not np.array_equal(sent.ends, received.ends):
        return errors_between(sent, received, reading, f"{name}: {names[0]!r} and {names[1]!r}")
    if not np.array_equal(sent.bits ^ received.bits, marks[0].bits):
        raise ValueError(
            f"{names[2]!r} does not match the differences of {names[0]!r} and {names[1]!r}; choose "
            f"with {option('column', names[2])} or {option('column', ','.join(names[:2]))}"
        )
    return replace(sent, bits=marks[0].bits)


def _check_plausible(found: PacketBits, role: str | None, reading: Reading, name: str) -> None:
    share, as_it_is = found.bits.mean(), option("invert", False)
    settled = reading.invert is False
    if found.too_narrow and reading.layout is None:
        refuse_or_warn(
            f"{name}: it reads as {len(found.ends):,} sequences of 3 bits or fewer. If it is a "
            f"table, give {option('column', ...)} with the errors' column, counted from 0, or "
            f"with the sent and the received, as {option('column', '0,1')}. If it is right, give "
            f"{option('layout', 'bits')}"
        )
    elif found.too_dense and not found.of_losses:  # Those say themselves what is lost.
        if found.alignment and share <= 0.6:
            advice = "At no delay do the two follow each other; check that they belong together"
        elif share > 0.6:
            advice = f"{'leave out' if reading.invert else 'give'} {option('invert')}"
            advice = f"If that is the share of right bits, {advice}"
        else:
            advice = (
                "If these are data bits, compare the sent with the received "
                f"({option('received', ...)}, or two columns in {option('column', ...)})"
            )
        message = f"{name}: it reads as {share:.0%} wrong bits. {advice}"
        way_out = "" if settled else f". If it is right, give {as_it_is}"
        refuse_or_warn(message + way_out, settled)
    elif role == "right" and reading.invert is None:
        either = f"{option('invert')} or {as_it_is}"
        refuse_or_warn(f"{name}: its header says that 1 marks a right bit; give {either}")
