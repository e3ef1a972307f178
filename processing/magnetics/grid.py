"""A map as square cells."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from processing.magnetics.readings import Floats


@dataclass(frozen=True, kw_only=True)
class Grid:
    """`values[row, column]`, with row 0 in the south and NaN where nothing was surveyed.

    `x0_m` and `y0_m` are the centre of the south-west cell, in `crs` or on a taped grid's own
    axes where `crs` is None.
    """

    values: Floats
    x0_m: float
    y0_m: float
    cell_m: float
    crs: str | None = None
    name: str = "Field"
    unit: str = "nT"

    @property
    def x_m(self) -> Floats:
        """The centres of the columns."""
        return self.x0_m + self.cell_m * np.arange(self.values.shape[1], dtype=np.float64)

    @property
    def y_m(self) -> Floats:
        """The centres of the rows."""
        return self.y0_m + self.cell_m * np.arange(self.values.shape[0], dtype=np.float64)

    @property
    def extent_m(self) -> tuple[float, float, float, float]:
        """The outer edges: west, east, south, north."""
        rows, columns = self.values.shape
        west, south = self.x0_m - self.cell_m / 2, self.y0_m - self.cell_m / 2
        return west, west + columns * self.cell_m, south, south + rows * self.cell_m

    def sample(self, x_m: ArrayLike, y_m: ArrayLike) -> Floats:
        """Interpolate linearly at points. Off the grid or beside a blank the answer is NaN."""
        from scipy.ndimage import map_coordinates

        column = (np.atleast_1d(np.asarray(x_m, dtype=np.float64)) - self.x0_m) / self.cell_m
        row = (np.atleast_1d(np.asarray(y_m, dtype=np.float64)) - self.y0_m) / self.cell_m
        found: Floats = map_coordinates(self.values, [row, column], order=1, cval=np.nan)
        return found
