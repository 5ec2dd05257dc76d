"""Strands and reads in files: FASTA, FASTQ, or bare lines with rows of = between clusters."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array, Bits
from convpolar._channels.letters import as_letters, from_letters, uneven
from convpolar._formats.feed import Feed
from convpolar._formats.resolver import names_fasta
from convpolar._formats.text import Loaded, Text, as_text, is_text, shown, streamed_lines

_BASES = re.compile(  # Below a name, or as the first line. Bits there may be a log of packets.
    r"^[ \t]*[>@].*+\s++[ACGTUN]{8}|\A(\s*+[=#;].*+)*+\s*+(?=[ACN]*[GT])[ACGTN]{8}", re.I | re.M
)
_COMMENTS = ("#", ";")
_GAPS = str.maketrans("", "", " \t-.*")  # An aligner's gaps are no symbols.
_MOST_LINES = 10**7  # Over 2 GB in memory.
_TITLE_LINES = 100  # That may stand above the first name of a stream.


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


def holds_sequences(file: Loaded) -> bool:
    head = file.raw[: 1 << 12]
    return names_fasta(None, file.name) or (
        is_text(head) and bool(_BASES.search(as_text(head, file.name).plain()))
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
        found = Sequences(text, "FASTA", list(_fasta(lines[first:])))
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


def streamed_reads(feed: Feed, alphabet: int) -> Iterator[bytes]:
    """Each byte is the number of a symbol. After the first, any of other letters are left out."""
    text = Text(feed.name, "", "utf-8", "\n")
    stripped = enumerate(map(str.strip, streamed_lines(feed)), 1)
    lines: Iterator[tuple[int, str]] = (one for one in stripped if one[1])
    head = list(islice(lines, _TITLE_LINES))
    first = next((i for i, (_, one) in enumerate(head) if one[0] in ">@"), None)
    lines = chain(head[first:], lines)
    if first is None:
        bare = (one for one in lines if not one[1].startswith((*_COMMENTS, "=")))
        records: Iterator[Record] = (Record("", at, line.translate(_GAPS)) for at, line in bare)
    else:
        records = _fasta(lines) if head[first][1][0] == ">" else _fastq(text, lines)
    for number, record in enumerate(records):
        try:
            yield from_letters("the read", record.letters, alphabet).tobytes()
        except ValueError as error:
            if not number:
                raise text.error(record.line, error) from None


def _fasta(lines: Iterable[tuple[int, str]]) -> Iterator[Record]:
    """The first of the `lines` is a title."""
    title, first, parts = "", 0, list[str]()
    for number, line in lines:
        if line[0] == ">":
            if first:
                yield Record(title, first, "".join(parts))
            title, first, parts = line[1:].strip(), number, []
        elif not line.startswith(_COMMENTS):
            parts.append(line.translate(_GAPS))
    yield Record(title, first, "".join(parts))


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


def fasta_of(sequences: Iterable[Bits], alphabet: int, names: Iterable[str | int]) -> bytes:
    """A number stands for the name that `clusters_of` knows."""
    return "".join(
        f">{'strand' * isinstance(name, int)}{name}\n{as_letters(one, alphabet)}\n"
        for one, name in zip(sequences, names, strict=False)
    ).encode("utf-8", "surrogateescape")
