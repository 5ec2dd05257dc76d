"""Files in packets, from `encode` to `decode`."""

import io
import os
import re
import threading
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import FIXTURES, GILBERT, GILBERT_SPEC, SEEDS, quick_code

import convpolar as cp
from convpolar._streams.receiver import Receiver

pytestmark = pytest.mark.slow

CODE = cp.design(GILBERT, 256, 128, crc="crc11", scramble=True, frames=2000)
UNCHECKED = quick_code(200, 64, "polar", scramble=True)
CONTENT = np.random.default_rng(0).bytes(20_000)
NEEDED = -(-8 * (len(CONTENT) + 40) // 115)
NOISE = cp.AWGN(0.55)


def frames_of(content=CONTENT, code=CODE, **options):
    sink = io.BytesIO()
    cp.encode_stream(io.BytesIO(content), sink, code, packets=True, format="bytes", **options)
    return np.frombuffer(sink.getvalue(), np.uint8).reshape(-1, code.n)


def stored(samples):
    if samples.dtype.kind == "u":
        return io.BytesIO(np.packbits(samples).tobytes())
    np.save(file := io.BytesIO(), samples)
    return io.BytesIO(file.getvalue())


def decoded(samples, channel=GILBERT, code=CODE, **options):
    sources = list(map(stored, samples)) if isinstance(samples, list) else stored(samples)
    recovery = cp.decode_stream(
        sources, sink := io.BytesIO(), code, channel, packets=True, **options
    )
    return sink.getvalue(), recovery


@settings(max_examples=25)
@given(SEEDS, st.sampled_from([0, 1, 500, 4000]), st.sampled_from([0, 0.05, 0.3]), st.booleans())
def test_dropped_repeated_shuffled_and_false_frames_never_give_wrong_bytes(
    seed, size, share, zeros
):
    rng = np.random.default_rng(seed)
    content = bytes(size) if zeros else rng.bytes(size)
    sent = frames_of(content, redundancy=0.5)
    kept = sent[rng.random(len(sent)) >= share]
    false = CODE.encode(rng.integers(0, 2, (int(share * len(sent)), CODE.k)))
    back, recovery = decoded(rng.permutation(np.vstack([kept, kept[::3], false])))
    assert (back == content) if recovery.intact else (share and "recovered" not in str(recovery))
    assert recovery.intact or share > 0.05 or size < 500


def test_the_frames_to_spare_are_counted():
    sent = frames_of()
    back, recovery = decoded(sent[100:])
    assert (back, recovery.spare, recovery.unread) == (CONTENT, len(sent) - 100 - NEEDED, 0)
    assert (
        str(recovery)
        == f"all 20,000 bytes are recovered, with {recovery.spare} good frames to spare"
    )


def test_reading_stops_once_there_is_enough():
    sent = frames_of(redundancy=9)
    source = stored(NOISE.transmit(sent, rng=0))
    recovery = cp.decode_stream(source, io.BytesIO(), CODE, NOISE, packets=True)
    assert recovery.intact
    assert source.tell() < len(source.getvalue()) / 2
    assert recovery.spare + recovery.unread == pytest.approx(len(sent) - NEEDED, rel=0.01)


@pytest.fixture
def stages(monkeypatch):
    """The list of each call of a stage, and its frames."""
    calls, tried = [], Receiver.tried

    def noted(self, stage, frames):
        calls.append((stage.list_size, len(frames)))
        return tried(self, stage, frames)

    monkeypatch.setattr(Receiver, "tried", noted)
    return calls


def test_lists_come_after_sc_on_all_inputs_and_only_as_far_as_needed(stages):
    harsh = cp.AWGN(0.72)
    received = harsh.transmit(frames_of(redundancy=0.6), rng=0)
    back, _ = decoded([received[:1000], received[1000:]], harsh, list_size=32)
    lists = [size for size, _ in stages]
    assert back == CONTENT
    assert lists == sorted(lists)
    assert 1 < lists[-1] < 32
    assert sum(count for size, count in stages if size == 1) >= len(received)


def test_no_list_is_spent_if_sc_is_enough(stages):
    assert decoded(GILBERT.transmit(frames_of(), rng=0))[0] == CONTENT
    assert {size for size, _ in stages} == {1}


def test_a_live_link_ends_with_the_file_and_its_pauses_go_to_lists():
    harsh, (reading, writing) = cp.AWGN(0.7), os.pipe()
    samples = harsh.transmit(frames_of(CONTENT[:3000]), rng=0).astype("<f4")
    with open(reading, "rb") as source, open(writing, "wb") as radio:
        threading.Thread(target=lambda: (radio.write(samples.tobytes()), radio.flush())).start()
        (giving_up := threading.Timer(60, radio.close)).start()
        recovery = cp.decode_stream(source, sink := io.BytesIO(), CODE, harsh, packets=True)
        giving_up.cancel()
        assert not radio.closed
    assert (recovery.intact, recovery.unread, sink.getvalue()) == (True, None, CONTENT[:3000])
    assert not decoded(samples, harsh, list_size=1)[1].intact


def with_gaps(rng, frames, lengths):
    """Noise comes before each frame."""
    parts = [(rng.normal(0, 0.55, size), one) for size, one in zip(lengths, frames, strict=True)]
    return np.concatenate([part for pair in parts for part in pair])


@pytest.mark.parametrize("code", [CODE, UNCHECKED], ids=["crc", "no crc"])
@pytest.mark.parametrize("gaps", ["random", "half a frame", "a preamble", "a few long ones"])
def test_frames_are_found_between_gaps(gaps, code):
    rng, content = np.random.default_rng(0), CONTENT[:1000]
    received = NOISE.transmit(frames_of(content, code, redundancy=0.1), rng)
    lengths = {
        "random": rng.integers(0, 3 * code.n, len(received)),
        "half a frame": [code.n // 2] * len(received),
        "a preamble": [32] * len(received),
        "a few long ones": (np.arange(len(received)) % 30 == 0) * 30_011,
    }
    assert decoded(with_gaps(rng, received, lengths[gaps]), NOISE, code)[0] == content


def test_behind_preambles_frames_get_their_lists_too():
    rng, harsh = np.random.default_rng(0), cp.AWGN(0.68)
    received = harsh.transmit(frames_of(), rng)
    back, recovery = decoded(with_gaps(rng, received, [40] * len(received)), harsh)
    assert back == CONTENT
    assert recovery.slips < 20
    assert not decoded(received, harsh, list_size=1)[1].intact


def test_noise_gets_no_advice():
    _, recovery = decoded(np.random.default_rng(0).normal(0, 1.1, 100_000).astype("f4"), NOISE)
    assert "do decode" not in str(recovery)


@pytest.mark.parametrize("every", [7, 40, 300])
def test_a_slip_costs_about_one_frame(every):
    rng, sent = np.random.default_rng(every), frames_of()
    bits = cp.BSC(0.01).transmit(sent, rng).ravel()
    places = np.arange(every, len(sent), every) * CODE.n + 128
    bits = np.concatenate(
        [
            part[1:] if number % 2 else np.append(part[:1], part)
            for number, part in enumerate(np.split(bits, places))
        ]
    )
    back, recovery = decoded(bits, cp.BSC(0.01))
    assert back == CONTENT
    assert recovery.slips >= len(places)
    assert recovery.spare >= len(sent) - NEEDED - 1.05 * len(places) - 2


@pytest.mark.parametrize("before", [0, 77, 100_000])
def test_one_byte_is_found_in_noise(before):
    rng = np.random.default_rng(before)
    signal = NOISE.transmit(frames_of(b"x"), rng).ravel()
    samples = np.concatenate([rng.normal(0, 0.55, before), signal, rng.normal(0, 0.55, 9000)])
    assert decoded(samples, NOISE)[0] == b"x"


@pytest.mark.parametrize("learn", [False, True])
def test_bursts_with_their_own_phases_and_a_mirrored_spectrum(learn):
    rng, channel = np.random.default_rng(0), cp.AWGN(0.3, "qpsk")
    received = channel.transmit(frames_of(), rng)
    bursts = [part.ravel() * 1j**turn for turn, part in enumerate(np.array_split(received, 4))]
    back, recovery = decoded(np.concatenate(bursts).conj(), channel, learn=learn)
    assert (back, recovery.mirrored) == (CONTENT, True)


def test_samples_in_any_units_are_learned():
    received = 700 * NOISE.transmit(frames_of(), rng=0) + 150
    assert decoded(received, None, learn=True)[0] == CONTENT


def test_rows_of_a_waveform_may_be_shuffled():
    channel = cp.Waveform([0.2, 0.5, 1, 0.8, 0.6, 0.3], 0.5, 2)
    received = channel.transmit(frames_of(redundancy=0.05), rng=0)
    assert decoded(np.random.default_rng(0).permutation(received), channel)[0] == CONTENT


def test_a_model_that_is_far_too_timid_still_gives_the_file():
    code, content = quick_code(128, 100, "polar"), CONTENT[:2000]
    with pytest.warns(cp.InputWarning, match="too faint"):
        assert decoded(1.0 - 2 * frames_of(content, code=code), cp.LLR(), code)[0] == content


def test_another_file_is_named():
    own, other = frames_of(), frames_of(CONTENT[:5000])
    with pytest.warns(cp.InputWarning, match=r"another file or encoding, of about 5,0\d\d bytes"):
        results = [decoded(np.vstack([part, own])) for part in (other, other[:200])]
    assert [(back, one.surplus) for back, one in results] == [(CONTENT, True), (CONTENT, False)]
    _, recovery = decoded(np.vstack([other, own[:800]]))
    assert not recovery.intact
    assert re.search("needs about .* also holds frames of another file", str(recovery))


def test_the_packets_of_version_1_still_decode():
    code, sink = cp.Code.load(FIXTURES / "packets-v1-code.json"), io.BytesIO()
    with (FIXTURES / "packets-v1.bin").open("rb") as source:
        assert cp.decode_stream(source, sink, code, cp.BSC(0.01), packets=True).intact
    assert sink.getvalue() == bytes(range(256)) * 3


@pytest.fixture
def sent(cli):
    CODE.save("code.json")
    Path("file").write_bytes(CONTENT)
    cli("encode file --code code.json --packets --redundancy 0.3 --out sent")
    return np.fromfile("sent", np.uint8).reshape(-1, CODE.n // 8)


def test_a_failure_is_one_line_and_a_second_reception_fills_the_holes(cli, sent):
    sent[::2].tofile("first")
    said = cli("decode first --code code.json --packets --out back", status=1).err
    missing = NEEDED - len(sent[::2])
    assert re.fullmatch(
        rf"10,\d+ of 20,000 bytes are missing, in 69\d ranges: it needs about {missing} more "
        r"frames; what was recovered is in back.partial\n",
        said,
    )
    assert not Path("back").exists()
    kept = np.fromfile("back.partial", np.uint8)
    assert 0.45 < np.mean(kept == np.frombuffer(CONTENT, np.uint8)) < 0.5
    sent[: 2 * missing + 40].tofile("again")
    cli(f"transmit again --channel {GILBERT_SPEC} --out second")
    assert "to spare" in cli("decode first second --code code.json --packets --out back").err
    assert Path("back").read_bytes() == CONTENT


@pytest.mark.parametrize("name", ["rows.txt", "rows.csv", "rows.npy", "rows.f32", "pool.fasta"])
def test_the_name_of_the_output_gives_its_format(cli, sent, name):
    channel = {"f32": "awgn:sigma=0.5", "fasta": "indel:p_insert=0.01,p_delete=0.01,alphabet=4"}
    given = f"--channel {channel.get(name.split('.')[1], 'bsc:p=0.01')}"
    cli(f"encode file --code code.json --packets --out {name}")
    cli(f"decode {name} --code code.json --packets {given} --out back")
    assert Path("back").read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("decode sent", 1, "encoded with --packets"),
        ("decode records --packets", 1, "encoded without --packets"),
        ("decode sent --packets --invert", 1, "do decode with no --invert"),
        ("decode few --packets", 1, "5 good frames: more are needed"),
        ("decode sent --packets --raw", 2, "--raw or --packets, not both"),
        ("decode sent --packets --ok ok", 2, "are for --raw"),
        ("encode file --redundancy 0.5", 2, "is for --packets"),
        ("encode file --packets --redundancy 25", 2, "redundancy"),
        ("encode file --packets --redundancy nan", 2, "redundancy"),
    ],
)
def test_a_mistake_is_named(cli, sent, line, status, cause):
    cli("encode file --code code.json --out records")
    sent[:5].tofile("few")
    assert cause in cli(line, "--code code.json --out out", status=status).err
    assert not list(Path().glob("out*"))


def test_a_file_that_is_too_large_is_refused_before_it_is_read(cli, sent):
    os.truncate("file", 2**30 + 1)
    with open("file", "rb") as source:
        with pytest.raises(ValueError, match="at most 1 GiB"):
            cp.encode_stream(source, io.BytesIO(), CODE, packets=True)
        assert source.tell() == 0


def test_a_terminal_gets_only_the_first_lost_ranges_of_records(cli, sent, monkeypatch):
    cli("encode file --code code.json --out records")
    records = np.fromfile("records", np.uint8).reshape(-1, 16 * 32)
    records[1:60:2, :32] ^= 0x5A
    records.tofile("got")
    line = "decode got --code code.json --out back"
    assert cli(line, status=1).err.count("lost bytes") == 30
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    said = cli(line, status=1).err
    assert (said.count("lost bytes"), "and 20 more ranges" in said) == (10, True)
