"""Plans on DNA reads, and a curve on the binary deletion channel.

python benchmarks/reads.py nanopore FOLDER    The folder has references.fasta and reads.fasta.
python benchmarks/reads.py deletions          Writes docs/images/deletions.png.
"""

import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

from measuring import chosen, cp, np, rounds, show

from convpolar._alignment.capture import capture_of, measured_in
from convpolar._base.executors import Threads
from convpolar._base.progress import Bar
from convpolar._codecs.several_reads import SeveralReads
from convpolar._measurements.reads import Clusters
from convpolar._planning.trials import Phase, Trials

N = 220


def nanopore():
    folder = Path(sys.argv[-1])
    for k in (110, 132):
        began = time.perf_counter()
        capture = cp.read_capture(folder / "references.fasta", folder / "reads.fasta")
        plan = cp.plan(capture, N, k=k)
        print(plan, f"planned in {time.perf_counter() - began:.0f} s", sep="\n\n", flush=True)
        reads = measured_in(capture)
        unseen = reads.split(N).unseen
        count, replay = len(unseen.reads), partial(cp.simulate, plan.code, capture_of(unseen))
        alone = Clusters(replace(unseen, strands=np.arange(count)), 1)
        trials = Trials(Threads(None), Bar(), 0)
        singly = partial(
            trials.measure, alone, SeveralReads(plan.decoder), count, count, Phase.RESULT
        )
        print("every unseen read by itself:", singly(), flush=True)
        sc, planned, either_way = rounds(
            2,
            (partial(replay, cp.Decoder(plan.code, plan.channel), max_errors=None), count),
            (partial(replay, plan.decoder, max_errors=None), count),
            (singly, count),
        )
        for name, own in ("SC", sc), ("the plan", planned), ("either way round", either_way):
            show(f"{name}: time over SC's", own / sc, note=f"{1 / np.median(own):.0f} reads/s")


def deletions():
    results = cp.sweep(
        channel="indel:p_delete=0.04:0.12:0.02,max_drift=6",
        family=["convolutional", "polar"],
        n=128,
        k=64,
        crc="crc11",
        scramble=True,
        list_size=8,
        max_frames=20_000,
    )
    for one in results:
        print(one.parameters["family"], one.parameters["p_delete"], one)
    cp.plot(results, Path(__file__).parents[1] / "docs" / "images" / "deletions.png", bound=True)


for part in chosen(nanopore, deletions):
    part()
