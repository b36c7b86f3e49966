"""Answers a question that is made of other estimates, such as the search for a parameter."""

import zlib
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from splitkit.engine import clock
from splitkit.errors import RunError
from splitkit.parts.model import Model, form_of
from splitkit.questions.keys import ask, for_solver
from splitkit.results.result import Result
from splitkit.results.solution import Solution
from splitkit.results.verdict import CHECKED, EXACT
from splitkit.storage.records import CellRecords
from splitkit.study.interrupts import Interrupted
from splitkit.study.lessons import Lessons
from splitkit.study.solved_result import result_of
from splitkit.study.spec.options import Study
from splitkit.study.stopping import Goal


class StudyEstimator:
    """See `parts.question.Estimator`. `run` answers each of its studies."""

    def __init__(
        self,
        study: Study,
        records: CellRecords | None,
        run: Callable[[Study, CellRecords | None], Result],
    ) -> None:
        self._study, self._records, self._run = study, records, run
        self._goal, self._lessons, self._results = Goal(study.settings), Lessons(), list[Result]()

    @property
    def model(self) -> Model:
        return self._study.setup.model

    def estimate(
        self,
        model: Model,
        keys: Mapping[str, Any],
        position: float,
        share: float,
        rough: float | None = None,
        may_reuse: bool = True,
    ) -> Result:
        study, goal, name = self._study, self._goal, f"{position!r} {rough} {may_reuse}"
        steps = sum(result.steps for result in self._results)
        if goal.seconds_left <= 0 or steps >= goal.max_calls:
            raise RunError(
                f"the budget ran out after {len(self._results)} of the estimates that "
                f"`{study.question.key}` needs. Raise `max_seconds` or `max_calls`."
            )
        settings = attrs.evolve(study.settings, **goal.limits_of_piece(share, steps))
        if rough:
            rel_error = max(rough, settings.rel_error or 0)
            settings = attrs.evolve(settings, rel_error=rel_error, replicates=None)
        wants_replicates = settings.replicates or settings.particles
        solvable = None if wants_replicates else for_solver(model, keys)
        question = solvable or ask(model, keys)
        seeds = np.random.SeedSequence([study.seed, zlib.crc32(name.encode())])
        piece = attrs.evolve(
            study,
            label=f"{study.label} at {position:.4g}",
            question=question,
            setup=attrs.evolve(study.setup, model=model, event=question.event),
            settings=settings,
            seed=int(seeds.generate_state(1)[0]),
            may_be_solved=solvable is not None,
            lessons=self._lessons.around(position, False) if may_reuse and study.may_reuse else (),
            learned=self._lessons.learned,
        )
        self._results.append(self._run(piece, self._records and self._records.piece(name)))
        self._lessons.keep(position, self._results[-1])
        return self._results[-1]

    def result(self) -> Result:
        study, compiled_before = self._study, clock.compile_seconds()
        try:
            found = study.question.from_estimates(self)
        except Interrupted:  # what a piece had found is not the answer
            raise Interrupted from None
        result = result_of(study, Solution(value=1.0, how=found.how, rests_on=found.rests_on))
        checks = found.checked_by or found.rests_on
        seen = attrs.evolve(
            found.rests_on[0]._diagnostics,
            event=result._diagnostics.event,
            noun=found.noun,
            question=result._diagnostics.question,
            is_static=form_of(self.model).is_static,
        )
        return attrs.evolve(
            result._with_signed(found.answer),
            steps=sum(each.steps for each in self._results),
            cpu_seconds=sum(each.cpu_seconds for each in self._results),
            compile_seconds=clock.compile_seconds() - compiled_before,
            is_checked=all(each.verdict in (EXACT, CHECKED) for each in checks),
            find_scenarios=found.rests_on[0]._find_scenarios,
            diagnostics=seen,
        )
