"""The built-ins through the conformance kit, on 20 seeds. It takes a quarter of an hour, so run.py
leaves it out: `python tests/benchmarks/false_alarms.py [SEED ...]`."""

import collections
import sys

from splitkit.testing import check

if __name__ == "__main__":
    failures = 0
    for seed in map(int, sys.argv[1:] or range(1, 21)):
        verdicts = check("splitkit-mc", seed=seed)
        for verdict in verdicts:
            if verdict.status in ("failed", "warned"):
                failures += verdict.status == "failed"
                print(verdict.status, verdict.id, verdict.message, sep="\n")
        print(f"seed {seed}:", dict(collections.Counter(v.status for v in verdicts)), flush=True)
    sys.exit(failures > 0)
