"""Streams that start anywhere, slip, or hold only noise."""

import io
import os
import threading

import numpy as np
import pytest
from support import GILBERT, quick_code

import convpolar as cp
from convpolar._streams.records import Framing
from convpolar._streams.synchroniser import FrameSynchroniser

pytestmark = pytest.mark.slow

CODES = {
    "crc": cp.design(GILBERT, 256, 60, crc="crc16", frames=2000),
    "no crc": quick_code(200, 40, "polar"),
}
CONTENT = np.random.default_rng(0).bytes(30_000)
QUIET = cp.GilbertElliott(0.002, 0.1, 0.9)


def sent_bits(code, content=CONTENT):
    sink = io.BytesIO()
    cp.encode_stream(io.BytesIO(content), sink, code, format="bytes")
    return np.frombuffer(sink.getvalue(), np.uint8)


def recovered(code, samples, channel=GILBERT, **options):
    """The output, the numbers of the lost records, and the report."""
    sink, losses, capacity = io.BytesIO(), [], Framing(code).capacity
    soft = samples.dtype.kind == "f"
    source = io.BytesIO((samples.astype("<f4") if soft else np.packbits(samples)).tobytes())
    recovery = cp.decode_stream(source, sink, code, channel, on_loss=losses.append, **options)
    output = bytearray(sink.getvalue())
    for lost in losses:
        output[lost.start : lost.stop] = CONTENT[lost.start : lost.stop]
    assert output == CONTENT[: len(output)]
    assert recovery.lost == sum(map(len, losses))
    return [
        number
        for lost in losses
        for number in range(lost.start // capacity, -(-lost.stop // capacity))
    ], recovery


# In records and frames: where, how much is dropped, how much noise is inserted, and what is lost.
SLIPS = {
    "a bit dropped": (lambda r, n: (5 * r + 300, 1, 0), [5]),
    "a byte inserted": (lambda r, n: (5 * r + 300, 0, 8), [5]),
    "bits between records": (lambda r, n: (5 * r, 0, 77), []),
    "a frame dropped": (lambda r, n: (5 * r + n, n, 0), [5]),
    "a frame inserted": (lambda r, n: (5 * r + n, 0, n), [5]),
    "records dropped": (lambda r, n: (5 * r, 40 * r, 0), list(range(5, 45))),
    "a long gap": (lambda r, n: (5 * r + 999, 3 * r + 131, 0), [5, 6, 7, 8]),
    "a long outage": (lambda r, n: (5 * r, 0, 50 * r + 113), []),
    "a late start": (lambda r, n: (0, 60 * r + 1001, 0), list(range(61))),
    "noise first": (lambda r, n: (0, 0, 3 * r + 5), []),
    "before the last record": (lambda r, n: (-r - 2 * n, 3, 0), [-2]),
}  # fmt: skip


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_loses_only_the_records_that_it_hits(code, slip):
    code, (where, expected) = CODES[code], SLIPS[slip]
    bits, size = QUIET.transmit(sent_bits(code), rng=1), Framing(code).samples
    place, dropped, inserted = where(size, code.n)
    noise = np.random.default_rng(1).integers(0, 2, inserted, np.uint8)
    lost, recovery = recovered(code, np.concatenate([bits[:place], noise, bits[place + dropped :]]))
    assert lost == [number % (len(bits) // size) for number in expected]
    assert (recovery.ended, recovery.written, recovery.intact) == (True, len(CONTENT), not lost)


def test_many_slips_in_real_samples():
    code, rng = CODES["crc"], np.random.default_rng(2)
    samples, size = cp.AWGN(0.7).transmit(sent_bits(code), rng), Framing(code).samples
    hit = np.sort(rng.choice(110, 25, replace=False))
    places = hit * size + rng.integers(600, size - 600, 25)
    assert recovered(code, np.delete(samples, places), cp.AWGN(0.7))[0] == hit.tolist()


def test_a_repeated_stretch_is_passed_over():
    code = CODES["crc"]
    bits, size = sent_bits(code), Framing(code).samples
    assert recovered(code, np.concatenate([bits[: 9 * size], bits[6 * size :]]))[1].intact


@pytest.mark.parametrize("code", CODES)
@pytest.mark.long
def test_noise_is_searched_ever_more_seldom(code, monkeypatch):
    searches, search = [], FrameSynchroniser._search
    monkeypatch.setattr(
        FrameSynchroniser, "_search", lambda *given: searches.append(1) or search(*given)
    )
    noise = np.random.default_rng(0).integers(0, 2, 600 * Framing(CODES[code]).samples, np.uint8)
    recovery = recovered(CODES[code], noise)[1]
    assert (recovery.any_verified, recovery.written) == (False, 0)
    assert len(searches) < 60


def test_a_record_comes_out_of_a_pipe_before_any_more_goes_in():
    code, (reading, writing) = CODES["crc"], os.pipe()
    bits, framing, arrived = sent_bits(code, CONTENT[:2000]), Framing(code), threading.Semaphore(0)

    class Sink(io.BytesIO):
        def flush(self):
            arrived.release()

    sink, size = Sink(), framing.samples
    with open(reading, "rb") as source, open(writing, "wb", buffering=0) as pipe:
        options = {"format": "bytes"}
        thread = threading.Thread(
            target=cp.decode_stream, args=(source, sink, code), kwargs=options
        )
        thread.start()
        for count, piece in (
            (1, bits[:size]),
            (2, bits[size : 2 * size]),
            (4, bits[2 * size + 9 : 4 * size]),
        ):
            pipe.write(piece.tobytes())
            assert arrived.acquire(timeout=120)
            assert len(sink.getvalue()) == count * framing.capacity
        pipe.close()
        thread.join()
