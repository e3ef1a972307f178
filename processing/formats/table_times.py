"""The time of each row of a magnetic table, from whichever columns it has."""

import re
from typing import NamedTuple

import numpy as np

from config.errors import InputError
from processing.formats import cells, judging, times
from processing.formats.dating import clock_times, midnights
from processing.formats.magfile import Dating, Source
from processing.formats.table import Table, words
from processing.formats.text import quoted
from processing.formats.times import DAY_S
from processing.magnetics.readings import Floats

_UNITS_S = {"s": 1, "sec": 1, "second": 1, "seconds": 1, "ms": 1e-3, "min": 60, "h": 3600}
# No magnetometer logged to a file this early, so such a date is our mark for "no date".
_UNDATED_S = 2 * 365 * DAY_S


class TableTimes(NamedTuple):
    time_s: Floats
    dating: Dating
    zone_s: float | None = None
    doubtful_date: str | None = None


def table_times(
    source: Source, table: Table, *, usual: times.DateOrder | None
) -> TableTimes | None:
    """Return the rows' times, or None if the table has no time of day."""
    key = next((key for key in ("stamp", "time", "date") if _filled(table, key)), None)
    if key == "date" and ":" not in "".join(cells.sample(table.raw[key])):
        key = None
    if key is None and "hour" not in table and "second" not in table:
        return None
    days, clock_s, zone_s = _clocks(source, table, key)
    if (clock_s > _UNDATED_S).any():
        dated = TableTimes(clock_s, Dating.FILE)
    else:
        dated = _on_days(source, table, clock_s, _day_texts(table, key, days), usual)
    time_s, zones_s = dated.time_s, zone_s[np.isfinite(zone_s)]
    if len(zones_s):
        time_s = time_s - np.where(np.isfinite(zone_s), zone_s, zones_s[0])
        dated = dated._replace(zone_s=float(zones_s[0]))
    elif key and re.search(r"\b(?:utc|gmt|unix|epoch)\b", words(table.heading(key))):
        found = re.search(r"(?i)(?:utc|gmt) ?([-+][01]?\d)(?::?([0-5]\d))?\b", table.heading(key))
        hours, minutes = (found[1], found[2] or "0") if found else ("+0", "0")
        stated_s = int(hours) * 3600.0 + int(hours[0] + minutes) * 60
        time_s, dated = time_s - stated_s, dated._replace(zone_s=stated_s)
    return dated._replace(time_s=times.plausible(time_s))


def _refusal(table: Table, column: cells.Texts, kind: str, examples: str) -> InputError:
    row = int(np.argmax(column != ""))
    return InputError(
        f"{table.path}, line {table.lines[row]}: {quoted(column[row])} is not a {kind}; "
        f"write {kind}s as {examples}."
    )


def _clocks(source: Source, table: Table, key: str | None) -> times.Stamps:
    """Split the column `key`, or with None add up the columns of hours, minutes and seconds."""
    stamps = times.Stamps(np.zeros(len(table), cells.TEXT), *np.full((2, len(table)), np.nan))
    if key is None:
        parts = (("hour", 3600), ("minute", 60), ("second", 1))
        stamps.clock_s[:] = sum(table.numbers(name) * s for name, s in parts if name in table)
        return stamps
    if _is_numeric(table, key):
        stamps.clock_s[:] = _numeric_times(source, table, key)
    else:
        stamps = clock_times(source, table.columns[key], table.lines)
        stamps.day_text[np.isnan(stamps.clock_s)] = ""
    if np.isnan(stamps.clock_s).all():
        raise _refusal(table, table.columns[key], "time", "14:05:30 or 2025-06-14T14:05:30")
    return stamps


def _on_days(
    source: Source,
    table: Table,
    clock_s: Floats,
    days: cells.Texts | None,
    usual: times.DateOrder | None,
) -> TableTimes:
    if days is not None:
        midnight_s, doubt = midnights(source, days, usual)
        if np.isnan(midnight_s).all():
            raise _refusal(table, days, "date", "2025-06-14")
        # People write the date once, on a day's first row.
        midnight_s = midnight_s[np.maximum.accumulate((days != "") * np.arange(len(days)))]
        undated = -DAY_S <= np.nanmin(midnight_s) <= np.nanmax(midnight_s) < _UNDATED_S
        return TableTimes(
            midnight_s + clock_s, Dating.NONE if undated else Dating.FILE, None, doubt
        )
    if "doy" in table:
        time_s = (np.floor(table.numbers("doy")) - 1) * DAY_S + clock_s
        if "year" not in table:
            return TableTimes(time_s, Dating.NO_YEAR)
        new_year_s, _ = midnights(source, np.strings.add(_years(table), "-01-01"))
        return TableTimes(new_year_s + time_s, Dating.FILE)
    step = -1 if judging.newest_first(clock_s) else 1
    time_s = times.across_midnight(clock_s[::step], np.isfinite(clock_s[::step]))[::step]
    return TableTimes(time_s, Dating.NONE)


def _years(table: Table) -> cells.Texts:
    year = table.columns["year"]
    return np.where(np.strings.str_len(year) == 2, np.strings.add("20", year), year)


def _filled(table: Table, key: str) -> bool:
    return key in table and bool(((table.columns[key] != "") & (table.columns[key] != "*")).any())


def _is_numeric(table: Table, key: str) -> bool:
    few = [cell for cell in cells.sample(table.columns[key]) if cell]
    return 2 * sum(np.isfinite(cells.parse_number(cell)) for cell in few) > len(few)


def _day_texts(table: Table, clock_key: str | None, own: cells.Texts) -> cells.Texts | None:
    """Return each row's date: `own`, which stood beside the time, or that of other columns."""
    first = own[np.argmax(own != "")]
    if first and not re.search("1899|1900", first):  # A spreadsheet's date for a bare time.
        return own
    if all(key in table for key in ("year", "month", "day")):
        year, month, day = _years(table), table.columns["month"], table.columns["day"]
        return np.asarray(year + "-" + month + "-" + day, dtype=cells.TEXT)
    for key in ("date", "day"):
        if key != clock_key and _filled(table, key):
            days = table.columns[key]
            if ":" in days[0]:  # A spreadsheet adds midnight to a bare date.
                days = times.split_stamps(days).day_text
            if key == "date" or times.parse_date(days[0]) or times.parse_date(days[0], "mdy"):
                return days
    return None


def _numeric_times(source: Source, table: Table, key: str) -> Floats:
    """Work out what kind of number a time is, and say so unless it is plainly hhmmss."""
    values = table.numbers(key)
    known = values[np.isfinite(values)]
    if not len(known):
        return values
    middle, unit = float(np.median(known)), table.unit(key)
    as_clock = times.from_hhmmss(values)
    fine = np.mean(np.abs(known - np.round(known, 3)) > 1e-9) > 0.5
    if 1.9e13 < middle < 2.2e13:
        days = np.nan_to_num(values // 1e6).clip(0, 1e8).astype(np.int64).astype(cells.TEXT)
        return times.day_starts_s(days, "dmy") + times.from_hhmmss(values % 1e6)
    if middle > 1e8:
        kind, time_s = "Unix time", values / 1000 ** int(np.log10(middle / 1e8) // 3)
    elif unit in _UNITS_S:
        return values * _UNITS_S[unit]
    elif (
        fine
        and 29_000 < middle < 80_000
        and np.median(np.abs(np.diff(known, append=known[-1]))) < 0.05
    ):
        kind, time_s = "a spreadsheet's days", times.from_spreadsheet_days(values)
    elif fine and known.max() < 1:
        kind, time_s = "fractions of a day", np.round(values * DAY_S, 3)
    elif fine and known.max() <= 24:
        kind, time_s = "decimal hours", np.round(values * 3600, 3)
    elif np.isfinite(as_clock).sum() >= 0.9 * len(known):
        if known.max() > 2400:
            return as_clock
        kind, time_s = "hhmmss, just after midnight", as_clock
        if known.min() >= 400 and not (known % 1).any():
            kind, time_s = "hours and minutes", times.from_hhmmss(values * 100)
    else:
        kind, time_s = "seconds from midnight", values
    source.notes.append(f"The numbers under {quoted(table.heading(key))} were read as {kind}.")
    return np.asarray(time_s)
