"""Gaps and accuracy, on tracks whose answers are known."""

import math

import numpy as np
import pytest

from config.flags import Flag
from config.grid import GridSettings
from daq.web.review import review
from processing.magnetics.positions import LineGrid
from processing.magnetics.readings import MagReadings

PLAN = GridSettings(lines=10, length_m=40.0, side="left")
#: Lines run east, so those further left lie further north.
GRID = LineGrid(PLAN, 400_000.0, 6_000_000.0, math.pi / 2)


def walk(*stretches, step_m=0.2):
    """Each stretch is a line's number, from and to along it, and any flags."""
    rows = [
        (400_000 + along_m, 6_000_000 + line - 1, sum(flags))
        for line, from_m, to_m, *flags in stretches
        for along_m in np.linspace(from_m, to_m, round(abs(to_m - from_m) / step_m) + 1)
    ]
    x_m, y_m, flags = np.array(rows).T
    field_nt = np.random.default_rng(1).normal(50_000, 0.3, len(rows))
    return MagReadings.of(field_nt, x_m=x_m, y_m=y_m, flags=flags, gradient_nt_m=2 * field_nt)


def line(name, duration_s=30.0, superseded=False):
    return {"name": name, "duration_s": duration_s, "superseded": superseded}


def gaps(mag, *lines):
    found = review(mag, GRID, lines)["gaps"]
    return [(gap["line"], round(gap["from_m"], 1), round(gap["to_m"], 1)) for gap in found]


def test_a_hole_a_short_line_and_a_skipped_line_are_gaps_but_what_lies_ahead_is_not():
    mag = walk((1, 0, 10), (1, 15, 40), (2, 40, 6), (4, 0, 40), (5, 40, 10))
    assert gaps(mag) == [(1, 10, 15), (2, 0, 6), (3, 0, 40)]


def test_a_line_counts_once_it_is_ended_however_little_of_it_was_walked():
    mag = walk((1, 0, 40), (2, 40, 35))
    assert gaps(mag, line("L1"), line("L2", None)) == []
    assert gaps(mag, line("L1"), line("L2")) == [(2, 0, 35)]


@pytest.mark.parametrize("flag", [Flag.LOW_SIGNAL, Flag.PAUSED, Flag.SUPERSEDED])
def test_readings_that_cannot_be_used_leave_a_gap_until_it_is_walked_again(flag):
    first = (1, 0, 20), (1, 20.2, 29.8, flag), (1, 30, 40), (2, 40, 0)
    assert gaps(walk(*first), line("1"), line("2")) == [(1, 20, 30)]
    assert gaps(walk(*first, (1, 19, 31)), line("1"), line("2")) == []


def test_stations_far_apart_are_no_gaps():
    assert gaps(walk((1, 0, 40), (2, 40, 0), step_m=5), line("1"), line("2")) == []


def test_a_repeated_line_gives_the_noise_and_the_spacing_comes_from_the_track():
    found = review(walk(*[(k, 0, 40) for k in (1, 3, 5, 7, 9, 1, 3, 5)]), None, [])
    assert found["accuracy"]["field_nt"] == pytest.approx(0.3, rel=0.12)
    assert found["accuracy"]["gradient_nt_m"] == pytest.approx(0.6, rel=0.12)
    assert found["spacing_m"] == pytest.approx(2, rel=0.1)


def test_a_crew_that_stands_still_or_has_no_position_breaks_nothing():
    assert review(MagReadings.of(np.ones(50)), GRID, []) == {}
    standing = MagReadings.of(np.ones(50), x_m=np.ones(50), y_m=np.ones(50))
    assert review(standing, GRID, [])["gaps"] == []
    assert math.isnan(review(standing, None, [])["accuracy"]["field_nt"])
