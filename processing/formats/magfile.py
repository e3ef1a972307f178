"""What every reader of magnetic files returns, and the steps that they share."""

import datetime
import re
from dataclasses import dataclass, field, replace
from enum import Enum
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from config.errors import InputError
from config.flags import BAD_VALUE, FIELD_RANGE_NT, Flag
from processing.formats import cells, times
from processing.formats.cells import Ints, Mask, Progress, Rejected
from processing.formats.text import head
from processing.formats.times import DAY_S, DateOrder
from processing.magnetics.readings import Floats, MagReadings


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What a file may leave unsaid."""

    date: datetime.date | None = None
    date_order: DateOrder | None = None
    lower_sensor: int | None = None
    separation_m: float | None = None

    def __post_init__(self) -> None:
        if self.lower_sensor not in (None, 1, 2):
            raise InputError(f"--lower-sensor is {self.lower_sensor}; give 1 or 2.")
        if self.separation_m is not None and not 0.01 <= self.separation_m <= 100:
            raise InputError(f"--separation is {self.separation_m:g}; give 0.01 to 100 metres.")


@dataclass
class Source:
    """A file being read, and what there is to say about it so far."""

    path: Path
    text: str
    options: ReadOptions = field(default_factory=ReadOptions)
    progress: Progress | None = None
    notes: list[str] = field(default_factory=list)
    rejected: list[Rejected] = field(default_factory=list)

    def note_rows(self, lines: Ints, what: str) -> None:
        if len(lines):
            count = cells.counted(len(lines), "reading")
            self.notes.append(f"{count} {what} ({cells.name_lines(np.sort(lines))}).")

    def require_rows(self, count: int) -> None:
        if count:
            return
        if self.rejected:
            line, reason = min(self.rejected)
            raise InputError(f"{self.path}, line {line}: {reason}; no reading is left, so mend it.")
        raise InputError(f"{self.path} has a header but no readings; download it again.")


class Dating(Enum):
    """Where a file's date comes from, the most trusted first."""

    FILE = "the file"
    OPTION = "--date"
    NAME = "the file's name"
    PARTNER = "the partner file"
    FOLDER = "the file, and the year from its folder's name"
    NO_YEAR = "the file, which gives no year"
    WRONG_CLOCK = "the instrument's clock, which GPS shows to be wrong"
    NONE = "nowhere"

    @property
    def rank(self) -> int:
        return list(Dating).index(self)


@dataclass(frozen=True, kw_only=True)
class MagFile:
    """A file's readings, oldest first, and what is known about them.

    Times with no date or no year count from 1970-01-01. Times with no zone are taken as UTC.
    """

    path: Path
    format: str
    readings: MagReadings
    notes: tuple[str, ...] = ()
    rejected: tuple[Rejected, ...] = ()
    dating: Dating = Dating.FILE
    is_base: bool = False
    #: The two digits of a GEM's signal quality, as a number.
    quality: Floats | None = None
    #: The names in a table's station column.
    stations: NDArray[np.object_] | None = None
    #: A survey's heading errors, which a correction takes off the field.
    heading_nt: Floats | None = None
    #: The zone that the file states, in seconds east. It has been taken off the times.
    zone_s: float | None = None
    #: What was added to the instrument's clock to agree with GPS time.
    gps_offset_s: float | None = None
    #: A date in the file whose day and month could be the other way round.
    doubtful_date: str | None = None

    @property
    def dated(self) -> bool:
        return self.dating not in (Dating.NONE, Dating.NO_YEAR)

    @property
    def date_source(self) -> str | None:
        return None if self.dating is Dating.NONE else self.dating.value

    @property
    def span_s(self) -> tuple[float, float] | None:
        """The first and last times, leaving out those of garbled rows."""
        time_s = self.readings.time_s
        known = np.isfinite(time_s)
        sound = known & (self.readings.flags & Flag.GARBLED == 0)
        time_s = time_s[sound if sound.any() else known]
        return (float(time_s.min()), float(time_s.max())) if len(time_s) else None

    @property
    def warnings(self) -> list[str]:
        return [*self._date_warnings(), *self.notes, *cells.describe_rejected(self.rejected)]

    def _date_warnings(self) -> list[str]:
        if not (span := self.span_s):
            return []
        day = times.day_of(span[0])
        if self.doubtful_date:
            return [
                f"The date {self.doubtful_date!r} is ambiguous: the first day was read as "
                f"{day.day} {day:%B %Y}; set --date-order dmy or mdy."
            ]
        if self.dating is Dating.FILE:
            return []
        if not self.dated:
            lack = "date" if self.dating is Dating.NONE else "year"
            return [f"The file gives no {lack}, so its times are put in 1970; give --date."]
        cure = "; give --date" if self.dating is Dating.WRONG_CLOCK else ""
        return [f"The date {day} comes from {self.dating.value}{cure}."]

    def moved(self, by_s: float | Floats, **changes: Any) -> Self:
        """Return the file with seconds added to its times."""
        readings = replace(self.readings, time_s=self.readings.time_s + by_s)
        return replace(self, readings=readings, **changes)

    def on_day(self, day: datetime.date, dating: Dating) -> Self:
        """Return the file moved by whole days, so that it starts on `day` by the crew's watch."""
        if not (span := self.span_s):
            return self
        zone_s = self.zone_s or 0.0
        if self.gps_offset_s is not None and self.place:
            zone_s = self.place[1] / 360 * DAY_S
        start_s = (span[0] + zone_s) // DAY_S * DAY_S
        return self.moved(times.day_start_s(day) - start_s, dating=dating)

    def in_year(self, year: int, dating: Dating) -> Self:
        """Return a file that gives only days of the year, put in that year."""
        start = times.day_of((self.span_s or (0.0, 0.0))[0])
        new_year_s = [times.day_start_s(datetime.date(y, 1, 1)) for y in (start.year, year)]
        return self.moved(new_year_s[1] - new_year_s[0], dating=dating)

    @property
    def place(self) -> tuple[float, float] | None:
        """The latitude and longitude of a reading in the middle of the file."""
        latitude, longitude = self.readings.latitude, self.readings.longitude
        rows = np.flatnonzero(np.isfinite(latitude + longitude))
        row = rows[len(rows) // 2] if len(rows) else None
        return None if row is None else (float(latitude[row]), float(longitude[row]))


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
        elif year := re.search(r"(?<!\d)(199\d|20\d\d)(?!\d)", file.path.absolute().parent.name):
            return file.in_year(int(year[1]), Dating.FOLDER)
    return file.on_day(day, dating) if day else file


def blank_separated(text: str) -> str:
    """Undo what a spreadsheet does to a dump: separators, quotes and decimal commas."""
    top = "\n".join(line for line in head(text) if re.match(r"[\s\",;*]*[-+−]?\d", line))
    if "\xa0" in text or "−" in text:
        text = text.replace("\xa0", " ").replace("−", "-")
    if "," not in text and ";" not in text and '"' not in text:
        return text
    bare = re.sub(r'"[^"\n]*"', "", top)
    if "," in bare and (";" not in bare and "\t" not in bare) and not re.search(r"\d +[-\d]", bare):
        if '"' in text:  # Between commas, a decimal comma is inside quotes.
            text = re.sub(r'"[^"\n]*"', lambda cell: cell[0].replace(",", "."), text)
    else:
        text = re.sub(r",(?<=\d,)(?=\d)", ".", text)
    return text.replace(",", " ").replace(";", " ").replace('"', " ")


def marked_lines(text: str, pattern: re.Pattern[str]) -> list[tuple[int, re.Match[str]]]:
    """Return the matches of a pattern that starts with a line break, each with its line's number."""
    found, line, at = [], 0, 0
    for match in pattern.finditer(text := "\n" + text):
        line += text.count("\n", at, match.start() + 1)
        at = match.start() + 1
        found.append((line, match))
    return found


def line_names(starts: list[tuple[int, str]], lines: Ints) -> NDArray[np.object_]:
    """Give each row the name of the last survey line that began above it."""
    names = np.array(["", *(re.sub(r"^0+(?=\d)", "", name) for _, name in starts)], dtype=object)
    return names[np.searchsorted([line for line, _ in starts], lines)]


def in_range(field_nt: Floats) -> Mask:
    return (field_nt >= FIELD_RANGE_NT[0]) & (field_nt <= FIELD_RANGE_NT[1])


def two_sensors(source: Source, first: Floats, second: Floats) -> tuple[Floats, Floats | None]:
    """Return the lower and upper of two sensors that a file only numbers."""
    chosen = source.options.lower_sensor
    alive = [bool((np.nan_to_num(sensor) != 0).any()) for sensor in (first, second)]
    if not all(alive):
        if chosen and not alive[chosen - 1]:
            raise InputError(f"{source.path} has no sensor {chosen}; leave out --lower-sensor.")
        return (second if alive[1] else first), None
    if chosen is None:
        both = in_range(first) & in_range(second)
        steps = [np.abs(np.diff(sensor[both])).sum() for sensor in (first, second)]
        hint = ", though sensor 2 varies more, as a lower one does" * bool(
            steps[1] > 1.2 * steps[0]
        )
        source.notes.append(f"Sensor 1 is taken as the lower one{hint}; set --lower-sensor 1 or 2.")
    return (second, first) if chosen == 2 else (first, second)


def judge_fields(source: Source, readings: MagReadings, lines: Ints) -> None:
    """Flag dropouts and impossible total fields, and work out the gradient, in place."""
    lower, upper, flags = readings.field_nt, readings.upper_nt, readings.flags
    has_upper = bool(np.isfinite(upper).any())
    known = lower[np.isfinite(lower) & (lower != 0)]
    if len(known) and np.median(np.abs(known)) < FIELD_RANGE_NT[0]:
        source.notes.append("The values are too small for a total field: taken as anomalies in nT.")
    else:
        lower[lower == 0] = upper[upper == 0] = np.nan
        absurd = np.isfinite(lower) & ~in_range(lower)
        flags[absurd] |= Flag.OUT_OF_RANGE
        source.note_rows(lines[absurd], "outside the range of Earth's field, flagged out_of_range")
        flags[has_upper & ~in_range(upper)] |= Flag.UPPER_BAD
    lost = np.isnan(lower) & (flags & BAD_VALUE == 0)
    flags[lost] |= Flag.DROPOUT
    source.note_rows(lines[lost], "with no field value, flagged dropout")
    flags[has_upper & np.isnan(upper)] |= Flag.UPPER_BAD
    source.note_rows(
        lines[flags & Flag.UPPER_BAD != 0], "with a bad upper sensor, flagged upper_bad"
    )
    if has_upper and (separation_m := source.options.separation_m):
        readings.gradient_nt_m[:] = (lower - upper) / separation_m
    elif has_upper and np.isnan(readings.gradient_nt_m).all():
        source.notes.append("The gradient is left empty: give the sensors' --separation in metres.")
    readings.gradient_nt_m[flags & (Flag.UPPER_BAD | Flag.OUT_OF_RANGE | Flag.DROPOUT) != 0] = (
        np.nan
    )


def judge_quality(source: Source, quality: Floats, flags: Ints, lines: Ints) -> None:
    """Flag every GEM reading whose two quality digits are not both the best."""
    low = quality < 99
    flags[low] |= Flag.LOW_QUALITY
    source.note_rows(lines[low], "with a signal quality under 99, flagged low_quality")


def judge_times(source: Source, readings: MagReadings, lines: Ints, *, in_order: bool) -> None:
    """Flag missing times, and, in a file that must run forwards, those that go back."""
    time_s, flags = readings.time_s, readings.flags
    missing = np.isnan(time_s)
    flags[missing] |= Flag.NO_TIME
    source.note_rows(lines[missing], "with no time, flagged no_time")
    if not in_order:
        return
    rows = np.flatnonzero(~missing)
    stray = times.out_of_step(time_s[rows])
    back = stray.copy()
    back[~stray] = time_s[rows[~stray]] < np.maximum.accumulate(time_s[rows[~stray]]) - 60
    flags[rows[back]] |= Flag.TIME_UNCERTAIN
    flags[rows[back & (flags[rows] & Flag.OUT_OF_RANGE != 0)]] |= Flag.GARBLED
    source.note_rows(lines[rows[back]], "out of time order, flagged time_uncertain")


def newest_first(time_s: Floats) -> bool:
    steps = np.diff(time_s[np.isfinite(time_s)])
    return bool((steps < 0).sum() > 2 * (steps > 0).sum())


def stands_still(readings: MagReadings) -> bool:
    """Say whether readings look like a base's: one place, and a steady beat."""
    steps = np.diff(readings.time_s[np.isfinite(readings.time_s)])
    x_m, y_m = (axis[np.isfinite(axis)] for axis in (readings.x_m, readings.y_m))
    if len(steps) < 2 or any(len(axis) and np.ptp(axis) > 0 for axis in (x_m, y_m)):
        return False
    return bool(np.mean(np.abs(np.diff(steps)) < 0.05) > 0.8)


def clock_times(source: Source, column: cells.Texts, lines: Ints) -> times.Stamps:
    """Split a column of times, and refuse one whose hours a spreadsheet has cut off."""
    few = cells.sample(column)
    if sum(map(times.lost_its_hour, few)) > len(few) / 2:
        cell = next(filter(times.lost_its_hour, few))
        raise InputError(
            f"{source.path}, line {lines[np.argmax(column == cell)]}: the time '{cell}' has lost its "
            "hour, as happens in Excel; use the original file, or format the column as hh:mm:ss.00."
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
