import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import GILBERT, frames, quick_code

import convpolar as cp

CODE = quick_code(32, 12)


@pytest.mark.parametrize("batch", [(), (0,), (1,), (3, 0), (17,), (2, 3, 5)])
@pytest.mark.parametrize("list_size", [1, 4])
def test_any_batch_shape(batch, list_size):
    messages = np.random.default_rng(0).integers(0, 2, (*batch, CODE.k))
    received = cp.BSC(0).transmit(CODE.encode(messages), rng=1)
    decoder = cp.Decoder(CODE, GILBERT, list_size)
    decoded = decoder.decode_detailed(received)
    assert received.shape == (*batch, 32)
    assert decoder.decode(received).dtype == np.uint8
    assert np.array_equal(decoder.decode(received), messages)
    assert np.array_equal(decoded.messages, messages)
    assert decoded.ok.shape == decoded.log_likelihood.shape == batch
    assert cp.bit_posteriors(GILBERT, received, received).shape == received.shape


def read_only(array):
    return np.broadcast_to(array, array.shape)


@pytest.mark.parametrize("form", [
    lambda a: a.astype(bool),
    lambda a: a.astype(">i8"),
    lambda a: a.astype(np.float16),
    lambda a: np.repeat(a, 2, axis=1)[:, ::2],
    np.asfortranarray,
    np.ndarray.tolist,
    read_only,
])  # fmt: skip
@pytest.mark.filterwarnings("ignore::convpolar.InputWarning")
def test_any_form_of_array(form):
    messages, received = frames(CODE, GILBERT, 20)
    decoder, soft = cp.Decoder(CODE, GILBERT), cp.Decoder(CODE, cp.LLR())
    assert np.array_equal(CODE.encode(form(messages)), CODE.encode(messages))
    assert np.array_equal(decoder.decode(form(received)), decoder.decode(received))
    assert np.array_equal(soft.decode(form(received)), soft.decode(received.astype(float)))


def test_log_likelihood_is_that_of_the_decoded_word():
    received = frames(CODE, GILBERT, 30)[1]
    decoded = cp.Decoder(CODE, GILBERT).decode_detailed(received)
    assert np.array_equal(
        decoded.log_likelihood, GILBERT.log_likelihood(CODE.encode(decoded.messages), received)
    )


@pytest.mark.parametrize("list_size", [1, 4])
def test_an_impossible_observation_is_not_ok(list_size):
    received = CODE.encode(np.ones((3, CODE.k)))
    received[1, 0] ^= 1
    decoded = cp.Decoder(CODE, cp.GilbertElliott(0.1, 0.1, 0.0), list_size).decode_detailed(
        received
    )
    assert decoded.ok.tolist() == [True, False, True]
    assert decoded.log_likelihood[1] == -np.inf


def test_threads_change_nothing():
    code = quick_code(256, 128)
    received = frames(code, GILBERT, 5000)[1]
    expected = cp.Decoder(code, GILBERT, workers=1).decode(received)
    shared = pickle.loads(pickle.dumps(cp.Decoder(code, GILBERT)))
    assert np.array_equal(cp.Decoder(code, GILBERT, workers=3).decode(received), expected)
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(shared.decode, np.split(received, 100)))
    assert np.array_equal(np.concatenate(parts), expected)


def with_nan():
    samples = np.zeros((3, 32), np.float32)
    samples[2, 7] = np.nan
    return samples


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: cp.Decoder(CODE, GILBERT).decode(np.zeros(31)),
            r"received must have shape \(..., 32\)",
        ),
        (lambda: cp.Decoder(CODE, GILBERT).decode(0), r"received must have shape"),
        (lambda: cp.Decoder(CODE, GILBERT).decode(np.full(32, 2)), r"received\[0\] is 2"),
        (lambda: cp.Decoder(CODE, GILBERT).decode(np.full(32, -1)), r"received\[0\] is -1"),
        (lambda: cp.Decoder(CODE, cp.BEC(0.1)).decode(np.full(32, 256)), "from 0 to 2"),
        (lambda: cp.Decoder(CODE, GILBERT).decode(np.full(32, 0.5)), r"received\[0\] is 0.5"),
        (lambda: cp.Decoder(CODE, cp.LLR()).decode(with_nan()), r"received\[2, 7\] is nan"),
        (lambda: cp.Decoder(CODE, cp.AWGN(1)).decode(with_nan()), r"received\[2, 7\] is nan"),
        (lambda: cp.Decoder(CODE, cp.AWGN(1)).decode(np.full(32, np.inf)), "must be finite"),
        (lambda: cp.Decoder(CODE, cp.AWGN(1)).decode(np.zeros(32, complex)), "real numbers"),
        (lambda: cp.Decoder(CODE, GILBERT, 0), "list_size must be between 1 and 16384"),
        (lambda: cp.Decoder(CODE, GILBERT, 16385), "list_size must be between 1 and 16384"),
        (lambda: cp.Decoder(CODE, GILBERT, workers=0), "workers"),
        (
            lambda: cp.Decoder(cp.Code(8, [7], "polar", order="natural"), GILBERT),
            "memoryless channels only",
        ),
        (lambda: cp.Decoder(cp.Code(2**20, [7]), cp.ISI(np.ones(6), 1)), "GiB"),
        (lambda: cp.Decoder(cp.Code(2**20, [7]), GILBERT, 256), "GiB"),
        (
            lambda: cp.bit_posteriors(GILBERT, np.zeros(8), np.zeros(4)),
            "inputs must have the shape",
        ),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_swapped_arguments_are_named():
    with pytest.raises(TypeError, match=r"code must be a convpolar\.Code"):
        cp.Decoder(GILBERT, CODE)
