"""What a file in packets gets of a link: the best k, and the redundancy that it needs."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from convpolar._base.arrays import Floats
from convpolar._base.reports import plural
from convpolar._base.warning import option
from convpolar._packets.layout import CHECK_BITS, MOST_REDUNDANCY, USUAL_REDUNDANCY, layout_for
from convpolar._planning.payload import NoPayload
from convpolar._planning.schemes import Scheme
from convpolar._planning.search import Search
from convpolar._planning.trials import Phase, Trials
from convpolar._simulation.loss import Loss
from convpolar._simulation.result import Result

USUAL_FILE_BYTES = 100_000
_ARRIVING, _DRAWS = 0.99, 100_000
_KEPT_BACK = 3  # Every third packet. Their losses show at least a third of the clustering.
_CLOSE, _MOST_TRIALS = 0.01, 14  # Trials tell goodputs apart to about that share.


def share_bits(k: int, file_bytes: int) -> int:
    """What a frame holds of the file, beside its address."""
    layout = layout_for(k, file_bytes, USUAL_REDUNDANCY)
    return layout.share_bits if layout else 0


def likely_payload(bound: Floats, file_bytes: int) -> int:
    """The best k for the random-coding `bound`, less what a real code falls short of that."""
    n = len(bound) - 1
    sizes = np.unique(np.linspace(1, n, 129).astype(int)).tolist()
    arriving = 1 - np.nan_to_num(bound)
    best = max(sizes, key=lambda k: share_bits(k, file_bytes) * arriving[k])
    return max(int(best) - n // 16, 1)


def best_payload(
    search: Search, scheme: Scheme, first: int, file_bytes: int, trials: Trials
) -> int:
    """The k that delivers most of a file. Bursts can give that several peaks.

    A larger k loses no fewer frames, which bounds the goodput between any two that were tried. The
    gap with the highest bound is tried next, until none could gain.
    """
    most, step = scheme.most_payload(), max(scheme.n // 128, 1)
    arriving = {0: 1.0}

    def goodput(k: int) -> float:
        return share_bits(k, file_bytes) * arriving[k]

    def promise(gap: tuple[int, int]) -> float:
        low, high = gap
        return share_bits(high - 1, file_bytes) * arriving[low] if high - low > step else 0

    k = min(first, most)
    while True:
        trials.bar.title = f"trying k = {k}"
        arriving[k] = 1 - search.rough_trial(scheme, k).fer
        best = max(arriving, key=goodput)
        gap = max(pairwise([*sorted(arriving), most + 1]), key=promise)
        is_late = len(arriving) > _MOST_TRIALS or not trials.has_time(Phase.SEARCH)
        if promise(gap) <= (1 + _CLOSE) * goodput(best) or (is_late and goodput(best)):
            break
        k = sum(gap) // 2
    if not goodput(best):
        raise NoPayload(
            f"at n = {scheme.n}, no k both decodes and leaves room for the addresses of a file of "
            f"{file_bytes:,} bytes"
        )
    return best


def parity_frames(data_frames: int, blocks: int, loss: Loss, effect: float, spacing: int) -> float:
    """With so many, 99% of files arrive. `effect` of the measured frames are worth one alone.

    Frames are lost in clumps, at a rate that is only as certain as the clumps that were seen make
    it. Only every `spacing`-th frame was measured, so clumps may be that much longer.
    """
    rng, clump = np.random.default_rng(0), effect * spacing
    lost, good = loss.lost / effect, (loss.frames - loss.lost) / effect
    arriving = rng.beta(good + 0.5, lost + 0.5, _DRAWS).clip(1e-6, 1)
    # A file that is shorter than a clump is hit as often as one that is as long.
    losses = clump * rng.negative_binomial(max(data_frames / clump, 1), arriving)
    losses += np.sqrt(2 * math.log(blocks) * blocks * losses)  # The worst block decides.
    return float(np.quantile(losses, _ARRIVING))


class FileDelivery(NamedTuple):
    """Rates are in bits of the file for each channel use. None stands for what cannot be sent."""

    file_bytes: int
    goodput: float | None = None
    redundancy: float | None = None
    file_frames: int | None = None
    net_rate: float | None = None

    @staticmethod
    def of(result: Result, k: int, uses: int, file_bytes: int) -> "FileDelivery":
        layout, loss = layout_for(k, file_bytes, USUAL_REDUNDANCY), Loss.as_plain(result)
        if layout is None:
            return FileDelivery(file_bytes)
        goodput = 8 * file_bytes * (1 - result.fer) / (layout.data_frames * uses)
        effect = result.frames / (result.independent_frames or result.frames)
        spacing = _KEPT_BACK if result.trace_frames else 1
        parity = parity_frames(layout.data_frames, layout.blocks, loss, effect, spacing)
        # A wrong frame that passes the check bits too costs one more.
        parity *= 1 + result.undetected_errors / max(result.frame_errors, 1) / 2**CHECK_BITS
        redundancy = _rounded_up(max(parity, 1) / layout.data_frames)
        layout = layout_for(k, file_bytes, redundancy) if redundancy <= MOST_REDUNDANCY else None
        if layout is None:
            return FileDelivery(file_bytes, goodput)
        frames = layout.frames(redundancy)
        return FileDelivery(
            file_bytes, goodput, redundancy, frames, 8 * file_bytes / (frames * uses)
        )

    def as_dict(self) -> dict[str, Any]:
        return self._asdict()

    def rows(self, use: str) -> dict[str, str]:
        """`use` is what a channel use is called."""
        file = f"of {plural(self.file_bytes, 'byte')}"
        if self.goodput is None:
            return {"a file": f"{file} cannot be sent in packets: k has no room for the addresses"}
        rows = {"goodput": f"{self.goodput:.3f} bits of a file a {use}, on average"}
        if self.redundancy is None or self.file_frames is None:
            return rows | {"a file": f"{file} would need more redundancy than packets can have"}
        sent = f"{plural(self.file_frames, 'frame')}, or {self.net_rate:.3f} net bits a {use}"
        flag = option("redundancy", self.redundancy)
        return rows | {"a file": f"{file} arrives {_ARRIVING:.0%} of the time with {flag}: {sent}"}


def _rounded_up(value: float) -> float:
    """To two digits."""
    scale = 10 ** (1 - math.floor(math.log10(value)))
    return float(f"{math.ceil(value * scale) / scale:.2g}")
