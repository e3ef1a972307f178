"""Time zones and clock offsets: guessed from a place, read from an option, and put into words."""

import math
import re
from datetime import UTC, datetime, timedelta
from functools import cache
from importlib.resources import files
from zoneinfo import ZoneInfo

from config.errors import InputError
from processing.formats.text import quoted

_NUMBER = r"(\d+(?:\.\d*)?|\.\d+)"
_WITH_UNITS = re.compile(
    rf"(?:{_NUMBER}d)?(?:{_NUMBER}h)?(?:{_NUMBER}m(?:in)?)?(?:{_NUMBER}s?)?"
    r"|()(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d*)?))?"
)
_LONGEST_S = 100 * 365.25 * 86_400


def parse_offset_s(text: str) -> float:
    """Return the seconds in such text as -25200, -7h, 1h30m, 2d or -07:00."""
    plain = text[:60].lower().replace(" ", "").replace("−", "-")
    size = plain[1:] if plain[:1] in "+-" else plain
    if size and (found := _WITH_UNITS.fullmatch(size)):
        parts = zip(found.groups(), (86_400, 3600, 60, 1) * 2, strict=True)
        if (offset_s := sum(float(part or 0) * unit_s for part, unit_s in parts)) <= _LONGEST_S:
            return -offset_s if plain[0] == "-" else offset_s
    raise InputError(f"--clock-offset is {quoted(text)}; give seconds, or such as -7h or 1h30m.")


def offset_text(offset_s: float) -> str:
    """Return an offset as `parse_offset_s` reads it, such as -3h30m."""
    left_s, parts = round(abs(offset_s), 3), ""
    for unit, size_s in (("d", 86_400), ("h", 3600), ("m", 60)):
        count, left_s = divmod(left_s, size_s)
        parts += f"{count:.0f}{unit}" if count else ""
    return "+-"[offset_s < 0] + parts + (f"{left_s:g}s" if left_s or not parts else "")


@cache
def _cities() -> list[tuple[str, float, float]]:
    """Return each zone of the time zone database, with its city's place in radians."""
    table = files("tzdata").joinpath("zoneinfo", "zone.tab").read_text(encoding="utf-8")
    rows = re.findall(r"(?m)^\w\w\t([-+]\d{4})\d*([-+]\d{5})\d*\t(\S+)", table)
    return [(name, _radians(latitude), _radians(longitude)) for latitude, longitude, name in rows]


def _radians(text: str) -> float:
    return math.radians(int(text[1:-2]) + int(text[-2:]) / 60) * (-1 if text[0] == "-" else 1)


def local_zone(*, latitude: float, longitude: float, time_s: float) -> tuple[str, float]:
    """Return the zone whose city is nearest, and its seconds east. Near a border it can err."""
    north, east = math.radians(latitude), math.radians(longitude)

    def closeness(city: tuple[str, float, float]) -> float:
        across = math.cos(north) * math.cos(city[1]) * math.cos(east - city[2])
        return math.sin(north) * math.sin(city[1]) + across

    name = max(_cities(), key=closeness)[0]
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=time_s)
    return name, (moment.astimezone(ZoneInfo(name)).utcoffset() or timedelta()).total_seconds()
