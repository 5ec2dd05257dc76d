"""Simulations, replays and plans under insertions and deletions."""

import itertools
import json

import numpy as np
import pytest
from strands import pool
from support import counts, frames, same_rate

import convpolar as cp
from convpolar._alignment.capture import measured_in
from convpolar._channels.channel import frames_of, likelihood_of
from convpolar._channels.letters import in_rows
from convpolar._planning.counting import SlipCounter, reed_solomon_codes
from convpolar._planning.trials import link_for

CHANNEL = cp.InsertionDeletion(0.02, 0.03, 0.02, alphabet=4, max_drift=3)


@pytest.fixture(scope="module")
def code():
    return cp.design(CHANNEL, 64, 32, crc="crc8", frames=1000, scramble=True)


def test_a_read_out_of_range_is_a_lost_frame(code):
    messages, reads = frames(code, cp.InsertionDeletion(alphabet=4), 4)
    given = [reads[0], np.tile(reads[1], 9), reads[2][:0], "".join("ACGT"[one] for one in reads[3])]
    decoded = cp.Decoder(code, CHANNEL, 4).decode_detailed(given)
    assert decoded.ok.tolist() == [True, False, False, True]
    assert np.array_equal(decoded.messages[::3], messages[::3])
    assert decoded.confidence[0] > 0.99
    with pytest.warns(cp.InputWarning, match="8 of 8 reads are far from 32 bases"):
        cp.Decoder(code, CHANNEL).decode([given[1]] * 8)
    shredder = cp.InsertionDeletion(p_delete=0.95, alphabet=4)
    lost = cp.simulate(code, shredder, cp.Decoder(code, CHANNEL), max_frames=50)
    assert (lost.frame_errors, lost.detected_errors) == (50, 50)


def test_batches_keep_their_shape(code):
    decoder, messages = cp.Decoder(code, CHANNEL), np.zeros((2, 3, 32), np.uint8)
    messages[..., ::3] = 1
    reads = cp.InsertionDeletion(alphabet=4).transmit(code.encode(messages))
    for given in (reads, reads.tolist(), np.array(reads.tolist())):
        assert np.array_equal(decoder.decode(given), messages)
    assert decoder.decode(reads[0, 0]).shape == (32,)
    assert decoder.decode(CHANNEL.transmit(np.zeros((0, 64)))).shape == (0, 32)
    with pytest.raises(ValueError, match=r"received\[1\]\[0\] is 5: a symbol must be"):
        decoder.decode([[0, 1], [5]])


@pytest.mark.slow
@pytest.mark.long
def test_a_replay_of_other_strands_loses_what_a_simulation_does(code):
    decoder, capture = cp.Decoder(code, CHANNEL), cp.Capture(*pool(2500, 32, 1))
    replayed = cp.simulate(code, capture, decoder, max_errors=None)
    assert replayed.frames == 2500 > 20 * replayed.undetected_errors
    assert same_rate(cp.simulate(code, CHANNEL, max_errors=600), replayed.frame_errors, 2500)
    with pytest.raises(ValueError, match="give n = 64, or else fit a channel"):
        cp.design(CHANNEL, 32, 8, noise=capture)
    with pytest.raises(ValueError, match="needs a channel with insertions and deletions"):
        cp.simulate(code, capture, cp.Decoder(code, cp.BSC(0.1)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"arithmetic": "min-sum"},
        {"arithmetic": "mixed"},
        {"family": "polar", "precoder": 0o133},
        {"systematic": True},
        {"rate_matching": "shorten"},
        {"method": "reed-muller"},
    ],
    ids=str,
)
@pytest.mark.long
def test_other_codes_and_arithmetics_work(options):
    fixed = {"n": 60, "k": 16, "crc": "crc8", "list_size": 4, "design_frames": 300}
    fixed.pop("design_frames" * ("method" in options), None)
    (result,) = cp.sweep(channel=CHANNEL, max_frames=300, **fixed, **options)
    assert result.interval[1] < 0.15


@pytest.mark.slow
@pytest.mark.long
def test_a_sweep_is_stored_resumed_and_drawn(cli):
    line = "simulate --channel indel:p_delete=0.02,0.05,max_drift=3 -n 32 -k 12 --design-frames 300"
    for most in (150, 300):
        cli(line, f"--max-frames {most} --max-errors inf --out r.csv")
    low, high = cp.read_results("r.csv")
    (fresh,) = cp.sweep(
        channel=cp.InsertionDeletion(0, 0.05, 0, 2, 3),
        n=32,
        k=12,
        design_frames=300,
        max_frames=300,
        max_errors=None,
    )
    assert counts(high) == counts(fresh)
    assert (low.parameters["p_delete"], low.fer < high.fer) == (0.02, True)
    cli("plot r.csv --bound")
    rate = json.loads(cli("capacity --channel indel:p_delete=0.05 --samples 1e5 --json").out)
    assert abs(rate["capacity"] - 0.73) < 0.02 > 3 * rate["capacity_std_error"] > 0


def test_whole_strands_are_kept_back_even_under_two_names():
    sent, clusters = pool(30, 32, 3)
    link = link_for(measured_in(cp.Capture(sent * 2, clusters * 2)), 64, 0, False)
    parts = [
        {bytes(one) for one in part.sequences.frames(64)} for part in (*link.choosing, link.unseen)
    ]
    assert (list(map(len, parts)), len(set.union(*parts))) == ([10, 10, 10], 30)
    assert link.unseen.frames(64) == 60


def test_the_distance_that_slips_take_is_the_least_of_all_trials():
    channel, rng = cp.InsertionDeletion(0.05, 0.08, 0.03, 4), np.random.default_rng(0)
    sent = rng.integers(0, 2, (6, 24), np.uint8)
    reads, code = (
        channel.transmit(sent, rng),
        next(one for one in reed_solomon_codes(24, 8) if one.degree == 4),
    )
    taken = SlipCounter(in_rows(reads, 40)[:, None], sent, 2)._distance_taken(code)
    for read, bits, found in zip(reads, sent, taken.T, strict=True):
        padded, word = np.pad(read, (8, 30), constant_values=9), 2 * bits[::2] + bits[1::2]

        def cost(place, shift, padded=padded, word=word):
            got = padded[8 + shift + 2 * place :][:2]
            return 1 if 9 in got else 2 * (got != word[2 * place :][:2]).any()

        costs = np.array([[cost(place, shift) for place in range(6)] for shift in range(-8, 9)])
        least = []
        for slips in range(4):
            trials = (
                slips
                + costs[8, : [*places, 6][0]].sum()
                + sum(
                    costs[:, a + 1 : b].sum(axis=1).min()
                    for a, b in itertools.pairwise([*places, 6])
                )
                for places in itertools.combinations(range(6), slips)
            )
            least.append(min([*trials, *least]))
        assert found.tolist() == least


def test_reed_solomon_is_not_credited_with_more_than_any_code_can_do():
    sent = np.random.default_rng(0).integers(0, 2, (400, 220), np.uint8)
    counter = SlipCounter(in_rows(CHANNEL.transmit(sent, rng=1), 150)[:, None], sent, 2)
    lost = {k: counter.best(k, 0)["Reed-Solomon"].lost.mean() for k in (60, 200)}
    assert lost[60] < 0.1 < 0.9 < lost[200]


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.usefixtures("small_budgets")
def test_a_plan_on_reads(tmp_path):
    plan = cp.plan(cp.Capture(*pool(150, 32, 4, insert=0.01, delete=0.02)), 64, k=28, list_size=4)
    fields, text = plan.as_dict(), str(plan)
    assert plan.result.frames == 200
    assert plan.result.interval[1] < fields["rivals"]["uncoded"]["interval"][0] / 3
    assert set(fields["rivals"]) == {"uncoded", "Reed-Solomon"}
    assert [(one["reads"], one["strands"]) for one in fields["by_reads"]] == [
        (1, 50),
        (2, 50),
        (4, 50),
    ]
    assert fields["by_reads"][-1]["lost"] == 0
    assert 1.4 < fields["capacity"] < 1.7
    assert "0.875 bits a base" in text
    assert "600 reads of 150 strands of 32 bases" in text
    cp.plot(plan, tmp_path / "plan.png")


def test_on_several_reads_reed_solomon_tries_each_and_their_consensus():
    rng, both = np.random.default_rng(0), cp.InsertionDeletion(0.02, 0.02, 0.02, 4, depth=2)
    sent = rng.integers(0, 2, (300, 120), np.uint8)
    reads = both.transmit(sent, rng)
    tries = likelihood_of(both).reads_to_try(frames_of(both, reads, 120)[0].outputs)
    alone = [tries[:, :1], *(in_rows(one, 80)[:, None] for one in reads.T)]
    code = next(one for one in reed_solomon_codes(120, 84) if one.symbol_bits == 6)
    each = [SlipCounter(one, sent, 2).lost(code) for one in alone]
    lost = SlipCounter(tries, sent, 2).lost(code)
    assert np.array_equal(lost, np.all(each, axis=0))
    assert 0 < lost.sum() < np.sum(each, axis=1).min()
