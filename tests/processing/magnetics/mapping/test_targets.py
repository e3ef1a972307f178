from dataclasses import replace

import harmonica
import numpy as np
import pytest

from processing.magnetics.mapping.pipeline import make_map
from processing.magnetics.mapping.recipe import Recipe
from processing.magnetics.mapping.targets import find_targets
from tests.processing.magnetics.mapping.ground import (
    Ground,
    dipole_nt,
    readings_at,
    unit,
    walk,
    zigzag,
)

#: x, y, depth and moment. The last two are remanent, and lie 3 m apart.
SOURCES = np.array(
    [
        np.r_[8.3, 9.1, 0.5, 0.3 * unit(65, 5)],
        np.r_[30.6, 12.2, 2.0, 2.0 * unit(65, 5)],
        np.r_[12.5, 30.4, 1.0, 0.5 * unit(-20, 120)],
        np.r_[15.4, 31.2, 0.7, 0.3 * unit(10, 250)],
    ]
)


def assert_all_found(targets):
    assert len(targets) == len(SOURCES)
    for x, y, depth, *moment in SOURCES:
        target = min(targets, key=lambda t: np.hypot(t.x_m - x, t.y_m - y))
        assert np.hypot(target.x_m - x, target.y_m - y) < 0.1
        assert target.below_sensor_m == pytest.approx(depth + 0.5, rel=0.05)
        assert target.moment_a_m2 == pytest.approx(np.linalg.norm(moment), rel=0.15)


def test_the_tests_own_dipole_is_harmonicas():
    x, y = np.array([11.0, 13.0, 20.0]), np.array([30.0, 32.0, 5.0])
    source = SOURCES[2]
    place = (source[0], source[1], -source[2])
    field = harmonica.dipole_magnetic(
        (x, y, np.full(3, 0.5)), place, source[3:, None], "b", parallel=False
    )
    expected = unit(65, 5) @ np.array(field)
    np.testing.assert_allclose(dipole_nt(x, y, 0.5, source, unit(65, 5)), expected, rtol=1e-6)


def test_dipoles_are_placed_through_the_faults_of_a_walk_and_a_ditch_is_no_target():
    ground = Ground(SOURCES, ditches=[(22, 0.6, 5, -99, 99)])
    survey = make_map(walk(ground, lag_m=0.3, heading_nt=1, stripe_nt=0.5, spikes=10))
    assert_all_found(find_targets(survey)[0])


def test_a_gradient_is_fitted_as_the_difference_of_two_sensors():
    x, y, *_ = zigzag()
    noise = np.random.default_rng(0).normal(0, 0.05, (2, len(x)))
    lower, upper = noise + [Ground(SOURCES)(x, y, height) for height in (0.5, 1.25)]
    place = x + 400_000, y + 6_000_000
    readings = readings_at(*place, lower, upper_nt=upper, gradient_nt_m=(lower - upper) / 0.75)
    targets = find_targets(make_map(readings, Recipe(quantity="gradient")))[0]
    assert_all_found([replace(t, x_m=t.x_m - 400_000, y_m=t.y_m - 6_000_000) for t in targets])


@pytest.mark.parametrize("slant", [0.0, 0.5, 1.57])
def test_noise_and_a_pipe_at_any_angle_give_no_target(slant):
    def pipe(x, y):
        across = (x - 20) * np.cos(slant) + (y - 20) * np.sin(slant)
        return 30 * (1 - across**2) / (1 + across**2) ** 2

    assert find_targets(make_map(walk(pipe, noise_nt=0.3)))[0] == []
