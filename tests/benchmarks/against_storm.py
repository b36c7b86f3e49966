"""Public PRISM, JANI and Galileo files: `splitkit run` with only the property, beside Storm.

    python tests/benchmarks/against_storm.py FOLDER [ENTRY ...]

FOLDER has the files and index.json, a list of entries with `file`, `property` or `property_name`,
and perhaps `constants` and `reference`. Times are the CPU seconds of a whole new process: for
splitkit first with an empty compile cache, and then again with it.
"""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from peers import NoPeerError, peer

SECONDS = 30


def own(file, asked, constants, cache):
    """A cache that is empty makes it pay for compiling."""
    command = [sys.executable, "-m", "splitkit", "run", file, "--property", asked, "--json"]
    command += ["--seed", "1", *(f"--constants={name}={v}" for name, v in constants.items())]
    began = sum(os.times()[2:4])
    environment = os.environ | {"SPLITKIT_CACHE": cache, "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    seconds = sum(os.times()[2:4]) - began
    if done.returncode:
        return {"failure": done.stderr.removeprefix(f"{file}: ")[:80].strip(), "seconds": seconds}
    (result,) = json.loads(done.stdout)["results"]
    codes = " ".join(warning["code"] for warning in result["warnings"])
    return {
        "value": result["estimate"],
        "seconds": seconds,
        "note": f"± {result['rel_error'] or 0:.2%}, bounds {result['bounds']} {codes}",
    }


def storms(run, file, asked, constants):
    try:
        return run(file, asked, json.dumps(constants), SECONDS)
    except subprocess.CalledProcessError:
        return {"failure": "out of time or memory", "seconds": np.nan}


def shown(found, reference):
    if "failure" in found:
        return f"{found['seconds']:5.1f} s  {found['failure']}"
    ratio = f"{found['value'] / np.mean(reference):.3f} of the reference" if reference else ""
    return f"{found['seconds']:5.1f} s  {found['value']:.4g}  {ratio} {found.get('note', '')}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("entries", type=int, nargs="*", help="counted from 0; all by default")
    parser.add_argument("--only", choices=["splitkit", "storm"])
    parser.add_argument("--once", action="store_true", help="no second run with the cache")
    options = parser.parse_args()
    entries = json.loads((options.folder / "index.json").read_text())
    with contextlib.ExitStack() as stack:
        run = None
        try:
            run = options.only != "splitkit" and stack.enter_context(peer("stormpy"))
        except NoPeerError as error:
            print(f"without Storm: {error}")
        for number in options.entries or range(len(entries)):
            entry = entries[number]
            asked, constants = (
                entry.get("property") or entry["property_name"],
                entry.get("constants", {}),
            )
            question = (options.folder / entry["file"]).absolute(), asked, constants
            print(number, entry["file"], constants or "", asked, flush=True)
            if options.only != "storm":
                with tempfile.TemporaryDirectory() as cache:
                    for name in ("first", "again")[: 2 - options.once]:
                        found = own(*question, cache)
                        print(f"  {name:8}", shown(found, entry.get("reference")), flush=True)
            if run:
                print(
                    "  Storm   ", shown(storms(run, *question), entry.get("reference")), flush=True
                )
