"""`geodaq map`, from files that hold known ground to grids that GDAL reads."""

import csv
import json
import shutil
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rasterio
from matplotlib.image import imread

from processing.formats.points import write_readings
from processing.magnetics.frame import MapFrame
from tests.processing.magnetics.mapping.ground import Ground, unit, walk

GROUND = Ground(np.array([np.r_[5.3, 6.1, 0.8, 0.6 * unit(65, 5)]]))
SMALL = {"lines": 13, "length_m": 12}
CORNER_M, CRS = (500_000, 6_000_000), "EPSG:32631"


def table(name, readings):
    rows = np.column_stack([readings.x_m, readings.y_m, readings.field_nt])
    np.savetxt(name, rows, fmt="%.3f", delimiter=",", header="x_m,y_m,field_nt", comments="")
    return name


def on_the_globe(readings):
    x_m, y_m = readings.x_m + CORNER_M[0], readings.y_m + CORNER_M[1]
    latitude, longitude = MapFrame(CRS).to_degrees(x_m=x_m, y_m=y_m)
    return replace(readings, x_m=x_m, y_m=y_m, latitude=latitude, longitude=longitude, crs=CRS)


def band(name):
    with rasterio.open(name) as opened:
        return opened.read(1, masked=True).filled(np.nan)


@pytest.fixture
def site(geodaq):
    return table("site.csv", walk(GROUND, lag_m=0.2, heading_nt=2, spikes=3, **SMALL))


@pytest.fixture
def mapped(geodaq):
    def call(*arguments):
        done = geodaq("map", *arguments, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return call


def test_both_grids_hold_the_ground_in_its_place_and_the_input_is_untouched(geodaq, site):
    before = Path(site).read_bytes()
    done = geodaq("map", site, "-o", "a.tif", "-o", "a.grd", "--crs", CRS)
    assert "despike   3 taken out" in done.stdout
    for name in ("a.tif", "a.grd"):
        with rasterio.open(name) as opened:
            places = [(5, 5.5), (6, 7), (10, 2)]
            values = np.ravel(list(opened.sample(places)))
            assert name == "a.grd" or opened.crs.to_epsg() == 32631
        assert values == pytest.approx(GROUND(*np.transpose(places)), abs=0.7)
    assert Path(site).read_bytes() == before


def test_the_record_repeats_the_map_after_the_folder_has_moved(geodaq, mapped, site):
    Path("job/maps").mkdir(parents=True)
    shutil.move(site, "job")
    options = ["--skip", "lowpass,Heading", "--mask", "2,2,1", "--upward", 0.5, "--cell", 0.2]
    first = mapped("job/site.csv", "-o", "job/maps/a.tif", *options)
    shutil.move("job", "office")
    assert mapped("--recipe", "office/maps/a.tif.toml", "-o", "b.tif") == first
    assert Path("b.tif").read_bytes() == Path("office/maps/a.tif").read_bytes()
    assert (
        tomllib.loads(Path("b.tif.toml").read_text())["result"]["steps"]["heading"] == "turned off"
    )

    other = table("other.csv", walk(GROUND, lines=5, length_m=12))
    changed = mapped(other, "--recipe", "b.tif.toml", "--cell", 0.5, "-o", "c.tif")
    assert (changed["cell_m"], changed["extent_m"]["east"]) == (0.5, 4.25)
    assert "upward" in changed["steps"]

    shutil.copy(other, "office/site.csv")
    assert "site.csv has changed" in geodaq("map", "--recipe", "b.tif.toml", "-o", "d.tif").stderr


def test_targets_are_listed_with_place_and_depth_and_pictures_are_drawn(mapped):
    write_readings(on_the_globe(walk(GROUND, heading_nt=2, spikes=2, **SMALL)), Path("site.csv"))
    pictures = ["-o", "a.png", "--steps-picture", "steps.png", "--skip", "regional,lowpass"]
    mapped("site.csv", *pictures, "--targets", "t.csv", "--sensor-height", 0.5)
    [row] = csv.DictReader(Path("t.csv").read_text().splitlines())
    place = [float(row[key]) for key in ("x_m", "y_m", "depth_m")]
    assert place == pytest.approx([500_005.3, 6_000_006.1, 0.8], abs=0.05)
    assert min(imread(name).std() for name in ("a.png", "steps.png")) > 0.05

    mapped("site.csv", "-o", "a.tif", "--targets", "t.geojson")
    [feature] = json.loads(Path("t.geojson").read_text())["features"]
    latitude, longitude = MapFrame(CRS).to_degrees(x_m=500_005.3, y_m=6_000_006.1)
    assert feature["geometry"]["coordinates"] == pytest.approx([longitude, latitude], abs=1e-6)
    assert feature["properties"]["depth_m"] is None
    assert feature["properties"]["below_sensor_m"] == pytest.approx(1.3, abs=0.05)


def test_days_that_were_corrected_apart_are_put_on_one_datum(mapped):
    readings = on_the_globe(walk(lambda x, y: 0 * x, **SMALL))
    for name, rows, datum_nt in (("a.csv", np.s_[:366], 50_000), ("b.csv", np.s_[366:], 50_040)):
        day = readings.take(rows)
        base_nt = np.full(len(day), 50_010.0)
        day = replace(day, base_nt=base_nt, corrected_nt=day.field_nt - base_nt + datum_nt)
        write_readings(day, Path(name))
    mapped("a.csv", "b.csv", "-o", "a.tif", "--skip", "all")
    assert np.nanmax(np.abs(band("a.tif") - 49_990)) < 0.5


def test_a_table_with_no_times_gets_its_field_direction_from_the_date(geodaq, mapped):
    table("utm.csv", on_the_globe(walk(GROUND, **SMALL)))
    words = ["utm.csv", "-o", "a.tif", "--date", "2020-06-01", "--reduce-to-pole"]
    # In the North Sea at 54° N, the field dips at about 69°.
    assert mapped(*words, "--crs", CRS)["steps"]["pole"]["inclination_deg"] == pytest.approx(
        69, abs=1
    )
    assert "stretches distances" in geodaq("map", *words, "--crs", "EPSG:3857").stderr


def test_plain_coordinates_and_gps_are_not_mixed_unasked(geodaq, site):
    write_readings(on_the_globe(walk(GROUND, **SMALL)), Path("gps.csv"))
    assert "site.csv has plain x and y" in geodaq("map", site, "gps.csv", "-o", "a.tif").stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--cell nan", "--cell cannot be nan"),
        ("--cell 0.002", "over the limit"),
        ("--cell 250", "larger than the survey"),
        ("--upward -1", "--upward cannot be -1"),
        ("--lag inf", "--lag cannot be inf"),
        ("--skip stripes", "did you mean 'destripe'"),
        ("--regional cubic", "--regional cannot be 'cubic'"),
        ("--mask 1,2", "--mask: give a circle"),
        ("--mask here", "--mask cannot be 'here'"),
        ("--mask 6,6,99", "the mask leaves no readings"),
        ("--quantity gradient", "--separation"),
        ("--regional igrf", "a place and a date"),
        ("--reduce-to-pole", "--inclination"),
        ("--crs EPSG:4326", "not a map in metres"),
        ("--datum 50000", "--base"),
        ("--targets site.csv", "is an input"),
        ("--targets t.geojson", "needs latitude and longitude"),
        ("--steps-picture s.pdf", "must end in .png"),
        ("--recipe site.csv", "site.csv, line 1"),
        ("-o a.tif", "two results"),
        ("-o nowhere/b.tif", "no folder"),
        ("site.csv", "given twice"),
    ],
)
def test_bad_input_gets_one_sentence_and_nothing_is_written(geodaq, site, words, cause):
    done = geodaq("map", site, "-o", "a.tif", *words.split())
    assert (done.returncode, done.stdout) == (1, "")
    assert cause in done.stderr.splitlines()[-1]
    assert [path.name for path in Path().iterdir()] == ["site.csv"]


def stripiness(values, cells_a_line=4):
    """How far each north-south line typically stands out from its two neighbours."""
    lines = values[:, ::cells_a_line]
    return np.std(np.nanmedian(lines[:, 1:-1] - (lines[:, 2:] + lines[:, :-2]) / 2, axis=0))


def test_the_archaeological_example_loses_its_stagger_and_stripes_unasked(mapped, field_data):
    file = field_data / "gradiometer-zigzag/Mag_ex1.dat"
    lag_m = mapped(file, "-o", "clean.tif")["steps"]["lag"]["lag_m"]
    mapped(file, "-o", "raw.tif", "--skip", "all")
    assert abs(lag_m) == pytest.approx(0.3, abs=0.04)
    clean, raw = band("clean.tif")[4:-4], band("raw.tif")[4:-4]
    assert stripiness(clean) < 0.25 * stripiness(raw)

    def saw_teeth(values):
        slope = np.diff(values[:, ::4], axis=0)
        return np.nanmedian(np.abs(np.diff(slope, 2, axis=1)))

    assert saw_teeth(clean) < 0.8 * saw_teeth(raw)


def test_a_taped_g858_survey_loses_its_heading_stripes(mapped, field_data):
    file = field_data / "gradiometer-zigzag/data_1.stn"
    mapped(file, "-o", "clean.tif")
    mapped(file, "-o", "raw.tif", "--skip", "all")
    assert stripiness(band("clean.tif")) < 0.1 * stripiness(band("raw.tif"))


def test_four_days_and_their_bases_make_one_map_with_blanks_between_the_blocks(mapped, field_data):
    folder = field_data / "rover-base/newfoundland-bp"
    bases = [word for file in folder.glob("*Bas.txt") for word in ("--base", file)]
    result = mapped(*sorted(folder.glob("*Rov.txt")), *bases, "-o", "a.tif")
    assert result["crs"] == "EPSG:32621"
    assert result["steps"]["select"]["readings"] > 48_500
    assert "corrected for the base" in result["steps"]["select"]["summary"]
    assert result["steps"]["grid"]["spacing_m"] == pytest.approx(40, abs=3)
    values = band("a.tif")
    assert 0.1 < np.isfinite(values).mean() < 0.25
    # The readings span 2,063 nT, and the file also holds one of 949,673 nT.
    assert 1200 < np.nanmax(values) - np.nanmin(values) < 2200
