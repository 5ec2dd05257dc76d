import pickle

import numpy as np
import plain
import pytest
from support import GILBERT, quick_code

import convpolar as cp


def test_convolutional_rows_for_length_8():
    rows = np.packbits(cp.transform(np.eye(8), "convolutional"))
    assert rows.tobytes().hex() == "808828aaca6696ff"


@pytest.mark.parametrize("steps", [0, 1, 2, 3, 6, 10])
def test_transform_equals_its_definition(family, steps):
    u = np.random.default_rng(steps).integers(0, 2, (37, 1 << steps), np.uint8)
    assert np.array_equal(cp.transform(u, family), plain.transform(u, family))


def test_longest_transform_is_the_transform_of_its_halves(family):
    u = np.random.default_rng(0).integers(0, 2, 1 << 20, np.uint8)
    halves = [cp.transform(half, family) for half in plain.split(u, family)]
    assert np.array_equal(cp.transform(u, family), np.concatenate(halves))


def test_natural_order_is_the_kronecker_power():
    kernel = np.array([[1, 0], [1, 1]])
    code = cp.Code(8, range(8), "polar", order="natural")
    assert np.array_equal(code.encode(np.eye(8)), np.kron(kernel, np.kron(kernel, kernel)))


# The CRCs of b"123456789" in the public catalogue: CRC-8/LTE, CRC-16/XMODEM, CRC-32/CKSUM
# before its final inversion.
@pytest.mark.parametrize(
    ("crc", "check"), [("crc8", 0xEA), ("crc16", 0x31C3), ("crc32", 0x765E7680 ^ 0xFFFFFFFF)]
)
@pytest.mark.filterwarnings("ignore::convpolar.InputWarning")
def test_published_crc_check_values(crc, check):
    width = int(crc[3:])
    code = cp.Code(128, range(72 + width), "polar", crc)
    inputs = cp.transform(
        code.encode(np.unpackbits(np.frombuffer(b"123456789", np.uint8))), "polar"
    )
    assert int.from_bytes(np.packbits(inputs[72 : 72 + width]).tobytes()) == check


@pytest.mark.parametrize(("crc", "powers"), [
    ("crc11", [11, 10, 9, 5, 0]),
    ("crc24", [24, 23, 21, 20, 17, 15, 13, 12, 8, 4, 2, 1, 0]),
    (0b1011, [3, 1, 0]),
    ("0x3", [1, 0]),
])  # fmt: skip
@pytest.mark.filterwarnings("ignore::convpolar.InputWarning")
def test_payload_comes_first_and_its_crc_last(family, crc, powers):
    rng = np.random.default_rng(1)
    code = cp.Code(64, rng.permutation(64)[:40], family, crc)
    payload, inputs = rng.integers(0, 2, code.k), np.zeros(64, np.uint8)
    inputs[code.info] = [*payload, *plain.crc_bits(payload, sum(1 << power for power in powers))]
    assert code.k == 40 - powers[0]
    assert np.array_equal(code.encode(payload), plain.transform(inputs, family))


@pytest.mark.parametrize("rate_matching", ["shorten", "puncture"])
@pytest.mark.slow
@pytest.mark.long
def test_every_length_round_trips_without_noise(family, rate_matching):
    rng = np.random.default_rng(2)
    for n in range(2, 131):
        for k in {n, (n + 1) // 2} if n <= 40 else [(n, (n + 1) // 2, n - 1)[n % 3]]:
            code = quick_code(n, k, family, rate_matching=rate_matching)
            messages = rng.integers(0, 2, (5, k))
            sent = code.encode(messages)
            assert (code.n, sent.shape) == (n, (5, n))
            assert np.array_equal(cp.Decoder(code, cp.BSC(0)).decode(sent), messages)


def test_shortening_leaves_out_only_zeros(family):
    u = np.random.default_rng(3).integers(0, 2, (20, 16)) * (np.arange(16) < 11)
    whole, dropped = plain.transform(u, family), [3, 7, 11, 13, 15]
    assert not whole[:, dropped].any()
    assert np.array_equal(
        cp.Code(11, range(11), family).encode(u[:, :11]), np.delete(whole, dropped, 1)
    )


def test_code_is_an_immutable_value():
    given = np.array([7, 3, 5])
    code = cp.Code(8, given, crc=0x3)
    given[0] = 0
    assert code == cp.Code(8, {3, 5, 7}, crc="0x3") == pickle.loads(pickle.dumps(code))
    assert len({code, cp.Code(8, [3, 5, 7], crc=3), cp.Code(8, [3, 5, 7])}) == 2
    with pytest.raises(AttributeError):
        code.n = 16
    with pytest.raises(ValueError, match="read-only"):
        code.info[0] = 1


def test_other_constructors():
    assert cp.Code.from_frozen(6, [0, 1, 2], "convolutional") == cp.Code(6, [3, 4, 5])
    ranked = cp.Code.from_reliability(4, 2, [7, 6, 5, 3, 4, 1, 2, 0])
    assert ranked == cp.Code(4, [1, 3], "polar", order="natural")


@pytest.mark.parametrize(("call", "message"), [
    (lambda: cp.Code(8, [1, 1]), "info has position 1 repeated"),
    (lambda: cp.Code(8, [8]), r"info\[0\] is 8.*0 to 7"),
    (lambda: cp.Code(8, [1.5]), r"info\[0\] is 1.5"),
    (lambda: cp.Code(8, []), "no payload"),
    (lambda: cp.Code(8, [True] * 8), "list of positions"),
    (lambda: cp.Code(6, [1], rate_matching="puncture"), "2 to 7"),
    (lambda: cp.Code(1, [0]), "n must be between 2 and 1048576"),
    (lambda: cp.Code(2**21, [0]), "n must be between"),
    (lambda: cp.Code(8, [1], "polr"), "did you mean 'polar'"),
    (lambda: cp.Code(8, [1], order="natural"), "polar family only"),
    (lambda: cp.Code(8, [1], crc="crc8"), "no payload"),
    (lambda: cp.Code(64, range(40), crc=16), "constant term"),
    (lambda: cp.Code(64, range(40), crc="crc17"), "unknown crc"),
    (lambda: cp.Code(8, [1, 2]).encode([0, 2]), r"messages\[1\] is 2"),
    (lambda: cp.Code(8, [1, 2]).encode([0, np.nan]), r"messages\[1\] is nan"),
    (lambda: cp.Code(8, [1, 2]).encode([0, 1, 1]), r"shape \(..., 2\)"),
    (lambda: cp.Code(8, [1, 2]).encode([[0, 1], [1]]), "rectangular"),
    (lambda: cp.Code(8, [1, 2]).encode("01"), "real numbers"),
    (lambda: cp.transform([0, 1, 0]), "power of two"),
    (lambda: cp.design(GILBERT, 8, 9), "k = 9 cannot exceed n = 8"),
    (lambda: cp.design(GILBERT, 32, 20, crc="crc16"), "plus 16 crc bits"),
    (lambda: cp.Code.from_reliability(8, 2, [3, 2, 1, 0]), "needs 8"),
    (lambda: cp.Code.from_reliability(2, 1, [1, 1]), "exactly once"),
])  # fmt: skip
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
