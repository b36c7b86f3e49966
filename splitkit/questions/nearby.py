"""Lists the states near a model's start, by taking every side of its branches, however rare."""

import collections
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from splitkit.engine.process import Process, Unscored
from splitkit.engine.program import Program
from splitkit.engine.rows import GOING
from splitkit.engine.setup import Setup
from splitkit.engine.simulation import Simulation
from splitkit.engine.starts import model_starts
from splitkit.engine.streams import Purpose, Streams
from splitkit.parts.levels import LevelStrategy
from splitkit.parts.resampling import ResamplingScheme
from splitkit.parts.sampler import Draw, Sampler
from splitkit.parts.truncation import TruncationRule

MOST_STARTS, MOST_STATES = 50, 300
NEVER = 1e-300
"""The share of the side that is not to be taken."""


@attrs.frozen(eq=False)
class _Scripted(Sampler):
    """At each branch it takes the next side of `script`, and after those the first."""

    script: list[bool] = attrs.Factory(list)
    sides: list[bool] = attrs.Factory(list)
    """For each branch so far, whether it took the first."""

    def branch(self, c: Draw, first: float, second: float) -> tuple[float, float]:
        count = len(self.sides)
        if count > MOST_STATES:  # a loop that rejects draws would never end
            return first, second
        self.sides.append(self.script[count] if count < len(self.script) else True)
        return (1.0, NEVER) if self.sides[-1] else (NEVER, 1.0)

    def each_way(self, make: Callable[[], np.ndarray], most: int) -> Iterator[np.ndarray]:
        """What `make` returns for each way through its branches. Those that turn early lead."""
        scripts = collections.deque([list[bool]()])
        for _ in range(most):
            if not scripts:
                return
            self.script[:], self.sides[:] = scripts.popleft(), []
            rows = make()
            turns = range(len(self.script), len(self.sides))
            scripts.extend([*self.sides[:turn], False] for turn in turns)
            yield rows


def nearby_states(process: Process, origin: np.ndarray) -> Iterator[np.ndarray]:
    """Arrays of one state each: the starts, and then the nearest to those and to `origin`."""
    sampler = _Scripted()
    setup = Setup(
        model=process.model,
        event=process.event,
        importance=Unscored(),
        sampler=sampler,
        levels=LevelStrategy(),
        resampling=ResamplingScheme(),
        truncation=TruncationRule(),
        particles=1,
    )
    program = Program(setup, "its branches are only listed")
    program.propagator = program.reference  # the other replays steps, and the script changes
    simulation = Simulation(setup, program, Streams(0, Purpose.PROBE, 2), lambda: None)

    def stepped() -> np.ndarray:
        rows = simulation.start_at(state)
        simulation.advance(rows, simulation.new_tracks(1, 1), np.arange(1))
        return rows

    waiting, seen, count = collections.deque([origin]), {origin.tobytes()}, 0
    ways = sampler.each_way(lambda: model_starts(simulation, 1).rows, MOST_STARTS)
    while True:
        for rows in ways:
            count += 1
            goes_on = (rows["ending"] == GOING) & (rows["state"]["t"] < np.inf)
            for found in rows["state"][goes_on].reshape(-1, 1):
                found["t"] = 0
                if found.tobytes() not in seen:
                    seen.add(found.tobytes())
                    yield found
                    waiting.append(found)
        if not waiting or count >= MOST_STATES:
            return
        state = waiting.popleft()
        ways = sampler.each_way(stepped, MOST_STATES - count)
