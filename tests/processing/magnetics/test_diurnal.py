import numpy as np
import pytest

from processing.magnetics.diurnal import find_spikes, unsteady_spans


def quiet_day(interval_s, count=2000):
    time_s = np.arange(count) * float(interval_s)
    noise_nt = np.random.default_rng(0).normal(0, 0.05, count)
    return time_s, 50_000 + 20 * np.sin(time_s / 7000) + 0.5 * np.sin(time_s / 8) + noise_nt


@pytest.mark.parametrize("interval_s", [0.1, 1, 4, 10])
def test_spikes_are_found_and_nothing_else(interval_s):
    time_s, field_nt = quiet_day(interval_s)
    rows = [0, 300, 700, 1200, 1999]
    field_nt[rows] += [-250, 8, -30, 1000, -255]
    assert list(np.flatnonzero(find_spikes(time_s, field_nt))) == rows


def test_a_sudden_commencement_is_no_spike():
    time_s, field_nt = quiet_day(1)
    field_nt[1000:] += 40
    assert not find_spikes(time_s, field_nt).any()


def test_a_real_storm_passes_whole(field_data):
    lines = (field_data / "iaga2002/esk20031029dmin.min").read_text().splitlines()
    field_nt = np.array([float(line.split()[-1]) for line in lines if line.startswith("2003")])
    assert np.ptp(field_nt) > 1400
    assert not find_spikes(np.arange(1440) * 60.0, field_nt).any()


def test_the_chord_limit():
    # A parabola leaves a chord of length T by its second derivative times T² / 8.
    time_s = np.arange(200.0)
    over, under = (8 * size_nt / 60**2 * time_s**2 / 2 for size_nt in (3.1, 2.9))
    assert unsteady_spans(time_s, over) == [(0, 199)]
    assert unsteady_spans(time_s, under) == []
