import numpy as np
import pytest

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
        f"{name}, list_size={size}" for name in ("polar", "convolutional") for size in (1, 4)
    ]
    assert (axes.get_xlabel(), axes.get_yscale(), axes.get_title()) == (
        "p",
        "log",
        "bsc, n=32, k=16",
    )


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
    assert legend(figure) == ["polar", "convolutional", "random-coding bound"]
    assert (
        figure.axes[0].lines[-1].get_ydata()[1]
        == cp.random_coding_bound(cp.BSC(0.05), 32, 16).value
    )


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
    assert bound.get_ydata().tolist() == [
        cp.random_coding_bound(channel, 32, k).value for k in (8, 12)
    ]
