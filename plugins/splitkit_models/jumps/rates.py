"""Two ways for a machine to know its rates, and to pick a jump by them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

FAN = 8
"""The children of a node in the tree of sums."""


def readers_of(reads: Sequence[Iterable[str]], fields: Mapping[str, int]) -> np.ndarray:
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


class FreshRates:
    """All are found anew in each step, so the state is no larger than its variables."""

    fields: dict[str, Any] = {}

    def prepare(self, machine: Any, firsts: Mapping[str, float]) -> None:
        pass

    def begin(self, s: Any) -> None:
        pass

    def total(self, machine: Any, s: Any, work: Any) -> float:
        return float(machine.weigh(machine.none + 1, machine.jump_count, s, work))

    def choose(self, machine: Any, u: Any, s: Any, work: Any) -> int:
        first = machine.weights_at
        return int(pick(u, work, first, first + machine.jump_count, 0.0)[0] - first)

    def follow(self, machine: Any, field: int, s: Any, work: Any) -> None:
        pass


class KeptRates:
    """The state holds them in a tree of sums, and a jump renews only those that it changes.

    Each sum is added up afresh, so none drifts. Source: Gibson and Bruck, "Efficient exact
    stochastic simulation of chemical systems with many species and many channels".
    """

    def __init__(self, reads: Sequence[Iterable[str]], fields: Mapping[str, int]) -> None:
        self.inner_nodes = max(math.ceil((len(reads) - 1) / (FAN - 1)), 1)
        self.fields = {"_rates": (float, FAN * self.inner_nodes + 1)}
        # A field past the last stands for the start, at which all are found.
        everything = {**fields, "": len(fields)}
        self.rate_readers = readers_of([[*names, ""] for names in reads], everything)
        self.first_rates = np.zeros(FAN * self.inner_nodes + 1)

    def prepare(self, machine: Any, firsts: Mapping[str, float]) -> None:
        s = type("FirstState", (), {"__slots__": (*firsts, "_rates")})()
        for name, value in {**firsts, "_rates": self.first_rates}.items():
            setattr(s, name, value)
        self.follow(machine, len(firsts), s, np.zeros(machine.work_size))

    def begin(self, s: Any) -> None:
        rates = s._rates
        for node in range(len(rates)):
            rates[node] = self.first_rates[node]

    def total(self, machine: Any, s: Any, work: Any) -> float:
        total = float(s._rates[0])
        if not total < math.inf:
            for row in range(machine.jump_count):
                machine.check_weight(row, float(s._rates[self.inner_nodes + row]))
        return total

    def choose(self, machine: Any, u: Any, s: Any, work: Any) -> int:
        node, below = 0, 0.0
        while node < self.inner_nodes:
            node, below = pick(u, s._rates, FAN * node + 1, FAN * node + FAN + 1, below)
        return node - self.inner_nodes

    def follow(self, machine: Any, field: int, s: Any, work: Any) -> None:
        """A bad rate is no error yet, since the path may end in this state."""
        rates, readers = s._rates, self.rate_readers
        for entry in range(readers[field], readers[field + 1]):
            row = int(readers[entry])
            rate = machine.weight_of(row, s, work)
            node = self.inner_nodes + row
            if rate != rates[node]:
                rates[node] = rate if rate >= 0 else math.inf
                while node:
                    node, total = (node - 1) // FAN, 0.0
                    for child in range(FAN):
                        total += float(rates[FAN * node + 1 + child])
                    rates[node] = total
