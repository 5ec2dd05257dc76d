"""Sweeps, and the results file that lets them stop, go on and be merged."""

import errno
import fcntl
import json
import resource
import signal
import subprocess

import pandas as pd
import pytest
from support import (
    COMMAND,
    FIXTURES,
    GILBERT,
    GILBERT_SPEC,
    LONG,
    Flicker,
    counts,
    quick_code,
    run_command,
    wait_for_rows,
)

import convpolar as cp
from convpolar._formats.store import opened
from convpolar._simulation import families as sweeping

CODE = quick_code(64, 32)
SMALL = f"simulate --channel {GILBERT_SPEC} -n 64 -k 32 --method first-error"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "results.csv"


def simulate(frames, out=None, **options):
    return cp.simulate(CODE, GILBERT, max_errors=None, max_frames=frames, out=out, **options)


def test_sweeps_cover_every_combination_and_design_once(monkeypatch):
    designs, design = [], sweeping.ranked_design
    monkeypatch.setattr(sweeping, "ranked_design", lambda *a: designs.append(a) or design(*a))
    results = cp.sweep(
        channel=["bsc:p=0.01:0.03:0.01", GILBERT], n="16,32", rate="1/3", method="first-error",
        decoder=["memoryless", "interleaved"], seed=[1, 2], max_frames=50,
    )  # fmt: skip
    assert (len(results), len(designs)) == (32, 8)
    assert {(one.parameters["n"], one.parameters["k"]) for one in results} == {(16, 5), (32, 11)}
    assert {one.parameters.get("p") for one in results} == {0.01, 0.02, 0.03, None}


def test_python_command_line_and_experiment_file_agree(cli, tmp_path):
    (tmp_path / "plan.toml").write_text(
        f'channel = "{GILBERT_SPEC}"\nn = 64\nmethod = "first-error"\nout = "kept.csv"\n'
        "[[sweep]]\nk = [32, 20]\n[[sweep]]\nrate = 0.5\nlist-size = 4\n"
    )
    from_file = [
        json.loads(line) for line in cli("simulate plan.toml --seed 3 --json").out.splitlines()
    ]
    from_flags = json.loads(cli(SMALL, "--seed 3 --json").out)
    direct = cp.simulate(CODE, GILBERT, seed=3)
    assert [(row["k"], row["list_size"]) for row in from_file] == [(32, 1), (20, 1), (32, 4)]
    for row in (from_file[0], from_flags):
        assert (row["frames"], row["bit_errors"]) == (direct.frames, direct.bit_errors)
        assert (row["fer_low"], row["fer_high"]) == direct.interval
    assert len(cp.read_results(tmp_path / "kept.csv")) == 3


def test_the_same_call_resumes_and_a_higher_limit_extends(out):
    first = cp.simulate(CODE, GILBERT, max_errors=50, out=out)
    stored = out.read_bytes()
    assert counts(cp.simulate(CODE, GILBERT, max_errors=50, out=out)) == counts(first)
    assert out.read_bytes() == stored
    assert counts(cp.simulate(CODE, GILBERT, max_errors=900, out=out)) == counts(
        cp.simulate(CODE, GILBERT, max_errors=900)
    )
    assert (
        counts(simulate(20_001, out)) == counts(simulate(20_001)) == counts(*cp.read_results(out))
    )
    assert out.read_bytes().startswith(stored)
    assert pd.read_csv(out)["frames"].sum() == 20_001


def test_tasks_that_differ_in_anything_are_all_run(out):
    code = quick_code(64, 24, crc="crc8")
    runs = [
        (code, GILBERT, None, False),
        (code, GILBERT, cp.Decoder(code, GILBERT, 4), False),
        (code, GILBERT, cp.Decoder(code, GILBERT, 4, adaptive=False), False),
        (code, GILBERT, cp.Decoder(code, GILBERT.memoryless()), False),
        (code, GILBERT, cp.Decoder(code, GILBERT.memoryless()), True),
        (code, cp.BSC(0.1), cp.Decoder(code, GILBERT), False),
        (CODE, GILBERT, None, False),
        (CODE, Flicker(1.0), None, False),
        (CODE, Flicker(2.0), None, False),
    ]
    for _ in range(2):
        for run in runs:
            cp.simulate(*run, max_errors=None, max_frames=100, out=out)
    assert [result.frames for result in cp.read_results(out)] == [100] * len(runs)
    assert pd.read_csv(out)["frames"].sum() == 100 * len(runs)


def test_merged_files_count_no_frame_twice(cli, tmp_path):
    for name, stops, seed in (("a", (300, 1000), 0), ("b", (700, 2500), 0), ("c", (400,), 1)):
        for frames in stops:
            simulate(frames, tmp_path / f"{name}.csv", seed=seed)
    expected = [
        a + b for a, b in zip(counts(simulate(2500)), counts(simulate(400, seed=1)), strict=True)
    ]
    (tmp_path / "joined.csv").write_bytes(
        b"".join((tmp_path / f"{name}.csv").read_bytes() for name in "abca")
    )
    cli("merge a.csv b.csv c.csv a.csv --out merged.csv")
    assert "added 0 rows" in cli("merge b.csv --out merged.csv").err
    for names in (["a", "b", "c", "b"], ["joined"], ["merged"]):
        (result,) = cp.read_results(*(tmp_path / f"{name}.csv" for name in names))
        assert list(counts(result)) == expected
    assert counts(simulate(3000, tmp_path / "merged.csv")) == counts(simulate(3000))


def test_a_missing_row_is_simulated_again(out):
    for frames in (100, 250, 400):
        simulate(frames, out)
    lines = out.read_text().splitlines(keepends=True)
    out.write_text("".join(lines[:2] + lines[3:]))
    assert counts(simulate(500, out)) == counts(simulate(500))


@pytest.mark.slow
def test_a_file_cut_off_at_any_byte_resumes(out):
    simulate(40, out, label='é "quoted", too')
    whole, expected = out.read_bytes(), counts(simulate(80))
    for size in [*range(0, len(whole), 7), *range(len(whole) - 12, len(whole))]:
        out.write_bytes(whole[:size])
        assert counts(simulate(80, out)) == expected
        assert pd.read_csv(out)["frames"].sum() == 80


def test_an_edited_count_and_a_foreign_file_are_refused_and_kept(out):
    simulate(123, out)
    for content, message in (
        (out.read_text().replace(",123,", ",124,"), "line 2: .*edited"),
        ("name,age\nAda,36", "not a results file"),
    ):
        out.write_text(content)
        with pytest.raises(ValueError, match=f"results.csv.*{message}"):
            simulate(200, out)
        assert out.read_text() == content


@pytest.mark.parametrize("label", ["=1+1", "+a", "-2", "@x", "'q", "007", "1/2", "TRUE", " x "])
def test_a_label_stays_text(out, label):
    simulate(10, out, label=label)
    assert pd.read_csv(out)["label"].tolist() == [f"'{label}"]
    assert cp.read_results(out)[0].parameters["label"] == label


def test_a_second_process_is_refused(out):
    with opened(out):
        second = run_command(f"{SMALL} --out {out}", text=True)
    assert second.returncode == 2
    assert "in use by another run" in second.stderr


@pytest.mark.slow
def test_a_full_disk_is_reported_and_keeps_the_earlier_rows(out):
    simulate(100, out)
    before = out.read_bytes()
    limit = len(before) + 50
    full = run_command(
        f"{SMALL} --max-frames 900 --out {out}",
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    assert full.returncode == 2
    assert "results.csv: File too large; the earlier rows are intact" in full.stderr
    assert out.read_bytes() == before


@pytest.mark.slow
def test_ctrl_c_keeps_the_progress(out):
    line = f"{LONG} --max-errors inf --max-frames 1e6 --out {out}"
    with subprocess.Popen(
        [*COMMAND, *line.split()],
        stderr=subprocess.PIPE,
        text=True,
        # A background job inherits the order to ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        wait_for_rows(out, process)
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60)[1].strip() == "interrupted"
    assert process.returncode == 130
    assert cp.read_results(out)[0].frames > 0


def test_results_of_the_first_format_version_still_open_and_resume(out):
    out.write_bytes((FIXTURES / "results-v1.csv").read_bytes())
    (stored,) = cp.read_results(out)
    assert (stored.frames, stored.parameters["label"], stored.parameters["p_bg"]) == (
        5000,
        "=first",
        0.05,
    )
    code = cp.Code.load(FIXTURES / "code-v1.json")
    resumed, fresh = (
        cp.simulate(code, GILBERT, max_errors=None, max_frames=6000, out=to) for to in (out, None)
    )
    assert counts(resumed) == counts(fresh)
    assert pd.read_csv(out)["frames"].sum() == 6000


@pytest.mark.parametrize("frames", [1000, 2000], ids=["complete", "extended"])
def test_a_new_label_renames_the_stored_points(cli, out, frames):
    simulate(1000, out, label="draft")
    for label, expected in (("final", "final"), (None, "final"), ("draft", "draft")):
        assert simulate(frames, out, label=label).parameters["label"] == expected
        (stored,) = cp.read_results(out)
        assert (stored.parameters["label"], counts(stored)) == (expected, counts(simulate(frames)))
    cli("merge", out, "--out merged.csv")
    assert cp.read_results("merged.csv") == [stored]


def test_a_file_system_without_locks(out, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.warns(cp.InputWarning, match="cannot be locked"):
        simulate(100, out)
    assert cp.read_results(out)[0].frames == 100


def test_designs_are_kept_beside_the_results(out, monkeypatch):
    options = {"channel": "bsc:p=0.05", "n": 32, "k": 16, "design_frames": 500, "max_errors": None}
    cp.sweep(out=out, max_frames=100, **options)
    expected = counts(*cp.sweep(max_frames=200, **options))
    with monkeypatch.context() as patch:
        patch.delattr(sweeping, "ranked_design")
        assert counts(*cp.sweep(out=out, max_frames=200, **options)) == expected
    (kept,) = out.with_name("results.csv.designs").iterdir()
    kept.write_text("{")
    assert counts(*cp.sweep(out=out, max_frames=200, **options)) == expected


def test_a_design_channel_fixes_the_code(cli):
    line = (
        "simulate --channel bsc:p=0.02,0.1 -n 64 -k 32 --method first-error --json --design-channel"
    )
    rows = [json.loads(row) for row in cli(line, GILBERT_SPEC).out.splitlines()]
    for row in rows:
        assert row["design_channel"].startswith("gilbert")
        assert row["frames"] == cp.simulate(CODE, cp.BSC(row["p"])).frames
