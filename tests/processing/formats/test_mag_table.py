"""Tables as crews make them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from config.errors import InputError
from config.flags import Flag
from tests.processing.formats.samples import JUNE_14_S, read

AT_1405_S = JUNE_14_S + 14 * 3600 + 5 * 60


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("time", "2025-06-14T14:05:00Z"),
        ("Timestamp", "2025-06-14 16:05:00.000+02:00"),
        ("date|Time (UTC-03:30)", "2025-06-14|10:35:00"),
        ("DateTime", "6/14/2025 2:05 PM"),
        ("Datum|Uhrzeit", "14.06.2025|14:05:00"),
        ("Дата|Время", "14 июня 2025|14:05"),
        ("date|time", "14-Jun-25|140500"),
        ("date|time", "20250614|1405"),
        ("date|time", "45822|0.586805555555556"),
        ("date|time", "2025/06/14 00:00:00|14.05.00"),
        ("date|time", "2025-06-14|1899-12-30 14:05:00"),
        ("time", "45822.5868055556"),
        ("unix time", str(AT_1405_S)),
        ("epoch", f"{AT_1405_S}000"),
        ("time", "20250614140500"),
        ("year|month|day|hour|min|sec", "2025|6|14|14|5|0"),
        ("year|doy|time", "2025|165|14:05:00"),
        ("date|time (s)", "2025-06-14|50700"),
    ],
)
def test_any_spelling_of_a_time(tmp_path, headings, cells):
    text = f"{headings}|nT\n{cells}|50000.5\n".replace("|", ";")
    assert_allclose(read(tmp_path, text).readings.time_s, AT_1405_S, rtol=0, atol=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        "X,Y,TMI\n1000.5,-2.25,50123.125\n",
        "x y z\n1000.5 -2.25 50123.125\n",
        "1000.5 -2.25 50123.125\n",
        "sep=;\nEasting (m);Northing (m);Total field [nT]\n1.000,5;−2,25;50.123,125\n",
        'North field\n\nX_M,Y_M,Mag\n"1,000.5",(2.25),"50,123.125"\nTotal,,\n',
        "x (km)\ty (cm)\tF (µT)\n1.0005\t-225\t50.123125\n",
        "x,y,field\nm,m,pT\n1000.5,-2.25,50123125\n",
        "x,y,field\n1000.5 m,-2.25 m,50123.125 nT\n",
        "x,y,Total field (T)\n1000.5,-2.25,50123.125\n",
        "X pos   Y pos   Total field\n1000.5  -2.25   50123.125\n",
        "| x | y | nT |\n|---|---|---|\n| 1000.5 | -2.25 | 50123.125 |\n",
        "# x,y,base,field,corrected\n1000.5,-2.25,50000,50123.125,50120\n",
        "/ X Y Mag\nLine 10\n1000.5 -2.25 50123.125\n",
        "Х;У;Поле, нТл\n1000,5;-2,25;50123,125\n".encode("cp1251"),
    ],
)
def test_any_spelling_of_a_place_and_a_field(tmp_path, text):
    readings = read(tmp_path, text).readings
    assert_allclose(
        [readings.x_m, readings.y_m, readings.field_nt], [[1000.5], [-2.25], [50123.125]]
    )


@pytest.mark.parametrize(
    "cells",
    ["-33.5;-70.25", "33.5 S;70.25 W", "33°30'00\"S;70°15'00\"W", "S33 30;W70 15", "-33,5;289,75"],
)
def test_any_spelling_of_degrees(tmp_path, cells):
    readings = read(tmp_path, f"lat;lon;nT\n{cells};24000\n").readings
    assert (readings.latitude[0], readings.longitude[0], readings.crs) == (
        -33.5,
        -70.25,
        "EPSG:32719",
    )


@pytest.mark.parametrize("cells", ["33.5,S,70.25,W", "3330.0,S,07015.0,W"])
def test_a_column_of_hemispheres_signs_the_degrees(tmp_path, cells):
    readings = read(tmp_path, f"lat,NS,lon,EW,nT\n{cells},24000\n").readings
    assert (readings.latitude[0], readings.longitude[0]) == (-33.5, -70.25)


def test_an_ambiguous_date_is_named_and_can_be_settled(tmp_path):
    text = "date,time,nT\n05/04/2019,10:00:00,50000\n"
    assert "--date-order" in read(tmp_path, text).warnings[0]
    days = [read(tmp_path, text, date_order=order) for order in ("dmy", "mdy")]
    assert days[1].readings.time_s - days[0].readings.time_s == 29 * 86400
    assert not days[0].warnings
    assert not read(tmp_path, text + "13/04/2019,10:00:00,50000\n").warnings


def test_a_date_that_is_written_once_serves_the_rows_below(tmp_path):
    text = "date,time,nT\n2025-06-14,14:05,50000\n,14:06,50001\n2025-06-15,14:05,50002\n"
    assert (read(tmp_path, text).readings.time_s - AT_1405_S).tolist() == [0, 60, 86400]


def test_blanks_and_dummies_are_flagged_and_words_rejected(tmp_path):
    cells = ["50000", "", "NaN", "99999", "0", "-9999", "#DIV/0!", "inf", "50001,7"]
    file = read(tmp_path, "x,y,nT\n" + "".join(f"1,{n},{cell}\n" for n, cell in enumerate(cells)))
    assert file.readings.flags.tolist() == [0, *[Flag.DROPOUT] * 4, Flag.OUT_OF_RANGE]
    assert [row.line for row in file.rejected] == [8, 9, 10]


def test_zeros_among_map_coordinates_are_no_position(tmp_path):
    readings = read(tmp_path, "x,y,nT\n500100,5538630,50000\n0,0,50001\n").readings
    assert readings.flags.tolist() == [0, Flag.NO_POSITION]


def test_anomalies_keep_their_zeros(tmp_path):
    readings = read(tmp_path, "x,y,anomaly\n0,0,-3.5\n0,1,0\n0,2,12\n").readings
    assert (readings.field_nt.tolist(), readings.flags.any()) == ([-3.5, 0, 12], False)


def test_a_gradient_of_the_other_sign_is_turned(tmp_path):
    file = read(tmp_path, "x,y,top,bottom,gradient\n0,0,50000,50002,-4\n0,1,50001,50000,2\n")
    assert file.readings.gradient_nt_m.tolist() == [4, -2]
    assert "sign was turned" in file.warnings[0]


def test_rows_newest_first_are_turned_round(tmp_path):
    readings = read(
        tmp_path,
        "time,nT\n00:00:01,50003\n23:59:59,50002\n23:59:58,50001\n23:59:57,50000\n23:59:56,49999\n",
    ).readings
    assert np.diff(readings.time_s).tolist() == [1, 1, 1, 2]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('x,y,nT\n1,2,"50,123"\n', "line 2.*decimals or thousands"),
        ("x,y,nT\n1,5,2,5,50123,5\n", "line 2.*6 cells"),
        ("x;y;nT\n1,5;2;50.123.125\n", "line 2.*decimal mark"),
        ("x,y,nT,nT\n1,2,50000,50001\n", "two columns"),
        ("time,nT\nmorning,50000\n", "line 2.*not a time"),
        ("date,time,nT\nMonday,10:00,50000\n", "line 2.*not a date"),
        ("x,y,nT\n", "no rows"),
    ],
)
def test_an_ambiguous_table_is_refused_with_its_cause(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)


@pytest.mark.parametrize("other", ["Magnetic susceptibility", "mag heading", "Field inclination"])
def test_other_magnetic_quantities_are_not_the_field(tmp_path, other):
    with pytest.raises(InputError, match="no known format"):
        read(tmp_path, f"x,y,{other}\n0,0,61\n0,1,62\n")
    found = read(tmp_path, f"x,y,{other},Magnetic value\n0,0,61,50001\n0,1,62,50002\n")
    assert list(found.readings.field_nt) == [50001, 50002]
