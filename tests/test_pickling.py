"""Whatever a call returns can be pickled, copied, and sent back from a process."""

import copy
import io
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from support import GILBERT, Flicker, frames, quick_code

import convpolar as cp

CODE = quick_code(32, 8, crc="crc8")
RECEIVED = frames(CODE, GILBERT, 40)[1]
ERRORS = cp.Trace(GILBERT.transmit(np.zeros((100, 32)), rng=0))
WAYS = {"pickle": lambda one: pickle.loads(pickle.dumps(one)), "copy": copy.copy}
WAYS["deepcopy"] = copy.deepcopy
each_way = pytest.mark.parametrize("again", WAYS.values(), ids=WAYS)


def decoded(list_size=4, channel=GILBERT, code=CODE):
    return cp.Decoder(code, channel, list_size).decode_detailed(RECEIVED)


def outputs(one):
    return *one, one.confidence, one.llrs


def recovery():
    cp.encode_stream(io.BytesIO(b"hello"), sent := io.BytesIO(), CODE)
    return cp.decode_stream(io.BytesIO(sent.getvalue()), io.BytesIO(), CODE)


def planned(link):
    return cp.plan(link, 32, k=8, list_size=2, copies=2)


def capture():
    sent = np.random.default_rng(0).integers(0, 2, 3200)
    return cp.Capture(sent, cp.AWGN(0.6).transmit(sent, rng=0))


def network():
    return cp.network.sc_step(cp.BSC(0.1), [0, 1], [])


RESULTS = {
    "Decoded": (decoded, outputs),
    "Listed": (lambda: cp.Decoder(CODE, GILBERT, 4).candidates(RECEIVED), tuple),
    "Reconciled": (lambda: cp.Decoder(CODE, GILBERT).reconcile([0] * 32, [0] * 24), tuple),
    "InformationRate": (GILBERT.information_rate, tuple),
    "Bound": (lambda: cp.random_coding_bound(GILBERT, 32, 8, samples=20), tuple),
    "Bounds": (lambda: cp.bounds(GILBERT, 32, 8, samples=20), repr),
    "Spectrum": (lambda: cp.weight_spectrum(CODE, steps=200), repr),
    "Result": (lambda: cp.simulate(CODE, ERRORS, cp.Decoder(CODE, GILBERT)), cp.Result.as_dict),
    "Assessment": (lambda: cp.assess(GILBERT, ERRORS), cp.Assessment.as_dict),
    "Recovery": (recovery, str),
    "Plan": (lambda: planned(capture()), lambda plan: (str(plan), plan.as_dict())),
    "Code": (lambda: CODE, lambda code: (code.info, code.crc, repr(code.channel))),
    "MarkovSource": (lambda: cp.MarkovSource.flips(0.2), lambda source: source.sample(1, 8, 0)),
    "Decoder": (lambda: cp.Decoder(CODE, GILBERT, 4), lambda decoder: decoder.decode(RECEIVED)),
    "Trace": (lambda: ERRORS, lambda trace: trace.sequences),
    "Capture": (capture, lambda found: (found.sent, found.received, found.alignment)),
    "Network": (network, lambda found: found.contract()),
    "Tensor": (lambda: network().tensors[0], repr),
    "Cost": (lambda: network().cost(), repr),
}


def test_every_public_class_is_here_or_is_a_base_class():
    public = [getattr(module, name) for module in (cp, cp.network) for name in module.__all__]
    classes = [one for one in public if isinstance(one, type)]
    bases = cp.Channel | cp.Codec | Warning
    results = {one.__name__ for one in classes if not issubclass(one, bases)}
    assert results <= RESULTS.keys()


@pytest.mark.slow
@pytest.mark.usefixtures("small_budgets")
@pytest.mark.parametrize("name", RESULTS)
def test_a_result_comes_back_whole(name):
    make, content = RESULTS[name]
    original = make()
    copies = [again(original) for again in WAYS.values()]  # Before anything is computed lazily.
    for one in copies:
        assert type(one) is type(original)
        assert type(one).__name__ == name
        np.testing.assert_equal(content(one), content(original))


@each_way
@pytest.mark.parametrize("list_size", [1, 4])
def test_soft_outputs_outlive_a_channel_that_cannot_be_pickled(again, list_size):
    class Local(Flicker):
        pass

    original = decoded(list_size, Local())
    np.testing.assert_equal(outputs(again(original)), outputs(decoded(list_size, Local())))
    designed_for_it = cp.design(Local(), 32, 8, frames=100)
    original = decoded(list_size, code=designed_for_it)
    np.testing.assert_equal(outputs(again(original)), outputs(original))


def test_a_pickle_does_not_pay_for_soft_outputs(monkeypatch):
    monkeypatch.setattr("convpolar._decoding.stages.SoftOutput", None)
    assert np.array_equal(WAYS["pickle"](decoded()).messages, decoded().messages)


@pytest.mark.slow
def test_a_process_pool_returns_decoded_frames():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        returned = pool.submit(cp.Decoder(CODE, GILBERT, 4).decode_detailed, RECEIVED).result()
    np.testing.assert_equal(outputs(returned), outputs(decoded()))
