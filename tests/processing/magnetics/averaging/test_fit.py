import json

import numpy as np
import pytest

from config.errors import InputError
from processing.magnetics.averaging import cell_fields, fit_profile
from processing.magnetics.averaging.transform import local_anomaly, radius_curve
from tests.processing.magnetics.averaging import cases
from tests.processing.magnetics.averaging.cases import BACKGROUNDS, BODIES, FIELD, anomaly

X_M = cases.X_M[::2]
STOCK = BODIES["stock"]


def observed(body, x_m=X_M, background="combined"):
    return anomaly(body, x_m) + BACKGROUNDS[background](x_m)


def test_with_even_spacing_the_transform_takes_off_the_plain_moving_average():
    values = np.random.default_rng(0).normal(size=50)
    expected = values[3:-3] - np.convolve(values, np.ones(7) / 7, "valid")
    np.testing.assert_allclose(
        local_anomaly(np.arange(50.0), values, 3)[3:-3], expected, atol=1e-12
    )


def test_the_radius_grows_with_the_depth():
    depths = (20, 40, 80)
    bodies = [BODIES["isometric"] | {"top_m": top, "bottom_m": top + 20} for top in depths]
    radii = [radius_curve(cases.X_M, observed(b, cases.X_M, "linear")).chosen_m for b in bodies]
    assert radii == sorted(set(radii))
    assert all(top < radius < 5 * top for top, radius in zip(depths, radii, strict=True))


@pytest.mark.parametrize(("name", "background"), list(zip(BODIES, BACKGROUNDS, strict=True)))
def test_each_body_comes_through_its_background_where_the_spline_fails(name, background):
    body = BODIES[name]
    values = observed(body, background=background)
    assert cases.error_percent(fit_profile(X_M, values, **FIELD), body) < 0.1
    spline = fit_profile(X_M, values, **FIELD, background="spline")
    assert cases.error_percent(spline, body) > 2
    assert spline["centre_m"] == pytest.approx(body["centre_m"], abs=body["width_m"] / 3)


def test_characteristic_points_find_the_body_too():
    fit = fit_profile(X_M, observed(STOCK), **FIELD, criterion="points")
    assert cases.error_percent(fit, STOCK) < 0.5


def test_intervals_hold_the_truth_under_noise_without_being_idly_wide():
    random, held = np.random.default_rng(0), []
    for body in [*BODIES.values()] * 3:
        fit = fit_profile(X_M, random.normal(observed(body, background="linear"), 0.3), **FIELD)
        held += cases.holds(fit, body)
        assert np.ptp(fit["intervals"]["centre_m"]) < 6
        json.dumps(fit, allow_nan=False)
    assert np.mean(held) >= 0.8


def test_shuffled_uneven_positions_with_a_gap_a_blank_and_a_spike():
    x_m = np.random.default_rng(1).uniform(-500, 500, 130)
    x_m = x_m[(x_m < 60) | (x_m > 130)]
    values = observed(STOCK, x_m)
    values[0] = np.nan
    values[np.argmin(np.abs(x_m + 300))] += 500
    fit = fit_profile(x_m, values, **FIELD)
    assert cases.error_percent(fit, STOCK) < 0.5
    assert "1 lone spike" in fit["warnings"][0]


def test_a_long_clean_profile_is_thinned_without_blunting_it():
    x_m = np.linspace(-500, 500, 5001)
    fit = fit_profile(x_m, observed(BODIES["isometric"], x_m), **FIELD)
    assert cases.error_percent(fit, BODIES["isometric"]) < 0.1


@pytest.mark.parametrize("field", ["za_nt", "dg_mgal", "vxz_e", "vzzz_e_km"])
def test_other_fields_give_the_body_under_the_ground(field):
    clean = cell_fields(X_M, **STOCK, density_kg_m3=-300)[field]
    values = clean + np.ptp(clean) * X_M / 400
    fit = fit_profile(X_M, values, field=field, height_m=2, degree=1)
    assert (fit["top_m"], fit["bottom_m"]) == pytest.approx((38, 198), rel=1e-3)
    key, truth = ("magnetisation_a_m", 0.5) if field == "za_nt" else ("density_kg_m3", -300)
    assert fit[key] == pytest.approx(truth, rel=1e-2)


def test_a_southern_field_across_the_profile():
    field = {"inclination_deg": -35.0, "azimuth_deg": 140.0}
    body = STOCK | {"magnetisation_dip_deg": -120.0}
    fit = fit_profile(X_M, anomaly(body, X_M, field), **field, degree=1)
    assert [fit[key] for key in cases.KEYS] == pytest.approx(list(body.values()), rel=1e-3)


def test_noise_alone_is_called_so_and_no_direction_gives_no_magnetisation():
    fit = fit_profile(X_M, np.random.default_rng(0).normal(size=len(X_M)))
    assert fit["magnetisation_a_m"] is None
    assert any("No anomaly stands clear" in warning for warning in fit["warnings"])


@pytest.mark.parametrize(
    ("x_m", "values", "options", "message"),
    [
        (X_M[:5], X_M[:5] ** 2, {}, "needs 12 or more"),
        (X_M, 2 * X_M, {}, "straight line"),
        (X_M, X_M**2, {"radius_m": np.nan}, "does not suit"),
        (X_M, X_M**2, {"inclination_deg": 95}, "inclination cannot be 95"),
        (X_M, X_M**2, {"inclination_deg": 0, "azimuth_deg": 90}, "along the main field"),
        (X_M, X_M**2 * 1e30, {}, "missing values"),
    ],
)
def test_what_cannot_be_fitted_is_refused(x_m, values, options, message):
    with pytest.raises(InputError, match=message):
        fit_profile(x_m, values, **options)
