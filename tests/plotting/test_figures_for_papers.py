"""Bounds, parts of the losses, other people's curves, and the numbers behind a plot."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import convpolar as cp

pytestmark = pytest.mark.slow
CODE = cp.Code(16, [7, 11, 13, 14, 15], crc="0x7")


def results(*channels):
    return cp.sweep(channel=channels or "awgn:ebn0=1,2", code=CODE, max_frames=2000)


def data_of(items, **options):
    """The columns of each curve, by its name."""
    cp.plot(items, "data.dat", **options)
    lines = Path("data.dat").read_text().splitlines()
    names = [line.partition(": ")[2] for line in lines[1:] if line.startswith("#")]
    table = np.loadtxt(lines[len(names) + 2 :], ndmin=2)
    return {"x": table[:, 0]} | dict(zip(names, np.hsplit(table[:, 1:], len(names)), strict=True))


def test_the_data_are_those_of_the_results_and_the_bounds(cli):
    points = results()
    data = data_of(points, show="rcu, normal,converse,ml,undetected")
    last, found = points[1], cp.bounds(cp.AWGN.from_ebn0(2, 3 / 16), 16, 3)
    assert data.pop("x").tolist() == [1, 2]
    assert data["simulated"][1] == pytest.approx([last.fer, *last.interval], rel=1e-5)
    assert {name: columns[1, 0] for name, columns in data.items()} == pytest.approx({
        "simulated": last.fer, "ML lower bound": last.ml_errors / last.frames,
        "undetected": last.undetected_errors / last.frames, "union bound": found.rcu.value,
        "normal approximation": found.normal.value, "converse": found.converse.value,
    }, rel=1e-5)  # fmt: skip


def test_a_missing_converse_is_named():
    with pytest.warns(cp.InputWarning, match="converse is left out.*depend on the input"):
        cp.plot(results("dicode:ebn0=1,2"), show="converse")


@pytest.mark.parametrize("text", [
    "x,fer\n1.5,0.02\n2.5,3e-3\n",
    "2.5 0.003\n1.5 0.02\n",
    "Figure 3\n\nEb/N0 (dB);BLER\r\n1,5;0,02\r\n2,5;3,0E-03\r\n",
    ",EsN0,EbNo,BER,FER\n0,-1.5,1.5,0.001,0.02\n1,-0.5,2.5,0.0001,0.003\n",
    "# ebn0 fer\n1.5 0.02\n2.5 0.003\n",
])  # fmt: skip
def test_an_outside_curve_in_any_spelling(cli, text):
    Path("Lee 2020.csv").write_text(text)
    data = data_of([*results(), "Lee 2020.csv"])
    assert data["x"].tolist() == [1, 1.5, 2, 2.5]
    assert data["Lee 2020"][1::2, 0].tolist() == [0.02, 0.003]
    assert np.isnan(data["Lee 2020"][:, 1:]).all()


def test_counts_give_an_outside_curve_its_intervals(cli):
    Path("a.csv").write_text('p,Frame errors,Frames\n0.1,20,"1,000"\n0.05,0,1e4\n')
    columns, interval = data_of("a.csv")["a"], stats.binomtest(20, 1000).proportion_ci()
    assert columns[1] == pytest.approx([0.02, *interval], rel=1e-5)
    assert columns[0] == pytest.approx([np.nan, np.nan, 1 - 0.025**1e-4], rel=1e-5, nan_ok=True)


@pytest.mark.parametrize(("text", "cause"), [
    ("esn0,fer\n1,0.1\n", "against esn0, and the plot against ebn0"),
    ("x,fer\n1,12\n", "line 2: the error rate must be from 0 to 1"),
    ("x,fer,errors,frames\n1,0.10,100,500\n", "are no rate of 0.10"),
    ("x,ber\n1,0.1\n", "no column is named fer"),
    ("1,0.1,0.2\n2,0.1,0.2\n", "two columns"),
    ("x,fer\n1,0.1\n1,0.2\n", "the same x"),
    ("x,fer\n1,0.1\n2,low\n", "line 3"),
])  # fmt: skip
def test_a_doubtful_curve_is_refused(cli, text, cause):
    Path("a.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        cp.plot([*results(), "a.csv"])


def test_channels_from_an_eb_n0_are_known_by_it(cli):
    made = [cp.ISI.from_ebn0(one, 3 / 16, taps="dicode", modulation="pam4") for one in (1, 2)]
    points, typed = results(*made), results("dicode:ebn0=1,2,modulation=pam4")
    assert [one.frame_errors for one in points] == [one.frame_errors for one in typed]
    assert data_of(points)["x"].tolist() == [1, 2]


def test_an_eb_n0_is_that_of_the_code_that_was_simulated(cli):
    points = results(cp.AWGN.from_ebn0(1, 3 / 8), "awgn:esn0=0")
    expected = [1 + 10 * np.log10(2), 10 * np.log10(16 / 3)]
    assert data_of(points, x="ebn0")["x"] == pytest.approx(expected)
    with pytest.raises(TypeError, match="no one sigma"):
        cp.MarkovGaussian.from_ebn0(1, 0.5)


class Awgn(cp.Channel):
    def __init__(self, **parameters):
        super().__init__(parameters=parameters)
        self._scale = parameters.get("scale", 1)

    def sample(self, sent, rng):
        return 1 - 2.0 * sent + rng.laplace(0, self._scale, sent.shape)

    def log_matrices(self, received):
        return -abs(received[..., None] - [1, -1])[..., None, None] / self._scale


def test_an_own_channel_is_plotted_against_what_it_declares(cli):
    channels = [Awgn(scale=scale, tiny=-1e-7) for scale in (1.5, 2, 2.5)]
    points = cp.sweep(channel=channels, code=CODE, out="r.csv")
    assert points[0].parameters["tiny"] == -1e-7
    data = data_of("r.csv")
    assert (list(data), data["x"].tolist()) == (["x", "simulated"], [1.5, 2, 2.5])
    with pytest.raises(ValueError, match="results have a rate of their own"):
        results(Awgn(rate=1))
    with pytest.raises(ValueError, match="lower case"):
        Awgn(Scale=1)


def test_the_polarisation_of_a_code(cli):
    code = cp.design(cp.BEC(0.5), 24, 9, "polar")
    code.save("code.json")
    cli("plot code.json")
    assert Path("code.png").exists()
    information, frozen = cp.plot(code).axes[0].lines
    errors = cp.bit_channel_errors(cp.BEC(0.5), 24, "polar")
    assert information.get_ydata() == pytest.approx(errors[code.info])
    assert len(frozen.get_xdata()) == 15
    with pytest.raises(ValueError, match="names no channel"):
        cp.plot(CODE)
