"""Lost frames that maximum-likelihood decoding would lose too."""

from pathlib import Path

import pytest
from support import GILBERT

import convpolar as cp
from convpolar._planning.notes import longer_list

pytestmark = pytest.mark.slow
LIMITS = {"max_errors": None, "max_frames": 4000}


@pytest.mark.parametrize("channel", [cp.ISI([1, 0.9], 1.2), cp.BSC(0.15)], ids=repr)
@pytest.mark.parametrize("crc", [None, "0x7"])
def test_a_full_list_has_only_those_and_sc_has_fewer(channel, crc):
    code = cp.Code(16, [3, 5, 7, 11, 13, 14, 15], crc=crc)
    full, first = (
        cp.simulate(code, channel, cp.Decoder(code, channel, size, adaptive=False), **LIMITS)
        for size in (128, 1)
    )
    assert 0 < first.ml_errors < full.ml_errors == full.frame_errors < first.frame_errors
    assert longer_list(full).startswith("would hardly help")
    assert longer_list(first).startswith("could")


def test_viterbi_is_maximum_likelihood_and_belief_propagation_is_not():
    k7, ldpc = cp.sweep(channel="awgn:ebn0=1", n=128, k=40, family="k7,nr-ldpc")
    assert k7.ml_errors == k7.frame_errors == 100
    assert ldpc.ml_errors < 20


def test_importance_sampling_weighs_them():
    code, channel = cp.Code(16, [7, 11, 13, 14, 15]), cp.AWGN(0.6)
    result = cp.simulate(code, channel, cp.Decoder(code, channel, 32), sampling="importance")
    assert result.as_dict()["ml_fer"] == pytest.approx(result.fer)


@pytest.mark.parametrize("sampling", ["plain", "importance"])
def test_they_are_stored_and_resumed(tmp_path, sampling):
    code = cp.design(GILBERT, 32, 20, method="first-error")
    options = {"sampling": sampling, "max_errors": None}
    whole = cp.simulate(code, GILBERT, max_frames=600, **options)
    for frames in (250, 600):
        cp.simulate(code, GILBERT, max_frames=frames, out=tmp_path / "r.csv", **options)
    (stored,) = cp.read_results(tmp_path / "r.csv")
    assert stored.ml_errors == whole.ml_errors > 0
    assert stored.as_dict().get("ml_fer") == pytest.approx(whole.as_dict().get("ml_fer"))


def test_rows_without_the_count_leave_it_unknown(cli):
    line = "simulate --channel bsc:p=0.1 -n 16 -k 8 --out r.csv --max-errors"
    cli(line, 10)
    Path("r.csv").write_text(Path("r.csv").read_text().replace("ml_errors", "other"))
    assert "ML errors" not in cli(line, 20).out
    assert cp.read_results("r.csv")[0].ml_errors is None
