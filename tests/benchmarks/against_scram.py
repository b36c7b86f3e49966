"""Static fault trees in Open-PSA's format: `splitkit run` beside SCRAM, if that is installed.

    python tests/benchmarks/against_scram.py FOLDER [NAME ...]

Times are the CPU seconds of a whole new process. SCRAM uses its decision diagram, and lists only
the cut sets of one event, which is its fastest way to the probability.
"""

import argparse
import json
import re
import shutil
import sys
from pathlib import Path

from measuring import command

SECONDS = 60


def own(file):
    done = command(sys.executable, "-m", "splitkit", "run", file, "--json", limit=2 * SECONDS)
    return done, json.loads(done.output)["results"][0] if done.output else None


def scrams(file):
    flags = "--bdd", "--probability", "true", "--limit-order", "1"
    done = command("scram", *flags, file, limit=SECONDS)
    found = re.search(r'<sum-of-products [^>]*probability="([^"]+)"', done.output)
    return done, found and float(found[1])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help="all by default")
    parser.add_argument("--alone", action="store_true", help="without SCRAM")
    options = parser.parse_args()
    for name in options.names or sorted(file.stem for file in options.folder.glob("*.xml")):
        done, result = own(file := options.folder / f"{name}.xml")
        line = f"{name:10} {done.seconds:5.2f} s {done.bytes / 2**20:5.0f} MiB  "
        line += f"{result['estimate']:<12.6g}" if result else "no answer"
        if result and result["rel_error"] > 1e-6:
            line += f" in {result['bounds']}"
        if shutil.which("scram") and not options.alone:
            done, value = scrams(file)
            line += f" SCRAM {done.seconds:5.2f} s {value or 'no answer'}"
            if result and value and f"{result['estimate']:.6g}" != f"{value:.6g}":
                line += "  DIFFERS"
        print(line, flush=True)
