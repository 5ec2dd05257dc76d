"""Fitted rates of insertions and deletions against those that made the reads."""

import json
from pathlib import Path

import numpy as np
import pytest
from strands import fasta, pool, strands, turned

import convpolar as cp
from convpolar._channels.channel import arguments_of


def report(cli, sent, clusters, *flags):
    Path("sent.fa").write_text(fasta(enumerate(sent)))
    Path("got.fa").write_text(fasta((i, one) for i, all_ in enumerate(clusters) for one in all_))
    return json.loads(cli("fit --sent sent.fa --received got.fa --json", *flags).out)


@pytest.mark.parametrize("letters", ["01", "ACGT"])
def test_independent_errors_get_their_rates_and_no_more_parameters(letters):
    """500 to 1,500 events each: 3 deviations are 13% to 8%, if the alignments were known."""
    capture = cp.Capture(*pool(500, 100, 1, 0, letters, insert=0.01, delete=0.03, substitute=0.02))
    expected = {"p_insert": 0.01, "p_delete": 0.03, "p_substitute": 0.02, "alphabet": len(letters)}
    assert arguments_of(cp.fit(capture)) == pytest.approx(expected, rel=0.15)


@pytest.mark.slow
@pytest.mark.long
def test_runs_are_found_among_unrelated_and_reversed_reads(cli):
    sent, clusters = pool(250, 100, 2, 1, again=0.4, run=0.5)
    others = strands(50, 100, np.random.default_rng(2))
    clusters = [[a, turned(b), *others[i : i + 1]] for i, (a, b) in enumerate(clusters)]
    found = report(cli, sent, clusters, "--out channel.json")
    rates = {"p_insert": 0.02, "insertion_run": 1 / 0.6, "deletion_run": 2}
    assert {name: found[name] for name in rates} == pytest.approx(rates, rel=0.15)
    assert (found["unrelated"], found["pairing"]) == (50, "250 reads are reverse complements")
    assert "p_delete_again=0." in found["with_runs"]
    assert not any("filtered" in note for note in found["notes"])
    assert cp.Channel.load("channel.json").p_insert == found["p_insert"]
    assert Path("channel-fit.png").exists()


def test_transitions_are_told_from_other_substitutions():
    channel = cp.InsertionDeletion(0.01, 0.01, 0.04, 4, transition_share=0.8)
    sent = np.random.default_rng(0).integers(0, 2, (200, 200))
    words = (2 * sent[:, ::2] + sent[:, 1::2], channel.transmit(sent, rng=1))
    capture = cp.Capture(*(["".join("ACGT"[s] for s in one) for one in all_] for all_ in words))
    assert cp.fit(capture).transition_share == pytest.approx(0.8, abs=0.05)


@pytest.mark.slow
@pytest.mark.long
def test_reads_that_were_chosen_or_left_untrimmed_get_a_note(cli):
    sent, clusters = pool(150, 60, 3)
    kept = [[one for one in all_ if abs(len(one) - 60) < 2] for all_ in clusters]
    assert "filtered by length: all have 59 to 61 bases" in report(cli, sent, kept)["notes"][0]
    longer = [["GATTACAGATTACA" + all_[0]] for all_ in clusters]
    assert any("adapters or primers" in one for one in report(cli, sent, longer)["notes"])


def test_perfect_reads_and_hopeless_ones():
    sent, _ = pool(50, 60, 0)
    assert 0 < cp.fit(cp.Capture(sent, sent)).p_delete < 1e-4
    with pytest.raises(ValueError, match="most reads are nothing like their strands"):
        cp.fit(cp.Capture(sent, sent[::-1]))
    with pytest.raises(ValueError, match="holds reads, not samples"):
        cp.fit_samples(cp.Capture(sent, sent))


@pytest.mark.slow
@pytest.mark.long
def test_nanopore_reads(third_party):
    files = (third_party / "nanopore" / f"{name}.fasta" for name in ("references", "reads"))
    channel = cp.fit(capture := cp.read_capture(*files))
    assert repr(capture) == "<Capture of 3,992 reads of 998 strands of 110 bases>"
    excess = channel.p_insert / (1 - channel.p_insert_again) - channel.p_delete
    assert 110 * excess == pytest.approx(np.mean(list(map(len, capture.received))) - 110, abs=0.05)
