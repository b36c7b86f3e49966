"""Two ways for a machine to know its rates, and to pick a jump by them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

ARITY = 8
"""The children of a node in the tree of sums."""
TINY_SHARE = 2.0**-32
"""A weight below this share of the sum before it has lost most of its digits in their sum."""


def dependency_graph(reads: Sequence[Iterable[str]], fields: Mapping[str, int]) -> np.ndarray:
    """Those that read the field f are listed in this array from its entry f to its entry f + 1."""
    readers: list[list[int]] = [[] for _ in fields]
    for reader, names in enumerate(reads):
        for name in names:
            if name in fields:
                readers[fields[name]].append(reader)
    starts = len(fields) + 1 + np.cumsum([0, *map(len, readers)])
    return np.array([*starts, *(reader for some in readers for reader in some)], np.int64)


def pick(u: Any, weights: Any, first: int, last: int, below: float) -> tuple[int, float]:
    """The entry in whose share `u` falls, and the sum before it. It is never one of weight 0."""
    chosen, share = first, 0.0
    for index in range(first, last):
        weight = float(weights[index])
        if weight > 0:
            if share > 0 and u < below + share:
                break
            chosen, below, share = index, below + share, weight
    return chosen, below


def has_tiny(weights: Any, first: int, last: int, below: float) -> bool:
    found = False
    for index in range(first, last):
        weight = float(weights[index])
        found |= (weight > 0) & (weight < TINY_SHARE * below)
        below += weight
    return found


def pick_tiny_first(u: Any, weights: Any, first: int, last: int) -> tuple[int, float]:
    """As `pick`, but in bands of size from the smallest up, so that each keeps its chance."""
    total, least = 0.0, math.inf
    for index in range(first, last):
        weight = float(weights[index])
        total, least = total + weight, weight if 0 < weight < least else least
    floor, ceiling = 0.0, total
    while TINY_SHARE * ceiling >= least:
        ceiling *= TINY_SHARE
    chosen, below, share = first, 0.0, 0.0
    while floor < total:
        for index in range(first, last):
            weight = float(weights[index])
            if floor < weight <= ceiling:
                if share > 0 and u < below + share:
                    return chosen, below
                chosen, below, share = index, below + share, weight
        floor, ceiling = ceiling, ceiling / TINY_SHARE
    return chosen, below


def pick_among(u: Any, weights: Any, first: int, count: int, may_be_stiff: bool) -> int:
    """The place among so many weights, for a `u` that is uniform up to their sum."""
    if may_be_stiff and has_tiny(weights, first, first + count, 0.0):
        return pick_tiny_first(u, weights, first, first + count)[0] - first
    return pick(u, weights, first, first + count, 0.0)[0] - first


class RecomputedRates:
    """All are found anew in each step, so the state is no larger than its variables."""

    fields: dict[str, Any] = {}

    def prepare(self, machine: Any, initial: Mapping[str, float]) -> None:
        pass

    def begin(self, s: Any) -> None:
        pass

    def total(self, machine: Any, s: Any, work: Any) -> float:
        return float(machine.compute_weights(machine.none + 1, machine.jump_count, s, work))

    def choose(self, machine: Any, total: float, s: Any, rng: Any, work: Any) -> int:
        first, count = int(machine.weights_at), machine.jump_count
        return pick_among(rng.random() * total, work, first, count, machine.may_be_stiff)

    def refresh(self, machine: Any, field: int, s: Any, work: Any) -> None:
        pass


class RateTree:
    """The state holds them in a tree of sums, and a jump renews only those that it changes.

    Each sum is added up afresh, so none drifts. Source: Gibson and Bruck, "Efficient exact
    stochastic simulation of chemical systems with many species and many channels".
    """

    def __init__(self, reads: Sequence[Iterable[str]], fields: Mapping[str, int]) -> None:
        self.inner_nodes = max(math.ceil((len(reads) - 1) / (ARITY - 1)), 1)
        self.fields = {"_rates": (float, ARITY * self.inner_nodes + 1)}
        # A field past the last stands for the start, at which all are found.
        everything = {**fields, "": len(fields)}
        self.rate_readers = dependency_graph([[*names, ""] for names in reads], everything)
        self.initial_rates = np.zeros(ARITY * self.inner_nodes + 1)

    def prepare(self, machine: Any, initial: Mapping[str, float]) -> None:
        s = type("FirstState", (), {"__slots__": (*initial, "_rates")})()
        for name, value in {**initial, "_rates": self.initial_rates}.items():
            setattr(s, name, value)
        self.refresh(machine, len(initial), s, np.zeros(machine.work_size))

    def begin(self, s: Any) -> None:
        rates = s._rates
        for node in range(len(rates)):
            rates[node] = self.initial_rates[node]

    def total(self, machine: Any, s: Any, work: Any) -> float:
        total = float(s._rates[0])
        if not total < math.inf:
            for row in range(machine.jump_count):
                machine.check_weight(row, float(s._rates[self.inner_nodes + row]))
        return total

    def choose(self, machine: Any, total: float, s: Any, rng: Any, work: Any) -> int:
        rates, node, below = s._rates, 0, 0.0
        u = rng.random() * total  # alone, since in a tuple it would be no branch
        while node < self.inner_nodes:
            first = ARITY * node + 1
            if machine.may_be_stiff and has_tiny(rates, first, first + ARITY, below):
                u = rng.random() * float(rates[node])  # a new one, with no sum before it
                node, below = pick_tiny_first(u, rates, first, first + ARITY)
            else:
                node, below = pick(u, rates, first, first + ARITY, below)
        return node - self.inner_nodes

    def refresh(self, machine: Any, field: int, s: Any, work: Any) -> None:
        """A bad rate is no error yet, since the path may end in this state."""
        rates, readers = s._rates, self.rate_readers
        for entry in range(readers[field], readers[field + 1]):
            row = int(readers[entry])
            rate = machine.weight_of(row, s, work)
            node = self.inner_nodes + row
            if rate != rates[node]:
                rates[node] = rate if rate >= 0 else math.inf
                while node:
                    node, total = (node - 1) // ARITY, 0.0
                    for child in range(ARITY):
                        total += float(rates[ARITY * node + 1 + child])
                    rates[node] = total
