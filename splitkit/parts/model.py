"""The contract of a model."""

import copy
import functools
import keyword
import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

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
    Each stratum gets the same number of particles, however rare it is, and weights to match. Only
    one with over three times the mean probability gets more, in proportion.

    When a parameter must now be given, its attrs metadata `formerly` holds the value that its
    default used to stand for.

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

    # These default to None, since a number or a tuple would be a name that formulas can read.
    ieee_division: Any = None
    """True if in formulas `x / 0` is infinite or NaN, and no error."""
    thread_safe: Any = None
    """True if threads may step it at once in Python."""
    file_suffixes: Any = None
    """For a model that is read from a file: the endings of such files, for `splitkit run`."""
    solved_conditions: Any = None
    """For a model whose `state` is costly to make: the texts of the conditions that a solver
    answers without it. For these, `state` is read only if the model must be simulated."""
    law_revision: Any = None
    """A text that says how a new release has changed the law that the same parameters give. A study
    that was stored without it is not resumed."""
    default_method: Any = None
    """A preset for "auto" to stand for, when a run names no part but the score."""
    calls_to_build: Any = None
    """How many calls of the user's code it takes to build the model. `max_calls` counts them."""
    start_many: Any = None
    """On tapes, for a static model: a function of `rng` and `size` that makes so many starts at
    once, and returns an array for each field. Each draw's first axis has that length."""
    start_plainly: Any = None
    """On tapes, for a static model whose `start` no compiler can read: a function of `s` and `rng`
    that does the same without its checks."""
    jumps_for_listing: Any = None
    """For a Markov chain, so that Python can list it: a function of a tuple of the state's fields,
    with `t` as 0. It gives each jump that `step` may pick, as its rate above 0 and such a tuple.
    For a state in which `step` does anything else, it gives None. The bounds rest on it."""
    input_names: Any = None
    """On tapes: the fields that the error of a failed call shows."""

    @classmethod
    def reads(cls, file: Path) -> bool:
        """Whether such a file is of this model's format, if another has the same suffix."""
        return False

    def start(self, s: State, rng: np.random.Generator) -> None:
        """Fill in the first state, which arrives zeroed."""

    def step(self, s: State, rng: np.random.Generator) -> None:
        """Change `s` into the next state."""
        raise NotImplementedError

    def run_warnings(self) -> Mapping[str, str]:
        """Messages by codes such as "coarse-grid". Each becomes a warning of every result."""
        return {}

    def score_for(self, hit: str, horizon: float | None) -> str | None:
        """A formula that rises as this `hit` comes nearer, to be the default score, or None.

        It may also be a condition that holds about when `hit` does, and has more degrees.
        """
        return None

    def find_trap(self, condition: Any) -> str | None:
        """Words for a state that can come before the `Formula` holds, and after which it never
        will. None if the model knows of none."""
        return None

    def with_property(self, text: str, horizon: float | None) -> tuple["Model", dict[str, Any]]:
        """The model to run, and the keys of the event that the key `property` stands for.

        If only a simulation needs `observe`, that may be a function which returns the table.
        """
        raise InputError(
            f"{type(self).__name__} reads no properties. Name the event with `hit`, as in "
            'hit = "x >= 40".'
        )

    def inputs_along(self, direction: np.ndarray) -> dict[str, float] | None:
        """On tapes: the slope of a direction of the normals in each input, by name.

        A region's `importances` are of these inputs. With None, each line that draws is one.
        """
        return None

    def input_scores(self, normals: np.ndarray) -> dict[str, float] | None:
        """For a static model with named inputs: the standard normal of which each is the quantile.

        Each name is a field, or an entry such as "r[0]". Scenarios speak of these inputs.
        """
        return None


class StaticModel(Model):
    """A random draw with no dynamics: `start` makes it, and the event is tested on it alone.

    Rare draws are reached by `Moves`, for which the model proposes a nearby draw. Each start and
    each proposal counts as one step. Without `propose` it runs in Python, on tapes, and the
    normals behind its draws are moved.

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


class Form(NamedTuple):
    """The contracts that a model keeps. A function of `rng` is both static and a black box."""

    is_static: bool
    is_batch: bool
    is_black_box: bool
    is_taped: bool
    """Whether it is static and has no `propose`, so that only its tape can be moved."""

    @property
    def is_steerable(self) -> bool:
        """Whether a sampler sees each draw of each state."""
        return not (self.is_batch or self.is_black_box)

    @property
    def has_plain_steps(self) -> bool:
        """Whether it is an ordinary `Model`, whose steps can be enumerated and replayed."""
        return self.is_steerable and not self.is_static


def form_of(model: Model) -> Form:
    """Which of the contracts a model keeps.

    Parameters
    ----------
    model
        An instance.

    Returns
    -------
    Form
        It has `is_static`, `is_batch` and `is_black_box`. With `is_steerable` a sampler sees its
        draws, and with `has_plain_steps` it is none of the three.

    Examples
    --------
    >>> from splitkit_models import Simulator
    >>> form = sk.form_of(Simulator(function=lambda rng: rng.normal()))
    >>> form.is_static, form.is_steerable
    (True, False)
    """
    return _form_of_class(type(model))  # type: ignore[arg-type]


@functools.lru_cache(maxsize=256)
def _form_of_class(cls: type[Model]) -> Form:
    return Form(
        is_static=issubclass(cls, StaticModel),
        is_batch=issubclass(cls, BatchModel),
        is_black_box=issubclass(cls, BlackBoxModel),
        is_taped=issubclass(cls, StaticModel) and cls.propose is StaticModel.propose,
    )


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
    return record_dtype({**fields, "t": fields.get("t", int)}, form_of(model).is_black_box)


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


def columns_of(states: np.ndarray | np.void, most: int | None = None) -> dict[str, np.ndarray]:
    """Views of the states' numbers, by their names in a formula. `most` caps those of an array."""
    return {
        f"{name}{list(at) if at else ''}": states[name][..., *at]
        for name in states.dtype.names or ()
        if not states.dtype[name].hasobject
        for at in list(np.ndindex(states.dtype[name].shape))[:most]
    }
