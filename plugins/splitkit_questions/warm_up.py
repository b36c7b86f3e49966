"""Finds how many steps a model takes to forget its start, and a set of its typical states.

The paths are doubled in length until, in their second half, no field drifts or remembers its value
of a while before. Fields that only count, or that keep a time of day, are left out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

import splitkit as sk
from splitkit.questions import columns_of, names_in
from splitkit_questions.long_paths import TARGET, LongPaths

FIRST_STEPS, LOOKS, LAG = 64, 32, 8
MOST_MEMORY, CLEAR = 0.18, 4.0
"""The correlation over `LAG` looks that counts as forgotten, and a drift in standard errors."""
MOST_COLUMNS, COLUMNS_OF_HOME = 400, 60
NEAR, NOT_FAR = 0.55, 0.75
"""The shares of the time for which the target's fields, and all fields, count as typical."""
TIME_DEPENDENT = (
    "the model's step or this condition depends on the time `t`, so there is no long run. "
    "Keep a periodic phase, or the time left until an event, in a field of its own."
)

Columns = dict[str, np.ndarray]


class WarmUp(NamedTuple):
    steps: int
    unsettled: list[str]
    """The fields that had not settled when the search gave up."""
    is_common: bool
    """Whether so many paths hit that the search ended."""
    is_timeless: bool = False
    """Whether `t` may be set back to 0."""
    typical: str = "false"
    """A condition that holds for about half of the time."""


def find_warm_up(paths: LongPaths, target: sk.Formula) -> WarmUp:
    simulator, count, ends_at_hit = paths.simulator, len(paths.paths), paths.ends_at_hit
    most = 2**13 if simulator.steps_in_python else 2**18
    reads = names_in(target, simulator.model)
    first, steps = _numbers(paths), FIRST_STEPS
    paths.walk(steps)
    while True:
        before, looks = np.count_nonzero(paths.is_away), []
        for _ in range(LOOKS):
            paths.walk(steps // LOOKS)
            looks.append(_numbers(paths))
        alive = ~(paths.is_away & ends_at_hit)
        if ends_at_hit and (count - alive.sum() - before > count / 30 or alive.sum() < count / 8):
            return WarmUp(steps, [], True)
        columns = _columns(np.array(looks)[:, alive])
        times = columns.pop("t")
        if not (times[-1] > times[0]).any():
            raise sk.InputError("the model's time `t` does not advance.")
        clocks = {name for name, values in columns.items() if _keeps_time(values, times)}
        counters = {name for name, values in columns.items() if _only_counts(values)} - clocks
        if "t" not in reads:
            clocks, counters = (
                {n for n in ns if _field(n) not in reads} for ns in (clocks, counters)
            )
        idle = clocks | (counters if _have_no_effect(paths, counters, first) else set())
        starts = _columns(first)
        unsettled = [
            n for n, v in columns.items() if n not in idle and not _is_steady(v, starts[n])
        ]
        if not unsettled or steps >= most:
            break
        steps *= 2
    is_timeless = not clocks and not sk.form_of(simulator.model).is_black_box
    if is_timeless and not _have_no_effect(paths, {"t"}, first):
        raise sk.InputError(TIME_DEPENDENT)
    typical = _typical(paths, steps, [name for name in columns if name not in idle], reads)
    return WarmUp(steps, unsettled, False, is_timeless, typical)


def _numbers(paths: LongPaths) -> np.ndarray:
    """A copy of the states, without a black box's objects."""
    return np.array(paths.paths.particles().states)


def _columns(states: np.ndarray) -> Columns:
    return columns_of(states, MOST_COLUMNS)


def _field(column: str) -> str:
    return column.partition("[")[0]


def _keeps_time(values: np.ndarray, times: np.ndarray) -> bool:
    """Whether it moves along with `t`, but for a value such as inf that stands for "never"."""
    is_set = (np.abs(values * 1.0 - times) < times) & (values > 0)
    if is_set.sum() < LOOKS // 2 or values.dtype == bool:
        return False
    return bool(np.std(values[is_set] - times[is_set]) < 0.5 * np.std(values[is_set]))


def _only_counts(values: np.ndarray) -> bool:
    rises, falls = (values[1:] > values[:-1]).any(), (values[1:] < values[:-1]).any()
    return bool(rises != falls)


def _have_no_effect(paths: LongPaths, names: set[str], first: np.ndarray) -> bool:
    """Whether the other fields go the same way if these are set back to how they began."""
    if not names or paths.paths.states.dtype.hasobject:
        return True
    kept, ends = paths.paths.take(np.arange(len(first))), []
    kept.steps_left[:] = FIRST_STEPS
    set_back = kept.twins()
    for name in names:
        _columns(set_back.states)[name][...] = _columns(first)[name]
    end = TARGET if paths.ends_at_hit else np.inf  # it may have no step after that
    for own in (kept, set_back):
        began = own.states["t"].copy()
        own.advance(np.flatnonzero(own.scores < end), high=end)
        others = [
            values for name, values in _columns(own.states).items() if name not in {*names, "t"}
        ]
        ends.append(np.array([own.scores, own.states["t"] - began, *others], float))
    return bool(np.allclose(ends[0], ends[1], rtol=1e-4, atol=1e-7, equal_nan=True))


def _is_steady(values: np.ndarray, starts: np.ndarray) -> bool:
    """`values` has a row for each look, and a column for each path."""
    values, starts = (np.nan_to_num(v.astype(float)).clip(-1e300, 1e300) for v in (values, starts))
    travelled = abs(float(np.median(values) - np.median(starts)))
    if np.ptp(values) <= 1e-6 * min(travelled, 1e6):
        return True
    _, members, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2)[members].reshape(values.shape)
    ranks = (ranks - ranks.mean()) / ranks.std()
    for seen in (ranks, np.abs(ranks)):  # the spread may settle later than the middle
        gaps = seen[-LAG:].mean(axis=0) - seen[:LAG].mean(axis=0)
        own = seen - seen.mean(axis=1)[:, None]
        if abs(gaps.mean()) > max(CLEAR * gaps.std() / np.sqrt(len(gaps)), 0.1):
            return False
        if np.mean(own[LAG:] * own[:-LAG]) > MOST_MEMORY * max(np.mean(own**2), 1e-6):
            return False
    return True


def _typical(paths: LongPaths, steps: int, names: list[str], reads: set[str]) -> str:
    """Two balls round the medians, in which each state counts by the time for which it holds."""
    states, held = [], []
    for _ in range(LOOKS):
        paths.walk(steps // LAG)
        is_outside, began = paths.paths.scores != TARGET, paths.paths.times.copy()
        states.append(_numbers(paths)[is_outside])
        paths.walk(1)
        held.append((paths.paths.times - began)[is_outside])
    columns, weights = _columns(np.concatenate(states)), np.concatenate(held)
    if not weights.sum() > 0:
        return "false"

    def quantile(values: np.ndarray, share: float) -> float:
        return float(np.quantile(values, share, weights=weights, method="inverted_cdf"))

    terms, squares = {}, {}
    for name in sorted(names, key=lambda name: _field(name) not in reads)[:COLUMNS_OF_HOME]:
        if (np.abs(values := columns[name].astype(float)) < 1e100).all():
            middle = quantile(values, 0.5)
            spread = np.sqrt(np.average((values - middle) ** 2, weights=weights))
            scale = float(f"{spread:.3g}") or 1e-3 * (1 + abs(middle))
            terms[name] = f"(({name} - {middle!r}) / {scale!r}) ** 2"
            squares[name] = ((values - middle) / scale) ** 2
    own = [name for name in terms if _field(name) in reads]
    balls = (
        [(own, NEAR), (list(terms), NOT_FAR)]
        if 0 < len(own) < len(terms)
        else [(list(terms), NEAR)]
    )
    conditions = (
        f"{' + '.join(terms[n] for n in some)} <= "
        f"{quantile(np.sum([squares[n] for n in some], axis=0), share) * 1.000001 + 1e-9!r}"
        for some, share in balls
        if some
    )
    return " and ".join(conditions) or "true"
