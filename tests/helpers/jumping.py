"""Reads the exact rates of a model that jumps, by giving its step chosen random numbers."""

import types
from pathlib import Path

from splitkit.parts.kinds import KINDS
from splitkit.study.spec import choices


def built(table):
    return choices.make(KINDS["model"], table, Path.cwd())


def first_state(model, rng=None):
    s = types.SimpleNamespace(**{name: kind() for name, kind in model.state.items()})
    model.start(s, rng)
    return s


def after_jump(model, u):
    s = first_state(model)
    model.step(s, types.SimpleNamespace(random=lambda: u, standard_exponential=lambda: 1.0))
    return s


def rates_of(model):
    """From the first state, the rate of each change of the integer fields."""
    first, counts = first_state(model), [n for n, kind in model.state.items() if kind is int]

    def change(u):
        s = after_jump(model, u)
        changes = ((name, getattr(s, name) - getattr(first, name)) for name in counts)
        return tuple((name, by) for name, by in changes if by)

    rates, begins, total = {}, 0.0, 1 / after_jump(model, 0.0).t
    while begins < 1 - 1e-12:
        low, high = begins, 1.0
        while high - low > 1e-14:
            middle = (low + high) / 2
            low, high = (middle, high) if change(middle) == change(begins) else (low, middle)
        rates[change(begins)], begins = (high - begins) * total, high
    return rates
