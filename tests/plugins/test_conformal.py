import math
import types

import numpy as np
import pytest

import splitkit as sk
from checks import codes
from splitkit_importance.conformal import ANGLES, Conformal, image_of_circle

EVENT = {"hit": "radius >= 1.5", "stop": "radius <= 0.01"}


def test_the_map_is_recovered_from_its_stretch_on_the_circle():
    z = np.exp(2j * math.pi * np.arange(512) / 512)
    image, stretch = z + 0.1j * z**2 + 0.15 * z**3, np.abs(1 + 0.2j * z + 0.45 * z**2)
    angles = np.arange(ANGLES) * 2 * math.pi / ANGLES
    exact = np.interp(angles, np.angle(image), np.abs(image), period=2 * math.pi) / stretch.mean()
    assert image_of_circle(7 * stretch) == pytest.approx(exact, rel=1e-6)


def test_the_score_is_the_radius_on_each_outline_and_rises_along_a_ray():
    angles = np.arange(ANGLES) * 2 * math.pi / ANGLES
    outlines = np.array([0.5 + 0.2 * np.sin(angles), 1 + 0.1 * np.cos(3 * angles)])
    part = Conformal(outlines=tuple(outlines.flat))
    for angle, (inner, outer) in zip(angles, outlines.T, strict=True):
        points = np.array([0, inner / 2, inner, outer, outer + 1]) * np.exp(1j * angle)
        scores = [part.score(types.SimpleNamespace(x=p.real, y=p.imag), None) for p in points]
        assert scores == pytest.approx([0, 0.25, 0.5, 1, 2])


def test_the_paper_s_example():
    levels = {"use": "fixed", "thresholds": [0.5, 1]}
    result = sk.estimate(
        "ornstein-uhlenbeck",
        **EVENT,
        method="fixed-effort",
        importance="conformal",
        levels=levels,
        particles=200,
        replicates=30,
        seed=1,
    )
    assert "interpreted" not in codes(result)
    assert result.rel_error < 0.06
    assert abs(result.estimate - 0.0610) < 4 * math.hypot(result.std_error, 0.0004)
    # Most particles leave along y, where the pull is weak, so the circles are stretched that way.
    for outline in np.reshape(result.parts["importance"]["outlines"], (2, ANGLES)):
        assert outline[ANGLES // 4] > 1.2 * outline[0]


@pytest.mark.parametrize(
    "given",
    [{"radii": (1, 0.5)}, {"radii": ()}, {"concentration": -1}, {"outlines": (1.0,) * 2 * ANGLES}],
)
def test_bad_parameters_are_named(given):
    with pytest.raises(sk.InputError, match=next(iter(given))):
        Conformal(**given)


def test_it_needs_a_plane_and_circles_that_particles_cross():
    with pytest.raises(sk.InputError, match='no state field "y"'):
        sk.estimate("walk", hit="x >= 5", stop="x <= 0", importance="conformal")
    with pytest.raises(sk.InputError, match="crossed the circle"):
        sk.estimate(
            {"use": "ornstein-uhlenbeck", "initial": [1.6, 0]}, **EVENT, importance="conformal"
        )
