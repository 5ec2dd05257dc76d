"""The one loader of measurements. Every command reads through it, with the same options."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from convpolar._alignment.capture import Capture, capture_of
from convpolar._base.storage import FilePath
from convpolar._base.warning import option, warn_unused
from convpolar._channels.channel import Channel
from convpolar._formats.channel_spec import is_file, one_channel
from convpolar._formats.columns import Column, checked_columns
from convpolar._formats.fasta import holds_sequences, read_reads, read_sequences
from convpolar._formats.pairs import named_column, pair_in
from convpolar._formats.resolver import names_fasta
from convpolar._formats.traces.layouts import Reading
from convpolar._formats.traces.reading import Loaded, checked_reading, errors_in, warn_if_aligned
from convpolar._measurements.measurement import Measurement
from convpolar._measurements.trace import Trace, concatenated, packet_bits

READING_OPTIONS = ("format", "modulation", "layout", "column", "invert", "length")


class MeasurementFiles(NamedTuple):
    """Traces, or one file with both sides of a capture; or else `sent` and `received`."""

    paths: Sequence[FilePath] = ()
    sent: FilePath | None = None
    received: FilePath | None = None
    options: Mapping[str, Any] = {}  # Of `READING_OPTIONS`.

    @property
    def inputs(self) -> list[FilePath]:
        return [path for path in (*self.paths, self.sent, self.received) if path]

    def read(self, reported: bool = False) -> Trace | Capture:
        """If its alignment is `reported` anyway, a trace gives no warning of that."""
        if self.sent and self.received:
            return capture_of(_read_pair(self.sent, self.received, self.options))
        found = [_read_one(path, self.options) for path in self.paths]
        traces = [one for one in found if isinstance(one, Trace)]
        if found[1:] and len(traces) < len(found):
            raise ValueError("only traces can be joined; give a capture by itself")
        if found[1:] or not reported:
            for path, trace in zip(self.paths, traces, strict=False):
                warn_if_aligned(packet_bits(trace), path)
        return concatenated(traces) if found[1:] else found[0]

    def warn_unread(self, reason: str) -> None:
        warn_unused({name: value is not None for name, value in self.options.items()}, reason)


def read_link(files: MeasurementFiles, rate: float | None = None) -> Channel | Trace | Capture:
    """A measurement; or a channel, if that is what the one path spells or holds."""
    if files.paths:
        link = files.paths[0]
        is_typed = isinstance(link, str) and not is_file(link)
        if is_typed or _is_document(link):
            files.warn_unread("on a channel")
            return one_channel(str(link), rate) if is_typed else Channel.load(link)
    return files.read(reported=True)


def read_capture(
    sent: FilePath,
    received: FilePath,
    format: str | None = None,
    *,
    column: Column | Sequence[Column] | None = None,
    layout: str | None = None,
    invert: bool | None = None,
    length: int | None = None,
    modulation: str | None = None,
) -> Capture:
    """Read what was sent and what was received, from two files or from one, and align them.

    Strands and their reads are FASTA or FASTQ, and need none of the options.

    Args:
        sent: The file of the sent bits, in any form that `read_trace` reads, or as +1 and -1, or as
            symbols at any scale.
        received: The file of samples, bits or reads. It may be the same file.
        format: That of the samples, as for `read_samples`. If neither a header nor the name shows
            it, or I and Q seem to stand under a real suffix, it is the one that follows the sent
            bits best.
        column: The samples in a table, or the sent bits and then the samples. Names such as `tx`
            and `rx` need no option.
        layout: That of the sent bits, as for `read_trace`.
        invert: Whether to negate what was received.
        length: The bits in each sent packet.
        modulation: As for `Capture`.

    Returns:
        The aligned capture, of at most 2**25 samples.

    Examples:
        >>> bits = np.random.default_rng(0).integers(0, 2, 1000, np.uint8)
        >>> bits.tofile("tx.u8")
        >>> cp.AWGN(0.3).transmit(bits, rng=1).astype("float32").tofile("rx.f32")
        >>> cp.read_capture("tx.u8", "rx.f32").bits
        1000
    """
    options: dict[str, Any] = {"format": format, "modulation": modulation, "column": column}
    options |= {"layout": layout, "invert": invert, "length": length}
    return capture_of(_read_pair(sent, received, options))


def _read_one(path: FilePath, options: Mapping[str, Any]) -> Trace | Capture:
    """A trace or, if the file holds the sent bits and the received samples, those."""
    format, modulation, reading = _checked(options)
    file = Loaded.of(path)
    try:
        errors = errors_in(file, reading._replace(columns=checked_columns(options.get("column"))))
    except ValueError:
        if holds_sequences(file.raw, file.name):
            raise ValueError(
                f"{file.name} holds strands or reads, and both are needed: give "
                f"{option('sent', ...)} and {option('received', ...)}"
            ) from None
        if reading.columns[1:] or named_column("sent", file):
            return capture_of(pair_in(file, file, format, reading, modulation))
        raise
    warn_unused({"format": format}, f"on a trace, which has {option('layout', ...)} for that")
    warn_unused({"modulation": modulation}, "on a trace")
    return Trace(errors)


def _read_pair(sent: FilePath, received: FilePath, options: Mapping[str, Any]) -> Measurement:
    format, modulation, reading = _checked(options)
    source = Loaded.of(sent, "capture")
    sink = source if os.path.samefile(sent, received) else Loaded.of(received, "capture")
    if names_fasta(format) or any(holds_sequences(file.raw, file.name) for file in (source, sink)):
        given = {name: value is not None for name, value in options.items()}
        warn_unused(given | {"format": format and not names_fasta(format)}, "on reads")
        return read_reads(*(read_sequences(file.raw, file.name) for file in (source, sink)))
    return pair_in(source, sink, format, reading, modulation)


def _checked(options: Mapping[str, Any]) -> tuple[str | None, str | None, Reading]:
    """The format, the modulation, and the rest."""
    reading = checked_reading(
        options.get("layout"), None, options.get("invert"), options.get("length")
    )
    columns = checked_columns(options.get("column"), 3)
    return options.get("format"), options.get("modulation"), reading._replace(columns=columns)


def _is_document(path: FilePath) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return "convpolar-" in file.read(1 << 12).replace(b"\0", b"").decode("latin-1").lower()
