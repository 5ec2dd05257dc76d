"""Which frames a decoder lost, and how likely its early stages were to accept wrong words."""

import numpy as np

from convpolar._base.arrays import Bits, Flags, Floats, Indices
from convpolar._base.frames import Frames
from convpolar._decoding.decoder import Decoder, stages_of
from convpolar._decoding.stages import Decisions, Retry, Stages

_SHORTEST_MODELLED_CRC, _SHORTEST_MODELLED_WORD = 8, 64
"""From here on, false accepts are too rare to sample, and wrong words are as good as random."""


def frame_errors(
    stages: Stages, messages: Bits, frames: Frames, decisions: Decisions
) -> tuple[Indices, Indices, Flags]:
    """For each word that is wrong: its row, its wrong bits, and whether it is not `ok`."""
    words, tied, _ = decisions
    differences = stages.code.payloads(words) ^ messages
    rows = np.flatnonzero(differences.max(axis=1))
    bits = differences[rows].sum(axis=1, dtype=np.int64)
    return rows, bits, ~stages.verdicts.ok(words[rows], tied[rows], frames[rows])


def weighted_errors(
    decoder: Decoder, messages: Bits, frames: Frames, weights: Floats
) -> tuple[Indices, Indices, Flags, Floats]:
    """As `frame_errors`, with weights. False accepts of early stages count by their probability."""
    code, stages, kept = decoder.code, stages_of(decoder), np.flatnonzero(weights)
    messages, frames = messages[kept], frames[kept]
    words, _, retries = decisions = stages.decode(frames)
    bits, detected = np.zeros(len(kept), np.int64), np.zeros(len(kept), np.bool_)
    wrong, wrong_bits, noticed = frame_errors(stages, messages, frames, decisions)
    bits[wrong], detected[wrong] = wrong_bits, noticed
    expected = np.zeros(len(kept))
    modelled = code.crc_bits >= _SHORTEST_MODELLED_CRC and code.k >= _SHORTEST_MODELLED_WORD
    if modelled and (early := len(stages.steps) - 1):
        expected = _exposed_words(stages, frames, retries) / 2**code.crc_bits
        accepted = np.setdiff1d(wrong[~noticed], retries[-1].rows if len(retries) == early else [])
        taken, right = (
            stages.likelihood.log_likelihood(stages.code.encode(one[accepted]), frames[accepted])
            for one in (stages.code.payloads(words), messages)
        )
        bits[accepted[taken < right]] = 0  # Those that happened are among the expected already.
    shares = np.where(bits > 0, 1, -np.expm1(-expected))
    rows = np.flatnonzero(shares)
    return kept[rows], bits[rows], detected[rows], (shares * weights[kept])[rows]


def _exposed_words(stages: Stages, frames: Frames, retries: list[Retry]) -> Floats:
    """For each frame, the wrong words that would have ended its decoding by passing the CRC."""
    counts = np.zeros(len(frames))
    for number, (rows, words, failed) in enumerate(retries):
        caught, _ = stages.unreliable(frames[rows], words, np.flatnonzero(failed), number)
        counts[np.setdiff1d(rows[failed], rows[caught])] += stages.steps[number].list_size
    return counts
