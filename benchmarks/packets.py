"""Files in packets: across two measured links, their overhead, and the outer code's time and memory.

Usage: packets.py FOLDER [links] [peaks] [overhead] [time] [memory], where the folder holds the
traces of docs/planning.md. Plans are made on packets 0, 2, 4..., and files cross the others.
"""

import contextlib
import io
import sys
import tempfile
import time as clock
from functools import cache
from pathlib import Path
from unittest import mock

from measuring import GILBERT, chosen, command, cp, np, seconds, show

from convpolar._packets.collector import Collector
from convpolar._packets.layout import layout_for
from convpolar._packets.sending import packet_messages
from convpolar._planning.counting import reed_solomon_codes
from convpolar._planning.goodput import share_bits

LINKS = {"ble_1m": 1024, "backscatter_700": 256}
FILE = np.random.default_rng(0).bytes(100_000)
STARTS, CRC_BITS = 100, 16


@cache
def planned(name):
    """The plan, and the errors in the frames that it was made on and in the others."""
    packets = np.array(cp.read_trace(Path(sys.argv[1]) / f"{name}.txt.gz").sequences)
    n = LINKS[name]
    return cp.plan(cp.Trace(packets[::2]), n, goodput=True), packets[::2, :n], packets[1::2, :n]


def frames_until_whole(k, errors, start):
    """`errors` (frames, k) are those left in the messages, with a row of 2 for a lost frame."""
    messages = np.vstack(list(packet_messages([FILE], k, enough_redundancy(k))))
    errors = errors[(start + np.arange(len(messages))) % len(errors)]
    arrived = np.flatnonzero(errors[:, 0] < 2)
    collector, least = Collector(k), layout_for(k, len(FILE), 0.25).data_frames
    collector.add(messages[arrived[:least]] ^ errors[arrived[:least]])
    for last, following in zip(arrived[least - 1 :], arrived[least:], strict=False):
        if collector.has_file(True):
            assert b"".join(collector.content.pieces()) == FILE
            return last + 1
        collector.add(messages[[following]] ^ errors[[following]])
    return np.inf


def enough_redundancy(k, most=4):
    """Ample, but no more than the addresses of the usual redundancy have room for."""
    layout = layout_for(k, len(FILE), 0.25)
    return min((1 << layout.address_bits) // layout.blocks / layout.dimension - 1, most)


def deliveries(k, errors, n):
    starts = np.arange(STARTS) * len(errors) // STARTS
    frames = np.array([frames_until_whole(k, errors, start) for start in starts])
    return frames, 8 * len(FILE) / (frames * n)


def erased(lost, k):
    return np.repeat(2 * lost[:, None].astype(np.uint8), k, axis=1)


def reed_solomon_losses(code, noise):
    """By bounded distance. It is credited with noticing every failure."""
    symbols = noise[:, : code.length].reshape(len(noise), code.symbols, -1).any(axis=2)
    return 2 * symbols.sum(axis=1) > code.roots


def best_reed_solomon(noise):
    n = noise.shape[1]
    codes = {code for k in range(n // 4, n) for code in reed_solomon_codes(n, k)}

    def goodput(code):
        share = share_bits(code.length - code.check_bits, len(FILE))
        return share * (1 - reed_solomon_losses(code, noise).mean()) / code.length

    return max(sorted(codes), key=goodput)


def our_errors(decoder, noise):
    messages = np.random.default_rng(1).integers(0, 2, (len(noise), decoder.code.k), np.uint8)
    decoded = decoder.decode_detailed(decoder.code.encode(messages) ^ noise)
    return np.where(decoded.ok[:, None], decoded.messages ^ messages, 2).astype(np.uint8)


def links():
    for name, n in LINKS.items():
        plan, training, noise = planned(name)
        code, promise = plan.code, plan.as_dict()
        print(f"== {name}\n{plan}\n\nBytes delivered for each byte sent, from {STARTS} starts")
        block = best_reed_solomon(training)
        k = block.length - block.check_bits
        rows = {
            f"ours, k = {code.k}": (code.k, our_errors(plan.decoder, noise), n),
            f"Reed-Solomon {block.name}": (
                k,
                erased(reed_solomon_losses(block, noise), k),
                block.length,
            ),
            "uncoded, with a CRC-16": (n - CRC_BITS, erased(noise.any(axis=1), n - CRC_BITS), n),
        }
        needed = {}
        for label, (k, errors, length) in rows.items():
            needed[label], delivered = deliveries(k, errors, length)
            lost = f"{np.count_nonzero(errors.any(axis=1)):,} of {len(noise):,} frames lost"
            show(label, delivered, "{:.3f}", f"least {delivered.min():.3f}; {lost}")
        arrived = np.count_nonzero(next(iter(needed.values())) <= promise["file_frames"])
        print(f"with the plan's redundancy of {promise['redundancy']}, {arrived} files arrive")
        sent, back = io.BytesIO(), io.BytesIO()
        options = {"packets": True, "format": "bytes"}
        cp.encode_stream(io.BytesIO(FILE), sent, code, redundancy=promise["redundancy"], **options)
        words = np.frombuffer(sent.getvalue(), np.uint8).reshape(-1, n)
        received = io.BytesIO((words ^ np.resize(noise, words.shape)).tobytes())
        print(f"decode: {cp.decode_stream(received, back, code, **options)}")
        print(f"the same bytes: {back.getvalue() == FILE}\n", flush=True)


def peaks():
    """The goodput of the plan's k, beside that of plans for other k, on the other packets."""
    for name, n in LINKS.items():
        plan, training, noise = planned(name)
        others = (cp.plan(cp.Trace(training), n, k=n * part // 32) for part in (18, 22, 26, 29))
        for one in (plan, *others):
            lost = np.count_nonzero(our_errors(one.decoder, noise).any(axis=1))
            goodput = share_bits(one.code.k, len(FILE)) * (1 - lost / len(noise)) / n
            show(f"{name}, k = {one.code.k}", goodput, "{:.3f}", f"{lost} of {len(noise)} lost")


def overhead():
    for k in (128, 512):
        for size in (10**5, 10**6, 10**7):
            bits = layout_for(k, size, 0.25).data_frames * k
            show(f"k = {k}, {size:,} bytes: addresses and headers", 1 - 8 * size / bits, "{:.1%}")


def lossy(code, channel, size):
    """A file, and what arrives of it when a tenth of the frames is dropped."""
    rng, sent, got = np.random.default_rng(0), io.BytesIO(), io.BytesIO()
    content = rng.bytes(size)
    cp.encode_stream(io.BytesIO(content), sent, code, packets=True)
    words = np.frombuffer(sent.getvalue(), np.uint8).reshape(-1, code.n // 8)
    kept = words[rng.random(len(words)) >= 0.1]
    cp.transmit_stream(io.BytesIO(kept.tobytes()), got, channel)
    return content, got.getvalue()


def outer_share(code, received, content):
    """Of all that the collector does: keys, addresses, temporary files, the code and the digest."""
    outer, back = [], io.BytesIO()

    def timed(method):
        def call(*arguments):
            began = clock.perf_counter()
            result = method(*arguments)
            outer.append(clock.perf_counter() - began)
            return result

        return call

    with mock.patch.multiple(Collector, add=timed(Collector.add), has_file=timed(Collector.has_file)):
        total = seconds(lambda: cp.decode_stream(io.BytesIO(received), back, code, packets=True))
    assert back.getvalue() == content
    return sum(outer) / total, total


def time():
    codes = {
        "bursts, (1024, 512)": (GILBERT, 1024, 512, "convolutional"),
        "bursts, (256, 128)": (GILBERT, 256, 128, "convolutional"),
        "polar on a BSC, (1024, 512)": (cp.BSC(0.04), 1024, 512, "polar"),
    }
    for name, (channel, *shape) in codes.items():
        code = cp.design(channel, *shape, crc="crc16", scramble=True)
        for size in (10**6, 10**7):
            content, received = lossy(code, channel, size)
            _, *runs = (outer_share(code, received, content) for _ in range(6))
            shares, totals = np.transpose(runs)
            show(f"{name}, {size // 10**6} MB", shares, "{:.1%}", f"of {np.median(totals):.2f} s")


def memory():
    code = cp.design(GILBERT, 1024, 512, crc="crc16")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        code.save("code.json")
        for megabytes in (1, 10, 100):
            Path("file").write_bytes(np.random.default_rng(0).bytes(megabytes * 10**6))
            _, encoding = command("encode file --code code.json --packets --out sent")
            words = np.fromfile("sent", np.uint8).reshape(-1, code.n // 8)
            words[len(words) // 10 :].tofile("got")
            _, decoding = command("decode got --code code.json --packets --out back")
            assert Path("back").read_bytes() == Path("file").read_bytes()
            print(f"{megabytes} MB: peak MiB of encode {encoding:.0f}, and of decode {decoding:.0f}")


for part in chosen(links, peaks, overhead, time, memory):
    part()
