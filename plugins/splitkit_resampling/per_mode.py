from typing import Literal, Self

import attrs
import numpy as np

import splitkit as sk
from splitkit_resampling._draws import evenly
from splitkit_resampling.keep_survivors import KeepSurvivors
from splitkit_resampling.multinomial import Multinomial

MAX_MODES = 1000
FAINTEST = 1e-280


def _fixed_assignment(c: sk.Selection, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """By arrays, since that scheme's own loops are slow in Python."""
    order = rng.permutation(len(c.weights))
    return evenly(c.weights[order], c.particles, rng)[order.argsort()], c.particles * c.weights


_WITHIN = {
    "fixed-assignment": _fixed_assignment,
    "multinomial": Multinomial().resample,
    "keep-survivors": KeepSurvivors().resample,
}


@attrs.frozen
class PerMode(sk.ResamplingScheme):
    """Fixed effort in each mode: the modes that have arrivals share the particles equally.

    `mode` is an integer formula: by default the field `mode`, and without one all particles share
    a mode. Each mode is resampled by the scheme `within`, and keeps its own weight, however small.
    An empty mode leaves its places to the others until it appears. Source: Krystul and Blom,
    "Monte Carlo simulation of rare events in hybrid systems", section 4.6. Choose it when an
    unlikely mode may cause most of the hits.

    Parameters
    ----------
    mode
        An integer formula.
    within
        The name of the scheme for each mode.

    Examples
    --------
    >>> from splitkit_resampling import PerMode
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", resampling=PerMode("t % 2"))
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    mode: sk.Formula | None = None
    within: Literal["fixed-assignment", "multinomial", "keep-survivors"] = "fixed-assignment"

    def tune(self, pilot: sk.Pilot) -> Self:
        if self.mode is None:
            has_modes = pilot.model.state.get("mode") in (int, bool)
            return attrs.evolve(self, mode=sk.Formula("mode")) if has_modes else self
        self._members(pilot.start())
        return self

    def resample(self, c: sk.Selection, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        if self.mode is None:
            return _WITHIN[self.within](c, rng)
        modes = self._members(c.arrivals)
        counts, expected = np.zeros(len(c.weights), np.int64), np.zeros(len(c.weights))
        for index, members in enumerate(modes):
            weights = c.weights[members]
            if weights.sum() < FAINTEST:  # too light to show beside the other modes
                log_weights = c.arrivals.log_weights[members]
                weights = np.exp(log_weights - log_weights.max())
            places = max((c.particles + index) // len(modes), 1)
            # The schemes within read only these two.
            alone = attrs.evolve(c, weights=weights / weights.sum(), particles=places)
            counts[members], expected[members] = _WITHIN[self.within](alone, rng)
        return counts, expected

    def _members(self, particles: sk.Particles) -> list[np.ndarray]:
        """For each mode that has any, the indices of its particles."""
        assert self.mode is not None
        try:
            values = particles.values(self.mode)
        except sk.InputError as error:
            raise sk.InputError(error.message, "resampling.mode") from None
        order = np.argsort(values, kind="stable")
        ordered = values[order]
        starts = np.flatnonzero(ordered[1:] != ordered[:-1]) + 1
        if len(starts) >= MAX_MODES or not (np.isfinite(values) & (values == values.round())).all():
            raise sk.InputError(
                f"it must take whole values, and at most {MAX_MODES:,} of them. Round it, as in "
                '"floor(x)".',
                "resampling.mode",
            )
        return np.split(order, starts)
