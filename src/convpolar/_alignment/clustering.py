"""Unlabelled reads of bases, grouped by their strands and turned the same way round."""

from collections.abc import Iterator, Sequence

from convpolar._alignment.read_index import Neighbours, ReadIndex, distances, turned
from convpolar._base.threads import raise_if_stopped
from convpolar._channels.clusters import MOST_DEPTH, consensus_of
from convpolar._channels.insertion_deletion import edits_of
from convpolar._channels.letters import from_bytes

_TRIES, _FOR_A_CONSENSUS = 96, 7
_NEAR = 0.15  # If a read's nearest is further than this, it is noisy or a chimera.
_SPREAD = 0.12  # A strand's reads lie within twice the distance of the nearest, and so much more.
ROUGH_EDITS = edits_of(0.03, 0.06, 0.06, 4)
"""With these, a consensus works on nearly any reads."""


def clusters_in(reads: Sequence[bytes], size: int) -> Iterator[list[bytes]]:
    """Of strands of `size` bases. Of a large one only the first reads are kept."""
    index = ReadIndex(reads)
    for seed in range(len(reads)):
        raise_if_stopped()
        if not index.is_set_aside(seed) and (cluster := _cluster_near(reads, index, seed, size)):
            yield cluster
    yield from ([read] for row, read in enumerate(reads) if not index.is_set_aside(row))


def _cluster_near(reads: Sequence[bytes], index: ReadIndex, seed: int, size: int) -> list[bytes]:
    """It need not hold the `seed`. A read that finds no other may still be found by a consensus."""

    def around(row: int) -> Neighbours:
        index.set_aside(row)
        near = index.near(reads[row], _TRIES)
        index.set_aside(row, False)
        return near

    near = around(seed)
    if len(near.rows) and near.distances[0] > _NEAR:  # A chimera would join its two strands.
        seed = near.rows[0]
        near = around(seed)
    if not len(near.rows):
        return []
    centre, radius = reads[seed], 2 * near.distances[0] + _SPREAD
    if near.distances[0] > _NEAR / 2:
        rows = near.within(radius).rows[:_FOR_A_CONSENSUS]
        some = [centre, *map(_as_found, (reads[row] for row in rows), near.are_turned)]
        centre = consensus_of(ROUGH_EDITS, list(from_bytes(some)), size)[0].tobytes()
        radius -= near.distances[0]  # A consensus has few errors of its own.
    members, tries = dict[int, bool](), _TRIES
    while True:
        near = index.near(centre, tries).within(radius)
        index.set_aside(near.rows)
        members.update(zip(near.rows.tolist(), near.are_turned.tolist(), strict=True))
        if 2 * len(near.rows) < tries:
            return [_as_found(reads[row], members[row]) for row in sorted(members)[:MOST_DEPTH]]
        tries *= 8


def _as_found(read: bytes, is_turned: bool) -> bytes:
    return turned(read) if is_turned else read


def the_same_way(reads: Sequence[bytes]) -> list[bytes]:
    """Reads of one strand, as the first is."""
    are_turned = distances(turned(reads[0]), reads) < distances(reads[0], reads)
    return list(map(_as_found, reads, are_turned))
