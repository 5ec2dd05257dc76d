"""Code files and channel files."""

import os

import numpy as np
import pytest
from support import FIXTURES, GILBERT, GILBERT_SPEC, Flicker, frames, quick_code, random_channel

import convpolar as cp

CHANNELS = [
    GILBERT,
    cp.BSC(1 / 3),
    cp.BEC(0.2),
    cp.BurstErasure(0.1, 0.3, 0.9, 0.05),
    cp.Fritchman([0.05, 0.4], [0.2, 0.3]),
    random_channel(np.random.default_rng(0), 3, outputs=4),
    cp.AWGN(0.8),
    cp.LLR(0.8),
    cp.ISI([1, 0.3], 0.8),
    cp.ISI("epr4", 0.8).memoryless(),
    cp.MarkovGaussian([[0.9, 0.1], [0.3, 0.7]], [0.5, 3], [1, 0.4]),
    cp.Middleton(0.6, 0.3, 0.1, 0.8),
    cp.RayleighFading(0.6, 0.02),
]


@pytest.mark.parametrize("channel", CHANNELS, ids=repr)
def test_every_model_comes_back_exactly(channel, tmp_path):
    channel.save(tmp_path / "channel.json")
    loaded = cp.Channel.load(tmp_path / "channel.json")
    received = frames(quick_code(16, 8), channel, 2)[1]
    assert type(loaded) is type(channel)
    assert np.array_equal(loaded.log_matrices(received), channel.log_matrices(received))
    assert np.array_equal(frames(quick_code(16, 8), loaded, 2)[1], received)


@pytest.mark.parametrize("code", [
    quick_code(100, 40, crc=0x25, rate_matching="puncture"),
    cp.Code(8, [3, 7], "polar", order="natural"),
    cp.design(Flicker(), 16, 8, frames=10),
])  # fmt: skip
@pytest.mark.filterwarnings("ignore:the code is saved without its channel")
def test_a_code_comes_back_with_its_design(code, tmp_path):
    code.save(tmp_path / "code.json")
    loaded = cp.Code.load(tmp_path / "code.json")
    assert (loaded, loaded.settings) == (code, code.settings)
    assert repr(loaded.channel) == repr(None if isinstance(code.channel, Flicker) else code.channel)


def test_files_of_the_first_format_version_still_open():
    code = cp.Code.load(FIXTURES / "code-v1.json")
    assert (code.n, code.k, code.crc, code.family, code.rate_matching) == (
        100,
        37,
        "crc8",
        "convolutional",
        "shorten",
    )
    assert repr(code.channel) == repr(GILBERT)
    assert code.settings == {"method": "first-error"}
    expected = cp.FiniteStateChannel.from_markov([[0.75, 0.25], [0.5, 0.5]], [0.125, 0.5], [1, 0])
    assert np.array_equal(cp.Channel.load(FIXTURES / "channel-v1.json").law, expected.law)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def no_space(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "code.json").write_text("old")
    monkeypatch.setattr(os, "fsync", no_space)
    with pytest.raises(OSError, match=r"code\.json"):
        quick_code(8, 4).save(tmp_path / "code.json")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("code.json", "old")]


@pytest.mark.parametrize(("old", "new", "message"), [
    ('"version": 1', '"version": 3', "version is 3"),
    ("convpolar-code", "convpolar-channel", "not a convpolar code file"),
    ('"k": 37', '"k": 38', "k is 38, but"),
    ('"k": 37', '"k": 37, "K": 37', "stands twice"),
    ('"family"', '"famly"', "did you mean 'family'"),
    ('"n": 100,', '"n": 100', "line 6: not valid JSON"),
    ('"p_gb": 0.01', '"p_gb": 7', "p_gb must be between"),
])  # fmt: skip
def test_a_faulty_code_file_is_named_with_its_fault(tmp_path, old, new, message):
    (tmp_path / "bad.json").write_text((FIXTURES / "code-v1.json").read_text().replace(old, new))
    with pytest.raises(ValueError, match=f"bad.json.*{message}"):
        cp.Code.load(tmp_path / "bad.json")


def test_design_reports_and_simulate_uses_its_file(cli, tmp_path):
    printed = cli(
        f"design --channel {GILBERT_SPEC} -n 64 -k 32 --method first-error --out code.json"
    ).out
    direct = cp.simulate(quick_code(64, 32), GILBERT)
    assert cp.Code.load(tmp_path / "code.json") == quick_code(64, 32)
    for expected in ("0.50000", "0.81706", str(direct)):
        assert expected in printed
    assert str(direct) in cli("simulate --code code.json").out
