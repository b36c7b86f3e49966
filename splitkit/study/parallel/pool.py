"""Shares out the work of a study. Outcomes are handed on in order, so workers change no digit."""

import contextlib
import functools
import itertools
import math
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any

from splitkit.engine.program import Program
from splitkit.engine.propagation.blocks import Block, BlockResult, Spread, run_block
from splitkit.engine.propagation.particle_batch import OutOfSteps
from splitkit.engine.replicate import Replicate
from splitkit.engine.setup import Setup
from splitkit.engine.stages.context import StageContext
from splitkit.engine.streams import Purpose
from splitkit.engine.work import is_slow
from splitkit.errors import InputError
from splitkit.parts.question import Question
from splitkit.questions.replicate import measured
from splitkit.results.outcome import Outcome
from splitkit.results.warnings import RunWarning
from splitkit.storage.pickling import pickled
from splitkit.storage.records import SEARCH, CellRecords, Journal
from splitkit.study.parallel import tasks
from splitkit.study.parallel.calls import Caller
from splitkit.study.parallel.executors import Remote, Ticket
from splitkit.study.parallel.threads import DaemonThreads, is_thread_safe
from splitkit.study.spec.notices import unused
from splitkit.study.spec.options import Study
from splitkit.study.stopping import Goal, Halted

SHORT_PROPAGATION_SECONDS = 2e-4
"""A shorter propagation is mostly Python, and threads would only fight for its lock."""
SECONDS_BEFORE_PROCESSES = 1.5
"""Unless processes are asked for, a run that is over sooner does not wait for them to start."""
SECONDS_LEFT_FOR_PROCESSES = 5.0
"""Nor do they start with less time left, since they might be ready too late to answer at all."""

Watch = Callable[[], None]


class WorkerPool:
    def __init__(self, study: Study, goal: Goal, records: CellRecords | None) -> None:
        self._goal, self.records, self._workers = goal, records, study.workers
        self._question = study.question
        self._choice = choice = study.settings.executor
        self._on_threads = choice == "threads" or isinstance(choice, ThreadPoolExecutor)
        given = study.settings.workers is not None
        self._remote = Remote(choice or "processes", study.workers, given, goal)
        self._cleanup = contextlib.ExitStack()
        self._cleanup.callback(self._remote.close)
        self._contexts: dict[tuple[Program, int], tasks.Context | None] = {}
        self._asked_for_workers = given and study.workers > 1
        self._model_lock = threading.Lock()
        self.warnings: set[RunWarning] = set()
        self.threads: list[threading.Thread] = []
        """Those that it has started."""

    def close(self) -> None:
        self._cleanup.close()

    def why_unanswered(self) -> str:
        return self._remote.why_unanswered()

    def hung_call(self) -> str:
        cause = "The time ran out while a call of the model did not return, in a worker"
        return cause if self._remote.has_hung else ""

    def ask(self, question: Question) -> None:
        """For the replicates from now on."""
        self._question = question
        self._contexts.clear()

    def _measure(self, context: StageContext) -> Any:
        return measured(self._question.measure, context)

    def is_slow(self, program: Program) -> bool:
        return program.setup.is_taped or (is_slow(program) and not program.process.is_traced)

    def outcomes(
        self, setup: Setup, program: Program, jobs: Iterator[Replicate]
    ) -> Generator[Outcome, None, None]:
        """Closing the generator halts the replicates under way."""
        if self._goal.max_calls < math.inf and not setup.is_taped:
            yield from self._within_calls(setup, program, jobs)
            return
        alone = (self._workers == 1 and self._choice is None) or self._cannot_use_threads(program)
        if setup.is_taped:  # one at a time, so that no call is made ahead and then dropped
            yield from self._on_coordinators(setup, program, jobs, 1)
        elif self.is_slow(program) and (alone or self._on_threads or _is_picklable(program)):
            # Threads here coordinate the replicates, and the workers run their blocks.
            coordinators = self._workers if program.is_batch else 2 + self._workers // 8
            yield from self._on_coordinators(setup, program, jobs, 1 if alone else coordinators)
        elif self._on_threads or (self._choice is None and not program.steps_in_python):
            if (self._choice or program.compiled) and not alone:
                yield from self._on_own_threads(setup, program, jobs)
        elif not alone:
            while not self._processes_are_due() and (job := next(jobs, None)):
                yield job.run(setup, program, self._goal.watch, self._measure)
            if context := self._context(program, setup):
                yield from self._remotely(context, jobs)
        for job in jobs:
            yield job.run(setup, program, self._goal.watch, self._measure)

    def _within_calls(
        self, setup: Setup, program: Program, jobs: Iterator[Replicate]
    ) -> Iterator[Outcome]:
        """One at a time, so that each knows how many steps are left for it."""
        goal = self._goal
        for job in jobs:
            spent, job = goal.spent, job._replace(most_steps=goal.calls_left)
            try:
                if self.is_slow(program):
                    yield from self._on_coordinators(setup, program, iter([job]), 1)
                else:
                    yield job.run(setup, program, goal.watch, self._measure)
            except OutOfSteps:
                goal.calls = max(goal.calls, spent + int(job.most_steps))
                raise

    def spread(self, program: Program, owner: int | str, watch: Watch) -> Spread | None:
        """How to run the blocks of a replicate or a pilot, if its model is slow."""
        if not self.is_slow(program):
            return None
        if program.setup.is_taped:
            return self._caller(program, owner, watch)
        journal = self.records.journal(owner) if self.records else None
        return functools.partial(self._spread, program, journal, watch)

    def _caller(self, program: Program, owner: int | str, watch: Watch) -> Caller:
        def run_blocks(blocks: list[Block], is_long: bool) -> Generator[BlockResult, None, None]:
            is_due = is_long and len(blocks) > 1 and self._processes_are_due()
            return self._run_blocks(program, blocks, watch, bool(self._choice) or is_due)

        # A pilot's calls outlive its plan, since a study that goes on tunes its mixture again.
        name = SEARCH if owner == "pilot" else owner
        journal = self.records.journal(name) if self.records else None
        return Caller(program, run_blocks, self._goal, journal, owner in ("pilot", 0))

    def _spread(
        self, program: Program, journal: Journal | None, watch: Watch, blocks: Sequence[Block]
    ) -> list[BlockResult]:
        """It ends with the block in which the steps run out, at the same step on any workers."""
        stored = [journal.get(b, program.row.hasobject) if journal else None for b in blocks]
        missing = [block for block, found in zip(blocks, stored, strict=True) if found is None]
        results: list[BlockResult] = []
        steps_left = max(blocks[0].most_steps, 1)
        with contextlib.closing(self._run_blocks(program, missing, watch)) as fresh:
            for block, found in zip(blocks, stored, strict=True):
                result = found or next(fresh)
                if result.steps > steps_left and not program.is_batch:
                    result = result._replace(steps=int(steps_left))  # the rest was made ahead
                results.append(result)
                if block.task != "start" and result.steps and not found:
                    self._goal.calls += result.steps
                    self._goal.step_seconds = result.wall_seconds / result.steps / self._workers
                if (steps_left := steps_left - result.steps) <= 0:
                    break
                if journal and not found:
                    journal.put(block, result)
        return results

    def _run_blocks(
        self, program: Program, blocks: list[Block], watch: Watch, may_send: bool = True
    ) -> Generator[BlockResult, None, None]:
        if self._on_threads and not self._cannot_use_threads(program):
            futures = [
                self._threads.submit(run_block, program.propagator, b, watch) for b in blocks
            ]
            with _cancelling(futures):
                yield from (future.result() for future in futures)
            return
        sendable = (
            may_send and blocks and (self._choice or self._workers > 1) and _is_picklable(program)
        )
        if sendable and not self._on_threads and (context := self._context(program, program.setup)):
            tickets = [self._remote.submit(context, b) for b in blocks]
            with _cancelling([ticket.future for ticket in tickets]):
                yield from (ticket.answer(watch) for ticket in tickets)
            return
        steps = 0
        for block in blocks:
            with self._model_lock:
                allowed = block._replace(most_steps=block.most_steps - steps)
                finished = run_block(program.propagator, allowed, watch)
            steps += finished.steps
            yield finished

    def _on_coordinators(
        self, setup: Setup, program: Program, jobs: Iterator[Replicate], coordinators: int
    ) -> Iterator[Outcome]:
        def coordinate(job: Replicate, watch: Watch) -> Outcome:
            owner = job.number if job.purpose == Purpose.REPLICATE else "pilot"
            return job.run(setup, program, watch, self._measure, self.spread(program, owner, watch))

        if coordinators == 1:
            yield from (coordinate(job, self._goal.watch) for job in jobs)
        else:
            with self._new_threads(coordinators) as pool:
                yield from self._in_order(
                    pool, coordinate, jobs, coordinators + 1, lambda outcome: True
                )

    def _on_own_threads(
        self, setup: Setup, program: Program, jobs: Iterator[Replicate]
    ) -> Iterator[Outcome]:
        seconds, propagations = 0.0, 0

        def is_worthwhile(outcome: Outcome) -> bool:
            nonlocal seconds, propagations
            seconds += outcome.cpu_seconds
            propagations += outcome.propagations
            return bool(self._choice) or seconds >= propagations * SHORT_PROPAGATION_SECONDS

        def run(job: Replicate, watch: Watch) -> Outcome:
            return job.run(setup, program, watch, self._measure)

        return self._in_order(self._threads, run, jobs, 3 * self._workers, is_worthwhile)

    def _in_order(
        self,
        pool: Executor,
        run: Callable[[Replicate, Watch], Outcome],
        jobs: Iterator[Replicate],
        ahead: int,
        is_worthwhile: Callable[[Outcome], bool],
    ) -> Iterator[Outcome]:
        """Outcomes for as long as threads are worthwhile. The other jobs are left in `jobs`."""
        closed = threading.Event()

        def watch() -> None:
            if closed.is_set():
                raise Halted
            self._goal.watch()

        pending = deque(pool.submit(run, job, watch) for job in itertools.islice(jobs, ahead))
        with _cancelling(pending), contextlib.ExitStack() as leaving:
            leaving.callback(closed.set)
            while pending:
                outcome = pending.popleft().result()
                if is_worthwhile(outcome):
                    more = itertools.islice(jobs, ahead - len(pending))
                    pending.extend(pool.submit(run, job, watch) for job in more)
                yield outcome

    def _remotely(self, context: tasks.Context, jobs: Iterator[Replicate]) -> Iterator[Outcome]:
        pending: deque[Ticket] = deque()
        try:
            while True:
                if job := next(jobs, None):
                    pending.append(self._remote.submit(context, job))
                    if len(pending) < 2 * self._remote.size:
                        continue
                if not pending:
                    return
                yield pending.popleft().answer(self._goal.watch)
        finally:
            for ticket in pending:
                ticket.future.cancel()

    @functools.cached_property
    def _threads(self) -> Executor:
        if isinstance(self._choice, ThreadPoolExecutor):
            return self._choice
        return self._cleanup.enter_context(self._new_threads(self._workers))

    def _new_threads(self, count: int) -> DaemonThreads:
        pool = DaemonThreads(count, self._goal.is_abandoned)
        self.threads += pool.threads
        return pool

    def _cannot_use_threads(self, program: Program) -> bool:
        if not self._on_threads or is_thread_safe(program):
            return False
        cause = (
            "a model that is not compiled may have global state, which threads would share. "
            'Use "processes". If it has none, give it the attribute `thread_safe = True`'
        )
        self.warnings.add(unused("executor", cause))
        return True

    def _processes_are_due(self) -> bool:
        if self._choice is not None or self._remote.has_started:
            return True
        has_time = self._goal.seconds_left > SECONDS_LEFT_FOR_PROCESSES
        return has_time and self._goal.seconds > SECONDS_BEFORE_PROCESSES

    def _context(self, program: Program, setup: Setup) -> tasks.Context | None:
        """None for a model that cannot be sent, which then runs here."""
        key = program, setup.particles
        if key not in self._contexts:
            try:
                self._contexts[key] = tasks.context_of(program, setup, self._question)
            except Exception as error:
                if self._choice:
                    raise InputError(
                        f"the model cannot be sent to another process ({error}). Open files and "
                        'connections inside its methods, or use "threads".',
                        "executor",
                    ) from None
                if self._asked_for_workers:
                    cause = f"the model cannot be sent to another process ({error})"
                    self.warnings = {unused("workers", cause)}
                self._contexts[key] = None
        return self._contexts[key]


@functools.lru_cache(maxsize=4)
def _is_picklable(program: Program) -> bool:
    """Whether a state can be pickled."""
    try:
        pickled(program.specimen)
    except Exception:
        return False
    return True


@contextlib.contextmanager
def _cancelling(futures: Sequence[Future[Any]]) -> Iterator[None]:
    try:
        yield
    finally:
        for future in futures:
            future.cancel()
