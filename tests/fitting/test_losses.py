"""Traces in which 1 marks a bit that was lost."""

import json
from pathlib import Path

import numpy as np
import pytest

import convpolar as cp

SOURCE = cp.BurstErasure(p_gb=0.02, p_bg=0.2)


def test_losses_are_replayed_as_erasures(cli):
    Path("lost.txt").write_text("0100\n" * 50)
    line = "simulate --channel bec:p=0.25 --trace lost.txt -n 4 -k 3 --family polar --json"
    result = json.loads(cli(line).out)
    assert (result["frames"], result["frame_errors"]) == (50, 0)


def test_losses_are_fitted_as_erasures(cli):
    losses = SOURCE.transmit(np.zeros((100, 1000)), rng=0) // 2
    fitted = cp.fit(losses, erasures=True)
    np.testing.assert_allclose(fitted.law, SOURCE.law, atol=0.01)
    assert not fitted.law[0, 1].any()
    np.save("lost.npy", losses)
    report = json.loads(cli("fit lost.npy --erasures --json --out link.json").out)
    assert report["capacity"] == pytest.approx(1 - losses.mean(), abs=0.002)
    assert report["log_likelihood"] == pytest.approx(
        cp.assess(cp.fit(losses), losses).as_dict()["log_likelihood"]
    )
    assert np.array_equal(cp.Channel.load("link.json").law, fitted.law)


def test_a_header_that_says_lost_is_heeded(cli):
    Path("lost.csv").write_text("lost\n" + "0\n0\n0\n1\n" * 50)
    assert "--erasures" in cli("fit lost.csv").err
    assert not cli("fit lost.csv --erasures").err
    assert "as flips" in cli("simulate --channel bsc:p=0.25 --trace lost.csv -n 4 -k 3").err
