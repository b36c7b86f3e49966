"""The contract of a model."""

import copy
import keyword
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from splitkit.errors import InputError
from splitkit.parts.base import Parameterised

State: TypeAlias = Any
"""One particle's state: an object with an attribute for each declared field."""

Fields: TypeAlias = Mapping[str, Any]
"""Field names, each with `int`, `float`, `bool`, or a pair like `(float, 3)` for an array.

`np.int8` is an `int` from -128 to 127, for a state that must be small."""

_SCALARS = {int: np.int64, float: np.float64, bool: np.bool_, object: np.object_, np.int8: np.int8}
_SINGLE = (object, np.int8)
MAX_STATE_BYTES = 2**25
"""Even the smallest pilot holds a few hundred states."""


class Model(Parameterised):
    """A Markov process: a frozen attrs class whose fields are its parameters.

    Declare the fields of a state in `state`, and write `start` and `step` as plain Python. All
    that changes lives in the state, and all randomness comes from `rng`.

    Two fields are reserved. `t` is the model's time; a model without it gets its step count as
    `t`. A model under importance sampling adds each step's log likelihood ratio to `log_weight`.
    A model that declares `strata`, their probabilities, is started by `start(s, rng, stratum)`.
    Each stratum gets the same number of particles, however rare it is, and weights to match.

    A model may have a method `run_warnings()`, which returns a dict from a code such as
    "coarse-grid" to a message. Each becomes a warning of every result.

    Its method `score_for(hit, horizon)`, if it has one, is given the text of `hit`. It returns a
    formula that rises as a hit comes nearer, to be the default score, or else None.

    A model that is read from a file may list the endings of such files' names in `file_suffixes`,
    for `splitkit run`. It may have a method `with_property(text, horizon)`, which returns the model
    to run and a dict of the event's keys that the key `property` stands for.

    When a new release gives the same parameters another law, the model says how in a text
    `law_revision`, and a study that was stored without one is not resumed. When a parameter must
    now be given, its attrs metadata `formerly` holds the value that its default used to stand for.

    Its method `find_trap(condition)`, if it has one, describes a state that the model can come to
    before the condition holds, and from which it never will. It returns None if it knows of none.

    Examples
    --------
    >>> class Ruin(sk.Model):
    ...     state = {"x": int}
    ...     def start(self, s, rng):
    ...         s.x = 1
    ...     def step(self, s, rng):
    ...         s.x += 1 if rng.random() < 0.3 else -1
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate(Ruin(), **ruin, method="fixed-effort")
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    __slots__ = ()

    if TYPE_CHECKING:

        @property
        def state(self) -> Fields: ...

    def start(self, s: State, rng: np.random.Generator) -> None:
        """Fill in the first state, which arrives zeroed."""

    def step(self, s: State, rng: np.random.Generator) -> None:
        """Change `s` into the next state."""
        raise NotImplementedError


class StaticModel(Model):
    """A random draw with no dynamics: `start` makes it, and the event is tested on it alone.

    Rare draws are reached by `Moves`, for which the model proposes a nearby draw. Each start and
    each proposal counts as one step. Without `propose` it runs in Python, on tapes, and the
    normals behind its draws are moved. It may name in `default_method` a preset for "auto" to
    stand for, when a run asks for a probability and names no part but the score.

    On tapes, the error of a failed call shows the fields in `input_names`, if it has those. Its
    method `inputs_along(normals)`, if it has one, returns a dict with the slope of that direction
    in each input, by name. A region's `importances` are then those of the inputs, not the draws.

    Examples
    --------
    >>> class Load(sk.StaticModel):
    ...     state = {"z": float}
    ...     def start(self, s, rng):
    ...         s.z = rng.normal()
    ...     def propose(self, s, rng, size):
    ...         s.z = (1 - size**2) ** 0.5 * s.z + size * rng.normal()
    >>> run = {"method": "subset", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate(Load(), hit="z > 2", **run)
    >>> abs(result.estimate - 0.02275) < 4 * result.std_error
    True
    """

    __slots__ = ()

    def propose(self, s: State, rng: np.random.Generator, size: float) -> None:
        """Change `s` at random, by a move that is reversible for the law of `start`.

        `size` is above 0. A small one should change little, and 1 should draw afresh. A
        `log_weight` must become that of the new draw.
        """
        raise NotImplementedError

    def step(self, s: State, rng: np.random.Generator) -> None:
        self.propose(s, rng, 0.5)


class BatchModel(Model):
    """A model that starts and steps many states at once, with NumPy or any array library.

    Each field of `s` is an array with one entry for each state, and `len(s)` is their number, which
    changes from call to call. Assign to a field, or change it in place. `stratum` is an array too.
    Formulas and scores still see one state at a time.

    Examples
    --------
    >>> class Ruins(sk.BatchModel):
    ...     state = {"x": int}
    ...     def start(self, s, rng):
    ...         s.x = 1
    ...     def step(self, s, rng):
    ...         s.x += 2 * (rng.random(len(s)) < 0.3) - 1
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate(Ruins(), **ruin, method="fixed-effort")
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    __slots__ = ()


class BlackBoxModel(Model):
    """A model that wraps an existing simulator: any object that can be copied and reseeded.

    Declare a field as `object` and keep the simulator there. After `start` and each `step`, copy
    what the event and the score need into fields of numbers.

    Examples
    --------
    >>> class Purse(sk.BlackBoxModel):
    ...     state = {"coins": object, "x": int}
    ...     def start(self, s, rng):
    ...         s.coins, s.x = ["coin"], 1
    ...     def step(self, s, rng):
    ...         s.coins.append("coin") if rng.random() < 0.3 else s.coins.pop()
    ...         s.x = len(s.coins)
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate(Purse(), **ruin, method="fixed-effort")
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    __slots__ = ()

    def copy(self, simulator: Any) -> Any:
        """A copy of what an `object` field holds, which shares nothing that changes."""
        return copy.deepcopy(simulator)

    def reseed(self, s: State, rng: np.random.Generator) -> None:
        """Make a fresh copy's future depend on `rng`, which the simulator may keep.

        There is nothing to do if the simulator draws only from the `rng` that `step` is given.
        """


def record_dtype(fields: Fields, objects: bool = False) -> np.dtype[np.void]:
    """The NumPy record that holds the declared fields."""
    members = []
    for name, declared in fields.items():
        if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name):
            raise InputError(f"the field name {name!r} is not a Python name.")
        kind, *shape = declared if isinstance(declared, tuple) and declared else (declared,)
        if len(shape) == 1 and isinstance(shape[0], tuple):
            shape = list(shape[0])
        shape = [int(n) if isinstance(n, float) and n.is_integer() else n for n in shape]
        sized = all(isinstance(size, int | np.integer) and size > 0 for size in shape)
        if kind is object and not objects:
            raise InputError(f'only a BlackBoxModel may have an object field, such as "{name}".')
        known = isinstance(kind, type) and kind in _SCALARS and not (kind in _SINGLE and shape)
        if not known or not sized:
            raise InputError(
                f'the field "{name}" is declared as {declared!r}. Use int, float, bool, '
                "or a pair like (float, 3) for an array."
            )
        members.append((name, _SCALARS[kind], tuple(shape)))
    sizes = {name: np.dtype(k).itemsize * math.prod(map(int, shape)) for name, k, shape in members}
    if (size := sum(sizes.values())) > MAX_STATE_BYTES:
        raise InputError(
            f'with the field "{max(sizes, key=sizes.__getitem__)}", each particle would take '
            f"{-(-size // 2**20):,} MiB, and the limit is {MAX_STATE_BYTES // 2**20}, since a run "
            "holds hundreds. Keep only what changes in the state, and the rest in a parameter."
        )
    return np.dtype(members, align=True)


def state_dtype(model: Model) -> np.dtype[np.void]:
    """The record of a model's state, with the step count as `t` if it declares no time."""
    fields = getattr(model, "state", None)
    if not isinstance(fields, Mapping) or not fields:
        raise InputError(
            f'{type(model).__name__} declares no state. Add one like: state = {{"x": float}}'
        )
    if fields.get("t", int) not in (int, float):
        raise InputError('the field "t" is the model\'s time: declare it as int or float.')
    if fields.get("log_weight", float) is not float:
        raise InputError('the field "log_weight" is a log likelihood ratio: declare it as float.')
    return record_dtype({**fields, "t": fields.get("t", int)}, isinstance(model, BlackBoxModel))


def strata_of(model: Model) -> np.ndarray | None:
    """The probabilities of a model's strata, if it declares any."""
    declared = getattr(model, "strata", None)
    if declared is None:
        return None
    refusal = InputError(f"strata must be probabilities that sum to 1, not {declared!r}.")
    try:
        strata = np.asarray(declared, dtype=float)
    except (TypeError, ValueError):
        raise refusal from None
    if strata.ndim != 1 or not (strata >= 0).all() or not abs(strata.sum() - 1) < 1e-9:
        raise refusal
    return strata
