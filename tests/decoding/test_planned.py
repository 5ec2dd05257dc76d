"""A plan's own decoder on a gateway, and packets as bytes."""

import numpy as np
import pytest
from support import GILBERT, quick_code

import convpolar as cp


@pytest.mark.slow
@pytest.mark.usefixtures("small_budgets")
def test_a_code_file_gives_its_plans_decoder_and_the_default_says_that_it_is_not(tmp_path):
    plan = cp.plan(GILBERT, 64, k=16, list_size=4)
    plan.code.save(tmp_path / "code.json")
    code = cp.Code.load(tmp_path / "code.json")
    assert repr(cp.Decoder.planned(code)) == repr(plan.decoder)
    with pytest.warns(cp.InputWarning, match="planned for a list of 4"):
        assert cp.Decoder(code, code.channel).list_size == 1
    assert cp.Decoder(code, code.channel, 1).list_size == 1


def test_a_code_without_a_plan_has_no_planned_decoder():
    with pytest.raises(ValueError, match="holds no plan's decoder"):
        cp.Decoder.planned(quick_code(16, 8))


def test_bytes_are_packed_bits():
    code, message = quick_code(20, 8), [1, 0, 1, 1, 0, 0, 1, 0]
    decoder, word = cp.Decoder(code, GILBERT), code.encode(message)
    packet = np.packbits(word).tobytes()
    for given in (packet, bytearray(packet), bytearray(word)):
        assert decoder.decode(given).tolist() == message
    assert decoder.decode_detailed([packet, packet]).ok.tolist() == [True, True]
    with pytest.raises(ValueError, match="20 bits has 3 bytes, not 4"):
        decoder.decode([packet, packet + b"\0"])
    with pytest.raises(ValueError, match="bytes are packed bits"):
        cp.Decoder(code, cp.AWGN(1)).decode(packet)
