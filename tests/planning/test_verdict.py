"""The three lines that a plan opens with, for rows that are made up."""

import numpy as np
import pytest

from convpolar._planning import notes
from convpolar._planning.comparison import Comparison
from convpolar._planning.rivals import Baseline, Margin, Role
from convpolar._planning.verdict import best_rival, recommended, verdict
from convpolar._simulation.loss import Loss

ROLES = {"BCH": Role.BLOCK_CODE, "uncoded": Role.UNCODED, "interleaved": Role.OTHER_FORM}
TILTED = Loss(900, 50_000, 1e-6, (8e-7, 1.2e-6), "tilted")
UNRELIABLE = Loss(1, 50_000, 1e-12, (1e-13, 1e-5), "unreliable")


def compared(ours, rivals, margins=None, frames=2000, skipped=()):
    def row(name, lost):
        loss = lost if isinstance(lost, Loss) else Loss.counted(lost, frames)
        return Baseline("its code", "", loss, ROLES.get(name, Role.OTHER))

    borne = {name: Margin(db, 1, Loss.counted(5, 1000)) for name, db in (margins or {}).items()}
    baselines = {name: row(name, lost) for name, lost in rivals.items()}
    return Comparison(baselines, {"this plan": row("", ours)}, borne, skipped, {}, np.zeros(1))


def lines(comparison, target=None):
    text = verdict(comparison, "our code", target).splitlines()
    assert len(text) == 3
    assert max(map(len, text)) <= 100
    return [" ".join(line.split()) for line in text]


def test_it_says_what_to_use_what_that_loses_and_how_the_best_rival_does():
    assert lines(compared(50, {"BCH": 400, "nr-ldpc": 130})) == [
        "Use this plan: our code",
        "It loses 2.50e-02 (50 / 2,000), 95% interval 1.86e-02 to 3.28e-02",
        "Best rival nr-ldpc loses 6.50e-02 (130 / 2,000): 2.6 times as many",
    ]
    assert lines(compared(130, {"BCH": 400, "nr-ldpc": 50}))[::2] == [
        "Use nr-ldpc: its code",
        "This plan loses 6.50e-02 (130 / 2,000): 2.6 times as many",
    ]


@pytest.mark.parametrize(("ours", "rivals", "margins", "advice", "ending"), [
    (50, {"k7": 55}, None, "this plan", "too few frames to tell"),
    (50, {"k7": 45}, None, "k7", "too few frames to tell"),
    (50, {"interleaved": 45}, None, "this plan", "too few frames to tell"),
    (50, {"interleaved": 10}, None, "interleaved", "5.0 times as many"),
    (0, {"k7": 40}, None, "this plan", "clearly more"),
    (1, {"k7": 0}, {"this plan": 5, "k7": 3}, "this plan", "it bears 2.00 dB less noise"),
    (0, {"k7": 1}, {"this plan": 3, "k7": 3.25}, "k7", "it bears 0.25 dB less noise"),
    (0, {"k7": 0}, {"this plan": 3, "k7": 3}, "this plan", "it bears as much noise"),
    (0, {"interleaved": 0}, {"this plan": 3, "interleaved": 3.25}, "this plan", "more noise"),
    (TILTED, {"k7": 0}, None, "this plan", "too few frames to tell"),
    (TILTED, {"k7": 20}, None, "this plan", "10,000 times as many"),
    (TILTED, {"interleaved": UNRELIABLE}, None, "this plan", "too few frames to tell"),
])  # fmt: skip
def test_it_claims_no_more_than_the_counts_show(ours, rivals, margins, advice, ending):
    comparison = compared(ours, rivals, margins)
    first, _, last = lines(comparison)
    assert recommended(comparison) == advice
    assert first.startswith(f"Use {advice}:")
    assert last.endswith(ending)


def test_of_rivals_that_lose_no_frame_the_best_has_most_margin_or_is_the_strongest():
    rivals = {"uncoded": 0, "BCH": 0, "nr-ldpc": 0, "k7": 1}
    assert best_rival(compared(0, rivals)).name == "nr-ldpc"
    assert best_rival(compared(0, rivals, {"BCH": 2, "nr-ldpc": 4, "k7": 5})).name == "k7"


def test_it_does_not_advise_what_cannot_be_told_or_is_useless():
    first, second, third = lines(compared(0, {"BCH": 1}, frames=6))
    assert first == "Use a longer measurement: no verdict can be drawn from 6 frames"
    assert second.startswith("This plan loses 0.00e+00 (0 / 6)")
    assert third.endswith("too few frames to tell")
    assert lines(compared(1500, {"BCH": 2000}))[0].startswith("Use a smaller k")


def test_it_owns_up_to_a_missed_target_and_to_rivals_that_were_not_tried():
    comparison = compared(15, {"Reed-Solomon": 1400}, {"this plan": 10.25}, skipped=("k7",))
    _, second, third = lines(comparison, 5e-3)
    assert second.endswith("margin 10.25 dB; off target")
    assert third.endswith("some had no time")


def test_a_rival_that_is_ahead_by_chance_or_blind_to_its_losses_is_called_so():
    comparison = compared(50, {"k7": Loss.counted(45, 2000)._replace(undetected=45)})
    assert lines(comparison)[0] == "Use k7: its code; or this plan"
    assert "It noticed none of its losses" in notes.on_baselines(comparison, within_ram=False)


def test_a_note_says_how_to_get_the_other_form():
    note = notes.on_baselines(compared(50, {"interleaved": 10}), within_ram=False)
    assert note.endswith("plan again with interleave=True.")
