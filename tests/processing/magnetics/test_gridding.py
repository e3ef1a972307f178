import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CloughTocher2DInterpolator

from config.errors import InputError
from processing.magnetics.gridding import grid_points
from processing.magnetics.spacing import line_spacing_m, standing
from tests.processing.magnetics.mapping.ground import Ground, zigzag


def test_the_error_is_no_more_than_cubic_interpolation_gives():
    ground = Ground.scattered(size_m=30)
    x, y, line, _ = zigzag(lines=31, length_m=30)
    x = x + 0.1 * np.sin(y / 3 + 7 * line)
    value = ground(x, y) + np.random.default_rng(0).normal(0, 0.1, len(x))
    grid = grid_points(x, y, value)
    nodes = np.meshgrid(grid.x_m[4:-4], grid.y_m[4:-4])
    cubic = CloughTocher2DInterpolator(np.column_stack([x, y]), value)(*nodes)
    assert grid.cell_m == 0.25
    assert np.std(grid.values[4:-4, 4:-4] - ground(*nodes)) < np.std(cubic - ground(*nodes))


@pytest.mark.parametrize("cell_m", [None, 0.05, 2.0])
def test_a_plane_is_kept_to_a_thousandth_at_full_field_and_map_coordinates(cell_m):
    x, y, *_ = zigzag(lines=11, length_m=10)
    grid = grid_points(x + 500_000, y + 6_000_000, 50_000 + 3 * x - 2 * y, cell_m=cell_m)
    east, north = np.meshgrid(grid.x_m - 500_000, grid.y_m - 6_000_000)
    np.testing.assert_allclose(grid.values, 50_000 + 3 * east - 2 * north, atol=1e-3, rtol=0)


def test_a_fine_cell_still_converges_between_the_lines():
    x, y, *_ = zigzag(lines=13, length_m=12)
    grid = grid_points(x, y, np.sin(x / 2) * np.cos(y / 2), cell_m=0.05)
    east, north = np.meshgrid(grid.x_m, grid.y_m)
    assert np.abs(grid.values - np.sin(east / 2) * np.cos(north / 2))[30:-30, 30:-30].max() < 0.03


def test_unsurveyed_ground_is_blank():
    x, y, line, _ = zigzag(lines=31, length_m=30)
    walked = (np.hypot(x - 20, y - 20) > 4) & (line != 5) & ~((x > 15) & (y < 8))
    grid = grid_points(x[walked], y[walked], y[walked])
    assert np.isnan(grid.sample([20, 5, 25, 17], [20, 15, 3, 3])).all()
    assert grid.sample([10.5, 4, 25], [10, 15, 9]) == pytest.approx([10, 15, 9], abs=0.01)
    bridged = grid_points(x[walked], y[walked], y[walked], blank_m=1.5)
    assert bridged.sample(5, 15) == pytest.approx(15, abs=0.01)


@pytest.mark.parametrize(
    ("lines", "length_m", "spacing_m", "step_m"),
    [(150, 150, 1.0, 0.25), (4, 900, 50.0, 0.5), (30, 15, 0.5, 0.05), (20, 100, 5.0, 5.0)],
)
def test_the_line_spacing_is_found_in_any_order_and_direction(lines, length_m, spacing_m, step_m):
    x, y, *_ = zigzag(lines, length_m, spacing_m, step_m)
    random = np.random.default_rng(1)
    turned = (x + random.normal(0, 0.02 * spacing_m, len(x)) + 1j * y) * np.exp(0.5j)
    random.shuffle(turned)
    assert line_spacing_m(turned.real, turned.imag) == pytest.approx(spacing_m, rel=0.1)


@pytest.mark.parametrize(("spacing_m", "step_m"), [(1.0, 0.1), (5.0, 0.1), (5.0, 5.0)])
def test_scattered_fixes_do_not_hide_the_line_spacing(spacing_m, step_m):
    x, y, *_ = zigzag(20, 20 * spacing_m, spacing_m, step_m)
    east, north = np.random.default_rng(2).normal(0, 0.15 * spacing_m, (2, len(x)))
    assert line_spacing_m(x + east, y + north) == pytest.approx(spacing_m, rel=0.15)


def test_a_slow_walk_after_a_fast_drive_is_no_halt():
    x, y, *_ = zigzag(lines=12, length_m=12, step_m=0.05)
    road = np.arange(-9000.0, 0, 1.5)
    assert not standing(np.r_[road, x], np.r_[0 * road, y]).any()


@pytest.mark.parametrize(
    ("x", "y", "options", "cause"),
    [
        ([0, 1, np.nan], [0, 1, 2], {}, "at least 3"),
        ([0, 1, 2], [0, 1, 2], {}, "straight line"),
        ([0, 1, 0], [0, 0, 1], {"cell_m": 1e-5}, "over the limit"),
        ([0, 1, 0], [0, 0, 1], {"cell_m": 1e-300}, "over the limit"),
        ([0, 1, 0], [0, 0, 1], {"cell_m": float("nan")}, "positive length"),
    ],
)
def test_what_cannot_be_gridded_is_refused(x, y, options, cause):
    with pytest.raises(InputError, match=cause):
        grid_points(x, y, [1, 2, 3], **options)


@given(st.lists(st.tuples(*[st.integers(-20, 20)] * 3), min_size=3, max_size=30))
def test_any_points_give_a_grid_or_a_message(points):
    try:
        grid = grid_points(*np.array(points).T)
    except InputError:
        return
    assert np.isfinite(grid.values).any()
    assert np.nanmax(np.abs(grid.values)) < 1000
