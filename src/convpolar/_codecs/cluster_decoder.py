"""Clusters of any number of reads, each by the model that suits that number."""

from collections.abc import Sequence

import numpy as np

from convpolar._base.arrays import Bits, Frames
from convpolar._base.threads import ordered_map, spans, worker_count
from convpolar._channels.channel import traits_of
from convpolar._channels.insertion_deletion import with_depth
from convpolar._channels.letters import from_bytes, uneven
from convpolar._codecs.either_way import EitherWay, Ways
from convpolar._codecs.votes import Attempt
from convpolar._decoding.decoder import Decoder, decoder_like

Cluster = Sequence[bytes]
"""Reads that are the same way round. Each byte is the number of a symbol."""
CLEAN = -1
"""The stage that takes only what is a codeword as it stands."""
DEEP = 4  # With more reads, the drift has the same range.
_PATHS_A_TASK = 128


def depth_of(cluster: Cluster) -> int:
    return min(len(cluster), DEEP)


class ClusterDecoder:
    def __init__(self, decoder: Decoder) -> None:
        self._decoder = decoder
        self._by_depth = {min(traits_of(decoder.channel).depth, DEEP): EitherWay(decoder)}

    def at_depth(self, depth: int) -> EitherWay:
        if depth not in self._by_depth:
            channel = with_depth(self._decoder.channel, depth)
            self._by_depth[depth] = EitherWay(decoder_like(self._decoder, channel=channel))
        return self._by_depth[depth]

    def attempt(
        self, clusters: Sequence[Cluster], stage: int, scrambler: Bits | None = None
    ) -> Attempt:
        """One stage, on `clusters` that have one `depth_of`."""
        decoder, n = self.at_depth(depth_of(clusters[0])), self._decoder.code.n
        takes_several = traits_of(decoder.channel).depth > 1

        def of(span: slice) -> Attempt:
            reads = map(from_bytes, clusters[span])
            outputs = uneven(one if takes_several else one[0] for one in reads)
            frames = Frames(outputs, n, None if scrambler is None else scrambler[span])
            ways = Ways(frames, decoder.channel)
            if stage == CLEAN:
                return decoder.without_errors(ways, len(frames))
            return decoder.attempts(ways, stage, np.arange(len(frames)))

        tasks = spans(len(clusters), _PATHS_A_TASK // decoder.lists[max(stage, 0)])
        parts = ordered_map(of, tasks, worker_count(None))
        return Attempt(*map(np.concatenate, zip(*parts, strict=True)))

    def decode(self, clusters: Sequence[Cluster], scrambler: Bits | None) -> Attempt:
        """By as many stages as each takes."""
        count, depths = len(clusters), np.array(list(map(depth_of, clusters)))
        messages = np.zeros((count, self._decoder.code.k), np.uint8)
        whole = Attempt(messages, np.zeros(count, np.bool_), np.zeros(count))
        for depth in np.unique(depths).tolist():
            for stage in range(CLEAN, len(self.at_depth(depth).lists)):
                rows = np.flatnonzero((depths == depth) & ~whole.ok)
                if not len(rows):
                    break
                own = None if scrambler is None else scrambler[rows]
                attempt = self.attempt([clusters[row] for row in rows.tolist()], stage, own)
                whole.messages[rows] = attempt.messages
                whole.ok[rows] = attempt.ok
                whole.information[rows] = attempt.information
        return whole
