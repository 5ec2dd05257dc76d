"""From a file to a pool of strands, and back from reads without names."""

import gzip
import io
import json
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein

import convpolar as cp
from convpolar._alignment.capture import measured_in
from convpolar._channels.letters import as_letters
from convpolar._codecs.cluster_decoder import CLEAN, ClusterDecoder
from convpolar._streams import pool as pools

pytestmark = pytest.mark.slow

SPEC = "indel:p_insert=0.012,p_delete=0.02,p_substitute=0.022,alphabet=4"
LINK = cp.InsertionDeletion(0.012, 0.02, 0.022, 4, depth=4)
CODE = cp.design(LINK, 220, 176, crc="crc11", scramble=True, frames=600)
CONTENT = np.random.default_rng(0).bytes(3000)
PRIMERS = "ATAATTGGCTCCTGCTTGCA", "AATGTAGGCGGAAAGTGCAA"


def sequences(fasta):
    return fasta.decode().split()[1::2]


def fasta(reads):
    return "".join(f">same\n{read}\n" for read in reads).encode()


def strands_of(content=CONTENT, code=CODE, **options):
    cp.encode_stream(io.BytesIO(content), sink := io.BytesIO(), code, format="fasta", **options)
    return sequences(sink.getvalue())


def reads_of(strands, channel=LINK, **options):
    cp.transmit_stream(io.BytesIO(fasta(strands)), sink := io.BytesIO(), channel, **options)
    return sequences(sink.getvalue())


def decoded(reads, code=CODE, **options):
    source = io.BytesIO(reads if isinstance(reads, bytes) else fasta(reads))
    recovery = cp.decode_stream(source, sink := io.BytesIO(), code, **options)
    return sink.getvalue(), recovery


def random_bases(rng, size):
    return as_letters(rng.integers(0, 4, size), 4)


def turned(read):
    return read.translate(str.maketrans("ACGT", "TGCA"))[::-1]


@pytest.mark.parametrize("content", [b"", b"x", bytes(3000), CONTENT], ids=len)
def test_a_file_comes_back_from_uneven_coverage_and_dropouts(content):
    reads = reads_of(strands_of(content, redundancy=1), depth=6, spread=0.5, dropout=0.05)
    back, recovery = decoded(reads)
    assert (back, recovery.intact) == (content, True)


def test_the_error_rates_are_learned_from_the_reads():
    worse = cp.InsertionDeletion(0.005, 0.09, 0.11, 4)
    back, recovery = decoded(reads_of(strands_of(), worse, depth=20))
    assert back == CONTENT
    assert recovery.channel.p_delete == pytest.approx(0.09, rel=0.15)
    assert recovery.channel.p_substitute == pytest.approx(0.11, rel=0.15)


def test_a_code_that_names_no_channel_of_reads_still_takes_them():
    code = cp.design(cp.BSC(0.02), 200, 150, crc="crc11", scramble=True)
    assert decoded(reads_of(strands_of(code=code), depth=8), code, format="fasta")[0] == CONTENT


def test_single_reads_serve_too():
    quiet = cp.InsertionDeletion(0.003, 0.004, 0.004, 4)
    assert decoded(reads_of(strands_of(), quiet, depth=1), channel=quiet)[0] == CONTENT


def test_a_pool_of_bits():
    channel = cp.InsertionDeletion(0.002, 0.004)
    code = cp.design(channel, 128, 64, crc="crc11", scramble=True, frames=500)
    assert (
        decoded(reads_of(strands_of(CONTENT[:500], code), channel, depth=2), code)[0]
        == CONTENT[:500]
    )


def test_no_tree_is_spent_once_there_is_enough(monkeypatch):
    stages, attempt = Counter(), ClusterDecoder.attempt

    def noted(self, clusters, stage):
        stages[stage] += len(clusters)
        return attempt(self, clusters, stage)

    monkeypatch.setattr(ClusterDecoder, "attempt", noted)
    assert decoded(reads_of(strands_of(), depth=12))[0] == CONTENT
    assert set(stages) == {CLEAN}
    assert decoded(reads_of(strands_of(), depth=3))[0] == CONTENT
    assert set(stages) == {CLEAN, 0}


@pytest.mark.parametrize("primers", [None, PRIMERS])
def test_foreign_reads_chimeras_and_fragments_do_no_harm(primers):
    rng, strands = np.random.default_rng(0), strands_of(primers=primers, redundancy=0.04)
    size = len(strands[0])
    places = zip(
        rng.choice(strands, (200, 2)), rng.integers(size // 4, 3 * size // 4, 200), strict=True
    )
    chimeras = [one[:place] + other[place:] for (one, other), place in places]
    fragments = [
        one[: rng.integers(10, size)][rng.integers(9) :] for one in rng.choice(strands, 200)
    ]
    foreign = [random_bases(rng, length) for length in [0, 5, 50_000, *[size] * 300]]
    foreign.append("MKLVXE")
    reads = [*reads_of(strands, depth=6), *reads_of([*chimeras, *fragments], depth=1), *foreign]
    assert decoded(rng.permutation(np.array(reads, object)), primers=primers)[0] == CONTENT


@pytest.mark.long
def test_a_strand_with_100_000_reads_does_no_harm():
    strands = strands_of()
    reads = [*reads_of(strands[:1], depth=100_000), *reads_of(strands, depth=4)]
    assert decoded(np.random.default_rng(0).permutation(reads))[0] == CONTENT


@pytest.mark.parametrize("held", [1 << 27, 60_000])
def test_reads_are_taken_in_rounds_and_only_until_the_file_is_whole(held, monkeypatch):
    monkeypatch.setattr(pools, "_NEW_SYMBOLS", 20_000)
    monkeypatch.setattr(pools, "_HELD_SYMBOLS", held)
    source = io.BytesIO(fasta(reads_of(strands_of(), depth=100)))
    recovery = cp.decode_stream(source, sink := io.BytesIO(), CODE)
    assert (sink.getvalue(), recovery.unread) == (CONTENT, None)
    assert source.tell() < len(source.getvalue()) / 2


def test_the_errors_of_real_nanopore_reads_with_adapters_in_a_file_that_is_cut_off(third_party):
    folder, rng = third_party / "nanopore", np.random.default_rng(0)
    real = measured_in(cp.read_capture(folder / "references.fasta", folder / "reads12.fasta.gz"))
    reads = []
    for strand, first in zip(strands_of(redundancy=0.1), real.firsts, strict=False):
        sent = as_letters(real.words(first[None]).reshape(-1, 2) @ [2, 1], 4)
        for read in (as_letters(one, 4) for one in real.reads[first : first + 4]):
            parts = (
                strand[step.src_start : step.src_end]
                if step.tag == "equal"
                else read[step.dest_start : step.dest_end]
                for step in Levenshtein.opcodes(sent, read)
            )
            whole = random_bases(rng, 30) + "".join(parts).join(PRIMERS) + random_bases(rng, 12)
            reads.append(turned(whole) if rng.random() < 0.5 else whole)
    fastq = "".join(
        f"@x\r\n{read}\r\n+\r\n{'@' * len(read)}\r\n" for read in rng.permutation(reads)
    )
    with pytest.warns(cp.InputWarning, match="cut off. Only the reads before"):
        assert decoded(gzip.compress(fastq.encode())[:-200], primers=PRIMERS)[0] == CONTENT


@pytest.mark.parametrize("content", [b"", CONTENT], ids=len)
@pytest.mark.parametrize(
    ("run", "gc"), [(3, (0.4, 0.6)), (4, (0.5, 0.5)), (None, (0.55, 1)), (3, None)]
)
def test_every_strand_keeps_to_the_limits(run, gc, content):
    said = []
    strands = strands_of(content, max_run=run, gc=gc, primers=PRIMERS, on_summary=said.append)
    shares = [len(re.findall("[GC]", one)) / len(one) for one in strands]
    assert (gc or (0, 1))[0] <= min(shares) <= max(shares) <= (gc or (0, 1))[1]
    assert not run or not any(re.search(rf"(.)\1{{{run}}}", one) for one in strands)
    assert re.fullmatch(
        rf"{len(strands)} strands of 110 bases .* cost [0-6] bits? a strand", said[0]
    )
    assert decoded(strands[len(strands) // 6 :], primers=PRIMERS)[0] == content


def test_a_pool_is_drawn_as_asked():
    rng = np.random.default_rng(0)
    strands = [random_bases(rng, 30 + number % 2) for number in range(4000)]
    reads = reads_of(strands, cp.InsertionDeletion(alphabet=4), depth=10, spread=0.5, dropout=0.2)
    numbers = {one: number for number, one in enumerate(strands)}
    owners = np.array([numbers.get(read, numbers.get(turned(read))) for read in reads])
    counts = np.bincount(owners, minlength=4000)
    assert np.mean(counts == 0) == pytest.approx(0.2, abs=0.025)
    assert counts[counts > 0].mean() == pytest.approx(10, rel=0.04)
    assert counts[counts > 0].var() == pytest.approx(10 + 25, rel=0.15)
    assert np.mean([read in numbers for read in reads]) == pytest.approx(0.5, abs=0.015)
    assert abs(np.corrcoef(owners[1:], owners[:-1])[0, 1]) < 0.03


def test_bare_named_reads_are_decoded_together():
    strands = strands_of(CONTENT[:440], raw=True, primers=PRIMERS)
    named = [
        f">strand{number}/{copy}\n{read}\n"
        for number, strand in enumerate(strands)
        for copy, read in enumerate(reads_of([strand], depth=5, seed=number))
    ]
    single = cp.InsertionDeletion(0.012, 0.02, 0.022, 4, 3)
    for channel in (None, single):
        options = {"raw": True, "primers": PRIMERS, "channel": channel, "list_size": 4}
        assert decoded("".join(named).encode(), **options)[0] == CONTENT[:440]


@pytest.fixture
def sequenced(cli):
    CODE.save("code.json")
    Path("file").write_bytes(CONTENT)
    primers = f"--primers {','.join(PRIMERS)}"
    assert "net bits a base" in cli("encode file --code code.json --out pool.fasta", primers).err
    cli(f"transmit pool.fasta --channel {SPEC} --depth 4 --out reads.fasta")
    return primers


@pytest.mark.long
def test_too_few_reads_are_one_line_and_a_second_run_adds_to_them(cli, sequenced):
    lines = Path("reads.fasta").read_text().splitlines(keepends=True)
    Path("first.fa").write_text("".join(lines[:500]))
    Path("second.fa.gz").write_bytes(gzip.compress("".join(lines[500:]).encode("utf-16")))
    said = cli("decode first.fa --code code.json --out back --list-size 4", sequenced, status=1).err
    assert re.fullmatch(r".* bytes are missing, .* needs about \d+ more frames; .*\n", said)
    cli("decode first.fa second.fa.gz --code code.json --out back", sequenced)
    assert Path("back").read_bytes() == CONTENT


@pytest.mark.usefixtures("small_budgets")
@pytest.mark.long
def test_a_plan_on_unlabelled_reads_holds_for_a_pool(cli, sequenced):
    line = "plan --sent pool.fasta --received reads.fasta -n 220 --depth 4 --goodput --list-size 4"
    report = json.loads(cli(line, sequenced, "--file-size 3kB --json --out planned.json").out)
    assert 1.4 < report["net_rate"] < report["goodput"] < 1.9
    assert report["rival_goodput"]["value"] > 1.3
    code = cp.Code.load("planned.json")
    strands = strands_of(code=code, redundancy=report["redundancy"])
    assert (code.channel.depth, len(strands)) == (4, report["file_frames"])
    assert decoded(reads_of(strands, seed=1), code)[0] == CONTENT


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("decode reads.fasta --list-size 1", 1, "give any --primers"),
        ("decode reads.fasta --primers ACGTACGTACGTAAGG,TTGGAACCTTGGAACC", 1, "lack the primers"),
        ("decode reads.fasta --primers ACGTACGT", 2, "two sequences"),
        ("decode file", 2, "not text"),
        ("encode file --format fasta --primers ACGT,ACGTACGT", 2, "8 to 64 bases"),
        ("encode file --format fasta --primers ACGTAAAA,ACGTACGT --max-run 3", 2, "primer itself"),
        ("encode file --format fasta --max-run 1", 2, "loosen the limits"),
        ("encode file --format fasta --gc 40:60", 2, "gc"),
        ("encode file --format fasta --gc 0.5", 2, "such as 0.4:0.6"),
        ("encode file --format fasta --raw --max-run 3", 2, "raw strands have none"),
        ("encode file --max-run 3", 2, "are for strands"),
    ],
)
def test_a_mistake_is_named(cli, sequenced, line, status, cause):
    assert cause in cli(line, "--code code.json --out out", status=status).err
    assert not list(Path().glob("out*"))


def test_a_depth_is_only_for_reads(cli):
    Path("file").write_bytes(b"x")
    assert "for strands" in cli("transmit file --channel bsc:p=0.1 --depth 2 -o out", status=2).err
    assert "is for reads" in cli("plan bsc:p=0.1 -n 64 -k 8 --depth 2", status=2).err
