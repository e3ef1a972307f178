"""Geometrics G-856 and G-857 dumps: line, day of the year, time, station and field."""

import re
from dataclasses import replace

import numpy as np

from config.flags import Flag
from processing.formats import dumps, judging, times
from processing.formats.cells import Rejected
from processing.formats.magfile import Dating, MagFile, Source
from processing.formats.text import quoted
from processing.magnetics.readings import MagReadings

FORMAT = "geometrics-g856"

_ROW = re.compile(
    r"\*? ?(\d{1,3}) (\d{1,3}) (\d{1,6}) \d{1,5}( ?\? ?| \* | )([\d?]{6}|1\d{6}|\d{5}|\d{5,6}\.\d)"
)


def _match(line: str) -> re.Match[str] | None:
    return _ROW.fullmatch(" ".join(line[:200].split()))


def recognise(top: list[str]) -> bool:
    lines = [line for line in dumps.blank_separated("\n".join(top)).split("\n") if line.strip()]
    return 2 * sum(bool(_match(line)) for line in lines) > len(lines)


def parse(source: Source) -> MagFile:
    rows = []
    for number, line in enumerate(dumps.blank_separated(source.text).split("\n"), start=1):
        if (found := _match(line)) and 1 <= int(found[2]) <= 366:
            name, day, clock, mark, digits = found.groups()
            value = (
                np.nan
                if "?" in digits
                else float(digits) / (1 if "." in digits or len(digits) == 5 else 10)
            )
            rows.append((number, int(name), int(day), int(clock), "?" in mark + digits, value))
        elif line.strip() and (rows or not re.match(r"\W*[A-Za-z]{3}", line)):  # Not a title.
            reason = f"{quoted(line)} is not a line, day, time, station and field"
            source.rejected.append(Rejected(number, reason))
    source.require_rows(len(rows))
    numbers, names, days, clocks, queried, field_nt = np.array(rows, dtype=float).T
    lines = numbers.astype(np.int64)
    new_year = (days[:-1] >= 360) & (days[1:] <= 7)
    days[1:] += np.cumsum(new_year * np.maximum(days[:-1], 365))
    readings = MagReadings.of(
        field_nt,
        time_s=(days - 1) * times.DAY_S + times.from_hhmmss(clocks),
        flags=queried * int(Flag.LOW_QUALITY),
    )
    source.note_rows(lines[queried > 0], "marked '?' by the instrument, flagged low_quality")
    judging.judge_fields(source, readings, lines)
    judging.judge_times(source, readings, lines, in_order=True)
    is_base = bool(np.ptp(names) == 0) and judging.stands_still(readings)
    if not is_base:
        readings = replace(readings, line=names.astype(int).astype(str).astype(object))
    return MagFile(
        path=source.path, format=FORMAT, readings=readings, dating=Dating.NO_YEAR, is_base=is_base
    )
