"""The probes of one or more forests, as a sample of the model's transitions.

A *node* is a state that was probed, and each node is the child of another, or a start. Any value
can be put to this sample, so the probes of earlier rounds never grow stale.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

START = -1
"""In place of a parent."""
MEMORY = 0.9
"""The share of a followed child's own label in its parent's. More carries news further in one
round, and the luck of a lineage with it."""
MOST_LUCK = 3.0
"""A cell whose nodes were followed by luck gets at most this multiple of its balanced value."""
_TINY = 1e-300


class Transitions(NamedTuple):
    # For each child that neither hit nor stopped:
    points: np.ndarray
    """The inputs of the value."""
    parents: np.ndarray
    flows: np.ndarray
    """Its weight."""
    normals: np.ndarray
    """Those that it drew first."""

    # For each node:
    children: np.ndarray
    """Its index among the children."""
    weights: np.ndarray
    hit_flows: np.ndarray
    """The weight of its children that hit."""
    generations: np.ndarray
    steps: np.ndarray
    """The most that its children made."""
    hit_normals: np.ndarray
    """The mean over its children that hit."""

    @classmethod
    def joined(cls, forests: Sequence["Transitions"]) -> "Transitions":
        if len(forests) == 1:
            return forests[0]
        shifted, nodes, children = [], 0, 0
        for forest in forests:
            parents = np.where(forest.parents == START, START, forest.parents + nodes)
            shifted.append(forest._replace(parents=parents, children=forest.children + children))
            nodes, children = nodes + len(forest.weights), children + len(forest.flows)
        return cls(*map(np.concatenate, zip(*shifted, strict=True)))

    def balanced(self, values: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """The children's values, each scaled by its cell's factor, so that the worth which flows
        into a cell is what flows out of it.

        This one solve carries news from the hits to the start, and removes any error that is
        common to a cell. Source: Bertsekas and Castañon, "Adaptive aggregation methods for infinite
        horizon dynamic programming".
        """
        count, worth, of_nodes = cells.max() + 1, self.flows * values, cells[self.children]
        later = self.parents != START
        pairs = of_nodes[self.parents[later]] * count + cells[later]
        between = np.bincount(pairs, worth[later], count**2).reshape(count, count)
        inflow = np.bincount(cells, worth, count) * (1 + 1e-9) + _TINY
        hits = np.bincount(of_nodes, self.hit_flows, count)
        # Each column is dominated by its diagonal, so the smallest entries keep their digits.
        outflow = np.linalg.solve(np.eye(count) - between / inflow, hits)
        followed = np.bincount(of_nodes, self.weights * values[self.children], count)
        factors = outflow / np.maximum(followed, inflow / MOST_LUCK)
        return np.minimum(values * factors[cells], 1.0)  # type: ignore[no-any-return]

    def labels(self, values: np.ndarray) -> np.ndarray:
        """For each node, the weighted sum over its children, who count for these values, and if
        they were followed for their own labels too. Source: Precup, Sutton and Singh, "Eligibility
        traces for off-policy policy evaluation"."""
        later, count = self.parents != START, len(self.weights)
        to_come = np.bincount(self.parents[later], (self.flows * values)[later], count)
        worth = self.hit_flows + to_come
        order = np.argsort(-self.generations, kind="stable")
        for nodes in np.split(order, np.flatnonzero(np.diff(self.generations[order])) + 1)[:-1]:
            own = self.children[nodes]
            news = worth[nodes] / self.weights[nodes] - values[own]
            np.add.at(worth, self.parents[own], MEMORY * self.flows[own] * news)
        return np.maximum(worth / self.weights, 0.0)  # type: ignore[no-any-return]
