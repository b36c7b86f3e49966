"""How long a user waits, in CPU seconds of new processes."""

import functools
import itertools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import ROUNDS, Figure, in_turns

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"

BARE_LOOP = """
import numba, numpy as np

@numba.njit
def hits(rng, paths):
    count = 0
    for _ in range(paths):
        x = 1
        while 0 < x < 10:
            x += 1 if rng.random() < 0.3 else -1
        count += x > 0
    return count

hits(np.random.default_rng(1), 1000)
"""
# A constant in the code makes it a model that no cache has seen.
NEW_MODEL = """
import splitkit as sk

class Walk(sk.Model):
    state = {"x": int}

    def start(self, s, rng):
        s.x = 1

    def step(self, s, rng):
        s.x += 1 if rng.random() < 0.3 + %d * 1e-9 else -1

sk.estimate(Walk(), hit="x >= 10", stop="x <= 0", rel_error=0.1, seed=1, workers=1)
"""
DIFFUSION = """
import splitkit as sk

class Diffusion(sk.Model):
    state = {"x": float}

    def step(self, s, rng):
        s.x += -0.01 * s.x + (0.1 + %d * 1e-12) * rng.normal()

sk.estimate(Diffusion(), hit="x >= 3.5", horizon=200, rel_error=0.05, seed=1, workers=1)
"""
WIDE_MODEL = """
import splitkit as sk

class Visits(sk.Model):
    state = {"x": int, "visits": (float, %d)}

    def step(self, s, rng):
        s.x += 1 if rng.random() < 0.3 else -1
        s.visits[s.x] += 1

run = {"method": "monte-carlo", "particles": 10, "replicates": 2, "seed": 1, "workers": 1}
sk.estimate(Visits(), hit="x >= 3", stop="x < 0", **run)
"""
# The command, cut short when its pilot is done and the first replicate is due, or else solved.
UNTIL_STARTED = """
import os
from splitkit.cli.main import main
from splitkit.study.replicates import Replicates
Replicates.add_until_done = lambda self, report: os._exit(0)
raise SystemExit(main())
"""


def seconds(*arguments, cache=""):
    settings = os.environ | {"SPLITKIT_CACHE": cache, "PYTHONDONTWRITEBYTECODE": ""}
    before = os.times()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, env=settings)
    return sum(os.times()[2:4]) - sum(before[2:4])


def median_seconds(*arguments, **options):
    return sorted(seconds(*arguments, **options) for _ in range(ROUNDS))[ROUNDS // 2]


def figures():
    yield Figure("seconds for --help", median_seconds("-m", "splitkit", "--help"), at_most=0.3)
    with tempfile.TemporaryDirectory() as cache:
        numbers, bare_loop = itertools.count(), functools.partial(seconds, "-c", BARE_LOOP)

        def new_model():
            return seconds("-c", NEW_MODEL % next(numbers), cache=cache)

        for name, (ours, bare) in {
            "the first answer after installing": (new_model(), bare_loop()),
            "a new model's first answer": in_turns(new_model, bare_loop),
        }.items():
            note = f"{ours:.2f} s against {bare:.2f} s"
            yield Figure(f"{name}, over a bare numba loop", ours / bare, note, at_most=1)

        for name, number, most in (
            ("a diffusion to 5%, with an empty cache", 0, 4),
            ("a diffusion to 5%, after another", 1, 3),
            ("a diffusion to 5%, a second time", 1, None),
        ):
            ours, bare = seconds("-c", DIFFUSION % number, cache=cache), bare_loop()
            note = f"{ours:.2f} s against {bare:.2f} s"
            yield Figure(f"{name}, over that loop", ours / bare, note, at_most=most)

        def wide_model(size):
            return seconds("-c", WIDE_MODEL % (size + next(numbers)), cache=cache)

        wide, narrow = in_turns(*(functools.partial(wide_model, size) for size in (50_000, 5)))
        note = f"{wide:.2f} s against {narrow:.2f} s"
        yield Figure("a state array of 50,000, over a short one", wide / narrow, note, at_most=1.5)

        for name in ("tandem", "walk"):
            run = "run", EXAMPLES / f"{name}.toml"
            first = seconds("-m", "splitkit", *run, cache=cache)
            yield Figure(f"{name}: seconds for a first run", first, at_most=10)
            started = median_seconds("-c", UNTIL_STARTED, *run, cache=cache)
            yield Figure(f"{name}: seconds until a second run starts", started, at_most=1)
