"""Weight spectra, against enumeration and published counts."""

import numpy as np
import pytest

import convpolar as cp

pytestmark = pytest.mark.slow


def enumerated(code, weights):
    words = code.encode(np.arange(1 << code.k)[:, None] >> np.arange(code.k) & 1)
    found, counts = np.unique((words[1:] ^ words[0]).sum(axis=1), return_counts=True)
    return dict(zip(found[:weights].tolist(), counts.tolist(), strict=False))


@pytest.mark.parametrize(("n", "k"), [(2, 1), (4, 4), (16, 2), (27, 9), (64, 12)])
@pytest.mark.parametrize("options", [
    {}, {"precoder": 0o133}, {"rate_matching": "puncture", "systematic": True, "scramble": True},
])  # fmt: skip
def test_any_code_against_enumeration(family, n, k, options):
    crc = "crc8" if n > 16 else None
    code = cp.design(cp.BSC(0.1), n, k, family, "first-error", crc, **options)
    spectrum = cp.weight_spectrum(code, weights=min(n, 4))
    assert spectrum == enumerated(code, 4)
    assert spectrum.exact


@pytest.mark.parametrize(
    "arguments", [(12, 100, "uplink"), (12, 300, "uplink"), (14, 54, "downlink")]
)
def test_a_code_of_5g_against_enumeration(arguments):
    code = cp.Code.nr(*arguments)
    assert cp.weight_spectrum(code) == enumerated(code, 3)


def test_the_pac_code_and_the_reed_muller_code_behind_it():
    design = cp.BSC(0.1), 128, 64, "polar", "reed-muller"
    assert repr(cp.weight_spectrum(cp.design(*design, precoder=0o133), 1)) == "{16: 3120} (exact)"
    assert cp.weight_spectrum(cp.design(*design), 1) == {16: 94_488}


@pytest.mark.parametrize("steps", [100, 3000, 20_000])
def test_a_search_that_is_cut_short_gives_lower_bounds_and_says_so(steps):
    code = cp.design(cp.BSC(0.1), 64, 16, method="first-error", crc="crc8")
    spectrum, every = cp.weight_spectrum(code, 4, steps=steps), enumerated(code, 64)
    assert not spectrum.exact
    assert "lower bounds" in repr(spectrum)
    assert all(count <= every[weight] for weight, count in spectrum.items())
    assert all(spectrum[one] == every[one] for one in every if one <= spectrum.exact_up_to)


def test_a_long_code_is_refused():
    with pytest.raises(ValueError, match="at most 4,096"):
        cp.weight_spectrum(cp.Code(8192, [8191]))
