"""Geometrics G-858 `.stn` files: readings, marks and GPS sentences, newest first."""

import re
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from config.flags import Flag
from config.nmea import Dated, Fix
from processing.formats import cells, dating, dumps, judging, places, times
from processing.formats.cells import Ints, Mask, Rejected, Texts
from processing.formats.magfile import Dating, MagFile, Source
from processing.formats.nmea_log import sentence_reader
from processing.formats.times import DAY_S
from processing.magnetics.readings import Floats, MagReadings

FORMAT = "geometrics-g858"

_READING, _MARK, _EVENT, _SERIAL, _START = 0, 3, 6, 21, 99
_LINE_START, _LINE_END = 36, 5
_SENTENCE = re.compile(r"\$[^\n*]{0,200}(?:\*\w{0,2})?")
_RECORD = re.compile(
    r"\s*(?:[036]\s+(?:[-+\d.E]+\s+){1,2}|21\s.*\s)\d\d?:\d\d\S*\s+\d+[-/.]\w+[-/.]\d+\s+\d"
)


class _Marks(NamedTuple):
    time_s: Floats
    x_m: Floats
    y_m: Floats
    line: Floats
    code: Floats


def recognise(top: list[str]) -> bool:
    text = dumps.blank_separated(_SENTENCE.sub("$", "\n".join(top)))
    lines = [line[:200] for line in text.split("\n") if line.strip()]
    named = any(re.search(r"(?i)\btime\b.*\bdate\b", line) for line in lines[:5])
    return not named and 2 * sum(bool(_RECORD.match(line)) for line in lines) >= max(len(lines), 1)


def _take_sentences(source: Source) -> dict[int, str]:
    """Lift the GPS sentences out, and leave two cells in their place, as other records have."""
    if "$" not in source.text:
        return {}
    found = dumps.marked_lines(source.text, re.compile(rf"\n[^\n$]*({_SENTENCE.pattern})"))
    source.text = _SENTENCE.sub("$ $", source.text)
    return {line: match[1] for line, match in found}


def parse(source: Source) -> MagFile:
    sentences = _take_sentences(source)
    text = dumps.blank_separated(source.text)
    rows = cells.split_rows(text, None, [0, 1, 2, 3, 4, 6, 8], progress=source.progress)
    kinds, first, second, clocks, days, line_cells, code_cells = rows.columns
    kind = cells.to_numbers(kinds)
    single = (kind == _READING) & (np.strings.find(second, ":") > 0)
    days[single], clocks[single], second[single] = clocks[single], second[single], "0"
    time_s, _ = dating.dated_times(source, days, clocks, rows.lines, usual="mdy")
    one, two = cells.to_numbers(first), cells.to_numbers(second)
    whole = np.isfinite(time_s + one + two)
    is_reading = (kind == _READING) & whole & (rows.counts + single == 6)
    is_mark = np.isin(kind, (_MARK, _EVENT)) & whole & (rows.counts >= 9)
    is_serial = (kind == _SERIAL) & np.isfinite(time_s)
    for line in rows.lines[~(is_reading | is_mark | is_serial | (kind == _START))].tolist():
        source.rejected.append(Rejected(line, "it is not a whole reading, mark or GPS record"))
    source.require_rows(int(is_reading.sum()))

    step = 1 if _oldest_first(time_s[is_reading]) else -1
    picked = np.flatnonzero(is_reading)[::step]
    lines = rows.lines[picked]
    lower, upper = judging.two_sensors(source, one[picked], two[picked])
    readings = MagReadings.of(lower, time_s=time_s[picked])
    if upper is not None:
        readings = replace(readings, upper_nt=upper)
    judging.judge_fields(source, readings, lines)
    judging.judge_times(source, readings, lines, in_order=True)

    # An event has a mark's layout. It can start a line, but its X and Y are not a position.
    placed = is_mark & (kind == _MARK)
    has_places = placed.any() and np.ptp(one[placed]) + np.ptp(two[placed]) > 0
    marks = _marks(
        placed if has_places else is_mark, step, time_s, one, two, line_cells, code_cells
    )
    if len(marks.time_s):
        _follow_marks(readings, marks, has_places=bool(has_places))
    file = MagFile(path=source.path, format=FORMAT, readings=readings)
    file = _follow_gps(source, file, sentences, rows.lines[is_serial], time_s[is_serial])
    if has_places or file.gps_offset_s is not None:
        return replace(file, readings=places.judge_positions(source, file.readings, lines))
    return replace(file, is_base=judging.stands_still(readings) and not placed.any())


def _oldest_first(time_s: Floats) -> bool:
    return judging.newest_first(-time_s)


def _marks(
    rows: Mask, step: int, time_s: Floats, x_m: Floats, y_m: Floats, line: Texts, code: Texts
) -> _Marks:
    picked = np.flatnonzero(rows)[::step]
    picked = picked[np.argsort(time_s[picked], kind="stable")]
    numbers = [cells.to_numbers(column[picked]) for column in (line, code)]
    return _Marks(time_s[picked], x_m[picked], y_m[picked], *numbers)


def _follow_marks(readings: MagReadings, marks: _Marks, *, has_places: bool) -> None:
    """Give a line, and a position at a steady pace, to each reading between marks of one line."""
    from processing.magnetics.positions import between_marks

    time_s = readings.time_s
    walked = (
        (np.diff(marks.line) == 0)
        & (marks.code[:-1] != _LINE_END)
        & (marks.code[1:] != _LINE_START)
    )
    before = np.searchsorted(marks.time_s, time_s, side="right") - 1
    on_line = (before >= 0) & (np.append(walked, False)[before] | (marks.time_s[before] == time_s))
    names = np.array([f"{line:g}" for line in marks.line.tolist()], dtype=object)
    readings.line[on_line] = names[before[on_line]]
    if has_places:
        readings.x_m[on_line] = between_marks(marks.time_s, marks.x_m, time_s[on_line])
        readings.y_m[on_line] = between_marks(marks.time_s, marks.y_m, time_s[on_line])


def _follow_gps(
    source: Source, file: MagFile, sentences: dict[int, str], lines: Ints, stamps_s: Floats
) -> MagFile:
    """Take positions from the GPS records, and put the instrument's clock right by them."""
    fixes: dict[str, list[tuple[float | None, ...]]] = {"GGA": [], "RMC": []}
    dated_offsets_s = []
    read_sentence = sentence_reader(source, islice(sentences.values(), 200))
    for line, stamp_s in zip(lines.tolist(), stamps_s.tolist(), strict=True):
        try:
            parts = read_sentence(sentences.get(line, ""))
        except ValueError as error:
            source.rejected.append(Rejected(line, f"its GPS record is unusable: {error}"))
            continue
        for part in parts:
            if isinstance(part, Fix) and part.quality:
                row = (stamp_s, part.time_of_day_s, part.quality, part.latitude, part.longitude)
                fixes[part.sentence].append(row)
            elif isinstance(part, Dated) and part.day:
                dated_offsets_s.append(times.day_start_s(part.day) + part.time_of_day_s - stamp_s)
    if not (rows := sorted(fixes["GGA"] or fixes["RMC"])):
        return file
    stamp_s, gps_s, quality, latitude, longitude = np.array(rows, dtype=float).T
    track = places.Track(stamp_s, latitude, longitude, places.poor_fixes(quality))
    readings = places.along_track(file.readings, track, file.readings.time_s)
    if poor := int(np.count_nonzero(readings.flags & Flag.POOR_FIX)):
        source.notes.append(f"{cells.counted(poor, 'reading')} without RTK, flagged poor_fix.")

    # GGA has no date, so the offset is known only to within whole days: take local time's.
    local_s = -longitude[0] / 360 * DAY_S
    near_s = float(np.median(dated_offsets_s)) if dated_offsets_s else local_s
    offsets_s = gps_s - stamp_s
    offsets_s -= np.round((offsets_s - offsets_s[0]) / DAY_S) * DAY_S
    offsets_s += np.round((near_s - np.median(offsets_s)) / DAY_S) * DAY_S
    offset_s = round(float(np.median(offsets_s)), 3)
    by_s: float | Floats = offset_s
    if np.ptp(np.percentile(offsets_s, [2, 98])) > 2:  # The clock was set, or drifted, on the way.
        by_s = np.interp(readings.time_s, stamp_s, offsets_s)
    trusted = bool(dated_offsets_s) or min(abs(offset_s), abs(offset_s - local_s) / 3) < 3600
    if abs(offset_s) >= 1:
        source.notes.append(
            f"Times are GPS time (UTC): {offset_s:+.1f} s from the instrument's clock."
        )
    return replace(file, readings=readings).moved(
        by_s,
        gps_offset_s=offset_s,
        zone_s=0.0,
        dating=Dating.FILE if trusted else Dating.WRONG_CLOCK,
    )
