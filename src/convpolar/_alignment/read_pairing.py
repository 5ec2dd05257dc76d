"""Which strand each read is of, and which way round it is."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from convpolar._alignment.read_index import ReadIndex
from convpolar._base.arrays import Array, Bits, Floats, Indices, symbol_labels
from convpolar._base.threads import ordered_map, worker_count
from convpolar._channels.insertion_deletion import edits_of
from convpolar._channels.letters import alphabet_of, from_letters, reverse_complement, uneven
from convpolar._kernels.alignments import log_ratios
from convpolar._measurements.packet_bits import PacketBits
from convpolar._measurements.reads import Reads

LONGEST_STRAND = 1 << 14  # Its alignments are kept in memory: 150 MiB.
NO_STRAND = -1
_CHECKED_READS = 50
_TRIES = 8  # Strands that share most k-mers with a read.
_SEPARATOR = re.compile(r"[\W_]|$")
_CLEAR, _CERTAIN = 5, 20  # Nats: by which the other way round must win; and past which it cannot.


def owners_by_name(strands: Sequence[str], reads: Sequence[str]) -> Indices:
    """The strand whose name begins the read's, up to a separator. Of several, the longest."""
    numbers = {name: number for number, name in enumerate(strands)}

    def owner(name: str) -> int:
        heads = [name[: found.start()] for found in _SEPARATOR.finditer(name)]
        return next((numbers[head] for head in heads[::-1] if head in numbers), NO_STRAND)

    return np.array(list(map(owner, reads)), np.int64)


def owners_by_content(strands: Array, reads: Array) -> Indices:
    """The nearest strand, if it is nearer than chance."""
    index = ReadIndex([strand.tobytes() for strand in strands])
    nearest = (index.near(read.tobytes(), _TRIES).rows for read in reads)
    return np.array([rows[0] if len(rows) else NO_STRAND for rows in nearest], np.int64)


def names_mislead(strands: Array, reads: Array, owners: Indices) -> bool:
    """Whether most reads are like other strands, as when both are merely numbered."""
    rows = slice(None, None, len(reads) // _CHECKED_READS + 1)
    found = owners_by_content(strands, reads[rows])
    pairs = zip(found[found != NO_STRAND], owners[rows][found != NO_STRAND], strict=True)
    differ = sum(not np.array_equal(strands[one], strands[named]) for one, named in pairs)
    return 2 * differ > len(found)


def are_letters(given: Any) -> bool:
    if isinstance(given, np.ndarray):
        given = given.ravel()[:1].tolist()
    return isinstance(given[0] if isinstance(given, list | tuple) and given else given, str)


def paired_letters(sent: Any, received: Any) -> Reads:
    """For each strand, `received` has a read or a list of them."""
    strands, clusters = ([sent], [received]) if isinstance(sent, str) else (sent, received)
    if isinstance(clusters, str) or len(strands) != len(clusters):
        raise ValueError(
            f"received must have a read, or a list of them, for each of {len(strands)}"
        )
    alphabet, reads, owners = alphabet_of(strands), [], []
    for number, cluster in enumerate(clusters):
        for read in [cluster] if isinstance(cluster, str) else cluster:
            if not isinstance(read, str):
                raise ValueError(f"sent holds strings, and received[{number}] does not")
            reads.append(from_letters(f"received[{number}]", read, alphabet))
            owners.append(number)
    names = [f"sent[{number}]" for number in range(len(strands))]
    words = [from_letters(*one, alphabet) for one in zip(names, strands, strict=True)]
    return paired(names, words, uneven(reads), np.array(owners, np.int64), alphabet)


def paired(
    names: Sequence[str], strands: Sequence[Bits], reads: Array, owners: Indices, alphabet: int
) -> Reads:
    """Strands that are equal are one, so that none can be both fitted and kept back."""
    for name, strand in zip(names, strands, strict=True):
        if not 0 < len(strand) <= LONGEST_STRAND:
            raise ValueError(f"{name} has {len(strand):,} symbols, not 1 to {LONGEST_STRAND:,}")
        if strand.max() == alphabet:
            raise ValueError(f"{name} has an unknown symbol, which only a read may have")
    if not len(rows := np.flatnonzero(owners != NO_STRAND)):
        raise ValueError("there are no reads")
    firsts = dict[bytes, int]()
    numbers = np.array([firsts.setdefault(one.tobytes(), i) for i, one in enumerate(strands)])
    rows = rows[np.argsort(numbers[owners[rows]], kind="stable")]
    labels = symbol_labels(alphabet // 2)
    bits = np.concatenate([labels[strands[owner]].ravel() for owner in owners[rows]])
    ends = np.cumsum([len(strands[owner]) * labels.shape[1] for owner in owners[rows]])
    as_given = Reads(PacketBits(bits, ends), reads[rows], numbers[owners[rows]], alphabet)
    found, turned = _oriented(as_given)
    counts = {
        "reads are reverse complements": turned,
        "reads are of no strand, and are left out": len(reads) - len(rows),
        "strands have no read, and are left out": len(firsts) - len(found.firsts),
    }
    said = "; ".join(f"{count:,} {what}" for what, count in counts.items() if count)
    pairing = said or "each read has its strand, and each strand a read"
    return replace(found, pairing=pairing, dropouts=1 - len(found.firsts) / len(firsts))


def _oriented(found: Reads) -> tuple[Reads, int]:
    if found.alphabet == 2 or not len(rows := np.flatnonzero((own := _evidence(found)) < _CERTAIN)):
        return found, 0
    doubted = found.rows(rows)
    others = uneven(map(reverse_complement, doubted.reads))
    better = _evidence(replace(doubted, reads=others)) > np.maximum(own[rows], 0) + _CLEAR
    reads = found.reads.copy()
    reads[rows[better]] = others[better]
    return replace(found, reads=reads), int(better.sum())


def _evidence(found: Reads) -> Floats:
    """The nats by which each read is likelier to be of its strand, on a poor channel, than not."""
    edits, logs = edits_of(0.05, 0.05, 0.05, found.alphabet, 0.5, 0.5), np.empty(len(found.reads))

    def fill(batch: Any) -> None:
        rows, pairs, band = batch
        logs[rows] = log_ratios(edits, pairs, band) - pairs.chance

    list(ordered_map(fill, found.batches(), worker_count(None)))
    return logs
