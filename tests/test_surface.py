"""A program written against a release keeps working."""

import json

import pytest
from support import FIXTURES
from surface import breaks, surface

import convpolar as cp

RELEASES = sorted(FIXTURES.glob("surface-*.json"))
FLAG = {"default": "0", "required": False, "repeats": False, "takes a value": True}
A, B = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]
KEYWORD = ["c", "KEYWORD_ONLY", "2"]


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_the_released_surface_is_kept(release):
    assert not list(breaks(json.loads(release.read_text()), surface()))


def test_sweep_takes_every_released_option(tmp_path):
    code = cp.Code(8, [3, 5, 6, 7])
    running = {
        "channel": "bsc:p=0.1", "decoder": "memory", "list_size": 1, "adaptive": True, "seed": 0,
        "label": "a", "max_errors": 1, "max_frames": 1,
    }  # fmt: skip
    designing = {
        "n": 8, "family": "polar", "method": "genie", "crc": None, "order": "natural",
        "rate_matching": "shorten", "design_seed": 0, "design_frames": 8,
    }  # fmt: skip
    for options in (
        {"code": code, "trace": cp.Trace([0] * 8)},
        designing | {"k": 4},
        designing | {"rate": 0.5},
    ):
        assert cp.sweep(**running, **options)[0].frames == 1


@pytest.mark.parametrize(("old", "new", "count"), [
    ({"f": [A, B, KEYWORD]}, {"f": [A, B, ["d", "KEYWORD_ONLY", "3"], KEYWORD], "g": [A]}, 0),
    ({"f": [A]}, {}, 1),
    ({"f": [A, B]}, {"f": [B, A]}, 2),
    ({"f": [A, B]}, {"f": [A, ["b", "POSITIONAL_OR_KEYWORD", "2"]]}, 1),
    ({"f": [A, B]}, {"f": [A, ["b", "KEYWORD_ONLY", "1"]]}, 1),
    ({"f": [B]}, {"f": [B, A]}, 1),
    ({"T unpacks to": ["a"]}, {"T unpacks to": ["a", "b"]}, 1),
    ({"convpolar x --y": FLAG}, {"convpolar x --y": FLAG | {"default": "1"}}, 1),
    ({"convpolar x": True}, {"convpolar x": True, "convpolar x -z": FLAG | {"required": True}}, 1),
])  # fmt: skip
def test_each_kind_of_break_is_seen(old, new, count):
    assert len(list(breaks(old, new))) == count
