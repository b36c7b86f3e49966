"""Gives a reader damaged files. It must read each or refuse it, and soon.

python tests/helpers/fuzzing.py prism 3600    # the reader, and the seconds of CPU
"""

import contextlib
import itertools
import random
import sys
import tempfile
import time
import traceback
import types
from pathlib import Path

import numpy as np

import splitkit as sk
from jumping import built
from random_files import Network, StaticTree, mutated
from sample_files import MESSAGES, PUMPS, PUMPS_PROPERTIES, TREE, VALVES

READERS = ("prism", "properties", "jani", "fault-tree", "open-psa")
TEXTS = [
    'P=? [x<2 U[1,2.5] x=2 | !"full"]',
    "S=? [x>1 => x/2<1]",
    "P>=0.5 [G<=4 x!=2]",
    "T=? [F x=1]",
]


def files_for(reader, seed):
    """The model's table less the folder, the files' texts, and the properties to ask for."""
    rng = random.Random(seed)
    is_sample = rng.random() < 0.7
    if reader == "fault-tree":
        text = mutated(TREE if is_sample else StaticTree(seed).galileo(), rng, [TREE])
        return {"use": reader}, {"m.dft": text}, ["cut-sets", "importance"]
    if reader == "open-psa":
        return {"use": "fault-tree"}, {"m.xml": mutated(VALVES, rng)}, ["cut-sets"]
    if reader == "jani":
        text = mutated(MESSAGES if is_sample else Network(seed).jani(), rng, [MESSAGES])
        return (
            {"use": reader},
            {"m.jani": text},
            ["soon", "time", "even", mutated(rng.choice(TEXTS), rng)],
        )
    table = {"use": "prism", "constants": {"fail": 1, "T": 1}}
    if reader == "properties":
        files = {"m.prism": PUMPS, "m.props": mutated(PUMPS_PROPERTIES, rng, TEXTS)}
        text = mutated(rng.choice(TEXTS).replace("x", "up1").replace("full", "down"), rng, [PUMPS])
        return table, files, ["lost", "share", "4", text]
    if is_sample:
        return table, {"m.prism": mutated(PUMPS, rng), "m.props": PUMPS_PROPERTIES}, ["lost"]
    return {"use": "prism"}, {"m.prism": mutated(Network(seed).prism(), rng, [PUMPS])}, TEXTS[1:2]


def is_read(reader, seed, folder):
    table, files, properties = files_for(reader, seed)
    (folder / "m.props").unlink(missing_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text, "utf-8")
    try:
        model = built(table | {"file": folder / next(iter(files))})
        fields = model.state
    except sk.InputError:
        return False
    for text in properties:
        with contextlib.suppress(sk.InputError):
            asked, keys = model.with_property(text, 1.0 if table["use"] == "fault-tree" else None)
            for key in {"hit", "stop", "long_run", "mean_time_to"} & {*keys}:
                sk.Formula(keys[key]).code(asked, condition=True)
            if text == "soon":
                asked.run_warnings()
    s = types.SimpleNamespace(**{n: (int if k is np.int8 else k)() for n, k in fields.items()})
    with contextlib.suppress(ValueError, ArithmeticError):  # as for a negative rate
        model.start(s, rng := np.random.default_rng(seed))
        for _ in range(10):
            model.step(s, rng)
    return True


if __name__ == "__main__":
    reader, seconds, first = sys.argv[1], float(sys.argv[2]), int([*sys.argv, "0"][3])
    count = read = faults = slowest = 0
    with tempfile.TemporaryDirectory() as folder:
        for seed in itertools.takewhile(
            lambda _: time.process_time() < seconds, itertools.count(first)
        ):
            began, count = time.process_time(), count + 1
            try:
                read += is_read(reader, seed, Path(folder))
            except Exception:
                faults += 1
                print(f"seed {seed}:", *traceback.format_exc().splitlines()[-4:], flush=True)
            slowest = max(slowest, time.process_time() - began)
    print(f"{reader}: {count} files, {read} read, {faults} faults, the slowest in {slowest:.1f} s")
    sys.exit(bool(faults))
