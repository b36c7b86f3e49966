"""Adds up what the replicates found of their hits: samples, groups, means, curves and paths."""

import math

import numpy as np

from splitkit.parts.event import Event
from splitkit.parts.particles import Particles, normalise
from splitkit.results.curve import Curve, CurveTally
from splitkit.results.findings import GroupTally, Observation, SamplePath, Share, observations
from splitkit.results.outcome import Outcome
from splitkit.results.taped_hits import TapeTally


class FindingsTally:
    def __init__(self) -> None:
        self._count = self._sampled = 0
        self._ancestors = 0.0
        self._hits: list[Particles] = []
        self._groups, self._curve = GroupTally(), CurveTally()
        self._means: list[tuple[float, np.ndarray]] = []
        self._paths: list[tuple[float, np.ndarray]] = []
        self.tapes = TapeTally()

    def add(self, outcome: Outcome) -> None:
        self._count, self._sampled = self._count + 1, self._sampled + outcome.sampled
        self._ancestors += outcome.ancestors * outcome.sampled
        if outcome.hits is not None:
            self._hits.append(outcome.hits)
        self.tapes.add(outcome.taped_hits)
        groups, means, curve, paths, log_weight = outcome.extras
        self._groups.add(groups)
        if means.size:
            self._means.append((outcome.log_estimate if log_weight is None else log_weight, means))
        if curve.size:
            self._curve.add(curve)
        self._paths += [(outcome.log_estimate - math.log(len(paths)), path) for path in paths]

    def hits(self) -> Particles | None:
        return pooled(self._hits, self._sampled)

    def ancestors(self) -> float:
        """The effective number behind the hits of a sampled replicate."""
        return self._ancestors / max(self._sampled, 1)

    def groups(self) -> dict[int, Share]:
        return self._groups.shares(self._count)

    def observed(self, event: Event) -> dict[str, Observation]:
        if all(log == -math.inf for log, _ in self._means):
            return {}
        logs, means = map(np.array, zip(*self._means, strict=True))
        return observations(logs, means, list(event.observe), event.observe_at)

    def curve(self, event: Event) -> Curve | None:
        if event.curve is None:
            return None
        return self._curve.curve(str(event.curve.of), event.curve.edges, self._count)

    def paths(self, most: int) -> tuple[SamplePath, ...]:
        kept = self._paths[:most]
        weights, _ = normalise(np.array([log_weight for log_weight, _ in kept]))
        return tuple(SamplePath(path, float(w)) for (_, path), w in zip(kept, weights, strict=True))


def pooled(samples: list[Particles], replicates: int) -> Particles | None:
    """Weights are pooled before they are normalised, since only then are they unbiased."""
    if not samples:
        return None
    from numpy.lib.recfunctions import require_fields  # which is slow to load

    dtype = samples[0].states.dtype  # replicates from an earlier version may have fewer fields
    states = (
        s.states if s.states.dtype == dtype else require_fields(s.states, dtype) for s in samples
    )
    return Particles(
        np.frombuffer(b"".join(each.tobytes() for each in states), dtype),
        np.concatenate([sample.scores for sample in samples]),
        np.concatenate([sample.log_weights for sample in samples]) - math.log(replicates),
    )
