from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import Flicker, quick_code

import convpolar as cp


def sweep(**options):
    return cp.sweep(**{"n": 32, "rate": 0.5, "method": "first-error", "max_frames": 300, **options})


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_the_legend_names_what_differs_and_the_title_what_does_not():
    figure = cp.plot(
        sweep(channel="bsc:p=0.02,0.05,0.1", family="polar,convolutional", list_size="1,4")
    )
    (axes,) = figure.axes
    assert legend(figure) == [
        f"{name}, {search}" for name in ("polar", "convolutional") for search in ("SC", "list of 4")
    ]
    handles = figure.legends[0].legend_handles
    assert [handle.get_linestyle() for handle in handles] == ["-", "--", "-", "--"]
    assert handles[0].get_color() == handles[1].get_color() != handles[2].get_color()
    assert (axes.get_xlabel(), axes.get_yscale(), axes.get_title()) == (
        "p",
        "log",
        "bsc, n=32, k=16",
    )


def test_a_modulation_names_its_curve_and_not_the_layout_that_follows_it():
    channels = ["awgn:ebn0=1,2", "awgn:ebn0=1,2,modulation=pam4,64qam"]
    results = sweep(channel=channels, n=24, method="reed-muller")
    assert legend(cp.plot(results)) == ["bpsk", "pam4", "64qam"]


def test_parameters_that_move_with_x_do_not_split_a_curve():
    channels = [f"gilbert:h=0.9,p_bg={5 * p},p_gb={p}" for p in (0.01, 0.02, 0.04)]
    results = sweep(channel=channels, n=[16, 32])
    assert legend(cp.plot(results, x="burst_length")) == ["n=16", "n=32"]
    assert legend(cp.plot(results, x="n")) == ["p_gb=0.01", "p_gb=0.02", "p_gb=0.04"]


@pytest.mark.parametrize("y", ["fer", "ber"])
def test_a_point_without_errors_is_drawn_as_its_upper_bound(y):
    clean, noisy = sweep(channel="bsc:p=1e-9,0.1")
    (axes,) = cp.plot([clean, noisy], y=y).axes
    curve, bar, arrow = (
        axes.lines[0],
        *(container.lines[2][0].get_segments()[0] for container in axes.containers),
    )
    np.testing.assert_array_equal(curve.get_ydata(), [np.nan, getattr(noisy, y)])
    assert tuple(bar[:, 1]) == pytest.approx(noisy.interval if y == "fer" else noisy.ber_interval)
    assert arrow[:, 1].max() == pytest.approx(1 - 0.025 ** (1 / 300))


def test_the_bound_is_named_and_drawn_once():
    figure = cp.plot(sweep(channel="bsc:p=0.02,0.05", family="polar,convolutional"), bound=True)
    assert legend(figure) == ["polar", "convolutional", "union bound"]
    assert figure.axes[0].lines[-1].get_ydata()[1] == cp.bounds(cp.BSC(0.05), 32, 16).rcu.value


@pytest.mark.slow
@pytest.mark.oldest
def test_files_of_each_kind_with_labels_as_typed(cli, tmp_path):
    sweep(channel="bsc:p=0.02,0.05", label=r"_$\oops$", out=tmp_path / "r.csv")
    sweep(channel="bsc:p=0.02,0.05", label="b", n=16, out=tmp_path / "r.csv")
    cli("plot r.csv")
    for kind, magic in (("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")):
        cli(f"plot r.csv --x p --y ber --out r.{kind}")
        assert (tmp_path / f"r.{kind}").read_bytes().startswith(magic)
    assert legend(cp.plot(tmp_path / "r.csv", x="p"))[0].startswith(r"_\$\oops\$")
    assert "picture format" in cli("plot r.csv --out r.bmp", status=2).err
    assert "did you mean 'family'" in cli("plot r.csv --x famly", status=2).err


def test_the_bound_of_a_fitted_channel(cli):
    channel = cp.FiniteStateChannel.from_markov([[0.9, 0.1], [0.3, 0.7]], [0.01, 0.3])
    channel.save("link.json")
    cli("simulate --channel link.json -n 32 -k 8,12 --method first-error --out r.csv")
    bound = cp.plot("r.csv", bound=True).axes[0].lines[-1]
    assert bound.get_ydata().tolist() == [cp.bounds(channel, 32, k).rcu.value for k in (8, 12)]


@pytest.mark.slow
def test_codes_of_one_size_are_told_apart(cli):
    for name, method in (("a", "first-error"), ("b", "reed-muller")):
        cp.design(cp.BSC(0.2), 128, 50, "polar", method).save(f"{name}.json")
    common = "--channel awgn:ebn0=0:3:1 --max-frames 200"
    printed = cli(f"simulate --code a.json --code b.json {common} --out files.csv").out
    assert printed.count("a.json") == printed.count("b.json") == 4
    assert legend(cp.plot("files.csv")) == ["a.json", "b.json"]
    sizes = "-n 128 -k 50 --family polar --design-frames 1,1000"
    assert "design frames 1000" in cli(f"simulate {sizes} {common} --out frames.csv").out
    figure = cp.plot("frames.csv")
    assert legend(figure) == ["designed on 1 frames", "designed on 1,000 frames"]
    assert figure.axes[0].get_xlabel() == "$E_b/N_0$ (dB)"


@pytest.mark.slow
@pytest.mark.oldest
def test_a_figure_for_a_paper(cli):
    results = sweep(channel="bsc:p=1e-9,0.1", family="polar,convolutional", out="r.csv")
    cli("plot r.csv --size 3.5,2.5 --xlim 1e-10,1 --ylim 1e-4,1 --out r.pdf")
    written = Path("r.pdf").read_bytes()
    assert b"/FontFile2" in written
    assert b"/Type3" not in written
    assert b"/MediaBox [ 0 0 252 180 ]" in written
    left, right = Figure().subplots(1, 2)
    assert cp.plot(results, ax=right, ylim=(1e-4, 1)) is right.figure
    assert (len(left.lines), right.get_ylim()) == (0, (1e-4, 1))
    assert len(right.get_legend().get_texts()) == 2
    arrows = [
        line for line in right.lines if line.get_marker() == "_" and line.get_xdata()[0] < 0.1
    ]
    assert len({line.get_transform().transform((0.1, 0.1))[0] for line in arrows}) == 2
    assert "two numbers" in cli("plot r.csv --size 3", status=2).err


def test_a_bound_that_cannot_be_drawn_is_reported():
    with pytest.warns(cp.InputWarning, match="below the picture"):
        cp.plot(sweep(channel="bsc:p=1e-9,1e-8", n=128), bound=True)
    with pytest.warns(cp.InputWarning, match="left out at 1 of 1 points"):
        cp.plot(cp.simulate(quick_code(32, 16), Flicker()), bound=True)


def test_five_curves_fit_a_column():
    results = [
        one
        for seed in range(5)
        for one in sweep(
            channel="bsc:p=0.1,0.2", seed=seed, label=f"{seed}: a name that takes a line alone"
        )
    ]
    figure = cp.plot(results, size=(3.5, 2.8))
    figure.draw_without_rendering()
    box, (key,) = figure.axes[0].get_tightbbox(), figure.legends
    assert (figure.axes[0].get_position().size * (3.5, 2.8) > (2.7, 1.5)).all()
    assert 0 <= key.get_window_extent().x0 < key.get_window_extent().x1 <= figure.bbox.x1
    assert key.get_window_extent().y1 <= box.y0
    with pytest.warns(cp.InputWarning, match="little room for the axes"):
        cp.plot(results, size=(3.5, 1.6))


def test_an_unreliable_estimate_is_drawn_as_its_upper_bound():
    result = cp.simulate(quick_code(16, 4), cp.AWGN(1.5), sampling="importance", max_frames=50)
    lines = cp.plot(result, x="sigma").axes[0].lines
    assert result.caveat
    assert result.fer > 0
    assert np.isnan(lines[0].get_ydata()).all()
    assert [one.get_ydata()[0] for one in lines if one.get_marker() == "_"][-1] == result.interval[
        1
    ]
