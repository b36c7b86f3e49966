"""Says in the user's terms what went wrong in one hit."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from splitkit.diagnostics.kinds import Oddness
from splitkit.engine.draws.sites import Source, source_at
from splitkit.engine.retracing.retracer import Retraced
from splitkit.parts.model import Model, columns_of
from splitkit.parts.tapes import Layout, Tape
from splitkit.results.scenarios import ScenarioDraw

NOTABLE = 2.0
"""The oddness from which a source is named. Less would name draws that had no part in the hit."""
ALONE = 0.8
"""One draw stands for its source if it has this share of the oddness. More says "together" more."""
SURPRISING = 0.1
"""A draw is rare if its chance times its source's draws is less. More names usual ones."""
MOST_CAUSES = 3
"""In a story. More would hide the main one."""
MOST_DRAWS = 20
"""That a scenario lists."""
MOST_FIELDS = 6
"""That a story lists."""


class Series(NamedTuple):
    """All the draws of one source in one hit."""

    values: np.ndarray
    normals: np.ndarray
    chances: np.ndarray
    steps: np.ndarray


def series_in(hit: Retraced, model: Model) -> dict[Source, Series]:
    """By input if the model has named ones, and otherwise by the code that drew."""
    pieces: dict[Source, list[Any]] = {}
    for noted in (noted for noted in hit.noted if len(noted.normals)):
        steps = np.full(len(noted.normals), noted.step)
        pieces.setdefault(noted.source, []).append((*noted[3:], steps))
    found = {s: Series(*map(np.concatenate, zip(*p, strict=True))) for s, p in pieces.items()}
    normals = np.concatenate([np.zeros(0), *(series.normals for series in found.values())])
    return _of_inputs(model, normals, hit.states[-1]) or found


def series_on(tape: Tape, model: Model, state: np.void) -> dict[Source, Series]:
    """The same without a call, which alone would show the values of a function's draws."""
    if of_inputs := _of_inputs(model, tape.normals, state):
        return of_inputs
    begins, ends = tape.layout or Layout.of({0: tape.length})
    found = {source_at(site): tape.normals[begin : ends[site]] for site, begin in begins.items()}
    return {
        source: Series(z * np.nan, z, ndtr(-np.abs(z)), np.zeros(len(z), int))
        for source, z in found.items()
        if len(z)
    }


def _of_inputs(model: Model, normals: np.ndarray, state: np.void) -> dict[Source, Series]:
    scores = model.input_scores(normals) or {}
    fields = _numbers_in(state) if scores else {}
    return {
        Source(name): Series(*map(np.atleast_1d, (fields[name], z, ndtr(-abs(z)), 0)))
        for name, z in scores.items()
    }


def _numbers_in(state: np.void) -> dict[str, Any]:
    return {name: value.item() for name, value in columns_of(state).items()}


class Story:
    def __init__(
        self, states: np.ndarray, series: dict[Source, Series], is_static: bool, named: set[str]
    ) -> None:
        """`named` has the fields that the event reads."""
        self._states, self._series, self._is_static, self._named = states, series, is_static, named

    def draws(self) -> tuple[ScenarioDraw, ...]:
        draws = [
            self._draw(source, int(index))
            for source, series in self._series.items()
            for index in series.chances.argsort(kind="stable")[:MOST_DRAWS]
        ]
        return tuple(sorted(draws, key=lambda draw: draw.chance)[:MOST_DRAWS])

    def text(self, usual: Mapping[Hashable, float]) -> str:
        """`usual` is each source's oddness in hits of this kind."""
        sources = sorted(self._series, key=lambda source: -usual.get(source, 0.0))
        causes = [self._cause(s) for s in sources[:MOST_CAUSES] if usual.get(s, 0.0) > NOTABLE]
        opening = " ".join(causes) or "No draw is extreme: it takes many that fit together."
        return f"{opening} {self._ending()}"

    def _draw(self, source: Source, index: int) -> ScenarioDraw:
        series = self._series[source]
        before = self._states[max(series.steps[index] - 1, 0)]
        return ScenarioDraw(
            name=source.name,
            file=source.file,
            line=source.line,
            index=index,
            time=None if self._is_static else float(before["t"]),
            value=None if np.isnan(value := series.values[index]) else float(value),
            chance=float(series.chances[index]),
        )

    def _cause(self, source: Source) -> str:
        series = self._series[source]
        odd, count = Oddness.of(series.normals, series.chances), len(series.normals)
        draw = self._draw(source, int(series.chances.argmin()))
        moment = "" if draw.time is None else f" at t = {draw.time:.4g}"
        side = "high" if series.normals[draw.index] > 0 else "low"
        value = f"a {side} value" if draw.value is None else f"{draw.value:.4g}"
        chance = f"which has a chance of {draw.chance:.2g}"
        if source.is_built_in and not self._is_static:
            return self._rare_steps(series) or "No single step is rare: it takes a run of bad luck."
        if count == 1 or max(odd.high, odd.low) > ALONE * odd.size:
            among = f"One of the {count:,} draws of " * (count > 1 and self._is_static)
            verb = "gave" if source.file else "was"
            return f"{among}{source} {verb} {value}{moment}, {chance}."
        is_rare = series.chances * count < SURPRISING
        rarity = -np.log(series.chances[is_rare] * count + 1e-300).sum()
        if not self._is_static and rarity > odd.size**2 / 4 and (steps := self._rare_steps(series)):
            return f"{source} took rare turns. {steps}"
        manner = "high" if odd.drift > 0 else "low"
        manner = manner if abs(odd.drift) > ALONE * odd.spread else "wide"
        together = f"ran {manner} together, by {odd.size:.1f} standard deviations"
        extreme = f" The furthest was {value}{moment}, {chance}." * bool(is_rare.any())
        return f"The {count:,} draws of {source} {together}.{extreme}"

    def _rare_steps(self, series: Series) -> str:
        """The rarest draws, told by what their steps changed."""
        rarest, sentences = series.chances.argsort(kind="stable")[: MOST_CAUSES + 1], []
        for index in sorted(
            at for at in rarest if series.chances[at] * len(series.chances) < SURPRISING
        ):
            step = series.steps[index]
            before, after = (_numbers_in(self._states[at]) for at in (max(step - 1, 0), step))
            changed = {name: value for name, value in after.items() if value != before[name]}
            if listed := _listed(changed):
                chance = f"a step with a chance of {series.chances[index]:.2g}"
                sentences.append(f"At t = {after['t']:.4g}, {chance} led to {listed}.")
        return " ".join(sentences)

    def _ending(self) -> str:
        fields = _numbers_in(self._states[-1])
        read = {k: v for k, v in fields.items() if k.partition("[")[0] in self._named}
        listed = _listed(read) or _listed(fields) or "a hit"
        moment = "" if self._is_static else f" at t = {fields['t']:.4g}"
        return f"It ends{moment} with {listed}."


def _listed(fields: Mapping[str, Any]) -> str:
    own = [
        f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in fields.items()
        if name not in ("t", "log_weight")
    ]
    return ", ".join(own[:MOST_FIELDS]) + " and more" * (len(own) > MOST_FIELDS)
