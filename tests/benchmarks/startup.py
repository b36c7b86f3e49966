"""How long a user waits, in new processes."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measuring import ROUNDS, Figure

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"

# The command, cut short when its pilot is done and the first replicate is due.
UNTIL_STARTED = """
import os
from splitkit.cli.main import main
from splitkit.study import runner
runner._Runner._replicate = lambda self: os._exit(0)
raise SystemExit(main() or "no replicate was due")
"""


def seconds(*arguments, cache=""):
    settings = os.environ | {"SPLITKIT_CACHE": cache, "PYTHONDONTWRITEBYTECODE": ""}
    began = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, env=settings)
    return time.perf_counter() - began


def median_seconds(*arguments, **options):
    return sorted(seconds(*arguments, **options) for _ in range(ROUNDS))[ROUNDS // 2]


def figures():
    yield Figure("seconds for --help", median_seconds("-m", "splitkit", "--help"), at_most=0.3)
    for name in ("tandem", "walk"):
        with tempfile.TemporaryDirectory() as cache:
            run = "run", EXAMPLES / f"{name}.toml"
            first = seconds("-m", "splitkit", *run, cache=cache)
            yield Figure(f"{name}: seconds for a first run", first, at_most=10)
            whole = median_seconds("-m", "splitkit", *run, cache=cache)
            started = median_seconds("-c", UNTIL_STARTED, *run, cache=cache)
            note = f"{whole:.2f} s for the whole run"
            yield Figure(f"{name}: seconds until a second run starts", started, note, at_most=1)
