"""From messages to strands, and from their reads back."""

import gzip
import io
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from strands import fasta, fastq, read_of, records_in, strands, turned
from support import UNSCRAMBLED

import convpolar as cp

pytestmark = UNSCRAMBLED

CHANNEL = cp.InsertionDeletion(0.02, 0.03, 0.02, alphabet=4, max_drift=3)
DATA = np.random.default_rng(0).bytes(6 * 40)
MESSAGES = np.frombuffer(DATA, np.uint8).reshape(40, 6)


@cache
def code_of(family="convolutional", crc="crc11"):
    """It is plain, so a read of A's is a codeword, and so is a polar one's reverse complement."""
    return cp.design(CHANNEL, 128 if family == "polar" else 100, 48, family, crc=crc, frames=600)


def encoded(code):
    cp.encode_stream(io.BytesIO(DATA), sink := io.BytesIO(), code, raw=True, format="fasta")
    return records_in(sink.getvalue().decode())


def decoded(text, code):
    """The messages, and which are `ok`."""
    source, sink, flags = io.BytesIO(text.encode()), io.BytesIO(), io.BytesIO()
    cp.decode_stream(source, sink, code, raw=True, ok=flags)
    messages = np.frombuffer(sink.getvalue(), np.uint8).reshape(-1, 6)
    return messages, np.array(flags.getvalue().split()) == b"1"


def test_bases_are_the_pairs_of_bits_in_order():
    code, sink = cp.Code(8, range(8), systematic=True), io.BytesIO()
    word = code.encode([0, 0, 0, 1, 1, 0, 1, 1])
    cp.encode_stream(io.BytesIO(b"\x1b"), sink, code, raw=True, format="fasta")
    bases = {(0, 0): "A", (0, 1): "C", (1, 0): "G", (1, 1): "T"}
    assert sink.getvalue().decode() == fasta(
        [("strand0", "".join(bases[*one] for one in word.reshape(4, 2)))]
    )


def test_shuffled_reads_of_either_direction_return_to_their_places(family):
    code, rng = code_of(family), np.random.default_rng(1)
    reads = [
        (f"{name}_r{turn}", (turned if rng.random() < 0.5 else str)(read_of(strand, rng)))
        for name, strand in encoded(code)
        for turn in range(3 * (name != "strand7"))
    ]
    reads += [("strand9/x", one) for one in ("", "ACGT" * 200, *strands(1, 50, rng))]
    messages, ok = decoded(fastq(reads[i] for i in rng.permutation(len(reads))), code)
    assert np.flatnonzero(~ok).tolist() == [7]
    assert np.array_equal(messages[ok], MESSAGES[ok])


def test_a_second_read_saves_what_the_first_lost():
    code, rng = code_of(), np.random.default_rng(2)
    sent = [one for _, one in encoded(code)]
    first, second = (
        [(f"oligo-{99 - i}/{turn}", read_of(one, rng, 0.04, 0.06)) for i, one in enumerate(sent)]
        for turn in (1, 2)
    )
    apart = [decoded(fasta(one), code)[1] for one in (first, second)]
    messages, ok = decoded(fasta(first + second), code)
    assert max(apart[0].sum(), apart[1].sum()) < ok.sum()
    assert np.array_equal(ok, apart[0] | apart[1])
    assert np.array_equal(messages[ok], MESSAGES[ok])


def test_without_a_crc_noise_is_not_ok_and_nor_is_a_direction_that_cannot_be_told():
    noise = fasta(enumerate(strands(40, 50, np.random.default_rng(3))))
    assert not decoded(noise, code_of(crc=None))[1].any()
    plain, polar = code_of(crc=None), code_of("polar", None)
    messages, ok = decoded(fasta((name, turned(one)) for name, one in encoded(plain)), plain)
    assert ok.all()
    assert np.array_equal(messages, MESSAGES)
    messages, ok = decoded(fasta(encoded(polar)), polar)
    assert not ok.any()
    assert np.array_equal(messages, MESSAGES)


def test_names_that_would_merge_strands_are_refused():
    sent = [one for _, one in encoded(code_of())]
    assert (
        len(decoded(fasta((f"consensus_{i}", one) for i, one in enumerate(sent)), code_of())[0])
        == 40
    )
    assert np.array_equal(decoded("\n".join(sent), code_of())[0], MESSAGES)
    with pytest.raises(ValueError, match="line 3: 'run1_0' and 'run1_1' are taken for reads of"):
        decoded(fasta((f"run1_{i}", one) for i, one in enumerate(sent)), code_of())


def test_names_that_merge_strands_of_several_reads_are_refused_or_named():
    sent = [one for _, one in encoded(code_of())]
    reads = [(i, turn, strand) for i, strand in enumerate(sent) for turn in range(3)]
    with pytest.raises(ValueError, match="'pool1_oligo0_r0' and 'pool1_oligo1_r0' are taken for"):
        decoded(fasta((f"pool1_oligo{i}_r{turn}", one) for i, turn, one in reads), code_of())
    one_merged = [(f"{i or 1}/{i}-{turn}", one) for i, turn, one in reads[1:]]
    with pytest.warns(cp.InputWarning, match="In 1 of 39 such groups"):
        messages, _ = decoded(fasta(one_merged), code_of())
    assert np.array_equal(messages, MESSAGES[1:])


@pytest.mark.parametrize(("good", "wins"), [(1, False), (2, True), (3, True)])
@pytest.mark.parametrize("junk", ["A" * 50, "another strand"])
def test_one_bad_read_does_not_outvote_good_ones(good, wins, junk):
    code, rng = code_of(), np.random.default_rng(4)
    (name, strand), (_, other) = encoded(code)[:2]
    reads = [other if junk == "another strand" else junk, turned(strand)]
    reads += [read_of(strand, rng) for _ in range(good - 1)]
    with pytest.warns(cp.InputWarning, match="hold different messages"):
        messages, ok = decoded(fasta((f"{name}/{i}", one) for i, one in enumerate(reads)), code)
    assert ok.tolist() == [wins]
    assert np.array_equal(messages, MESSAGES[:1]) == wins


def test_the_numbers_of_strands_hold_or_are_refused(cli):
    code_of().save("code.json")
    records = sorted(encoded(code_of()))  # As text: 1, 10, 11 and so on.
    capitals = [(name.title() if name == "strand7" else name, one) for name, one in records]
    assert np.array_equal(decoded(fasta(capitals), code_of())[0], MESSAGES)
    for name, cause in (("srand7", "has no number"), ("strand9999999", "9,999,959 earlier")):
        Path("reads.fa").write_text(fasta([*records, (name, records[0][1])]))
        error = cli("decode reads.fa --code code.json --raw -o out", status=2).err
        assert f"line 81: '{name}'" in error
        assert cause in error


@pytest.mark.parametrize("alphabet", [2, 4])
def test_the_commands(cli, alphabet):
    channel = f"--channel indel:p_insert=0.005,p_delete=0.01,alphabet={alphabet},max_drift=3"
    cp.design(
        cp.InsertionDeletion(0.005, 0.01, 0, alphabet, 3), 96, 48, crc="crc11", frames=300
    ).save("code.json")
    Path("data").write_bytes(DATA)
    cli("encode data --code code.json --raw -o strands.fasta")
    reads = "".join(cli(f"transmit strands.fasta --seed {one}", channel).out for one in (1, 2, 3))
    assert len({len(letters) for _, letters in records_in(reads)}) > 2
    Path("reads.gz").write_bytes(gzip.compress(reads.encode()))
    cli("decode reads.gz --code code.json --raw --format fasta -o back")
    assert Path("back").read_bytes() == DATA


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("encode data --code code.json --raw -o x.fa --invert", "are for samples, not for fasta"),
        (
            "decode reads.fa --code code.json --raw --learn",
            "--learn cannot be used with bare reads",
        ),
        ("decode reads.fa --code code.json --raw --channel bsc:p=0.1", "reads need a channel with"),
        ("decode reads.fa --code code.json --raw --channel indel", "give it alphabet=4"),
        ("decode data --code code.json --raw", "is not FASTA or FASTQ"),
        ("transmit data --channel indel", "is not FASTA or FASTQ"),
        ("transmit reads.fa --channel bsc:p=0.1 -o x.fa", "reads need a channel with"),
        ("export code.json -o c", "no insertions or deletions"),
        ("plan indel:p_delete=0.01 -n 32 -k 8 --max-ram 1MB", "no insertions or deletions"),
        ("simulate --code code.json --decoder interleaved", "no detector"),
        ("simulate --code code.json --decoder memoryless", "no form without memory"),
        ("simulate --code code.json --sampling importance", "importance sampling does not work"),
        ("simulate --code code.json --trace data --no-invert", "has insertions and deletions"),
        ("simulate --channel indel -n 64 -k 30 --family nr-uplink", "5G's codes cannot"),
        ("design --channel indel:alphabet=4 -n 64 -k 30 --order interleaved", "bit-reversed"),
        ("design --channel indel -n 64 -k 30 --method first-error", "use method='genie'"),
    ],
)
def test_what_cannot_work_is_refused_by_name(cli, command, message):
    code_of().save("code.json")
    Path("data").write_bytes(DATA if "--trace" not in command else b"0001" * 100)
    Path("reads.fa").write_text(fasta(encoded(code_of())))
    assert message in cli(command, status=2).err
