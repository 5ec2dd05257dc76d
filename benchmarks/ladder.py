"""From the paper's decoder to lists of 256.

Usage: ladder.py [RESULTS.csv], which makes the run resumable.
"""

import sys

from measuring import GILBERT, cp

N, K = 1024, 512
COMMON = {"channel": GILBERT, "n": N, "k": K, "out": sys.argv[1] if sys.argv[1:] else None}

for family in ("polar", "convolutional"):
    for one in cp.sweep(family=family, method="first-error,genie", max_errors=1000, **COMMON):
        print(f"{family}, {one.parameters['method']}, SC: {one}", flush=True)
    lists = {"crc": "crc16", "list_size": [8, 32, 256], "sampling": "importance"}
    lists |= {"precision": 0.15, "max_frames": 100_000}
    for one in cp.sweep(family=family, **lists, **COMMON):
        print(f"{family}, list of {one.parameters['list_size']}: {one}", flush=True)
bound = cp.random_coding_bound(GILBERT, N, K, samples=40_000)
print("random-coding bound: {:.2e}, standard error {:.0e}".format(*bound))
