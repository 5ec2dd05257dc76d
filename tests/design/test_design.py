from types import SimpleNamespace

import numpy as np
import plain
import pytest
from support import GILBERT, GILBERT_SPEC, random_channel

import convpolar as cp
from convpolar._base.executors import Threads
from convpolar._design.design import ranked_design
from convpolar._design.ranking import DesignOptions


# Tremblay, Bourassa and Poulin, arXiv:1805.09306, Fig. 5a, read to 1e-3.
@pytest.mark.parametrize(("family", "published"), [
    ("polar", [1.9749e-2, 6.4130e-3, 1.3208e-4, 2.8399e-8]),
    ("convolutional", [6.7423e-3, 1.6672e-3, 1.9300e-6, 2.2461e-12]),
])  # fmt: skip
def test_published_undetected_error_probabilities(family, published):
    for n, expected in zip((16, 64, 256, 1024), published, strict=True):
        logs = cp.first_error_log_probabilities(cp.BSC(0.25), n, family, conditional=True)
        assert np.exp(np.sort(logs)[: round(n / 3)]).sum() == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("n", "rate_matching"), [(2, "shorten"), (8, "shorten"), (11, "shorten"), (11, "puncture")]
)
def test_first_error_equals_enumeration(family, n, rate_matching):
    channel = random_channel(np.random.default_rng(n), 3, outputs=3)
    code = cp.design(channel, n, n, family, "first-error", rate_matching=rate_matching)
    words = plain.all_words(n)[1:]
    weights = plain.likelihoods(channel, code.encode(words), np.zeros(n, int))
    found = cp.first_error_log_probabilities(channel, n, family, rate_matching=rate_matching)
    np.testing.assert_allclose(
        np.exp(found), np.bincount(words.argmax(axis=1), weights), rtol=1e-10
    )


def test_first_error_goes_far_below_float64():
    logs = cp.first_error_log_probabilities(cp.BSC(0.01), 4096, "polar")
    assert logs[-1] == pytest.approx(4096 * np.log(0.01))


@pytest.mark.parametrize("channel", [cp.AWGN(1), cp.BEC(0.3), cp.BSC(1)], ids=repr)
def test_first_error_points_to_genie_where_it_cannot_serve(channel):
    with pytest.raises(ValueError, match="genie"):
        cp.design(channel, 16, 8, method="first-error")


def test_genie_ranks_as_the_erasure_recursion_does():
    erasures = np.array([0.4])
    for _ in range(6):
        erasures = np.stack([2 * erasures - erasures**2, erasures**2], axis=1).ravel()
    assert cp.design(cp.BEC(0.4), 64, 32, "polar").info.tolist() == sorted(
        np.argsort(erasures)[:32]
    )


def test_genie_depends_on_the_seed_but_not_on_the_workers():
    one, two, other = (
        cp.design(GILBERT, 1024, 512, "polar", frames=2500, seed=seed, workers=workers)
        for seed, workers in ((0, 1), (0, 2), (1, 2))
    )
    assert one == two != other
    assert one.channel is GILBERT
    assert one.settings == {"method": "genie", "frames": 2500, "seed": 0}


@pytest.mark.parametrize("channel", [cp.BSC(0), cp.AWGN(0.01), cp.BEC(0)], ids=repr)
@pytest.mark.slow
def test_genie_gives_a_sound_code_where_nothing_ever_goes_wrong(channel, family):
    generic = cp.first_error_log_probabilities(cp.BSC(0.05), 128, family, conditional=True)
    assert set(cp.design(channel, 128, 64, family, frames=100).info) == set(
        np.argsort(generic)[:64]
    )


@pytest.mark.parametrize("rate_matching", ["shorten", "puncture"])
@pytest.mark.slow
def test_design_knows_the_length(family, rate_matching):
    aware = cp.design(cp.BSC(0.03), 80, 40, family, rate_matching=rate_matching, frames=5000)
    mother = np.argsort(cp.first_error_log_probabilities(cp.BSC(0.03), 128, family))
    blind = cp.Code.from_reliability(
        80, 40, mother, family, order="bit-reversed", rate_matching=rate_matching
    )
    designed, borrowed = (
        cp.simulate(code, cp.BSC(0.03), max_errors=5000) for code in (aware, blind)
    )
    assert designed.interval[1] < borrowed.interval[0]


@pytest.mark.slow
@pytest.mark.parametrize(("n", "k", "p"), [(1024, 900, 0.01), (1024, 300, 0.4)])
@pytest.mark.long
def test_the_genie_has_no_floor_on_erasures(n, k, p):
    erased = np.array([p])
    while len(erased) < n:
        erased = np.stack([erased * (2 - erased), erased**2], axis=1).ravel()
    assert erased[cp.design(cp.BEC(p), n, k, "polar").info].sum() < 10 * np.sort(erased)[:k].sum()


@pytest.mark.parametrize("k", [1, 60])
def test_rare_errors_take_at_most_as_many_frames_again_and_show_their_progress(k):
    shown = []
    bar = SimpleNamespace(show=lambda status, done=None: shown.append((status, done)))
    ranked_design(cp.BEC(0.2), 256, k, DesignOptions("polar", frames=9000), Threads(1), bar)
    runs = [int(status.split()[-2].replace(",", "")) for status, done in shown if done == 1]
    assert runs[0] == 9000
    assert 0.99 * 9000 < sum(runs[1:]) <= 9000
    assert shown[1] == ("designing: 4,096 of 9,000 frames", 4096 / 9000)


def lost(code, source, model, list_size=1):
    return cp.simulate(
        code, source, cp.Decoder(code, model, list_size), max_errors=None, max_frames=4000
    ).frame_errors


def test_a_design_on_measured_noise_suits_what_the_model_misses(cli):
    link = cp.GilbertElliott(0.01, 0.1, 0.5, 0.015)
    model, errors = cp.GilbertElliott(0.01, 0.1, 0.5, 1e-4), link.transmit(np.zeros((2000, 150)), 0)
    code = cp.design(model, 128, 56, noise=cp.Trace(errors), frames=4000)
    assert lost(code, link, model) < 0.7 * lost(cp.design(model, 128, 56, frames=4000), link, model)
    np.save("errors.npy", errors)
    model.save("model.json")
    cli("design --channel model.json --noise errors.npy -n 128 -k 56 --frames 4000 -o code.json")
    assert cp.Code.load("code.json") == code


@pytest.mark.slow
def test_one_code_for_several_channels(cli):
    channels = [GILBERT, cp.BSC(0.05)]
    own = [cp.design(one, 256, 128, frames=4000) for one in channels]
    shared = cp.design(channels, 256, 128, frames=4000)
    worst = [max(lost(code, one, one) for one in channels) for code in (shared, *own)]
    assert worst[0] < 0.7 * min(worst[1:])
    both = f"--channel {GILBERT_SPEC} --channel bsc:p=0.05 -n 256 -k 128"
    assert cli("design --frames 4000 -o code.json", both).out.count("estimate on") == 2
    assert cp.Code.load("code.json") == shared
