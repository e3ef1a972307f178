"""Faults of position and of time."""

from datetime import UTC, datetime

import numpy as np
import pytest

from config.flags import Flag
from tests.faults.rehearsal import MORNING, train


def check_times(run):
    assert len(run.mag) == len(run.sent["time_s"])
    assert run.time_s == pytest.approx(run.sent["time_s"], abs=0.01)
    run.check_unflagged()


def test_with_no_fix_there_is_no_position(tmp_path):
    run = train(tmp_path, "lost-fix", 32)
    assert run.rules == ["lost_fix"]
    assert 15 < run.alarm("lost_fix").raised_s <= 18
    lost = run.during(15, 24.9)
    assert run.flagged(Flag.NO_POSITION)[lost].all()
    assert np.isnan(run.mag.x_m[lost]).all()
    check_times(run)
    run.check_recovered(by_s=26)


def test_a_poor_fix_is_flagged_and_is_not_blamed_on_the_walker(tmp_path):
    run = train(tmp_path, "poor-fix", 38)
    assert run.rules == ["poor_fix"]
    assert run.flagged(Flag.POOR_FIX)[run.during(15, 29)].all()
    run.check_unflagged()
    run.check_recovered(by_s=32)


@pytest.mark.parametrize(
    ("name", "words"), [("roll-over", "rolled over"), ("bad-date", "impossible date")]
)
def test_a_wrong_date_is_reported_and_not_used(tmp_path, name, words):
    run = train(tmp_path, name, 62)
    assert run.rules == ["clock"]
    assert words in run.alarm("clock").detail
    assert datetime.fromtimestamp(run.mag.time_s[-1], UTC).date() == MORNING.date()
    check_times(run)
    run.check_recovered(by_s=7)


def test_midnight_passes_unnoticed(tmp_path):
    run = train(tmp_path, "midnight", 40)
    days = {datetime.fromtimestamp(time_s, UTC).day for time_s in run.mag.time_s}
    assert (days, run.rules) == ({14, 15}, [])
    assert np.diff(run.base.time_s) == pytest.approx(3, abs=0.01)
    check_times(run)
    run.check_recovered(by_s=7)


#: The field changes by 0.2 nT a second, so a base that is mistimed shows in the corrections.
STEEP = {"diurnal": {"range_nt": 300, "period_s": 3000}, "settings": {"limits": {"chord_nt": 99}}}


def test_a_base_on_local_time_is_reported_and_allowed_for(tmp_path):
    run = train(tmp_path, "local-time", 30, STEEP)
    assert "ahead of UTC+3 h" in run.alarm("clock").detail
    assert not run.mag.flags[run.during(7, 28)].any()
    check_times(run)


def test_the_bases_clock_may_be_set_during_the_survey(tmp_path):
    run = train(tmp_path, "base-clock-step", 82, STEEP)
    assert run.rules == ["clock"]
    assert "ahead of UTC+1 h" in run.alarm("clock").detail
    check_times(run)
    run.check_recovered(by_s=7)
