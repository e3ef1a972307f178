from collections import Counter
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from config.nmea import Dated, Fix, FixError
from drivers.nmea import NmeaDecoder
from drivers.readings import Garbage
from tests.drivers.feeding import decoded, sentence

GGA = "GNGGA,235959.80,5528.51234,N,03718.61234,E,4,14,0.8,182.4,M,14.5,M,1.0,0000"
RMC = "GNRMC,000000.00,A,5528.51240,N,03718.61236,E,1.9,12.0,150625,,,D"


def read(body):
    return decoded(NmeaDecoder, sentence(body))


def test_gga():
    latitude, longitude = 55 + 28.51234 / 60, 37 + 18.61234 / 60
    assert read(GGA) == [Fix("GGA", 86_399.8, 4, latitude, longitude, 182.4, 14, 0.8)]


def test_rmc_zda_and_gst():
    fix, dated = read(RMC)
    assert (fix.quality, dated) == (2, Dated(0.0, date(2025, 6, 15)))
    assert read("GPZDA,010203.00,15,06,2025,00,00") == [Dated(3723.0, date(2025, 6, 15))]
    assert read("GPGST,010203.00,1.0,2.0,1.0,10,0.3,0.4,1.0") == [FixError(3723.0, 0.5)]


@pytest.mark.parametrize(
    "body",
    [
        "GPGGA,,,,,,0,00,,,M,,M,,",
        "GPGGA,010203,0000.0000,N,00000.0000,E,1,00,0.0,0.0,M,0.0,M,,",
        GGA.replace(",4,14,", ",0,14,"),
        RMC.replace(",A,", ",V,"),
    ],
)
def test_no_fix_gives_no_position(body):
    (fix,) = read(body)
    assert (fix.quality, fix.latitude) == (0, None)


def test_an_impossible_date_keeps_its_fix():
    fix, dated = read(RMC.replace("150625", "310225"))
    assert fix.quality and dated.day is None


def test_no_flipped_bit_moves_a_fix():
    line, (right,) = sentence(GGA), read(GGA)
    for place in range(len(line) - 2):
        for bit in range(8):
            flipped = line[:place] + bytes([line[place] ^ 1 << bit]) + line[place + 1 :]
            assert all(e == right or isinstance(e, Garbage) for e in NmeaDecoder().feed(flipped))


@given(st.integers(-89_000_000, 89_000_000), st.integers(1, 179_000_000), st.sampled_from("EW"))
def test_any_position_reads_back(north, east, side):
    def angle(millionths, width):
        return f"{millionths // 10**6:0{width}d}{millionths % 10**6 * 60e-6:08.5f}"

    place = f"{angle(abs(north), 2)},{'NS'[north < 0]},{angle(east, 3)},{side}"
    (fix,) = read(f"GPGGA,120000,{place},1,08,1.0,10,M,,M,,")
    expected = north / 1e6, east / 1e6 * (1 if side == "E" else -1)
    assert (fix.latitude, fix.longitude) == pytest.approx(expected, abs=1e-9)


@given(st.sampled_from([GGA, RMC]), st.integers(1, 12), st.text("0123456789.-+eNSAV ", max_size=30))
def test_any_field_under_a_good_checksum_is_read_or_refused(body, place, text):
    fields = body.split(",")
    fields[place] = text
    for event in read(",".join(fields)):
        if isinstance(event, Fix) and event.latitude is not None:
            assert abs(event.latitude) <= 90 and abs(event.longitude) <= 180


@pytest.mark.parametrize(
    ("name", "qualities", "first", "days", "cut"),
    [
        ("ublox-zed-f9p-nmea", {1: 29}, (2396, -45.8775672, 170.5001113, 14.2), ["2019-04-12"], 0),
        (
            "nmea-rtk",
            {2: 104, 4: 18},
            (48499.6, 41.5749659, -93.7505719, 278.161),
            ["2020-03-18"],
            0,
        ),
        ("garmin48", {1: 7}, (82388, -45.4576333, 167.15275, 14.7), ["2001-06-06"], 1),
        ("hemi", {0: 194, 1: 21}, (70850, 42.3637296, -71.0323528, 10.835), None, 0),
    ],
)
def test_real_receivers(field_data, name, qualities, first, days, cut):
    lines = (field_data / "nmea" / f"{name}.log").read_bytes().splitlines()
    events = NmeaDecoder().feed(b"".join(s + b"\r\n" for s in lines if not s.startswith(b"#")))
    fixes = [event for event in events if isinstance(event, Fix) and event.sentence == "GGA"]
    assert Counter(fix.quality for fix in fixes) == qualities
    fix = next(fix for fix in fixes if fix.quality)
    assert (fix.time_of_day_s, *fix[3:6]) == pytest.approx(first, abs=1e-7)
    assert sum(isinstance(event, Garbage) for event in events) == cut
    if days:
        assert sorted({str(event.day) for event in events if isinstance(event, Dated)}) == days
