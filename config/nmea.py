"""NMEA 0183 sentences: GGA, RMC, ZDA and GST.

It stands here because the live driver and the file readers both need it, and `config` is the
only layer that both may import.
"""

import re
from datetime import date
from functools import reduce
from operator import xor
from typing import NamedTuple

_SENTENCE = re.compile(r"\$([^$*]*)\*([0-9A-Fa-f]{2})\s*$")
_TIME = re.compile(r"([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)")
_ANGLE = re.compile(r"(\d{1,3})([0-5]\d(?:\.\d*)?)")
_NUMBER = re.compile(r"[-+]?(?:\d{1,9}\.?\d*|\.\d+)")

QUALITY_NAMES = (
    "no fix",
    "standalone",
    "differential",
    "PPS",
    "RTK fixed",
    "RTK float",
    "dead reckoning",
    "manual",
    "simulated",
)
_RMC_QUALITY = {"N": 0, "D": 2, "P": 3, "R": 4, "F": 5, "E": 6, "M": 7, "S": 8}


class Fix(NamedTuple):
    """A position from GGA or RMC. With `quality` 0 there is none, and the time means little."""

    sentence: str
    time_of_day_s: float | None
    quality: int
    latitude: float | None = None
    longitude: float | None = None
    height_m: float | None = None
    satellites: int | None = None
    hdop: float | None = None


class Dated(NamedTuple):
    """The date that RMC or ZDA gives; `day` is None where it is an impossible one."""

    time_of_day_s: float
    day: date | None


class FixError(NamedTuple):
    """The receiver's own horizontal error from GST: the root sum square of two sigmas."""

    time_of_day_s: float
    error_m: float


def parse_sentence(line: str) -> list[Fix | Dated | FixError]:
    """Return what the last sentence on a line says; nothing for a type that we do not use.

    Raises ValueError, with the reason, for a line that is cut, malformed or fails its checksum.
    """
    found = _SENTENCE.search(line)
    if not found or not found[1].isascii():
        raise ValueError("not a whole NMEA sentence")
    if reduce(xor, found[1].encode(), 0) != int(found[2], 16):
        raise ValueError("wrong checksum")
    tag, *fields = found[1].split(",")
    kind = tag[2:] if not tag.startswith("P") else ""
    needed = {"GGA": 9, "RMC": 9, "ZDA": 4, "GST": 7}.get(kind)
    if needed is None:
        return []
    if len(fields) < needed:
        raise ValueError(f"{kind} has too few fields")
    time_s = _time_of_day_s(fields[0])
    if kind == "GGA":
        return [_gga(time_s, fields)]
    if kind == "RMC":
        return _rmc(time_s, fields)
    if time_s is None:
        return []
    if kind == "ZDA":
        return [Dated(time_s, _date(fields[3], fields[2], fields[1]))] if fields[3] else []
    north_m, east_m = _number(fields[5]), _number(fields[6])
    if north_m is None or east_m is None:
        return []
    return [FixError(time_s, (north_m**2 + east_m**2) ** 0.5)]


def _gga(time_s: float | None, fields: list[str]) -> Fix:
    satellites = _number(fields[6])
    fix = _fix("GGA", time_s, int(_number(fields[5]) or 0), fields[1:5])
    return fix._replace(
        height_m=_number(fields[8]) if fix.quality else None,
        satellites=None if satellites is None else int(satellites),
        hdop=_number(fields[7]),
    )


def _rmc(time_s: float | None, fields: list[str]) -> list[Fix | Dated | FixError]:
    mode = fields[11] if len(fields) > 11 else ""
    fix = _fix("RMC", time_s, _RMC_QUALITY.get(mode, 1) if fields[1] == "A" else 0, fields[2:6])
    stamp = fields[8]
    if time_s is None or not fix.quality or not stamp:
        return [fix]
    century = "19" if stamp[4:] >= "80" else "20"
    return [fix, Dated(time_s, _date(century + stamp[4:], stamp[2:4], stamp[:2]))]


def _fix(sentence: str, time_s: float | None, quality: int, place: list[str]) -> Fix:
    if quality <= 0 or time_s is None or not all(place):
        return Fix(sentence, time_s, 0)
    latitude = _degrees(place[0], place[1], "NS", 90)
    longitude = _degrees(place[2], place[3], "EW", 180)
    if latitude == longitude == 0:  # How some receivers say that they have no fix.
        return Fix(sentence, time_s, 0)
    return Fix(sentence, time_s, quality, latitude, longitude)


def _degrees(text: str, side: str, sides: str, limit: int) -> float:
    found = _ANGLE.fullmatch(text)
    if not found or side not in tuple(sides):
        raise ValueError("malformed position")
    degrees = int(found[1]) + float(found[2]) / 60
    if degrees > limit:
        raise ValueError("impossible position")
    return degrees if side == sides[0] else -degrees


def _time_of_day_s(text: str) -> float | None:
    if not text:
        return None
    if not (found := _TIME.fullmatch(text)):
        raise ValueError("impossible time")
    return int(found[1]) * 3600 + int(found[2]) * 60 + float(found[3])


def _number(text: str) -> float | None:
    if text and not _NUMBER.fullmatch(text):
        raise ValueError("malformed number")
    return float(text) if text else None


def _date(year: str, month: str, day: str) -> date | None:
    try:
        found = date(int(year), int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return found if 1980 <= found.year < 2200 else None
