"""Plans for the memory of a device."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from exported import FAST, build, filtered, needs

import convpolar as cp
from convpolar._formats.values import byte_count

pytestmark = pytest.mark.slow
BURSTS = cp.GilbertElliott(0.01, 0.12, 0.5, 0.005)
ERRORS = BURSTS.transmit(np.zeros((1500, 128), np.uint8), rng=0)


@needs("cc")
def test_the_plan_measures_the_very_decoder_that_export_writes(cli):
    Path("log.txt").write_text("".join("".join(map(str, row)) + "\n" for row in ERRORS))
    found = json.loads(cli("plan log.txt -n 128 -k 64 --max-ram 6KiB --out code.json --json").out)
    said = cli("export code.json --out c").err
    assert found["ram"] <= 6144
    assert f"a list of {found['list_size']}, takes {found['ram']:,} bytes of RAM" in said
    assert "warning" not in said
    assert found["arithmetic"] == "min-sum"
    code = cp.Code.load("code.json")
    decoder = cp.Decoder(code, code.channel, found["list_size"], arithmetic="min-sum")
    messages = np.random.default_rng(0).integers(0, 2, (500, 64), np.uint8)
    received = code.encode(messages) ^ ERRORS[1::3]
    build(FAST)
    theirs = filtered(received, 64)[1]
    assert np.array_equal(theirs, decoder.decode(received))
    # The plan sent other messages, and so some ties fell the other way.
    assert (theirs != messages).any(axis=1).sum() == pytest.approx(found["frame_errors"], abs=6)
    rams, lost = zip(
        *((one["ram"], one["frame_errors"]) for one in found["less_memory"]), strict=True
    )
    assert max(rams) < found["ram"]
    assert lost[0] > found["frame_errors"]
    assert "and the limit is 6,144" in cli("export code.json --out c --arithmetic exact").err
    assert "When planned, it had FER" in cli("export code.json --out c --list-size 1").err


@pytest.mark.long
def test_less_memory_costs_states_or_paths_and_then_the_plan():
    with pytest.raises(ValueError, match="of RAM, and the limit is 500") as refusal:
        cp.plan(cp.Trace(ERRORS), 128, k=64, max_ram=500)
    least = int(str(refusal.value).split(" takes ")[1].split()[0].replace(",", ""))
    plans = [cp.plan(cp.Trace(ERRORS), 128, k=64, max_ram=size) for size in (least, 3000, "20KiB")]
    rams = [one.as_dict()["ram"] for one in plans]
    assert rams[0] <= least < rams[1] <= 3000 < rams[2] <= 20480
    assert plans[0].channel.states == 1 < plans[2].channel.states
    assert plans[0].result.fer > plans[1].result.fer > plans[2].result.fer


@pytest.mark.long
def test_a_list_is_not_just_longer_than_the_stage_before_it(tmp_path):
    plan = cp.plan(cp.Trace(ERRORS), 128, k=64, family="convolutional", max_ram="20KiB")
    assert plan.decoder.list_size == 16
    assert cp.export_c(plan.code, tmp_path, list_size=17) <= 20480


@pytest.mark.long
def test_the_family_is_chosen_unless_it_is_given(cli):
    """Here a polar code has a list, where a convolutional one has room for SC alone."""
    line = "plan awgn:sigma=0.75 -n 256 -k 120 --max-ram 5KiB --json"
    chosen, given = (json.loads(cli(line + end).out) for end in ("", " --family convolutional"))
    assert (chosen["family"], given["family"]) == ("polar", "convolutional")
    assert chosen["fer"] < given["fer"]
    assert max(chosen["ram"], given["ram"]) <= 5120


@pytest.mark.long
def test_a_target_and_a_fixed_list_keep_to_the_memory(tmp_path):
    plan = cp.plan(BURSTS, 128, fer=0.02, list_size=3, max_ram=4500)
    assert (plan.decoder.list_size, plan.decoder.arithmetic) == (3, "min-sum")
    assert cp.export_c(plan.code, tmp_path) <= 4500
    with pytest.raises(ValueError, match="with a list of 64 keeps to the budget"):
        cp.plan(BURSTS, 128, k=64, list_size=64, max_ram=4500)


def test_every_plan_says_what_its_decoder_takes(tmp_path):
    plan = cp.plan(cp.Trace(ERRORS), 128, k=64, crc="crc16", list_size=32)
    rows = re.findall(r"(exact|min-sum), list of (\d+) +([\d,]+) +[\d,]+ +(\d+) /", str(plan))
    assert len(rows) == 5
    for arithmetic, size, ram, lost in rows:
        decoder = cp.Decoder(plan.code, plan.channel, int(size), arithmetic=arithmetic)
        replay = cp.simulate(plan.code, cp.Trace(ERRORS[1::3]), decoder, max_errors=None)
        exported = cp.export_c(plan.code, tmp_path, list_size=int(size), arithmetic=arithmetic)
        assert (ram, int(lost)) == (f"{exported:,}", replay.frame_errors)
    assert f"{plan.as_dict()['ram']:,} bytes of RAM" in str(plan)


def test_a_model_that_cannot_be_exported_is_refused():
    class Own(cp.BSC):
        pass

    with pytest.raises(ValueError, match="only built-in models"):
        cp.plan(Own(0.05), 64, k=16, max_ram="40KiB")


def test_sizes():
    given = ["40KiB", "40 kib", "40kB", "1.5MiB", "192000", "64B", 5]
    assert [byte_count("size", one) for one in given] == [
        40960,
        40960,
        40000,
        3 << 19,
        192000,
        64,
        5,
    ]
    for bad in ("40K", "", "-1", "0", "KiB", "40,000", "1e3", 0, 2.5, True):
        with pytest.raises((ValueError, TypeError), match="size must be"):
            byte_count("size", bad)


def test_export_says_if_its_model_is_not_the_plans(tmp_path):
    cp.plan(cp.BSC(0.05), 32, k=12, list_size=1).code.save(tmp_path / "code.json")
    code = cp.Code.load(tmp_path / "code.json")
    cp.export_c(code, tmp_path, cp.BSC(0.05))
    with pytest.warns(cp.InputWarning, match="another model of the channel than the plan"):
        cp.export_c(code, tmp_path, cp.BSC(0.02))
