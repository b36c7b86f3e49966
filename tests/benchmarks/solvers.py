"""Models that are solved, as whole commands, and the pace at which a chain's states are listed."""

import json
import math
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

from measuring import Figure, command

import splitkit as sk
from splitkit_models import Tandem

STATES = 1_000_000
WALK = '[model]\nuse = "walk"\nup = 0.5\n[event]\nhit = "x >= 200000"\nstop = "x <= 0"\n'


def or_of(count, kind, inputs):
    """No two of its gates are alike."""
    lines = ["toplevel top;", f"top or {' '.join(f'g{i}' for i in range(count))};"]
    for i in range(count):
        lines.append(f"g{i} {kind} {' '.join(f'{name}{i}' for name in inputs)};")
        lines += [f"{name}{i} lambda={rate_of(i)} dorm=0;" for name in inputs]
    return "\n".join(lines)


def rate_of(gate):
    return 1e-3 + 1e-6 * gate


def whole_commands(folder):
    def any_of(count, chance):
        return -math.expm1(sum(math.log1p(-chance(rate_of(i))) for i in range(count)))

    ands = any_of(250, lambda rate: math.expm1(-rate) ** 4)
    spares = any_of(150, lambda rate: -math.expm1(-rate) - rate * math.exp(-rate))
    for name, file, text, exact, target in [
        ("an OR of 250 ANDs of four events", "a.dft", or_of(250, "and", "abcd"), ands, 5),
        ("an OR of 150 cold-spare gates", "b.dft", or_of(150, "csp", "ab"), spares, 5),
        ("the fair walk to 200,000, with an empty cache", "c.toml", WALK, 5e-6, None),
        ("the fair walk to 200,000", "c.toml", WALK, 5e-6, 10),
    ]:
        (folder / file).write_text(text)
        flags = ["--json", *["--horizon", "1"] * file.endswith(".dft")]
        done = command(sys.executable, "-m", "splitkit", "run", folder / file, *flags, cache=folder)
        (result,) = json.loads(done.output)["results"]
        assert result["verdict"] == "exact"
        assert math.isclose(result["estimate"], exact, rel_tol=1e-6)
        yield Figure(f"seconds for {name}", done.seconds, at_most=target)


def listing():
    simulator = sk.Simulator(Tandem(), sk.Event(sk.Formula("x2 >= 100000")))

    def listed(count):
        (space := sk.StateSpace(simulator, "none")).expand(count)
        return space

    listed(5000)  # which compiles
    began = time.process_time()
    count = listed(STATES).expanded
    yield Figure("states of the tandem listed in a second", count / (time.process_time() - began))
    tracemalloc.start()
    space = listed(STATES)
    held, most = (size / space.expanded for size in tracemalloc.get_traced_memory())
    tracemalloc.stop()
    yield Figure("bytes for each of them", held, f"{most:.0f} at the peak")


def figures():
    with tempfile.TemporaryDirectory() as folder:
        yield from whole_commands(Path(folder))
    yield from listing()
