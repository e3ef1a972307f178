from pathlib import Path

import numpy as np
import pytest
import rasterio

from config.errors import InputError
from processing.formats.grids import grid_writer
from processing.magnetics.grid import Grid


def sloping(crs="EPSG:32637"):
    values = 50_000.25 + 10 * np.arange(7)[:, None] + np.arange(23) / 8
    values[1, 2] = np.nan
    return Grid(values=values, x0_m=412_345.25, y0_m=6_178_901.5, cell_m=0.25, crs=crs)


@pytest.mark.parametrize("name", ["map.tif", "MAP.GRD"])
def test_gdal_reads_every_value_back_in_its_place(tmp_path, name):
    grid, path = sloping(), tmp_path / name
    path.write_bytes(grid_writer(path)(grid, ""))
    with rasterio.open(path) as opened:
        band = opened.read(1, masked=True)
        np.testing.assert_array_equal(band.filled(np.nan)[::-1], grid.values)
        assert band.mask.sum() == 1
        assert opened.xy(6, 0) == pytest.approx((412_345.25, 6_178_901.5), abs=1e-6)
        assert opened.xy(0, 22) == pytest.approx((412_350.75, 6_178_903.0), abs=1e-6)


@pytest.mark.parametrize(("crs", "code"), [("EPSG:32637", 32637), (None, None)])
def test_a_geotiff_carries_its_crs_unit_and_description(tmp_path, crs, code):
    path = tmp_path / "map.tiff"
    path.write_bytes(grid_writer(path)(sloping(crs), "how it was made"))
    with rasterio.open(path) as opened:
        assert (opened.crs and opened.crs.to_epsg()) == code
        assert opened.units == ("nT",)
        assert opened.tags()["TIFFTAG_IMAGEDESCRIPTION"] == "how it was made"


def test_an_unknown_ending_names_the_known_ones():
    with pytest.raises(InputError, match=r"map\.jpg.*\.tif.*\.grd.*\.png"):
        grid_writer(Path("map.jpg"))
