"""The instruments' own formats."""

import datetime
from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_allclose

from config.errors import InputError
from config.flags import Flag
from tests.processing.formats import samples
from tests.processing.formats.samples import JUNE_14_S, assert_same, read

NAN = np.nan
AT_0915_S = JUNE_14_S + 9.25 * 3600


def test_a_gem_walk_has_its_date_zone_lines_and_doubts(tmp_path):
    file = read(tmp_path, samples.GEM_WALK)
    readings = file.readings
    assert_allclose(readings.time_s - AT_0915_S + 7200, [5, 6, NAN, 8, 9])
    assert readings.field_nt.tolist() == [48601.25, 48602.5, 48603.75, 48604.1, 48605.3]
    assert readings.line.tolist() == ["12"] * 4 + ["13"]
    assert readings.flags.tolist() == [0, 0, Flag.NO_TIME | Flag.NO_POSITION, Flag.LOW_QUALITY, 0]
    assert (readings.latitude[0], readings.longitude[0]) == (51.1234567, -1.7654321)
    assert readings.crs == "EPSG:32630"
    assert np.isnan(readings.corrected_nt).all()


def test_a_gem_gradiometer_gives_the_upper_sensor(tmp_path):
    readings = read(tmp_path, samples.GEM_GRADIOMETER).readings
    assert readings.gradient_nt_m.tolist() == [4.5, -2.25, 0.75]
    assert_allclose(readings.upper_nt, [48598.73, 48603.76, 48603.33], rtol=0, atol=1e-6)
    assert readings.y_m.tolist() == [0, 1, 2]


@pytest.mark.parametrize("name", ["gem-walk", "gem-gradiometer", "gem-base"])
def test_a_gem_dump_needs_no_banner_and_no_column_names(tmp_path, name):
    whole = read(tmp_path, samples.DUMPS[name]).readings
    rows = [line for line in samples.DUMPS[name].splitlines() if line[0] not in "/l"]
    bare = read(tmp_path, "\n".join(rows))
    assert bare.format == "gem-gsm19"
    for column in ("field_nt", "gradient_nt_m", "x_m", "flags"):
        assert_allclose(getattr(bare.readings, column), getattr(whole, column))
    assert "1970" in bare.warnings[0]


@pytest.mark.parametrize(
    ("text", "column", "expected"),
    [
        ("091505.0 00600S 0000125E 57241.40 -001.24 057228.30\n", "y_m", [-600]),
        ("091505.0 00600S 0000125E 57241.40 -001.24 057228.30\n", "x_m", [125]),
        ("091505.0 00600S 0000125E 57241.40 -001.24 057228.30\n", "corrected_nt", [57228.3]),
        (
            "/X Y elev rawmag sq cormag sat time\n1 2 9 56700.5 99 0 8 10:00:30.0\n",
            "time_s",
            [36030],
        ),
        (
            "/X Y nT sq time\n-120.12345678 49.87654321 56700.5 99 100030.0\n",
            "latitude",
            [49.87654321],
        ),
        ("/11U\n/X Y nT sq time\n5538630.7 500000.0 56700.5 99 100030.0\n", "longitude", [-117]),
        ("235958.0 50000.10 99\n000002.0 50000.20 99\n", "time_s", [86398, 86402]),
        ("235958.0 50000.10\n240002.0 50000.20\n", "time_s", [86398, 86402]),
    ],
)
def test_other_gem_layouts(tmp_path, text, column, expected):
    assert_allclose(getattr(read(tmp_path, text).readings, column), expected)


def test_a_capture_of_two_dumps_keeps_each_ones_date(tmp_path):
    dumps = [f"/ID 1 file 01survey.b {day} VI 25\n{samples.GEM_BASE}" for day in (16, 14)]
    readings = read(tmp_path, "".join(dumps)).readings
    assert (readings.time_s[[0, 10]] - AT_0915_S).tolist() == [2 * 86400, 0]
    assert not readings.flags.any()


def test_cut_and_joined_rows_are_rejected_with_their_lines(tmp_path):
    lines = samples.GEM_BASE.splitlines()
    lines[2] = lines[2][:13]
    lines[5] += lines.pop(6)
    file = read(tmp_path, "\n".join(lines))
    assert [row.line for row in file.rejected] == [3, 6]
    assert len(file.readings) == 7
    assert any("line 3" in warning for warning in file.warnings)


def test_a_cleared_cell_does_not_shift_its_neighbours(tmp_path):
    text = samples.through_a_spreadsheet(samples.GEM_GRADIOMETER, ",").replace("48602.5", "")
    readings = read(tmp_path, text).readings
    assert_allclose(readings.field_nt, [48601.25, NAN, 48603.75])
    assert_allclose(readings.time_s - AT_0915_S, [5, 6, 7])


def test_a_g856_dump(tmp_path):
    file = read(
        tmp_path, samples.G856 + "*  0 165 091530    6 52?462\n\x04", date=date(2025, 6, 14)
    )
    assert_allclose(file.readings.field_nt, [*(52345.6 + np.arange(6) / 10), NAN])
    assert_allclose(file.readings.time_s - AT_0915_S, np.arange(7) * 5)
    assert np.flatnonzero(file.readings.flags & Flag.LOW_QUALITY).tolist() == [1, 6]
    assert file.is_base


def test_g858_readings_lie_between_their_lines_marks(tmp_path):
    readings = read(tmp_path, samples.G858, lower_sensor=2, separation_m=0.5).readings
    assert_allclose(readings.time_s - AT_0915_S, [1, 4, 7, 11])
    assert_allclose(readings.y_m, [2, 8, NAN, 5])
    assert readings.line.tolist() == ["0", "0", "", "1"]
    assert_allclose(readings.gradient_nt_m, [-1.75, NAN, -5.75, -7.75])
    assert readings.flags.tolist() == [0, Flag.UPPER_BAD, Flag.NO_POSITION, 0]


def test_gps_records_mend_the_g858s_clock(tmp_path):
    file = read(tmp_path, samples.G858_GPS)
    assert file.gps_offset_s == -3580
    assert_allclose(file.readings.time_s - AT_0915_S + 3600, [21, 22, 23, 24, 25])
    assert_allclose(file.readings.latitude, 5 + (12.3 + np.arange(1, 6) / 1e4) / 60, rtol=1e-12)


def test_a_missing_f_comes_from_the_components_with_no_step(tmp_path):
    file = read(tmp_path, samples.IAGA)
    assert_allclose(file.readings.field_nt, [50002, 50007, NAN, 50012], rtol=1e-12)
    assert file.readings.flags.tolist() == [0, 0, Flag.DROPOUT, 0]
    assert file.place == (40, -105)


def test_iaga_files_joined_end_to_end(tmp_path):
    file = read(tmp_path, samples.IAGA + samples.IAGA.replace("06-14", "06-15"))
    assert (len(file.readings), file.rejected) == (8, ())


def test_a_wrong_nmea_checksum_rejects_its_line(tmp_path):
    file = read(tmp_path, samples.NMEA.replace("0512.30010", "0512.90010"))
    assert [tuple(row) for row in file.rejected] == [(3, "wrong checksum")]
    assert_allclose(file.readings.time_s - (JUNE_14_S - 10 * 86400), [900, 902, 903])


@pytest.mark.parametrize(
    ("name", "given", "day", "source"),
    [
        ("base_20250614.txt", None, 14, "name"),
        ("base 2025-06-14.txt", None, 14, "name"),
        ("base_14Jun2025.txt", None, 14, "name"),
        ("base_20250614.txt", date(2025, 6, 15), 15, "--date"),
    ],
)
def test_a_missing_date_is_taken_from_outside_and_named(tmp_path, name, given, day, source):
    file = read(tmp_path, samples.GEM_BASE, name, date=given)
    assert file.readings.time_s[0] == AT_0915_S + (day - 14) * 86400
    assert source in file.warnings[0]


def test_a_files_own_date_stands(tmp_path):
    file = read(tmp_path, samples.GEM_GRADIOMETER, "a_20200101.txt", date=date(2021, 1, 1))
    assert file.readings.time_s[0] == AT_0915_S + 5
    assert "--date was not used" in file.warnings[0]


def test_a_date_that_contradicts_the_day_of_the_year_is_reported(tmp_path):
    file = read(tmp_path, samples.G856, date=date(2025, 6, 20))
    assert any("2025-06-14" in warning for warning in file.warnings)


@pytest.mark.parametrize("name", samples.DUMPS)
@pytest.mark.parametrize(
    ("separator", "decimal", "thousands"),
    [(",", ".", ""), (";", ",", ""), ("\t", ",", ""), (",", ".", ","), (";", ",", "\xa0")],
)
def test_a_spreadsheet_changes_nothing(tmp_path, name, separator, decimal, thousands):
    text = samples.DUMPS[name]
    thousands *= name not in ("nmea", "g858-gps")
    saved = samples.through_a_spreadsheet(text, separator, decimal, thousands=thousands)
    assert_same(read(tmp_path, saved).readings, read(tmp_path, text).readings)


@pytest.mark.parametrize("name", samples.DUMPS)
def test_no_way_of_saving_text_changes_anything(tmp_path, name):
    text = samples.DUMPS[name]
    clean = read(tmp_path, text).readings
    for saved in (
        text.encode("utf-16"),
        text.encode("utf-16-le"),
        text.encode("utf-8-sig"),
        text.replace("\n", "\r"),
        text.replace("\n", "\r\r\n") + "\x1a",
        "Café field, day 2\n\n".encode("cp1252") + text.encode(),
        "".join(f'"{line}"\n' for line in text.splitlines()),
    ):
        assert_same(read(tmp_path, saved).readings, clean)


def test_a_workbook_keeps_the_hours_that_its_csv_would_lose(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "Total field"])
    book.active.append([date(2025, 6, 14), datetime.time(9, 15, 1, 500_000), 48601.25])
    book.save(tmp_path / "book.xlsx")
    readings = read(tmp_path, (tmp_path / "book.xlsx").read_bytes()).readings
    assert (readings.time_s[0], readings.field_nt[0]) == (AT_0915_S + 1.5, 48601.25)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (samples.G858.replace("09:15:", "15:").replace("0 06/", " 06/"), "line .* lost its hour"),
        ("/time nT sq\n091505.0 4850012 99\n091506.0 4850013 99\n", "line 2.*decimal mark"),
        ("/time nT sq\n", "no readings"),
        (" \n", "is empty"),
        ("Dear all,\nthe files follow.\n", "line 1.*no known format"),
        (bytes(range(256)) * 9, "binary"),
        (b"PK\x03\x04 and so on", "workbook"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, content)
