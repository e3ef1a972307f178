"""What can go wrong at the base, and storms."""

from datetime import UTC, datetime

import numpy as np

from config.flags import Flag
from hil_sim.playback import recorded_variation
from tests.faults.rehearsal import fault, rms, train

#: Minutes of survey, made cheap by a reading a second.
SLOW = {"rover": {"cycle_s": 1.0}, "settings": {"limits": {"step_m": 2, "noise_nt": 99}}}


def test_a_passing_car_flags_all_that_it_spoils(tmp_path):
    run = train(tmp_path, "car", 135, SLOW)
    assert run.rules == ["disturbed_base"]
    assert np.abs(run.mag.corrected_nt - run.truth["true_nt"]).max() > 3
    run.check_unflagged(position_m=0.3)
    run.check_recovered(by_s=110)


def test_a_base_that_has_lost_lock_is_not_used(tmp_path):
    run = train(tmp_path, "rehearsal", 66, SLOW | fault("lost-lock", "base", for_s=35))
    assert "only unusable readings" in run.alarm("stale_base").detail
    assert run.flagged(Flag.BASE_GAP)[run.during(15, 50)].all()
    run.check_unflagged(position_m=0.3)
    run.check_recovered(by_s=52)


def test_a_frozen_base_is_found_out_and_disowned_from_the_start(tmp_path):
    run = train(tmp_path, "rehearsal", 120, SLOW | fault("frozen", "base", for_s=90))
    assert run.rules == ["stale_base"]
    assert run.flagged(Flag.BASE_GAP)[run.during(15, 105)].all()
    run.check_unflagged(position_m=0.3)
    run.check_recovered(by_s=106)


def check_storm(run, *, rms_nt):
    assert run.rules[-1] == "storm"
    assert set(run.rules) == {"disturbed_base", "storm"}
    assert not run.base.flags.any(), "the despiker must let a storm through whole"
    assert np.ptp(run.truth["diurnal_nt"]) > 200
    assert rms(run.mag.corrected_nt - run.truth["true_nt"]) < rms_nt
    assert np.abs(run.gradient_errors_nt_m).max() < 0.5


def test_a_storm_is_flagged_and_still_corrected(tmp_path):
    run = train(tmp_path, "storm", 260, SLOW)
    check_storm(run, rms_nt=0.7)
    assert run.flagged(Flag.BASE_UNSTEADY)[run.during(60, 250)].all()


def test_the_real_storm_of_29_october_2003(tmp_path, field_data):
    start = datetime(2003, 10, 29, 6, 54, tzinfo=UTC)
    recorded = recorded_variation(field_data / "iaga2002/esk20031029dmin.min", start)
    run = train(tmp_path, "storm", 260, SLOW, recorded=recorded)
    check_storm(run, rms_nt=0.3)
