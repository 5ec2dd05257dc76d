"""From a sequencer's reads to the file in their strands, with no more effort than that takes."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from convpolar._alignment.clustering import ROUGH_EDITS, clusters_in
from convpolar._alignment.primers import without_primers
from convpolar._base.arrays import Bits
from convpolar._base.threads import interruptibly, spans
from convpolar._base.warning import option, warn
from convpolar._channels.channel import Channel, traits_of
from convpolar._channels.clusters import LONGEST_STRAND, MOST_DEPTH
from convpolar._codecs.cluster_decoder import CLEAN, DEEP, Cluster, ClusterDecoder, depth_of
from convpolar._fitting.edits import edits_in_clusters
from convpolar._formats.fasta import streamed_reads
from convpolar._formats.feed import Feed
from convpolar._formats.text import named_errors
from convpolar._packets.collector import Collector
from convpolar._streams.packets import write_collected
from convpolar._streams.recovery import Recovery
from convpolar._streams.setting_up import Request

_NEW_SYMBOLS, _HELD_SYMBOLS = 1 << 25, 1 << 27  # In one round; and with those left from others.
_PARSED_AT_A_TIME = 4096
_USABLE_LENGTHS = 0.6, 1.4  # Of a strand's. Other reads are fragments, or hold something else.
_READS_PER_ERROR_RATE, _FEWEST_USED = 200, 6  # With so many, a consensus is nearly always right.
_PATHS_AT_A_TIME, _FEWEST_AT_A_TIME = 1024, 32
_LONGEST_SURE_LIST, _PATIENCE = 4, 128  # Longer lists are given up after so many failures in a row.


def decode_pool(
    feeds: Sequence[Feed], request: Request, channel: Channel, learns: bool
) -> Recovery:
    pool = _Pool(request, channel, learns)
    reads = pool.usable_reads(feeds)
    ahead = list(islice(reads, 1))
    while ahead and not pool.is_whole:
        batch = [*ahead, *islice(reads, _NEW_SYMBOLS // pool.size)]
        ahead = list(islice(reads, 1))
        pool.take(batch, is_last=not ahead)
    return pool.recovery(has_read_all=not ahead)


class _Pool:
    def __init__(self, request: Request, channel: Channel, learns: bool) -> None:
        self._request, self._collector = request, Collector(request.code.k)
        self._decoder = ClusterDecoder(request.decoder(channel))
        self.size = traits_of(channel).uses(request.code.n)
        self._has_bases = channel.bits_per_use == 2 and self.size <= LONGEST_STRAND
        self._learns = learns and self._has_bases
        self._recovery = Recovery(format="reads", channel=channel, packets=True)
        self._waiting: list[Cluster] = []
        self._reads = self._bare = self._long = self._untried = 0

    @property
    def is_whole(self) -> bool:
        return self._collector.content is not None

    def usable_reads(self, feeds: Sequence[Feed]) -> Iterator[bytes]:
        primers, reads = self._request.primers, self._parsed(feeds)
        shortest, longest = (share * self.size for share in _USABLE_LENGTHS)
        while batch := list(islice(reads, _PARSED_AT_A_TIME)):
            found = primers.off_reads(batch, self.size) if primers else batch
            inserts = [one for one in found if one is not None]
            self._reads += len(batch)
            self._bare += len(batch) - len(inserts)
            self._long += sum(len(one) > 1.1 * self.size for one in inserts)
            yield from (one for one in inserts if shortest <= len(one) <= longest)

    def _parsed(self, feeds: Sequence[Feed]) -> Iterator[bytes]:
        """The digest vouches for the file, so damage costs only the reads behind it."""
        for feed in feeds:
            has_reads = False
            try:
                with named_errors(feed.name):
                    for read in streamed_reads(feed, 2 * self._recovery.channel.bits_per_use):
                        has_reads = True
                        yield read
            except ValueError as error:
                if not has_reads:
                    raise
                warn(f"{error}. Only the reads before that are used")

    def take(self, reads: list[bytes], is_last: bool) -> None:
        """A cluster that more reads may yet join gets no tree, unless there is no room for it."""
        reads += [read for cluster in self._waiting for read in cluster]
        clusters: list[Cluster] = [[read] for read in reads]
        if self._has_bases:
            clusters = interruptibly(lambda: list(clusters_in(reads, self.size)))
        if self._learns:
            self._learn(clusters)
        clusters = self._failures(sorted(clusters, key=len, reverse=True), CLEAN)
        is_full = sum(map(len, clusters)) * self.size > _HELD_SYMBOLS - _NEW_SYMBOLS
        fewest = 1 if is_last or is_full else self._used_reads()
        self._waiting = [cluster for cluster in clusters if len(cluster) < fewest]
        clusters, stage = [cluster for cluster in clusters if len(cluster) >= fewest], 0
        while not self._collector.has_file(True) and clusters:
            clusters, stage = self._failures(clusters, stage), stage + 1
        self._untried += len(self._waiting) * self.is_whole

    def _learn(self, clusters: Sequence[Cluster]) -> None:
        with suppress(ValueError):  # They are too few, or too noisy.
            self._recovery.channel = edits_in_clusters(clusters, ROUGH_EDITS, self.size)
            self._decoder = ClusterDecoder(self._request.decoder(self._recovery.channel))
            self._learns = False

    def _used_reads(self) -> int:
        """Of a cluster, for a first consensus."""
        edits = traits_of(self._recovery.channel).edits
        assert edits
        reads = round(_READS_PER_ERROR_RATE * (1 - edits.unchanged))
        return min(max(reads, _FEWEST_USED), MOST_DEPTH)

    def _failures(self, clusters: list[Cluster], stage: int) -> list[Cluster]:
        """Give the `clusters` this stage, the largest first. Returns those worth the next."""
        failed, used = list[Cluster](), self._used_reads() if stage == CLEAN else MOST_DEPTH
        for depth in range(DEEP, 0, -1):
            own = [cluster for cluster in clusters if depth_of(cluster) == depth]
            lists = self._decoder.at_depth(depth).lists if own else []
            if max(stage, 0) >= len(lists):
                continue
            size, in_vain = lists[max(stage, 0)], 0
            for span in spans(len(own), max(_PATHS_AT_A_TIME // size, _FEWEST_AT_A_TIME)):
                if self.is_whole:
                    self._untried += len(own[span])
                elif size <= _LONGEST_SURE_LIST or in_vain < _PATIENCE:
                    attempt = self._decoder.attempt([one[:used] for one in own[span]], stage)
                    in_vain = 0 if attempt.ok.any() else in_vain + len(attempt.ok)
                    failed += [own[span.start + row] for row in np.flatnonzero(~attempt.ok)]
                    self._collect(attempt.messages[attempt.ok])
        return failed

    def _collect(self, messages: Bits) -> None:
        self._collector.add(messages)
        self._collector.has_file(False)
        self._recovery.any_verified = len(self._collector) > 0
        self._request.on_progress(self._recovery)

    def recovery(self, has_read_all: bool) -> Recovery:
        recovery = self._recovery
        write_collected(self._collector, self._request, recovery)
        if recovery.intact:
            recovery.unread = self._untried if has_read_all else None
        elif 2 * self._bare > self._reads:
            recovery.advice = without_primers(self._bare, self._reads)
        elif 2 * self._long > self._reads:
            recovery.advice = (
                f"Most reads are far longer than the code's {self.size:,} symbols; give any "
                f"{option('primers', ...)}, and check the code"
            )
        return recovery
