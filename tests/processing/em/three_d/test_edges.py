import math

import numpy as np
import pytest

from config.errors import InputError
from processing.em.layers import Layers
from processing.em.loop import Loop
from processing.em.pulse import Central, Coincident, Dipole, step_response
from processing.em.three_d.apparent import array_conductivity, fixed_loop_conductivity
from processing.em.three_d.edges import find_edges
from processing.em.three_d.half_space import half_space_dbz_dt
from processing.em.three_d.measured import Curve, section_of

TIME_S = np.geomspace(1e-6, 1e-2, 41)
SQUARE = Loop(radius_m=100 / math.sqrt(math.pi), shape="square", height_m=0.0)


def test_the_closed_form_agrees_with_the_layered_code_at_the_centre_and_far_off():
    found = half_space_dbz_dt(
        np.array([0.0, 600]), np.array([0.0, 800]), TIME_S, side_m=100, conductivity_s_m=0.01
    )
    ground = Layers((100,))
    np.testing.assert_allclose(found[0], step_response(ground, Central(SQUARE), TIME_S).rate, 1e-3)
    dipole = 100**2 * step_response(ground, Dipole(1000), TIME_S[20:]).rate
    np.testing.assert_allclose(found[1, 20:], dipole, atol=0.03 * np.abs(dipole).max())


@pytest.mark.parametrize("array", [Central(SQUARE), Coincident(SQUARE), Dipole(80), Dipole(900)])
def test_a_half_space_has_its_own_conductivity_early_and_late(array):
    found = array_conductivity(array, TIME_S, step_response(Layers((20,)), array, TIME_S).rate)
    assert np.isfinite(found).sum() >= 20
    np.testing.assert_allclose(found[np.isfinite(found)], 0.05, rtol=3e-3)


@pytest.mark.parametrize("gates", [slice(None), slice(0, 8), slice(10, 22), slice(30, None)])
def test_so_it_has_inside_and_outside_a_fixed_loop_in_any_window(gates):
    x_m, time_s = np.array([0.0, 30, 49, 51, 70, 150]), TIME_S[gates]
    rate = half_space_dbz_dt(x_m, x_m / 3, time_s, side_m=100, conductivity_s_m=0.05)
    found = fixed_loop_conductivity(x_m, x_m / 3, time_s, rate, side_m=100)
    assert np.isfinite(found).mean() > 0.55
    np.testing.assert_allclose(found[np.isfinite(found)], 0.05, rtol=3e-3)


def test_a_curve_that_turns_short_of_the_half_spaces_leaves_a_blank_and_no_jump():
    x_m = np.array([150.0])
    rate = 0.7 * half_space_dbz_dt(x_m, 0 * x_m, TIME_S, side_m=100, conductivity_s_m=0.05)
    (found,) = fixed_loop_conductivity(x_m, 0 * x_m, TIME_S, rate, side_m=100)
    assert np.isfinite(found).sum() > 25
    assert np.nanmax(np.abs(np.diff(np.log(found)))) < 0.5


def lens(x_m, time_s=TIME_S):
    """Conductivity is up by half between 130 and 340 m, around a tenth of a millisecond."""
    shape = (np.tanh((x_m - 130) / 25) - np.tanh((x_m - 340) / 25)) / 2
    return 0.02 * np.exp(0.4 * np.outer(shape, np.exp(-(np.log10(time_s / 1e-4) ** 2))))


@pytest.mark.parametrize(("noise", "tolerance_m"), [(0, 2), (0.03, 20)])
def test_edges_come_through_uneven_stations_a_dead_one_and_noise(noise, tolerance_m):
    random = np.random.default_rng(0)
    x_m = np.arange(0, 500, 12.0) + random.uniform(-3, 3, 42)
    sigma = lens(x_m) * random.normal(1, noise, (42, 41))
    sigma[20] = np.nan
    section = find_edges(x_m, TIME_S, sigma)
    assert [edge.distance_m for edge in section.edges] == pytest.approx([130, 340], abs=tolerance_m)
    assert [edge.slope_s_m2 > 0 for edge in section.edges] == [True, False]
    assert 3e-5 < section.time_s[section.gate] < 3e-4


@pytest.mark.parametrize("seed", range(5))
def test_noise_alone_has_no_edge(seed):
    random = np.random.default_rng(seed)
    sigma = random.normal(1, 0.03, (25, 41)) * random.normal(1, 0.01, (25, 1))
    section = find_edges(np.arange(25), TIME_S, sigma)
    assert not section.edges and "No edge" in section.warnings[0]


def test_stations_may_each_have_their_own_gates():
    times = {x: TIME_S * (1 + x / 900) for x in range(480, -1, -20)}
    section = section_of([Curve(x, t, lens(np.array([x]), t)[0]) for x, t in times.items()])
    assert [edge.distance_m for edge in section.edges] == pytest.approx([130, 340], abs=4)


def test_too_few_stations_and_a_time_off_the_record_are_refused():
    with pytest.raises(InputError, match="4 station"):
        find_edges(np.arange(4), TIME_S, np.ones((4, 41)))
    with pytest.raises(InputError, match="no gate at 5 s"):
        find_edges(np.arange(9), TIME_S, np.ones((9, 41)), at_s=5)
