"""Files in pools of DNA: the ETH benchmark's protocol, a large file, and plans on real reads.

Usage: pools.py FOLDER [deep] [shallow] [large] [plans] [depths] [P...], where the folder holds
nanopore/ and illumina/ of docs/pools.md. Numbers replace the error rates of `deep` and `shallow`.
`depths` draws docs/images/depths.png.
"""

import contextlib
import io
import re
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

from measuring import chosen, command, cp, np

from convpolar._plotting import figures

DATA = Path(sys.argv[1]).resolve()
N, FILE_BYTES, FILES = 304, 19_456, 10
ILLUMINA_PRIMERS = "ATAATTGGCTCCTGCTTGCA,AATGTAGGCGGAAAGTGCAA"


@cache
def eth_code():
    """One for all rows. It is designed for 5 reads at p = 10%, and knows no row's own p."""
    channel = cp.InsertionDeletion(0.002, 0.045, 0.053, 4, depth=5)
    return cp.design(channel, N, 256, crc="crc11", scramble=True, frames=2000)


def eth_reads(pool, depth, p, rng):
    """In turn, each base is substituted, deleted, and followed by a random one."""
    letters = np.frombuffer(b"ACGT", np.uint8)
    strands = np.searchsorted(letters, [list(line) for line in pool.split()[1::2]])
    bases = rng.permutation(strands.repeat(depth, axis=0))
    changes = (rng.random(bases.shape) < 0.53 * p) * rng.integers(1, 4, bases.shape)
    pairs = letters[np.stack([(bases + changes) % 4, rng.integers(0, 4, bases.shape)], axis=2)]
    kept = np.stack([rng.random(bases.shape) >= 0.45 * p, rng.random(bases.shape) < 0.02 * p], 2)
    return b"".join(
        b">r\n%b\n" % read[own].tobytes() for read, own in zip(pairs, kept, strict=True)
    )


def pool_of(content, code, redundancy):
    cp.encode_stream(
        io.BytesIO(content), pool := io.BytesIO(), code, format="fasta", redundancy=redundancy
    )
    return pool.getvalue()


def one_file(code, depth, p, seed):
    """Whether it came back, its net bits a base, and the processor's seconds."""
    rng = np.random.default_rng([depth, round(1000 * p), seed])
    content = rng.bytes(FILE_BYTES)
    pool = pool_of(content, code, 0.065)
    reads, back = io.BytesIO(eth_reads(pool, depth, p, rng)), io.BytesIO()
    began = time.process_time()
    cp.decode_stream(reads, back, code, workers=1)
    net_rate = 8 * FILE_BYTES / (pool.count(b">") * N // 2)
    return back.getvalue() == content, net_rate, time.process_time() - began


def eth(depth, rates):
    typed = [float(one) for one in sys.argv if re.fullmatch(r"0\.\d+", one)]
    one_file(eth_code(), 4, 0.08, 0)  # It compiles.
    for p in typed or rates:
        with ProcessPoolExecutor(2) as processes:
            files = processes.map(partial(one_file, eth_code(), depth, p), range(FILES))
            back, net_rates, seconds = np.transpose(list(files))
        files = f"{back.sum():.0f} of {FILES} files at {net_rates.min():.3f} net bits a base"
        took = f"{np.median(seconds):.0f} s of processor, at most {seconds.max():.0f}"
        print(f"{depth} reads, p = {p:.0%}: {files}; {took}", flush=True)


def deep():
    eth(30, (0.1, 0.2, 0.33))


def shallow():
    eth(5, (0.1, 0.18, 0.2, 0.21))


def large():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        eth_code().save("code.json")
        for size in (10**4, 10**5, 10**6):  # The first compiles.
            rng = np.random.default_rng(size)
            content = rng.bytes(size)
            reads = eth_reads(pool_of(content, eth_code(), 0.05), 5, 0.02, rng)
            Path("reads.fasta").write_bytes(reads)
            seconds, peak = command("decode reads.fasta --code code.json --out back")
            assert Path("back").read_bytes() == content
            print(f"{size:,} bytes: {seconds:.1f} s, {peak:.0f} MiB", flush=True)


@cache
def nanopore():
    return cp.read_capture(DATA / "nanopore/references.fasta", DATA / "nanopore/reads12.fasta.gz")


def summary(plan):
    report = plan.as_dict()
    rival = report["rivals"]["Reed-Solomon"]["counts"]
    return (
        f"k = {plan.code.k}, {plan.result}; Reed-Solomon {rival}; redundancy "
        f"{report['redundancy']}, {report['net_rate']:.3f} net bits a base"
    )


def plans():
    for depth, k in ((2, 154), (4, 194)):
        print(f"nanopore, {depth} reads: {summary(cp.plan(nanopore(), 220, k=k, depth=depth))}")
    files = DATA / "illumina/strands.fasta", DATA / "illumina/reads.fastq.gz"
    capture = cp.read_capture(*files, primers=ILLUMINA_PRIMERS)
    print(f"illumina, {capture.alignment}: {summary(cp.plan(capture, 320, goodput=True, depth=4))}")


def depths():
    sizes, ours, rivals = (1, 2, 3, 4, 6), [], []
    for depth in sizes:
        plan = cp.plan(nanopore(), 220, goodput=True, depth=depth, list_size=32)
        print(f"{depth} reads: {summary(plan)}; {plan.as_dict()['rival_goodput']}", flush=True)
        ours.append([plan.as_dict()[name] for name in ("net_rate", "goodput")])
        rivals.append(plan.as_dict()["rival_goodput"]["value"])
    draw(sizes, ours, rivals)


def draw(sizes, ours, rivals):
    figure = figures.new_figure(6.4, 4)
    axes, (net_rates, goodputs) = figure.subplots(), np.transpose(ours)
    axes.plot(sizes, net_rates, "o-", label="the plan, with the redundancy for 99% of files")
    axes.plot(sizes, goodputs, "o--", color="C0", mfc="none", label="the plan, on average")
    axes.plot(
        sizes, rivals, "s--", color="C1", mfc="none", label="Reed-Solomon at its best k, on average"
    )
    axes.set(xlabel="reads of each strand", ylabel="net bits a base", xticks=sizes, ylim=(0.8, 1.9))
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figures.save(figure, Path(__file__).parents[1] / "docs/images/depths.png")


if __name__ == "__main__":
    for part in chosen(deep, shallow, large, plans, depths):
        part()
