"""Raw samples of a waveform, through `decode`."""

import io
from dataclasses import replace

import numpy as np
import pytest
from waveforms import SMOOTH, Link, code_for, fitted, random_bits

import convpolar as cp

pytestmark = pytest.mark.slow

CONTENT = np.random.default_rng(0).bytes(6000)
LINK, OVERSAMPLED = Link(0.4), Link(0.6, SMOOTH, 1, 4)
each_link = pytest.mark.parametrize(
    "link", [LINK, pytest.param(OVERSAMPLED, marks=pytest.mark.long)], ids=["one", "four"]
)


def encoded(code, content=CONTENT):
    cp.encode_stream(io.BytesIO(content), sink := io.BytesIO(), code)
    return np.unpackbits(np.frombuffer(sink.getvalue(), np.uint8))


def decoded(samples, code, **options):
    kind = "complex64" if np.iscomplexobj(samples) else "float32"
    source, sink = io.BytesIO(samples.astype(kind).tobytes()), io.BytesIO()
    return cp.decode_stream(source, sink, code, format=kind, **options), sink.getvalue()


def is_recovered(samples, code, content=CONTENT, **options):
    recovery, got = decoded(samples, code, **options)
    return recovery.intact and got == content


@each_link
def test_a_file_goes_through_the_link_by_the_commands(cli, link, tmp_path):
    (tmp_path / "file").write_bytes(CONTENT)
    (training := random_bits(30_000)).tofile("tx.u8")
    link(training, before=301).astype("<i2").tofile("rx.i16")
    cli("fit --sent tx.u8 --received rx.i16 --waveform --taps 3 -o link.json")
    cli("design --channel link.json -n 256 -k 160 --crc crc16 --frames 1000 -o code.json")
    cli("encode file --code code.json --format bytes -o sent.u8")
    link(np.fromfile("sent.u8", np.uint8), 1, 1234, 999).astype("<i2").tofile("got.i16")
    cli("decode got.i16 --code code.json -o back")
    cli("transmit sent.u8 --channel link.json -o drawn.f32")
    cli("decode drawn.f32 --code code.json -o again")
    assert (tmp_path / "back").read_bytes() == (tmp_path / "again").read_bytes() == CONTENT


@pytest.mark.parametrize("late", [-5, -2, 0, 1, 2, 3, 9])
def test_a_recording_may_be_cut_to_the_length_of_what_was_sent(late):
    code = code_for(OVERSAMPLED)
    samples = OVERSAMPLED(encoded(code), 1, 9, 9)
    assert is_recovered(samples[9 - late :][: len(samples) - 18], code)


def test_a_slip_of_part_of_a_bit_costs_only_its_record():
    code = code_for(OVERSAMPLED)
    samples = OVERSAMPLED(encoded(code))
    recovery, got = decoded(np.delete(samples, np.arange(100_000, 100_006)), code)
    assert recovery.ended
    assert recovery.lost <= 254
    assert got[-3000:] == CONTENT[-3000:]


@pytest.mark.parametrize("phase", [0.5, 3.5])
@each_link
def test_a_complex_signal_is_turned_back_before_the_filter(link, phase):
    link = replace(link, offset=0)
    code, quiet = code_for(link), replace(link, gain=link.gain / 3)
    sent = encoded(code)
    samples = link(sent, 1, 333) + 1j * (
        quiet(sent, 2, 333) - replace(quiet, sigma=0)(sent, 2, 333)
    )
    assert is_recovered(samples * np.exp(1j * phase), code)


@pytest.mark.long
def test_learning_follows_a_pulse_that_drifts():
    content, start = np.random.default_rng(1).bytes(40_000), Link(0.25)
    end, code = replace(start, taps=(0, -0.25, 1.0, 0.1, 0.5, 0.3), offset=60), code_for(start)
    sent = encoded(code, content)
    share = np.linspace(0, 1, len(sent))
    samples = (1 - share) * start(sent) + share * end(sent)
    assert decoded(samples, code, list_size=4)[0].lost > 5000
    recovery, got = decoded(samples, code, list_size=4, learn=True)
    assert got == content
    learned = recovery.channel
    assert learned.taps[learned.precursors - 1 :][:2] / 40 == pytest.approx([-0.25, 1], abs=0.06)
    assert learned.offset == pytest.approx(60, abs=4)


@each_link
def test_learning_finds_another_gain_and_offset(link):
    code = code_for(link)
    samples = replace(link, gain=0.003, offset=-0.01)(encoded(code), 1, 5000)
    assert is_recovered(samples, code, learn=True)


def test_the_other_sign_is_named():
    code = code_for(OVERSAMPLED)
    samples = -OVERSAMPLED(encoded(code, CONTENT[:1000]))
    assert "invert=True" in decoded(samples, code, list_size=1)[0].advice
    assert is_recovered(samples, code, CONTENT[:1000], invert=True, samples_per_bit=4)
    advice = decoded(-samples, code, samples_per_bit=2, list_size=1)[0].advice
    assert "samples_per_bit=4" in advice


def test_raw_frames_are_filtered_across_their_ends_only_if_they_follow_each_other():
    link = Link(1.0, (1.0,), 0, colour=0.9)
    code = cp.design(fitted(link, 1), 32, 16, crc="crc8", frames=2000)
    messages = random_bits(4000 * 16).reshape(-1, 16)
    frames = link(code.encode(messages)).reshape(-1, 32)
    alone = (cp.Decoder(code, code.channel).decode(frames) != messages).any(axis=1).sum()

    def lost(order):
        _, got = decoded(frames[order], code, raw=True, list_size=1, message_format="bytes")
        return (np.frombuffer(got, np.uint8).reshape(-1, 16) != messages[order]).any(axis=1).sum()

    assert lost(np.arange(4000)) < 0.9 * alone
    assert lost(np.random.default_rng(0).permutation(4000)) == pytest.approx(alone, abs=2)


def test_transmit_leaves_no_seam_between_its_chunks(monkeypatch):
    monkeypatch.setattr("convpolar._streams.transmitting._CHUNK_BYTES", 200)
    link, sink = Link(0.5, colour=0.999, gain=1), io.BytesIO()
    channel = cp.Waveform(link.taps, link.sigma, link.early, link.offset, link.colour)
    cp.transmit_stream(io.BytesIO(CONTENT[:5001]), sink, channel)
    sent = np.unpackbits(np.frombuffer(CONTENT[:5001], np.uint8))
    steps = np.diff((np.frombuffer(sink.getvalue(), "<f4") - link.clean(sent))[9:-9])
    assert abs(steps).max() < 5.5 * steps.std()
