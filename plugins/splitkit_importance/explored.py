import math
from typing import Any, Self

import attrs
import numpy as np

import splitkit as sk
from splitkit_importance.starts import entries_of

MOST_FIELDS = 200


@attrs.frozen
class Explored(sk.ImportanceFunction):
    """The ideal score: the log chance of a hit, solved for on the model's explored chain.

    Physicists call that chance the committor. With a horizon it takes the time left into account.
    A state beyond the chain gets the score that the pilot guesses for all such states. It needs a
    model whose draws are all branches, apart from one for the time of each jump. The sampler
    "guided" makes better use of the same chances, so choose this one to study splitting.

    Parameters
    ----------
    max_states
        The most states to expand.

    Examples
    --------
    >>> from splitkit_importance import Explored
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", importance=Explored())
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    max_states: int = attrs.field(default=1_000_000, validator=attrs.validators.ge(1))
    _fields: Any = attrs.field(default=None, init=False, eq=False, repr=False)
    _table: Any = attrs.field(default=None, init=False, eq=False, repr=False)

    def provides(self) -> set[str]:
        return set() if self._table else {sk.Trait.RETUNE_ON_RESUME}

    def tune(self, pilot: sk.Pilot) -> Self:
        chain = pilot.explore(self.max_states)
        states, is_timeless = chain.states, not chain.states["t"].any()
        names = [name for name in states.dtype.names or () if name != "t" or not is_timeless]
        texts = [entry for name in names for entry in entries_of(states.dtype, name)]
        if len(texts) > MOST_FIELDS:
            raise sk.CombinationError(f"it reads at most {MOST_FIELDS} numbers of a state.")
        columns = [
            states[name][:, *at] for name in names for at in np.ndindex(states.dtype[name].shape)
        ]
        tuned = attrs.evolve(self)
        object.__setattr__(tuned, "_fields", sk.Formula((*texts, "t")))
        object.__setattr__(tuned, "_table", _CommittorTable.of(chain, columns, pilot.event.horizon))
        return tuned

    def score(self, s: sk.State, model: Any) -> float:
        table, key, time = self._table, 0.0, 0.0
        for index, value in enumerate(self._fields(s, model)):
            key, time = key + table.factors[index] * value, float(value)
        return float(table.look_up(key, time))


@attrs.frozen(eq=False)
class _CommittorTable:
    """A state's key is the sum of its numbers, each times a factor of its own."""

    factors: np.ndarray
    keys: np.ndarray
    log_committor: np.ndarray
    log_committor_beyond: float
    times_left: np.ndarray
    horizon: float

    @classmethod
    def of(cls, chain: sk.Chain, columns: list[np.ndarray], horizon: float | None) -> Self:
        factors = np.append(1 + np.sin(np.arange(len(columns)) + 1.0) ** 2, 0.0)
        keys = np.zeros(len(chain.states))
        for factor, column in zip(factors, columns, strict=False):
            keys += factor * column
        order, end = np.argsort(keys), math.inf if horizon is None else float(horizon)
        in_order = np.ascontiguousarray(chain.log_worths[:, order])
        return cls(factors, keys[order], in_order, chain.log_worth_beyond, chain.times_left, end)

    def look_up(self, key: float, time: float) -> float:
        fuzz = 1e-13 * abs(key)
        state = _first_from(self.keys, key - fuzz)
        if state == len(self.keys) or self.keys[state] > key + fuzz:
            return self.log_committor_beyond
        row = min(_first_from(self.times_left, self.horizon - time), len(self.times_left) - 1)
        return float(self.log_committor[row, state])


def _first_from(rising: np.ndarray, least: float) -> int:
    low, high = 0, len(rising)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rising[middle] < least else (low, middle)
    return low
