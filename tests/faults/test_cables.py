"""Faults between an instrument and the laptop."""

import numpy as np
import pytest

from config.flags import Flag
from tests.faults.rehearsal import fault, train

COUNTERS = {"rover": {"instrument": "geometrics-counter"}}


def test_pulled_plugs_raise_alarms_and_the_links_come_back(tmp_path):
    run = train(tmp_path, "unplug", 70, {"gnss": {"cycle_s": 0.2}})
    assert run.rules == ["silent_rover", "silent_gnss"]
    assert 15 < run.alarm("silent_rover").raised_s <= 18
    assert 50 < run.alarm("silent_gnss").raised_s <= 53
    assert not run.during(15, 25).any()
    assert run.flagged(Flag.NO_POSITION)[run.during(50.1, 60)].all()
    run.check_unflagged()
    run.check_recovered(by_s=62)


def test_halves_of_lines_either_side_of_a_pulled_plug_make_no_reading(tmp_path):
    pulls = [{"kind": "unplug", "at_s": at_s, "for_s": 0.5} for at_s in range(5, 21, 2)]
    run = train(tmp_path, "unplug", 24, {**COUNTERS, "faults": pulls})
    whole = run.sent["fault"] == ""
    assert (~whole).sum() >= 5 * len(pulls)
    sound = ~run.flagged(Flag.GARBLED)
    assert run.mag.field_nt[sound].tolist() == run.sent["sent_nt"][whole].tolist()


def test_a_silent_port_raises_its_alarm_within_three_seconds(tmp_path):
    run = train(tmp_path, "silent", 36)
    assert run.rules == ["silent_rover"]
    assert 15 < run.alarm("silent_rover").raised_s <= 18
    run.check_unflagged()
    run.check_recovered(by_s=30)


def test_a_gap_in_the_base_is_flagged_and_never_bridged(tmp_path):
    run = train(tmp_path, "stale-base", 75)
    assert run.rules == ["stale_base"]
    in_gap = run.during(20, 65)
    assert run.flagged(Flag.BASE_GAP)[in_gap].all()
    assert np.isnan(run.mag.corrected_nt[in_gap]).all()
    run.check_unflagged()
    run.check_recovered(by_s=67)


def test_a_loose_hand_switch_is_reported_and_works_again(tmp_path):
    run = train(tmp_path, "loose-buttons", 42)
    assert run.rules == ["disconnected"]
    assert run.mag.line[-1] == "2"
    run.check_recovered(by_s=22)


@pytest.mark.parametrize("changes", [{}, COUNTERS], ids=["km8", "counters"])
def test_garbage_costs_only_the_lines_that_it_strikes(tmp_path, changes):
    run = train(tmp_path, "garbage", 32, changes)
    assert 15 < run.alarm("bad_lines").raised_s < 20
    assert set(run.sent["time_s"][run.sent["fault"] == ""]) <= set(run.truth["time_s"])
    assert len(run.mag) < len(run.sent["time_s"])
    run.check_unflagged()


def test_a_flood_of_bad_lines_costs_no_reading_and_raises_one_alarm(tmp_path):
    run = train(tmp_path, "flood", 92)
    assert run.rules == ["bad_lines"]
    assert run.log.count("\n") < 15
    run.check_unflagged()
    run.check_recovered(by_s=7)


@pytest.mark.parametrize("seed", [1, 2])
def test_flipped_bits_spoil_at_most_their_own_reading_and_by_under_a_spike(tmp_path, seed):
    run = train(tmp_path, "flipped-bits", 45, {"seed": seed})
    assert "bad_lines" in run.rules
    run.check_unflagged(field_nt=20, gradient_nt_m=20 / 0.75, position_m=0.3)
    struck = (run.sent["fault"] != "").sum()
    assert (np.abs(run.field_errors_nt) > 0.5).sum() <= struck / 10
    after = run.during(41, 45)
    assert np.abs(run.mag.corrected_nt - run.truth["true_nt"])[after].max() < 0.35


@pytest.mark.parametrize("kind", ["flipped-bits", "garbage"])
def test_the_checksum_of_gnss_lets_nothing_through(tmp_path, kind):
    run = train(tmp_path, "garbage", 30, fault(kind, "gnss", at_s=8, for_s=20, size=0.7))
    assert "The gnss sent" in run.alarm("bad_lines").detail
    run.check_unflagged()
