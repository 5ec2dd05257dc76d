"""Plans on DNA reads, and a curve on the binary deletion channel.

python benchmarks/reads.py nanopore FOLDER    The folder has references.fasta and reads.fasta.
python benchmarks/reads.py speed FOLDER       It also has reads12.fasta.gz.
python benchmarks/reads.py deletions          Writes docs/images/deletions.png.
"""

import io
import sys
import time
from dataclasses import replace
from pathlib import Path

from measuring import chosen, cp, decoding, np, rounds, show

from convpolar._alignment.capture import measured_in
from convpolar._base.executors import Threads
from convpolar._base.progress import Bar
from convpolar._channels.letters import as_letters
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


def speed():
    """On one thread. Each read is by itself, and may be either way round."""
    folder = Path(sys.argv[-1])
    plan = cp.plan(cp.read_capture(folder / "references.fasta", folder / "reads.fasta"), N, k=132)
    code, channel = plan.code, plan.channel
    reads = measured_in(cp.read_capture(folder / "references.fasta", folder / "reads12.fasta.gz"))
    count = len(reads.reads)
    alone = Clusters(replace(reads, strands=np.arange(count)), 1)
    whole = cp.Decoder(code, channel, plan.decoder.list_size)
    for name, decoder in ("the plan", plan.decoder), ("the whole range", whole):
        trials, codec = Trials(Threads(1), Bar(), 0), SeveralReads(decoder)
        trials.measure(alone, codec, count, 500, Phase.RESULT)
        began = time.perf_counter()
        result = trials.measure(alone, codec, count, count, Phase.RESULT)
        rate = count / (time.perf_counter() - began)
        print(f"{name}: {rate:.0f} reads/s, {result}, {result.undetected_errors} undetected")

    words = code.encode(np.random.default_rng(0).integers(0, 2, (20_000, code.k)))
    strands = (as_letters(one, 4) for one in 2 * words[:, ::2] + words[:, 1::2])
    text = "".join(f">strand{number}\n{one}\n" for number, one in enumerate(strands)).encode()

    def without_errors():
        cp.decode_stream(io.BytesIO(text), io.BytesIO(), code, raw=True, workers=1)

    show("decode, reads/s without errors", 1 / rounds(5, (without_errors, len(words))), "{:.0f}")
    narrow = cp.InsertionDeletion(channel.p_insert, channel.p_delete, channel.p_substitute, 4, 3)
    polar = cp.design(narrow, N, 132, "polar", scramble=True)
    for arithmetic in ("exact", "min-sum"):
        (times,) = rounds(9, decoding(polar, narrow, 2048, arithmetic=arithmetic))
        show(f"polar SC with a drift of 3, {arithmetic}, reads/s", 1 / times, "{:.0f}")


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


for part in chosen(nanopore, speed, deletions):
    part()
