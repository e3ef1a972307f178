import numpy as np
import pytest

from config.errors import InputError
from config.flags import Flag
from processing.magnetics.averaging import fit_line
from processing.magnetics.averaging.line import extract_profile, fit_walked_line
from processing.magnetics.readings import MagReadings
from tests.processing.magnetics.averaging.cases import BODIES, anomaly

STOCK = BODIES["stock"]
# The IGRF at 51.45° N, 3° E in June 2025, where grid north is true north.
MAIN = {"inclination_deg": 66.6, "azimuth_deg": -2.0}
EAST_M, NORTH_M = 500_000.0, 5_700_000.0


@pytest.fixture(scope="module")
def readings():
    """Five lines northward over a dyke, with flagged nonsense among them."""
    line, step = np.divmod(np.arange(5 * 101), 101)
    y_m = 10.0 * step - 500
    field_nt = 49_000 + anomaly(STOCK, y_m, MAIN) * np.where(line == 3, 1.2, 1)
    flags = np.where(np.arange(len(y_m)) % 37 == 5, Flag.SPIKE, 0)
    return MagReadings.of(
        np.where(flags, 60_000, field_nt),
        x_m=EAST_M + 20 * line,
        y_m=NORTH_M + y_m,
        time_s=1.75e9 + np.arange(len(y_m)),
        line=[f"L{n}" for n in line],
        flags=flags,
        crs="EPSG:32631",
    )


def test_a_drawn_line_finds_the_body_and_takes_the_field_from_the_igrf(readings):
    fit = fit_line(readings, (EAST_M + 20, NORTH_M - 450), (EAST_M + 20, NORTH_M + 450))
    assert (fit["x_m"], fit["y_m"]) == pytest.approx((EAST_M + 20, NORTH_M + 20), abs=0.1)
    assert fit["top_m"] == pytest.approx(40, rel=0.01)
    assert fit["magnetisation_dip_deg"] == pytest.approx(60, abs=1)
    assert "not corrected" in fit["warnings"][0]


def test_with_no_name_the_line_with_the_strongest_anomaly_is_taken(readings):
    fit = fit_walked_line(readings, None, degree=1)
    assert fit["line"] == "L3"
    assert (fit["centre_m"], fit["width_m"]) == pytest.approx((520, 30), abs=0.1)


def test_a_line_across_the_walked_lines_gets_one_true_value_from_each():
    x_m, y_m = (each.ravel() for each in np.meshgrid(np.arange(30.0), np.arange(0, 20, 0.25)))
    along_m, values = extract_profile(x_m, y_m, 3 * x_m + y_m, (0, 7.1), (29, 7.1))
    np.testing.assert_allclose(np.sort(along_m), np.arange(30), atol=1e-9)
    np.testing.assert_allclose(values, 3 * along_m + 7.1)


def test_lines_that_miss_the_survey_are_refused(readings):
    with pytest.raises(InputError, match="meets 0 usable readings"):
        fit_line(readings, (0, 0), (100, 0))
    with pytest.raises(InputError, match="must be apart"):
        fit_line(readings, (0, 0), (np.nan, 0))
    with pytest.raises(InputError, match="no line 'L9'"):
        fit_walked_line(readings, "L9")
