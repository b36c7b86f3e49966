"""Finds the presets that suit a study's model, and could see what its own method does not."""

from collections.abc import Collection, Iterator

import attrs
import numpy as np

from splitkit.engine.draws.survey import PATHS, survey
from splitkit.engine.preflight.first_steps import FirstSteps
from splitkit.engine.process import Process, Unscored
from splitkit.engine.setup import Setup
from splitkit.engine.work import SLOW_STEP_SECONDS
from splitkit.errors import CombinationError
from splitkit.parts.base import Trait
from splitkit.parts.model import form_of
from splitkit.parts.sampler import Sampler
from splitkit.registry import installed
from splitkit.study.spec import assembly
from splitkit.study.spec.options import Study

MANY_FIELDS = 3
"""From this many on, a state has that trait. Fewer would give small models needless trials."""


def traits_of(
    setup: Setup, states: np.ndarray | None, has_deadline: bool
) -> tuple[set[str], float]:
    """Those for `Method.suits`, and the draws in a step: from these states, or from the start."""
    if form_of(setup.model).is_static:
        return {Trait.STATIC}, 1.0
    if form_of(setup.model).is_black_box:
        return set(), 1.0
    process = Process(setup.model, setup.event)
    is_slow = has_deadline and FirstSteps(process).step_seconds > SLOW_STEP_SECONDS
    if is_slow and states is not None:
        states = states[-5:]
    unscored = attrs.evolve(setup, importance=Unscored())
    found = survey(unscored, Sampler(), 1 if is_slow else PATHS, states)
    traits, dtype = found.traits, process.state
    if process.weighted:  # it may have made its rare branches common
        traits.add(Trait.RARE_BRANCHES)
    if setup.event.horizon is not None:
        traits.add(Trait.HORIZON)
    if sum(np.prod(dtype[name].shape) for name in dtype.names or () if name != "t") >= MANY_FIELDS:
        traits.add(Trait.MANY_FIELDS)
    return traits, found.draws_per_step


def rivals(study: Study, traits: set[str]) -> Iterator[tuple[str, Setup, Collection[str]]]:
    """Those that ask for more traits come first, since they are the quicker where they fit."""
    own, presets = study.setup, installed().entries["method"]
    suits = {name: e.value.suits for name, e in presets.items() if e.value.suits is not None}
    for name in sorted(suits, key=lambda name: -len(suits[name])):
        if not traits.issuperset(suits[name]):
            continue
        try:
            parts = assembly.assemble(own.model, own.event, {"method": name}, study.folder)
        except CombinationError:
            continue
        if not _is_alike(rival := attrs.evolve(own, **parts), own, name):
            yield name, rival, suits[name]


def _is_alike(rival: Setup, own: Setup, name: str) -> bool:
    if type(rival.sampler) is not type(own.sampler):
        return False
    if name == installed().default_method:  # all that it can add is its learned score
        return rival.importance == own.importance or form_of(own.model).is_static
    return rival.is_steered or rival.parts == own.parts
