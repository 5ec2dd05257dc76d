"""A new code, rival or kind of measurement needs its own class and a line in a table, no more."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom
from support import GILBERT, counts

import convpolar as cp
from convpolar._alignment.capture import capture_of
from convpolar._channels.channel import frames_of
from convpolar._codecs.codec import Cost, FrameCodec, Received
from convpolar._fitting.fitters import FITTERS, Fitter
from convpolar._measurements.measurement import Measurement
from convpolar._measurements.packet_bits import PacketBits
from convpolar._planning import comparison
from convpolar._planning.rivals import Baseline, Curve, Rival
from convpolar._planning.trials import Phase
from convpolar._simulation.families import CODECS, Family
from convpolar._simulation.loss import Loss

pytestmark = pytest.mark.slow


class Repetition(FrameCodec):
    """Each bit n // k times, decoded by majority."""

    def __init__(self, n, k, channel):
        super().__init__(n, k, channel, Cost(100 * n))

    def digest(self):
        return f"{self.n:04}{self.k:04}"

    def encode(self, messages):
        return np.tile(messages, self.n // self.k)

    def decode(self, frames):
        votes = frames.sent(frames.outputs).reshape(len(frames), -1, self.k).mean(axis=1)
        return Received((votes > 0.5).astype(np.uint8), (votes != 0.5).all(axis=1))


def exact_fer(p, repeats, k):
    return 1 - binom.cdf(repeats // 2, repeats, p) ** k


def test_a_new_code_is_swept_weighted_replayed_resumed_and_drawn(cli, monkeypatch):
    family = Family(lambda point: point, lambda point, link, _: Repetition(*point.size(), link))
    monkeypatch.setitem(CODECS, "repetition", family)
    line = "simulate --family repetition -n 20 -k 4 --channel bsc:p=0.05,0.1 -o r.csv"
    cli(line, "--max-errors 100")
    cli(line, "--max-errors 1000")
    options = {"family": "repetition", "n": 20, "k": 4}
    fresh = cp.sweep(channel="bsc:p=0.05,0.1", max_errors=1000, **options)
    for stored, result, p in zip(cp.read_results("r.csv"), fresh, (0.05, 0.1), strict=True):
        assert counts(stored) == counts(result)
        assert result.fer == pytest.approx(exact_fer(p, 5, 4), rel=0.1)
    (rare,) = cp.sweep(channel="bsc:p=0.001", sampling="importance", precision=0.03, **options)
    assert rare.fer == pytest.approx(exact_fer(0.001, 5, 4), rel=0.1)
    errors = GILBERT.transmit(np.zeros((500, 20)), rng=0)
    (replay,) = cp.sweep(channel=GILBERT, trace=cp.Trace(errors), max_errors=None, **options)
    assert replay.frame_errors == (errors.reshape(-1, 5, 4).sum(axis=1) > 2).any(axis=1).sum()
    cli("plot r.csv --bound")


class Repeating(Rival):
    def __init__(self, contest):
        link, scheme, k, _, trials = contest
        codec = Repetition(scheme.n, k, scheme.design.channel)
        self.k, result = k, trials.measure(link.unseen, codec, 400, 10_000, Phase.END)
        self.baselines = {"repetition": Baseline("5 times", "majority", Loss.of(result))}

    def curves(self):
        return {"repetition": Curve({self.k: self.baselines["repetition"].loss})}

    def under_noise(self, name, noisy, decibels):
        raise AssertionError("a model has no margins")


@pytest.mark.usefixtures("small_budgets")
def test_a_new_rival_is_in_the_table_and_the_picture_of_a_plan(monkeypatch):
    rivals = [*comparison.RIVALS, lambda contest: [Repeating(contest)]]
    monkeypatch.setattr(comparison, "RIVALS", rivals)
    plan = cp.plan(cp.BSC(0.1), 40, k=8, list_size=2)
    found = plan.as_dict()["rivals"]["repetition"]["fer"]
    assert found == pytest.approx(exact_fer(0.1, 5, 8), rel=0.15)
    assert "repetition 5 times majority" in " ".join(str(plan).split())
    assert "repetition" in [text.get_text() for text in cp.plot(plan).legends[0].get_texts()]


class Stuck(Measurement):
    """Memory cells, of which those that are marked give 0 whatever is written."""

    holds = "stuck cells"

    def replayed_from(self, codewords, starts, model):
        stuck = self.sequences.bits[starts[:, None] + np.arange(codewords.shape[1])]
        return frames_of(model, codewords & ~stuck)[0]

    def as_received(self, codewords, starts):
        return self.replayed_from(codewords, starts, cp.BSC(0.1))

    def part(self, pieces):
        return replace(self, sequences=self.sequences.part(pieces))

    def received(self):
        return [1 - self.sequences.bits]

    def digest(self):
        return f"stuck {self.sequences.bits.sum()}"


def z_channels(split, n, seed, erasures):
    p = split.training.sequences.bits.mean()
    yield cp.FiniteStateChannel([[[[1]], [[0]]], [[[p]], [[1 - p]]]], [1])


@pytest.mark.usefixtures("small_budgets")
def test_a_new_kind_of_measurement_is_planned_for(monkeypatch):
    monkeypatch.setitem(FITTERS, Stuck, Fitter(None, z_channels))
    cells = (np.random.default_rng(0).random((3000, 32)) < 0.15).astype(np.uint8)
    plan = cp.plan(capture_of(Stuck(PacketBits.of(cells))), 32, k=12, list_size=2)
    assert "96,000 bits in 3,000 sequences" in str(plan)
    assert plan.result.frames == 1000
    assert (
        plan.result.interval[0]
        < cp.simulate(plan.code, plan.channel, plan.decoder, max_errors=1000).fer
        < plan.result.interval[1]
    )
