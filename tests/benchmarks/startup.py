"""How long a user waits, in new processes."""

import subprocess
import sys
import time
from pathlib import Path

from measuring import Figure, in_turns

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "tandem.toml"


def seconds(*arguments):
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "splitkit", *arguments], check=True, capture_output=True)
    return time.perf_counter() - began


def figures():
    yield Figure("seconds for --help", in_turns(lambda: seconds("--help"))[0], at_most=0.3)
    yield Figure("seconds for the README's example, cold", seconds("run", EXAMPLE), at_most=10)
