"""Reads: narrower ranges of the drift, and those that need no tree."""

import io

import numpy as np
import pytest
from strands import fasta, read_of, turned
from support import frames

import convpolar as cp
from convpolar._channels.channel import frames_of, likelihood_of
from convpolar._channels.letters import in_rows, reverse_complement, turned_round, uneven
from convpolar._decoding.clean_reads import CleanReads
from convpolar._decoding.decoder import stages_of
from convpolar._decoding.engines import engine_for
from convpolar._engine.driver import Engine

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("few states")]


def link(max_drift=None, **options):
    return cp.InsertionDeletion(0.02, 0.03, 0.02, 4, max_drift, **options)


def designed(n=64, k=24, **options):
    options = {"crc": "crc11", "scramble": True} | options
    return cp.design(link(3), n, k, frames=300, **options)


def strands_of(code, messages):
    words = code.encode(messages)
    return ["".join("ACGT"[base] for base in row) for row in 2 * words[:, ::2] + words[:, 1::2]]


def decoded(code, records, channel=None, **options):
    sink = io.BytesIO()
    source = io.BytesIO(fasta(records).encode())
    options |= {"raw": True, "format": "fasta", "message_format": "bytes"}
    recovery = cp.decode_stream(source, sink, code, channel, **options)
    return np.frombuffer(sink.getvalue(), np.uint8).reshape(-1, code.k), recovery


@pytest.fixture
def no_tree(monkeypatch):
    def fail(*_):
        raise AssertionError("a tree was used")

    return lambda: [monkeypatch.setattr(Engine, name, fail) for name in ("decide", "search")]


class Plain(cp.InsertionDeletion):
    """Its decoder takes the matrices that NumPy makes."""

    def log_matrices(self, received):
        return super().log_matrices(received)


@pytest.mark.parametrize(("count", "list_size"), [(1, 1), (70, 1), (9, 4)])
@pytest.mark.parametrize(
    "options",
    [{}, pytest.param({"p_delete_again": 0.3}, marks=pytest.mark.long), {"alphabet": 2}],
    ids=str,
)
def test_compiled_matrices_give_what_plain_ones_do(options, count, list_size):
    values = {"p_insert": 0.1, "p_delete": 0.1, "alphabet": 4, "max_drift": 2} | options
    channel, twin = (kind(p_substitute=0.03, **values) for kind in (cp.InsertionDeletion, Plain))
    code = designed(crc=None)
    _, received = frames(code, channel, count)
    received[0][5] = channel.alphabet  # An unknown symbol.
    if count > 1:
        received[1] = np.concatenate([received[1], received[2][: len(received[2]) // 3]])
    batch = frames_of(channel, received, code.n)[0]
    inputs = np.zeros((count, code.k), np.uint8)
    found, wanted = (engine_for(code, one).weights(batch, inputs)[:, :4] for one in (channel, twin))
    np.testing.assert_allclose(
        found[..., 0] / found.sum(2), wanted[..., 0] / wanted.sum(2), 0, 1e-4
    )
    for arithmetic in ("exact", "min-sum"):
        decoders = (
            cp.Decoder(code, one, list_size, arithmetic=arithmetic) for one in (channel, twin)
        )
        own, others = (one.decode(received) for one in decoders)
        # Min-sum's twin rounds a use against its own largest entry, and may break a tie otherwise.
        assert (own != others).any(axis=1).sum() <= (arithmetic == "min-sum") * (1 + count // 8)


@pytest.mark.parametrize(("max_states", "drift"), [(3, 1), (4, 1), (5, 2), (7, 3), (64, 3)])
def test_fewer_states_are_a_narrower_range(max_states, drift):
    code = designed()
    _, received = frames(code, link(), 100)
    narrowed = cp.Decoder(code, link(3), max_states=max_states).decode(received)
    assert np.array_equal(narrowed, cp.Decoder(code, link(drift)).decode(received))


def test_the_range_grows_by_stages_and_loses_as_few():
    code, channel = designed(k=32), link(3)
    messages, received = frames(code, channel, 1500)
    whole, adaptive = (cp.Decoder(code, channel, 8, max_states=one) for one in (None, "adaptive"))
    states = [one.max_states for one in stages_of(adaptive).steps]
    assert states[0] == 3
    assert states[:-1] == sorted(states[:-1])
    assert states[-1] is None
    losses = [(one.decode(received) != messages).any(axis=1).sum() for one in (whole, adaptive)]
    assert 50 < losses[1] <= 1.1 * losses[0]


@pytest.mark.parametrize("options", [
    {}, {"n": 60}, {"systematic": True}, {"family": "polar", "precoder": 0o133}, {"crc": None},
], ids=str)  # fmt: skip
def test_reads_without_errors_need_no_tree(options, no_tree):
    code = designed(**options)
    messages = np.random.default_rng(0).integers(0, 2, (30, code.k), np.uint8)
    strands = strands_of(code, messages)
    records = [(f"strand{i}/0", turned(one) if i % 2 else one) for i, one in enumerate(strands)]
    records += [(f"strand{i}/1", one[:9] + one[10:]) for i, one in enumerate(strands)]
    no_tree()
    found, recovery = decoded(code, records)
    assert recovery.intact
    assert np.array_equal(found, messages)
    if code.crc:
        decoder = cp.Decoder(code, code.channel, 8, max_states="adaptive")
        assert np.array_equal(decoder.decode(strands), messages)


def test_only_whole_codewords_are_clean():
    code = designed()
    (strand,) = strands_of(code, np.ones((1, code.k), np.uint8))
    swapped = strand[:7] + "ACGT"[("ACGT".index(strand[7]) + 1) % 4] + strand[8:]
    reads = [strand + "A", strand[:-1], swapped, strand, "N" + strand[1:], "", turned(strand)]
    rows, payloads = CleanReads.of(code, link(3)).among(frames_of(link(3), reads, 64)[0])
    assert rows.tolist() == [3]
    assert payloads.all()


def test_no_read_is_clean_where_most_symbols_change():
    assert CleanReads.of(designed(), cp.InsertionDeletion(0.01, 0.01, 0.9, 4)) is None


def test_the_least_information_of_a_clean_read_is_a_close_bound():
    code, channel = designed(), link(3)
    messages = np.random.default_rng(0).integers(0, 2, (50, code.k), np.uint8)
    clean, _ = frames_of(channel, strands_of(code, messages), 64)
    information = likelihood_of(channel).information_density(code.encode(messages), clean)
    least = CleanReads.of(code, channel).least_information()
    assert least <= information.min() <= information.max() < least + 1


def test_a_clean_read_of_another_strand_is_outvoted():
    code, rng = designed(), np.random.default_rng(0)
    messages = rng.integers(0, 2, (2, code.k), np.uint8)
    own, other = strands_of(code, messages)
    reads = [other, own[1:], own[:-1], read_of(own, rng, 0, 0, 0.05)]
    with pytest.warns(cp.InputWarning, match="hold different messages"):
        found, _ = decoded(code, [(f"strand0/{i}", one) for i, one in enumerate(reads)])
    assert np.array_equal(found, messages[:1])


def test_decode_loses_as_few_reads_as_with_all_states():
    code, rng = designed(k=32), np.random.default_rng(0)
    messages = rng.integers(0, 2, (1200, code.k), np.uint8)
    reads = [read_of(one, rng) for one in strands_of(code, messages)]
    records = [(f"strand{i}", turned(one) if i % 2 else one) for i, one in enumerate(reads)]
    usual, exact = (
        (decoded(code, records, list_size=8, **options)[0] != messages).any(axis=1).sum()
        for options in ({}, {"max_states": "all", "arithmetic": "exact"})
    )
    assert 50 < usual <= 1.1 * exact


def test_rows_are_turned_round_as_each_read_is():
    rng = np.random.default_rng(0)
    reads = uneven(rng.integers(0, 5, size, np.uint8) for size in (0, 1, 7, 12))
    wanted = in_rows(uneven(map(reverse_complement, reads)), 12)
    assert np.array_equal(turned_round(in_rows(reads, 12).reshape(4, 6, 2)).reshape(4, 12), wanted)
