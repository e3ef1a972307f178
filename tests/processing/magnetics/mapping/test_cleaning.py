"""Each fault is put into ground whose field is known, and must come out again."""

from dataclasses import fields, replace
from typing import get_args

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from config.errors import InputError
from config.flags import Flag
from processing.magnetics.crossings import survey_accuracy
from processing.magnetics.frame import MapFrame
from processing.magnetics.igrf import main_field
from processing.magnetics.mapping.pipeline import make_map
from processing.magnetics.mapping.recipe import Recipe, Step
from processing.magnetics.readings import MagReadings
from tests.processing.magnetics.mapping.ground import (
    MAIN_NT,
    START_S,
    Ground,
    error_nt,
    readings_at,
    unit,
    walk,
    zigzag,
)

STEPS = get_args(Step)
GROUND = Ground.scattered()
FAULTS = {"lag_m": 0.3, "heading_nt": 1.0, "stripe_nt": 0.5, "spikes": 20}


def only(*names, **more):
    return Recipe(skip=tuple(step for step in STEPS if step not in names), **more)


def found(survey, name):
    return next(step.found for step in survey.steps if step.name == name)


def shifted(readings, amount):
    return replace(readings, corrected_nt=readings.corrected_nt + amount)


def ditch_kept(grid, ground):
    """The ditch's height above the ground 2 m to each side, as a share of the true height."""
    middle, y = ground.ditches[0][0], np.linspace(8, 30, 60)

    def height(field):
        sides = [field(np.full_like(y, middle + across), y) for across in (-2, 0, 2)]
        return np.mean(sides[1] - (sides[0] + sides[2]) / 2)

    return height(grid.sample) / height(ground)


@pytest.mark.parametrize(
    "ditch",
    [(20, 0.6, 5, -99, 99), (20.5, 0.6, 5, -99, 99), (12, 1.5, 6, -99, 99), (20, 0.6, 4, 5, 33)],
    ids=["on a line", "between lines", "broad", "ends in the field"],
)
def test_cleaning_brings_the_map_closer_to_the_truth_and_keeps_a_ditch_along_the_lines(ditch):
    ground = replace(GROUND, ditches=[ditch])
    cleaned = make_map(walk(ground, **FAULTS)).grid
    unspiked = make_map(walk(ground, **FAULTS | {"spikes": 0}), only()).grid
    assert error_nt(cleaned, ground) < 0.55 * error_nt(unspiked, ground)
    assert ditch_kept(cleaned, ground) == pytest.approx(1, abs=0.25)


def test_the_classic_cure_for_stripes_is_there_and_does_wipe_the_ditch_out():
    ground = replace(GROUND, ditches=[(20, 0.6, 5, -99, 99)])
    assert ditch_kept(make_map(walk(ground), Recipe(destripe="median")).grid, ground) < 0.1


@pytest.mark.parametrize("seed", range(2))
def test_a_faultless_survey_is_left_alone(seed):
    ground = Ground.scattered(seed=seed, ditches=[(20, 0.6, 3, -99, 99)])
    readings = walk(ground, seed=seed)
    survey = make_map(readings, Recipe(skip=("regional", "lowpass")))
    np.testing.assert_allclose(survey.points.value, readings.field_nt, atol=0.05, rtol=0)
    np.testing.assert_allclose(survey.points.y_m, readings.y_m, atol=0.02)


def test_the_readings_are_never_changed_and_the_map_repeats():
    readings = walk(GROUND, **FAULTS)
    for column in fields(readings)[:-1]:
        getattr(readings, column.name).flags.writeable = False
    np.testing.assert_array_equal(make_map(readings).grid.values, make_map(readings).grid.values)


def test_every_step_can_be_turned_off():
    readings = walk(GROUND, **FAULTS)
    survey = make_map(readings, only())
    assert [step.summary for step in survey.steps if step.name in STEPS] == ["turned off"] * 8
    np.testing.assert_array_equal(survey.points.value, readings.field_nt)
    np.testing.assert_array_equal(survey.points.y_m, readings.y_m)


def test_spikes_go_and_a_shallow_nail_stays():
    nail = np.r_[30, 10, 0.05, 0.1 * unit(65, 5)]
    ground = Ground(np.vstack([GROUND.sources, nail]))
    clean, spiked = walk(ground), walk(ground, spikes=20)
    kept = make_map(spiked, only("despike")).points.row
    assert set(range(len(clean))) - set(kept) == set(
        np.flatnonzero(clean.field_nt != spiked.field_nt)
    )


@pytest.mark.parametrize(("lag_m", "bearing"), [(0.3, 0.0), (-0.15, 0.6), (1.2, 2.0)])
def test_the_lag_is_found_whichever_way_the_lines_run(lag_m, bearing):
    readings = walk(GROUND, lag_m=lag_m, heading_nt=2)
    turned = (readings.x_m + 1j * readings.y_m) * np.exp(1j * bearing)
    survey = make_map(replace(readings, x_m=turned.real, y_m=turned.imag), only("lag", "heading"))
    assert found(survey, "lag")["lag_m"] == pytest.approx(lag_m, abs=0.02)
    assert found(survey, "heading")["difference"] == pytest.approx(2, abs=0.05)


def test_features_that_cross_the_lines_at_a_slant_are_not_taken_for_lag():
    survey = make_map(walk(lambda x, y: 5 * np.sin(0.9 * y + 0.7 * x) + GROUND(x, y)), only("lag"))
    assert abs(found(survey, "lag").get("lag_m", 0)) < 0.02


def test_lines_all_walked_one_way_say_that_the_lag_cannot_be_measured():
    x, y, *_ = zigzag()
    order = np.lexsort((y, x))
    survey = make_map(readings_at(x[order], y[order], GROUND(x, y)[order]))
    assert "opposite directions" in survey.steps[3].summary
    assert survey.track.count == 41


def test_a_rest_with_no_base_leaves_a_jump_that_is_closed():
    readings = walk(GROUND)
    survey = make_map(shifted(readings, 9.0 * (readings.x_m > 17.5)), only("level"))
    assert found(survey, "level") == {"jumps": 1}
    assert error_nt(survey.grid, GROUND) < 0.2


@pytest.mark.parametrize("side_by_side", [True, False])
def test_days_are_levelled_across_their_seam_and_a_slope_is_not_taken_for_an_offset(side_by_side):
    readings = walk(lambda x, y: GROUND(x, y) + 0.8 * x + 0.5 * y)
    later = readings.x_m > 20.5 if side_by_side else readings.y_m > 20.1
    readings = replace(shifted(readings, 6.0 * later), time_s=readings.time_s + 86_400 * later)
    offsets = found(make_map(readings, only("level")), "level")
    assert offsets["day_2"] - offsets["day_1"] == pytest.approx(6, abs=0.25)


def test_the_stripes_beside_a_seam_do_not_shift_whole_days():
    readings = walk(lambda x, y: 0 * x, stripe_nt=0.5)
    days = replace(readings, time_s=readings.time_s + 86_400 * (readings.x_m // 7))
    assert "day_1" not in found(make_map(days, only("level")), "level")


def test_tie_lines_level_the_lines_that_they_cross():
    lines = walk(GROUND, stripe_nt=2.0)
    tie = np.arange(-1, 41, 0.2)
    x, y = np.tile(tie, 3), np.repeat([5.1, 20.1, 35.1], len(tie))
    readings = readings_at(
        np.r_[lines.x_m, x], np.r_[lines.y_m, y], np.r_[lines.field_nt, MAIN_NT + GROUND(x, y)]
    )
    assert error_nt(make_map(readings, only()).grid, GROUND) > 1.5
    assert error_nt(make_map(readings, only("level")).grid, GROUND) < 0.2


def test_a_burst_of_noise_is_masked_and_a_strong_anomaly_is_not():
    ground = Ground(np.array([np.r_[30, 30, 0.3, 8 * unit(65, 5)]]))
    readings = walk(ground)
    burst = (np.arange(len(readings)) >= 2050) & (np.arange(len(readings)) < 2130)
    noise = burst * np.random.default_rng(0).normal(0, 8, len(burst))
    survey = make_map(shifted(readings, noise), only("mask"))
    gone = ~np.isin(np.arange(len(burst)), survey.points.row)
    assert gone[burst].mean() > 0.95
    assert gone[~burst].sum() < 10


def test_given_areas_and_strong_anomalies_are_masked_and_left_blank():
    ground = Ground(np.array([np.r_[30, 30, 1.5, 80 * unit(65, 5)]]))
    recipe = Recipe(mask=((10, 10, 3), (25, 2, 20, 6)), mask_above=50)
    grid = make_map(walk(ground), recipe).grid
    assert np.isnan(grid.sample([10, 12.5, 22, 30], [10, 10, 4, 29.5])).all()
    assert np.isfinite(grid.sample([14, 18], [10, 4])).all()


@pytest.mark.parametrize(("kind", "bend"), [("auto", 0.0), ("quadratic", 0.01)])
def test_the_regional_field_goes_and_one_strong_anomaly_does_not_tilt_it(kind, bend):
    ground = Ground(np.array([np.r_[8, 8, 0.5, 5 * unit(65, 5)]]))
    readings = walk(lambda x, y: ground(x, y) + 0.4 * x - 0.2 * y + bend * x * y)
    grid = make_map(readings, only("regional", regional=kind)).grid
    assert np.abs(grid.sample([35, 35, 5], [35, 5, 35])).max() < 0.3


def test_a_wide_survey_loses_the_igrf():
    x, y, *_ = zigzag(lines=11, length_m=1000, spacing_m=100, step_m=10)
    x, y = x + 400_000, y + 5_300_000
    place = MapFrame("EPSG:32621").to_degrees(x_m=400_500.0, y_m=5_300_500.0)
    main_nt = main_field(latitude=place[0], longitude=place[1], time_s=START_S).total_nt
    readings = readings_at(x, y, np.full(len(x), main_nt + 70), crs="EPSG:32621")
    assert make_map(readings).grid.sample(400_500, 5_300_500) == pytest.approx(70, abs=0.02)


def test_the_low_pass_takes_out_noise_by_itself_and_halves_a_given_wavelength():
    noisy = walk(GROUND, noise_nt=0.5)
    raw, smooth = (make_map(noisy, recipe).grid for recipe in (only(), only("lowpass")))
    assert error_nt(smooth, GROUND) < 0.75 * error_nt(raw, GROUND)
    waves = walk(lambda x, y: np.sin(2 * np.pi * y / 1.6), noise_nt=0)
    points = make_map(waves, only("lowpass", lowpass_m=1.6)).points
    assert np.ptp(points.value[np.abs(points.y_m - 20) < 15]) == pytest.approx(1, abs=0.04)


def test_flagged_and_stray_readings_are_left_out_and_counted():
    readings = walk(GROUND, lines=6)
    readings.flags[:5], readings.flags[10:13] = Flag.SUPERSEDED, Flag.LOW_SIGNAL
    readings.x_m[20], readings.x_m[30] = np.nan, 500_000
    summary = make_map(readings).steps[0].summary
    assert "5 set aside, 3 flagged as bad, 1 with no position, 1 far from the rest" in summary


def test_shuffled_rows_are_gridded_with_no_harm():
    readings = walk(GROUND)
    order = np.random.default_rng(0).permutation(len(readings))
    shuffled = MagReadings.of(readings.field_nt, x_m=readings.x_m, y_m=readings.y_m).take(order)
    assert error_nt(make_map(shuffled).grid, GROUND) < 0.13


@settings(max_examples=30)
@given(
    lines=st.integers(1, 9),
    length_m=st.sampled_from([0.0, 1.0, 4.0, 25.0]),
    step_m=st.sampled_from([0.1, 1.0]),
    wander_m=st.sampled_from([0.0, 0.05, 1.0]),
    noise_nt=st.sampled_from([0.0, 1.0]),
    days=st.integers(1, 3),
)
def test_any_small_survey_gives_a_map_or_a_message(
    lines, length_m, step_m, wander_m, noise_nt, days
):
    x, y, *_ = zigzag(lines, length_m, 1.0, step_m)
    east, north, noise = np.random.default_rng(lines).normal(size=(3, len(x)))
    readings = readings_at(x + wander_m * east, y + wander_m * north, MAIN_NT + noise_nt * noise)
    try:
        grid = make_map(readings, source=np.arange(len(x)) * days // len(x)).grid
    except InputError:
        return
    assert np.nanmax(np.abs(grid.values)) < 30


@pytest.mark.parametrize("by_time", [False, True], ids=["crew after crew", "shuffled by time"])
def test_two_crews_that_walk_at_once_keep_their_own_lines(by_time):
    readings = walk(GROUND, lag_m=0.3, lines=20)
    half = len(readings) // 2
    crew = np.repeat(["north/", "south/"], half).astype(object)
    readings = replace(
        readings,
        time_s=np.tile(readings.time_s[:half], 2),
        line=crew + readings.x_m.astype(int).astype(str).astype(object),
    )
    if by_time:
        readings = readings.take(np.argsort(readings.time_s, kind="stable"))
    survey = make_map(readings, only("lag"))
    assert survey.track.count == 20
    assert found(survey, "lag")["lag_m"] == pytest.approx(0.3, abs=0.03)


@pytest.mark.parametrize("jitter_m", [0.0, 0.02])
def test_an_instrument_left_running_over_lunch_changes_nothing(jitter_m):
    readings = walk(GROUND, lines=10, lag_m=0.3)
    rows = np.sort(np.r_[np.arange(len(readings)), np.full(40_000, 900)])
    east, north = np.random.default_rng(0).normal(0, jitter_m, (2, len(rows))) * (rows == 900)
    lunch = readings_at(
        readings.x_m[rows] + east, readings.y_m[rows] + north, readings.field_nt[rows]
    )
    with_lunch, without = (make_map(day, Recipe(cell_m=0.25)).grid for day in (lunch, readings))
    np.testing.assert_allclose(with_lunch.values, without.values, atol=0.3)
    assert survey_accuracy(lunch).crossings == survey_accuracy(lunch).repeats == 0


def test_one_winding_walk_is_mapped_as_a_strip():
    y = np.arange(0, 200, 0.25)
    grid = make_map(readings_at(25 * np.sin(y / 40), y, MAIN_NT + np.sin(y / 9))).grid
    assert np.isfinite(grid.sample(23, 63))
    assert np.isnan(grid.sample(10, 63))
