"""What every reader of magnetic files returns."""

import datetime
from dataclasses import dataclass, field, replace
from enum import Enum
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from config.errors import InputError
from config.flags import Flag
from processing.formats import cells, times
from processing.formats.cells import Ints, Progress, Rejected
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
