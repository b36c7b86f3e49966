"""First scores for an event that gives no slope: away from the start, then toward the hits."""

import numpy as np

import splitkit as sk
from splitkit_importance.learning.inputs import Inputs
from splitkit_importance.learning.network import Network
from splitkit_importance.learning.pilot_run import PilotRun

PSEUDO_HITS = 200


class InitialScores:
    """Fields are measured from their starts, each in units of how far it usually gets."""

    def __init__(self, pilot: sk.Pilot, inputs: Inputs, starts: np.ndarray) -> None:
        self._inputs, self._horizon = inputs, pilot.event.horizon
        self._axes = np.eye(len(inputs.texts))[list(inputs.directions)]
        self._centre = starts.mean(axis=0)
        self._scales = np.ones(len(self._axes))
        trial_pilot = pilot.scored_by(self.outward())
        reach = self._axes @ np.abs(
            inputs.of(trial_pilot.peaks(trial_pilot.start())) - self._centre
        ).mean(0)
        self._scales = np.where(reach > 0, reach, 1.0)

    def outward(self) -> Network:
        """The sum of the distances."""
        planes = np.column_stack([self._axes, -self._axes @ self._centre]) / self._scales[:, None]
        base = self._timed(np.zeros(len(self._centre)), len(planes))
        planes = np.vstack([base.planes, planes, -planes])
        return Network(base.inputs, planes, np.ones(len(planes)), base.bounds)

    def toward(self, run: PilotRun) -> Network:
        """The distance along the line to the pilot run's mean hit.

        If it has none, its best states by the plain score stand in.
        """
        ends = np.concatenate([stage.ends for stage in run.stages])
        is_hit = np.concatenate([stage.is_hit for stage in run.stages])
        chosen = is_hit if is_hit.any() else np.argsort(ends[:, 0])[-PSEUDO_HITS:]
        hits = ends[chosen]
        log_weights = np.concatenate([stage.log_weights for stage in run.stages])[chosen]
        # The roots of the weights, since a few hits would otherwise decide.
        mean = np.average(hits, axis=0, weights=np.exp((log_weights - log_weights.max()) / 2))
        line = self._axes @ (mean - self._centre) / self._scales
        line *= np.ptp(self._axes @ run.points[~run.hits].T, axis=1) > 0  # not the hit's flag
        return self._timed((line / self._scales) @ self._axes, line @ line / 4)

    def _timed(self, slopes: np.ndarray, gain_over_horizon: float) -> Network:
        """The time left counts for the progress that it can still bring."""
        if self._horizon:
            slopes[self._inputs.time_left] = gain_over_horizon / self._horizon
        return Network.linear(self._inputs.formula, slopes)
