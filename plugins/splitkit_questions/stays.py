"""Stays in a set, and `by` and `observe` over them, for the questions about the long run."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

import splitkit as sk
from splitkit.questions import (
    event_of,
    names_in,
    under_key,
)

KEYS = ("observe", "by")
QUEUE = {
    "use": "reactions",
    "species": {"x": 0},
    "reactions": [{"equation": "-> x", "rate": 1}, {"equation": "x ->", "rate": 1}],
}
"""A model with a long run, for the conformance checks."""


def timeless_event(
    model: sk.Model, hit: sk.Formula, stop: sk.Formula, keys: Mapping[str, Any]
) -> sk.Event:
    event = event_of(model, {**keys, "hit": hit, "stop": stop})
    for key, formula in event.formulas.items():
        with under_key(key):
            if "t" in names_in(formula, model):
                raise sk.InputError("the time `t` has no meaning in the long run.")
    return event


def keys_of(event: sk.Event) -> dict[str, Any]:
    return {key: getattr(event, key) for key in KEYS if getattr(event, key)}


def stay(paths: sk.Paths, which: np.ndarray, target: float, observer: sk.Replicate | None) -> None:
    """Advance each path until its score, a whole number, changes.

    For an `observer`, one that scores `target` makes one step, and its state is observed with the
    time for which it held.
    """
    scores = paths.scores[which]
    if observer is None:
        return paths.advance(which, scores, scores + 1)
    held = paths.take(inside := which[scores == target])
    paths.advance(which, scores, np.where(scores == target, -math.inf, scores + 1))
    times = paths.times[inside] - held.times
    lasted = np.flatnonzero(times > 0)
    observer.observe(
        held.states.take(lasted), paths.log_weights[inside[lasted]] + np.log(times[lasted])
    )


def observe_first_hits(replicate: sk.Replicate, early_hits: sk.Paths, surviving: float) -> None:
    """The first hit is one of these, or with the chance `surviving` one of the replicate's."""
    if replicate.simulator.event.formulas and len(hits := replicate.hits):
        replicate.observe(early_hits.states, early_hits.log_weights + hits.log_total)
        if surviving:
            replicate.observe(hits.states, hits.log_weights + math.log(surviving))


def with_groups_summing_to(result: sk.Result, log10_total: float) -> sk.Result:
    if not result.by:
        return result
    logs = np.array([share.log10_estimate for share in result.by.values()])
    shift = log10_total - logs.max() - math.log10(np.sum(10 ** (logs - logs.max())))
    groups = {
        value: attrs.evolve(share, log10_estimate=float(share.log10_estimate + shift))
        for value, share in result.by.items()
    }
    return attrs.evolve(result, by=groups)
