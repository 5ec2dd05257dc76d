import csv
import itertools

import numpy as np
import plain
import pytest
from scipy import stats
from support import FIXTURES, GILBERT, counts, quick_code, same_rate

import convpolar as cp
from convpolar._base.executors import Threads
from convpolar._base.randomness import block_frames
from convpolar._codecs.polar import PolarCodec
from convpolar._simulation.run import _Schedule
from convpolar._simulation.task import Errors, Task

CODE = quick_code(64, 32)
with (FIXTURES / "gilbert_fer.csv").open() as file:
    REFERENCE = [
        row
        for row in csv.DictReader(file)
        if (row["k"], row["p_bg"])
        in {("512", "0.025"), ("512", "0.05"), ("21", "0.05"), ("128", "0.145")}
    ]


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: "-".join(list(row.values())[:8]))
@pytest.mark.slow
def test_rates_of_an_independent_decoder(row):
    (result,) = cp.sweep(
        channel=f"gilbert:h={row['h']},p_bg={row['p_bg']},p_gb={row['p_gb']}",
        **{name: row[name] for name in ("family", "n", "k", "decoder", "method")},
        design_frames=20_000 if row["method"] == "genie" else None,
        max_errors=400,
        max_frames=30_000,
    )
    assert same_rate(result, int(row["frame_errors"]), int(row["frames"]))


def test_a_rate_that_is_known_exactly():
    flips = 0.1
    result = cp.simulate(
        cp.Code(4, [3], "polar"), cp.BSC(flips), max_errors=None, max_frames=200_000
    )
    # Three or four flips, or two and the tie going the wrong way: only random messages show that.
    exact = stats.binom.sf(2, 4, flips) + stats.binom.pmf(2, 4, flips) / 2
    assert stats.binomtest(result.frame_errors, result.frames, exact).pvalue > 1e-4


def test_result_and_its_intervals():
    result = cp.simulate(CODE, GILBERT, max_errors=37)
    exact = stats.binomtest(37, result.frames).proportion_ci(method="exact")
    assert (result.frame_errors, result.fer) == (37, 37 / result.frames)
    assert result.interval == pytest.approx(tuple(exact))
    assert result.ber == result.bit_errors / (32 * result.frames)
    assert result.ber_interval[0] < result.ber < result.ber_interval[1]
    assert result.seconds > 0
    assert cp.simulate(CODE, GILBERT, max_frames=result.frames - 1).frame_errors == 36


@pytest.mark.slow
def test_the_bit_error_interval_covers_the_truth_although_errors_clump():
    truth = cp.simulate(CODE, GILBERT, max_errors=None, max_frames=300_000, seed=1000).ber
    runs = [
        cp.simulate(CODE, GILBERT, max_errors=None, max_frames=400, seed=seed)
        for seed in range(100)
    ]
    assert sum(low <= truth <= high for low, high in (run.ber_interval for run in runs)) >= 90


@pytest.mark.parametrize("interleave", [False, True])
def test_counts_depend_on_the_seed_but_not_on_the_workers(interleave):
    one, three, other = (
        counts(
            cp.simulate(
                CODE, GILBERT, interleave=interleave, max_errors=3000, seed=seed, workers=workers
            )
        )
        for seed, workers in ((0, 1), (0, 3), (1, 3))
    )
    assert one == three != other


def test_a_crc_detects_nearly_all_errors():
    code = quick_code(64, 24, crc=0b10011)
    result = cp.simulate(code, GILBERT, max_errors=2000)
    assert 0 < result.undetected_errors < result.detected_errors / 4
    assert cp.simulate(CODE, GILBERT).detected_errors == 0


def test_replay_uses_each_frame_of_a_trace_once():
    errors = GILBERT.transmit(np.zeros((30, 200)), rng=0)
    trace = cp.Trace([errors[0, :63], *errors, errors[0, :5]])
    decoder = cp.Decoder(cp.Code(64, range(64)), cp.BSC(0.001))
    result = cp.simulate(decoder.code, trace, decoder, max_errors=None, max_frames=10**6)
    assert result.frames == result.trace_frames == 90
    assert result.frame_errors == errors[:, :192].reshape(90, 64).any(axis=1).sum()


def test_bound_equals_enumeration():
    channel, noise = cp.GilbertElliott(0.02, 0.3, 0.6, 0.001), plain.all_words(16)
    chances = plain.likelihoods(channel, noise, np.zeros(16, int))
    estimate = cp.random_coding_bound(channel, 16, 2, samples=20_000)
    assert (
        abs(estimate.value - np.minimum(chances, 2.0 ** (2 - 16)).sum())
        < 4 * estimate.std_error
        < estimate.value / 4
    )


def test_bound_far_in_the_tail_and_on_other_channels():
    flips = np.arange(1025)
    density = 1024 + flips * np.log2(0.05) + (1024 - flips) * np.log2(0.95)
    erasures = np.arange(65)
    tilted, plainly = (
        cp.random_coding_bound(one, 64, 32, samples=40_000)
        for one in (cp.AWGN(0.85), cp.ISI([1], 0.85))
    )
    for estimate, exact in (
        (
            cp.random_coding_bound(cp.BSC(0.05), 1024, 512),
            stats.binom.pmf(flips, 1024, 0.05) @ np.exp2(np.minimum(512 - density, 0)),
        ),
        (
            cp.random_coding_bound(cp.BEC(0.4), 64, 32),
            stats.binom.pmf(erasures, 64, 0.4) @ np.exp2(np.minimum(erasures - 32.0, 0)),
        ),
        (plainly, tilted.value),
    ):
        assert abs(estimate.value - exact) < 4 * estimate.std_error < exact / 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cp.simulate(CODE, GILBERT, max_frames=0), "max_frames"),
        (lambda: cp.simulate(CODE, GILBERT, max_errors=None, max_frames=None), "both be unlimited"),
        (lambda: cp.simulate(CODE, GILBERT, seed=-1), "seed"),
        (lambda: cp.simulate(CODE, GILBERT, label="two\nlines"), "one line"),
        (
            lambda: cp.simulate(CODE, GILBERT, cp.Decoder(quick_code(64, 31), GILBERT)),
            "another code",
        ),
        (
            lambda: cp.simulate(CODE, cp.AWGN(1), cp.Decoder(CODE, GILBERT)),
            "a symbol must be 0 or 1",
        ),
        (lambda: cp.simulate(CODE, GILBERT, cp.Decoder(CODE, cp.AWGN(1))), "real samples"),
        (lambda: cp.simulate(CODE, cp.Trace([0] * 100)), "needs a decoder"),
        (
            lambda: cp.simulate(CODE, cp.Trace([0] * 63), cp.Decoder(CODE, GILBERT)),
            "no frame of n = 64",
        ),
        (lambda: cp.simulate(CODE, cp.Trace([0] * 64), cp.Decoder(CODE, cp.LLR())), "real samples"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_tasks_do_not_shrink_where_drawing_a_block_takes_longer_than_a_task_should():
    task, block = (
        Task(GILBERT, PolarCodec(cp.Decoder(quick_code(64, 32), GILBERT)), False, 0),
        block_frames(64),
    )
    schedule, nothing, sizes = _Schedule(task, [], 40 * block, Threads(1)), np.zeros(0), []
    for frames in itertools.islice(schedule, 30):
        sizes.append(len(frames))
        schedule.observe(Errors(frames, nothing, nothing, nothing, 1 + 1e-5 * len(frames), 1))
    assert min(sizes[10:]) == block


def test_an_overridden_method_is_not_passed_over_in_silence():
    class Stubborn(cp.Decoder):
        def decode(self, received):
            return 0 * super().decode(received)

    class Reversed(cp.Code):
        def encode(self, messages):
            return super().encode(messages)[..., ::-1]

    class Named(cp.Code):
        name = "mine"

    code, own, channel = cp.Code(8, [3, 5, 6, 7]), Reversed(8, [3, 5, 6, 7]), cp.BSC(0.1)
    with pytest.raises(ValueError, match=r"would not call Stubborn\.decode"):
        cp.simulate(code, channel, Stubborn(code, channel))
    for call in (
        lambda: cp.simulate(own, channel),
        lambda: cp.simulate(own, channel, cp.Decoder(code, channel)),
        lambda: cp.sweep(code=own, channel=channel),
    ):
        with pytest.raises(ValueError, match=r"would not call Reversed\.encode"):
            call()
    assert cp.simulate(Named(8, [3, 5, 6, 7]), channel, max_frames=10).frames == 10
