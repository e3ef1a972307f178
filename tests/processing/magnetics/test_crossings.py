import math
from dataclasses import replace

import numpy as np
import pytest

from config.flags import Flag
from processing.magnetics.crossings import accuracy, find_pairs, survey_accuracy
from tests.processing.magnetics.mapping.ground import readings_at, zigzag


def test_accuracy_is_the_root_of_half_the_mean_square():
    assert accuracy(np.array([3.0, np.nan, -4.0])) == 2.5
    assert math.isnan(accuracy(np.array([])))


@pytest.mark.parametrize("tie_y", [7.0, 7.03])
def test_a_tie_line_crosses_each_line_once_and_the_values_are_interpolated(tie_y):
    x, y, *_ = zigzag(lines=11, length_m=20)
    tie = np.arange(-1, 11, 0.25)
    offset = np.r_[np.zeros(len(x)), np.full(len(tie), 2.0)]
    x, y = np.r_[x, tie], np.r_[y, np.full(len(tie), tie_y)]
    pairs = find_pairs(x, y)
    assert pairs.crossing.all()
    assert sorted(pairs.x_m) == pytest.approx(range(11))
    assert pairs.differences(5 * x - 9 * y + offset) == pytest.approx(np.full(11, 2.0), abs=1e-4)


def test_turns_and_pauses_are_no_crossings():
    x, y, *_ = zigzag(lines=11, length_m=20)
    stay = np.where(np.arange(len(x)) % 101 == 100, 200, 1)
    x, y = np.repeat(x, stay), np.repeat(y, stay)
    jitter = np.random.default_rng(0).normal(0, 0.005, (2, len(x)))
    assert len(find_pairs(x + jitter[0], y + jitter[1])) == 0


def repeated(noise_nt=0.3):
    x, y, line, _ = zigzag(lines=20, length_m=100)
    again = np.isin(line, [3, 8])
    x, y = np.r_[x, x[again][::-1] + 0.03], np.r_[y, y[again][::-1]]
    noise = np.random.default_rng(0).normal(size=(2, len(x)))
    return readings_at(x, y, 50_000 + 4 * y + noise_nt * noise[0], gradient_nt_m=0.5 * noise[1])


def test_repeat_lines_give_the_noise_that_was_put_in():
    found = survey_accuracy(repeated())
    assert found.field_nt == pytest.approx(0.3, rel=0.07)
    assert found.gradient_nt_m == pytest.approx(0.5, rel=0.07)
    assert (found.crossings, found.share_repeated) == (0, pytest.approx(2 / 22, rel=0.02))


def test_flagged_readings_take_no_part():
    readings = repeated()
    bad = np.arange(len(readings)) % 50 == 7
    spoilt = replace(
        readings, corrected_nt=readings.corrected_nt + 900 * bad, flags=bad * int(Flag.SPIKE)
    )
    assert survey_accuracy(spoilt).field_nt == pytest.approx(0.3, rel=0.1)


def test_one_line_walked_there_and_back_is_a_repeat():
    y = np.r_[np.arange(0, 30, 0.25), np.arange(30, 0, -0.25) - 0.1]
    x = np.random.default_rng(0).normal(0, 0.02, len(y))
    pairs = find_pairs(x, y)
    assert len(pairs) > 100
    assert np.abs(pairs.differences(y)).max() < 0.05


def test_a_station_occupied_again_is_a_repeat():
    x, y, *_ = zigzag(lines=8, length_m=70, spacing_m=10, step_m=10)
    pairs = find_pairs(np.r_[x, x[9]], np.r_[y, y[9]])
    assert (pairs.first.tolist(), pairs.second.tolist()) == ([9], [64])


@pytest.mark.parametrize("x", [[], [1.0], [np.nan] * 9, [2.0] * 9])
def test_no_track_gives_no_accuracy(x):
    x = np.array(x)
    found = survey_accuracy(readings_at(x, x, np.ones(len(x))))
    assert math.isnan(found.field_nt)
    assert found.crossings == found.repeats == 0
