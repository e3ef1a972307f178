import numpy as np
import pytest

from config.errors import InputError
from processing.magnetics.averaging import cell_fields, polygon_fields

CELL = {"centre_m": 0, "width_m": 30, "top_m": 60, "bottom_m": 90}
MAGNETISED = {"magnetisation_a_m": 1, "magnetisation_dip_deg": 60, "inclination_deg": 67}


@pytest.fixture(scope="module")
def table(reference):
    return np.genfromtxt(reference / "cell.csv", delimiter=",", names=True)


def test_all_six_fields_of_the_cell_meet_the_reference(table):
    found = cell_fields(table["x_m"], **CELL, **MAGNETISED, density_kg_m3=100)
    assert set(found) == set(table.dtype.names) - {"x_m"}
    for name, values in found.items():
        np.testing.assert_allclose(values, table[name], rtol=1e-4, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("order", [1, -1])
def test_a_polygon_meets_the_reference_whichever_way_round(table, order):
    corners = [(-15, 60), (15, 60), (15, 90), (-15, 90), (-15, 60)][::order]
    for name, values in polygon_fields(table["x_m"], corners, **MAGNETISED).items():
        np.testing.assert_allclose(values, table[name], rtol=1e-4)


def test_a_many_sided_polygon_is_a_line_of_dipoles():
    turns, x = np.linspace(0, 2 * np.pi, 720, endpoint=False), np.linspace(-100, 100, 21)
    corners = np.column_stack([10 * np.cos(turns), 50 + 10 * np.sin(turns)])
    found = polygon_fields(x, corners, magnetisation_a_m=2, magnetisation_dip_deg=90)
    expected = 200 * 2 * np.pi * 10**2 * (50**2 - x**2) / (50**2 + x**2) ** 2
    np.testing.assert_allclose(found["za_nt"], expected, atol=1e-4 * expected.max())


def test_a_body_in_the_air_is_refused():
    with pytest.raises(InputError, match="top_m < bottom_m"):
        cell_fields([0], **CELL | {"top_m": -1})
    with pytest.raises(InputError, match="deeper than 0"):
        polygon_fields([0], [(0, 0), (1, 1), (0, 1)], **MAGNETISED)
