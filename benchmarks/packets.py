"""Files in packets: across two measured links, their overhead, and the outer code's cost.

Usage: packets.py FOLDER [links] [peaks] [overhead] [time] [memory], where the folder holds the
traces of docs/planning.md. Plans are made on packets 0, 2, 4..., and files cross the others.
"""

import contextlib
import io
import subprocess
import sys
import tempfile
import time as clock
from functools import cache
from pathlib import Path
from unittest import mock

from measuring import GILBERT, chosen, command, cp, np, show

from convpolar._cli import run
from convpolar._packets.collector import Collector
from convpolar._packets.layout import layout_for
from convpolar._packets.sending import Sender
from convpolar._planning.counting import reed_solomon_codes
from convpolar._planning.goodput import share_bits

LINKS = {"ble_1m": 1024, "backscatter_700": 256}
FILE = np.random.default_rng(0).bytes(100_000)
STARTS, CRC_BITS = 100, 16
SCRIPT, DECODE = Path(__file__).resolve(), "decode got --code code.json --packets --out back"


@cache
def planned(name):
    """The plan, and the errors in the frames that it was made on and in the others."""
    packets = np.array(cp.read_trace(Path(sys.argv[1]) / f"{name}.txt.gz").sequences)
    n = LINKS[name]
    return cp.plan(cp.Trace(packets[::2]), n, goodput=True), packets[::2, :n], packets[1::2, :n]


def frames_until_whole(messages, errors):
    """`errors` (frames, k) are those left in the messages, with a row of 2 for a lost frame."""
    arrived = np.flatnonzero(errors[:, 0] < 2)
    got, collector = messages[arrived] ^ errors[arrived], Collector(messages.shape[1])
    fewest = 8 * len(FILE) // messages.shape[1]
    collector.add(got[:fewest])
    for count in range(fewest, len(got)):
        collector.add(got[count : count + 1])
        if collector.has_file(True):
            assert b"".join(collector.content.pieces()) == FILE
            return arrived[count] + 1
    return np.inf


def frames_needed(errors):
    """From each start. The replay goes round, and the redundancy is twice what the losses take."""
    lost = errors.any(axis=1).mean()
    messages = np.vstack(list(Sender([FILE], errors.shape[1], 2 * lost / (1 - lost)).messages()))
    starts = np.arange(STARTS)[:, None] * len(errors) // STARTS
    rounds = (starts + np.arange(len(messages))) % len(errors)
    return np.array([frames_until_whole(messages, errors[rows]) for rows in rounds])


def erased(lost, k):
    """A CRC-16 takes its bits, and is credited with noticing every wrong frame."""
    return np.repeat(2 * lost[:, None].astype(np.uint8), k - CRC_BITS, axis=1)


def reed_solomon_errors(code, noise):
    symbols = noise[:, : code.length].reshape(len(noise), code.symbols, -1).any(axis=2)
    return erased(2 * symbols.sum(axis=1) > code.roots, code.length - code.check_bits)


def goodput_of(errors, n):
    return share_bits(errors.shape[1], len(FILE)) * (1 - errors.any(axis=1).mean()) / n


def best_reed_solomon(noise):
    """Of all that fill the frame, under bounded-distance decoding."""
    n = noise.shape[1]
    codes = {code for k in range(n // 4, n) for code in reed_solomon_codes(n, k)}
    filling = sorted(code for code in codes if code.length + code.symbol_bits > n)
    return max(filling, key=lambda code: goodput_of(reed_solomon_errors(code, noise), code.length))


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
        rows = {
            f"ours, k = {code.k}": (our_errors(plan.decoder, noise), n),
            f"Reed-Solomon {block.name}": (reed_solomon_errors(block, noise), block.length),
            "uncoded": (erased(noise.any(axis=1), n), n),
        }
        needed = [frames_needed(errors) for errors, _ in rows.values()]
        for (label, (errors, length)), frames in zip(rows.items(), needed, strict=True):
            delivered = 8 * len(FILE) / (frames * length)
            lost = f"{np.count_nonzero(errors.any(axis=1)):,} of {len(noise):,} frames lost"
            show(label, delivered, "{:.3f}", f"least {delivered.min():.3f}; {lost}")
        arrived = np.count_nonzero(needed[0] <= promise["file_frames"])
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
        others = (
            cp.plan(cp.Trace(training), n, k=n * part // 32, list_size=32) for part in (22, 26, 29)
        )
        for one in (plan, *others):
            errors = our_errors(one.decoder, noise)
            lost = f"{np.count_nonzero(errors.any(axis=1)):,} of {len(noise):,} frames lost"
            show(f"{name}, k = {one.code.k}, {one.code.crc}", goodput_of(errors, n), "{:.3f}", lost)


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


def outer_seconds(call):
    """All that the collector does meanwhile: keys, temporary files, the code and the digest."""
    spent = []

    def timed(method):
        def measured(*arguments):
            began = clock.perf_counter()
            result = method(*arguments)
            spent.append(clock.perf_counter() - began)
            return result

        return measured

    methods = {name: timed(getattr(Collector, name)) for name in ("add", "has_file")}
    with mock.patch.multiple(Collector, **methods):
        call()
    return sum(spent)


def share_of_the_command():
    began = clock.perf_counter()
    outer = subprocess.run([sys.executable, SCRIPT, "child"], capture_output=True, check=True)
    return float(outer.stdout) / (clock.perf_counter() - began)


def share_of_the_call():
    began = clock.perf_counter()
    return outer_seconds(lambda: run(DECODE.split())) / (clock.perf_counter() - began)


def time():
    codes = {
        "bursts, (1024, 512)": (GILBERT, 1024, 512, "convolutional"),
        "bursts, (256, 128)": (GILBERT, 256, 128, "convolutional"),
        "polar on a BSC, (1024, 512)": (cp.BSC(0.04), 1024, 512, "polar"),
    }
    for name, (channel, *shape) in codes.items():
        code = cp.design(channel, *shape, crc="crc16", scramble=True)
        for size in (10**6, 10**7):
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                content, received = lossy(code, channel, size)
                code.save("code.json")
                Path("got").write_bytes(received)
                for share in (share_of_the_command, share_of_the_call):
                    _, *shares = (share() for _ in range(6))
                    show(f"{name}, {size // 10**6} MB: {share.__name__}", shares, "{:.1%}")
                assert Path("back").read_bytes() == content


def memory():
    code = cp.design(GILBERT, 1024, 512, crc="crc16")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        code.save("code.json")
        for megabytes in (1, 10, 100):
            Path("file").write_bytes(np.random.default_rng(0).bytes(megabytes * 10**6))
            _, encoding = command("encode file --code code.json --packets --out sent")
            words = np.fromfile("sent", np.uint8).reshape(-1, code.n // 8)
            words[len(words) // 10 :].tofile("got")
            _, decoding = command(DECODE)
            assert Path("back").read_bytes() == Path("file").read_bytes()
            print(
                f"{megabytes} MB: peak MiB of encode {encoding:.0f}, and of decode {decoding:.0f}"
            )


if "child" in sys.argv:
    print(outer_seconds(lambda: run(DECODE.split())))
else:
    for part in chosen(links, peaks, overhead, time, memory):
        part()
