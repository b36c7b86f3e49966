"""Steps a batch model, on one array for each field."""

from typing import TYPE_CHECKING, Any

import numpy as np

from splitkit.engine.backends.python.proxies import check_store
from splitkit.engine.faults import error_for
from splitkit.engine.layout import Buffers, Orders, Status
from splitkit.errors import suggest
from splitkit.parts.model import StaticModel

if TYPE_CHECKING:
    from splitkit.engine.flight import Flight

NO_BUDGET = 2**60
"""The kernel of a batch returns after each step anyway."""


class Columns:
    """The `s` of a batch model. Assigning to a field writes into the states."""

    __slots__ = ("_arrays", "_count")
    _arrays: dict[str, np.ndarray]
    _count: int

    def __init__(self, states: np.ndarray) -> None:
        object.__setattr__(
            self, "_arrays", {name: states[name] for name in states.dtype.names or ()}
        )
        object.__setattr__(self, "_count", len(states))

    def __len__(self) -> int:
        return self._count

    def __getattribute__(self, name: str) -> Any:
        arrays = object.__getattribute__(self, "_arrays")
        if name in arrays:
            return arrays[name]
        if name.startswith("_"):
            return object.__getattribute__(self, name)
        raise AttributeError(f'there is no field "{name}". {suggest(name, arrays)}')

    def __setattr__(self, name: str, value: Any) -> None:
        array = getattr(self, name)
        if value is not array:  # as it is after +=
            value = np.asarray(value)
            check_store(value, array.dtype, name)
            array[...] = value


def start(flight: "Flight", rows: np.ndarray) -> None:
    strata = [rows["parent"].astype(np.int64)] if flight.program.shape.stratified else []
    flight.program.model.start(Columns(rows["state"]), flight.batch_rng, *strata)


def fly(flight: "Flight", orders: Orders, buffers: Buffers) -> Buffers:
    """The model steps all that are parked, and the kernel settles those with something new."""
    progress, program = buffers.progress[0], flight.program
    buffers = flight.finish(orders, buffers, NO_BUDGET)
    for _ in range(flight.max_steps):
        if not (count := progress["parked"]):
            return buffers
        flight.watch()
        program.model.step(Columns(buffers.to_step[:count]), flight.batch_rng)
        if len(buffers.waiting) < count:
            waiting, stepped = np.empty_like(buffers.parked), np.empty_like(buffers.to_step)
            buffers = buffers._replace(waiting=waiting, stepped=stepped)
        try:
            program.kernels.sift(orders, buffers)
        except Exception:  # again, for a traceback
            program.interpreted.sift(orders, buffers)
            raise
        if progress["waiting"]:
            buffers = flight.finish(orders, buffers, NO_BUDGET)
    if progress["parked"]:
        raise error_for(Status.ENDLESS, buffers.to_step[0], program, flight.max_steps)
    return buffers


def move(flight: "Flight", rows: np.ndarray, floor: float, size: float) -> int:
    """Make one move of each row in place, and return how many were accepted."""
    moved, program = rows.copy(), flight.program
    if isinstance(program.model, StaticModel):
        program.model.propose(Columns(moved["state"]), flight.batch_rng, size)
    else:
        program.model.step(Columns(moved["state"]), flight.batch_rng)
    flight.in_pieces("start", moved, 1)  # which only scores a batch
    hits = program.evaluate(program.event.hit, moved["state"])
    accepted = (moved["score"] >= floor) | (hits != 0)
    rows[accepted] = moved[accepted]
    return int(accepted.sum())
