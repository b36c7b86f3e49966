"""The model as a function of normals that go by address, within a budget of calls."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import splitkit as sk

ROOM = 1.25
"""For a site whose number of draws varies, over the most seen. Draws beyond it are not steered."""
OFFSET = 1e-4
"""Of a point, so that no normal is 0 or equal to another, which a model may divide by."""
MOST_NUMBERS = 2_000_000
"""In one batch of calls. More take memory, and save little time."""
PROBES = 3
"""Calls that show the addresses. More find rarer sites, and cost as many calls."""
MORE_PROBES = 16
"""The same, where those calls read unlike addresses."""
NEGLIGIBLE_FAILURES = 1e-3
"""The weight of a failed call, over the probability, up to which it counts as a miss."""


class Values(NamedTuple):
    """For some points. A call that failed scores NaN."""

    scores: np.ndarray
    hits: np.ndarray
    states: Any


class Sample(NamedTuple):
    """The hits among some calls from a known law."""

    points: np.ndarray
    """A normal that was not read is NaN."""
    log_weights: np.ndarray
    """The weights sum to an estimate of the probability."""
    tapes: list[sk.Tapes]
    """In batches. They may have read normals beyond the layout."""


class OutOfCalls(Exception):
    """The search must make do with what it has."""


class Space:
    """Its layout grows as calls show more draws."""

    def __init__(self, pilot: sk.Pilot) -> None:
        self.pilot, self.rng, self.calls = pilot, pilot.rng, 0
        self.layout = sk.Layout.of({})
        self.for_answer = math.inf
        """The calls that the answer would need, with what the search has found so far."""
        self._failure: tuple[float, np.ndarray, sk.Layout] | None = None
        """The heaviest call of all samples that failed: its log weight and its normals."""

    @property
    def size(self) -> int:
        return self.layout.width

    @property
    def sites(self) -> np.ndarray:
        """For each normal, the index of its site."""
        sizes = list(self.layout.sizes.values())
        return np.arange(len(sizes)).repeat(sizes)

    @property
    def left(self) -> float:
        return self.pilot.calls_beyond(self.for_answer)

    def pay(self, calls: int) -> None:
        if calls > self.left:
            raise OutOfCalls
        self.calls += calls

    def probe(self) -> "Space":
        """Lay out the addresses that a few calls from the true law read."""
        for most in (PROBES, MORE_PROBES):
            count = int(min(max(self.left / 4, 1), most))
            tapes = self.pilot.call(np.zeros((count, 0)), layout=sk.Layout.of({})).particles.tapes()
            self.make_room(tapes)
            if (tapes.lengths == self.size).all():
                break
        return self

    def at(self, points: np.ndarray) -> Values:
        """Points far from the model's own law may fail, so that is no error yet."""
        self.pay(len(points))
        offsets = OFFSET * np.sin(np.arange(1, self.size + 1) ** 2)  # fixed, to disturb no slope
        particles, hits, _ = self.pilot.call(points + offsets, True, self.layout)
        scores = np.clip(self.scores_of(particles), -1e100, 1e100)  # so that they have differences
        return Values(scores, hits, particles.states)

    def scores_of(self, particles: sk.Particles) -> np.ndarray:
        return particles.scores

    def around(self, point: np.ndarray, step: float, normals: np.ndarray) -> Values:
        """At this point, with each of these normals in turn moved by the step. No states."""
        found = [
            self.at(point + step * (normals[some, None] == np.arange(self.size)))
            for some in self._batches(len(normals))
        ]
        scores, hits, _ = zip(*found, strict=True)
        return Values(np.concatenate(scores), np.concatenate(hits), None)

    def sample(self, law: sk.Mixture, count: int) -> Sample:
        tables, logs, tapes = [], [], []
        for some in self._batches(count):
            self.pay(len(some))
            points = law.draw(self.rng, len(some))
            particles, hits, _ = self.pilot.call(points, True, self.layout)
            counts = hits | np.isnan(particles.scores)
            table, is_hit = particles.tapes().take(counts).table(self.layout), hits[counts]
            own = -law.log_ratio(points[counts], ~np.isnan(table)) - math.log(count)
            if not is_hit.all():
                at = np.where(is_hit, -math.inf, own).argmax()
                if self._failure is None or own[at] > self._failure[0]:
                    self._failure = own[at], points[counts][at], self.layout
            tables.append(table[is_hit])
            logs.append(own[is_hit])
            tapes.append(particles.tapes().take(hits))
        return Sample(np.vstack(tables), np.concatenate(logs), tapes)

    def refuse_failures(self, log_chance: float) -> None:
        """Calls that failed are an error, unless they are far rarer than the event."""
        if self._failure and self._failure[0] > log_chance + math.log(NEGLIGIBLE_FAILURES):
            (_, point, layout), self._failure = self._failure, None
            self.pilot.call(point[None], layout=layout)

    def make_room(self, tapes: sk.Tapes, most: float = math.inf) -> np.ndarray | None:
        """For these tapes, with at most so many more normals at a site. If the layout has changed,
        return the new column of each old one."""
        old, seen = self.layout, [layout.sizes for layout in tapes.layouts()]
        sizes = old.sizes
        for site in dict.fromkeys(site for each in seen for site in each):
            counts, room = [each.get(site, 0) for each in seen], sizes.get(site, 0)
            if max(counts) > room:
                varies = max(counts) > 1 and (room or min(counts) < max(counts))
                sizes[site] = int(min(max(counts) * (ROOM if varies else 1), room + most))
        if sizes == old.sizes:
            return None
        self.layout = sk.Layout.of(sizes)
        return old.columns_in(self.layout)

    def _batches(self, count: int) -> Iterator[np.ndarray]:
        yield from np.array_split(np.arange(count), -(-count * self.size // MOST_NUMBERS) or 1)
