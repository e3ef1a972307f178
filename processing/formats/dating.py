"""A file's dates and times, with what its name and the options add to them."""

import datetime
import re
from dataclasses import replace

import numpy as np

from config.errors import InputError
from processing.formats import cells, times
from processing.formats.cells import Ints
from processing.formats.magfile import Dating, MagFile, Source
from processing.formats.times import DAY_S, DateOrder
from processing.magnetics.readings import Floats


def date_from_outside(file: MagFile, given: datetime.date | None) -> MagFile:
    """Fill in a missing date from `--date` or the file's name. A file's own date always stands."""
    if not (span := file.span_s):
        return file
    if file.dating is Dating.FILE:
        if given and not span[0] - 2 * DAY_S < times.day_start_s(given) <= span[1] + DAY_S:
            note = f"--date was not used: the file has its own date, {times.day_of(span[0])}."
            return replace(file, notes=(note, *file.notes))
        return file
    day, dating = (
        (given, Dating.OPTION) if given else (times.date_in_name(file.path.stem), Dating.NAME)
    )
    if file.dating is Dating.NO_YEAR:
        if day:
            in_year = file.in_year(day.year, dating)
            start, end = (times.day_of(time_s) for time_s in in_year.span_s or span)
            if start <= day <= end or not given:
                return in_year
            note = f"--date overrides the file's own day of the year, which would be {start}."
            file = replace(file, notes=(note, *file.notes))
        elif year := re.search(r"(?<!\d)(199\d|20\d\d)(?!\d)", file.path.absolute().parent.name):
            return file.in_year(int(year[1]), Dating.FOLDER)
    return file.on_day(day, dating) if day else file


def clock_times(source: Source, column: cells.Texts, lines: Ints) -> times.Stamps:
    """Split a column of times, and refuse one whose hours a spreadsheet has cut off."""
    few = cells.sample(column)
    if sum(map(times.lost_its_hour, few)) > len(few) / 2:
        cell = next(filter(times.lost_its_hour, few))
        raise InputError(
            f"{source.path}, line {lines[np.argmax(column == cell)]}: the time '{cell}' has lost "
            "its hour, as happens in Excel's CSV; give the original file, or save it as .xlsx."
        )
    return times.split_stamps(column)


def midnights(
    source: Source, days: cells.Texts, usual: DateOrder | None = None
) -> tuple[Floats, str | None]:
    """Return the start of each row's day, and a date whose day and month may be swapped."""
    order, doubt = source.options.date_order, None
    if order is None:
        changes = days[np.flatnonzero(days[1:] != days[:-1]) + 1]
        known = source.options.date or times.date_in_name(source.path.stem)
        distinct = {*days[:1].tolist(), *changes.tolist()}
        order, doubt = times.settle_order(distinct, known=known, usual=usual)
    return times.day_starts_s(days, order), doubt


def dated_times(
    source: Source,
    days: cells.Texts,
    clocks: cells.Texts,
    lines: Ints,
    usual: DateOrder | None = None,
) -> tuple[Floats, str | None]:
    """Return the times of a column of dates and one of clock times, and as `midnights` does."""
    midnight_s, doubt = midnights(source, days, usual)
    return midnight_s + clock_times(source, clocks, lines).clock_s, doubt
