"""From the paper's decoder to lists of 256, and what the frames that are still lost share.

Usage: lists.py [RESULTS.csv], which makes the run resumable.
"""

import sys

from measuring import GILBERT, cp, frames, np

N, K = 1024, 512
OUT = sys.argv[1] if len(sys.argv) > 1 else None


def error_rates(family):
    designs = {f"{method} design, SC": (method, None, 1) for method in ("first-error", "genie")}
    designs |= {f"list of {size}": ("genie", "crc16", size) for size in (2, 8, 32, 256)}
    for name, (method, crc, size) in designs.items():
        code = cp.design(GILBERT, N, K, family, method, crc)
        limits = {"sampling": "importance", "precision": 0.05} if crc else {"max_errors": 1000}
        result = cp.simulate(code, GILBERT, cp.Decoder(code, GILBERT, size), out=OUT, **limits)
        undetected = result.as_dict().get("undetected_fer", result.fer)
        print(f"{family}, {name}: {result}; undetected {undetected:.1e}", flush=True)
    return code


def autopsy(code, batches=150, batch=20_000):
    """A frame's surprise is -log2 P(noise). No code of this size copes with more than n - k."""
    decoder, longer = cp.Decoder(code, GILBERT, 32), cp.Decoder(code, GILBERT, 256)
    surprises, flips, less_likely, rescued = [], [], 0, 0
    for seed in range(batches):
        messages, received = frames(code, GILBERT, batch, seed)
        lost = (decoder.decode(received) != messages).any(axis=1)
        if seed == 0:
            usual = -GILBERT.log_likelihood(code.encode(messages), received) / np.log(2)
        messages, received = messages[lost], received[lost]
        logs = GILBERT.log_likelihood(code.encode(messages), received)
        surprises += list(-logs / np.log(2))
        flips += list((code.encode(messages) ^ received).sum(axis=1))
        less_likely += (decoder.decode_detailed(received).log_likelihood < logs).sum()
        rescued += (longer.decode(received) == messages).all(axis=1).sum()
    print(f"list of 32: {len(flips)} lost of {batches * batch:,}")
    print("  surprise of all frames, median and 99.9%:", np.percentile(usual, [50, 99.9]).round())
    for name, values in (("surprise", surprises), ("flipped bits", flips)):
        print(f"  their {name}, least, median, most:", np.percentile(values, [0, 50, 100]).round())
    print(f"  {less_likely} give a less likely word than was sent; a list of 256 gets {rescued}")


error_rates("polar")
autopsy(error_rates("convolutional"))
bound, error = cp.random_coding_bound(GILBERT, N, K, samples=40_000)
print(f"random-coding bound: {bound:.2e}, standard error {error:.0e}")
