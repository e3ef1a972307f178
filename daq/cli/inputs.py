"""One way for every command to open magnetic input, a survey or an instrument's file."""

import sys
from collections.abc import Callable, Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from config.errors import InputError

if TYPE_CHECKING:
    from processing.formats.corrected import Corrected
    from processing.formats.magfile import MagFile, ReadOptions

SURVEY_FORMAT = "geodaq-survey"


class DayAndMonth(StrEnum):
    DMY = "dmy"
    MDY = "mdy"


DateOption = Annotated[
    str | None,
    typer.Option("--date", metavar="YYYY-MM-DD", help="The first day of a file that has no date."),
]
DateOrderOption = Annotated[
    DayAndMonth | None,
    typer.Option("--date-order", case_sensitive=False, help="How to read a date like 05/04/2019."),
]
LowerSensorOption = Annotated[
    int | None,
    typer.Option(
        "--lower-sensor", metavar="1|2", help="Which of two numbered sensors is the lower."
    ),
]
SeparationOption = Annotated[
    float | None,
    typer.Option("--separation", metavar="M", help="Metres between the sensors, for the gradient."),
]
BaseOption = Annotated[
    list[Path] | None,
    typer.Option("--base", metavar="BASE", help="A base or observatory file; may be repeated."),
]
DatumOption = Annotated[
    float | None,
    typer.Option("--datum", metavar="NT", help="Added back; the base's first reading by default."),
]
ClockOffsetOption = Annotated[
    str | None,
    typer.Option(
        "--clock-offset",
        metavar="TIME",
        help="What to add to the rover's time to get the base's: seconds, or such as -7h or 1h30m.",
    ),
]


def read_options(
    date: str | None = None,
    date_order: DayAndMonth | None = None,
    lower_sensor: int | None = None,
    separation: float | None = None,
) -> "ReadOptions":
    from processing.formats import times
    from processing.formats.magfile import ReadOptions
    from processing.formats.text import quoted

    order: times.DateOrder | None = None
    if date_order:
        order = "dmy" if date_order == DayAndMonth.DMY else "mdy"
    day = None
    if date is not None:
        settled, doubt = (order, None) if order else times.settle_order([date])
        if doubt or not (day := times.parse_date(date, settled)):
            problem = "can be read in two ways" if doubt else "is no date"
            raise InputError(f"--date {quoted(date)} {problem}; write it as 2025-06-14.")
    return ReadOptions(
        date=day, date_order=order, lower_sensor=lower_sensor, separation_m=separation
    )


def is_survey_file(path: Path) -> bool:
    """Look at the first bytes, but not at a pipe's, which can be read only once."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(15) == b"SQLite format 3"


def _open(
    path: Path,
    options: "ReadOptions | None",
    progress: Callable[[float], None] | None,
    *,
    base: bool,
) -> "MagFile":
    from processing.formats.magfile import MagFile
    from processing.formats.registry import read_magnetic

    if not is_survey_file(path):
        return read_magnetic(path, options, progress)
    from daq.survey import Survey

    with Survey(path) as survey, survey.snapshot():
        readings = survey.base() if base else survey.mag()
        notes = tuple(survey.warnings)
        heading_nt = None if base else survey.heading_nt()
    if not len(readings):
        what = "base record" if base else "rover readings"
        raise InputError(f"{path} holds no {what}; see what it holds with geodaq inspect.")
    return MagFile(
        path=path,
        format=SURVEY_FORMAT,
        readings=readings,
        notes=notes,
        is_base=base,
        heading_nt=heading_nt,
        zone_s=0.0,
    )


def open_readings(
    path: Path,
    options: "ReadOptions | None" = None,
    progress: Callable[[float], None] | None = None,
) -> "MagFile":
    """Read a survey's rover, or any readable magnetic file."""
    return _open(path, options, progress, base=False)


def open_base(
    path: Path,
    options: "ReadOptions | None" = None,
    progress: Callable[[float], None] | None = None,
) -> "MagFile":
    """Read a survey's base record, or a base's or an observatory's file."""
    from dataclasses import replace

    # The sensor options describe the rover.
    options = options and replace(options, lower_sensor=None, separation_m=None)
    return _open(path, options, progress, base=True)


def apply_base(
    rovers: "Sequence[MagFile]",
    bases: "Sequence[MagFile]",
    *,
    datum_nt: float | None = None,
    clock_offset: str | None = None,
) -> "Corrected":
    """Correct by the live pipeline's rule, with the values of `--datum` and `--clock-offset`."""
    from processing.formats.corrected import correct_with_bases
    from processing.formats.zones import parse_offset_s
    from processing.magnetics.correction import Rule

    offset_s = None if clock_offset is None else parse_offset_s(clock_offset)
    return correct_with_bases(rovers, bases, Rule(datum_nt=datum_nt), offset_s)


def to_stderr(message: str) -> None:
    print(message, file=sys.stderr)


def tell(file: "MagFile", say: Callable[[str], None] = to_stderr) -> None:
    """Pass on a file's warnings, each under the file's name."""
    for warning in file.warnings:
        say(f"{file.path.name}: {warning}")
