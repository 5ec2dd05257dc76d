"""A file of sent bits beside one of what was received, or both in one file."""

import re
from dataclasses import replace

import numpy as np

from convpolar._alignment.correlation import find_anchor, signs_of
from convpolar._alignment.matching import Unmatched
from convpolar._alignment.pairs import as_bits, bits_of_symbols, measurement
from convpolar._base.warning import option, warn_unused
from convpolar._formats.columns import Column, role_of
from convpolar._formats.resolver import BARE, format_to_read
from convpolar._formats.samples import guessing
from convpolar._formats.samples.files import Recording, column_for, recording_in
from convpolar._formats.text import named_errors
from convpolar._formats.traces.layouts import Reading, cut
from convpolar._formats.traces.reading import Loaded, checked_errors, errors_between, read_bits
from convpolar._measurements.measurement import Measurement
from convpolar._measurements.packet_bits import PacketBits
from convpolar._measurements.recorded import Recorded
from convpolar._measurements.trace import ErrorTrace

_LOOKED_AT = 1 << 22  # Bits that show whether a file is packed.

_NEGATIVE_NUMBER = re.compile(rb"[\s,;]-\d")


def named_column(role: str, file: Loaded) -> list[Column]:
    with named_errors(file.name):
        return column_for(role, file.raw, file.name)


def pair_in(
    source: Loaded, sink: Loaded, format: str | None, reading: Reading, modulation: str | None
) -> Measurement:
    columns = list(reading.columns)
    same = source is sink
    if columns[1:] and (same or role_of(str(columns[0])) == "sent"):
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
        warn_unused({"modulation": modulation}, "on hard decisions")
        errors = errors_between(bits, found, reading, names)
        return ErrorTrace(checked_errors(errors, reading, names))
    with named_errors(names):
        try:
            measured = measurement(bits, found.rows, reading.invert, modulation)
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
            kind = format_to_read(None, file.name, file.raw)
            rows = recording_in(file.raw, file.name, kind, columns).rows if kind else []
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
        kind, packed, as_trace = format_to_read(format, file.name, file.raw), None, None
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
        found = recording_in(file.raw, file.name, known, reading.columns)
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
    return (
        f". If the sent bytes have their bits in the other order, give {option('layout', other)}"
        * bool(other)
    )


def _follows(received: PacketBits, sent: PacketBits) -> bool:
    pair = (signs_of(one.bits[:_LOOKED_AT]) for one in (received, sent))
    return find_anchor(next(pair), next(pair), [1]) is not None
