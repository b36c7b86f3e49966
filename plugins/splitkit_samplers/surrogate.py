import contextlib
import math
from types import SimpleNamespace

import attrs
import numpy as np

import splitkit as sk
from splitkit_samplers.addressed.design_points import ascend
from splitkit_samplers.addressed.process import LearnedSpace, MarginProcess
from splitkit_samplers.addressed.space import OutOfCalls, Space, Values
from splitkit_samplers.addressed.thrifty_search import WIDTHS, ThriftySearch
from splitkit_samplers.mixture import OverRegions

MOST_NORMALS = 30
"""With more, a few hundred calls teach the process too little."""
BATCH = 8
"""Calls between two fits. More keep more workers busy, and are picked less well."""
CANDIDATES = 3000
"""Among which a batch is picked. More pick better, and take longer."""
SETTLED = 0.03
"""The share of the probability that the process expects to get wrong."""
UNSCREENED = 0.15
"""The share of the calls that go where the mixture puts them, whatever the process says."""


@attrs.frozen
class Surrogate(OverRegions):
    """For costly calls: a Gaussian process picks the calls, and their results give the estimate.

    It learns the margin of `hit`, in batches: where it is least sure of the sign, and in the gaps
    of a shell beyond the design points, where a region could hide. The search of "mixture" then
    runs on the process. Each call of the estimate is picked among candidates from that mixture,
    by the process's chance of a hit, and some regardless. So a wrong process costs precision.
    Source: Dubourg, Sudret and Deheeger, "Metamodel-based importance sampling for structural
    reliability analysis". With over 30 normals, or where it finds no hit, it is "mixture".

    Parameters
    ----------
    calls
        The most that go to learning.

    Examples
    --------
    >>> from splitkit_samplers import Surrogate
    >>> model = {"use": "limit-state", "inputs": {"x": {"dist": "norm"}}}
    >>> run = {"method": "surrogate", "rel_error": 0.05, "seed": 1}
    >>> result = sk.estimate(model, hit="x > 4", **run, sampler=Surrogate(calls=60))
    >>> result.steps < 300, abs(result.estimate - 3.167e-5) < 4 * result.std_error
    (True, True)
    """

    calls: int = attrs.field(
        default=140, validator=[attrs.validators.ge(20), attrs.validators.le(2000)]
    )

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        return [case | {"method": "surrogate"} for case in super().conformance_cases()]

    def tune(self, pilot: sk.Pilot) -> sk.Sampler:
        space = _MarginSpace(pilot).probe()
        found = _Learning(space, self.calls).run() if 0 < space.size <= MOST_NORMALS else None
        return self._drawing_from(found) if found else super().tune(pilot)


class _MarginSpace(Space):
    def scores_of(self, particles: sk.Particles) -> np.ndarray:
        """Without margins, the score that is read from `hit` is 0 on the edge."""
        margins = self.pilot.event.hit.margins(self.pilot.model)
        scores = particles.scores.copy()
        if len(margins) and sk.form_of(self.pilot.model).is_static:
            made = ~np.isnan(scores)
            formulas, names = [sk.Formula(m) for m in margins], particles.states.dtype.names or ()
            states = (SimpleNamespace(**{n: s[n] for n in names}) for s in particles.states[made])
            scores[made] = [max(f(s, self.pilot.model) for f in formulas) for s in states]
        return scores


class _Learning:
    def __init__(self, space: Space, most_calls: int) -> None:
        self._space, self._rng, self._most_calls = space, space.rng, most_calls
        self._points, self._margins = np.zeros((0, space.size)), np.zeros(0)
        self._hits = np.zeros(0, bool)
        self._process: MarginProcess | None = None

    def run(self) -> sk.Mixture | None:
        is_cut_short, settled, size = True, 0, self._space.size
        with contextlib.suppress(OutOfCalls):
            self._call(np.zeros((1, size)))
            for width in WIDTHS[1:]:
                self._call(self._spread_out(width * self._normals(200), 10 + size))
                if self._hits.any() or (width > 2 and self._is_learnable):
                    break
            if self._is_learnable and (hit := ascend(self._space, 0.0, 2)):
                self._call(hit.point[None])
            while self._is_learnable and self._space.calls + BATCH <= self._most_calls:
                _, candidates, weights, chances = self._look()
                doubts = weights * np.minimum(chances, 1 - chances)
                is_sure = self._hits.any() and doubts.sum() < SETTLED * (weights @ chances)
                if (settled := settled + bool(is_sure)) > 3:
                    break
                unsure = np.argsort(self._rng.exponential(size=CANDIDATES) / (doubts + 1e-300))
                self._call(
                    self._spread_out(candidates[unsure[: 3 * BATCH]], 2 if is_sure else BATCH - 2),
                    self._gaps(candidates[chances > 0.5], BATCH - 2 if is_sure else 2),
                )
            is_cut_short = False
        if not (self._is_learnable and self._hits.any()):
            return None
        mixture, _, weights, chances = self._look()
        assert self._process is not None
        screen = _Screen(self._process, mixture, float(np.mean(weights * np.sqrt(chances))))
        return attrs.evolve(
            mixture, screen=screen, design_points=self._checked(mixture), is_cut_short=is_cut_short
        )

    @property
    def _is_learnable(self) -> bool:
        """Where a call fails, the plain search can tell whether that matters."""
        return len(np.unique(self._margins)) > 1 and not np.isnan(self._margins).any()

    def _look(self) -> tuple[sk.Mixture, np.ndarray, np.ndarray, np.ndarray]:
        """Learn from all calls. Return the mixture, points from it, their weights and chances."""
        margins = np.where(self._hits == (self._margins > 0), self._margins, 0.0)
        if (margins == 0).sum() > 1:  # one side is flat
            unit = np.abs(margins).mean() or 1.0
            margins = np.where(margins == 0, np.where(self._hits, unit, -unit) / 4, margins)
        self._process = MarginProcess(self._points, margins, self._process)
        mixture = ThriftySearch(LearnedSpace(self._process, self._space), may_climb=False).run()
        candidates = mixture.draw(self._rng, CANDIDATES)
        return (
            mixture,
            candidates,
            np.exp(-mixture.log_ratio(candidates)),
            self._process.chances(candidates),
        )

    def _gaps(self, hits: np.ndarray, count: int) -> np.ndarray:
        """Points of the shell at which it expects no hit, and that are furthest from all calls."""
        assert self._process is not None
        distances = np.linalg.norm(hits, axis=1)
        shell = self._normals(500)
        radius = (min(distances, default=2.0) + 1.2) * math.sqrt(max(self._space.size / 2.5, 1))
        shell *= radius / np.linalg.norm(shell, axis=1, keepdims=True)
        return self._spread_out(shell[self._process.mean(shell) < 0], count)

    def _spread_out(self, candidates: np.ndarray, count: int) -> np.ndarray:
        """Each is the furthest from the calls so far, and from those picked before it."""
        gaps = np.linalg.norm(candidates[:, None] - self._points, axis=2).min(axis=1)
        picked = []
        for _ in range(min(count, len(candidates))):
            picked.append(gaps.argmax())
            gaps = np.minimum(gaps, np.linalg.norm(candidates - candidates[picked[-1]], axis=1))
        return candidates[picked]

    def _checked(self, mixture: sk.Mixture) -> tuple[tuple[np.ndarray, np.void], ...]:
        """The design points of the process, each with the state that a true call gives there."""
        points = [point for point, _ in mixture.design_points][: int(min(self._space.left, 64))]
        found: Values | None = self._space.at(np.array(points)) if points else None
        return tuple(zip(points, found.states, strict=True)) if found else ()

    def _call(self, *batches: np.ndarray) -> None:
        found = self._space.at(points := np.vstack(batches))
        self._points = np.vstack([self._points, points])
        self._margins = np.append(self._margins, found.scores)
        self._hits = np.append(self._hits, found.hits)

    def _normals(self, count: int) -> np.ndarray:
        return self._rng.standard_normal((count, self._space.size))


@attrs.frozen
class _Screen:
    """The root of the chance gives the least variance, if the process is right about its doubts."""

    process: MarginProcess
    mixture: sk.Mixture
    usual: float

    def __call__(self, points: np.ndarray) -> np.ndarray:
        importance = np.exp(-self.mixture.log_ratio(points)) * np.sqrt(self.process.chances(points))
        return (1 - UNSCREENED) * importance / max(self.usual, 1e-300) + UNSCREENED  # type: ignore[no-any-return]
