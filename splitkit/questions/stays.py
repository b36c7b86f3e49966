"""`by` and `observe` for the questions about the long run."""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from splitkit.engine.recording.observations import Observations
from splitkit.engine.rows import copied
from splitkit.engine.stages.context import StageContext
from splitkit.errors import InputError, under_key
from splitkit.introspection.dependencies import Dependencies
from splitkit.parts.event import Event
from splitkit.parts.formulas import Formula, bind
from splitkit.parts.model import Model
from splitkit.parts.parameters import build
from splitkit.results.result import Result

KEYS = ("observe", "by")


def event_of(model: Model, hit: Formula, stop: Formula | None, keys: Mapping[str, Any]) -> Event:
    event = build(Event, {"hit": hit, "stop": stop} | {k: keys[k] for k in KEYS if k in keys})
    for key, formula in event.formulas.items():
        with under_key(key):
            if "t" in Dependencies(bind(formula, model)).names:
                raise InputError("the time `t` has no meaning in the long run.")
    return event


def keys_of(event: Event) -> dict[str, Any]:
    return {key: getattr(event, key) for key in KEYS if getattr(event, key)}


class Stays:
    """Puts the time in the target in the place of the hits, in what the replicate observes."""

    def __init__(self, context: StageContext) -> None:
        self._is_wanted = bool(context.setup.event.formulas)
        self._observations = context.recorder.observations = Observations(context.simulation, 0)

    def before(self, rows: np.ndarray, tracks: np.ndarray, inside: np.ndarray) -> None:
        """The rows at these places are about to advance. They will make one step."""
        if self._is_wanted:
            tracks["high"][inside] = -math.inf
            self._inside, self._held = inside, rows.take(inside)

    def after(self, rows: np.ndarray) -> None:
        if self._is_wanted:
            times = rows["time"][self._inside] - self._held["time"]
            held = self._held.compress(times > 0)
            held["log_weight"] = rows["log_weight"][self._inside][times > 0] + np.log(
                times[times > 0]
            )
            if len(held):
                self._observations.add_hits(held)


def observe_first_hits(context: StageContext, early_hits: np.ndarray, surviving: float) -> None:
    """The first hit is one of these rows, or with the chance `surviving` one of the replicate's."""
    if not context.setup.event.formulas or (hits := context.recorder.hit_rows()) is None:
        return
    observations = context.recorder.observations = Observations(context.simulation, 0)
    scales = context.recorder.log_estimate, math.log(surviving) if surviving else -math.inf
    for rows, log_scale in zip((early_hits, hits), scales, strict=True):
        if len(rows) and log_scale > -math.inf:
            (rows := copied(rows))["log_weight"] += log_scale
            observations.add_hits(rows)


def with_groups_summing_to(result: Result, log10_total: float) -> Result:
    if not result.by:
        return result
    logs = np.array([share.log10_estimate for share in result.by.values()])
    shift = log10_total - logs.max() - math.log10(np.sum(10 ** (logs - logs.max())))
    groups = {
        value: attrs.evolve(share, log10_estimate=float(share.log10_estimate + shift))
        for value, share in result.by.items()
    }
    return attrs.evolve(result, by=groups)
