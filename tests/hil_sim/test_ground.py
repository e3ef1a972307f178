"""The simulated field, against closed forms."""

import math

import numpy as np
import pytest

from config.errors import InputError
from hil_sim.diurnal import variation
from hil_sim.ground import Ground
from hil_sim.scenario import DiurnalPlan, GroundPlan
from hil_sim.sensors import heading_error_nt

MAIN_NT = 50_000


def anomaly_nt(x_m, y_m, *, bearing_deg=0, dip_deg=90, **sources):
    plan = GroundPlan(field_nt=MAIN_NT, inclination_deg=dip_deg, declination_deg=0, **sources)
    x_m, y_m = np.broadcast_arrays(np.array(x_m, float, ndmin=1), y_m)
    return Ground(plan, bearing_deg).total_nt(x_m, y_m, 0.5) - MAIN_NT


DIPOLE = {"dipoles": [{"x_m": 0, "y_m": 0, "depth_m": 1.5, "moment_a_m2": 0.1}]}


@pytest.mark.parametrize("dip_deg", [90, 65, 0, -40])
def test_an_induced_dipole_follows_three_cos_squared_less_one(dip_deg):
    north_m, dip = np.linspace(-6, 6, 25), math.radians(dip_deg)
    distance_m = np.hypot(north_m, 2)
    cosine = (north_m * math.cos(dip) - 2 * math.sin(dip)) / distance_m
    expected_nt = 100 * 0.1 * (3 * cosine**2 - 1) / distance_m**3
    assert anomaly_nt(0, north_m, dip_deg=dip_deg, **DIPOLE) == pytest.approx(expected_nt, abs=1e-4)


def test_the_low_lies_to_the_north_whichever_way_the_lines_run():
    way_m = np.linspace(-6, 6, 25)
    northward = anomaly_nt(0, way_m, dip_deg=65, **DIPOLE)
    assert way_m[northward.argmin()] > 0
    # With the lines running east, north is on the left.
    assert anomaly_nt(-way_m, 0, bearing_deg=90, dip_deg=65, **DIPOLE) == pytest.approx(northward)


def test_a_long_ditch_is_a_line_of_dipoles():
    ditch = {"path": [[0, -200], [0, 200]], "depth_m": 1, "area_m2": 0.5, "susceptibility_si": 1e-3}
    across_m = np.linspace(-5, 5, 21)
    squared = across_m**2 + 1.5**2
    expected_nt = 1e-3 * MAIN_NT * 0.5 / (2 * math.pi) * (1.5**2 - across_m**2) / squared**2
    assert anomaly_nt(across_m, 0.13, ditches=[ditch]) == pytest.approx(expected_nt, abs=1e-3)


def test_a_ring_ditch_on_its_axis():
    ring = {
        "path": [[3, 4]],
        "radius_m": 2,
        "depth_m": 1,
        "area_m2": 0.5,
        "susceptibility_si": 1e-3,
    }
    squared = 2**2 + 1.5**2
    expected_nt = 1e-3 * MAIN_NT * 0.5 * 2 / 2 * (3 * 1.5**2 / squared - 1) / squared**1.5
    assert anomaly_nt(3, 4, ditches=[ring]) == pytest.approx(expected_nt, abs=1e-3)


def test_an_endless_ditch_is_refused():
    with pytest.raises(InputError, match="shorten its ditches"):
        anomaly_nt(0, 0, ditches=[{"path": [[0, -1e5], [0, 1e5]]}])


def test_the_days_curve_has_the_stated_range():
    curve = variation(DiurnalPlan(range_nt=50, pulsations_nt=0), np.random.default_rng(1))
    assert np.ptp(curve(np.arange(0, 86_400, 60.0))) == pytest.approx(50, rel=0.01)


def test_heading_error_passes_through_the_four_given_values():
    errors_nt = (0.4, 0.1, -0.3, 0.7)
    assert heading_error_nt(errors_nt, np.arange(4) * math.pi / 2) == pytest.approx(errors_nt)
