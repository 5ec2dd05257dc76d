"""Strands and reads, as sequencers and people write them."""

import gzip
import textwrap
from pathlib import Path

import numpy as np
import pytest
from strands import fasta, fastq, pool, turned

import convpolar as cp

SENT, CLUSTERS = pool(12, 60, 2)
STRANDS = [(f"s{i + 1}", one) for i, one in enumerate(SENT)]
READS = [(f"s{i + 1}/{j}", one) for i, all_ in enumerate(CLUSTERS) for j, one in enumerate(all_)]


def changed(letters=str, name=str):
    return [(name(title), letters(one)) for title, one in READS]


def wrapped(letters):
    return "\n".join(textwrap.wrap(letters, 25))


def read(reads, strands=None, name="reads"):
    for path, content in (("strands", strands or fasta(STRANDS)), (name, reads)):
        Path(path).write_bytes(content.encode() if isinstance(content, str) else content)
    return cp.read_capture("strands", name)


def letters_in(capture):
    return ["".join("ACGTN"[one] for one in read) for read in capture.received]


SPELLINGS = {
    "fasta": fasta(READS),
    "wrapped": fasta(changed(wrapped)),
    "lower case": fasta(changed(str.lower)),
    "rna": fasta(changed(lambda one: one.replace("T", "U"))),
    "gaps and spaces": fasta(changed(lambda one: f"{one[:9]}--{one[9:20]} {one[20:]}\t")),
    "reverse complements": fasta(changed(turned)),
    "descriptions": fasta(changed(name=lambda one: f"{one} runid=5 ch=1 müller")),
    "underscores": fasta(changed(name=lambda one: one.replace("/", "_read"))),
    "dots": fasta(changed(name=lambda one: one.replace("/", "."))),
    "spaces": fasta(changed(name=lambda one: " " + one.replace("/", " "))),
    "interleaved": fasta(READS[::2] + READS[1::2]),
    "comments": "Run of May\n; old style\n\n" + fasta(READS).replace("\n>", "\n\n# next\n>"),
    "windows": fasta(READS).replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": fasta(READS).encode("utf-16"),
    "no last newline": fasta(READS).strip(),
    "fastq": fastq(READS),
    "fastq with names twice": "".join(f"@{a}\n{b}\n+{a}\n{'+' * len(b)}\n" for a, b in READS),
    "wrapped fastq": "".join(f"@{a}\n{wrapped(b)}\n+\n{wrapped('@' * len(b))}\n" for a, b in READS),
    "gzip": gzip.compress(fastq(READS).encode()),
    "gzip in blocks": b"".join(gzip.compress(fasta([one]).encode()) for one in READS),
    "clusters": "".join("=====\n" + "\n".join(one) + "\n" for one in CLUSTERS),
    "closed clusters": "".join("\n".join(one) + "\n=====\n" for one in CLUSTERS),
}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_gives_the_same_reads(spelling):
    capture = read(SPELLINGS[spelling])
    assert letters_in(capture) == [one for _, one in READS]
    numbers = [2 * one[::2] + one[1::2] for one in capture.sent]
    assert ["".join("ACGT"[one] for one in word) for word in numbers[::2]] == SENT
    assert ("24 reads are reverse" in capture.alignment) == (spelling == "reverse complements")


def test_strands_may_be_bare_lines_or_have_names_of_several_words():
    expected = [one for _, one in READS]
    assert letters_in(read(SPELLINGS["clusters"], "\n".join(SENT))) == expected
    named = fasta((f"oligo {i + 1}", one) for i, one in enumerate(SENT))
    reads = changed(name=lambda one: "oligo " + one[1:].replace("/", " read "))
    assert letters_in(read(fasta(reads), named)) == expected
    assert letters_in(cp.Capture(SENT, CLUSTERS)) == expected


def test_unknown_bases_and_empty_reads_are_kept():
    reads = [("s1/0", "NR" + SENT[0][2:]), ("s2", ""), ("s3", SENT[2])]
    for text in (fasta(reads), fastq(reads)):
        capture = read(text)
        assert letters_in(capture) == ["NN" + SENT[0][2:], "", SENT[2]]
        assert capture.alignment == "9 strands have no read, and are left out"


def test_reads_whose_names_do_not_tell_are_matched_by_their_bases():
    misleading = [(f"s{number + 1}", one) for number, one in enumerate(SENT[::-1])]
    for text in (fasta(("x", one) for one in SENT), fasta(misleading), "\n".join(SENT[::-1])):
        capture = read(text)
        assert letters_in(capture) == list(SENT)
        assert capture.alignment.startswith("reads are matched by their bases")


def test_a_name_must_end_at_a_separator():
    with pytest.warns(cp.InputWarning, match="1 of 25 reads, like 's13/0', do not begin with"):
        assert len(read(fasta([*READS, ("s13/0", SENT[0])]))) == 24


@pytest.mark.parametrize(
    ("reads", "strands", "message"),
    [
        (fasta(READS).replace("s2/0\n", "s2/0\nX"), None, "line 5: 's2/0' has 'X' at place 1"),
        (fastq(READS)[:-9], None, "line 93: '@s12/1' lacks its . and a quality for each"),
        (fasta(STRANDS), fasta(READS), "swap the files"),
        (fasta([("x", "ACGT" * 9)]), None, "Nor is any like a strand"),
        (fasta(READS), fasta(STRANDS * 2), "line 25: line 1 has this name too"),
        (fasta(READS), fasta([("s0", "ACGN"), *STRANDS]), "'s0' on line 1 has an unknown symbol"),
        ("ACGTACGT\n" * 11, None, "11 reads or clusters for 12 strands"),
        (fasta(READS)[6:], None, "line 1: this sequence has no name"),
        (gzip.compress(b"BAM\1" + bytes(99)), None, "is not FASTA or FASTQ"),
        ("\n", None, "holds no sequences"),
    ],
    ids=range(10),
)
def test_what_is_wrong_is_named(reads, strands, message):
    with pytest.raises(ValueError, match=message):
        read(reads, strands)


def test_reads_alone_are_no_trace(cli):
    Path("reads.fq").write_text(fastq(READS))
    assert "give --sent and --received" in cli("fit reads.fq", status=2).err


def test_bits_are_read_too():
    sent, clusters = pool(3, 40, 1, letters="01")
    capture = read(
        fasta((i, one[0]) for i, one in enumerate(clusters)), fasta(enumerate(sent)), "reads.fa"
    )
    assert repr(capture) == "<Capture of 3 reads of 3 strands of 40 bits>"
    assert np.array_equal(capture.received[2], list(map(int, clusters[2][0])))


def test_a_log_of_bits_with_titles_and_rules_is_not_taken_for_reads():
    bits = np.random.default_rng(0).integers(0, 2, 600)
    sent, got = (
        f"{'#' * 80}\n> run 1\n{''.join(map(str, one))}\n"
        for one in (bits, bits ^ (np.arange(600) % 50 == 7))
    )
    assert repr(read(got, sent)) == "<Capture of 1 sequences, 600 bits, 600 hard decisions>"
