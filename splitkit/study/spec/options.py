"""The keys of a study, checked and made into parts. Nothing here simulates."""

import math
import os
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from splitkit.engine.preflight.reading import read
from splitkit.engine.process import Process
from splitkit.engine.setup import Setup
from splitkit.errors import InputError, suggest, under_key
from splitkit.introspection.members import with_bound_formulas
from splitkit.parts.event import Event
from splitkit.parts.formulas import bind
from splitkit.parts.kinds import KINDS, METHOD_PARTS
from splitkit.parts.levels import thresholds_of
from splitkit.parts.model import Model, state_dtype
from splitkit.parts.parameters import build
from splitkit.parts.question import Question
from splitkit.questions.keys import ask, for_solver, is_unbuilt, question_keys
from splitkit.registry import installed
from splitkit.results.warnings import RunWarning
from splitkit.study.lessons import Lesson
from splitkit.study.spec import assembly, choices
from splitkit.study.spec.notices import notices
from splitkit.study.spec.properties import translated

MAX_POPULATION_BYTES = 2**33
"""A larger population is refused at once, in place of running out of memory later."""
MAX_WORKERS = 1024
"""More are likelier a slip than a machine."""
EXECUTORS = ("threads", "processes", "dask")


def _within(low: float, high: float = math.inf) -> Any:
    def check(_: object, field: "attrs.Attribute[Any]", value: float | None) -> None:
        if value is not None and not (low <= value <= high and value < math.inf):
            bounds = f"from {low:,} to {high:,}" if high < math.inf else f"finite, {low:,} or more"
            raise InputError(f"it must be {bounds}, not {value}.", field.name)

    return attrs.field(default=None, validator=check)


def check_executor(choice: object) -> None:
    is_address = isinstance(choice, str) and choice.startswith(("tcp://", "tls://"))
    if not (choice is None or choice in EXECUTORS or is_address or hasattr(choice, "submit")):
        raise InputError(
            f"{choice!r} is no executor. {suggest(str(choice), EXECUTORS)} A Dask scheduler's "
            "address begins with tcp:// or tls://.",
            "executor",
        )


@attrs.frozen(kw_only=True)
class Settings:
    """How much to run, and where. None leaves a choice to splitkit."""

    particles: int | None = _within(1, 2**31 - 1)
    """The number that start in each replicate. By default a pilot chooses it."""
    rel_error: float | None = _within(1e-9, 1)
    """End at this standard error over the estimate."""
    replicates: int | None = _within(2)
    """End after so many, 2 or more. It cannot stand beside `rel_error`."""
    max_seconds: float | None = _within(1e-3)
    """Caps either goal, or alone sets the run's length. It is wall time, with compiling."""
    max_calls: int | None = _within(1, 10**18)
    """As `max_seconds`, but it counts `steps`: the calls of a function, or a model's steps."""
    max_steps: int | None = _within(1, 10**18)
    """The most steps of one particle in one stage."""
    seed: int | None = _within(0)
    """0 or more. By default one is drawn, and reported."""
    workers: int | None = _within(1, MAX_WORKERS)
    """How many threads or processes. By default, one for each core."""
    executor: Any = None
    """Where the work runs: `"threads"`, `"processes"`, `"dask"` or a Dask scheduler's address."""
    second_opinion: bool | None = None
    """Whether unlike methods get short trials. By default only under `auto`."""

    def __attrs_post_init__(self) -> None:
        check_executor(self.executor)
        if self.rel_error is not None and self.replicates is not None:
            raise InputError(
                "give `rel_error` or `replicates`, not both. `max_seconds` caps either.",
                "replicates",
            )


_FIXED_SECTIONS = {
    "method": ("method", *METHOD_PARTS, "particles"),
    "run": tuple(name for name in attrs.fields_dict(Settings) if name != "particles"),
}
RESERVED_KEYS = ("model", "property", *_FIXED_SECTIONS["method"], *_FIXED_SECTIONS["run"])
"""No question can have these."""


def sections() -> dict[str, tuple[str, ...]]:
    """The keys of each. Those of `[event]` depend on the questions that are installed."""
    asked = (key for key in question_keys() if key not in RESERVED_KEYS)
    return {"event": (*asked, "property"), **_FIXED_SECTIONS}


def option_keys() -> tuple[str, ...]:
    return ("model", *(key for keys in sections().values() for key in keys))


@attrs.frozen(kw_only=True)
class Study:
    """One question and one way to answer it. The parts of `setup` are not tuned yet."""

    label: str
    question: Question
    setup: Setup
    settings: Settings
    seed: int
    workers: int
    folder: Path
    warnings: tuple[RunWarning, ...]
    left_to_default: tuple[str, ...] = ()
    """The parts that the default method chose, which another release may choose otherwise."""
    method: str = ""
    """The preset's name."""
    select: Any = None
    """See `Method.select`."""
    second_opinion: bool = False
    is_free: bool = False
    """Whether the best method of the trials answers, in place of its own parts."""
    may_be_solved: bool = False
    """Whether a solver's number would be the whole answer, so that nothing need be simulated."""
    why_no_chain: str = ""
    """Why the solvers could not list its states, if they have tried."""
    may_reuse: bool = False
    """Whether it leaves so much to the default that it may begin from its neighbours' tuning."""
    lessons: tuple[Lesson, ...] = attrs.field(default=(), eq=False)
    """Theirs."""
    learned: list[Lesson] | None = attrs.field(default=None, eq=False)
    """Where its run leaves its own."""


def draw_seed() -> int:
    return secrets.randbelow(10**9)  # short enough to type, and exact in JSON and TOML


def settings_in(options: Mapping[str, Any]) -> Settings:
    given = {k: v for k, v in options.items() if v is not None and k in attrs.fields_dict(Settings)}
    settings: Settings = build(Settings, given)
    return settings


def make_study(
    options: Mapping[str, Any], folder: Path, label: str = "", for_solvers: bool = False
) -> Study:
    """With `for_solvers`, its question may be an outline. Only `in_full` can then simulate it."""
    given = {key: value for key, value in options.items() if value is not None}
    if isinstance(given.get("when"), str) and given["when"] == "any":
        del given["when"]  # the default
    known = option_keys()
    for key in options:
        if key not in known:
            raise InputError(f"there is no such option. {suggest(key, known)}", key)
    settings = settings_in(given)
    model = choices.make(KINDS["model"], given.get("model"), folder)
    if "property" in given:
        model, given = translated(model, given)
    stand_in = _stand_in(model, given)
    preset = assembly.preset_in(given | stand_in, folder)
    is_free = preset.second_opinion and given.keys().isdisjoint(METHOD_PARTS)
    keys = {key: given[key] for key in sections()["event"] if key in given}
    if not model.solved_conditions:
        _check_size(model, settings)
    wants_replicates = settings.replicates or settings.particles
    solvable = None if wants_replicates else for_solver(model, keys)
    is_taken = solvable and (not solvable.is_outline or (for_solvers and is_free))
    question = solvable if solvable and is_taken else ask(model, keys)
    event, is_bare = question.event, question.is_outline and is_unbuilt(model, question)
    parts = assembly.assemble(_Stateless() if is_bare else model, event, given | stand_in, folder)
    with under_key("levels"):
        thresholds_of(parts["levels"])
    if not is_bare:
        _check(model, event, parts, settings)
    method = given.get("method", installed().default_method)
    name, asks = method if isinstance(method, str) else method.summary, settings.second_opinion
    defaults = assembly.left_to_default(given, folder)
    return Study(
        label=label or name,
        method=stand_in.get("method", name),
        select=preset.select or assembly.default_preset().select,
        second_opinion=preset.second_opinion if asks is None else asks,
        is_free=is_free,
        may_reuse=asks is None and len(defaults) == len(METHOD_PARTS),
        may_be_solved=solvable is not None and not question.event.formulas,
        question=question,
        setup=Setup(
            starts=question.starts,
            model=model,
            event=event,
            particles=settings.particles or 0,
            max_steps=settings.max_steps,
            # Only on tapes is every call counted, those that check the model too.
            on_tapes=bool(settings.max_calls and model.default_method),
            **parts,
        ),
        settings=settings,
        seed=draw_seed() if settings.seed is None else settings.seed,
        workers=settings.workers or _cores(),
        folder=folder,
        warnings=(*question.warnings, *notices(model, parts, given)),
        left_to_default=defaults,
    )


class _Stateless(Model):
    """Stands in for an ordinary model whose `state` is not made yet."""

    state: dict[str, Any] = {}


def _check_size(model: Model, settings: Settings) -> None:
    with under_key("model"):
        state = state_dtype(model)
    if (settings.particles or 0) * (state.itemsize + 32) > MAX_POPULATION_BYTES:
        raise InputError(
            f"so many states would take more than {MAX_POPULATION_BYTES // 2**30} GiB. Use fewer "
            "particles and more replicates.",
            "particles",
        )


def _check(model: Model, event: Event, parts: Mapping[str, Any], settings: Settings) -> None:
    _check_size(model, settings)
    for key in ("levels", "resampling"):
        with under_key(key):
            with_bound_formulas(parts[key], model)
    for key, formula in event.formulas.items():
        with under_key(key):
            bind(formula, model)
    read(Process(model, event, parts["importance"]), parts["truncation"])


def in_full(study: Study) -> Study:
    """Ready to be simulated, if its question was an outline for the solvers."""
    if not study.question.is_outline:
        return study
    _check_size(model := study.setup.model, study.settings)
    question = ask(model, study.question.given)
    setup = attrs.evolve(study.setup, event=question.event, starts=question.starts)
    _check(model, setup.event, setup.parts, study.settings)
    return attrs.evolve(
        study,
        question=question,
        setup=setup,
        warnings=(*question.warnings, *study.warnings),
        may_be_solved=not setup.event.formulas,
    )


def with_default_method(study: Study) -> Study:
    setup = study.setup
    parts = assembly.assemble(setup.model, setup.event, {}, study.folder)
    method = installed().default_method
    setup = attrs.evolve(setup, **parts)
    return attrs.evolve(study, setup=setup, method=method, second_opinion=True, is_free=True)


def _stand_in(model: Model, given: Mapping[str, Any]) -> dict[str, str]:
    """The model's own choice for the default method, unless what was given speaks against it."""
    method = model.default_method
    is_open = given.get("method") in (None, installed().default_method)
    is_open &= given.keys().isdisjoint({*METHOD_PARTS} - {"importance"})
    return {"method": method} if method and is_open else {}


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
