"""The one loader of measurements. Every command reads through it, with the same options."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from convpolar._alignment.capture import Capture, capture_of
from convpolar._alignment.correlation import find_anchor, signs_of
from convpolar._alignment.matching import Unmatched
from convpolar._alignment.pairs import as_bits, bits_of_symbols, measurement
from convpolar._alignment.primers import Primers
from convpolar._base.storage import FilePath
from convpolar._base.warning import option, warn_unused
from convpolar._channels.channel import Channel
from convpolar._formats.channel_spec import is_file, one_channel
from convpolar._formats.columns import Column, checked_columns, role_of
from convpolar._formats.fasta import holds_sequences, read_sequences
from convpolar._formats.resolver import BARE, MOST_MEBIBYTES, format_to_read, names_fasta
from convpolar._formats.samples import guessing
from convpolar._formats.samples.files import Recording, named_column, recording_in
from convpolar._formats.strand_names import read_reads
from convpolar._formats.text import Loaded, named_errors, read_unpacked
from convpolar._formats.traces.layouts import Reading, cut
from convpolar._formats.traces.reading import (
    checked_errors,
    checked_reading,
    errors_between,
    errors_in,
    read_bits,
    warn_if_aligned,
)
from convpolar._measurements.measurement import Measurement
from convpolar._measurements.packet_bits import PacketBits
from convpolar._measurements.recorded import Recorded
from convpolar._measurements.trace import ErrorTrace, Trace, concatenated, packet_bits

READING_OPTIONS = (
    "format", "modulation", "samples_per_bit", "layout", "column", "invert", "length", "primers"
)  # fmt: skip
_LOOKED_AT = 1 << 22  # Bits that show whether a file is packed.

_NEGATIVE_NUMBER = re.compile(rb"[\s,;]-\d")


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
    primers: str | Sequence[str] | None = None,
    samples_per_bit: float | None = None,
) -> Capture:
    """Read what was sent and what was received, from two files or from one, and align them.

    Strands and their reads are FASTA or FASTQ, and take only `primers`. A read is matched to its
    strand by its name or, failing that, by its bases.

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
        primers: The two sequences at a strand's ends, as they stand there. They are cut off the
            strands, and off the reads with any adapters beyond them.
        samples_per_bit: As for `Capture`.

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
    options |= {"layout": layout, "invert": invert, "length": length, "primers": primers}
    options["samples_per_bit"] = samples_per_bit
    return capture_of(_read_pair(sent, received, options))


def _read_one(path: FilePath, options: Mapping[str, Any]) -> Trace | Capture:
    """A trace or, if the file holds the sent bits and the received samples, those."""
    format, signal, reading = _checked(options)
    file = read_unpacked(path, "trace", MOST_MEBIBYTES)
    try:
        errors = errors_in(file, reading._replace(columns=checked_columns(options.get("column"))))
    except ValueError:
        if holds_sequences(file):
            raise ValueError(
                f"{file.name} holds strands or reads, and both are needed: give "
                f"{option('sent', ...)} and {option('received', ...)}"
            ) from None
        if reading.columns[1:] or named_column("sent", file):
            return capture_of(pair_in(file, file, format, reading, signal))
        raise
    warn_unused({"format": format}, f"on a trace, which has {option('layout', ...)} for that")
    warn_unused(signal | {"primers": options.get("primers")}, "on a trace")
    return Trace(errors)


def _read_pair(sent: FilePath, received: FilePath, options: Mapping[str, Any]) -> Measurement:
    format, signal, reading = _checked(options)
    source = read_unpacked(sent, "capture", MOST_MEBIBYTES)
    same = os.path.samefile(sent, received)
    sink = source if same else read_unpacked(received, "capture", MOST_MEBIBYTES)
    if names_fasta(format) or holds_sequences(source) or holds_sequences(sink):
        given = {name: value is not None for name, value in options.items()}
        given |= {"format": bool(format) and not names_fasta(format), "primers": False}
        warn_unused(given, "on reads")
        strands, reads = (read_sequences(file.raw, file.name) for file in (source, sink))
        return read_reads(strands, reads, Primers.of(options.get("primers")))
    warn_unused({"primers": options.get("primers")}, "except on reads")
    return pair_in(source, sink, format, reading, signal)


def _checked(options: Mapping[str, Any]) -> tuple[str | None, dict[str, Any], Reading]:
    """The format, what is given of the signal, and the rest."""
    layout, invert, length = map(options.get, ("layout", "invert", "length"))
    reading = checked_reading(layout, None, invert, length)
    columns = checked_columns(options.get("column"), 3)
    signal = {name: options.get(name) for name in ("modulation", "samples_per_bit")}
    return options.get("format"), signal, reading._replace(columns=columns)


def _is_document(path: FilePath) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return "convpolar-" in file.read(1 << 12).replace(b"\0", b"").decode("latin-1").lower()


def pair_in(
    source: Loaded, sink: Loaded, format: str | None, reading: Reading, signal: dict[str, Any]
) -> Measurement:
    columns = list(reading.columns)
    same = source is sink
    if columns[2:] or (columns[1:] and (same or role_of(str(columns[0])) == "sent")):
        own, columns = columns[:1], columns[1:]
    elif not (own := named_column("sent", source)) and same:
        raise ValueError(
            f"{source.name}: name the sent bits and the received ones in it, with "
            f"{option('column', ...)} and a comma between the two"
        )
    bits = _sent_bits(source, reading, [own] if own else [columns[:1], []])
    reading = reading._replace(columns=columns or named_column("received", sink))
    found, names = _received(sink, format, reading, bits), f"{source.name} and {sink.name}"
    if isinstance(found, PacketBits):
        if same and not reading.columns and np.array_equal(found.bits, bits.bits):
            raise ValueError(
                f"{source.name}: it has the sent bits, but no column of received ones; give "
                f"{option('received', ...)} with their file, or name both with "
                f"{option('column', ...)}"
            )
        warn_unused(signal, "on hard decisions")
        errors = errors_between(bits, found, reading, names)
        return ErrorTrace(checked_errors(errors, reading, names))
    with named_errors(names):
        try:
            measured = measurement(bits, found.rows, reading.invert, **signal)
        except Unmatched as error:
            raise ValueError(f"{error}{_other_order(bits)}") from None
    sequences = replace(measured.sequences, read_as=found.read_as)
    if isinstance(measured, ErrorTrace):
        invert = None if reading.invert else reading.invert  # The alignment has inverted them.
        return ErrorTrace(checked_errors(sequences, reading._replace(invert=invert), names))
    if bits.layout in ("packed", "packed-lsb") and _only_some_places_follow(measured):
        raise ValueError(f"{names}: only a few places of each sent byte arrive{_other_order(bits)}")
    return replace(measured, sequences=sequences)


def _sent_bits(file: Loaded, reading: Reading, choices: list[list[Column]]) -> PacketBits:
    """As a trace is read, or else as samples on two levels, such as +1 and -1, or as symbols."""
    refusals, as_symbols = [], ""
    for columns in choices:
        try:
            return read_bits(file, reading._replace(columns=columns))
        except ValueError as refusal:
            refusals.append(refusal)
        try:
            kind = format_to_read(None, file)
            rows = recording_in(file, kind, columns).rows if kind else []
            if rows and (bits := as_bits(rows) or bits_of_symbols(rows)):
                return cut(bits, reading, file.name)
            as_symbols = "its values are not the points of a modulation" if rows else ""
        except ValueError as refusal:
            as_symbols = str(refusal) if _NEGATIVE_NUMBER.search(file.raw) else ""
    if as_symbols:
        raise ValueError(f"{refusals[-1]}. Read as symbols: {as_symbols}")
    raise refusals[-1]


def _received(
    file: Loaded, format: str | None, reading: Reading, sent: PacketBits
) -> PacketBits | Recording:
    with named_errors(file.name):
        kind, packed, as_trace = format_to_read(format, file), None, None
        if format is None and kind not in ("wav", "sigmf") and not reading.columns[1:]:
            try:
                bits = read_bits(file, reading, like=sent)
            except ValueError as refusal:
                as_trace = refusal
            else:
                if not str(bits.layout).startswith("packed") or _follows(bits, sent):
                    return bits
                packed = bits
        # I and Q often go under the suffix of their parts.
        real = kind is not None and kind in BARE and kind != "bytes" and not BARE[kind].is_complex
        doubted = not kind or (real and not format and guessing.looks_interleaved(file.raw, kind))
        guess = guessing.guessed_format(file.raw, sent) if doubted else None
        if not (known := guess if guess and (not kind or BARE[guess].is_complex) else kind):
            if packed and len(packed.bits) == len(sent.bits):
                return packed
            raise ValueError(
                guessing.cause_in_any_format(file.raw, sent.bits)
                or "in no format and at no delay does it follow the sent bits; check that the two "
                f"belong together{_other_order(sent)}"
            )
        if as_trace and kind == "text" and re.search(rb"(?<![.,\d])[01]{12}", file.raw[: 1 << 16]):
            raise as_trace
        found = recording_in(file, known, reading.columns)
        mistyped = known not in BARE and np.isin(np.concatenate(found.rows), (0, 1)).mean() > 0.9
        if as_trace and mistyped and not as_bits(found.rows):
            raise as_trace
        guessed = f"{known}, which follows the sent bits best"
        return found if known == kind else found._replace(read_as=guessed)


def _only_some_places_follow(capture: Recorded) -> bool:
    """As they do at some delay, if the bits of a byte are taken in the wrong order."""
    matches = ((capture.samples - capture.samples.mean()) * capture.symbols.conj()).real
    places = matches[: capture.uses.ends[0] // 8 * 8].reshape(-1, 8)
    sums = abs(places.sum(axis=0))
    return bool(sums.max() > max(4 * np.median(sums), 5 * np.linalg.norm(places) / 8**0.5))


def _other_order(sent: PacketBits) -> str:
    other = {"packed": "packed-lsb", "packed-lsb": "packed"}.get(str(sent.layout))
    advice = (
        f". If the sent bytes have their bits in the other order, give {option('layout', other)}"
    )
    return advice if other else ""


def _follows(received: PacketBits, sent: PacketBits) -> bool:
    pair = (signs_of(one.bits[:_LOOKED_AT]) for one in (received, sent))
    return find_anchor(next(pair), next(pair), [1]) is not None
