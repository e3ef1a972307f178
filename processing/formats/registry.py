"""The one table of readable formats. A file's content picks the format, never its name."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from config.errors import InputError
from processing.formats.cells import Progress
from processing.formats.dating import date_from_outside
from processing.formats.magfile import MagFile, ReadOptions, Source
from processing.formats.summary import summarise
from processing.formats.text import head, quoted, read_text

__all__ = ["ReadOptions", "read_magnetic"]


class Format(NamedTuple):
    """A module with `recognise(first_lines)`, and `parse(source)` or `describe(text, path)`."""

    module: str
    title: str
    magnetic: bool = True

    def load(self) -> ModuleType:
        return import_module(f"{__package__}.{self.module}")


#: The first that recognises a file reads it, so the loosest comes last.
FORMATS = (
    Format("temfast", "TEM-FAST", magnetic=False),
    Format("usf", "USF", magnetic=False),
    Format("iaga", "IAGA-2002"),
    Format("g858", "G-858 .stn"),
    Format("nmea_log", "NMEA"),
    Format("g856", "G-856/857"),
    Format("sweep", "a loop sweep", magnetic=False),
    Format("gem", "GEM GSM-19"),
    Format("mag_table", "a table with a column named field_nt"),
)


def detect(text: str, path: Path) -> Format:
    top = head(text)
    for candidate in FORMATS:
        if candidate.load().recognise(top):
            return candidate
    number, line = next(((n, line) for n, line in enumerate(top, 1) if line.strip()), (1, ""))
    *titles, last = (candidate.title for candidate in FORMATS)
    raise InputError(
        f"{path}, line {number}: {quoted(line, 60)} starts no known format; "
        f"give {', '.join(titles)}, or {last}."
    )


def parse_magnetic(source: Source, found: Format) -> MagFile:
    if not found.magnetic:
        raise InputError(f"{source.path} holds {found.title}; give a file of magnetic readings.")
    file: MagFile = found.load().parse(source)
    file = replace(file, notes=tuple(source.notes), rejected=tuple(sorted(source.rejected)))
    return date_from_outside(file, source.options.date)


def read_magnetic(
    path: Path, options: ReadOptions | None = None, progress: Progress | None = None
) -> MagFile:
    """Read a magnetometer's, an observatory's or a GNSS receiver's file, whatever its format."""
    source = Source(path, read_text(path), options or ReadOptions(), progress)
    return parse_magnetic(source, detect(source.text, path))


def describe_file(path: Path, options: ReadOptions, progress: Progress | None) -> dict[str, Any]:
    """Return the facts about a file of any format; one that is not magnetic has `describe`."""
    source = Source(path, read_text(path), options, progress)
    found = detect(source.text, path)
    if found.magnetic:
        return summarise(parse_magnetic(source, found))
    facts: dict[str, Any] = found.load().describe(source.text, path)
    return facts
