"""Grids as GeoTIFF, Surfer grid or picture, chosen by the ending of the file's name."""

import io
from collections.abc import Callable
from pathlib import Path

import numpy as np

from config.errors import InputError
from processing.magnetics.grid import Grid

# Surfer's mark for a blank node.
_SURFER_BLANK = "1.70141e+38"


def geotiff_bytes(grid: Grid, description: str = "") -> bytes:
    """One band of 32-bit floats with NaN for blanks, and the grid's CRS if it has one."""
    import warnings

    from rasterio.errors import NotGeoreferencedWarning
    from rasterio.io import MemoryFile
    from rasterio.transform import Affine

    west, _, _, north = grid.extent_m
    rows, columns = grid.values.shape
    with warnings.catch_warnings(), MemoryFile() as memory:
        # A taped grid with 1 m cells can look like a missing transform; GeoTIFF stores it.
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        with memory.open(
            driver="GTiff",
            width=columns,
            height=rows,
            count=1,
            dtype="float32",
            crs=grid.crs,
            transform=Affine(grid.cell_m, 0, west, 0, -grid.cell_m, north),
            nodata=np.nan,
            compress="deflate",
            predictor=3,
            zlevel=1,
        ) as tiff:
            tiff.write(grid.values[::-1].astype(np.float32), 1)
            tiff.set_band_description(1, grid.name)
            tiff.set_band_unit(1, grid.unit)
            if description:
                tiff.update_tags(TIFFTAG_IMAGEDESCRIPTION=description)
        return bytes(memory.read())


def surfer_bytes(grid: Grid, description: str = "") -> bytes:
    """Surfer's text grid (DSAA). The format has no place for a CRS or a description."""
    known = grid.values[np.isfinite(grid.values)]
    low, high = (known.min(), known.max()) if known.size else (0.0, 0.0)
    rows, columns = grid.values.shape
    text = io.BytesIO()
    header = ["DSAA", f"{columns} {rows}"]
    header += [f"{axis[0]:.15g} {axis[-1]:.15g}" for axis in (grid.x_m, grid.y_m)]
    text.write("\r\n".join([*header, f"{low:.8g} {high:.8g}", ""]).encode())
    ends = ["\r\n" if n % 10 == 0 or n == columns else " " for n in range(1, columns + 1)]
    layout = "".join(f"%.8g{end}" for end in ends) + "\r\n"
    for row in grid.values:
        text.write((layout % tuple(row.tolist())).replace("nan", _SURFER_BLANK).encode())
    return text.getvalue()


def picture_bytes(grid: Grid, description: str = "") -> bytes:
    """A plain map with axes and a colour bar."""
    from processing import figures

    rows, columns = grid.values.shape
    figure = figures.new_figure(9, float(np.clip(7 * rows / columns + 1, 3, 11)))
    figures.draw_grid(figure.add_subplot(), grid)
    return figures.png_bytes(figure, description=description)


GRID_WRITERS: dict[str, Callable[[Grid, str], bytes]] = {
    ".tif": geotiff_bytes,
    ".tiff": geotiff_bytes,
    ".grd": surfer_bytes,
    ".png": picture_bytes,
}


def grid_writer(path: Path) -> Callable[[Grid, str], bytes]:
    """Return the function that makes the bytes of a file of this name."""
    if writer := GRID_WRITERS.get(path.suffix.lower()):
        return writer
    raise InputError(f"{path}: a map's name must end in .tif (GeoTIFF), .grd (Surfer) or .png.")
