import math

import numpy as np
import pytest
from scipy.special import gammainc

from config.errors import InputError
from processing.em.decay import late_time_resistivity
from processing.em.extremum import extremum_time_s, rho_t, section_type
from processing.em.layers import MU0, Layers, parse_layers
from processing.em.loop import Loop
from processing.em.pulse import Central, Coincident, Dipole, primary_field, step_response
from tests.processing.em.cases import rows

TIME_S = np.geomspace(1e-6, 1e-3, 10)
ON_THE_GROUND = Loop(radius_m=20, height_m=0)


def test_the_dipoles_reference_values_are_met(reference):
    for row in rows(reference / "pulse.csv"):
        found = step_response(parse_layers(row["layers"]), Dipole(row["offset_m"]), row["time_s"])
        np.testing.assert_allclose(found, [row["bz_t"], row["dbz_dt_t_s"]], rtol=1e-4)


def test_the_reference_extrema_are_met(reference):
    for row in rows(reference / "pulse-extremum.csv"):
        time_s = extremum_time_s(parse_layers(row["layers"]), Dipole(row["offset_m"]))
        found = [time_s, rho_t(row["offset_m"], time_s)[0]]
        np.testing.assert_allclose(found, [row["extremum_time_s"], row["rho_t_ohm_m"]], rtol=1e-3)


def test_the_coincident_reference_values_are_met(reference):
    for row in rows(reference / "coincident.csv"):
        array = Coincident(Loop(radius_m=row["radius_m"], height_m=0))
        rate = step_response(parse_layers(row["layers"]), array, row["time_s"]).rate
        np.testing.assert_allclose(rate, row["emf_v_per_a"], rtol=1e-4)


@pytest.mark.parametrize("resistivity", [0.3, 10, 3000])
def test_a_central_loop_has_its_closed_form_over_six_decades_in_any_order(resistivity):
    time_s = np.random.default_rng(0).permutation(np.geomspace(1e-7, 0.1, 600))
    exact = 3 * resistivity / 20**3 * gammainc(2.5, MU0 * 20**2 / (4 * resistivity * time_s))
    rate = step_response(Layers((resistivity,)), Central(ON_THE_GROUND), time_s).rate
    np.testing.assert_allclose(rate, exact, rtol=1e-4)


def test_a_square_at_first_cancels_its_own_field_and_later_is_the_circle_of_its_area():
    square = Central(Loop(radius_m=20, height_m=0, shape="square"))
    side_m, ground = 20 * math.sqrt(math.pi), Layers((10,))
    assert primary_field(square) * 1e9 == pytest.approx(2e9 * 2**0.5 * MU0 / (math.pi * side_m))
    field, rate = step_response(ground, square, [1e-9, 1e-2])
    assert abs(field[0]) < 1e-3 * primary_field(square)
    np.testing.assert_allclose(
        rate[1], step_response(ground, Central(ON_THE_GROUND), 1e-2)[1], 1e-4
    )


def test_a_thin_layer_matches_its_sheet():
    layer = step_response(parse_layers("200:10,20:0.5,200"), Dipole(20), TIME_S)
    # The sheet adds 0.025 S, and takes the place of none of the host.
    sheet = step_response(parse_layers("200:10,1e9:0.25,0.025S,1e9:0.25,200"), Dipole(20), TIME_S)
    np.testing.assert_allclose(sheet.field, layer.field, rtol=1e-3)
    np.testing.assert_allclose(sheet.rate, layer.rate, rtol=1e-2)


def test_a_buried_sheet_under_raised_coils_is_a_receding_image():
    dipole = Dipole(20, source_height_m=1, receiver_height_m=3)
    time_s = TIME_S / 10
    depth_m = 1 + 3 + 2 * 5 + 2 * time_s / (MU0 * 0.5)
    image = -1e-7 * (2 * depth_m**2 - 20**2) / np.hypot(20, depth_m) ** 5
    field = step_response(parse_layers("1e12:5,0.5S,1e12"), dipole, time_s).field
    np.testing.assert_allclose(field - primary_field(dipole), image, rtol=1e-4)
    np.testing.assert_allclose(primary_field(dipole), 1e-7 * (2 * 4 - 400) / 404**2.5)


def test_a_ramp_is_a_row_of_small_steps():
    ground, array = parse_layers("100:15,10"), Coincident(ON_THE_GROUND)
    steps = step_response(ground, array, np.add.outer(TIME_S[2:], np.arange(0.5, 400) * 2e-8))
    ramped = step_response(ground, array, TIME_S[2:], ramp_s=8e-6)
    np.testing.assert_allclose(ramped, np.mean(steps, axis=2), rtol=1e-4)


@pytest.mark.parametrize(
    "array", [Dipole(20), *(kind(Loop(radius_m=9, turns=3)) for kind in (Central, Coincident))]
)
def test_late_time_resistivity_tends_to_the_half_spaces(array):
    rate = step_response(Layers((40,)), array, 0.01).rate
    found = late_time_resistivity(array, [0.01, 0.01], [rate, -rate])
    assert found[0] == pytest.approx(40, rel=2e-3)
    assert np.isnan(found[1])


def test_rho_t_carries_the_errors_of_time_and_offset():
    value, error = rho_t(20, 8e-6, time_error_s=0.24e-6, offset_error_m=0.4)
    assert (value, error) == pytest.approx((9.97, 0.05 * 9.97), rel=1e-3)
    with pytest.raises(InputError, match="no extremum"):
        extremum_time_s(Layers((1e9,)), Dipole(1))


@pytest.mark.parametrize(
    ("layers", "kind"),
    [
        ("30", "uniform"),
        ("20:5,200", "rising"),
        ("200:10,20", "falling"),
        ("100:5,10:10,100", "H"),
        ("20:10,200:20,10", "K"),
        ("10:3,100:60,1000", "A"),
        ("300:3,30:60,3", "Q"),
    ],
)
def test_section_types(layers, kind):
    offsets = 5.0 * 2 ** np.arange(7)
    found = [rho_t(r, extremum_time_s(parse_layers(layers), Dipole(r)))[0] for r in offsets]
    assert section_type(offsets, found, np.array(found) / 100) == kind


def test_no_type_is_made_of_noise_or_of_two_offsets():
    assert section_type([10, 20, 40], [10, 9, 10], [1, 1, 1]) == "uniform"
    assert section_type([10, 20, 20, 40], [10, 5, 5, None], [0.1] * 4) is None
