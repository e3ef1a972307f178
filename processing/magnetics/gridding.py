"""Scattered readings to a minimum-curvature grid, with unsurveyed ground left blank.

The surface minimises its misfit to the readings plus a little of its roughness. It is
solved by conjugate gradients on ever finer grids, each started from the one before, so time and
memory grow with the number of cells and no faster.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage, sparse

from config.errors import InputError
from processing.magnetics.grid import Grid
from processing.magnetics.readings import Floats
from processing.magnetics.spacing import line_spacing_m

Singles = NDArray[np.float32]
Mask = NDArray[np.bool_]

MAX_CELLS = 30_000_000
CELLS_PER_SPACING = 4

# Against a weight of 1 for each cell that holds readings.
_STIFFNESS = 0.003
# Slope counts as much as curvature over this many line spacings. It calms overshoot in gaps.
_TENSION_SPACINGS = 1.5
# The change of curvature counts too, since a field is smoother than a bent plate.
_SMOOTHNESS = 0.3
_FINEST_ITERATIONS = 24


class _Blocks(NamedTuple):
    """Mean position, in cells, and mean value of the readings nearest to each node."""

    column: Floats
    row: Floats
    value: Floats


def round_length_m(length_m: float) -> float:
    """Return the nearest round length: 1, 1.25, 2, 2.5, 4 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(length_m))
    nearest = min((1, 1.25, 2, 2.5, 4, 5, 10), key=lambda n: abs(math.log(n * power / length_m)))
    return float(f"{nearest * power:.6g}")


def grid_points(
    x_m: ArrayLike,
    y_m: ArrayLike,
    values: ArrayLike,
    *,
    cell_m: float | None = None,
    spacing_m: float | None = None,
    blank_m: float | None = None,
    like: Grid | None = None,
    crs: str | None = None,
    name: str = "Field",
    unit: str = "nT",
    progress: Callable[[float], None] | None = None,
) -> Grid:
    """Grid scattered values. Rows with a NaN are left out.

    The line spacing is found from the points unless given, and the cell is about a quarter of it.
    Gaps up to twice `blank_m` wide are bridged (by default, 1.7 line spacings, so that a missed
    line shows), and the map ends half of `blank_m` beyond the outermost readings. `like` gives
    the result another grid's cells. `progress` is told the share that is done.
    """
    x, y, value = (np.asarray(column, dtype=np.float64).ravel() for column in (x_m, y_m, values))
    known = np.isfinite(x) & np.isfinite(y) & np.isfinite(value)
    if not known.all():
        x, y, value = x[known], y[known], value[known]
    if len(value) < 3:
        raise InputError(f"a map needs at least 3 readings with a position, not {len(value)}.")
    for label, length in (("cell", cell_m), ("line spacing", spacing_m), ("blanking", blank_m)):
        if length is not None and not 0 < length < 1e7:
            raise InputError(f"the {label} of {length:g} m cannot be used; give a positive length.")
    spacing_m = spacing_m or line_spacing_m(x, y)
    if not spacing_m > 0:
        raise InputError("the readings lie on one straight line or spot; a map needs an area.")
    if like is None:
        like = _layout(x, y, cell_m or round_length_m(spacing_m / CELLS_PER_SPACING), spacing_m)
    shape = like.values.shape
    column, row = (x - like.x0_m) / like.cell_m, (y - like.y0_m) / like.cell_m
    inside = (np.abs(column - (shape[1] - 1) / 2) < shape[1] / 2) & (
        np.abs(row - (shape[0] - 1) / 2) < shape[0] / 2
    )
    surface = np.full(shape, np.nan)
    if inside.any():
        blocks = _block_means(_Blocks(column[inside], row[inside], value[inside]), shape)
        del column, row
        surface = _surface(blocks, shape, spacing_m / like.cell_m, progress)
        surface[~_surveyed(blocks, shape, (blank_m or 0.85 * spacing_m) / like.cell_m)] = np.nan
    return Grid(
        values=surface,
        x0_m=like.x0_m,
        y0_m=like.y0_m,
        cell_m=like.cell_m,
        crs=crs or like.crs,
        name=name,
        unit=unit,
    )


def _layout(x: Floats, y: Floats, cell_m: float, spacing_m: float) -> Grid:
    """Nodes lie on multiples of the cell, so that maps of adjoining blocks fit together."""
    width, height = float(np.ptp(x)), float(np.ptp(y))
    if (width / cell_m + 3) * (height / cell_m + 3) > MAX_CELLS:
        raise InputError(
            f"{width:,.0f} m by {height:,.0f} m in cells of {cell_m:g} m (lines are "
            f"{spacing_m:.3g} m apart) is over the limit of {MAX_CELLS:,} cells; give a larger "
            "cell, or map distant areas one at a time."
        )
    west, south = round(float(x.min()) / cell_m), round(float(y.min()) / cell_m)
    columns = max(round(float(x.max()) / cell_m) - west + 1, 3)
    rows = max(round(float(y.max()) / cell_m) - south + 1, 3)
    empty = np.broadcast_to(np.nan, (rows, columns))
    return Grid(values=empty, x0_m=west * cell_m, y0_m=south * cell_m, cell_m=cell_m)


def _nearest(position: Floats, low: int, high: int) -> NDArray[np.int64]:
    return np.clip(np.rint(position), low, high).astype(np.int64)


def _block_means(points: _Blocks, shape: tuple[int, ...]) -> _Blocks:
    node = _nearest(points.row, 0, shape[0] - 1) * shape[1]
    node += _nearest(points.column, 0, shape[1] - 1)
    count = np.bincount(node)
    held = np.flatnonzero(count)
    return _Blocks(*(np.bincount(node, column)[held] / count[held] for column in points))


def _surface(
    blocks: _Blocks,
    shape: tuple[int, ...],
    spacing_cells: float,
    progress: Callable[[float], None] | None,
) -> Floats:
    # Tension flattens whatever it is given, so the best plane is taken out first.
    centre = blocks.column.mean(), blocks.row.mean()
    design = np.column_stack([blocks.column - centre[0], blocks.row - centre[1]])
    level = blocks.value.mean()
    slope = np.linalg.lstsq(design.T @ design, design.T @ (blocks.value - level), rcond=1e-6)[0]
    rest = blocks.value - level - design @ slope
    scale = float(np.abs(rest).max()) or 1.0
    solved = _cascade(blocks._replace(value=rest / scale), shape, spacing_cells, 0, progress)
    surface = solved.astype(np.float64)
    surface *= scale
    surface += level + slope[0] * (np.arange(shape[1]) - centre[0])
    surface += slope[1] * (np.arange(shape[0]) - centre[1])[:, None]
    return surface


def _cascade(
    blocks: _Blocks,
    shape: tuple[int, ...],
    spacing_cells: float,
    depth: int,
    progress: Callable[[float], None] | None,
) -> Singles:
    if max(shape) <= 8:
        start = np.zeros(shape, dtype=np.float32)
    else:
        half = tuple(max(n // 2 + 1, 3) for n in shape)
        coarse = _block_means(_Blocks(blocks.column / 2, blocks.row / 2, blocks.value), half)
        start = _cascade(coarse, half, spacing_cells / 2, depth + 1, None)
        start = np.ascontiguousarray(_doubled(_doubled(start.T).T)[: shape[0], : shape[1]])
    iterations = min(round(_FINEST_ITERATIONS * 1.6**depth), 80)
    return _relax(start, blocks, spacing_cells, iterations, progress)


def _doubled(coarse: Singles) -> Singles:
    """Put a row between each two, by cubic interpolation."""
    fine = np.empty((2 * len(coarse) - 1, coarse.shape[1]), dtype=np.float32)
    fine[::2] = coarse
    fine[1::2] = (coarse[1:] + coarse[:-1]) / 2
    fine[3:-2:2] += (coarse[1:-2] + coarse[2:-1] - coarse[:-3] - coarse[3:]) / 16
    return fine


def _sampler(blocks: _Blocks, shape: tuple[int, ...]) -> sparse.csr_array:
    """Return the matrix that reads the grid at the blocks, by quadratic interpolation."""

    def stencil(position: Floats, size: int) -> tuple[NDArray[np.int32], Singles]:
        middle = _nearest(position, 1, size - 2)
        t = (position - middle).astype(np.float32)
        nodes = (middle[:, None] + np.arange(-1, 2)).astype(np.int32)
        return nodes, np.column_stack([t * (t - 1) / 2, 1 - t * t, t * (t + 1) / 2])

    rows, row_weights = stencil(blocks.row, shape[0])
    columns, column_weights = stencil(blocks.column, shape[1])
    count = len(blocks.value)
    return sparse.csr_array(
        (
            (row_weights[:, :, None] * column_weights[:, None, :]).ravel(),
            (rows[:, :, None] * np.int32(shape[1]) + columns[:, None, :]).ravel(),
            np.arange(0, 9 * count + 1, 9, dtype=np.int32),
        ),
        shape=(count, shape[0] * shape[1]),
    )


def _bend(surface: Singles, out: Singles) -> Singles:
    """Minus the Laplacian, with edges that are free to take any level."""
    np.multiply(surface, 4, out=out)
    flat, source, width = out.ravel(), surface.ravel(), surface.shape[1]
    flat[width:] -= source[:-width]
    flat[:-width] -= source[width:]
    flat[1:] -= source[:-1]
    flat[:-1] -= source[1:]
    # Whole-array shifts are quicker than row by row, but they wrap round the ends of rows.
    out[1:, 0] += surface[:-1, -1]
    out[:-1, -1] += surface[1:, 0]
    for edge in (np.s_[0], np.s_[-1], np.s_[:, 0], np.s_[:, -1]):
        out[edge] -= surface[edge]
    return out


def _relax(
    surface: Singles,
    blocks: _Blocks,
    spacing_cells: float,
    iterations: int,
    progress: Callable[[float], None] | None,
) -> Singles:
    """Improve `surface` in place by diagonally preconditioned conjugate gradients."""
    shape = surface.shape
    tension = 1 / (_TENSION_SPACINGS * max(spacing_cells, 1.0)) ** 2
    smoothness = _SMOOTHNESS * min(spacing_cells, CELLS_PER_SPACING) ** 2
    stiffness = _STIFFNESS * (1 + _SMOOTHNESS * CELLS_PER_SPACING**2) / (1 + smoothness)
    read = _sampler(blocks, shape)
    spread = read.T
    scratch, image = np.empty_like(surface), np.empty_like(surface)

    def apply(trial: Singles) -> Singles:
        bent = _bend(trial, scratch)
        bent += np.multiply(_bend(bent, image), np.float32(smoothness), out=image)
        bent += np.multiply(trial, np.float32(tension), out=image)
        result = _bend(bent, image)
        result *= np.float32(stiffness)
        result += (spread @ (read @ trial.ravel())).reshape(shape)
        return result

    diagonal = np.bincount(read.indices, read.data**2, surface.size).astype(np.float32)
    diagonal += np.float32(stiffness * (4 * tension + 20 + 112 * smoothness))
    inverse = (1 / diagonal).reshape(shape)
    residual = (spread @ blocks.value.astype(np.float32)).reshape(shape) - apply(surface)
    direction = residual * inverse
    size = float(np.vdot(residual, direction))
    floor = size * 1e-10 + 1e-30
    for iteration in range(iterations):
        pushed = apply(direction)
        curvature = float(np.vdot(direction, pushed))
        if size <= floor or curvature <= 0:
            break
        step = np.float32(size / curvature)
        surface += np.multiply(direction, step, out=scratch)
        residual -= np.multiply(pushed, step, out=scratch)
        eased = np.multiply(residual, inverse, out=scratch)
        size, before = float(np.vdot(residual, eased)), size
        direction *= np.float32(size / before)
        direction += eased
        if progress:
            progress((iteration + 1) / iterations)
    return surface


def _surveyed(blocks: _Blocks, shape: tuple[int, ...], reach_cells: float) -> Mask:
    """Grow the readings by the reach and shrink them by half: gaps close, the rim stays thin."""
    reach_cells = min(reach_cells, float(math.hypot(*shape)))
    empty = np.ones(shape, dtype=bool)
    empty[_nearest(blocks.row, 0, shape[0] - 1), _nearest(blocks.column, 0, shape[1] - 1)] = False
    near: Mask = ndimage.distance_transform_edt(empty) <= max(reach_cells, 1.0)
    if near.all() or reach_cells < 2:
        return near
    kept: Mask = ndimage.distance_transform_edt(near) > reach_cells / 2
    return kept
