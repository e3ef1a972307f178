"""Faults of the rover's sensors, and of the walker."""

import numpy as np
import pytest

from config.flags import Flag
from tests.faults.rehearsal import fault, train


def struck(run, kind):
    return run.truth["fault"] == kind


@pytest.mark.parametrize("instrument", ["km8", "geometrics-counter"])
def test_lost_lock_is_flagged_and_raises_its_alarm_within_three_seconds(tmp_path, instrument):
    run = train(tmp_path, "lost-lock", 30, {"rover": {"instrument": instrument}})
    assert run.rules == ["lost_lock"]
    assert 15 < run.alarm("lost_lock").raised_s <= 18
    assert np.array_equal(run.flagged(Flag.LOW_SIGNAL), struck(run, "lost-lock"))
    run.check_unflagged()
    run.check_recovered(by_s=23)


def test_a_frozen_value_is_flagged_from_its_first_repeat(tmp_path):
    run = train(tmp_path, "frozen", 46)
    assert run.rules == ["frozen"]
    assert run.alarm("frozen").raised_s < 15 + 8
    assert run.flagged(Flag.FROZEN)[struck(run, "frozen")].all()
    run.check_unflagged()
    run.check_recovered(by_s=40)


def test_a_quiet_sensor_that_stands_still_is_not_frozen(tmp_path):
    changes = {"rover": {"noise_nt": 0.02}, "walk": {"lines": 0}}
    run = train(tmp_path, "rehearsal", 60, changes)
    assert (np.diff(run.mag.field_nt) == 0).mean() > 0.6
    assert not run.flagged(Flag.FROZEN).any()


def test_spikes_are_flagged_even_two_in_a_row(tmp_path):
    run = train(tmp_path, "spikes", 44)
    assert run.rules == ["spikes"]
    wild = np.abs(run.mag.corrected_nt - run.truth["true_nt"]) > 20
    assert (wild[1:] & wild[:-1]).any()
    assert np.array_equal(run.flagged(Flag.SPIKE), wild)
    run.check_unflagged()


def test_noise_raises_its_alarm_and_clears(tmp_path):
    run = train(tmp_path, "noise", 64)
    assert run.rules == ["noise"]
    assert run.alarm("noise").raised_s < 15 + 20
    run.check_recovered(by_s=45)


@pytest.mark.parametrize(("name", "rule"), [("off-line", "off_line"), ("too-fast", "too_fast")])
def test_bad_walking_is_told_at_once_and_spoils_no_value(tmp_path, name, rule):
    run = train(tmp_path, name, 31, {"gnss": {"cycle_s": 0.2}})
    assert run.rules == [rule]
    assert 12 < run.alarm(rule).raised_s < 18
    run.check_unflagged(position_m=0.3)
    run.check_recovered(by_s=7)


def test_the_rovers_clock_may_be_set_back(tmp_path):
    run = train(tmp_path, "rehearsal", 40, fault("clock-step", "rover", size=-30))
    assert run.rules == ["clock"]
    assert 0 < run.flagged(Flag.TIME_UNCERTAIN).sum() < 20
    run.check_unflagged()
    run.check_recovered(by_s=27)
