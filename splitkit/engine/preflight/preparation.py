"""Makes a program, and checks it before it runs."""

import math

from splitkit.engine.preflight.audit import Misread, compare_steps, is_compared
from splitkit.engine.preflight.first_steps import FirstSteps
from splitkit.engine.preflight.reading import read
from splitkit.engine.process import Process
from splitkit.engine.program import Program
from splitkit.engine.setup import Setup
from splitkit.errors import Trapped


def prepare(setup: Setup, obstacle: str = "", like: Program | None = None) -> Program:
    """With `like`, whose model has passed its trial, only what is new is compiled."""
    if like is not None and like.setup.is_taped == setup.is_taped:
        program = Program(setup, like.obstacle)
        program.step_seconds, program.specimen = like.step_seconds, like.specimen
        return program
    process = Process(setup.model, setup.event, setup.importance)
    read(process, setup.truncation)
    if setup.is_taped:  # whose calls may be costly, and are replayed as they are made
        return Program(setup, obstacle)
    trial = FirstSteps(process)
    program = Program(setup, obstacle)
    if is_compared(program):
        if trial.was_cut_short:  # the clock must not decide whether the run is compiled
            trial = FirstSteps(process, math.inf)
        try:
            compare_steps(program, trial.states, steps=1)
        except Misread as difference:
            program = Program(setup, str(difference))
        except Trapped:
            pass  # these paths may have gone on past the target of a mean time
    program.step_seconds, program.specimen = trial.step_seconds, trial.states[-1:]
    return program
