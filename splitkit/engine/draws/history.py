"""Keeps the draws that led to each particle, and makes a path again from them.

A path that is made again with other parameters gets the same latent normals and, where it can, the
same side of each branch. These kernels take the place of those in `steering.py`.
"""

import math
from typing import Annotated, Any

import attrs
import numpy as np

from splitkit.engine.backends.backend import Backend, KernelSource
from splitkit.engine.draws import steering
from splitkit.engine.draws.record import BRANCH, FAMILIES, SEES_ALL, Draws
from splitkit.engine.rows import enlarged
from splitkit.engine.shared import Integers, Shared, shared
from splitkit.errors import RunError
from splitkit.parts.sampler import Draw, Sampler, hooks_of

ENTRY = np.dtype([("value", float), ("code", np.int32), ("before", np.int32)], align=True)
"""A latent normal, or the chance of a branch's rarer side, negated if that is the second. `code` is
8 × the step, plus 2 × the family, plus 1 for a first side. Step 0 is the start."""
Entries = Annotated[np.ndarray, ENTRY]
MOST_ENTRIES = 2**27
ALIKE = 2.0
"""A branch whose chances have changed by more than this factor is taken for another."""
# At the end of a particle's memo:
_NEWEST, _COUNT, _STEP, _STRATUM = range(4)
_EXTRA = 4


@attrs.frozen
class Remembering(Sampler):
    """Draws as `inner` does, with room in the memo for the way back."""

    inner: Sampler

    @property
    def memo_size(self) -> int:
        return self.inner.memo_size + _EXTRA

    @property
    def components(self) -> int:
        return self.inner.components

    def provides(self) -> Any:
        return self.inner.provides()

    def begin(self, c: Draw) -> None:
        """It only marks the sampler as one that steers."""


@shared
class History(Draws):
    """A tree: each entry names the one before it."""

    entries: Entries
    size: int

    def grow(self) -> None:
        if len(self.entries) >= MOST_ENTRIES:
            raise RunError(
                f"`sensitivity` keeps a replicate's draws, and one made over {MOST_ENTRIES:,}. "
                "Use fewer `particles`."
            )
        self.entries = enlarged(self.entries)


class HistorySteering(steering.Steering):
    def __init__(self, sampler: Sampler, backend: Backend) -> None:
        assert isinstance(sampler, Remembering)
        self._sampler, self._backend, self.obstacle = sampler.inner, backend, ""
        self._memo_size, hooks = sampler.memo_size, {*hooks_of(sampler.inner)}
        shift = _note_steered_normal if hooks & {"normal", "drawn"} else _note_normal
        self._fields = self._on_comparisons(sampler, backend) | {
            **SEES_ALL,
            "decide": self._routine(_note_branch, ("branch", "taken"), History),
            "shift": self._routine(shift, ("normal", "drawn"), History),
            "begin": self._routine(_note_step, ("begin",), History),
        }

    def new_draws(self) -> Draws:
        entries = np.empty(2**14, ENTRY)
        return History(self._memo_size, self._sampler.components, entries=entries, **self._fields)


def _note_step(parts: Any, draws: History) -> None:
    at = len(draws.memo) - _EXTRA
    if draws.stratum < 0:
        draws.memo[at + _STEP] += 1
    else:
        draws.memo[at + _STRATUM] = draws.stratum
    steering.begin_step(parts, draws)


def _note_branch(parts: Any, draws: History) -> None:
    steering.decide(parts, draws)
    first, second = draws.first, draws.second
    _append(draws, first if first < second else -second, 2 * BRANCH + int(draws.is_first))


def _note_steered_normal(parts: Any, draws: History) -> None:
    steering.shift(parts, draws)
    _note_normal(parts, draws)


def _note_normal(parts: Any, draws: History) -> None:
    _append(draws, draws.z, 2 * (draws.site // 2 % FAMILIES))


def _append(draws: History, value: float, kind: int) -> None:
    if draws.size == len(draws.entries):
        draws.grow()
    memo, entry = draws.memo, draws.entries[draws.size]
    at = len(memo) - _EXTRA
    entry["value"], entry["code"] = value, 8 * int(memo[at + _STEP]) + kind
    entry["before"] = int(memo[at + _NEWEST])
    memo[at + _NEWEST], memo[at + _COUNT] = draws.size, memo[at + _COUNT] + 1
    draws.size += 1


@shared
class PathDraws(Shared):
    """The draws of some paths. Those of each are `entries[firsts[path] : ends[path]]`."""

    tree: Entries
    newest: Integers
    entries: Entries
    firsts: Integers
    ends: Integers

    def __init__(self, history: History, rows: np.ndarray) -> None:
        """Run `gather` on it next."""
        notes = rows["notes"]["values"][:, -_EXTRA:].T.astype(np.int64, order="C")
        self.strata, ends = notes[_STRATUM], np.cumsum(notes[_COUNT])
        super().__init__(
            tree=history.entries,
            newest=notes[_NEWEST],
            entries=np.empty(ends[-1], ENTRY),
            firsts=ends - notes[_COUNT],
            ends=ends,
        )


def gather(parts: Any, paths: PathDraws) -> None:
    for path in range(len(paths.newest)):
        node = paths.newest[path]
        for place in range(paths.ends[path] - 1, paths.firsts[path] - 1, -1):
            source, target = paths.tree[node], paths.entries[place]
            target["value"], target["code"] = source["value"], source["code"]
            node = source["before"]


@shared
class Retracing(Draws):
    """The particle with the root k follows `entries[firsts[k] : ends[k]]`."""

    entries: Entries
    firsts: Integers
    ends: Integers
    cursors: Integers
    """For each family, where to look for its next draw in this step."""
    step_end: int
    new_branches: int
    """How many were met that the path did not have."""


class RetracingSteering(steering.Steering):
    """Give it the `Remembering` that made the paths, whose hooks it does not use."""

    def __init__(self, sampler: Sampler, backend: Backend) -> None:
        kernels = {"decide": _same_branch, "shift": _same_normal, "begin": _same_step}
        self.obstacle = ""
        self._fields = self._on_comparisons(sampler, backend) | SEES_ALL
        self._fields |= {
            name: backend.kernel(KernelSource(kernel, Retracing))
            for name, kernel in kernels.items()
        }

    def new_draws(self) -> Draws:
        none, cursors = np.zeros(0, np.int64), np.zeros(FAMILIES, np.int64)
        arrays = {"entries": np.zeros(0, ENTRY), "firsts": none, "ends": none, "cursors": cursors}
        return Retracing(_EXTRA, 1, **arrays, **self._fields)


def _same_step(parts: Any, draws: Retracing) -> None:
    memo, first, end = draws.memo, 0, 0
    if draws.stratum < 0:
        memo[_STEP] += 1
    if draws.root < len(draws.firsts):
        first = end = draws.firsts[draws.root] + int(memo[_COUNT])
        last, limit = draws.ends[draws.root], 8 * int(memo[_STEP]) + 8
        while first < last and draws.entries[first]["code"] < limit - 8:
            first = end = first + 1
        while end < last and draws.entries[end]["code"] < limit:
            end += 1
        memo[_COUNT] = end - draws.firsts[draws.root]
    draws.step_end = end
    for family in range(FAMILIES):
        draws.cursors[family] = first


def _next_entry(draws: Retracing, family: int) -> int:
    """Its place, or -1 if the path had no more of this family in this step."""
    place = draws.cursors[family]
    while place < draws.step_end and draws.entries[place]["code"] // 2 % FAMILIES != family:
        place += 1
    draws.cursors[family] = place + 1
    return int(place) if place < draws.step_end else -1


def _same_normal(parts: Any, draws: Retracing) -> None:
    place = _next_entry(draws, draws.site // 2 % FAMILIES)
    if place >= 0:
        draws.z = draws.entries[place]["value"]


def _same_branch(parts: Any, draws: Retracing) -> None:
    place, first, second = _next_entry(draws, BRANCH), draws.first, draws.second
    if place < 0:
        draws.is_first = draws.uniform < first
        draws.new_branches += 1
        return
    rarer, was_first = draws.entries[place]["value"], draws.entries[place]["code"] % 2 == 1
    one, other = (rarer, 1 - rarer) if rarer > 0 else (1 + rarer, -rarer)
    if one < ALIKE * first < ALIKE**2 * one and other < ALIKE * second < ALIKE**2 * other:
        draws.is_first = was_first
        if (first != one) if rarer > 0 else (second != other):  # the common side is rounded
            draws.log_ratio += math.log(first / one if was_first else second / other)
    elif was_first:  # by a uniform number that would have given the same side then
        draws.is_first = draws.uniform * one < first
    else:
        draws.is_first = draws.uniform * other >= second
