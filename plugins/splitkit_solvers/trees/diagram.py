"""A binary decision diagram as arrays, and the probabilities that follow from it.

Source: Rauzy, "New algorithms for fault trees analysis". Each sum has only positive terms, so a
tiny probability keeps its digits.
"""

import functools
import itertools
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from oxidd.bdd import BDDFunction

FALSE, TRUE = 0, 1
MOST_VALUES = 2**24
"""Held at once, for the nodes at several times. More takes fewer passes, and more memory."""
BLURRED = 1e-7
"""A difference below this share of its terms is taken apart. More is sharper, and slower."""
MOST_PAIRS = 1_000_000
"""The cap on that work. More sharpens larger trees, and delays them."""
PAIRS_PER_ROUND = 500
"""What a round itself counts for in that work. More ends a deep tree's sooner."""


class Diagram:
    """A node asks whether its leaf is down, and leads to `high` if so, or else to `low`.

    The first two nodes are FALSE and TRUE. Each other stands after those that it leads to, and
    beside the others of its level. `order` has the leaf of each level, from the root down.
    """

    def __init__(self, function: BDDFunction, order: Sequence[int]) -> None:
        self.order = np.asarray(order, int)
        table, self.root = np.array([[len(order), 0, 0], [len(order), 1, 1]]), int(function.valid())
        if function.node_level() is not None:
            table = np.vstack([table, _exported(function)])
            self.root = len(table) - 1
        self.levels, self.high, self.low = np.ascontiguousarray(table.T)
        firsts = [*np.flatnonzero(np.diff(self.levels)) + 1, len(table)]
        self._layers = [
            (self.order[self.levels[first]], slice(first, end))
            for first, end in itertools.pairwise(firsts)
        ]

    def values(self, down: np.ndarray, up: np.ndarray, end: int = TRUE) -> np.ndarray:
        """For each node, the chance of coming to `end`. The arguments have a row for each leaf."""
        values = np.zeros((len(self.levels), *down.shape[1:]))
        values[end] = 1
        for leaf, nodes in self._layers:
            values[nodes] = (
                down[leaf] * values[self.high[nodes]] + up[leaf] * values[self.low[nodes]]
            )
        return values

    def chances(self, down: np.ndarray, up: np.ndarray, end: int = TRUE) -> np.ndarray:
        """That of the root, for each column."""
        width = max(MOST_VALUES // len(self.levels), 1)
        blocks = (slice(first, first + width) for first in range(0, down.shape[1], width))
        found = [self.values(down[:, b], up[:, b], end)[self.root].copy() for b in blocks]
        return np.minimum(np.concatenate(found), 1.0)  # type: ignore[no-any-return]

    def can_reach(self, down: np.ndarray, up: np.ndarray, end: int) -> bool:
        """Whether a way leads to `end`, given whether each leaf can be down and can be up."""
        can = np.arange(len(self.levels)) == end
        for leaf, nodes in self._layers:
            can[nodes] = down[leaf] & can[self.high[nodes]] | up[leaf] & can[self.low[nodes]]
        return bool(can[self.root])

    def visits(self, down: np.ndarray, up: np.ndarray) -> np.ndarray:
        """The chance that the way from the root passes each node."""
        visits = np.zeros(len(self.levels))
        visits[self.root] = 1
        for leaf, nodes in reversed(self._layers):
            np.add.at(visits, self.high[nodes], down[leaf] * visits[nodes])
            np.add.at(visits, self.low[nodes], up[leaf] * visits[nodes])
        return visits

    def birnbaum(self, down: np.ndarray, up: np.ndarray) -> np.ndarray:
        """The slope of the root's chance in that of each leaf."""
        values, visits, slopes = self.values(down, up), self.visits(down, up), np.zeros(len(down))
        if values[self.root] > 0.5:  # differences of numbers near 1 would lose their digits
            values = -self.values(down, up, FALSE)
        inner = slice(TRUE + 1, None)
        leaves, ends = self.order[self.levels[inner]], np.array([self.high[inner], self.low[inner]])
        weights, work = visits[inner], 0
        # A slope is a weighted sum of differences of two nodes. Where round-off would blur it, both
        # nodes go on to their successors, until they are one node or their chances are far apart.
        while len(leaves):
            gaps = weights * (values[ends[0]] - values[ends[1]])
            sizes = weights * np.abs(values[ends]).max(axis=0)
            sums, scales = (np.bincount(leaves, terms, len(down)) for terms in (gaps, sizes))
            is_blurred = np.abs(slopes + sums) < BLURRED * scales
            goes_on = is_blurred[leaves] & (np.abs(gaps) < BLURRED * sizes) & (work < MOST_PAIRS)
            slopes += np.bincount(leaves[~goes_on], gaps[~goes_on], len(down))
            leaves, ends, weights = self._onward(
                leaves[goes_on], ends[:, goes_on], weights[goes_on], down, up
            )
            work += len(leaves) + PAIRS_PER_ROUND
        return slopes

    def _onward(
        self,
        tags: np.ndarray,
        pairs: np.ndarray,
        weights: np.ndarray,
        down: np.ndarray,
        up: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Asks about the first leaf of each pair of nodes, and merges pairs that come alike."""
        levels = self.levels[pairs].min(axis=0)
        asked, is_asked = self.order[levels], self.levels[pairs] == levels
        pairs = np.hstack([np.where(is_asked, way[pairs], pairs) for way in (self.high, self.low)])
        weights = np.concatenate([weights * down[asked], weights * up[asked]])
        rows, differ = np.vstack([np.tile(tags, 2), pairs]), pairs[0] != pairs[1]
        rows, places = np.unique(rows[:, differ], axis=1, return_inverse=True)
        return rows[0], rows[1:], np.bincount(places.ravel(), weights[differ], rows.shape[1])

    def cheapest(self, costs: np.ndarray) -> np.ndarray:
        """For each node, the least sum of costs of leaves that must be down to come to TRUE."""
        least = np.full(len(self.levels), np.inf)
        least[TRUE] = 0
        for leaf, nodes in self._layers:
            least[nodes] = np.minimum(costs[leaf] + least[self.high[nodes]], least[self.low[nodes]])
        return least

    def pruned(self, function: BDDFunction, kept: np.ndarray, rest: int) -> BDDFunction:
        """The function of this diagram, with the constant `rest` for each node that is not kept."""
        manager, variable = function.manager, functools.cache(function.manager.var)
        made = {FALSE: manager.false(), TRUE: manager.true()}
        kept = np.sort(kept[kept > TRUE])
        columns = (kept, self.levels[kept], self.high[kept], self.low[kept])
        for node, level, high, low in zip(*(column.tolist() for column in columns), strict=True):
            made[node] = variable(level).ite(made.get(high, made[rest]), made.get(low, made[rest]))
        return made.get(self.root, made[rest])


def _exported(function: BDDFunction) -> np.ndarray:
    """The level and both successors of each inner node. A walk from Python is five times slower."""
    with tempfile.TemporaryDirectory() as folder:
        function.manager.export_dddmp(path := Path(folder, "nodes"), [function], ascii=True)
        head, _, body = path.read_bytes().partition(b".nodes\n")
    first, _, inner = body.partition(b".end")[0].split(b"\n", 2)
    table = np.fromstring(inner, np.int32, sep=" ").reshape(-1, 4)[:, 1:]
    support = next(line for line in head.splitlines() if line.startswith(b".ids"))
    table[:, 0] = np.array(support.split()[1:], int)[table[:, 0]]
    table[:, 1:] -= 1
    if b"T" in first:
        table[:, 1:] ^= table[:, 1:] <= TRUE
    return table
