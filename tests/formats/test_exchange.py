"""Agreement with other tools."""

import numpy as np
import pytest
from support import frames, same_rate

import convpolar as cp


def test_codewords_pass_both_ways_with_komm():
    komm = pytest.importorskip("komm", reason="komm needs a newer NumPy than our oldest")
    channel = cp.LLR(0.85)
    ours = cp.design(channel, 128, 64, "polar", order="natural", frames=2000)
    theirs = komm.PolarCode(7, np.setdiff1d(range(128), ours.info))
    assert cp.Code.from_frozen(128, theirs.frozen, "polar", order="natural") == ours
    messages, llrs = frames(ours, channel, 200)
    assert np.array_equal(theirs.encode(messages), ours.encode(messages))
    decoded = cp.Decoder(ours, cp.LLR()).decode(llrs)
    assert 5 < (decoded != messages).any(axis=1).sum() < 100
    assert np.array_equal(komm.SCDecoder(theirs, output_type="hard").decode(llrs), decoded)


@pytest.mark.parametrize("name", ["P_128_37", "P_256_128"])
def test_every_frame_of_sionnas_vectors(third_party, name):
    flags, llrs, expected = (
        np.load(third_party / "sionna" / f"{name}_{part}.npy") for part in ("Avec", "Lch", "uhat")
    )
    code = cp.Code(flags.size, np.flatnonzero(flags), "polar", order="natural")
    assert np.array_equal(cp.Decoder(code, cp.LLR()).decode(llrs), expected)


# github.com/aff3ct/error_rate_references: n = 1024, k = 512, 5G order, SC with min-sum.
@pytest.mark.parametrize(
    ("ebn0", "errors", "count"), [(2.0, 1371, 13400), (2.5, 501, 31983), (3.0, 500, 323674)]
)
@pytest.mark.slow
def test_aff3cts_curve_is_matched_or_slightly_beaten(third_party, ebn0, errors, count):
    code = cp.Code.from_reliability(
        1024, 512, cp.read_reliability(third_party / "sionna" / "polar_5G.csv")
    )
    (result,) = cp.sweep(code=code, channel=f"awgn:ebn0={ebn0}", max_errors=400)
    assert same_rate(result, errors, count) or 0.7 < result.fer / (errors / count) < 1


def test_a_pc_file_is_four_lines_with_the_best_position_first(cli, tmp_path):
    cli("design --channel bec:p=0.5 -n 8 -k 4 --family polar --out order.pc")
    assert (tmp_path / "order.pc").read_text() == "8\nbec\n0.5\n7 6 5 3 4 2 1 0\n"
    cp.write_reliability(tmp_path / "any.pc", [1, 0])
    assert (tmp_path / "any.pc").read_text() == "2\nawgn\n*\n1 0\n"


@pytest.mark.parametrize(("option", "content"), [
    ("--reliability", "8\nawgn\n*\n7 6 5 3 4 2 1 0\n"),
    ("--reliability", "0;0\n1;1\n2;2\n3;4\n4;3\n5;5\n6;6\n7;7\n"),
    ("--reliability", "index,rank\n7,7\n0,0\n1,1\n2,2\n4,3\n3,4\n5,5\n6,6\n"),
    ("--frozen", "0 1 2 4"),
    ("--info", "[7, 6, 5, 3]"),
])  # fmt: skip
def test_imports(cli, tmp_path, option, content):
    (tmp_path / "given.txt").write_text(content)
    cli(f"design -n 8 -k 4 {option} given.txt --out code.json")
    assert cp.Code.load(tmp_path / "code.json") == cp.Code(
        8, [3, 5, 6, 7], "polar", order="natural"
    )


def test_python_exchanges_what_the_command_does(cli, tmp_path):
    cli("design --channel bsc:p=0.1 -n 32 -k 8 --family polar --frames 500 --out command.pc")
    order = cp.reliability_order(cp.BSC(0.1), 32, frames=500)
    cp.write_reliability("python.pc", order, channel=cp.BSC(0.1))
    assert (tmp_path / "python.pc").read_text() == (tmp_path / "command.pc").read_text()
    code = cp.import_code("python.pc", "reliability", 32, 8, channel="awgn:ebn0=0")
    assert code == cp.design(cp.BSC(0.1), 32, 8, "polar", order="natural", frames=500)
    assert code.channel.sigma == pytest.approx(2**0.5)
