import random
from datetime import UTC, datetime

import pytest

from config.settings import ClockSettings
from daq.pipeline.timing import Cadence, StampClock
from tests.daq.script import GNSS, NOON_S, ROVER, Script, log, steps


def placed(pairs):
    clock = StampClock(ClockSettings())
    return [clock.place(stamp_s % 86_400, arrival_s) for stamp_s, arrival_s in pairs]


def test_jitter_and_drift_do_not_reach_the_times():
    noise = random.Random(1)
    times_s = steps(0, 3600, 0.2)
    places = placed((500 + t * (1 + 50e-6), t + noise.uniform(0, 0.15)) for t in times_s)
    errors_s = [place[0] - t for place, t in zip(places, times_s, strict=True)]
    assert max(map(abs, errors_s[300:])) < 0.01


def test_a_backlog_keeps_its_own_times_and_is_doubted():
    places = placed((t, 30.0 if 20 <= t < 30 else t) for t in steps(0, 40, 1))
    assert [time_s for time_s, _ in places] == steps(0, 40, 1)
    assert [t for t, (_, sure) in enumerate(places) if not sure] == list(range(20, 29))


@pytest.mark.parametrize("error_s", [-4000, -10, 10, 4000])
def test_one_wild_stamp_moves_nothing(error_s):
    places = placed((t + error_s * (t == 20), t) for t in steps(0, 40, 1))
    assert places == [(t, t != 20) for t in steps(0, 40, 1)]


@pytest.mark.parametrize("step_s", [-3600, -5, 5, 3600])
def test_a_clock_that_is_set_is_followed(step_s):
    places = placed((t + step_s * (t >= 20), t) for t in steps(0, 40, 1))
    assert places == [(t, t not in (20, 21)) for t in steps(0, 40, 1)]


def test_readings_with_no_stamp_that_arrive_together_are_spread_back():
    cadence = Cadence(ClockSettings(), 0.1)
    cadence.place(1, 10.0)
    assert cadence.place(3, 10.3) == [(pytest.approx(t), True) for t in (10.1, 10.2, 10.3)]
    assert [sure for _, sure in cadence.place(3, 20.0)] == [False] * 3


def recorded(folder, *, day=lambda _time_s: None, **clocks):
    script = Script(gradiometer=ROVER, gnss=GNSS, **clocks)
    for time_s in steps(0, 60, 1):
        script.rover(time_s + 0.5, 50_000 + time_s)
        if time_s >= 10:
            script.fix(time_s, day=day(time_s))
    survey = script.survey(folder)
    assert survey.mag().time_s - script.start_s == pytest.approx(steps(0.5, 60.5, 1), abs=1e-3)
    return " ".join(log(survey))


@pytest.mark.parametrize("laptop_s", [0, 42, -3 * 3600, 13 * 3600, -400 * 86_400])
@pytest.mark.parametrize("start_s", [NOON_S, NOON_S + 12 * 3600 - 30])
def test_gnss_gives_utc_whatever_the_laptop_says(tmp_path, laptop_s, start_s):
    said = recorded(tmp_path, laptop_s=laptop_s, start_s=start_s)
    assert ("gives the date" in said) == (abs(laptop_s) > 12 * 3600)


def test_a_week_roll_over_is_mended(tmp_path):
    day = f"{datetime.fromtimestamp(NOON_S - 1024 * 7 * 86_400, UTC):%d,%m,%Y}"
    assert "rolled over" in recorded(tmp_path, day=lambda _time_s: day)


@pytest.mark.parametrize(("day", "said"), [("31,02,2025", "impossible"), ("01,01,2031", "jumped")])
def test_a_wrong_date_is_ignored(tmp_path, day, said):
    assert said in recorded(tmp_path, day=lambda time_s: day if time_s > 30 else None)
