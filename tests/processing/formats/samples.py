"""Small made-up files of every magnetic format, and ways to read and mistreat them."""

import re
from dataclasses import fields
from functools import reduce
from operator import xor

import numpy as np

from processing.formats.registry import ReadOptions, read_magnetic

#: 2025-06-14 00:00 UTC.
JUNE_14_S = 1_749_859_200


def nmea(body):
    return f"${body}*{reduce(xor, body.encode(), 0):02X}"


def gga(clock, step=0, quality=4):
    return nmea(
        f"GPGGA,{clock},0512.{3000 + step}0,N,00330.50000,W,{quality},09,0.9,12.0,M,0.0,M,,"
    )


GEM_WALK = """\
/Gem Systems GSM-19WV 1234567 v9.0 3 II 2021 M
/ID 1 file 01survey.wmv 14 VI 25
/UTC+02
/lat lon elevation nT sq cor-nT sat position-type time picket-x picket-y slope n*[kHz ip op pT]
/line 000012
 051.1234567 -001.7654321  000101  48601.25 99  000000.00 12 S 091505.0  0  0  0010NE 24.0  1.5
 051.1234611 -001.7654325  000101  48602.50 99  000000.00 12 S 091506.0 * *
 000.0000000  000.0000000  000000  48603.75 99  000000.00 00   000000.0 * *
 051.1234702 -001.7654331  000102  48604.10 79  000000.00 11 S 091508.0 * *
/line 000013
 051.1234745 -001.7654339  000102  48605.30 99  000000.00 11 S 091509.0 * *
"""
GEM_GRADIOMETER = """\
/Gem Systems GSM-19GW 1234567 v7.0 4 V 2011 M
/ID 1 file 02survey.wg  14 VI 25
/00056 sensor distance cm
/X Y nT nT/m sq cor-nT time picket-x picket-y
line  000001
 0  0  48601.25  0004.50 99 * 091505.0  0  0
 0  1  48602.50 -0002.25 99 * 091506.0 * *
 0  2  48603.75  0000.75 99 * 091507.0 * *
"""
GEM_BASE = "/time nT sq \n" + "".join(
    f"0915{s:02}.0  {48500 + s / 8:.2f} 99 \n" for s in range(0, 40, 4)
)
G856 = "".join(f"*  0 165 0915{5 * n:02} {n:4}{' ?'[n == 1]}{523456 + n}\n" for n in range(6))
G858 = """\
99 0 0
3         1.000        0.000 09:15:12.00 06/14/25          0           1           1   5
0   49008.125  49004.250 09:15:11.00 06/14/25   0
3         1.000       10.000 09:15:10.00 06/14/25          2           1           0  36
0   49006.125  49003.250 09:15:07.00 06/14/25   0
3         0.000       10.000 09:15:05.00 06/14/25          0           0           1   5
0       0.000  49002.250 09:15:04.00 06/14/25   0
0   49002.125  49001.250 09:15:01.00 06/14/25   0
3         0.000        0.000 09:15:00.00 06/14/25          2           0           0  36
"""
G858_GPS = "".join(
    f"21 {gga(f'0815{n + 20}.00', n)} 09:15:0{n}.000 06/14/25  55 0\n"
    f"0   4900{n}.125  49001.250 09:15:0{n}.000 06/14/25   0\n"
    for n in range(5, 0, -1)
)
NMEA = "".join(
    gga(f"0015{n:02}.00", n)
    + "\n"
    + nmea(f"GPRMC,0015{n:02}.00,A,0512.3,N,00330.5,W,0,0,040625,,,A")
    + "\n"
    for n in range(4)
)
IAGA = f"""\
{" Format                 IAGA-2002":<69}|
{" Geodetic Latitude      40.000":<69}|
{" Geodetic Longitude     255.000":<69}|
DATE       TIME         DOY     ABCX      ABCY      ABCZ      ABCF   |
2025-06-14 09:15:00.000 165     30000.00      0.00  40000.00  50002.00
2025-06-14 09:16:00.000 165     30003.00      0.00  40004.00  99999.00
2025-06-14 09:17:00.000 165     99999.00  99999.00  99999.00  88888.00
2025-06-14 09:18:00.000 165     30006.00      0.00  40008.00  50012.00
"""
COLUMNS = """\
       X        Y   READING_1   READING_2        TIME      DATE  LINE
   1.000    2.500   49002.125   49001.250 09:15:02.00  06/14/25     1
   1.000    1.250   49001.125   49000.750 09:15:01.00  06/14/25     1
   1.000    0.000   49000.125   49000.250 09:15:00.00  06/14/25     1
"""
DUMPS = {
    "gem-walk": GEM_WALK,
    "gem-gradiometer": GEM_GRADIOMETER,
    "gem-base": GEM_BASE,
    "g856": G856,
    "g858": G858,
    "g858-gps": G858_GPS,
    "iaga": IAGA,
    "columns": COLUMNS,
    "nmea": NMEA,
}


def read(folder, content, name="input.txt", **options):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_magnetic(path, ReadOptions(**options))


def assert_same(readings, expected):
    for column in fields(expected):
        got, wanted = (getattr(side, column.name) for side in (readings, expected))
        if column.name in ("crs", "line"):
            np.testing.assert_array_equal(got, wanted, err_msg=column.name)
        else:
            tolerance = 1e-8 if column.name.endswith("itude") else 6e-4
            np.testing.assert_allclose(got, wanted, rtol=0, atol=tolerance, err_msg=column.name)


def through_a_spreadsheet(text, separator, decimal=".", *, thousands=""):
    """Split lines into cells, retype numbers, dates and times, and pad the rows to one width."""

    def retyped(cell):
        if re.fullmatch(r"-?\d+\.?\d*", cell):
            cell = f"{float(cell):,.12g}" if thousands and "." in cell else f"{float(cell):.12g}"
            cell = cell.translate(str.maketrans({".": decimal, ",": thousands}))
        elif found := re.fullmatch(r"(\d\d)/(\d\d)/(\d\d)", cell):
            cell = f"{int(found[1])}/{int(found[2])}/20{found[3]}"
        elif found := re.fullmatch(r"(\d{4})-(\d\d)-(\d\d)", cell):
            cell = f"{found[3]}.{found[2]}.{found[1]}"
        elif found := re.fullmatch(r"0(\d:\d\d:\d\d)\.0+", cell):
            cell = f"{found[1]} AM"
        return f'"{cell}"' if separator in cell else cell

    rows = [
        [retyped(cell) for cell in re.split(r"\s+|,", line.rstrip())] for line in text.splitlines()
    ]
    width = max(map(len, rows))
    return "".join(separator.join(row + [""] * (width - len(row))) + "\r\n" for row in rows)
