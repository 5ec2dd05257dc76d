"""The codecs that wrap ours, beside plain loops over its decoder."""

import numpy as np
import pytest
from strands import pool
from support import quick_code

import convpolar as cp
from convpolar._alignment.capture import measured_in
from convpolar._base.arrays import Frames
from convpolar._codecs.codec import Repeated
from convpolar._codecs.polar import PolarCodec
from convpolar._codecs.several_reads import SeveralReads
from convpolar._measurements.reads import Clusters
from convpolar._simulation.task import Task

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("combines", [False, True])
def test_repeated_frames_are_decoded_as_one_by_one(combines):
    code, rng = quick_code(32, 12, crc="crc8"), np.random.default_rng(0)
    decoders = [cp.Decoder(code, cp.Copies([cp.AWGN(1.2)] * count)) for count in (2, 3)]
    single = cp.Decoder(code, cp.AWGN(1.2))
    sent = code.encode(rng.integers(0, 2, (60, 12)))[:, None].repeat(3, axis=1)
    received = single.channel.transmit(sent, rng)
    codec = Repeated(PolarCodec(single), 3, list(map(PolarCodec, decoders)) * combines)
    messages, ok, failed_tries = codec.decode(Frames(received, 32, 0 * sent))
    total = 0
    for copies, message, is_ok in zip(received, messages, ok, strict=True):
        tries = []
        for count in (1, 2, 3):
            tries.append((count, single.decode_detailed(copies[count - 1])))
            if combines and count > 1:
                tries.append((count, decoders[count - 2].decode_detailed(copies[:count].T)))
        count, first = next((one for one in tries if one[1].ok), tries[-1])
        assert (is_ok, message.tolist()) == (first.ok, first.messages.tolist())
        total += count
    assert 60 < codec.copies_sent(failed_tries) == total < 180


def test_a_strand_is_lost_only_if_none_of_its_reads_gives_it_nor_all_together():
    channel = cp.InsertionDeletion(0.02, 0.03, 0.02, alphabet=4, max_drift=3)
    code = cp.design(channel, 64, 36, crc="crc16", frames=300)
    reads = measured_in(cp.Capture(*pool(100, 32, 3)))
    codec, messages = SeveralReads(cp.Decoder(code, channel)), np.zeros((300, 36), np.uint8)
    each = Frames(reads.reads, 64, reads.words(np.arange(300)))
    alone = codec.decode_reads(each, np.arange(300), 300)
    is_right = (alone.ok & (alone.messages == messages).all(axis=1)).reshape(100, 3)
    one, three = (Task(Clusters(reads, depth), codec, False, 0)(range(100)) for depth in (1, 3))
    assert one.numbers.tolist() == np.flatnonzero(~is_right[:, 0]).tolist() != []
    assert set(three.numbers) < set(np.flatnonzero(~is_right.any(axis=1)))
