import math

import numpy as np
import pytest

from config.flags import Flag
from tests.daq.script import GNSS, LATITUDE, LONGITUDE, NOON_S, ROVER, Script, log, metres, steps


def walked(folder, *, bearing_deg=0, rover=(), gnss=(), fix=lambda _time_s: {}):
    """A metre a second in a straight line, with a fix each second."""
    script = Script(gradiometer={**ROVER, **dict(rover)}, gnss={**GNSS, **dict(gnss)})
    east, north = math.sin(math.radians(bearing_deg)), math.cos(math.radians(bearing_deg))
    for time_s in steps(0, 31, 1):
        script.fix(time_s, east * time_s, north * time_s, **fix(time_s))
    for time_s in steps(2.125, 28.125, 0.25):
        script.rover(time_s, 50_000 + time_s)
    mag = script.survey(folder).mag()
    return mag, mag.time_s - NOON_S


def test_positions_lie_between_fixes_however_late_those_arrive(tmp_path):
    mag, time_s = walked(tmp_path, fix=lambda time_s: {"delay_s": time_s % 3 * 0.2})
    assert metres(mag)[1] == pytest.approx(time_s, abs=1e-3)
    assert mag.crs == "EPSG:32637"
    assert mag.x_m == pytest.approx(np.full(len(mag), 500_000), abs=1e-3)
    assert np.diff(mag.y_m) == pytest.approx(np.full(len(mag) - 1, 0.25 * 0.9996), abs=1e-4)


@pytest.mark.parametrize(
    ("bearing_deg", "east_m", "north_m"), [(0, 0.5, 1.7), (90, 1.7, -0.5), (180, -0.5, -1.7)]
)
def test_antenna_offset_and_lag_turn_with_the_walker(tmp_path, bearing_deg, east_m, north_m):
    offsets = {"sensor_ahead_m": 2.0, "sensor_right_m": 0.5}
    mag, time_s = walked(tmp_path, bearing_deg=bearing_deg, rover={"lag_s": 0.3}, gnss=offsets)
    bearing = math.radians(bearing_deg)
    assert metres(mag)[0] == pytest.approx(time_s * math.sin(bearing) + east_m, abs=2e-3)
    assert metres(mag)[1] == pytest.approx(time_s * math.cos(bearing) + north_m, abs=2e-3)


def test_a_lost_fix_is_not_bridged_and_a_poor_one_is_flagged(tmp_path):
    def fix(time_s):
        return {"quality": 0 if 10 < time_s < 15 else 4, "hdop": 9 if time_s == 20 else 1}

    mag, time_s = walked(tmp_path, fix=fix)
    lost, poor = (time_s > 10) & (time_s < 15), abs(time_s - 20) < 1
    assert list(np.isnan(mag.x_m)) == list(lost)
    assert list(mag.flags & ~Flag.NO_BASE) == list(lost * Flag.NO_POSITION + poor * Flag.POOR_FIX)


def taped(folder, actions, **grid):
    plan = {"lines": 4, "length_m": 20, "spacing_m": 2, "mark_m": 10, **grid}
    script = Script(gradiometer=ROVER, grid=plan)
    for time_s in steps(0.5, 80.5, 1):
        script.rover(time_s, 50_000 + time_s)
    for time_s, action in actions.items():
        script.act(time_s, action)
    return script.survey(folder)


TWO_LINES = {0: "start", 10: "mark", 30: "end", 40: "start", 45: "mark", 55: "end"}


def test_a_taped_zig_zag_follows_its_marks(tmp_path):
    mag = taped(tmp_path, TWO_LINES).mag()
    rows = [4, 19, 35, 42, 49]
    assert list(mag.line[rows]) == ["1", "1", "", "2", "2"]
    assert mag.x_m[rows] == pytest.approx([0, 0, np.nan, 2, 2], nan_ok=True)
    assert mag.y_m[rows] == pytest.approx([4.5, 14.75, np.nan, 15, 5.5], nan_ok=True)
    assert not (mag.flags[mag.line != ""] & (Flag.POOR_FIX | Flag.NO_POSITION)).any()


def test_a_taped_grid_with_a_corner_is_on_the_map(tmp_path):
    corner = {"latitude": LATITUDE, "longitude": LONGITUDE}
    mag = taped(tmp_path, TWO_LINES, bearing_deg=90, side="left", zigzag=False, **corner).mag()
    assert [axis[42] for axis in metres(mag)] == pytest.approx([5, 2], abs=0.01)


def test_a_missed_mark_is_flagged_and_logged(tmp_path):
    survey = taped(tmp_path, {0: "start", 10: "mark", 20: "end"}, mark_m=5)
    assert (survey.mag().flags[:20] & Flag.POOR_FIX).all()
    assert any("has 1 marks where the grid has 3" in text for text in log(survey))


def test_the_walker_stands_still_in_a_pause(tmp_path):
    mag = taped(tmp_path, {0: "start", 5: "pause", 15: "resume", 30: "end"}).mag()
    assert mag.y_m[[2, 9, 20]] == pytest.approx([2.5, 5, 10.5])
    assert list(np.flatnonzero(mag.flags & Flag.PAUSED)) == list(range(5, 15))


def test_a_redone_line_is_kept_and_superseded(tmp_path):
    survey = taped(tmp_path, {0: "start", 20: "end", 25: "redo", 30: "start", 50: "end"})
    mag = survey.mag()
    assert list(np.flatnonzero(mag.flags & Flag.SUPERSEDED)) == list(range(20))
    assert list(mag.y_m[:20]) == list(mag.y_m[30:50])
    lines = [(line.body["name"], line.body["superseded"]) for line in survey.records("line")]
    assert lines == [("1", True), ("1", False)]
