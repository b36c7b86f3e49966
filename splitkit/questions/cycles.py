"""What the questions about cycles share.

Cycles between visits to one state are independent and alike. Splitting finds the chance of a hit
within one, and plain simulation finds the rest, which is not rare.
"""

import math
import sys
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import attrs
import numpy as np

from splitkit.engine.process import Unscored
from splitkit.engine.propagation.propagator import Propagator
from splitkit.engine.rows import GOING
from splitkit.engine.simulation import Simulation
from splitkit.engine.starts import model_starts, start_population
from splitkit.errors import RunError, under_key
from splitkit.parts.event import OnEntry
from splitkit.parts.formulas import Formula
from splitkit.parts.model import Model
from splitkit.questions import stays
from splitkit.questions.question import Question
from splitkit.questions.regeneration import recurrent_state
from splitkit.results.warnings import RunWarning

MAX_STEPS = 10**7
_UNSCORED = Unscored()


@attrs.frozen
class CycleQuestion(Question):
    """Its event's paths start at one state, and stop when they are back there."""

    ends_at_hit: ClassVar[bool]
    """Whether the model need not come back from a hit."""
    otherwise: ClassVar[type[Question]]
    """What is asked of a model that has no such state."""
    other_keys = stays.KEYS

    @classmethod
    def ask(cls, model: Model, keys: Mapping[str, Any]) -> Question:
        with under_key(cls.key):
            target = Formula(keys[cls.key])
        found = recurrent_state(model, target, cls.key, restarts=cls.ends_at_hit)
        if found is None:
            return cls.otherwise.ask(model, keys)
        usual = _conditions(found.origin[0])
        stop = OnEntry(f"{' and '.join(usual) or 'true'} and t > 0")
        warnings = () if found.trap is None else (_trapped(_conditions(found.trap), usual),)
        return cls(stays.event_of(model, target, stop, keys), found.origin, warnings=warnings)

    def keys(self) -> dict[str, Any]:
        return {self.key: self.event.hit, **stays.keys_of(self.event)}

    def identity(self) -> dict[str, Any]:
        assert self.starts is not None
        return {"cycle": {"quantity": self.key, "origin": self.starts.tobytes()}}


def _conditions(state: np.void) -> list[str]:
    """Together they hold in this state alone, at any time."""
    return [
        _has_value(f"{name}{list(at) if at else ''}", state[name][at].item())
        for name in state.dtype.names or ()
        for at in np.ndindex(state.dtype[name].shape)
        if name not in ("t", "log_weight")
    ]


def _trapped(there: list[str], usual: list[str]) -> RunWarning:
    unusual = [text for text in there if text not in usual and not text.startswith("_")]
    return RunWarning(
        "not-settled",
        f"The model can come to a state with {' and '.join(unusual[:5])}, from which a trial path "
        "did not come back. The answer leaves that out, so it may be far off, however rare that "
        "state is. Give it a way back, or ask for a chance with `hit` and a `horizon`.",
    )


def _has_value(entry: str, value: float) -> str:
    return f"{entry} != {entry}" if math.isnan(value) else f"{entry} == {value!r}"


def mean_length(simulation: Simulation) -> float:
    """From a cycle's start to its end or its first hit."""
    rows = start_population(simulation, simulation.setup.particles).rows
    run_out(simulation, rows)
    return float(np.exp(rows["log_weight"]) @ rows["time"])


def least_time(rows: np.ndarray) -> float:
    """The least above 0. From then on, the cycle's state counts as a return."""
    return 1 if rows["state"]["t"].dtype.kind == "i" else sys.float_info.min


def approaches(simulation: Simulation, count: int) -> np.ndarray:
    """Rows at the model's own start, and at the least time."""
    rows = model_starts(simulation, count).rows
    rows["state"]["t"] = least_time(rows)
    distinct, copies = np.unique(
        rows["state"].copy().view(f"V{rows.dtype['state'].itemsize}"), return_inverse=True
    )
    judged = simulation.judged(distinct.view(rows.dtype["state"])).take(copies)
    judged["log_weight"] = rows["log_weight"]
    return judged


def run_out(simulation: Simulation, rows: np.ndarray) -> None:
    """Step each row, by plain draws, until it ends."""
    setup = simulation.setup
    plain = simulation.program.propagator_of(setup.event, _UNSCORED) if setup.is_steered else None
    for tracks, going in _until_ended(simulation, rows):
        simulation.advance(rows, tracks, going, plain)


def time_to_end(
    simulation: Simulation, rows: np.ndarray, timer: Propagator, noted: stays.Stays | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Step each row by `timer`, which scores 0 or 1, until it ends.

    Return the time that it took, and the time for which it scored 1. There each stay counts by the
    model's likelihood ratio since the row set out.
    """
    log_weights, began = rows["log_weight"].copy(), least_time(rows)
    taken, inside = np.zeros(len(rows)), np.zeros(len(rows))
    for tracks, going in _until_ended(simulation, rows):
        # Set back, or a short stay late in a long cycle would be lost to round-off.
        rows["time"][going] = rows["state"]["t"][going] = began
        scores = rows["score"][going]
        tracks["low"][going], tracks["high"][going] = scores, scores + 1
        if noted:
            noted.before(rows, tracks, going[scores == 1])
        simulation.advance(rows, tracks, going, timer)
        if noted:
            noted.after(rows)
        times = rows["time"][going] - began
        ratios = np.exp(rows["log_weight"][going] - log_weights[going])
        taken[going] += times
        inside[going] += np.where(scores == 1, ratios * times, 0)
    return taken, inside


def _until_ended(
    simulation: Simulation, rows: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The rows' tracks, and the places of those that the caller has still to advance."""
    limit = simulation.setup.max_steps or MAX_STEPS
    tracks = simulation.new_tracks(len(rows), limit)
    while len(going := np.flatnonzero(rows["ending"] == GOING)):
        if not tracks["steps_left"][going].all():
            state = str(simulation.setup.event.stop).removesuffix(" and t > 0")
            raise RunError(
                f"a path made {limit:,} steps without coming back to the state with {state}. The "
                "model must be stable, and every state must lead back to that one. If it does, "
                "raise `max_steps`."
            )
        yield tracks, going
