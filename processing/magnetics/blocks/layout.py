"""Where the blocks stand, and which points they are fitted to."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from config.errors import InputError
from processing.magnetics.blocks.prisms import Footprints
from processing.magnetics.grid import Grid
from processing.magnetics.readings import Floats

MAX_BYTES = 1.5e9
_MAX_BLOCKS = 100_000
_MAX_SIDE = 1000
# More readings than this are averaged, in squares a third of a block wide.
_UNAVERAGED = 5000


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Square columns of blocks near the readings, and a ring of 16 regional blocks around them."""

    columns: Footprints
    ring: Footprints
    #: Which cells of the map have a column; columns are counted along its rows.
    filled: NDArray[np.bool_]
    x0_m: float
    y0_m: float
    size_m: float

    def grid(self, values: Floats, *, crs: str | None, name: str, unit: str) -> Grid:
        """Put one value for each column on the map."""
        cells = np.full(self.filled.shape, np.nan)
        cells[self.filled] = values
        origin = {"x0_m": self.x0_m, "y0_m": self.y0_m, "cell_m": self.size_m}
        return Grid(values=cells, crs=crs, name=name, unit=unit, **origin)

    def neighbours(self) -> NDArray[np.intp]:
        """Return the pairs of columns that share a side, as two rows."""
        index = np.where(self.filled, np.cumsum(self.filled).reshape(self.filled.shape) - 1, -1)
        pairs = np.hstack([[each[1:].ravel(), each[:-1].ravel()] for each in (index, index.T)])
        return np.asarray(pairs[:, (pairs >= 0).all(axis=0)])


def averaged(points_m: Floats, field_nt: Floats, size_m: float) -> tuple[Floats, Floats]:
    """Thin dense readings to what blocks of this size can answer for."""
    if len(field_nt) <= _UNAVERAGED:
        return points_m, field_nt
    cells = np.floor((points_m - points_m.min(axis=0)) / (size_m / 3) + 1e-6)
    _, group = np.unique(cells[:, 0] * (cells[:, 1].max() + 1) + cells[:, 1], return_inverse=True)
    x, y, field = (np.bincount(group, c) / np.bincount(group) for c in (*points_m.T, field_nt))
    return np.column_stack([x, y]), field


def lay_out(points_m: Floats, size_m: float, *, layers: int) -> Layout:
    """Cover the points, with a margin. `layers` are held in memory at once."""
    from scipy.ndimage import binary_dilation

    low, high = points_m.min(axis=0), points_m.max(axis=0)
    extent = f"{high[0] - low[0]:,.0f} × {high[1] - low[1]:,.0f} m"
    if (high - low).max() < 2 * size_m:
        raise InputError(
            f"blocks of {size_m:g} m are too large for readings that span {extent}; "
            f"make them {(high - low).max() / 5:.2g} m or less."
        )
    counts = np.ceil((high - low) / size_m - 1e-9) + 2
    if counts.max() > _MAX_SIDE:
        _check_size(len(points_m), layers, int(counts.prod()), size_m)
        raise InputError(f"the readings span {extent}, over {_MAX_SIDE} blocks; use larger ones.")
    corner = (low + high - counts * size_m) / 2
    filled = np.zeros(counts[::-1].astype(int), dtype=bool)
    filled[tuple(((points_m - corner) // size_m).astype(int).T[::-1])] = True
    filled = binary_dilation(filled, np.ones((3, 3)), iterations=2)
    _check_size(len(points_m), layers, int(filled.sum()), size_m)

    x_m, y_m = (corner + size_m * (np.argwhere(filled)[:, ::-1] + 0.5)).T
    half = np.full(len(x_m), size_m / 2)
    return Layout(
        columns=Footprints(x_m, y_m, half, half),
        ring=_ring(corner, counts * size_m),
        filled=filled,
        x0_m=float(corner[0] + size_m / 2),
        y0_m=float(corner[1] + size_m / 2),
        size_m=size_m,
    )


def _ring(corner: Floats, extent: Floats) -> Footprints:
    reach = extent.max()
    x, y = (
        start + np.array([-reach, 0, length / 3, 2 * length / 3, length, length + reach])
        for start, length in zip(corner, extent, strict=True)
    )
    i, j = np.array([(i, j) for i in range(5) for j in range(5) if {i, j} & {0, 4}]).T
    return Footprints(
        (x[i] + x[i + 1]) / 2, (y[j] + y[j + 1]) / 2, np.diff(x)[i] / 2, np.diff(y)[j] / 2
    )


def _check_size(points: int, layers: int, columns: int, size_m: float) -> None:
    # Four bytes for each block's field and its derivative by depth, and for the model's base.
    needed = 4 * points * columns * (2 * layers + 1)
    size = f"{layers} × {columns:,} blocks and {points:,} points"
    if needed > MAX_BYTES:
        raise InputError(
            f"{size} need {needed / 1e9:,.1f} GB, over the limit of {MAX_BYTES / 1e9:g} GB; use "
            f"blocks of about {1.1 * size_m * math.sqrt(needed / MAX_BYTES):.3g} m, "
            "or fewer layers."
        )
    if layers * columns > _MAX_BLOCKS:
        raise InputError(f"{size} are over the limit of {_MAX_BLOCKS:,} blocks; use larger ones.")
