import pytest

from config.settings import ClockSettings
from daq.pipeline.timing import StampClock


@pytest.mark.parametrize("slower", [1.5, 40])
def test_a_recorder_that_falls_ever_further_behind_sees_no_step_of_the_clock(slower):
    clock = StampClock(ClockSettings(speed=2000))
    for second in range(10):
        clock.place(second, 1e9 + second)
    for second in range(10, 3010):
        piece_end = (second - 10) // 50 * 50 + 60
        time_s, _ = clock.place(second, 1e9 + slower * piece_end)
        assert (time_s - 1e9, clock.step_s) == (pytest.approx(second), 0)
