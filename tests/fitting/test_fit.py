import json

import numpy as np
import pytest

import convpolar as cp
from convpolar._fitting import assessment

SOURCE = cp.GilbertElliott(p_gb=0.01, p_bg=0.1, h_bad=0.4, h_good=0.002)


def parameters(channel):
    transitions, rates = channel.law[0].sum(axis=0), channel.law[0, 1].sum(axis=1)
    return [transitions[0, 1], transitions[1, 0], rates[1], rates[0]]


@pytest.mark.parametrize("shape", [(3_000_000,), (10_000, 301)])
def test_a_fit_recovers_its_source(shape):
    fitted = cp.fit(SOURCE.transmit(np.zeros(shape), rng=0))
    assert parameters(fitted) == pytest.approx(parameters(SOURCE), rel=0.08)
    assert fitted.start == pytest.approx(SOURCE.start, abs=0.015)


@pytest.mark.parametrize(
    "source", [cp.BSC(0.05), SOURCE, cp.Fritchman([0.002, 0.1], [0.1, 0.4])], ids=repr
)
def test_bic_finds_the_number_of_states(source):
    assert (
        cp.fit(source.transmit(np.zeros(100_000), rng=0), "auto", restarts=3).states
        == source.states
    )


def test_nothing_is_impossible_just_because_it_was_not_seen():
    fitted = cp.fit([[0] * 50 + [1] + [0] * 49] * 25)
    assert fitted.law.min() > 0
    assert fitted.start.min() > 0
    assert fitted.log_likelihood([0] * 8, [1] * 8) > -200


# Two states with a free start, by hmmlearn 0.3.3.
@pytest.mark.parametrize(("name", "independent", "reference"), [
    ("baseline2-100cm", -1119.0, -890.1),
    ("baseline2-250cm", -1344.7, -959.5),
    ("baseline_3m_c25", -926.9, -643.1),
])  # fmt: skip
def test_measured_backscatter_links(third_party, cli, name, independent, reference):
    report = json.loads(cli("fit --json", third_party / "backscatter" / f"{name}.txt").out)
    assert report["iid_log_likelihood"] == pytest.approx(independent, abs=0.05)
    assert report["log_likelihood"] > reference - 1


@pytest.mark.slow
@pytest.mark.oldest
def test_the_command_from_either_kind_of_input(cli, tmp_path):
    sent = np.random.default_rng(0).integers(0, 2, (200, 500))
    received = SOURCE.transmit(sent, rng=1)
    for name, bits in (("sent", sent), ("got", received), ("errors", sent ^ received)):
        np.savetxt(tmp_path / f"{name}.txt", bits, fmt="%d", delimiter="")
    report = json.loads(cli("fit errors.txt --out link.json --json").out)
    assert report == json.loads(cli("fit --sent sent.txt --received got.txt --json").out)
    assert report["error_rate"] == (sent != received).mean()
    assert report["burst_length"] == pytest.approx(10, rel=0.15)
    assert report["capacity"] > report["memoryless_capacity"]
    assert report["held_out_log_likelihood"] > report["held_out_iid_log_likelihood"]
    assert np.array_equal(cp.Channel.load(tmp_path / "link.json").law, cp.fit(sent ^ received).law)
    assert (tmp_path / "link-gaps.png").exists()
    assert "stay in bad states" in cli("fit errors.txt").out
    size = "-n 96 -k 48 --design-frames 500 --max-errors inf"
    replay = cli("simulate --channel link.json --trace errors.txt", size)
    assert "in 1,000 frames" in replay.out
    assert "errors.txt holds 1,000 distinct frames" in replay.out


def test_assess_is_the_report_of_the_command(cli, tmp_path):
    errors = SOURCE.transmit(np.zeros((40, 500)), rng=1)
    np.save(tmp_path / "errors.npy", errors)
    assessed = cp.assess(cp.fit(errors), errors)
    assert json.loads(cli("fit errors.npy --json").out) == assessed.as_dict() | {
        "read_as": "an array"
    }
    assert str(assessed) in cli("fit errors.npy").out
    assert "gaps" in cp.plot(assessed).axes[0].get_ylabel()
    with pytest.raises(ValueError, match="AWGN"):
        cp.assess(cp.AWGN(1), errors)


def test_gaps_do_not_reach_across_sequences():
    assert assessment.gaps(cp.Trace([[1, 0, 0, 1, 1], [1, 0, 1]])).tolist() == [3, 1, 2]


@pytest.mark.parametrize(("arguments", "message"), [
    ((np.zeros(1000),), "no errors in its 1000 bits"),
    (([0, 1, 0],), "too short to fit"),
    (([],), "holds no bits"),
    (([[0, 1], [0, 2]],), r"error_sequences\[1\]\[1\] is 2"),
    (("trace.txt",), "read_trace"),
    ((np.eye(30), 0), "states must be between"),
])  # fmt: skip
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        cp.fit(*arguments)


def test_packets_and_drift_are_checked():
    steady = SOURCE.transmit(np.zeros((3000, 200)), rng=0)
    report = cp.assess(cp.fit(steady), steady).as_dict()
    assert (report["packets_agree"], report["drifts"]) == (True, False)
    steady[-60:] = cp.GilbertElliott(0.1, 0.1, 0.4).transmit(np.zeros((60, 200)), rng=1)
    assert "too few lost frames" in str(cp.assess(cp.fit(steady), steady))
    steady[:1000, :100] = 0
    assert "the link drifts" in str(cp.assess(SOURCE, steady))


@pytest.mark.slow
def test_four_states_on_a_measured_link_reach_the_likelihood_of_plain_steps(third_party):
    packets = np.array(cp.read_trace(third_party / "links" / "backscatter_700.txt.gz").sequences)
    assert cp.fit(packets, 4).log_likelihood(0 * packets, packets).sum() > -178_040.83
