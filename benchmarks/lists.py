"""From the paper's decoder to lists of 256.

Usage: lists.py [RESULTS.csv], which makes the run resumable.
"""

import sys

from measuring import GILBERT, cp

N, K = 1024, 512
OUT = sys.argv[1] if len(sys.argv) > 1 else None


def error_rates(family):
    designs = {f"{method} design, SC": (method, None, 1) for method in ("first-error", "genie")}
    designs |= {f"list of {size}": ("genie", "crc16", size) for size in (8, 32, 256)}
    for name, (method, crc, size) in designs.items():
        code = cp.design(GILBERT, N, K, family, method, crc)
        limits = {"sampling": "importance", "precision": 0.05} if crc else {"max_errors": 1000}
        result = cp.simulate(code, GILBERT, cp.Decoder(code, GILBERT, size), out=OUT, **limits)
        undetected = result.as_dict().get("undetected_fer", result.fer)
        print(f"{family}, {name}: {result}; undetected {undetected:.1e}", flush=True)


error_rates("polar")
error_rates("convolutional")
bound, error = cp.bounds(GILBERT, N, K).rcu
print(f"union bound: {bound:.2e}, standard error {error:.0e}")
