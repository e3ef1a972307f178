from datetime import UTC, datetime

import numpy as np
import pytest

from config.errors import InputError
from processing.magnetics.igrf import main_field, total_field_nt

BOULDER = {"latitude": 40.137, "longitude": -105.237, "height_m": 1682}
NOVEMBER_2014 = datetime(2014, 11, 1, tzinfo=UTC).timestamp()


def test_the_model_agrees_with_what_boulder_observatory_read():
    """It read H = 20,874 nT and Z = 47,477 nT that day; the crust adds a few hundred."""
    field = main_field(**BOULDER, time_s=NOVEMBER_2014)
    assert field.total_nt == pytest.approx(52_397, abs=250)
    assert field.inclination_deg == pytest.approx(np.degrees(np.arctan2(47_477, 20_874)), abs=0.5)
    assert 8 < field.declination_deg < 9.5


@pytest.mark.parametrize("west", [20.0, 179.9])
def test_many_places_at_once_equal_one_at_a_time(west):
    latitude, longitude = np.array([-17.0, -16.93, -16.8]), west + np.array([0.0, 0.07, 0.2])
    many = total_field_nt(
        latitude=latitude, longitude=(longitude + 180) % 360 - 180, time_s=NOVEMBER_2014
    )
    one = main_field(latitude=latitude[1], longitude=longitude[1], time_s=NOVEMBER_2014)
    assert many[1] == pytest.approx(one.total_nt, abs=0.01)


def test_the_last_epoch_serves_for_a_while_and_no_longer(capsys):
    field = main_field(**BOULDER, time_s=datetime(2033, 1, 1, tzinfo=UTC).timestamp())
    assert 49_000 < field.total_nt < 52_000
    assert capsys.readouterr().out == ""
    with pytest.raises(InputError, match="check the date"):
        main_field(**BOULDER, time_s=datetime(2070, 1, 1, tzinfo=UTC).timestamp())
