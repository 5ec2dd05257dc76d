"""The baselines, against real decoders of their codes."""

import itertools

import numpy as np
import pytest
from support import Flicker

import convpolar as cp
from convpolar._channels.channel import frames_of
from convpolar._channels.detector import detected
from convpolar._kernels.galois import field_of
from convpolar._planning.counting import Counter, bch_codes, reed_solomon_codes

WORK = 1 << 34


def counted(channel, n, k, count, work=WORK):
    """The best block codes on frames of zeros, and the LLRs of those."""
    zeros = np.zeros((count, n), np.uint8)
    llrs = detected(channel, frames_of(channel, channel.transmit(zeros, rng=0))[0])
    erases = isinstance(channel, cp.BEC | cp.BurstErasure)
    return Counter(llrs, zeros, erases, False).best(k, work), llrs


# From the tables in Lin and Costello's Error Control Coding.
@pytest.mark.parametrize(
    ("n", "k", "t"),
    [(15, 7, 2), (15, 5, 3), (63, 36, 5), (255, 131, 18), (1023, 513, 57), (1023, 514, 55)],
)
def test_bch_codes_are_those_of_the_tables(n, k, t):
    assert max(code.roots for code in bch_codes(n, k)) == 2 * t


def test_each_kind_has_its_best_field():
    found, llrs = counted(cp.BSC(0.02), 128, 64, 20_000)
    assert found["Reed-Solomon"].code == "(25, 13) over 5 bits"
    assert 120 < found["Reed-Solomon"].lost.sum() < 210
    assert np.array_equal(found["uncoded"].lost, (llrs < 0).any(axis=1))
    found, _ = counted(cp.BSC(0.035), 520, 260, 20_000)
    assert found["BCH"].code == "length 511 shortened to 503, t = 29"
    assert 50 < found["BCH"].lost.sum() < 110


def test_erasures_are_eliminated_or_else_counted_in_the_baselines_favour():
    exact, rough = (counted(cp.BEC(0.25), 64, 40, 2000, work)[0]["BCH"] for work in (WORK, 0))
    assert (exact.decoding, rough.decoding[:7]) == ("maximum likelihood", "at best")
    assert 0 < rough.lost.sum() < exact.lost.sum() < 150


@pytest.mark.parametrize("channel", [
    cp.ISI([1, 0.8, -0.3], 0.7), cp.Middleton(0.5, 0.2, 0.1, 0.8, 3), Flicker(),
    cp.FiniteStateChannel([[[[0.8, 0.1], [0.1, 0.4]], [[0.05, 0.05], [0.1, 0.4]]],
                           [[[0.0, 0.3], [0.2, 0.1]], [[0.6, 0.1], [0.3, 0.4]]]], [0.5, 0.5]),
], ids=lambda one: type(one).__name__)  # fmt: skip
def test_the_detector_against_enumeration(channel):
    words = np.array(list(itertools.product((0, 1), repeat=7)))
    received = channel.transmit(words[::9], rng=0)
    chances = np.exp(channel.log_likelihood(words, received[:, None]))
    expected = np.log(chances @ (1 - words)) - np.log(chances @ words)
    assert np.allclose(detected(channel, frames_of(channel, received)[0]), expected, atol=1e-5)


def real_code(code, k):
    """The code in the galois package, and how many of its symbols are payload."""
    galois, size = pytest.importorskip("galois"), (1 << code.degree) - 1
    polynomial = int(field_of(code.degree).powers[code.degree]) | 1 << code.degree
    field = galois.GF(1 << code.degree, irreducible_poly=polynomial, primitive_element="x")
    if code.symbol_bits > 1:
        real = galois.ReedSolomon(size, size - code.roots, field=field)
    else:
        real = galois.BCH(size, d=code.roots + 1, extension_field=field)
    payload = real.k - (size - code.symbols)
    assert payload * code.symbol_bits >= k
    return real, payload


def as_symbols(bits, code):
    digits = bits[:, : code.length].reshape(len(bits), code.symbols, -1)
    return digits @ (1 << np.arange(code.symbol_bits)[::-1])


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "codes"), [("BCH", bch_codes), ("Reed-Solomon", reed_solomon_codes)]
)
@pytest.mark.parametrize("channel", [
    cp.GilbertElliott(0.02, 0.3, 0.5, 0.02), cp.ISI([1, 0.8], 0.65),
    cp.Middleton(0.5, 0.2, 0.02, 0.8, 2)
], ids=lambda one: type(one).__name__)  # fmt: skip
def test_a_real_decoder_loses_the_frames_that_were_counted(name, codes, channel):
    n, k, rng = 60, 30, np.random.default_rng(1)
    sent = rng.integers(0, 2, (300, n), np.uint8)
    llrs = detected(channel, frames_of(channel, channel.transmit(sent, rng))[0])
    found = Counter(llrs, sent, False, False).best(k, WORK)[name]
    (code,) = [one for one in codes(n, k) if one.name == found.code]
    real, payload = real_code(code, k)
    codewords = real.encode(real.field.Random((300, payload), seed=0))
    received = codewords + real.field(as_symbols((llrs < 0) != sent, code))
    limit = float(found.decoding.partition("<")[2] or 0)
    erased = as_symbols(abs(llrs) < limit, code) > 0
    decoded, errors = real.decode(received, erasures=erased, output="codeword", return_errors=True)
    assert 10 < found.lost.sum() < 290
    assert np.array_equal(found.lost, (decoded != codewords).any(axis=1) | (errors < 0))


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "codes"), [("BCH", bch_codes), ("Reed-Solomon", reed_solomon_codes)]
)
def test_elimination_fails_where_the_real_code_is_ambiguous(name, codes):
    found, llrs = counted(cp.BurstErasure(0.1, 0.3, 0.9, 0.2), 60, 30, 300)
    (code,) = [one for one in codes(60, 30) if one.name == found[name].code]
    real, payload = real_code(code, 30)
    units = np.kron(np.eye(payload, dtype=int), 1 << np.arange(code.symbol_bits)[:, None])
    symbols = np.array(real.encode(real.field(units)))
    bits = (symbols[..., None] >> np.arange(code.symbol_bits)[::-1] & 1).reshape(len(units), -1)
    generator = pytest.importorskip("galois").GF2(bits)
    ranks = [np.linalg.matrix_rank(generator[:, frame[: code.length] != 0]) for frame in llrs]
    assert 10 < found[name].lost.sum() < 290
    assert np.array_equal(found[name].lost, np.less(ranks, len(units)))
