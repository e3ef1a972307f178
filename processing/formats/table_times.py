"""The time of each row of a magnetic table, from whichever columns it has."""

from typing import NamedTuple

import numpy as np

from config.errors import InputError
from processing.formats import cells, magfile, times
from processing.formats.magfile import Dating, Source
from processing.formats.table import Table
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
    blank = np.full(len(table), np.nan)
    key = next(
        (key for key in ("stamp", "time", "date") if key in table and _filled(table, key)), None
    )
    days, zone_s = None, blank
    if key in ("stamp", "time") or (key and ":" in "".join(cells.sample(table.columns[key]))):
        assert key is not None
        if _is_numeric(table, key):
            clock_s = _numeric_times(source, table, key)
        else:
            days, clock_s, zone_s = magfile.clock_times(source, table.columns[key], table.lines)
            days[np.isnan(clock_s)] = ""
        if np.isnan(clock_s).all():
            row = int(np.argmax(table.columns[key] != ""))
            raise InputError(
                f"{source.path}, line {table.lines[row]}: {quoted(table.columns[key][row])} is not a "
                "time; write times as 14:05:30 or 2025-06-14T14:05:30."
            )
    elif "hour" in table or "second" in table:
        parts = (("hour", 3600), ("minute", 60), ("second", 1))
        clock_s = np.sum(
            [table.numbers(name) * size for name, size in parts if name in table], axis=0
        )
    else:
        return None

    doubt, dating = None, Dating.FILE
    if np.nanmedian(np.append(clock_s, 0) if np.isnan(clock_s).all() else clock_s) > _UNDATED_S:
        midnight_s = np.zeros(len(table))
    elif (
        days := days if days is not None and (days != "").any() else _day_texts(table, key)
    ) is not None:
        midnight_s, doubt = magfile.midnights(source, days, usual)
        if np.isnan(midnight_s).all():
            row = int(np.argmax(days != ""))
            raise InputError(
                f"{source.path}, line {table.lines[row]}: {quoted(days[row])} is not a date; "
                "write dates as 2025-06-14."
            )
        # People write the date once, on a day's first row.
        written = np.maximum.accumulate(np.where(days != "", np.arange(len(days)), 0))
        midnight_s = midnight_s[written]
        if 0 <= np.nanmin(midnight_s) <= np.nanmax(midnight_s) < _UNDATED_S:
            dating = Dating.NONE
    elif "doy" in table:
        midnight_s, dating = (table.numbers("doy") - 1) * DAY_S, Dating.NO_YEAR
        if "year" in table:
            years, _ = magfile.midnights(source, np.strings.add(table.columns["year"], "-01-01"))
            midnight_s, dating = midnight_s + years, Dating.FILE
    else:
        step = -1 if magfile.newest_first(clock_s) else 1
        clock_s = times.across_midnight(clock_s[::step], np.isfinite(clock_s[::step]))[::step]
        midnight_s, dating = np.zeros(len(table)), Dating.NONE
    zones = zone_s[np.isfinite(zone_s)]
    if len(zones):
        clock_s = clock_s - np.where(np.isfinite(zone_s), zone_s, zones[0])
    stated = (
        float(zones[0])
        if len(zones)
        else 0.0
        if key and "utc" in table.heading(key).lower()
        else None
    )
    return TableTimes(times.plausible(midnight_s + clock_s), dating, stated, doubt)


def _filled(table: Table, key: str) -> bool:
    return bool(((table.columns[key] != "") & (table.columns[key] != "*")).any())


def _is_numeric(table: Table, key: str) -> bool:
    few = [cell for cell in cells.sample(table.columns[key]) if cell]
    return 2 * sum(np.isfinite(cells.parse_number(cell)) for cell in few) > len(few)


def _day_texts(table: Table, clock_key: str | None) -> cells.Texts | None:
    if all(key in table for key in ("year", "month", "day")):
        year, month, day = (table.columns[key] for key in ("year", "month", "day"))
        year = np.where(np.strings.str_len(year) == 2, np.strings.add("20", year), year)
        return np.asarray(year + "-" + month + "-" + day, dtype=cells.TEXT)
    for key in ("date", "day"):
        if key in table and key != clock_key and _filled(table, key):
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
    else:
        kind, time_s = "seconds from midnight", values
    source.notes.append(f"The numbers under {quoted(table.heading(key))} were read as {kind}.")
    return time_s
