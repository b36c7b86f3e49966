"""The exact answer for a small jump model, from every way that its own `step` can go."""

import functools
import math
import types
from pathlib import Path

import numpy as np
from scipy import linalg

import splitkit as sk
from splitkit.study.spec.options import make_study


class Replay:
    """A generator whose comparisons take the listed sides, and after those the first."""

    def __init__(self, sides):
        self.sides, self.taken, self.chance = sides, [], 1.0

    def standard_exponential(self):
        return 1.0

    def random(self):
        return Uniform(self)


class Uniform:
    def __init__(self, replay):
        self.replay, self.low, self.high = replay, 0.0, 1.0

    def __mul__(self, total):
        self.high = total
        return self

    def __lt__(self, mark):
        if not self.low < mark < self.high:
            return mark >= self.high
        replay, width = self.replay, self.high - self.low
        side = replay.sides[len(replay.taken)] if len(replay.taken) < len(replay.sides) else True
        replay.taken.append(side)
        self.low, self.high = (self.low, mark) if side else (mark, self.high)
        replay.chance *= (self.high - self.low) / width
        return side


def ways(method, values):
    """Each as its chance, its time and the next state."""
    waiting = [[]]
    while waiting:
        s, replay = types.SimpleNamespace(**values), Replay(waiting.pop())
        method(s, replay)
        taken = replay.taken
        waiting += ([*taken[:at], False] for at in range(len(replay.sides), len(taken)))
        yield (
            replay.chance,
            getattr(s, "t", 1.0),
            vars(s) | {"t": 0.0} if "t" in values else vars(s),
        )


def chain_of(model, ends=lambda s: False, most=3000):
    """The states, their chances at the start, and the generator, or the steps' chances less 1."""
    blank = {name: (int if kind is np.int8 else kind)() for name, kind in model.state.items()}
    states, places, entries = [], {}, []

    def place(values):
        if (key := tuple(values.values())) not in places:
            places[key] = len(states)
            states.append(types.SimpleNamespace(**values))
        return places[key]

    firsts = [(place(values), chance) for chance, _, values in ways(model.start, blank)]
    for row, s in enumerate(states):
        assert row < most, "too many states"
        for chance, time, values in () if ends(s) else ways(model.step, vars(s)):
            entries.append((row, place(values), chance / time))
    start, generator = np.zeros(len(states)), np.zeros((len(states), len(states)))
    for row, chance in firsts:
        start[row] += chance
    for row, column, rate in entries:
        generator[row, column] += rate * (row != column)
    return states, start, generator - np.diag(generator.sum(1))


def study_of(model, **event):
    return make_study({"model": model, **event}, Path.cwd())


def solved(model, **event):
    """What `estimate` would estimate, for conditions that do not read the time."""
    study = study_of(model, **event)
    model, keys = study.setup.model, study.question.keys()
    hit = functools.partial(sk.Formula(keys[study.question.key]), model=model)
    stop = functools.partial(sk.Formula(keys.get("stop", "false")), model=model)
    is_first = "when" not in keys and "long_run" not in keys
    states, start, generator = chain_of(model, lambda s: (is_first and hit(s)) or stop(s))
    hits = np.array([bool(hit(s)) for s in states])
    if "long_run" in keys:
        (share,) = linalg.null_space(generator.T).T
        return share @ hits / share.sum()
    if (horizon := keys.get("horizon", math.inf)) < math.inf:
        if "t" in model.state:
            return start @ linalg.expm(generator * horizon) @ hits
        steps = generator + np.diag([is_first or not stop(s) for s in states])
        return start @ np.linalg.matrix_power(steps, int(horizon)) @ hits
    going = generator.diagonal() < 0
    sources = np.ones(going.sum()) if "mean_time_to" in keys else generator[going] @ hits
    values = np.linalg.solve(-generator[going][:, going], sources)
    return start[going] @ values + start @ hits * ("hit" in keys)
