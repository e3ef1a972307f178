"""Real files, against facts from an independent parse of them."""

import numpy as np
import pytest

from config.flags import Flag
from processing.formats.registry import read_magnetic
from processing.formats.times import iso_time
from tests.processing.formats.samples import assert_same, read, through_a_spreadsheet

# Name: format, readings, earliest time, and the field then.
FACTS = {
    "BP_20200911_Rov.txt": ("gem-gsm19", 11040, "2020-09-11T13:32:43Z", 51975.96),
    "BP_20200911_Bas.txt": ("gem-gsm19", 8472, "2020-09-11T10:03:57Z", 52067.04),
    "BP_20200912_Rov.txt": ("gem-gsm19", 13798, "2020-09-12T12:12:42Z", 52255.54),
    "BP_20200912_Bas.txt": ("gem-gsm19", 9304, "2020-09-12T09:58:00Z", 52062.67),
    "BP_20200917_Rov.txt": ("gem-gsm19", 14637, "2020-09-17T11:47:23Z", 52165.39),
    "BP_20200917_Bas.txt": ("gem-gsm19", 8550, "2020-09-17T10:08:36Z", 52062.28),
    "BP_20201010_Rov.txt": ("gem-gsm19", 10672, "2020-10-10T11:22:28Z", 52254.93),
    "BP_20201010-Bas.txt": ("gem-gsm19", 6872, "2020-10-10T10:01:52Z", 52068.29),
    "BP_20200911_Test.txt": ("gem-gsm19", 4, "2020-09-11T12:48:26Z", 51989.72),
    "20.txt": ("gem-gsm19", 1908, "2010-07-08T12:19:22.500Z", 48269.63),
    "21.txt": ("gem-gsm19", 2543, "2010-07-09T10:44:14.100Z", 48463.99),
    "22.txt": ("gem-gsm19", 36, "2010-07-09T11:35:53.800Z", 48465.61),
    "base.stn": ("geometrics-g856", 1437, "2025-11-20T13:53:57Z", 47270.5),
    "g858_1.stn": ("geometrics-g858", 214, "2000-01-21T21:57:07.600Z", 49401.937),
    "g858_2.stn": ("geometrics-g858", 348, "2000-01-21T22:02:16.300Z", 49315.056),
    "g858_5.stn": ("geometrics-g858", 875, "2000-01-21T22:33:19.400Z", 50296.941),
    "data_1.stn": ("geometrics-g858", 22156, "2018-09-30T12:45:28.400Z", 48184.920),
    "data_2.stn": ("geometrics-g858", 13476, "2018-09-30T15:09:34.700Z", 49451.481),
    "G_858.dat": ("geometrics-columns", 359, "2022-07-09T11:46:23.700Z", 48845.010),
    "Mag_ex1.dat": ("geometrics-columns", 12450, None, 45463.551),
    "cerritos_datos_estaciones.csv": ("table", 170, "2019-03-26T12:02:04Z", 40147.4),
    "cerritos_estaciones_base.csv": ("table", 943, "2019-03-26T11:08:22Z", 40133.95),
    "cerritos_output.csv": ("table", 170, "2019-03-26T12:02:04Z", 40147.4),
    "esk20031029dmin.min": ("iaga-2002", 1440, "2003-10-29T00:00:00Z", 49354.70),
    "bou20141101vmin.min": ("iaga-2002", 1440, "2014-11-01T00:00:00Z", 52397.33),
    "BOU20200101vsec.sec": ("iaga-2002", 901, "2020-01-01T00:00:00Z", 51815.05),
    "ykc20210405vmin.min": ("iaga-2002", 1433, "2021-04-05T00:00:00Z", 57978.34),
    "wic20220810vsec.sec": (
        "iaga-2002",
        21600,
        "2022-08-10T00:00:00Z",
        np.linalg.norm([20967.20, 1765.18, 44093.45]),
    ),
    "NXY20150204vsec.sec": ("iaga-2002", 3600, "2015-02-04T00:00:00Z", np.nan),
    "ublox-zed-f9p-nmea.log": ("nmea", 29, "2019-04-12T00:39:56Z", np.nan),
    "nmea-rtk.log": ("nmea", 122, "2020-03-18T13:28:19.600Z", np.nan),
    "garmin48.log": ("nmea", 7, "2001-06-06T22:53:08Z", np.nan),
    "hemi.log": ("nmea", 215, "2018-09-07T19:40:50Z", np.nan),
}


@pytest.fixture(scope="module")
def files(field_data):
    return {name: read_magnetic(next(field_data.rglob(name))) for name in FACTS}


@pytest.mark.parametrize("name", FACTS)
def test_every_file_opens_whole(files, name):
    file, (*facts, field_nt) = files[name], FACTS[name]
    assert [file.format, len(file.readings), file.span_s and iso_time(file.span_s[0])] == facts
    np.testing.assert_allclose(file.readings.field_nt[0], field_nt, rtol=1e-12)
    assert len(file.rejected) == (name == "garmin48.log")


@pytest.mark.parametrize(
    ("name", "flag", "count"),
    [
        ("BP_20200911_Rov.txt", Flag.LOW_QUALITY, 6),
        ("BP_20200912_Rov.txt", Flag.GARBLED, 1),
        ("BP_20201010_Rov.txt", Flag.NO_TIME, 1010),
        ("BP_20201010_Rov.txt", Flag.NO_POSITION, 1032),
        ("20.txt", Flag.LOW_QUALITY, 36),
        ("base.stn", Flag.LOW_QUALITY, 28),
        ("g858_2.stn", Flag.DROPOUT, 70),
        ("G_858.dat", Flag.DROPOUT, 10),
        ("hemi.log", Flag.NO_POSITION, 194),
    ],
)
def test_the_known_quirks_are_flagged(files, name, flag, count):
    assert np.count_nonzero(files[name].readings.flags & flag) == count


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("BP_20200911_Rov.txt", (47.7282913, -58.9706476)),
        ("20.txt", (47.9263153, 15.8613895)),
        ("ublox-zed-f9p-nmea.log", (-45.8775672, 170.5001113)),
        ("nmea-rtk.log", (41.5749659, -93.7505719)),
    ],
)
def test_the_first_position(files, name, place):
    readings = files[name].readings
    assert (readings.latitude[0], readings.longitude[0]) == pytest.approx(place, abs=1e-7)


def test_marks_place_every_reading_of_a_taped_grid(files):
    readings = files["data_2.stn"].readings
    assert len(set(readings.line)) == 21
    assert (readings.x_m.min(), readings.x_m.max()) == (0, 100)
    assert (readings.y_m.min(), readings.y_m.max()) == pytest.approx((-101.6, -1.6), abs=0.2)


@pytest.mark.parametrize(
    "name", ["20.txt", "base.stn", "g858_1.stn", "G_858.dat", "bou20141101vmin.min"]
)
def test_a_german_spreadsheet_changes_nothing(files, tmp_path, name):
    text = files[name].path.read_text().replace("\x04", "")
    saved = read(tmp_path, through_a_spreadsheet(text, ";", ","))
    assert_same(saved.readings, read(tmp_path, text).readings)
