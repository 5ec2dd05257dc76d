"""Which strand each read of a file is of: by its name, its order, or what it holds."""

import re
from dataclasses import replace

import numpy as np

from convpolar._alignment.primers import Primers, without_primers
from convpolar._alignment.read_pairing import (
    NO_STRAND,
    names_mislead,
    owners_by_content,
    owners_by_name,
    paired,
)
from convpolar._base.arrays import Array, Indices
from convpolar._base.warning import refuse_or_warn, warn
from convpolar._channels.letters import alphabet_of, from_bytes
from convpolar._formats.fasta import Sequences
from convpolar._formats.text import named_errors, shown
from convpolar._measurements.reads import Reads

_NUMBERED = re.compile(r"strand(\d{1,7})(?![^\W_])", re.IGNORECASE)
_BY_CONTENT = "reads are matched by their bases; "
_FEW_MISSING, _SPARSEST = 10_000, 100  # Strands without a read: in all, or for each that has one.
_UP_TO_A_NUMBER = re.compile(r"\D*\d[^\W_]*|.*")


def read_reads(strands: Sequences, reads: Sequences, primers: Primers | None) -> Reads:
    names, alphabet = strands.names, alphabet_of(one.letters for one in strands.records)
    seen = dict[str, int]()
    for name, record in zip(names, strands.records, strict=True):
        if (first := seen.setdefault(name, record.line)) != record.line:
            cause = f"line {first} has this name too; if these are the reads, swap the files"
            raise strands.text.error(record.line, cause)
    words, symbols = strands.symbols(alphabet), reads.symbols(alphabet)
    if primers:
        words = from_bytes(primers.off_strand(one) or one for one in map(bytes, words))
        symbols = without(primers, symbols, int(np.median(list(map(len, words)))), alphabet)
    with named_errors(f"{strands.text.name} and {reads.text.name}"):
        owners, how = _owners(strands, reads, words, symbols, alphabet)
    if not how and alphabet == 4 and names_mislead(words, symbols, owners):
        owners, how = owners_by_content(words, symbols), _BY_CONTENT
    called = [f"{strands.called(one)} on line {one.line}" for one in strands.records]
    with named_errors(strands.text.name):
        found = paired(called, list(words), symbols, owners, alphabet)
    sequences = replace(found.sequences, read_as=reads.format)
    return replace(found, sequences=sequences, pairing=how + found.pairing)


def without(primers: Primers, reads: Array, size: int, alphabet: int) -> Array:
    """Nothing is left of a read that lacks them."""
    if alphabet != 4:
        raise ValueError("primers are for bases, not for bits")
    inserts = primers.off_reads([read.tobytes() for read in reads], size)
    if 2 * inserts.count(None) > len(inserts):
        refuse_or_warn(without_primers(inserts.count(None), len(inserts)))
    return from_bytes(insert or b"" for insert in inserts)


def _owners(
    strands: Sequences, reads: Sequences, words: Array, symbols: Array, alphabet: int
) -> tuple[Indices, str]:
    """Reads without names go by their order. Bases that neither explains go by what they hold."""
    names = strands.names
    if reads.clusters == len(names):
        return np.array(reads.titles, np.int64), ""
    if reads.clusters:
        owners = np.full(len(symbols), NO_STRAND)
        said = (
            f"reads without names go by their order, and there are {reads.clusters:,} reads or "
            f"clusters for {len(names):,} strands"
        )
    else:
        owners = owners_by_name(names, reads.titles)
        orphans = np.flatnonzero(owners == NO_STRAND)
        if not len(orphans):
            return owners, ""
        said = (
            f"{len(orphans):,} of {len(owners):,} reads, like {shown(reads.titles[orphans[0]])}, "
            f"do not begin with the name of a strand, like {shown(names[0])}, and a separator"
        )
        if len(orphans) < len(owners) and (alphabet == 2 or 2 * len(orphans) <= len(owners)):
            warn(f"{said}; they are left out")
            return owners, ""
        if (owners_by_name(reads.names, strands.titles) != NO_STRAND).any():
            raise ValueError(f"{said}; swap the files")
    if alphabet == 2:
        raise ValueError(f"{said}; cluster them first")
    owners = owners_by_content(words, symbols)
    if (owners == NO_STRAND).all():
        raise ValueError(f"{said}. Nor is any like a strand; give any primers, and check the files")
    return owners, _BY_CONTENT


def clusters_of(reads: Sequences) -> tuple[Indices, int]:
    """With no strands to go by: the number of each read's strand, and how many there are.

    Strands as `fasta_of` names them keep their numbers. Others are in the order of the file, and
    their names end at the last / or, without one, after the first number.
    """
    if reads.clusters:
        return np.array(reads.titles, np.int64), reads.clusters
    numbered = [_NUMBERED.match(title) for title in reads.titles]
    owners = np.array([match[1] for match in numbered if match], np.int64)
    if len(owners) == len(numbered):
        _check_numbers(reads, owners)
        return owners, int(owners.max()) + 1
    if 2 * len(owners) > len(numbered):
        odd, usual = reads.records[numbered.index(None)], next(filter(None, numbered)).string
        cause = f"{shown(odd.title)} has no number of a strand, as {shown(usual)} has"
        effect = "so the messages would be in the order of the file; rename it, or leave it out"
        refuse_or_warn(str(reads.text.error(odd.line, f"{cause}, {effect}")))
    numbers = dict[str, int]()
    heads = [name.rpartition("/")[0] or _UP_TO_A_NUMBER.findall(name)[0] for name in reads.names]
    return np.array([numbers.setdefault(head, len(numbers)) for head in heads]), len(numbers)


def _check_numbers(reads: Sequences, owners: Indices) -> None:
    """Each strand up to the last gets a message, so one wrong number could make millions."""
    present = len(np.unique(owners))
    if (missing := owners.max() + 1 - present) > max(_FEW_MISSING, _SPARSEST * present):
        last = reads.records[owners.argmax()]
        raise reads.text.error(
            last.line,
            f"{shown(last.title)} leaves {missing:,} earlier strands without a read; for messages "
            "in the order of the file, give names that do not begin with 'strand'",
        )
