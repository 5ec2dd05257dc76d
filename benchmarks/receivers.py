"""The time to find the frames of a stream again, and to give up on noise."""

import io
import time

from measuring import GILBERT, cp, np, rounds, show


def slips(code, count=20):
    rng, sent = np.random.default_rng(0), io.BytesIO()
    cp.encode_stream(io.BytesIO(rng.bytes(200_000)), sent, code, format="bytes")
    whole = GILBERT.transmit(np.frombuffer(sent.getvalue(), np.uint8), rng)

    def job(stream):
        source = stream.tobytes()
        return lambda: cp.decode_stream(
            io.BytesIO(source), io.BytesIO(), code, format="bytes"
        ), count

    for size in (1, 500):
        starts = np.linspace(0, len(whole), count + 2).astype(int)[1:-1]
        clean, slipped = rounds(3, job(whole), job(np.delete(whole, starts[:, None] + range(size))))
        show(f"finding the frames after {size} dropped bits: ms", 1e3 * (slipped - clean), "{:.0f}")
    noise = io.BytesIO(rng.bytes(1 << 20))
    began = time.process_time()
    cp.decode_stream(noise, io.BytesIO(), code, list_size=256)
    show("giving up on 1 MiB of noise, list of 256: processor seconds", time.process_time() - began)


slips(cp.design(GILBERT, 1024, 400, crc="crc16"))
