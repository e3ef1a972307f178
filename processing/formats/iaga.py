"""IAGA-2002, the observatories' exchange format: read as a base, and written from one."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from config.errors import InputError
from config.flags import BAD_VALUE, Flag
from processing.formats import cells, dating, dumps, judging, places
from processing.formats.cells import Rejected
from processing.formats.magfile import MagFile, Source
from processing.formats.text import head
from processing.magnetics.readings import Floats, MagReadings

FORMAT = "iaga-2002"

_MISSING, _NOT_RECORDED = 99999.0, 88888.0
_COLUMN_LINE = re.compile(
    r"(?i)[\s\",;]*DATE[\s\",;]+TIME[\s\",;]+DOY((?:[\s\",;]+\w+){4})[\s\",;|]*$"
)
_VECTORS = ("XYZ", "HEZ", "UVW", "NEZ", "HZ")


def recognise(top: list[str]) -> bool:
    declared = any(re.match(r"(?i)\W*Format\W+IAGA-?2002", line) for line in top[:20])
    elements = next((_elements(found) for line in top if (found := _COLUMN_LINE.match(line))), "")
    return declared or (elements[-1:] in ("F", "G") and "Z" in elements)


def _elements(column_line: re.Match[str]) -> str:
    return "".join(name[-1] for name in re.findall(r"\w+", column_line[1].upper()))


def parse(source: Source) -> MagFile:
    text = dumps.blank_separated(source.text)
    top = head(text)
    row, found = next(
        ((n, m) for n, line in enumerate(top) if (m := _COLUMN_LINE.match(line))), (0, None)
    )
    if not found:
        raise InputError(
            f"{source.path}: no line 'DATE TIME DOY' names four elements; download the file again."
        )
    start = sum(len(line) + 1 for line in top[: row + 1])
    rows = cells.split_rows(
        text, None, [0, 1, 3, 4, 5, 6], start=start, first_line=row + 2, progress=source.progress
    )
    days, clocks = map(cells.as_texts, rows.raw[:2])
    time_s, doubt = dating.dated_times(source, days, clocks, rows.lines)
    values = np.stack([cells.to_numbers(column) for column in rows.raw[2:]])
    kept = np.isfinite(time_s) & np.isfinite(values).all(axis=0) & (rows.counts == 7)
    # Files of several days are often joined end to end, headers and all.
    headers = (
        [line for line, _ in dumps.marked_lines(text, re.compile(r"\n[^\n]*\|[ \t]*(?=\n)"))]
        if not kept.all()
        else []
    )
    for line in np.setdiff1d(rows.lines[~kept], headers).tolist():
        source.rejected.append(Rejected(line, "it is not a date, a time, a day and four values"))
    source.require_rows(int(kept.sum()))
    values, lines = values[:, kept], rows.lines[kept]
    values[np.abs(values) >= _NOT_RECORDED] = np.nan
    readings = MagReadings.of(
        _total_field(source, dict(zip(_elements(found), values, strict=True))), time_s=time_s[kept]
    )
    if np.isfinite(readings.field_nt).any():
        judging.judge_fields(source, readings, lines)
    else:
        readings.flags[:] = Flag.DROPOUT
    _place_station(readings, top[:row])
    return MagFile(
        path=source.path,
        format=FORMAT,
        readings=readings,
        is_base=True,
        zone_s=0.0,
        doubtful_date=doubt,
    )


def _total_field(source: Source, elements: dict[str, Floats]) -> Floats:
    """Return F, filled in from the components where it is missing."""
    blank = np.full(len(next(iter(elements.values()))), np.nan)
    axes = next((axes for axes in _VECTORS if set(axes) <= set(elements)), "")
    vector = np.sqrt(np.sum([elements[axis] ** 2 for axis in axes], axis=0)) if axes else blank
    vector = np.where(judging.in_range(vector), vector, np.nan)
    # G is the vector's length less the scalar instrument's reading.
    scalar = elements.get("F", elements.get("S", vector - elements.get("G", blank)))
    scalar = np.where(judging.in_range(scalar), scalar, np.nan)
    both, fill = np.isfinite(scalar + vector), np.isnan(scalar) & np.isfinite(vector)
    if fill.any():
        # The two instruments stand on different piers; their difference must not become a step.
        rows = np.arange(len(blank))
        pier_nt = np.interp(rows, rows[both], (scalar - vector)[both]) if both.any() else 0.0
        scalar = np.where(fill, vector + pier_nt, scalar)
        source.notes.append(
            f"F is missing in {cells.counted(fill.sum(), 'row')}, and was computed from "
            f"{', '.join(axes)}{', levelled to the measured F' * bool(both.any())}."
        )
    if np.isnan(scalar).all():
        source.notes.append(
            "No total field can be had: F is missing, and the rest are variations only."
        )
    return scalar


def _place_station(readings: MagReadings, header: list[str]) -> None:
    found = [
        re.search(rf"(?i)Geodetic\s+{name}\s+(\S+)", "\n".join(header))
        for name in ("Latitude", "Longitude")
    ]
    latitude, longitude = (cells.parse_number(match[1]) if match else np.nan for match in found)
    places.stand_at(readings, latitude, longitude)


def iaga_lines(base: MagReadings, station: str = "") -> Iterator[str]:
    """Yield a scalar base as IAGA-2002: X, Y and Z are not recorded, and a bad F is missing."""
    time_s, first = np.unique(np.round(base.time_s, 3), return_index=True)
    base = replace(base.take(first), time_s=time_s).take(np.isfinite(time_s))
    if not len(base):
        raise InputError("IAGA-2002 needs times, and this base has none; write it as .csv.")
    code = (re.sub(r"[^A-Z0-9]", "", station.upper()) + "BAS")[:3] if station else "BAS"
    step_s = float(np.median(np.diff(base.time_s))) if len(base) > 1 else 1.0
    placed = np.flatnonzero(np.isfinite(base.latitude + base.longitude))[:1]
    header = {
        "Format": "IAGA-2002",
        "Source of Data": "geodaq",
        "Station Name": re.sub(r"[^ -{]", "?", station) or "Survey base",
        "IAGA Code": code,
        "Geodetic Latitude": "".join(f"{value:.3f}" for value in base.latitude[placed]),
        "Geodetic Longitude": "".join(f"{value % 360:.3f}" for value in base.longitude[placed]),
        "Elevation": "",
        "Reported": "XYZF",
        "Sensor Orientation": "F",
        "Digital Sampling": f"{step_s:.3g} second",
        "Data Interval Type": "1-minute" if round(step_s) == 60 else f"{step_s:.3g}-second",
        "Data Type": "variation",
    }
    for label, value in header.items():
        yield f" {label:<23}{value[:44]:<45}|\r\n"
    yield f" # {'A survey base, not an observatory. Flagged readings are 99999.':<66}|\r\n"
    yield f"DATE       TIME         DOY     {'      '.join(code + axis for axis in 'XYZF')}   |\r\n"
    sound = (base.flags & BAD_VALUE == 0) & (np.abs(base.field_nt) < _NOT_RECORDED)
    moments = np.round(base.time_s * 1000).astype("datetime64[ms]")
    days = (moments.astype("datetime64[D]") - moments.astype("datetime64[Y]")).astype(int) + 1
    absent = f"{_NOT_RECORDED:10.2f}" * 3
    fields = np.where(sound, base.field_nt, _MISSING)
    for stamp, day, field_nt in zip(
        moments.astype(str).tolist(), days.tolist(), fields.tolist(), strict=True
    ):
        yield f"{stamp[:10]} {stamp[11:]} {day:03}   {absent}{field_nt:10.2f}\r\n"
