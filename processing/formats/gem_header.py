"""The words in a GEM dump: its banner, column names and line markers."""

import re
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from config.errors import InputError
from processing.formats import cells, dumps, times
from processing.formats.cells import Rejected
from processing.formats.judging import in_range
from processing.formats.magfile import Source
from processing.formats.text import quoted

MAX_DUMPS = 1000

BANNER = re.compile(r"(?i)/? ?gem systems? .*gsm")
#: A line or a station with its direction, such as 00600N.
COMPASS = re.compile(r"(\d{1,9}(?:\.\d*)?)([NS]?[EW]|[NS])")

_WORDS = re.compile(r"\n[ \t]*(?=[^-+.\d\s])([^\n]*)")
_ID = re.compile(r"(?i)/? ?ID \d+ file .*?\. ?[a-z]+\d? (\d\d? ?[IVX]{1,4} ?\d\d(?:\d\d)?)(?!\S)")
_LINE = re.compile(r"(?i)/? ?line (\S*\d\S*)")
_ZONE = re.compile(r"(?i)/ ?UTC ?(?:([-+][01]?\d(?:\.\d+)?)(?::([0-5]\d))?)?$")
_UTM_ZONE = re.compile(r"/(0?[1-9]|[1-5]\d|60)([C-X])$")
_PLACE = re.compile(r"/ ?(-?\d{1,3}\.\d{4,}) (-?\d{1,3}\.\d{4,})$")
_SEPARATION = re.compile(r"(?i)/? ?(\d{1,5}) (?:cm )?sensor distance")
_REMARK = re.compile(r"(?i)/|# |datum |ID \d|append with new capture")
_ALIASES = {"rawmag": "nt", "cormag": "cor-nt", "grad": "nt/m", "long": "lon"}

#: The layouts of dumps that name no columns.
_LAYOUTS = [
    names.split()
    for names in (
        "time nt",
        "time nt sq",
        "time line station nt",
        "time line station nt sq",
        "time line station nt cor-nt",
        "time line station nt nt/m cor-nt",
        "time x y nt sq",
        "x y nt sq time",
        "x y nt sq cor-nt time",
        "x y nt nt/m sq cor-nt time",
        "x y nt sq cor-nt time picket-x picket-y",
        "x y nt nt/m sq cor-nt time picket-x picket-y",
        "x y elevation nt sq cor-nt sat time",
        "x y elevation nt sq cor-nt sat time picket-x picket-y",
        "x y elevation nt nt/m sq cor-nt sat time picket-x picket-y",
        "lat lon elevation nt sq cor-nt sat position-type time picket-x picket-y",
    )
]


@dataclass
class Section:
    """One of the instrument's files; a capture may hold several."""

    start: int = 0
    first_line: int = 1
    layout: list[str] | None = None
    day: date | None = None
    zone_s: float | None = None
    crs: str | None = None
    place: tuple[float, float] | None = None
    separation_m: float | None = None
    #: Where each survey line begins, and its name.
    lines: list[tuple[int, str]] = field(default_factory=list)
    #: The lines of the file that start with a word.
    wordy: list[int] = field(default_factory=list)


def column_names(line: str) -> list[str] | None:
    names = [_ALIASES.get(name, name) for name in line.lower().removeprefix("/").split()]
    is_gem = line.startswith("/") or "picket-x" in names
    is_gem &= {"nt", "time"} <= set(names) and "date" not in names
    return names if is_gem and ("sq" in names or "cor-nt" in names or len(names) == 2) else None


def _fits(name: str, cell: str) -> bool:
    value = cells.parse_number(cell)
    match name:
        case "nt":
            return bool(in_range(np.array(value)))
        case "sq":
            return value in range(50, 100)
        case "time":
            clock_s = times.from_hhmmss(np.array(value), max_hour=99)
            return bool(np.isfinite(clock_s)) or ":" in cell
        case "line" | "station":
            return bool(COMPASS.fullmatch(cell))
        case "x" | "y" | "lat" | "lon":
            return bool(np.isfinite(value))
    return True


def guess_layout(lines: list[str]) -> list[str] | None:
    """Return the layout whose time, field and quality columns hold such values."""
    rows = [line.split() for line in lines if re.match(r"\s*[-+.\d]", line)]
    widths = [len(row) for row in rows]
    width = max(widths, key=widths.count, default=0)
    rows = [row for row in rows if len(row) == width][::3]
    # Two bare columns could be anything, such as a distance and a field.
    if width == 2 and not all(re.fullmatch(r"\d{6}(\.\d)?|\d\d?:\d\d:.*", row[0]) for row in rows):
        return None
    for layout in _LAYOUTS:
        if len(layout) == width and np.mean([all(map(_fits, layout, row)) for row in rows]) > 0.5:
            return layout
    return None


def sections(source: Source) -> list[Section]:
    """Read the lines that start with a word, and cut the text where a new dump begins."""
    found, end, has_rows = [Section()], 0, False
    for number, match in dumps.marked_lines(source.text, _WORDS):
        line = " ".join(match[1][:300].split())
        has_rows = has_rows or bool(source.text[end : min(match.start(), end + 4096)].strip())
        end = match.end()
        names = column_names(line)
        if has_rows and (names or _ID.match(line) or BANNER.match(line)):
            kept = replace(found[-1], layout=None, lines=[], wordy=[]) if names else Section()
            found.append(replace(kept, start=match.start(), first_line=number))
            has_rows = False
            if len(found) > MAX_DUMPS:
                raise InputError(
                    f"{source.path}, line {number}: over {MAX_DUMPS} dumps; split the file."
                )
        found[-1].wordy.append(number)
        if names:
            found[-1].layout = names
        elif not _take_fact(found[-1], line, number):
            source.rejected.append(Rejected(number, f"{quoted(line)} is not a reading"))
    return found


def _take_fact(section: Section, line: str, number: int) -> bool:
    """Note what a header line says, and say whether it is one."""
    if found := _ID.match(line):
        section.day = times.parse_date(found[1])
    elif found := _LINE.match(line):
        section.lines.append((number, found[1]))
    elif found := _ZONE.match(line):
        minutes = int(found[2] or 0) * (-1 if "-" in line else 1)
        section.zone_s = float(found[1] or 0) * 3600 + minutes * 60
    elif found := _UTM_ZONE.match(line):
        section.crs = f"EPSG:{(32600 if found[2] >= 'N' else 32700) + int(found[1])}"
    elif found := _PLACE.match(line):
        section.place = (float(found[1]), float(found[2]))
    elif found := _SEPARATION.match(line):
        section.separation_m = int(found[1]) / 100
    return bool(found or _REMARK.match(line) or BANNER.match(line))
