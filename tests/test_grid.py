"""Every kind of code in every use: a cell works, or is refused by name."""

import io
import shutil
import subprocess
from functools import cache

import pytest
from support import agree, frames

import convpolar as cp

pytestmark = pytest.mark.slow

N, K = 128, 40
CHANNELS = {
    "steady": cp.AWGN(0.85),
    "bursts": cp.GilbertElliott(0.02, 0.15, 0.5, 0.01),
    "waveform": cp.Waveform([0.3, 1, 0.6], 0.87, 1, 0.4, 0.2, memory=1),
}
QUIETER = {
    "steady": cp.AWGN(0.5),
    "bursts": cp.GilbertElliott(0.004, 0.4, 0.5),
    "waveform": cp.Waveform([0.3, 1, 0.6], 0.5, 1, 0.4, 0.2, memory=1),
}
KINDS = {
    "plain": {},
    "polar": {"family": "polar"},
    "natural": {"family": "polar", "order": "natural"},
    "precoded": {"family": "polar", "precoder": 0o133},
    "systematic": {"systematic": True},
    "nr-uplink": {},
    "nr-downlink": {},
    "nr-broadcast": {},
}


@cache
def code_of(kind, noise):
    if kind.startswith("nr-"):
        link = kind.removeprefix("nr-")
        return cp.Code.nr(K - 13 * (link != "uplink"), N, link, 17 * (link == "downlink"))
    channel = CHANNELS["steady" if kind == "natural" else noise]
    return cp.design(channel, N, K, crc="crc11", frames=2000, **KINDS[kind])


def lost(code, channel, *arguments, **options):
    """Of the same 2,000 frames. Nearly all the others must be `ok`, and nearly none of these."""
    messages, received = frames(code, channel, 2000)
    decoded = cp.Decoder(code, channel, *arguments, **options).decode_detailed(received)
    wrong = (decoded.messages != messages).any(axis=1)
    assert (decoded.ok == wrong).sum() <= 3 + wrong.sum() / 5
    return wrong.sum()


def sc(code, channel):
    assert 20 < lost(code, channel) < 400


def scl(code, channel):
    assert lost(code, channel, 8) < lost(code, channel) / 2


def min_sum(code, channel):
    exact = lost(code, channel)
    assert lost(code, channel, arithmetic="min-sum") < 1.5 * exact
    assert lost(code, channel, 8, arithmetic="min-sum") < exact / 2
    assert lost(code, channel, 8, arithmetic="mixed") < exact / 2


def importance_sampling(code, channel):
    weighted = cp.simulate(code, channel, sampling="importance", max_frames=4000)
    plain = cp.simulate(code, channel, max_errors=400)
    assert weighted.effective_errors > 30
    assert agree(weighted, plain)


def through_a_stream(code, channel, **options):
    """On a quieter link than the model's, because one lost frame would spoil the file."""
    link = next(QUIETER[name] for name, one in CHANNELS.items() if one is channel)
    content, sent, got, back = bytes(range(256)) * 8, io.BytesIO(), io.BytesIO(), io.BytesIO()
    cp.encode_stream(io.BytesIO(content), sent, code)
    cp.transmit_stream(io.BytesIO(sent.getvalue()), got, link)
    recovery = cp.decode_stream(io.BytesIO(got.getvalue()), back, code, channel, **options)
    assert recovery.intact
    assert back.getvalue() == content
    return link, recovery.channel


def learning(code, channel):
    link, learned = through_a_stream(code, channel, learn=True)
    rates = [one.information_rate(samples=1 << 16).value for one in (link, learned)]
    assert rates[1] == pytest.approx(rates[0], abs=0.02)


def export(code, channel):
    for arithmetic in ("exact", "min-sum"):
        cp.export_c(code, "c", channel, arithmetic=arithmetic)
        if shutil.which("cc"):
            subprocess.run("cc -std=c99 c/*.c -lm && ./a.out", shell=True, check=True)


USES = [sc, scl, min_sum, importance_sampling, through_a_stream, learning, export]


def refusal(kind, noise):
    """What the message must name, if the cell is refused."""
    if noise != "steady" and kind.startswith("nr-"):
        return "5G's codes can be decoded on memoryless channels only"
    if noise != "steady" and kind == "natural":
        return "order='natural' can be decoded on memoryless channels only"
    return None


@pytest.mark.parametrize("use", USES, ids=lambda use: use.__name__)
@pytest.mark.parametrize(
    "noise", ["steady", "bursts", pytest.param("waveform", marks=pytest.mark.long)]
)
@pytest.mark.parametrize("kind", KINDS)
def test_a_cell_works_or_is_refused_by_name(kind, noise, use, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if message := refusal(kind, noise):
        with pytest.raises(ValueError, match=message):
            use(code_of(kind, noise), CHANNELS[noise])
    else:
        use(code_of(kind, noise), CHANNELS[noise])
