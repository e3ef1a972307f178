"""Dates and times of day as instruments, people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from processing.formats import cells
from processing.formats.bytewise import glyphs_of
from processing.formats.cells import Texts
from processing.magnetics.readings import Floats

DAY_S = 86_400.0
DateOrder = Literal["dmy", "mdy"]

_EPOCH = date(1970, 1, 1)
_SPREADSHEET_EPOCH_DAYS = 25_569
_LAST_S = (date(2200, 1, 1) - _EPOCH).days * DAY_S
_MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "i jan ene gen янв",
            "ii feb fév fev фев",
            "iii mar mär mrz мар",
            "iv apr abr avr апр",
            "v may mai mag мая май",
            "vi jun juin giu июн",
            "vii jul juil lug июл",
            "viii aug ago aoû авг",
            "ix sep set сен",
            "x oct okt ott out окт",
            "xi nov ноя",
            "xii dec dez dic déc дек",
        ),
        start=1,
    )
    for name in names.split()
}
_CLOCK = re.compile(
    r"(?i)(?<![\d:])(\d\d?)[:h] ?(\d\d?)(?:[:m] ?(\d\d?(?:[.,]\d*)?)s?)?\s*(?:([ap])\.? ?m\.?)?"
    r"\s*(z|utc|gmt)?\s*(?:([-+])(\d\d?):?(\d\d)?)?$"
)
_OTHER_CLOCK = re.compile(r"(?:^|(?<=[ T_]))(\d\d?)([.-]?)(\d\d)\2(\d\d(?:[.,]\d+)?)(?=Z?$)")
_HOUR_LOST = re.compile(r"\d\d:\d\d[.,]\d")


class Stamps(NamedTuple):
    """A column split into its parts. `day_text` is "" and `zone_s` NaN where none is written."""

    day_text: Texts
    clock_s: Floats
    zone_s: Floats


def day_start_s(day: date) -> float:
    return (day - _EPOCH).days * DAY_S


def day_of(time_s: float) -> date:
    return _EPOCH + timedelta(days=time_s // DAY_S)


def iso_time(time_s: float) -> str:
    """Return ISO 8601 in UTC, with milliseconds only if there are any."""
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=round(time_s * 1000))
    precision = "milliseconds" if moment.microsecond else "seconds"
    return moment.isoformat(timespec=precision).replace("+00:00", "Z")


def plausible(time_s: Floats) -> Floats:
    """Blank the times before 1900 and after 2200."""
    return np.where((time_s > -70 * 365.25 * DAY_S) & (time_s < _LAST_S), time_s, np.nan)


def from_hhmmss(values: Floats, *, max_hour: int = 24) -> Floats:
    """Return seconds of the day for numbers such as 91505.2; NaN for one that is no time."""
    hours, minutes, seconds = values // 10_000, values // 100 % 100, values % 100
    valid = (values >= 0) & (hours <= max_hour) & (minutes < 60) & (seconds < 60.0001)
    return np.where(valid, np.round(hours * 3600 + minutes * 60 + seconds, 4), np.nan)


def from_spreadsheet_days(days: Floats) -> Floats:
    return np.round((days - _SPREADSHEET_EPOCH_DAYS) * DAY_S, 3)


def lost_its_hour(cell: str) -> bool:
    """Say whether a time looks like 45:28.4, as Excel saves 12:45:28.40 unless told otherwise."""
    return bool(_HOUR_LOST.fullmatch(cell))


def split_stamp(cell: str) -> tuple[str, float, float]:
    """Return a cell's date as text, its seconds of the day, and its zone's seconds east."""
    cell = " ".join(cell[:80].split())
    found = _CLOCK.search(cell) or _CLOCK.search(_OTHER_CLOCK.sub(r"\1:\3:\4", cell))
    if not found:
        return cell, math.nan, math.nan
    hour, minute, second, half, utc, sign, zone_h, zone_min = found.groups()
    hours, seconds = int(hour), float((second or "0").replace(",", "."))
    if hours > (12 if half else 24) or int(minute) > 59 or seconds >= 61 or int(zone_h or 0) > 14:
        return cell, math.nan, math.nan
    if half:
        hours = hours % 12 + 12 * (half.lower() == "p")
    zone_s = 0.0 if utc else math.nan
    if sign:
        zone_s = (int(zone_h) * 3600 + int(zone_min or 0) * 60) * (1 if sign == "+" else -1)
    day = cell[: found.start()].rstrip(" ,_").removesuffix("T")
    return day, hours * 3600 + int(minute) * 60 + seconds, zone_s


def split_stamps(column: Texts) -> Stamps:
    """Do `split_stamp` on a column; the usual spellings take a quicker way."""
    stamps = Stamps(np.zeros(len(column), cells.TEXT), *np.full((2, len(column)), np.nan))
    for start in range(0, len(column), 8192):
        rows = slice(start, start + 8192)
        day, clock_s, zone_s = _split_usual(column[rows])
        for row in np.flatnonzero(np.isnan(clock_s)).tolist():
            day[row], clock_s[row], zone_s[row] = split_stamp(column[start + row])
        stamps.day_text[rows], stamps.clock_s[rows], stamps.zone_s[rows] = day, clock_s, zone_s
    return stamps


def _split_usual(column: Texts) -> Stamps:
    """Split the cells that are laid out like the first, `[date ]hh:mm:ss[.fff][zone]`."""
    stamps = Stamps(np.zeros(len(column), cells.TEXT), *np.full((2, len(column)), np.nan))
    first = column[np.argmax(column != "")]
    layout = re.fullmatch(r"(.{6,20}[ T])?\d\d:\d\d:\d\d(?:[.,]\d{1,9})?(Z|[-+]\d\d:\d\d)?", first)
    if not layout:
        return stamps
    at, zone = len(layout[1] or ""), layout[2] or ""
    # Each character as a number, with room to spare, so that a longer cell shows.
    try:
        words = column.astype(f"S{at + 26}")
    except (TypeError, UnicodeError):  # Not ASCII.
        return stamps
    codes = glyphs_of(words)
    digits = codes[:, at : at + 18] - np.uint8(ord("0"))
    is_digit = digits <= 9
    length = np.strings.str_len(words) - at - len(zone)
    in_fraction = np.arange(9, 18) < length[:, None]
    fits = is_digit[:, [0, 1, 3, 4, 6, 7]].all(axis=1) & (length >= 8) & (length <= 18)
    fits &= (codes[:, [at + 2, at + 5]] == ord(":")).all(axis=1)
    fits &= (length == 8) | np.isin(codes[:, at + 8], (ord("."), ord(",")))
    fits &= (is_digit[:, 9:] | ~in_fraction).all(axis=1) & np.strings.endswith(words, zone.encode())
    if at:
        fits &= codes[:, at - 1] == ord(first[at - 1])
        stamps.day_text[:] = words.astype(f"S{at - 1}")
    whole = digits[:, [0, 1, 3, 4, 6, 7]] @ 10.0 ** np.arange(5, -1, -1)
    fraction = (digits[:, 9:] * in_fraction) @ 0.1 ** np.arange(1, 10)
    stamps.clock_s[:] = np.where(fits, from_hhmmss(whole) + fraction, np.nan)
    stamps.zone_s[:] = split_stamp(first)[2]
    return stamps


def _make_date(year: int, month: int, day: int) -> date | None:
    year += (2000 if year < 70 else 1900) * (year < 100)
    try:
        return date(year, month, day) if 1900 <= year < 2200 else None
    except ValueError:
        return None


@lru_cache(maxsize=1024)
def parse_date(text: str, order: DateOrder = "dmy") -> date | None:
    """Return the date in any usual spelling. `order` settles only the likes of 05/04/2019."""
    text = text[:60].casefold()
    if number := re.fullmatch(r"(\d{5}|\d{8})(?:\.0*)?", text.replace(",", "").replace(" ", "")):
        digits = number[1]
        if len(digits) == 8:
            return _make_date(int(digits[:4]), int(digits[4:6]), int(digits[6:]))
        if 29_000 < int(digits) < 80_000 and text.startswith(digits):
            return _EPOCH + timedelta(days=int(digits) - _SPREADSHEET_EPOCH_DAYS)
    parts = re.findall(r"\d+", text)
    numbers = [int(part) for part in parts]
    names = re.findall(r"[^\W\d_]+", text)
    months = [m for n in names if (m := _MONTHS.get(n[:4]) or (len(n) > 2 and _MONTHS.get(n[:3])))]
    months = months or [_MONTHS[name] for name in names if name in _MONTHS]
    if len(numbers) == 2 and months:
        day, year = numbers[::-1] if len(parts[0]) == 4 else numbers
        return _make_date(year, months[-1], day) if max(numbers) < 10_000 else None
    if len(numbers) != 3 or max(numbers) > 9999:
        return None
    if len(parts[0]) == 4:
        return _make_date(*numbers)
    day, month = numbers[:2] if order == "dmy" else numbers[1::-1]
    return _make_date(numbers[2], month, day)


def settle_order(
    texts: Iterable[str], *, known: date | None = None, usual: DateOrder | None = None
) -> tuple[DateOrder, str | None]:
    """Return the order of day and month, and a date that shows the doubt if one is left."""
    both = {text: (parse_date(text, "dmy"), parse_date(text, "mdy")) for text in texts}
    differing = sorted(text for text, (one, other) in both.items() if one != other)
    if not differing:
        return "dmy", None
    day_first, month_first = ([d for pair in both.values() if (d := pair[n])] for n in (0, 1))
    if len(day_first) != len(month_first):
        return ("dmy" if len(day_first) > len(month_first) else "mdy"), None
    if (known in day_first) != (known in month_first):
        return ("dmy" if known in day_first else "mdy"), None
    if "." in differing[0] or not day_first:
        return "dmy", None
    if usual:
        return usual, None
    # A survey's days lie close together.
    spans = [max(days) - min(days) for days in (day_first, month_first)]
    return ("mdy" if spans[1] < spans[0] else "dmy"), differing[0]


def day_starts_s(day_text: Texts, order: DateOrder) -> Floats:
    """Return each row's midnight; NaN where the text is no date."""
    return cells.each_distinct(
        day_text, lambda text: day_start_s(day) if (day := parse_date(text, order)) else math.nan
    )


def date_in_name(name: str) -> date | None:
    """Return the date in a file's name, if it can be read in only one way."""
    found = re.search(r"(?<!\d)((?:19|20)\d\d)([-_. ]?)(\d\d)\2(\d\d)(?:\d{4}|\d{6})?(?!\d)", name)
    if found and (day := _make_date(int(found[1]), int(found[3]), int(found[4]))):
        return day
    pattern = r"(?<!\d)\d\d?([-_. ]?)(?:(?<=[-_. ])\d\d?|[A-Za-z]{3,9})\1(?:19|20)\d\d(?!\d)"
    if found := re.search(pattern, name):
        order, doubt = settle_order([found[0]])
        return None if doubt else parse_date(found[0], order)
    return None


def across_midnight(clock_s: Floats, trusted: cells.Mask) -> Floats:
    """Add a day each time that the clock falls back by over 12 hours, in rows oldest first."""
    rows = np.flatnonzero(trusted & np.isfinite(clock_s))
    rows = rows[~out_of_step(clock_s[rows])]
    midnights = rows[1:][np.diff(clock_s[rows]) < -DAY_S / 2]
    days = np.searchsorted(midnights, np.arange(len(clock_s)), side="right")
    return clock_s + DAY_S * days


def out_of_step(time_s: Floats) -> cells.Mask:
    """Mark single times that lie a minute or more outside neighbours which are in order."""
    stray = np.zeros(len(time_s), dtype=bool)
    before, here, after = time_s[:-2], time_s[1:-1], time_s[2:]
    stray[1:-1] = (before <= after) & ((here < before - 60) | (here > after + 60))
    return stray
