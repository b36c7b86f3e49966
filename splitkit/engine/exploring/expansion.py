"""Lists the leaves of states, and keeps each new state once. It sees a state as a row of words."""

import enum
import math
from typing import Annotated, Any

import numpy as np

from splitkit.engine.draws.quantiles import exponential_at
from splitkit.engine.exploring.script import Script, turn_to_next_leaf
from splitkit.engine.propagation.wave import Wave
from splitkit.engine.rows import BAD_SCORE, GOING, HIT, enlarged
from splitkit.engine.shared import Integers, Routine, Shared, shared
from splitkit.parts import chain

NODE = np.dtype([("flow", float), ("rate", float), ("first_leaf", np.int64), ("leaves", np.int64)])
"""A state that has no leaves yet is on the frontier. `flow` is about its number of visits."""
LEAF = np.dtype([("chance", float), ("target", np.int32), ("depth", np.int32)])
MAX_LEAVES, LARGEST_CUT = 2**13, 1e-9
ALWAYS_PROBED, THEN_ONE_IN = 2000, 16
PROBE, FAR_PROBE = 7.0, 20.0
"""Latent normals. At the first, a delay made from a uniform number still has its digits. The second
has a tail of 3e-89, and finds a rare timeout."""
SPREAD_PROBES, GOLDEN = 4, (5**0.5 - 1) / 2
_MIX = -7046029254386353131
_HIT, _MISS, _BEYOND = chain.HIT, chain.MISS, chain.BEYOND


class Obstacle(enum.IntEnum):
    NONE = 0
    CONTINUOUS = 1
    PLAIN_DRAW = 2
    NOT_EXPONENTIAL = 3
    TOO_MANY_LEAVES = 4
    FAULT = 5
    LATE_START = 6


_, _CONTINUOUS, _PLAIN_DRAW, _NOT_EXPONENTIAL, _TOO_MANY_LEAVES, _FAULT, _LATE_START = map(
    int, Obstacle
)


@shared
class Expansion(Shared):
    wave: Wave
    """It has one particle, whose state is `current`."""
    current: Integers
    replay: Routine
    script: Script
    time_word: int
    keeps_time: bool
    allows_time_draw: bool
    needs_rates: bool
    needs_start_at_zero: bool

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
    seen: Integers
    """The successor of the leaf at hand."""

    cursor: int
    end: int
    least_flow: float
    expanded: int
    most_expanded: int
    most_bytes: int
    obstacle: int

    def make_room(self) -> None:
        if self.leaf_count == len(self.leaves):
            self.leaves = enlarged(self.leaves)
        if self.count == len(self.nodes):
            self.words, self.nodes = enlarged(self.words), enlarged(self.nodes)
            self.table, self.listed = np.zeros(2 * len(self.table), np.int32), self.roots


def size_in_bytes(x: Expansion) -> int:
    """With what solving will take."""
    return x.count * (8 * len(x.current) + 48) + 36 * x.leaf_count


def expand(parts: Any, x: Expansion) -> None:
    """Those on the frontier with enough flow, from the cursor to `end`, new ones included."""
    while x.cursor < min(x.count, x.end) and x.expanded < x.most_expanded and not x.obstacle:
        node = x.nodes[x.cursor]
        if not node["leaves"] and node["flow"] >= x.least_flow:
            if size_in_bytes(x) > x.most_bytes and x.cursor >= x.roots:
                return
            while not _list_leaves(x, x.cursor) and not x.obstacle:
                x.script.cut *= 1e10  # steps with many independent branches
                x.obstacle = _TOO_MANY_LEAVES if x.script.cut > LARGEST_CUT else 0
            _spread_flow(x, x.cursor)
            x.expanded += 1
        x.cursor += 1


def _list_leaves(x: Expansion, state: int) -> bool:
    script, first = x.script, x.leaf_count
    script.length = 0
    x.nodes[state]["first_leaf"], x.nodes[state]["rate"] = first, math.nan
    while x.leaf_count - first < MAX_LEAVES:
        depth = script.length - 1
        target = _replayed_leaf(x, state)
        if x.leaf_count == len(x.leaves):
            x.make_room()
        leaf = x.leaves[x.leaf_count]
        leaf["chance"], leaf["target"], leaf["depth"] = script.chance, target, depth
        x.leaf_count += 1
        if x.obstacle or not turn_to_next_leaf(script):
            x.nodes[state]["leaves"] = x.leaf_count - first
            return True
    x.leaf_count = first
    return False


def _replayed_leaf(x: Expansion, state: int) -> int:
    ending, script = _replay(x, state, 0.0), x.script
    delay, latents = float(x.wave.rows[0]["time"]), script.latents
    if script.is_cut or x.obstacle:
        return _BEYOND
    for index in range(len(x.seen)):
        x.seen[index] = x.current[index]
    if latents and not (x.allows_time_draw and latents == 1 and delay > 0 and state >= x.roots):
        x.obstacle = _CONTINUOUS
    elif latents and delay < math.inf and (x.needs_rates or _is_probed_fully(x)):
        delay = _probed(x, state, ending, delay)
    if x.needs_rates:
        _note_rate(x, state, delay, latents)
    if x.needs_start_at_zero and state < x.roots and delay and not x.obstacle:
        x.obstacle = _LATE_START
    if ending != GOING or (delay == math.inf and not x.needs_rates):
        return _HIT if ending == HIT else _MISS
    return _index_of_seen(x)


def _replay(x: Expansion, state: int, z: float) -> int:
    wave, width = x.wave, len(x.current)
    row, track = wave.rows[0], wave.tracks[0]
    for index in range(width):
        x.current[index] = x.words[state * width + index]
    row["ending"], row["parent"], track["steps_left"] = GOING, state, 1
    x.script.forced_z, wave.cursor, counter = z, 0, track["stream"][3]
    x.replay(wave)
    if not x.keeps_time:
        x.current[x.time_word] = 0
    if row["ending"] >= BAD_SCORE or track["stream"][3] != counter:
        x.obstacle = _FAULT if row["ending"] >= BAD_SCORE else _PLAIN_DRAW
    return int(row["ending"])


def _is_probed_fully(x: Expansion) -> bool:
    return x.expanded < ALWAYS_PROBED or x.expanded % THEN_ONE_IN == 0


def _probed(x: Expansion, state: int, ending: int, delay: float) -> float:
    """Check that the latent normal moves only the time. A delay that falls with it is negated."""
    sign, has_moved = 0.0, False
    is_known = x.nodes[state]["rate"] == x.nodes[state]["rate"]
    if is_known and not _is_probed_fully(x):
        return math.copysign(delay, x.nodes[state]["rate"])
    for z in (-PROBE, PROBE):
        if not _is_same_leaf(x, state, ending, z):
            x.obstacle = _CONTINUOUS
            return delay
        has_moved = has_moved or x.wave.rows[0]["time"] != delay
        ratio = x.wave.rows[0]["time"] / delay * exponential_at(0.0)
        sign = sign or (1.0 if ratio < 1 else -1.0)
        if x.needs_rates and not abs(ratio / exponential_at(sign * z) - 1) < 1e-3:
            x.obstacle = _NOT_EXPONENTIAL
    if not x.obstacle and _is_probed_fully(x):
        work = x.wave.steps, x.script.decisions
        if not (has_moved and _is_same_elsewhere(x, state, ending)):
            x.obstacle = _CONTINUOUS
        x.wave.steps, x.script.decisions = work  # so that no budget depends on this check
    return sign * delay


def _is_same_elsewhere(x: Expansion, state: int, ending: int) -> bool:
    """Far out, and at points from -4 to 4 that fill that range from one leaf to the next."""
    for z in (-FAR_PROBE, FAR_PROBE):
        if not _is_same_leaf(x, state, ending, z):
            return False
    for probe in range(SPREAD_PROBES if x.expanded < ALWAYS_PROBED else 0):
        share = (SPREAD_PROBES * x.leaf_count + probe) * GOLDEN % 1
        if not _is_same_leaf(x, state, ending, 8 * share - 4):
            return False
    return True


def _is_same_leaf(x: Expansion, state: int, ending: int, z: float) -> bool:
    """Whether the last replay is repeated at this latent normal, apart from its time."""
    script = x.script
    depth, chance = script.depth, script.chance
    is_same = _replay(x, state, z) == ending and script.depth == depth
    for index in range(len(x.seen)):
        is_same = is_same and x.seen[index] == x.current[index]
    return is_same and script.chance == chance and script.latents == 1


def _note_rate(x: Expansion, state: int, delay: float, latents: int) -> None:
    node = x.nodes[state]
    if state < x.roots:
        is_sound = delay == 0
    else:
        rate = exponential_at(0.0) / delay
        is_sound = (latents > 0 or rate == 0) and not abs(node["rate"] - rate) > 1e-9 * abs(rate)
        node["rate"] = rate
    if not (is_sound or x.obstacle):
        x.obstacle = _NOT_EXPONENTIAL


def _spread_flow(x: Expansion, state: int) -> None:
    node, onward = x.nodes[state], 0.0
    places = range(node["first_leaf"], node["first_leaf"] + node["leaves"])
    for place in places:
        onward += x.leaves[place]["chance"] * (x.leaves[place]["target"] != state)
    for place in places:
        leaf = x.leaves[place]
        if leaf["target"] >= 0 and leaf["target"] != state:
            x.nodes[leaf["target"]]["flow"] += node["flow"] * leaf["chance"] / onward


def _index_of_seen(x: Expansion) -> int:
    if x.count == len(x.nodes):
        x.make_room()
    width = len(x.seen)
    while x.listed < x.count:  # the table has grown
        x.table[_place_of(x, x.words[x.listed * width : (x.listed + 1) * width])] = x.listed
        x.listed += 1
    place = _place_of(x, x.seen)
    if not x.table[place]:
        for index in range(width):
            x.words[x.count * width + index] = x.seen[index]
        x.nodes[x.count]["flow"], x.nodes[x.count]["leaves"] = 0.0, 0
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
