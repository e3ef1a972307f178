import numpy as np
import pytest

from tests.faults.rehearsal import rehearse, rms


@pytest.mark.timeout(600)
def test_a_clean_hour_raises_no_alarm_and_flags_nothing_on_the_lines(tmp_path):
    run = rehearse(tmp_path, "clean-hour", grain_s=0.93)
    assert run.alarms == []
    assert len(run.mag) == len(run.sent["time_s"]) > 17_990
    assert np.ptp(run.mag.time_s) > 3598
    assert not run.mag.flags[run.mag.line != ""][:-10].any()
    assert rms(run.field_errors_nt) < 0.15
