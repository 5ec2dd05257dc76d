import csv

import pytest

import convpolar as cp
from convpolar._paper.reproduction.claims import judge
from convpolar._paper.reproduction.experiments import PANELS


@pytest.mark.slow
@pytest.mark.long
def test_quick_run_writes_everything_and_resumes(cli, tmp_path):
    printed = cli("reproduce --quick --out paper").out
    folder = tmp_path / "paper"
    stored, report = (folder / "results.csv").read_bytes(), (folder / "report.md").read_text()
    with (folder / "data.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [sum(row["panel"] == panel for row in rows) for panel in "abcde"] == [36, 18, 30, 30, 12]
    assert {row["method"] for row in rows if row["panel"] != "e"} == {"first-error"}
    assert (folder / "figure.png").read_bytes().startswith(b"\x89PNG")
    assert "| Interleaving helps little | agrees |" in report
    assert "only 0.075 gives the printed 0.780" in " ".join(report.split())
    assert cli("reproduce --quick --out paper").out == printed
    assert (folder / "results.csv").read_bytes() == stored


def world(rate, frames):
    """Counts in which each point has the frame error rate `rate(key)`."""
    rest = {
        "detected_errors": 0,
        "bit_errors": 0,
        "seconds": 0,
        "parameters": {},
        "_bit_errors_squared": 0,
        "_setup": "",
    }
    return {
        key: cp.Result(frames=frames, frame_errors=round(frames * rate(key)), **rest)
        for keys in PANELS.values()
        for key in keys
    }


def as_the_paper_says(key):
    if key.decoder != "memory":
        return 0.6
    if key.family == "polar":
        return 0.08 + 0.004 * key.steps
    return 0.07 - (key.steps - 4) * (0.004 if key.column.burst_length > 10 else -0.002)


def the_other_way(key):
    if key.decoder != "memory":
        return 0.6 if key.decoder == "memoryless" else 0.1
    return 0.5 - 0.01 * key.steps - 0.1 * (key.family == "polar")


@pytest.mark.parametrize(("rate", "frames", "verdict"), [
    (as_the_paper_says, 10**6, "agrees"),
    (the_other_way, 10**6, "differs"),
    (as_the_paper_says, 3, "undecided"),
])  # fmt: skip
def test_verdicts_follow_the_counts(rate, frames, verdict):
    assert [finding.verdict for finding in judge(world(rate, frames))] == [verdict] * 6
