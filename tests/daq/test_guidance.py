import pytest

from config.grid import GridSettings
from daq.events import Located
from daq.guidance import guide
from processing.magnetics.positions import LineGrid


@pytest.mark.parametrize(
    ("plan", "line", "x_m", "expected"),
    [
        ({}, 1, 0.3, (0, 0.3, 20)),
        ({}, 2, 1.3, (180, -0.3, 10)),
        ({"zigzag": False}, 2, 1.3, (0, 0.3, 20)),
        ({"side": "left"}, 3, -1.7, (0, 0.3, 20)),
    ],
)
def test_left_and_right_are_the_walkers(plan, line, x_m, expected):
    fix = Located(0, 4, 0, 0, x_m, 10.0, None, None, None)
    way = guide(LineGrid(GridSettings(**plan)), line, fix, sensor_right_m=0)
    assert (way.bearing_deg, way.right_m, way.left_to_walk_m) == pytest.approx(expected)
