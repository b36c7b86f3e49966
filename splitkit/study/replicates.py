"""The run of one tuned method: its replicates, stored or new, added up until the goal is met."""

import contextlib
import itertools
from collections.abc import Iterator

from splitkit.diagnostics.warnings import MIN_REPLICATES
from splitkit.engine.preflight.audit import Audit
from splitkit.engine.replicate import Replicate
from splitkit.engine.setup import Setup
from splitkit.engine.streams import Purpose
from splitkit.results.outcome import Outcome
from splitkit.results.selection_report import SelectionReport
from splitkit.study.interrupts import uninterrupted
from splitkit.study.parallel.pool import WorkerPool
from splitkit.study.pilot_runs import PilotRuns
from splitkit.study.progress import Report, running_estimate
from splitkit.study.stopping import work_in

SAMPLE_STATES = 8192
"""Kept of the hits and of each stage. More give smoother plots, and a larger store."""
SAMPLE_PER_REPLICATE = 256
"""The most of them from one replicate, whose states are related."""
SAMPLE_BYTES = 2**25
"""The most for all of those samples together."""


class Replicates:
    def __init__(
        self, pilots: PilotRuns, pool: WorkerPool, setup: Setup, selection: SelectionReport
    ) -> None:
        self._pilots, self._pool, self.setup, self.selection = pilots, pool, setup, selection
        self.program, self.tally = pilots.program(setup), pilots.new_tally()
        self._auditor, self._has_audited_hits = Audit(), False
        if setup.has_independent_particles and pilots.study.question.answered.key == "hit":
            self.tally.independent = setup.particles
        if selection.is_guided:
            self.tally.bounds = selection.bounds
            self.tally.has_shares = bool(setup.event.by or setup.event.curve)
        if mixture := setup.sampler.mixture:
            self.tally.known_variance = mixture.variance

    def add_until_done(self, report: Report) -> None:
        tally, goal, records = self.tally, self._pilots.goal, self._pool.records
        size, compiled = self.setup.particles, self.program.compiled
        for outcome in records.outcomes() if records else ():
            with uninterrupted():
                self._add(outcome)
            if goal.is_met(tally, size, compiled, by_clock=False):
                return
        goal.calls = goal.counted()
        fresh = self._pool.outcomes(self.setup, self.program, self._jobs(len(tally)))
        with contextlib.closing(fresh):
            for outcome in fresh:
                self._audit(outcome)
                with uninterrupted():
                    if records:
                        journaled = self._pool.is_slow(self.program)
                        waited = outcome.steps * self.program.step_seconds * (not compiled)
                        records.save_outcome(len(tally), outcome, journaled, waited)
                    self._add(outcome)
                report(lambda: (running_estimate(tally), goal.share_done(tally)))
                if goal.is_met(tally, size, compiled):
                    return

    def _jobs(self, first: int) -> Iterator[Replicate]:
        setup, count = self.setup, self._pilots.goal.replicates
        sets = len(setup.thresholds) + 1
        states = min(SAMPLE_STATES, max(SAMPLE_BYTES // (sets * self.program.row.itemsize), 32))
        each = min(setup.particles, SAMPLE_PER_REPLICATE, states // 32)
        # Paths come from the first replicates, and a few more in case some have no hit.
        paths = -(-setup.event.paths // min(count or MIN_REPLICATES, MIN_REPLICATES))
        for number in range(first, count) if count else itertools.count(first):
            yield Replicate(
                self._pilots.study.seed,
                Purpose.REPLICATE,
                number,
                sample_size=each if number * each < states else 0,
                paths=paths if number * paths < 2 * setup.event.paths + 4 else 0,
            )

    def _add(self, outcome: Outcome) -> None:
        self.tally.add(outcome)
        self._pilots.goal.replicates_work += work_in(outcome, self.program)

    def _audit(self, outcome: Outcome) -> None:
        """Until one has had a hit, since a method may need no pilot."""
        if outcome.sampled and not self._has_audited_hits:
            audit, self._has_audited_hits = self._auditor, outcome.hits is not None
            for passage in outcome.passages:
                if passage.sample is not None:
                    audit.add(self.program, passage.sample.states)
            if outcome.hits is not None:
                audit.add(self.program, outcome.hits.states, are_hits=True)
            audit.finish(self.program)
