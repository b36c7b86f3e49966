import math
from typing import Any, Self

import attrs
import numpy as np

import splitkit as sk

ANGLES, FINE_ANGLES = 32, 512
MIN_ARRIVALS = 30
GAP = 1.001
"""Each outline lies at least this many times as far out as the one before."""


@attrs.frozen
class Conformal(sk.ImportanceFunction):
    """The distance from the origin in the fields x and y, with its circles reshaped by a pilot.

    For each of the `radii`, the pilot finds where particles first cross that circle, and smooths
    their angles with a von Mises kernel of this `concentration`. A conformal map then stretches the
    circle in proportion to that density, and the score on the image is the radius. Source: Lagnoux
    and Lezaud, "Multilevel branching splitting algorithm for estimating rare event probabilities",
    section 6. Give the same radii as thresholds. The pilot fills in `outlines`: each image's
    distance from the origin at 32 angles. It evens out the arrivals and not their chances of a hit,
    so choose it to study that paper, and "regression" to lower a variance.

    Parameters
    ----------
    radii
        Those of the circles to reshape.
    concentration
        That of the kernel. The higher, the less it smooths.
    outlines
        What the pilot fills in.

    Examples
    --------
    >>> from splitkit_importance import Conformal
    >>> Conformal(radii=[0.5, 1]).radii
    (0.5, 1.0)
    """

    radii: tuple[float, ...] = (0.5, 1.0)
    concentration: float = 10.0
    outlines: tuple[float, ...] = ()

    def __attrs_post_init__(self) -> None:
        if not _increase(np.array(self.radii, float)):
            raise sk.InputError("give finite radii above 0, in increasing order.", "radii")
        if not 0 <= self.concentration <= 100:
            raise sk.InputError("it must be from 0 to 100.", "concentration")
        complete = len(self.outlines) == ANGLES * len(self.radii)
        if self.outlines and not (complete and _increase(np.reshape(self.outlines, (-1, ANGLES)))):
            raise sk.InputError(
                f"leave it to the pilot, or give {ANGLES} distances for each radius, all above 0 "
                "and beyond those of the radius before.",
                "outlines",
            )

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        model = {"use": "ornstein-uhlenbeck", "dt": 0.2}
        event = {"hit": "radius >= 0.8", "stop": "radius <= 0.045"}
        return [{"model": model, **event, "importance": {"radii": [0.3, 0.5]}}]

    def tune(self, pilot: sk.Pilot) -> Self:
        if self.outlines:
            return self
        outlines = np.repeat(np.array(self.radii, float)[:, None], ANGLES, axis=1)
        for index, radius in enumerate(self.radii):
            trial_pilot = pilot.scored_by(self._with(outlines))
            arrivals = trial_pilot.start()
            for threshold in self.radii[: index + 1]:
                arrivals = (
                    trial_pilot.advance(arrivals, threshold)[0] if len(arrivals) else arrivals
                )
            if len(arrivals) < MIN_ARRIVALS:
                raise sk.InputError(
                    f"only {len(arrivals)} of the pilot's particles crossed the circle of radius "
                    f"{radius:g} before a hit or a stop. Give closer radii, inside the event.",
                    "radii",
                )
            outlines[index] = radius * image_of_circle(self._density(arrivals))
        return self._with(outlines)

    def score(self, s: sk.State, model: Any) -> float:
        distance = math.sqrt(s.x * s.x + s.y * s.y)
        place = (math.atan2(s.y, s.x) / (2 * math.pi) + 1) * ANGLES
        left, right, past = int(place) % ANGLES, (int(place) + 1) % ANGLES, place - int(place)
        inner = inner_score = 0.0
        for index in range(len(self.radii)):
            outer = (1 - past) * self.outlines[index * ANGLES + left]
            outer += past * self.outlines[index * ANGLES + right]
            if distance < outer:
                rise = (self.radii[index] - inner_score) / (outer - inner)
                return float(inner_score + rise * (distance - inner))
            inner, inner_score = outer, self.radii[index]
        return inner_score + distance - inner

    def _density(self, arrivals: sk.Particles) -> np.ndarray:
        angles = np.arctan2(arrivals.states["y"], arrivals.states["x"])
        gaps = np.linspace(0, 2 * math.pi, FINE_ANGLES, endpoint=False)[:, None] - angles
        return np.asarray(np.exp(self.concentration * np.cos(gaps)) @ arrivals.weights)

    def _with(self, outlines: np.ndarray) -> Self:
        rounded = [float(f"{distance:.5g}") for distance in _nested(outlines).flat]
        return attrs.evolve(self, outlines=tuple(rounded))


def image_of_circle(density: np.ndarray) -> np.ndarray:
    """The outline of the unit circle's image under the map with |φ′| ∝ `density` on it, φ(0) = 0.

    Its length stays 2π. On the Fourier side, Schwarz's integral doubles the positive frequencies of
    log |φ′| and drops the negative ones, which gives log φ′.
    """
    count = len(density)
    frequencies = np.fft.fftfreq(count, 1 / count)
    spectrum = np.fft.fft(np.log(density / density.mean())) * (1 + np.sign(frequencies))
    slopes = np.fft.fft(np.exp(np.fft.ifft(spectrum)))
    circle = np.exp(2j * math.pi * np.arange(count) / count)
    image = circle * np.fft.ifft(slopes * (frequencies >= 0) / (np.abs(frequencies) + 1))
    angles = np.linspace(0, 2 * math.pi, ANGLES, endpoint=False)
    return np.asarray(np.interp(angles, np.angle(image), np.abs(image), period=2 * math.pi))


def _nested(outlines: np.ndarray) -> np.ndarray:
    gaps = GAP ** np.arange(len(outlines))[:, None]
    return np.asarray(np.maximum.accumulate(outlines / gaps) * gaps)


def _increase(distances: np.ndarray) -> bool:
    finite = len(distances) > 0 and np.isfinite(distances).all()
    return bool(finite and (np.diff(distances, axis=0, prepend=0) > 0).all())
