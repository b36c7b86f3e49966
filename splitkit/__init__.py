"""Rare-event probabilities by multilevel splitting and importance sampling.

The names below are the whole public API. Each is imported on first use, which keeps the
command line quick to start.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from splitkit import expressions as expressions
    from splitkit import plot as plot
    from splitkit import questions as questions
    from splitkit import theory as theory
    from splitkit.decoding import decode_text as decode_text
    from splitkit.engine.enumeration.state_space import StateSpace as StateSpace
    from splitkit.engine.simulator import Paths as Paths
    from splitkit.engine.simulator import Simulator as Simulator
    from splitkit.errors import CombinationError as CombinationError
    from splitkit.errors import InputError as InputError
    from splitkit.errors import RunError as RunError
    from splitkit.errors import Trapped as Trapped
    from splitkit.hookspecs import hookimpl as hookimpl
    from splitkit.parts.base import Trait as Trait
    from splitkit.parts.chain import Chain as Chain
    from splitkit.parts.event import Event as Event
    from splitkit.parts.formulas import Formula as Formula
    from splitkit.parts.importance import ImportanceFunction as ImportanceFunction
    from splitkit.parts.levels import LevelStrategy as LevelStrategy
    from splitkit.parts.method import Method as Method
    from splitkit.parts.mixture import Gaussian as Gaussian
    from splitkit.parts.mixture import Law as Law
    from splitkit.parts.mixture import Mixture as Mixture
    from splitkit.parts.model import BatchModel as BatchModel
    from splitkit.parts.model import BlackBoxModel as BlackBoxModel
    from splitkit.parts.model import Model as Model
    from splitkit.parts.model import State as State
    from splitkit.parts.model import StaticModel as StaticModel
    from splitkit.parts.model import form_of as form_of
    from splitkit.parts.numbered import get_field as get_field
    from splitkit.parts.numbered import set_field as set_field
    from splitkit.parts.particles import Particles as Particles
    from splitkit.parts.pilot import Neighbour as Neighbour
    from splitkit.parts.pilot import Pilot as Pilot
    from splitkit.parts.question import Question as Question
    from splitkit.parts.resampling import ResamplingScheme as ResamplingScheme
    from splitkit.parts.resampling import Selection as Selection
    from splitkit.parts.sampler import Draw as Draw
    from splitkit.parts.sampler import Sampler as Sampler
    from splitkit.parts.solver import Problem as Problem
    from splitkit.parts.solver import Solver as Solver
    from splitkit.parts.stages import Chains as Chains
    from splitkit.parts.stages import DrawUntil as DrawUntil
    from splitkit.parts.stages import EveryStep as EveryStep
    from splitkit.parts.stages import LookAhead as LookAhead
    from splitkit.parts.stages import Moves as Moves
    from splitkit.parts.stages import Stage as Stage
    from splitkit.parts.stages import UpTo as UpTo
    from splitkit.parts.tapes import Heat as Heat
    from splitkit.parts.tapes import Layout as Layout
    from splitkit.parts.tapes import Tapes as Tapes
    from splitkit.parts.truncation import Context as Context
    from splitkit.parts.truncation import TruncationRule as TruncationRule
    from splitkit.parts.vectorized import vectorized as vectorized
    from splitkit.questions.replicate import Replicate as Replicate
    from splitkit.results.comparison import Comparison as Comparison
    from splitkit.results.result import Result as Result
    from splitkit.results.scenarios import Scenario as Scenario
    from splitkit.results.scenarios import ScenarioDraw as ScenarioDraw
    from splitkit.results.solution import CutSet as CutSet
    from splitkit.results.solution import ImportanceMeasures as ImportanceMeasures
    from splitkit.results.solution import Solution as Solution
    from splitkit.study.api import compare as compare
    from splitkit.study.api import estimate as estimate
    from splitkit.study.api import load as load
    from splitkit.study.trials import Trial as Trial
    from splitkit.study.trials import Trials as Trials

_MODULES = {
    "decoding": ["decode_text"],
    "engine.enumeration.state_space": ["StateSpace"],
    "engine.simulator": ["Paths", "Simulator"],
    "errors": ["CombinationError", "InputError", "RunError", "Trapped"],
    "hookspecs": ["hookimpl"],
    "parts.base": ["Trait"],
    "parts.chain": ["Chain"],
    "parts.event": ["Event"],
    "parts.formulas": ["Formula"],
    "parts.importance": ["ImportanceFunction"],
    "parts.levels": ["LevelStrategy"],
    "parts.method": ["Method"],
    "parts.mixture": ["Gaussian", "Law", "Mixture"],
    "parts.model": ["BatchModel", "BlackBoxModel", "Model", "State", "StaticModel", "form_of"],
    "parts.numbered": ["get_field", "set_field"],
    "parts.particles": ["Particles"],
    "parts.pilot": ["Neighbour", "Pilot"],
    "parts.question": ["Question"],
    "parts.resampling": ["ResamplingScheme", "Selection"],
    "parts.sampler": ["Draw", "Sampler"],
    "parts.solver": ["Problem", "Solver"],
    "parts.stages": ["Chains", "DrawUntil", "EveryStep", "LookAhead", "Moves", "Stage", "UpTo"],
    "parts.vectorized": ["vectorized"],
    "parts.tapes": ["Heat", "Layout", "Tapes"],
    "parts.truncation": ["Context", "TruncationRule"],
    "questions.replicate": ["Replicate"],
    "results.comparison": ["Comparison"],
    "results.result": ["Result"],
    "results.scenarios": ["Scenario", "ScenarioDraw"],
    "results.solution": ["CutSet", "ImportanceMeasures", "Solution"],
    "study.api": ["compare", "estimate", "load"],
    "study.trials": ["Trial", "Trials"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}

if not TYPE_CHECKING:
    __all__ = sorted([*_HOMES, "expressions", "plot", "questions", "theory"])

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("splitkit-mc")
        if name in ("expressions", "plot", "questions", "theory"):
            return importlib.import_module(f"splitkit.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'splitkit' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"splitkit.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
