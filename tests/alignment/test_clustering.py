"""Primers and clusters in unlabelled reads."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rapidfuzz.distance import Levenshtein
from support import SEEDS

import convpolar as cp
from convpolar._alignment import read_index
from convpolar._alignment.capture import measured_in
from convpolar._alignment.clustering import clusters_in
from convpolar._alignment.primers import Primers, _masks
from convpolar._alignment.read_index import ReadIndex, chance_distance, distances, turned
from convpolar._kernels.searching import find_primers

ILLUMINA = "ATAATTGGCTCCTGCTTGCA,AATGTAGGCGGAAAGTGCAA"


def bases(rng, size):
    return rng.integers(0, 4, size, np.uint8).tobytes()


@given(SEEDS, st.sampled_from([8, 20, 64]))
def test_a_primers_distances_are_the_least_over_all_places_to_begin(seed, size):
    rng = np.random.default_rng(seed)
    primer, read, work = bases(rng, size), bases(rng, 70), np.empty((2, 71), np.int64)
    masks = np.array([_masks(primer), _masks(primer[::-1])], np.uint64)
    symbols, cuts = np.frombuffer(bytearray(read), np.uint8), np.empty((1, 3), np.int64)
    find_primers(symbols, np.array([70]), masks, np.array([size, size, 30]), work, cuts)
    table = np.array(
        [[Levenshtein.distance(primer, read[i:j]) for j in range(71)] for i in range(71)]
    )
    assert np.array_equal(work, [table.min(axis=0), table.min(axis=1)])


def test_primers_are_found_despite_errors_and_adapters():
    rng, primers = np.random.default_rng(0), Primers.of(ILLUMINA.lower())
    inserts = [bases(rng, 100) for _ in range(300)]
    reads = []
    for insert in inserts:
        head, tail = (one[:5] + one[6:12] + b"\4" + one[13:] for one in primers)
        read = bases(rng, rng.integers(80)) + head + insert + tail + bases(rng, rng.integers(80))
        reads.append(turned(read) if rng.random() < 0.5 else read)
    assert primers.off_reads(reads, 100) == inserts
    assert primers.off_reads([b"", *(bases(rng, 200) for _ in range(300))], 100).count(None) > 285


def test_chance_does_not_come_near():
    rng = np.random.default_rng(0)
    for size in (20, 60, 150, 600):
        found = distances(bases(rng, size), [bases(rng, size) for _ in range(5000)])
        assert found.min() > chance_distance(size)


@pytest.mark.parametrize("most_entries", [1 << 25, 40_000])
def test_the_index_finds_what_a_search_of_all_reads_does(most_entries, monkeypatch):
    monkeypatch.setattr(read_index, "_MOST_ENTRIES", most_entries)
    rng, channel = np.random.default_rng(0), cp.InsertionDeletion(0.02, 0.02, 0.02, 4, depth=5)
    reads = [one.tobytes() for one in channel.transmit(rng.integers(0, 2, (200, 240)), rng).flat]
    reads[::2] = map(turned, reads[::2])
    index = ReadIndex(reads)
    for read in reads[::20]:
        nearest = np.minimum(distances(read, reads), distances(turned(read), reads))
        assert set(index.near(read, 32).rows) == set(np.flatnonzero(nearest < 0.4))


def test_real_nanopore_reads_fall_into_their_strands(third_party):
    folder, rng = third_party / "nanopore", np.random.default_rng(0)
    known = measured_in(cp.read_capture(folder / "references.fasta", folder / "reads12.fasta.gz"))
    rows = rng.permutation(4000)
    reads = [known.reads[row].tobytes() for row in rows]
    owners = {
        way(read): known.strands[row]
        for read, row in zip(reads, rows, strict=True)
        for way in (bytes, turned)
    }
    reads[::2] = map(turned, reads[::2])
    found = [Counter(map(owners.get, cluster)) for cluster in clusters_in(reads, 110)]
    # Some pairs of these strands are only 28 edits apart, as no two codewords would be.
    assert sum(one.total() - max(one.values()) for one in found) < 0.01 * len(reads)
    assert len(found) < 1.1 * len(set(owners.values()))


def test_the_reads_of_illumina_are_matched_by_their_bases(third_party):
    folder = third_party / "illumina"
    capture = cp.read_capture(folder / "strands.fasta", folder / "reads.fastq.gz", primers=ILLUMINA)
    reads = measured_in(capture)
    assert (set(reads.uses), reads.dropouts) == ({160}, pytest.approx(0.05, abs=0.002))
    assert len(capture) > 0.99 * 8331
