"""Lists a state's leaves by the model's `jumps_for_listing`, far sooner than replays in Python."""

import math
from typing import Any

import numpy as np

from splitkit.engine.backends.python import proxies
from splitkit.engine.draws.lazy import ROUND_OFF
from splitkit.engine.enumeration.expansion import REAL, Expansion
from splitkit.engine.process import Process
from splitkit.engine.rows import BAD_SCORE, GOING, HIT
from splitkit.parts.chain import Chain


class ByRates:
    """It leaves a state to the replays wherever anything is amiss, and they then say what."""

    def __init__(self, process: Process) -> None:
        self._process, self._jumps_from = process, process.model.jumps_for_listing
        self._record = np.zeros(1, process.state)
        self._proxy = proxies.blank(self._record[0])
        self._targets: dict[tuple[Any, ...], int] = {}
        self._values: list[tuple[Any, ...]] = []
        """Of each node."""
        self.leaves = 0

    def list_leaves(self, x: Expansion) -> None:
        """Those of the node at the cursor."""
        self._catch_up(x)
        if x.cursor < x.roots or x.nodes[x.cursor]["standing"] != REAL:
            return
        try:
            jumps = self._jumps_from(self._values[x.cursor]) or ()
            total, known = math.fsum(rate for rate, _ in jumps), self._targets
            targets = [known.get(after) or self._add(x, after) for _, after in jumps]
        except (ArithmeticError, LookupError, ValueError):
            return
        if not 0 < total < math.inf:
            return
        first, count = x.leaf_count, len(targets)
        for depth, ((rate, _), target) in enumerate(zip(jumps, targets, strict=True), -1):
            if x.leaf_count == len(x.leaves):
                x.make_room()
            x.leaves[x.leaf_count] = rate / total, target, ROUND_OFF, depth
            x.leaf_count += 1
        node = x.nodes[x.cursor]
        node["first_leaf"], node["leaves"] = first, count
        node["rate"] = total if x.needs_rates else math.nan
        self.leaves += count

    def _catch_up(self, x: Expansion) -> None:
        """With the nodes that replays have found."""
        for index in range(len(self._values), x.count):
            self._values.append(values := x.words.view(self._record.dtype)[index].item())
            if index >= x.roots and x.nodes[index]["standing"] == REAL:
                self._targets[values] = index

    def _add(self, x: Expansion, values: tuple[Any, ...]) -> int:
        model, event, s = self._process.model, self._process.event_test, self._proxy
        for name, value in zip(s.__slots__, values, strict=True):
            object.__setattr__(s, name, value)
        if (ending := event.conclude(s, model, event.test(s, model), math.inf)) >= BAD_SCORE:
            raise ValueError
        target = x.count if ending == GOING else Chain.HIT if ending == HIT else Chain.MISS
        if ending == GOING:
            if x.count == len(x.nodes):
                x.make_room()
            self._record[0], width = values, len(x.current)
            x.words[target * width : (target + 1) * width] = self._record.view(np.int64)
            x.nodes[target], x.count = (0.0, math.nan, 0, 0, REAL), target + 1
            self._values.append(values)
        self._targets[values] = target
        return target
