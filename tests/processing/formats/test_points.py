"""Exports, read back by other people's readers and by ours."""

import csv
import json
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from config.errors import InputError
from config.flags import Flag
from processing.formats.places import on_map
from processing.formats.points import write_base, write_readings
from processing.formats.registry import read_magnetic
from processing.magnetics.readings import MagReadings
from tests.processing.formats.samples import JUNE_14_S, assert_same

NAN = np.nan
READINGS = on_map(
    MagReadings.of(
        [48601.25, NAN, 48603.125],
        time_s=[JUNE_14_S + 0.1, JUNE_14_S + 0.2, NAN],
        upper_nt=[48600.5, 48600.0, 48604.625],
        gradient_nt_m=[1.0, NAN, -2.0],
        base_nt=[48500.0625, 48500.0, NAN],
        corrected_nt=[101.1875, NAN, NAN],
        latitude=[-33.5, -33.500001, NAN],
        longitude=[-70.25, -70.25, NAN],
        line=["=1+1", "Löwe", ""],
        flags=[0, Flag.DROPOUT | Flag.POOR_FIX, Flag.NO_TIME | Flag.NO_POSITION],
    )
)


def test_a_plain_csv_reader_gets_the_fixed_columns(tmp_path):
    said = write_readings(
        replace(READINGS, line=np.array(["=1+1", 'a,"b"', "-5"], object)), tmp_path / "a.csv"
    )
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert ",".join(header) == (
        "time,field_nt,upper_nt,gradient_nt_m,base_nt,corrected_nt,latitude,longitude,x_m,y_m,"
        "line,flags"
    )
    assert datetime.fromisoformat(rows[0][0]).timestamp() == JUNE_14_S + 0.1
    assert rows[1][1:3] + rows[1][-1:] == ["", "48600.0", "dropout|poor_fix"]
    assert [row[-2] for row in rows] == ["'=1+1", 'a,"b"', "-5"]
    assert "lower - upper" in said[0]


@pytest.mark.parametrize(
    ("name", "where"),
    [("a.csv", "a.csv-metadata.json"), ("a.xyz", "a.xyz"), ("a.geojson", "a.geojson")],
)
def test_every_export_states_the_gradients_sign(tmp_path, name, where):
    write_readings(READINGS, tmp_path / name)
    assert "(lower - upper) / separation" in (tmp_path / where).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["a.csv", "a.XYZ"])
def test_we_read_back_what_we_write(tmp_path, name):
    write_readings(READINGS, tmp_path / name)
    file = read_magnetic(tmp_path / name)
    assert_same(file.readings, READINGS)
    assert not file.warnings


@pytest.mark.parametrize("count", [0, 3, 16_386])
def test_geojson_is_strict_json_with_longitude_first(tmp_path, count):
    write_readings(READINGS.take(np.arange(count) % 3), tmp_path / "a.geojson")
    features = json.loads((tmp_path / "a.geojson").read_bytes(), parse_constant=pytest.fail)[
        "features"
    ]
    point = {"type": "Point", "coordinates": [-70.25, -33.5]}
    assert [feature["geometry"] for feature in features[::3]] == [point] * (count // 3)
    assert [feature["geometry"] for feature in features[2::3]] == [None] * (count // 3)
    assert {feature["properties"]["line"] for feature in features[1::3]} <= {"Löwe"}


def test_magpy_reads_the_base(tmp_path, monkeypatch):
    # On import it would switch off every logger that exists, ours included.
    monkeypatch.setattr("logging.config.dictConfig", lambda _: None)
    from magpy.stream import read

    time_s = JUNE_14_S + 86_390 + 4.0 * np.arange(6)
    field_nt = 48500 + np.arange(6) / 4
    base = MagReadings.of(field_nt, time_s=time_s, flags=[0, 0, Flag.SPIKE, 0, 0, 0])
    write_base(base, tmp_path / "base.sec", station="north-field")
    assert {len(line) for line in (tmp_path / "base.sec").read_text().splitlines()} == {70}
    stream = read(str(tmp_path / "base.sec"))
    field_nt[2] = NAN
    np.testing.assert_array_equal(np.array(stream._get_column("f"), float), field_nt)
    stamps = np.array(stream._get_column("time"), "datetime64[ms]")
    np.testing.assert_array_equal(stamps.astype(float) / 1000, time_s)
    np.testing.assert_array_equal(read_magnetic(tmp_path / "base.sec").readings.field_nt, field_nt)


def test_what_cannot_be_written_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.geojson"):
        write_readings(READINGS, tmp_path / "a.shp")
    with pytest.raises(InputError, match="latitude and longitude"):
        write_readings(MagReadings.of([1.0]), tmp_path / "a.geojson")
    with pytest.raises(InputError, match="needs times"):
        write_base(MagReadings.of([1.0]), tmp_path / "a.sec")
    assert not list(tmp_path.iterdir())
