"""Every kind of code on every kind of link, in every use.

The table of capabilities decides each cell: it is refused with the table's reason, or it works.
"""

import io
import shutil
import subprocess
from contextlib import nullcontext
from functools import cache

import numpy as np
import pytest
from support import UNSCRAMBLED, agree, frames

import convpolar as cp
from convpolar._base.capabilities import REFUSALS, Kind, Use, refusal
from convpolar._base.warning import quietly
from convpolar._channels.channel import traits_of
from convpolar._channels.symmetry import is_symmetric

pytestmark = [pytest.mark.slow, UNSCRAMBLED]

N, K, FRAMES = 128, 40, 2000
MOVES = [[0.95, 0.05], [0.3, 0.7]]


class Own(cp.AWGN):
    def sample(self, sent, rng):
        return super().sample(sent, rng)

    def log_matrices(self, received):
        return super().log_matrices(received)


def waveform(sigma, modulation="bpsk"):
    return cp.Waveform(
        [0.3, 1, 0.6],
        sigma,
        1,
        0.4 * (modulation == "bpsk"),
        0.2,
        memory=1 + (modulation == "qpsk"),
        modulation=modulation,
    )


BITS, SYMBOLS = {Kind.BINARY_MEMORY}, {Kind.SYMBOLS}
LINKS = {
    "steady": (cp.AWGN(0.85), cp.AWGN(0.5), set()),
    "bursts": (cp.GilbertElliott(0.02, 0.15, 0.5, 0.01), cp.GilbertElliott(0.004, 0.4, 0.5), BITS),
    "erasures": (cp.BurstErasure(0.05, 0.12), cp.BurstErasure(0.01, 0.4), BITS),
    "waveform": (waveform(0.87), waveform(0.5), {*BITS, Kind.WAVEFORM}),
    "complex": (
        waveform(0.62, "qpsk"),
        waveform(0.3, "qpsk"),
        {*SYMBOLS, Kind.WAVEFORM, Kind.COMPLEX_WAVEFORM},
    ),
    "pam4": (cp.ISI([1, 0.9], 0.6, "pam4"), cp.ISI([1, 0.9], 0.25, "pam4"), SYMBOLS),
    "16qam": (
        cp.MarkovGaussian(MOVES, [0.3, 1], modulation="16qam"),
        cp.MarkovGaussian(MOVES, [0.1, 0.3], modulation="16qam"),
        SYMBOLS,
    ),
    "256qam": (cp.AWGN(0.14, "256qam"), cp.AWGN(0.06, "256qam"), {Kind.SYMBOLS}),
    "phase": (
        cp.PhaseNoise(0.55, 0.05, 8, "qpsk"),
        cp.PhaseNoise(0.3, 0.05, 8, "qpsk"),
        {*SYMBOLS, Kind.KNOWN_START},
    ),
    "reads": (
        cp.InsertionDeletion(0.03, 0.04, 0.08, 4, max_drift=2),
        cp.InsertionDeletion(0.002, 0.002, 0.002, 4),
        {*SYMBOLS, Kind.READS},
    ),
    "copies": (
        cp.Copies([cp.GilbertElliott(0.05, 0.1, 0.5, 0.1), cp.AWGN(1.1)]),
        None,
        {*BITS, Kind.COPIES},
    ),
    "own": (Own(0.85), Own(0.5), {Kind.OWN_CLASS, Kind.OWN_OUTPUTS}),
}
"""The channel; a quieter one, since one lost frame would spoil a file; and its kinds."""
CODES = {
    "plain": ({}, []),
    "polar": ({"family": "polar"}, []),
    "natural": ({"family": "polar", "order": "natural"}, [Use.NATURAL_ORDER]),
    "interleaved": ({"order": "interleaved", "scramble": True}, [Use.INTERLEAVED_ORDER]),
    "precoded": ({"family": "polar", "precoder": 0o133}, []),
    "systematic": ({"systematic": True}, []),
    "scrambled": ({"scramble": True}, []),
    "nr-uplink": ({}, [Use.NR_CODE]),
    "nr-downlink": ({}, [Use.NR_CODE]),
    "nr-broadcast": ({}, [Use.NR_CODE]),
}
"""The options of its design, and what it asks of a link."""
SC_LOSSES = {
    "steady": {
        "plain": 35,
        "polar": 91,
        "natural": 91,
        "precoded": 89,
        "systematic": 32,
        "nr-uplink": 90,
        "nr-downlink": 82,
        "nr-broadcast": 79,
    },
    "bursts": {"plain": 84, "polar": 151, "precoded": 151, "systematic": 96},
    "erasures": {"plain": 203, "precoded": 309},
    "waveform": {"plain": 122, "polar": 288, "precoded": 300, "systematic": 89},
    "complex": {"plain": 104, "natural": 602, "precoded": 265, "nr-uplink": 540},
    "pam4": {"plain": 201, "natural": 1217, "precoded": 418, "nr-uplink": 1046},
    "16qam": {"plain": 375, "natural": 561, "precoded": 429, "nr-uplink": 513},
    "256qam": {"plain": 92, "natural": 279, "precoded": 244, "nr-uplink": 271},
    "phase": {"plain": 26, "natural": 183, "precoded": 71, "nr-uplink": 170},
    "reads": {"plain": 379, "precoded": 744},
    "copies": {"plain": 182, "precoded": 277},
    "own": {"plain": 35, "natural": 91, "precoded": 89, "nr-uplink": 90},
}
"""Of FRAMES, as release 3eaad56 lost them. tests/engine holds SC itself to enumeration."""


class Cell:
    def __init__(self, kind, link, designed_for=None):
        self.kind, self.link, self.designed_for = kind, link, designed_for or link
        self.channel, self.quieter, self.kinds = LINKS[link]
        self.lost = cache(self._lost)

    @property
    def code(self):
        return code_of(self.kind, self.designed_for)

    @property
    def carrier(self):
        """For a file. Where that is refused, the reason names the cell's own channel."""
        return self.channel if refusal(self.kinds, Use.TRANSMIT) else self.quieter

    def _lost(self, *arguments, **options):
        """Of the same frames. Nearly all the others must be `ok`, and nearly none of these."""
        messages, received = frames(self.code, self.channel, FRAMES)
        decoded = cp.Decoder(self.code, self.channel, *arguments, **options).decode_detailed(
            received
        )
        wrong = (decoded.messages != messages).any(axis=1)
        assert (decoded.ok == wrong).sum() <= 3 + wrong.sum() / 5
        return wrong.sum()

    def any_words(self, count):
        """Words that are no codewords, and what arrives of them."""
        words = np.random.default_rng(1).integers(0, 2, (count, N), np.uint8)
        return words, self.channel.transmit(words, rng=2)

    def needs(self, use):
        """In the order in which they are checked."""
        return [*CODES[self.kind][1], *USES[use]]

    def refused(self, use):
        return next(
            (one for one in self.needs(use) if any(one in REFUSALS[kind] for kind in self.kinds)),
            None,
        )


@cache
def code_of(kind, link):
    if kind.startswith("nr-"):
        name = kind.removeprefix("nr-")
        return cp.Code.nr(K - 13 * (name != "uplink"), N, name, 17 * (name == "downlink"))
    return cp.design(LINKS[link][0], N, K, crc="crc11", frames=2000, **CODES[kind][0])


def alike(one, other, count=FRAMES):
    """Whether two numbers of lost frames are within three deviations of independent ones."""
    return abs(one - other) <= 3 * np.sqrt((one + other) * (1 - (one + other) / 2 / count))


def sc(cell):
    """The frames are the same, but another processor may round its way to a neighbouring design."""
    if cell.kind == "scrambled":
        plain = SC_LOSSES[cell.link]["plain"]
        assert alike(cell.lost(), plain) or (cell.lost() < plain and not is_symmetric(cell.channel))
        return
    if cell.kind == "interleaved":  # The same receiver, put together by hand.
        messages, received = frames(cell.code, cell.channel, FRAMES)
        llrs = cell.channel.detect(received).clip(-12, 12)
        decoded = cp.Decoder(cell.code, cp.LLR()).decode(llrs)
        assert abs(cell.lost() - (decoded != messages).any(axis=1).sum()) <= 2 * cell.lost() ** 0.5
        return
    expected = SC_LOSSES[cell.link][cell.kind]
    assert abs(cell.lost() - expected) <= 2 * expected**0.5


def scl(cell):
    assert cell.lost(8) < cell.lost() / 2


def min_sum(cell):
    assert cell.lost(arithmetic="min-sum") < 1.5 * cell.lost()
    assert cell.lost(8, arithmetic="min-sum") < cell.lost() / 2
    assert cell.lost(8, arithmetic="mixed") < cell.lost() / 2


def few_states(cell):
    assert cell.lost(8, max_states="adaptive") < cell.lost() / 2
    assert cell.lost(max_states=3) > 0.8 * cell.lost()
    assert cell.lost(8, max_states=3) < cell.lost(max_states=3)


def soft_outputs(cell):
    messages, received = frames(cell.code, cell.channel, FRAMES // 4)
    decoded = cp.Decoder(cell.code, cell.channel).decode_detailed(received)
    wrong = (decoded.messages != messages).any(axis=1)
    assert alike((1 - decoded.confidence).sum(), wrong.sum(), len(wrong))
    assert decoded.confidence[wrong].mean() < 0.2 < 0.8 < decoded.confidence[~wrong].mean()
    sure = abs(decoded.llrs) > 7  # Each is wrong once in 1,000 at most.
    assert sure.mean() > 0.3
    assert ((decoded.llrs < 0) != messages)[sure].mean() < 2e-3


def reconciled(cell, words, received):
    syndromes = cell.code.syndrome(words)
    found, ok = cp.Decoder(cell.code, cell.channel).reconcile(received, syndromes)
    wrong = (found != words).any(axis=1)
    assert np.array_equal(cell.code.syndrome(found[ok]), syndromes[ok])
    assert (ok == wrong).sum() <= 3 + wrong.sum() / 5
    return wrong.sum()


def syndromes(cell):
    """Where the noise depends on the input, random words do as well as codewords, or better."""
    lost, expected = reconciled(cell, *cell.any_words(FRAMES)), cell.lost()
    may_gain = not cell.code.scramble and cell.link in ("waveform", "complex", "pam4", "reads")
    assert alike(lost, expected) or (may_gain and lost < expected)


def replay(cell):
    """Behind its scrambler, a replayed frame is a word that is reconciled."""
    words, received = cell.any_words(FRAMES // 4)
    decoder = cp.Decoder(cell.code, cell.channel)
    if cell.link in ("erasures", "copies"):
        measured = cp.Trace(received == 2 if cell.link == "erasures" else 0 * words)
    elif cell.link == "reads":
        strands = 2 * words[:, ::2] + words[:, 1::2]
        measured = cp.Capture(
            *(["".join("ACGT"[i] for i in one) for one in side] for side in (strands, received))
        )
    else:
        drifts = pytest.warns(cp.InputWarning, match="phase drifts")
        with drifts if cell.link == "phase" else nullcontext():
            measured = cp.Capture(words, received)
    result = cp.simulate(cell.code, measured, decoder, max_errors=None)
    assert result.frames == len(words)
    assert alike(result.frame_errors, reconciled(cell, words, received), len(words))


def importance_sampling(cell):
    weighted = cp.simulate(cell.code, cell.channel, sampling="importance", max_frames=4000)
    assert weighted.effective_errors > 30
    assert agree(weighted, cp.simulate(cell.code, cell.channel, max_errors=400))


def copies(cell):
    both = cp.Copies([cell.channel] * 2)
    assert (
        cp.simulate(cell.code, both, max_errors=None, max_frames=100).fer < cell.lost() / FRAMES / 2
    )


def transmit(cell):
    """Bare frames, which every link that has a file can carry."""
    content = np.random.default_rng(0).bytes(20 * cell.code.k)
    sent, got, back = io.BytesIO(), io.BytesIO(), io.BytesIO()
    kind = "fasta" if cell.link == "reads" else None
    cp.encode_stream(io.BytesIO(content), sent, cell.code, raw=True, format=kind)
    cp.transmit_stream(io.BytesIO(sent.getvalue()), got, cell.carrier)
    cp.decode_stream(io.BytesIO(got.getvalue()), back, cell.code, cell.channel, raw=True)
    assert back.getvalue() == content


def records(cell, **options):
    cp.decode_stream(
        io.BytesIO(), io.BytesIO(), cell.code, cell.channel, raw=bool(options), **options
    )
    content, sent, got, back = bytes(range(256)) * 8, io.BytesIO(), io.BytesIO(), io.BytesIO()
    kind = "fasta" if cell.link == "reads" else None  # Those are a pool.
    cp.encode_stream(io.BytesIO(content), sent, cell.code, format=kind)
    cp.transmit_stream(io.BytesIO(sent.getvalue()), got, cell.carrier)
    recovery = cp.decode_stream(
        io.BytesIO(got.getvalue()), back, cell.code, cell.channel, **options
    )
    assert recovery.intact
    assert back.getvalue() == content
    return recovery.channel


def packets(cell):
    """On the cell's own channel, which loses frames."""
    content, sent, got, back = bytes(range(256)) * 2, io.BytesIO(), io.BytesIO(), io.BytesIO()
    if cell.link == "copies":
        cp.decode_stream(io.BytesIO(), io.BytesIO(), cell.code, cell.channel, packets=True)
    kind = "fasta" if cell.link == "reads" else None
    cp.encode_stream(io.BytesIO(content), sent, cell.code, format=kind, packets=True, redundancy=1)
    if cell.link == "phase":  # `transmit` does not know where its frames begin.
        words = np.unpackbits(np.frombuffer(sent.getvalue(), np.uint8)).reshape(-1, N)
        np.save(got, cell.channel.transmit(words, rng=0))
    else:
        cp.transmit_stream(io.BytesIO(sent.getvalue()), got, cell.channel)
    assert cp.decode_stream(
        io.BytesIO(got.getvalue()), back, cell.code, cell.channel, packets=True
    ).intact
    assert back.getvalue() == content


def learning(cell):
    learned = records(cell, learn=True)
    rates = [one.information_rate(samples=1 << 16).value for one in (cell.quieter, learned)]
    assert rates[1] == pytest.approx(rates[0], abs=0.02)


def export(cell):
    for arithmetic in ("exact", "min-sum"):
        cp.export_c(cell.code, "c", cell.channel, arithmetic=arithmetic)
        if shutil.which("cc"):
            subprocess.run("cc -std=c99 c/*.c -lm && ./a.out", shell=True, check=True)


def interleaver(cell):
    """A model without memory, or one for a detector, is what `simulate` would take by itself."""
    given = cp.simulate(
        cell.code, cell.channel, cp.Decoder(cell.code, cell.channel), True, None, 200
    )
    usual = cp.simulate(cell.code, cell.channel, None, True, None, 200)
    assert usual.parameters["decoder"] == "interleaved"
    assert usual.frame_errors < given.frame_errors or alike(
        usual.frame_errors, given.frame_errors, 200
    )


def memoryless(cell):
    average = cell.channel.memoryless()
    rates = [one.information_rate(samples=1 << 14) for one in (cell.channel, average)]
    assert average.states == 1
    assert rates[1].value <= rates[0].value + 3 * np.hypot(*(rate.std_error for rate in rates))


def save(cell):
    cell.channel.save("channel.json")
    words, received = cell.any_words(2)
    logs = cp.Channel.load("channel.json").log_likelihood(words, received)
    assert np.array_equal(logs, cell.channel.log_likelihood(words, received))


def sc_step(cell):
    received = cell.channel.transmit([0, 1, 1, 0, 1, 0, 0, 0], rng=0)
    weights = cp.network.sc_step(cell.channel, received, []).contract(normalise=True)
    assert weights[1] == pytest.approx(
        cp.bit_posteriors(cell.channel, received, [0] * 8)[0], abs=1e-5
    )


def shaping(cell):
    """On most of these links it gains nothing, so the payload is small."""
    source = cp.MarkovSource.iid([0.7, 0.3])
    with quietly():  # Constellations get a mean.
        code = cp.design(cell.channel, N, K // 4, crc="crc11", frames=500, source=source)
    result = cp.simulate(code, cell.channel, max_errors=None, max_frames=500)
    assert result.fer < cell.lost() / FRAMES


def agc(cell):
    if cell.link in ("bursts", "erasures", "reads", "copies"):  # They give no soft samples.
        with pytest.raises(ValueError, match="is for soft samples"):
            cp.Decoder(cell.code, cell.channel, agc=True)
        return
    code = code_of("scrambled", cell.designed_for)
    messages, received = frames(code, cell.channel, FRAMES // 4)
    usual = cp.Decoder(code, cell.channel).decode(received)
    louder = cp.Decoder(code, cell.channel, agc=True).decode(3 * received)
    assert (louder != messages).any(axis=1).sum() < 2 * (usual != messages).any(axis=1).sum() + 5


USES = {
    agc: [Use.AGC],
    shaping: [Use.SHAPING],
    sc: [],
    scl: [],
    min_sum: [],
    few_states: [],
    soft_outputs: [],
    syndromes: [],
    replay: [Use.REPLAY],
    importance_sampling: [Use.IMPORTANCE_SAMPLING],
    transmit: [Use.TRANSMIT],
    records: [Use.RECORDS, Use.TRANSMIT],
    packets: [Use.PACKETS],
    learning: [Use.LEARNING],
    export: [Use.EXPORT],
    copies: [Use.COPIES],
    interleaver: [Use.INTERLEAVER],
    memoryless: [Use.DETECTOR],
    save: [Use.SAVE],
    sc_step: [Use.SC_STEP],
}
OF_THE_LINK = (copies, interleaver, memoryless, save, sc_step, shaping, agc)  # Whatever the code.
EVERY_CODE = ("steady", "bursts", "waveform")
LINKS_OF = dict.fromkeys(("plain", "precoded", "natural", "scrambled", "nr-uplink"), LINKS)
LINKS_OF["interleaved"] = ("bursts", "erasures", "waveform", "reads", "copies")
CELLS = [
    (kind, link, use)
    for link in LINKS
    for kind in CODES
    if link in LINKS_OF.get(kind, EVERY_CODE)
    for use in USES
    if kind == "plain" or use not in OF_THE_LINK
    if kind != "plain" or link in EVERY_CODE or use in (sc, *OF_THE_LINK)  # Else it is scrambled.
]
cell_of = cache(Cell)


def marked(kind, link, use):
    is_quick = link in ("steady", "bursts") or Cell(kind, link).refused(use)
    marks = [pytest.mark.xdist_group(f"grid {link}"), *[pytest.mark.long] * (not is_quick)]
    return pytest.param(kind, link, use, id=f"{kind}-{link}-{use.__name__}", marks=marks)


@pytest.mark.parametrize(("kind", "link", "use"), [marked(*cell) for cell in CELLS])
def test_a_cell_works_or_is_refused_by_name(kind, link, use, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cell = cell_of(kind, link)
    if not (refused := cell.refused(use)):
        use(cell)
        return
    cell = Cell(kind, link, designed_for="steady")  # Any code of the kind is refused.
    with pytest.raises(ValueError) as error:  # noqa: PT011
        cp.Decoder(cell.code, cell.channel), use(cell)
    assert str(error.value) == refusal(cell.kinds, refused, cell.channel)


@pytest.mark.parametrize("link", LINKS)
def test_a_link_is_of_its_kinds(link):
    channel, _, kinds = LINKS[link]
    assert traits_of(channel).kinds == kinds


def test_a_measurement_cannot_be_tilted():
    code = code_of("plain", "bursts")
    with pytest.raises(ValueError, match="needs a built-in channel model, not <Trace"):
        cp.simulate(code, cp.Trace([0] * N), cp.Decoder(code, code.channel), sampling="importance")


def test_each_reason_in_the_table_is_met():
    met = {(Kind.MEASUREMENT, Use.IMPORTANCE_SAMPLING), (Kind.MEASUREMENT, Use.SHAPING)}
    met |= {(Kind.SHAPED, use) for use in REFUSALS[Kind.SHAPED]}  # In tests/shaping.
    for kind, link, use in CELLS:
        cell = Cell(kind, link)
        met |= {(one, cell.refused(use)) for one in cell.kinds}
    assert {(kind, use) for kind in Kind for use in REFUSALS[kind]} <= met
