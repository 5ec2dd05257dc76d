"""The BCJR detector, and the receiver that has it before a decoder without memory."""

import numpy as np
import plain
import pytest
from scipy.special import log_expit, logsumexp
from support import GILBERT, Flicker, agree, random_channel

import convpolar as cp

N = 8
CHANNELS = [
    GILBERT,
    Flicker(),
    random_channel(np.random.default_rng(0), 3, outputs=3),
    cp.AWGN(0.8),
    cp.LLR(0.8),
    cp.ISI("dicode", 0.7),
    cp.ISI([1, 0.9], 0.5, "pam4"),
    cp.MarkovGaussian([[0.9, 0.1], [0.3, 0.7]], [0.3, 1], modulation="16qam"),
    cp.AWGN(0.2, "256qam"),
    cp.PhaseNoise(0.5, 0.2, 8, "qpsk"),
    cp.Waveform([0.3, 1, 0.6], 0.7, 1, 0.4, 0.2, memory=1),
    cp.Copies([GILBERT, cp.AWGN(1.1)]),
]


def enumerated(channel, received, priors):
    words = plain.all_words(N)
    likelihoods = channel.log_likelihood(words, received)
    each = log_expit(priors * (1 - 2.0 * words))
    llrs = []
    for place in range(N):
        logs = likelihoods + np.delete(each, place, axis=1).sum(axis=1)
        llrs.append(np.subtract(*(logsumexp(logs[words[:, place] == bit]) for bit in (0, 1))))
    return llrs


@pytest.mark.parametrize("channel", CHANNELS, ids=lambda one: type(one).__name__)
def test_extrinsic_llrs_are_those_of_enumeration(channel):
    rng = np.random.default_rng(1)
    sent = rng.integers(0, 2, N)
    received, priors = channel.transmit(sent, rng), rng.normal(0, 2, N)
    with_pilots = np.where(np.arange(N) % 3, priors, np.where(sent, -np.inf, np.inf))
    for given in (None, priors, with_pilots):
        expected = enumerated(channel, received, np.zeros(N) if given is None else given)
        np.testing.assert_allclose(channel.detect(received, given), expected, 1e-5, 1e-6)


def test_frames_may_have_any_leading_shape_and_priors_of_their_own():
    channel, rng = cp.ISI("dicode", 0.7), np.random.default_rng(2)
    received, priors = rng.normal(size=(2, 2, 3, N))
    found = channel.detect(received, priors)
    assert np.allclose(found[1, 2], channel.detect(received[1, 2], priors[1, 2]))
    assert np.allclose(found[0, 0], channel.detect(received, priors[0, 0])[0, 0])
    assert channel.detect(np.zeros((0, N))).shape == (0, N)


def test_what_cannot_be_detected_is_refused():
    with pytest.raises(ValueError, match="nothing tells where a symbol belongs"):
        cp.InsertionDeletion(0, 0.1).detect([0, 1, 1])
    with pytest.raises(ValueError, match=r"priors must have shape \(2, 4\)"):
        GILBERT.detect(np.zeros((2, 4), int), np.zeros((4, 2)))
    with pytest.raises(ValueError, match=r"priors\[1\] is nan"):
        GILBERT.detect([0, 0], [0, np.nan])


@pytest.mark.slow
def test_a_detector_lies_between_joint_decoding_and_no_equaliser(tmp_path):
    options = {"channel": "dicode:ebn0=4", "n": 128, "k": 32, "design_frames": 2000}
    options |= {"scramble": True, "max_errors": 200, "out": tmp_path / "results.csv"}
    decoders = ["memory", "detector", "interleaved"]
    joint, detected, blind = cp.sweep(decoder=decoders, **options)
    assert joint.interval[1] < detected.interval[0] < detected.interval[1] < blind.interval[0]
    assert [one.parameters["decoder"] for one in cp.read_results(options["out"])] == decoders
    (weighted,) = cp.sweep(decoder="detector", sampling="importance", **options)
    assert agree(weighted, detected)
