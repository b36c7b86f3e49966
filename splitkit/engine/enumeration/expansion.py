"""Lists the leaves of states, and keeps each new state once. It sees a state as a row of words."""

import math
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np

from splitkit.engine.draws.lazy import rate_of_delay
from splitkit.engine.draws.record import NO_CELL
from splitkit.engine.enumeration.allowance import Allowance
from splitkit.engine.enumeration.crosscheck import is_early, is_new_kind
from splitkit.engine.enumeration.script import Script, shared_branches, turn_to_next_leaf
from splitkit.engine.propagation.particle_batch import ParticleBatch
from splitkit.engine.rows import BAD_SCORE, BAD_STATE, GOING, HIT, enlarged
from splitkit.engine.shared import Integers, Routine, Shared, shared
from splitkit.parts.chain import Chain

NODE = np.dtype(
    [
        *((name, float) for name in ("flow", "rate")),
        ("first_leaf", np.int64),
        *((name, np.int32) for name in ("leaves", "standing")),
    ]
)
"""A state that has no leaves yet is on the frontier. `flow` is about its number of visits."""
REAL, DOUBTFUL, BARRED = range(3)
"""A state's standing. Only slivers are known to lead to a doubtful one, so what goes wrong there is
no fault of the model. The state is then barred, and stays beyond the chain."""
LEAF = np.dtype(
    [("chance", float), ("target", np.int32), ("slack", np.float32), ("depth", np.int16)]
)
"""`slack` is the share of the chance that round-off may have changed."""
OF_SLIVER = -2
"""In place of a depth."""
MAX_LEAVES, LARGEST_CUT = 2**13, 1e-9
_MIX = -7046029254386353131
_HIT, _MISS, _BEYOND = Chain.HIT, Chain.MISS, Chain.BEYOND

_CONTINUOUS, _PLAIN_DRAW, _NOT_EXPONENTIAL, _TOO_MANY_LEAVES, _USES_TIME, FAULT = range(1, 7)
OBSTACLES = ("", "continuous", "plain draw", "not exponential", "too many leaves", "uses time")


@shared
class Expansion(Shared):
    batch: ParticleBatch
    """It has one particle, whose state is `current`."""
    current: Integers
    replay: Routine
    script: Script
    time_word: int
    counts_steps: bool
    needs_rates: bool
    needs_start_at_zero: bool
    is_by_rates: bool
    kinds: Annotated[np.ndarray, np.dtype(np.int8)]
    """Those of the leaves that Python has made too. It is empty if Python makes them all."""

    roots: int
    """The first states stand for the start, and no leaf leads to them."""
    words: Integers
    nodes: Annotated[np.ndarray, NODE]
    count: int
    table: Annotated[np.ndarray, np.dtype(np.int32)]
    """A hash table of the states' indices, with 0 for none."""
    listed: int
    leaves: Annotated[np.ndarray, LEAF]
    leaf_count: int

    cursor: int
    end: int
    least_flow: float
    expanded: int
    most_expanded: int
    most_bytes: int
    obstacle: int

    def __init__(
        self,
        compare: Callable[[np.ndarray, Script], None] | None,
        allowance: Allowance | None,
        by_rates: Any,
        **fields: Any,
    ) -> None:
        super().__init__(is_by_rates=by_rates is not None, **fields)
        self.compare, self.allowance, self.by_rates = compare, allowance, by_rates

    def list_by_rates(self) -> None:
        self._check_allowance()
        self.by_rates.list_leaves(self)

    def _check_allowance(self) -> None:
        if self.allowance:
            replayed, by_rates = self.batch.steps + self.script.decisions, self.by_rates
            self.allowance.check(replayed, by_rates and by_rates.leaves, self.expanded, self.count)

    def crosscheck(self) -> None:
        assert self.compare is not None
        width = len(self.current)
        words = self.words[self.cursor * width : (self.cursor + 1) * width]
        self.compare(words.view(self.batch.states.dtype), self.script)

    def guard(self, replay: Routine, batch: ParticleBatch) -> None:
        """An error at a time or in a state that the model may never have is not the model's."""
        self._check_allowance()
        try:
            replay(batch)
        except Exception:
            is_doubtful = self.script.is_sliver or self.nodes[self.cursor]["standing"] != REAL
            if not (is_doubtful or (self.script.hides_time and self.script.has_used_time)):
                raise
            batch.rows["ending"] = BAD_STATE

    def make_room(self) -> None:
        if self.leaf_count == len(self.leaves):
            self.leaves = enlarged(self.leaves)
        if self.count == len(self.nodes):
            self.words, self.nodes = enlarged(self.words), enlarged(self.nodes)
            self.table, self.listed = np.zeros(2 * len(self.table), np.int32), self.roots


def size_in_bytes(x: Expansion) -> int:
    """With what solving will take."""
    return x.count * (8 * len(x.current) + 48) + 40 * x.leaf_count


def expand(parts: Any, x: Expansion) -> None:
    """Those on the frontier with enough flow, from the cursor to `end`, new ones included."""
    while x.cursor < min(x.count, x.end) and x.expanded < x.most_expanded and not x.obstacle:
        node = x.nodes[x.cursor]
        if not node["leaves"] and node["flow"] >= x.least_flow and node["standing"] != BARRED:
            if size_in_bytes(x) > x.most_bytes and x.cursor >= x.roots:
                return
            if x.is_by_rates:
                x.list_by_rates()
            while not (x.nodes[x.cursor]["leaves"] or _list_leaves(x, x.cursor) or x.obstacle):
                x.script.cut *= 1e10  # steps with many independent branches
                x.obstacle = _TOO_MANY_LEAVES if x.script.cut > LARGEST_CUT else 0
            if x.obstacle and x.nodes[x.cursor]["standing"] == DOUBTFUL:
                _bar(x, x.cursor)
            _spread_flow(x, x.cursor)
            x.expanded += 1
        x.cursor += 1


def _bar(x: Expansion, state: int) -> None:
    node = x.nodes[state]
    x.leaf_count, x.obstacle, node["leaves"], node["standing"] = node["first_leaf"], 0, 0, BARRED


def _list_leaves(x: Expansion, state: int) -> bool:
    script, first = x.script, x.leaf_count
    script.length = 0
    x.nodes[state]["first_leaf"], x.nodes[state]["rate"] = first, math.nan
    while x.leaf_count - first < MAX_LEAVES:
        depth = shared_branches(script)
        target = _replayed_leaf(x, state, depth)
        if x.leaf_count == len(x.leaves):
            x.make_room()
        leaf = x.leaves[x.leaf_count]
        leaf["chance"] = script.chance
        leaf["slack"] = min(script.slack / (script.chance or 1), 1e30)
        leaf["target"], leaf["depth"] = target, OF_SLIVER if script.is_sliver else depth
        x.leaf_count += 1
        if x.obstacle or not turn_to_next_leaf(script):
            x.nodes[state]["leaves"] = x.leaf_count - first
            return True
    x.leaf_count = first
    return False


def _replayed_leaf(x: Expansion, state: int, depth: int) -> int:
    batch, script, width = x.batch, x.script, len(x.current)
    row, track = batch.rows[0], batch.tracks[0]
    for index in range(width):
        x.current[index] = x.words[state * width + index]
    row["ending"], row["parent"], track["steps_left"] = GOING, state, 1
    batch.cursor, counter = 0, track["stream"][3]
    x.replay(batch)
    if script.is_cut:
        return _BEYOND
    obstacle = _PLAIN_DRAW if track["stream"][3] != counter else _obstacle_in_replay(x, state)
    if obstacle:
        x.obstacle = 0 if script.is_sliver else obstacle
        return _BEYOND
    if script.hides_time:
        x.current[x.time_word] = 0
    is_real = x.nodes[state]["standing"] == REAL and not script.is_sliver
    is_checked = is_real and len(x.kinds) > 0 and state >= x.roots
    if is_checked and (is_new_kind(x, state, depth, int(row["ending"])) or is_early(x)):
        x.crosscheck()
    if row["ending"] != GOING or (row["time"] == math.inf and not x.needs_rates):
        return _HIT if row["ending"] == HIT else _MISS
    target = _index_of_current(x)
    if is_real:
        x.nodes[target]["standing"] = REAL
    return target


def _obstacle_in_replay(x: Expansion, state: int) -> int:
    script, row = x.script, x.batch.rows[0]
    if script.hides_time and script.has_used_time:
        return _USES_TIME
    if script.latents:
        return _CONTINUOUS
    if row["ending"] >= BAD_SCORE:
        return FAULT
    if state < x.roots:
        return _USES_TIME if x.needs_start_at_zero and row["time"] != 0 else 0
    if x.counts_steps and script.hides_time and script.fixed_delay != 0:
        return _USES_TIME
    return _NOT_EXPONENTIAL if x.needs_rates and not _has_one_rate(x, state) else 0


def _has_one_rate(x: Expansion, state: int) -> bool:
    """Whether the delay is exponential, with the same rate as on the state's other leaves."""
    script, node = x.script, x.nodes[state]
    rate = 0.0 if script.fixed_delay == math.inf else math.nan
    if script.delay_cell != NO_CELL and script.fixed_delay == 0:
        rate = rate_of_delay(script)
    if rate != rate or abs(abs(node["rate"]) - abs(rate)) > 1e-14 * abs(rate):
        return False
    node["rate"] = rate
    return True


def _spread_flow(x: Expansion, state: int) -> None:
    node, onward = x.nodes[state], 0.0
    places = range(node["first_leaf"], node["first_leaf"] + node["leaves"])
    for place in places:
        onward += x.leaves[place]["chance"] * (x.leaves[place]["target"] != state)
    for place in places:
        leaf = x.leaves[place]
        if leaf["target"] >= 0 and leaf["target"] != state:
            x.nodes[leaf["target"]]["flow"] += node["flow"] * leaf["chance"] / onward


def _index_of_current(x: Expansion) -> int:
    if x.count == len(x.nodes):
        x.make_room()
    width = len(x.current)
    while x.listed < x.count:  # the table has grown
        x.table[_place_of(x, x.words[x.listed * width : (x.listed + 1) * width])] = x.listed
        x.listed += 1
    place = _place_of(x, x.current)
    if not x.table[place]:
        for index in range(width):
            x.words[x.count * width + index] = x.current[index]
        node = x.nodes[x.count]
        node["flow"], node["leaves"], node["standing"] = 0.0, 0, DOUBTFUL
        x.table[place] = x.count
        x.count = x.listed = x.count + 1
    return int(x.table[place])


def _place_of(x: Expansion, words: Any) -> int:
    """Where the state stands in the table, or would. The products are meant to wrap round."""
    digest, width, table = 0, len(words), x.table
    for index in range(width):
        digest = (digest ^ int(words[index])) * _MIX
        digest ^= digest >> 32
    place = (digest * _MIX >> 24) & (len(table) - 1)
    while table[place]:
        index = 0
        while index < width and x.words[table[place] * width + index] == words[index]:
            index += 1
        if index == width:
            break
        place = (place + 1) & (len(table) - 1)
    return int(place)
