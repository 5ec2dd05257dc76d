"""The intervals of a replay, on links whose bad spells outlast a packet."""

import csv
import shutil

import numpy as np
import pytest
from support import FIXTURES

import convpolar as cp
from convpolar._simulation.result import clopper_pearson, design_effect

CODE = cp.Code(8, [3, 5, 6, 7], "polar")
DECODER = cp.Decoder(CODE, cp.BSC(0.05))


def spells(bad_share, packets, seed):
    """Which packets fall in a bad spell. Those last 25 packets on average."""
    chain = cp.GilbertElliott(bad_share / (1 - bad_share) / 25, 1 / 25, 1.0)
    return chain.transmit(np.zeros(packets), seed).astype(bool)


def link(packets, seed):
    chances = np.where(spells(0.2, packets, seed), 0.25, 0.01)
    return cp.Trace(np.random.default_rng([seed, 1]).random((packets, 8)) < chances[:, None])


def replay(trace, **options):
    return cp.simulate(CODE, trace, DECODER, **{"max_errors": None} | options)


@pytest.mark.long
def test_the_interval_of_a_replay_covers_the_rate_of_the_link():
    loud, quiet = (cp.simulate(CODE, cp.BSC(p), DECODER, max_errors=None) for p in (0.25, 0.01))
    true, results = (
        0.2 * loud.fer + 0.8 * quiet.fer,
        [replay(link(1500, one)) for one in range(300)],
    )
    bits = 0.2 * loud.ber + 0.8 * quiet.ber
    binomial = [clopper_pearson(one.frame_errors, one.frames) for one in results]
    assert np.mean([one.interval[0] <= true <= one.interval[1] for one in results]) >= 0.9
    assert np.mean([one.ber_interval[0] <= bits <= one.ber_interval[1] for one in results]) >= 0.9
    assert np.mean([low <= true <= high for low, high in binomial]) < 0.6
    worth = true * (1 - true) / np.var([one.fer for one in results])
    assert worth / 2 < np.median([one.independent_frames for one in results]) < 1.2 * worth


@pytest.mark.parametrize(("packets", "bad_share", "in_bad", "in_good"), [
    (3000, 0.1, 0.9, 0.0), (3000, 0.1, 0.1, 0.001), (1000, 0.5, 0.9, 0.3),
    (10_000, 0.03, 0.5, 0.01),
])  # fmt: skip
def test_the_coverage_for_rare_and_for_frequent_losses(packets, bad_share, in_bad, in_good):
    true, rng, covered = bad_share * in_bad + (1 - bad_share) * in_good, np.random.default_rng(0), 0
    for seed in range(1, 601):
        chances = np.where(spells(bad_share, packets, seed), in_bad, in_good)
        lost = np.flatnonzero(rng.random(packets) < chances)
        low, high = clopper_pearson(len(lost), packets, design_effect(lost, packets))
        covered += low <= true <= high
    assert covered >= 0.9 * 600


@pytest.mark.parametrize("rate", [0.002, 0.02, 0.3, 0.9])
def test_independent_frames_keep_a_narrow_interval(rate):
    draws = np.random.default_rng(0).random((300, 3000)) < rate
    widths = np.sqrt([design_effect(np.flatnonzero(lost), 3000) for lost in draws])
    assert np.quantile(widths, 0.85) == 1
    assert widths.mean() < 1.1


def test_a_stored_replay_has_the_same_interval_however_it_was_put_together(tmp_path, monkeypatch):
    monkeypatch.setattr("convpolar._simulation.run.MOST_LOST", 50)
    trace, path = link(3000, 0), tmp_path / "results.csv"
    whole = replay(trace)
    replay(trace, max_errors=70, out=path)
    resumed = replay(trace, out=path)
    (stored,) = cp.read_results(path, path)
    assert whole.interval == resumed.interval == stored.interval
    assert f"worth {whole.independent_frames:,.0f} independent" in str(stored)
    assert stored.as_dict()["independent_frames"] < 500
    with path.open() as file:
        assert max(len(row["lost_frames"].split()) for row in csv.DictReader(file)) == 1 + 50
    path.write_text(path.read_text().replace("at ", "at 2999 ", 1))
    with pytest.raises(ValueError, match="lost_frames do not match"):
        cp.read_results(path)


def test_a_replay_that_an_earlier_release_stored_says_what_it_assumes(tmp_path):
    path = shutil.copy(FIXTURES / "release-74caec9" / "results.csv", tmp_path)
    old = next(one for one in cp.read_results(path) if one.trace_frames)
    assert old.independent_frames is None
    assert "taken as independent" in str(old)
    new = replay(link(3000, 0), out=path)
    assert cp.read_results(path)[-1].interval == new.interval
