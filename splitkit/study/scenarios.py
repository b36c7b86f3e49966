"""Finds the scenarios of a run: samples its hits, sorts them into kinds, and retraces one of each.

A function's hits are the run's own tapes. A model with steps gets a few more replicates of its
tuned method, on streams of their own.
"""

import ast
import collections
import contextlib
import functools
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from splitkit.diagnostics.kinds import Oddness, by_typicality, kinds_of, lead_of, table_of
from splitkit.diagnostics.story import Series, Story, series_in, series_on
from splitkit.engine.backends.python import proxies
from splitkit.engine.draws.sites import Source, source_at
from splitkit.engine.program import Program
from splitkit.engine.replicate import Replicate
from splitkit.engine.retracing.noting import values_in
from splitkit.engine.retracing.retracer import Retraced, Retracer
from splitkit.engine.retracing.segments import Descent, descents
from splitkit.engine.setup import Setup
from splitkit.engine.streams import Purpose, Streams
from splitkit.parts.formulas import Formula, bind
from splitkit.parts.model import form_of
from splitkit.parts.particles import normalise
from splitkit.parts.tapes import Tape
from splitkit.questions.keys import names_in
from splitkit.results.replay import Replay
from splitkit.results.scenarios import Scenario
from splitkit.results.taped_hits import TapedHits, TapeTally
from splitkit.study.time_limit import seconds_left

FIRST_STREAM = 5000
"""Of those with the purpose of a probe. No other use has these."""
MOST_REPLICATES = 32
"""More make the shares surer, at their cost."""
SHARE_OF_RUN = 0.2
"""Of the run's steps, what those replicates may take. More makes a stored run dearer."""
LEAST_STEPS = 2e6
"""They may take so many compiled steps in any case, which is a moment."""
STEPS_PER_BATCH = 1000
"""What a return to Python costs, in compiled steps. An interpreted step costs half as much."""
PICKS = 64
"""Hits from each replicate. More are mostly kin of the others."""
RETRACED_STEPS = 4000, 20_000
"""The least and the most that are made again in Python. More show rarer kinds, at 0.1 ms each."""
STEPS_PER_RETRACED = 50
"""Between those, one is retraced for so many steps of the run."""
FEWEST_RETRACED = 30
"""Paths. With fewer, no two kinds could be told apart."""
MOST_LOST = 0.1
"""The share of paths that may fail to be retraced. More could hide a kind, and skew the shares."""
FEW_DRAWS = 12
"""Up to so many draws of a source are told apart, if every call has as many. More act alike."""
CLAUSE = 4.0
"""The feature of a clause of `hit` that holds. It need only be wider than a valley."""
ATTEMPTS = 3
"""Hits of one kind that are tried, since a value may round to the other side of a comparison."""
USUAL_SQUARE = 1.5
"""About the mean square of the oddness of draws that had no part in a hit."""


class _Hit(NamedTuple):
    log_weight: float
    family: int
    oddness: dict[Source, Oddness]
    more_features: dict[Hashable, float]
    made: Retraced | tuple[Tape, np.void]


class Finder:
    """`steps` are the run's. Without a `program`, the hits are made in Python."""

    def __init__(
        self,
        setup: Setup,
        program: Program | None,
        seed: int,
        steps: int,
        taped: TapedHits | None = None,
    ) -> None:
        self._setup, self._program = attrs.evolve(setup, event=setup.bare().event), program
        self._seed, self._steps, self._taped = seed, steps, taped

    def scenarios(self, may_call: bool) -> tuple[Scenario, ...]:
        """Unless it `may_call`, a function's scenarios hold their tapes, and not their values."""
        self._may_call = may_call or not form_of(self._setup.model).is_static
        form, setup = form_of(self._setup.model), self._setup
        if setup.is_taped or (form.is_static and not (setup.is_steered or form.is_batch)):
            hits = list(self._from_tapes())
        else:
            hits = list(self._from_segments()) if form.is_steerable else []
        if not hits:
            return ()
        weights = normalise(np.array([hit.log_weight for hit in hits]))[0]
        table = table_of([_features(hit) for hit in hits])
        found = (
            self._scenario([hits[row] for row in rows], table[rows], weights[rows])
            for rows in kinds_of(table, weights, np.array([hit.family for hit in hits]))
        )
        return tuple(scenario for scenario in found if scenario)

    @functools.cached_property
    def _retracer(self) -> Retracer:
        return Retracer(self._setup)

    def _from_tapes(self) -> Iterator[_Hit]:
        model = self._setup.model
        hits = self._taped or (self._new_tapes() if self._may_call else None)
        if not hits:
            return
        drawn = [series_on(t, model, s) for t, s in zip(hits.tapes, hits.states, strict=True)]
        counts = collections.Counter((s, len(own[s].normals)) for own in drawn for s in own)
        for series, tape, log_weight, family, state in zip(drawn, *hits, strict=True):
            oddness, more = {}, self._clauses(state)
            for source, (_, normals, chances, _) in series.items():
                oddness[source] = Oddness.of(normals, chances)
                is_fixed = counts[source, len(normals)] == len(drawn) and form_of(model).is_static
                if is_fixed and 1 < len(normals) <= FEW_DRAWS:
                    more |= {(source, index): z for index, z in enumerate(normals.tolist())}
            yield _Hit(log_weight, family, oddness, more, (tape, state))

    def _new_tapes(self) -> TapedHits | None:
        """For a run that kept none: it was resumed, or it moved its draws in another way."""
        setup, tally, steps = attrs.evolve(self._setup, on_tapes=True), TapeTally(), 0
        program = Program(setup, "it is only retraced")
        for number in range(FIRST_STREAM, FIRST_STREAM + MOST_REPLICATES):
            job = Replicate(self._seed, Purpose.PROBE, number, sample_size=PICKS)
            tally.add((outcome := job.run(setup, program, lambda: None)).taped_hits)
            steps += outcome.steps
            if steps > min(SHARE_OF_RUN * self._steps, RETRACED_STEPS[1]):
                break
        return tally.hits()

    def _from_segments(self) -> Iterator[_Hit]:
        program = self._program or Program(self._setup, "it is only retraced")
        if program.process.is_traced:
            program = program.variant("with no trail", self._setup)
        picks = list(self._picks(program))
        retrace, steering = self._retracer.from_descent, program.reference.steering
        weights, steps = normalise(np.array([log for log, *_ in picks] or [0.0]))[0], 0
        budget = np.clip(self._steps / STEPS_PER_RETRACED, *RETRACED_STEPS)
        # In a random order that favours the heavy ones, so that it may end anywhere.
        keys = np.random.default_rng(self._seed).exponential(size=len(weights)) / (weights + 1e-300)
        order, retraced = keys.argsort()[: len(picks)], list[tuple[int, Retraced | None]]()
        for at in order:
            if steps > (budget if len(retraced) >= FEWEST_RETRACED else 3 * budget):
                break
            if seconds_left() < 0:
                if len(retraced) < FEWEST_RETRACED:
                    return
                break
            steps += 1 + int(picks[at][2].segments["steps"][1:].sum())
            retraced.append((at, retrace(picks[at][2], steering)))
        if sum(hit is None for _, hit in retraced) > MOST_LOST * len(retraced):
            return
        last = keys[order[len(retraced)]] if len(retraced) < len(picks) else np.inf
        for at, hit in ((at, hit) for at, hit in retraced if hit and weights[at]):
            series = series_in(hit, self._setup.model)
            oddness = {source: Oddness.of(s.normals, s.chances) for source, s in series.items()}
            log_weight = np.log(weights[at] / -np.expm1(-weights[at] * last))
            leads = {(source, "lead"): lead_of(s.chances) for source, s in series.items()}
            more: dict[Any, float] = {**self._clauses(hit.states[-1]), **leads}
            yield _Hit(log_weight, picks[at][1], oddness, more, hit)

    def _picks(self, program: Program) -> Iterator[tuple[float, int, Descent]]:
        """The log weight, the family and the descent of each."""
        work, cost, has_hits = 0.0, 1 if program.compiled else STEPS_PER_BATCH / 2, False
        most, seconds = max(SHARE_OF_RUN * self._steps * cost, LEAST_STEPS), seconds_left()
        for number in range(MOST_REPLICATES):
            streams = Streams(self._seed, Purpose.PROBE, FIRST_STREAM + number)
            found = descents(self._setup, program, streams, PICKS)
            for hit in found.hits:
                has_hits = True
                yield found.log_estimate + np.log(hit.copies), number << 32 | hit.root, hit
            work += cost * found.steps + STEPS_PER_BATCH * found.batches
            if (work > most and has_hits) or seconds_left() < seconds / 2:
                return

    def _clauses(self, state: np.void) -> dict[Hashable, float]:
        s, model = proxies.view(state), self._retracer.process.model
        features: dict[Hashable, float] = {}
        for number, test in enumerate(self._tests):
            with contextlib.suppress(ArithmeticError, LookupError, ValueError):  # `hit` guards it
                features[number] = CLAUSE * bool(test(s, model))
        return features

    @functools.cached_property
    def _tests(self) -> list[Any]:
        """For each alternative of `hit`, and for the sign of each absolute value in it."""
        tree, texts = self._setup.event.hit.tree(), []
        for node in ast.walk(tree) if tree else ():
            match node:
                case ast.BoolOp(op=ast.Or(), values=clauses):
                    texts += [ast.unparse(clause) for clause in clauses]
                case ast.Call(func=ast.Name(id="abs"), args=[inner]):
                    texts.append(f"({ast.unparse(inner)}) > 0")
        return [bind(Formula(text), self._setup.model) for text in texts]

    def _scenario(
        self, hits: list[_Hit], table: np.ndarray, weights: np.ndarray
    ) -> Scenario | None:
        model, squares = self._setup.model, dict[Hashable, float]()
        for hit, weight in zip(hits, weights / weights.sum(), strict=True):
            for source, oddness in hit.oddness.items():
                squares[source] = squares.get(source, 0.0) + weight * oddness.size**2
        attempts = (self._kept(hits[row].made) for row in by_typicality(table, weights)[:ATTEMPTS])
        if (kept := next(filter(None, attempts), None)) is None:
            return None
        (states, series, replay), is_static = kept, form_of(model).is_static
        story = Story(states, series, is_static, names_in(self._setup.event.hit, model))
        return Scenario(
            share=min(float(weights.sum()), 1.0),
            story=story.text({source: square**0.5 for source, square in squares.items()}),
            draws=story.draws(),
            importances=_importances(squares),
            state={name: states[-1][name].tolist() for name in states.dtype.names or ()},
            path=None if is_static else states,
            **replay,
        )

    def _kept(
        self, made: Retraced | tuple[Tape, np.void]
    ) -> tuple[np.ndarray, dict[Source, Series], dict[str, Any]] | None:
        """Its states, its draws and what replays it, or None if that gives no hit."""
        model, retracer = self._setup.model, self._retracer
        if isinstance(made, Retraced):
            is_sound = retracer.from_generator(Replay(values_in(made.noted)), made.stratum)
            hit = made if is_sound else None
        elif self._may_call:
            hit = retracer.from_tape(made[0])
        else:
            replay = {"tape": _stored(made[0], model.start_many is not None), "stratum": None}
            return np.array([made[1]]), series_on(made[0], model, made[1]), replay
        if hit is None:
            return None
        values = values_in(hit.noted)
        return hit.states, series_in(hit, model), {"values": values, "stratum": hit.stratum}


def _stored(tape: Tape, is_vectorized: bool) -> tuple[Any, ...]:
    """With its sites in the order of the source."""
    if tape.layout is None:
        return tape.normals, (), is_vectorized
    (begins, ends), sizes = tape.layout, tape.layout.sizes
    sites = sorted(begins, key=lambda site: (source_at(site).line, source_at(site).column))
    normals = np.concatenate([np.zeros(0), *(tape.normals[begins[s] : ends[s]] for s in sites)])
    return normals, tuple((s, sizes[s], source_at(s).name) for s in sites), is_vectorized


def _features(hit: _Hit) -> dict[Hashable, float]:
    features = dict(hit.more_features)
    for source, oddness in hit.oddness.items():
        features |= {(source, "size"): oddness.size, (source, "drift"): oddness.drift}
    return features


def _importances(squares: dict[Any, float]) -> dict[str, float]:
    by_line: dict[str, float] = {}
    for source, square in squares.items():
        by_line[source.place] = by_line.get(source.place, 0.0) + max(square - USUAL_SQUARE, 1e-9)
    total = sum(by_line.values())
    return {k: float(v / total) for k, v in sorted(by_line.items(), key=lambda pair: -pair[1])}
