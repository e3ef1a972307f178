import numpy as np
import pytest

from processing.magnetics.grid import Grid
from processing.magnetics.mapping import transforms
from tests.processing.magnetics.mapping.ground import dipole_nt, unit

X, Y = np.meshgrid(np.arange(0, 50, 0.25), np.arange(0, 40, 0.25))


def field(angles=(55, 20), height=0.5, east=0.0, north=0.0):
    along = unit(*angles)
    return dipole_nt(X + east, Y + north, height, np.r_[22, 19, 1.5, 3 * along], along)


def as_grid(values):
    return Grid(values=values, x0_m=0, y0_m=0, cell_m=0.25)


def miss(grid, truth):
    return np.nanmax(np.abs(grid.values - truth)) / np.abs(truth).max()


def test_upward_continuation_gives_the_field_higher_up_and_keeps_the_level():
    higher = transforms.continue_upward(as_grid(50_000 + field()), 1.5)
    assert miss(as_grid(higher.values - 50_000), field(height=2.0)) < 0.003


@pytest.mark.parametrize("angles", [(55, 20), (-40, -30), (25, 100)])
def test_reduction_to_the_pole_gives_the_field_at_the_pole(angles):
    reduced = transforms.reduce_to_pole(
        as_grid(field(angles)), inclination_deg=angles[0], declination_deg=angles[1]
    )
    assert miss(reduced, field((90, 0))) < 0.005


def test_at_the_equator_the_reduction_stays_bounded_and_peaks_over_the_source():
    reduced = transforms.reduce_to_pole(
        as_grid(field((0, 0))), inclination_deg=0, declination_deg=0
    )
    peak = np.argmax(reduced.values)
    assert (X.flat[peak], Y.flat[peak]) == (22, 19)
    assert reduced.values.max() < field((90, 0)).max()


def test_the_analytic_signal_is_the_length_of_the_gradient():
    h = 1e-4
    slopes = [field(east=h), field(north=h), field(height=0.5 + h)] - field()
    signal = transforms.analytic_signal(as_grid(field()))
    assert miss(signal, np.linalg.norm(slopes, axis=0) / h) < 0.003
    assert signal.unit == "nT/m"


def test_blanks_stay_blank_and_do_not_ring():
    blank = (np.hypot(X - 32, Y - 25) < 3) | (X + Y < 12)
    holed = as_grid(np.where(blank, np.nan, field()))
    higher = transforms.continue_upward(holed, 1.0)
    np.testing.assert_array_equal(np.isnan(higher.values), blank)
    assert miss(higher, field(height=1.5)) < 0.005


def test_the_low_pass_halves_its_own_wavelength():
    waves = as_grid(np.sin(2 * np.pi * (0.6 * X + 0.8 * Y) / 3))
    inner = transforms.low_pass_grid(waves, 3.0).values[40:-40, 40:-40]
    assert np.abs(inner).max() == pytest.approx(0.5, abs=0.01)
