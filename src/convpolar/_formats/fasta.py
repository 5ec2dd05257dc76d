"""Strands and reads in files: FASTA, FASTQ, or bare lines with rows of = between clusters."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from convpolar._alignment.read_pairing import NO_STRAND, owners_by_name, paired
from convpolar._base.arrays import Array, Bits, Indices
from convpolar._base.warning import refuse_or_warn, warn
from convpolar._channels.letters import alphabet_of, as_letters, from_letters, uneven
from convpolar._formats.resolver import names_fasta
from convpolar._formats.text import Text, as_text, is_text, named_errors, shown
from convpolar._measurements.reads import Reads

_BASES = re.compile(  # Below a name, or as the first line. Bits there may be a log of packets.
    r"^[ \t]*[>@].*+\s++[ACGTUN]{8}|\A(\s*+[=#;].*+)*+\s*+(?=[ACN]*[GT])[ACGTN]{8}", re.I | re.M
)
_COMMENTS = ("#", ";")
_GAPS = str.maketrans("", "", " \t-.*")  # An aligner's gaps are no symbols.
_NUMBERED = re.compile(r"strand(\d{1,7})(?![^\W_])", re.IGNORECASE)
_MOST_LINES = 10**7  # Over 2 GB in memory.
_FEW_MISSING, _SPARSEST = 10_000, 100  # Strands without a read: in all, or for each that has one.
_UP_TO_A_NUMBER = re.compile(r"\D*\d[^\W_]*|.*")


class Record(NamedTuple):
    title: str
    line: int
    letters: str


class Sequences(NamedTuple):
    text: Text
    format: str
    records: list[Record]
    clusters: int | None = None
    """Of bare lines, whose titles are the numbers of their clusters."""

    @property
    def titles(self) -> list[str]:
        return [one.title for one in self.records]

    @property
    def names(self) -> list[str]:
        """The first words of the titles, unless more is needed to tell them apart."""
        words = [title.split(None, 1)[0] if title else "" for title in self.titles]
        return words if len(set(words)) == len(set(self.titles)) else self.titles

    def symbols(self, alphabet: int) -> Array:
        def of(record: Record) -> Bits:
            try:
                return from_letters(self.called(record), record.letters, alphabet)
            except ValueError as error:
                raise self.text.error(record.line, str(error)) from None

        return uneven(map(of, self.records))

    def called(self, record: Record) -> str:
        return "the sequence" if self.clusters else shown(record.title)


def holds_sequences(raw: bytes, name: str) -> bool:
    head = raw[: 1 << 12]
    return names_fasta(None, name) or (
        is_text(head) and bool(_BASES.search(as_text(head, name).plain()))
    )


def read_sequences(raw: bytes, name: str) -> Sequences:
    if not is_text(raw):
        raise ValueError(f"{name} is not FASTA or FASTQ, nor any text; convert it to one of those")
    text = as_text(raw, name)
    lines = list(islice(_filled_lines(text.plain()), _MOST_LINES + 1))
    if len(lines) > _MOST_LINES:
        raise text.error(None, f"it may have at most {_MOST_LINES:,} lines that are not blank")
    first = next((i for i, (_, one) in enumerate(lines) if one[0] in ">@"), None)
    if first is None:
        found = _bare(text, lines)
    elif lost := [number for number, one in lines[:first] if re.fullmatch("(?i)[ACGTN01]+", one)]:
        raise text.error(lost[0], "this sequence has no name, and those below have")
    elif lines[first][1][0] == ">":
        found = Sequences(text, "FASTA", _fasta(lines[first:]))
    else:
        found = Sequences(text, "FASTQ", list(_fastq(text, iter(lines[first:]))))
    if not found.records:
        raise text.error(None, "it holds no sequences")
    return found


def _filled_lines(content: str) -> Iterator[tuple[int, str]]:
    """With their numbers. The blank ones take no memory."""
    number, place = 1, 0
    for line in re.finditer(r"\S.*", content):
        number += content.count("\n", place, line.start())
        place = line.end()
        yield number, line[0].rstrip()


def _fasta(lines: list[tuple[int, str]]) -> list[Record]:
    records: list[tuple[str, int, list[str]]] = []
    for number, line in lines:
        if line[0] == ">":
            records.append((line[1:].strip(), number, []))
        elif not line.startswith(_COMMENTS):
            records[-1][2].append(line.translate(_GAPS))
    return [Record(title, number, "".join(parts)) for title, number, parts in records]


def _fastq(text: Text, lines: Iterator[tuple[int, str]]) -> Iterator[Record]:
    """Qualities may begin with @ or +, so only their count tells where they end."""
    for number, title in lines:
        if title.startswith(_COMMENTS):
            continue
        if title[0] != "@":
            raise text.error(number, f"a read of FASTQ begins with @, not with {shown(title)}")
        letters, qualities = "", 0
        while (line := next(lines, (0, "@"))[1])[0] not in "+@":
            letters += line
        while line[0] == "+" and qualities < len(letters) and (more := next(lines, None)):
            qualities += len(more[1])
        if line[0] != "+" or qualities != len(letters):
            cause = f"{shown(title)} lacks its + and a quality for each of {len(letters)} symbols"
            raise text.error(number, f"{cause}; the file may be cut off")
        yield Record(title[1:].strip(), number, letters.replace(".", "N").translate(_GAPS))


def _bare(text: Text, lines: list[tuple[int, str]]) -> Sequences:
    lines = [one for one in lines if not one[1].startswith(_COMMENTS)]
    rules = np.array([not line.strip("=") for _, line in lines], np.bool_)
    numbers = np.cumsum(rules) - rules[0] if rules.any() else np.arange(len(lines))
    records = [
        Record(str(cluster), number, line.translate(_GAPS))
        for cluster, is_rule, (number, line) in zip(numbers, rules, lines, strict=True)
        if not is_rule
    ]
    count = int(numbers[-1] + 1 - (rules[-1] and not rules[0])) if records else 0
    return Sequences(text, "bare lines", records, count)


def read_reads(strands: Sequences, reads: Sequences) -> Reads:
    """Reads without names go by their order."""
    names, alphabet = strands.names, alphabet_of(one.letters for one in strands.records)
    both, seen = f"{strands.text.name} and {reads.text.name}", dict[str, int]()
    for name, record in zip(names, strands.records, strict=True):
        if (first := seen.setdefault(name, record.line)) != record.line:
            cause = f"line {first} has this name too; if these are the reads, swap the files"
            raise strands.text.error(record.line, cause)
    if reads.clusters is None:
        owners = owners_by_name(names, reads.titles)
    elif reads.clusters == len(names):
        owners = np.array(reads.titles, np.int64)
    else:
        raise ValueError(
            f"{both}: reads without names go by their order, and there are {reads.clusters:,} "
            f"reads or clusters for {len(names):,} strands"
        )
    if len(orphans := np.flatnonzero(owners == NO_STRAND)):
        said = (
            f"{len(orphans):,} of {len(owners):,} reads, like {shown(reads.titles[orphans[0]])}, "
            f"do not begin with the name of a strand, like {shown(names[0])}, and a separator"
        )
        if len(orphans) == len(owners):
            swapped = (owners_by_name(reads.names, strands.titles) != NO_STRAND).any()
            raise ValueError(
                f"{both}: {said}; {'swap the files' if swapped else 'cluster them first'}"
            )
        warn(f"{said}; they are left out")
    called = [f"{strands.called(one)} on line {one.line}" for one in strands.records]
    words, symbols = list(strands.symbols(alphabet)), reads.symbols(alphabet)
    with named_errors(strands.text.name):
        found = paired(called, words, symbols, owners, alphabet)
    return replace(found, sequences=replace(found.sequences, read_as=reads.format))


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


def fasta_of(sequences: Iterable[Bits], alphabet: int, names: Iterable[str | int]) -> bytes:
    """A number stands for the name that `clusters_of` knows."""
    return "".join(
        f">{'strand' * isinstance(name, int)}{name}\n{as_letters(one, alphabet)}\n"
        for one, name in zip(sequences, names, strict=False)
    ).encode("utf-8", "surrogateescape")
