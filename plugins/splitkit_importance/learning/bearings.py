"""First scores for an event that gives no slope: away from the start, then toward the hits."""

import numpy as np

import splitkit as sk
from splitkit_importance.learning.inputs import Inputs
from splitkit_importance.learning.ladder import Ladder
from splitkit_importance.learning.network import Network

STAND_INS = 200


class Bearings:
    """Fields are measured from their starts, each in units of how far it usually gets."""

    def __init__(self, pilot: sk.Pilot, inputs: Inputs, starts: np.ndarray) -> None:
        self._inputs, self._horizon = inputs, pilot.event.horizon
        self._axes = np.eye(len(inputs.texts))[list(inputs.directions)]
        self._centre = starts.mean(axis=0)
        self._scales = np.ones(len(self._axes))
        scout = pilot.scored_by(self.outward())
        reach = self._axes @ np.abs(inputs.of(scout.peaks(scout.start())) - self._centre).mean(0)
        self._scales = np.where(reach > 0, reach, 1.0)

    def outward(self) -> Network:
        """The sum of the distances."""
        planes = np.column_stack([self._axes, -self._axes @ self._centre]) / self._scales[:, None]
        base = self._timed(np.zeros(len(self._centre)), len(planes))
        planes = np.vstack([base.planes, planes, -planes])
        return Network(base.inputs, planes, np.ones(len(planes)), base.bounds)

    def toward(self, ladder: Ladder) -> Network:
        """The distance along the line to the ladder's mean hit.

        If it has none, its best states by the plain score stand in.
        """
        ends = np.concatenate([rung.ends for rung in ladder.rungs])
        is_hit = np.concatenate([rung.is_hit for rung in ladder.rungs])
        chosen = is_hit if is_hit.any() else np.argsort(ends[:, 0])[-STAND_INS:]
        hits = ends[chosen]
        log_weights = np.concatenate([rung.log_weights for rung in ladder.rungs])[chosen]
        # The roots of the weights, since a few hits would otherwise decide.
        mean = np.average(hits, axis=0, weights=np.exp((log_weights - log_weights.max()) / 2))
        line = self._axes @ (mean - self._centre) / self._scales
        line *= np.ptp(self._axes @ ladder.points[~ladder.hits].T, axis=1) > 0  # not the hit's flag
        return self._timed((line / self._scales) @ self._axes, line @ line / 4)

    def _timed(self, slopes: np.ndarray, worth_of_horizon: float) -> Network:
        """The time left counts for the progress that it can still bring."""
        if self._horizon:
            slopes[self._inputs.time_left] = worth_of_horizon / self._horizon
        return Network.linear(self._inputs.formula, slopes)
