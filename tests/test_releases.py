"""What users stored with a release still opens, and their C programs still build."""

import io
import json
import shutil
import subprocess

import numpy as np
import pytest
import release
from support import FIXTURES, GILBERT, UNSCRAMBLED

import convpolar as cp

RELEASES = sorted(FIXTURES.glob("release-*"))


def stored(pattern):
    paths = [path for folder in RELEASES for path in sorted(folder.glob(pattern))]
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda one: f"{one.parent.name}/{one.name}")


def case_of(path):
    return path.stem.partition("-")[2]


@stored("code-*.json")
def test_a_code_is_the_one_that_was_saved(path):
    assert cp.Code.load(path) == release.CODES[case_of(path)]


@stored("channel-*.json")
def test_a_channel_is_the_one_that_was_saved(path):
    loaded = cp.Channel.load(path)
    saved = (release.CHANNELS | release.SYMBOL_CHANNELS)[case_of(path)]
    sent = [[0, 1, 1, 0, 1, 1] * 4]
    received = saved.transmit(sent, rng=0)
    assert repr(loaded) == repr(saved)
    assert loaded.log_likelihood(sent, received) == saved.log_likelihood(sent, received) > -np.inf


@stored("stream-*.bin")
def test_a_stream_gives_its_file_back(path):
    code, sink = cp.Code.load(path.with_name(f"code-{case_of(path)}.json")), io.BytesIO()
    assert cp.decode_stream(io.BytesIO(path.read_bytes()), sink, code, cp.BSC(0.01)).intact
    assert sink.getvalue() == release.CONTENT


@stored("symbols-*")
@pytest.mark.slow
def test_a_stream_of_symbols_or_strands_gives_its_file_back(path):
    options, channel = release.SYMBOL_STREAMS[path.name.removeprefix("symbols-")]
    sink = io.BytesIO()
    with path.open("rb") as source:
        cp.decode_stream(source, sink, release.SYMBOL_CODE, channel, raw="raw" in options)
    assert sink.getvalue() == release.CONTENT


@stored("results.csv")
@pytest.mark.slow
@UNSCRAMBLED
def test_finished_results_are_recognised_and_not_simulated_again(path, tmp_path):
    copy = shutil.copy(path, tmp_path)
    before = cp.read_results(path)
    labels = [one.parameters["label"] for one in before]
    again = {one.parameters["label"]: one for one in release.simulations(copy, labels)}
    assert cp.read_results(copy)[: len(before)] == before
    for one in before:
        resumed = again[one.parameters["label"]]
        assert (resumed.seconds, resumed.fer, resumed.ber) == (one.seconds, one.fer, one.ber)


@stored("json-keys.json")
@pytest.mark.slow
@pytest.mark.long
@pytest.mark.usefixtures("small_budgets")
def test_the_commands_keep_their_json_keys(path, tmp_path):
    released = json.loads(path.read_text())
    present = release.json_keys(tmp_path, released)
    for command, keys in released.items():
        assert set(keys) <= set(present[command]), command


@stored("program.c")
@pytest.mark.parametrize("compiler", ["cc -std=c99", "c++ -x c++"])
@pytest.mark.parametrize(("channel", "sample", "arithmetic"), [
    (GILBERT, "uint8_t", None), (cp.AWGN(0.6), "float", None), (GILBERT, "uint8_t", "min-sum"),
])  # fmt: skip
@pytest.mark.slow
def test_a_program_against_the_exported_header(
    path, compiler, channel, sample, arithmetic, tmp_path
):
    if not shutil.which(compiler.split()[0]):
        pytest.skip("no such compiler")
    code = cp.design(channel, 100, 36, crc="crc16", frames=1000)
    cp.export_c(code, tmp_path, list_size=4, name="fec", arithmetic=arithmetic)
    shutil.copy(path, tmp_path)
    for part in ("", "-DFEC_ENCODER_ONLY"):
        steps = [
            f"cc -std=c99 {part} -c fec.c",
            f"{compiler} -Wall -Werror {part} -DSAMPLE={sample} -c program.c",
            f"cc fec.o program.o {'' if part else '-lm'}",
            "./a.out",
        ]
        subprocess.run(" && ".join(steps), shell=True, check=True, cwd=tmp_path)


@stored("waveform.c")
@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("cc"), reason="no compiler")
def test_a_program_against_the_header_of_a_waveform(path, tmp_path):
    channel = cp.Waveform([1, 1], 0.5, samples_per_bit=2, memory=0)
    code = cp.design(channel, 100, 36, crc="crc16", frames=500)
    cp.export_c(code, tmp_path, name="fec", arithmetic="min-sum")
    shutil.copy(path, tmp_path)
    steps = "cc -std=c99 -Wall -Werror -DFEC_PORTABLE fec.c waveform.c && ./a.out"
    subprocess.run(steps, shell=True, check=True, cwd=tmp_path)
