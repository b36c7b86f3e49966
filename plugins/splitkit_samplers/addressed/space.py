"""The model as a function of normals that go by address."""

import math

import numpy as np

import splitkit as sk
from splitkit_samplers.regions.space import OutOfCalls, Space, Values

ROOM = 1.25
"""For a site whose number of draws varies, over the most seen. Draws beyond it are not steered."""
OFFSET = 1e-4
"""Of a point, so that no normal is 0 or equal to another, which a model may divide by."""
MOST_NUMBERS = 2_000_000
"""In one batch of calls. More take memory, and save little time."""


class AddressedSpace(Space):
    """Its layout grows as calls show more draws."""

    def __init__(self, pilot: sk.Pilot) -> None:
        self._pilot, self.rng, self.calls = pilot, pilot.rng, 0
        self.layout, self.size = sk.Layout.of({}), 0

    @property
    def sites(self) -> np.ndarray:
        """For each normal, the index of its site."""
        sizes = list(self.layout.sizes.values())
        return np.arange(len(sizes)).repeat(sizes)

    def _values(self, points: np.ndarray) -> Values:
        """By the same offset each time, so that slopes are not disturbed."""
        return super()._values(points + OFFSET * np.sin(np.arange(1, self.size + 1) ** 2))

    def pay(self, calls: int) -> None:
        if calls > self.left:
            raise OutOfCalls
        self.calls += calls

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
        self.size = self.layout.width
        return old.columns_in(self.layout)  # type: ignore[no-any-return]

    def sample(
        self, law: sk.Mixture, count: int
    ) -> list[tuple[sk.Particles, np.ndarray, np.ndarray]]:
        """In batches: the calls, which of them hit, and the log of each one's weight."""
        batches = []
        for size in map(len, np.array_split(range(count), -(-count * self.size // MOST_NUMBERS))):
            self.pay(size)
            particles, hits, _ = self._pilot.call(
                points := law.draw(self.rng, size), True, self.layout
            )
            counts = hits | np.isnan(particles.scores)
            read = ~np.isnan(particles.tapes().take(counts).table(self.layout))
            log_weights = np.full(size, -math.inf)
            log_weights[counts] = -law.log_ratio(points[counts], read) - math.log(count)
            batches.append((particles, hits, log_weights))
        return batches
