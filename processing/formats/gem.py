"""GEM Systems GSM-19 memory dumps, firmware v6 to v9, with or without their banner."""

import re
from functools import partial

import numpy as np

from config.errors import InputError
from processing.formats import cells, dating, dumps, gem_header, judging, places, times
from processing.formats.cells import Ints, Raw, Rejected
from processing.formats.gem_header import Section
from processing.formats.mag_names import has_headings
from processing.formats.magfile import Dating, MagFile, Source
from processing.formats.text import head, quoted
from processing.magnetics.readings import Floats, MagReadings

FORMAT = "gem-gsm19"

_USED = ("time", "nt", "sq", "nt/m", "cor-nt", "lat", "lon", "x", "y", "line", "station")

Columns = dict[str, Floats]


def recognise(top: list[str]) -> bool:
    lines = [" ".join(line.split()) for line in dumps.blank_separated("\n".join(top)).split("\n")]
    if any(gem_header.column_names(line) for line in lines):
        return True
    if has_headings(top):
        return False
    return any(map(gem_header.BANNER.match, lines)) or bool(gem_header.guess_layout(lines))


def _split(
    source: Source, section: Section, text: str, layout: list[str]
) -> tuple[dict[str, Raw], Ints, Ints]:
    """Return the columns that we use, and the rows' cell counts and line numbers."""
    names = [name for name in _USED if name in layout]
    before_time = max(layout.index("time") - 1, 0)
    picks = [*map(layout.index, names), before_time]
    (*raw, kinds), counts, lines = cells.split_rows(
        text, None, picks, first_line=section.first_line, progress=source.progress
    )
    texts = dict(zip(names, raw, strict=True))
    if layout[before_time] == "position-type":
        # With no fix the position's type is blank, and the time moves up into its place.
        moved = np.isfinite(cells.to_numbers(kinds)) | (np.strings.str_len(kinds) > 3)
        texts["time"] = np.where(moved, kinds, texts["time"])
        counts = counts + moved
    return texts, counts, lines


def _read_section(source: Source, section: Section, end: int) -> Columns:
    """Return a section's columns under the instrument's names, with `row` for line numbers."""
    text = source.text[section.start : end]
    layout = section.layout or gem_header.guess_layout(head(text))
    if layout is None:
        if not re.search(r"(?m)^[ \t]*[-+.\d]", text):
            return {}
        raise InputError(
            f"{source.path}, line {section.first_line}: the dump's columns are not named and fit "
            "no known layout; add a line that names them, such as '/X Y nT sq time'."
        )
    texts, counts, lines = _split(source, section, text, layout)
    is_row = ~np.isin(lines, section.wordy)
    texts = {name: column[is_row] for name, column in texts.items()}
    counts, lines = counts[is_row], lines[is_row]
    columns = _numbers(source, texts, lines)
    # A row that is cut inside its last cell still parses, so the cell after it must be there.
    whole = counts >= min(max(map(layout.index, texts)) + 2, len(layout))
    # Only VLF stations lengthen a row; any other long row is two that ran together.
    if "slope" not in layout and (section.layout or "picket-y" not in layout):
        whole &= counts <= len(layout)
    fields = cells.as_texts(texts["nt"])
    kept = whole & (np.isfinite(columns["nt"]) | ((fields == "*") & np.isfinite(columns["time"])))
    for row in np.flatnonzero(~kept).tolist():
        reason = f"{quoted(fields[row])} is not a field value"
        if not whole[row]:
            reason = f"it has {cells.counted(counts[row], 'cell')} for {quoted(' '.join(layout))}"
        source.rejected.append(Rejected(int(lines[row]), reason))
    return {name: column[kept] for name, column in columns.items()}


def _numbers(source: Source, texts: dict[str, Raw], lines: Ints) -> Columns:
    columns = {"row": lines.astype(float)}
    for name, column in texts.items():
        few = cells.sample(column, 30)
        if name == "time" and 2 * sum(":" in cell for cell in few) > len(few):
            columns[name] = dating.clock_times(source, cells.as_texts(column), lines).clock_s
        elif name == "time":
            columns[name] = times.from_hhmmss(cells.to_numbers(column), max_hour=99)
        elif name in ("line", "station") and any(map(gem_header.COMPASS.fullmatch, few)):
            north, east = (
                cells.each_distinct(column, partial(_along, sides=s)) for s in ("NS", "EW")
            )
            columns[name] = np.where(np.isnan(north), east, north)
            columns["y"] = np.fmax(columns.get("y", np.nan), north)
            columns["x"] = np.fmax(columns.get("x", np.nan), east)
        else:
            columns[name] = cells.to_numbers(column)
    if "sq" in columns:
        columns["sq"][~np.isin(columns["sq"], range(100))] = 0
    return columns


def _along(cell: str, sides: str) -> float:
    """Return the metres of such text as 00600N on one axis, whose positive side comes first."""
    found = gem_header.COMPASS.fullmatch(cell)
    if not found or found[2] not in tuple(sides):
        return np.nan
    return float(found[1]) * (1 if found[2] == sides[0] else -1)


def _positions(section: Section, columns: Columns) -> Columns:
    """X and Y hold degrees, UTM metres or a grid's own steps, as the instrument was set."""
    first, second = (columns.get(a, columns.get(b)) for a, b in (("lat", "x"), ("lon", "y")))
    if first is None or second is None:
        return {}
    no_fix = (first == 0) & (second == 0)
    sizes = [np.median(np.nan_to_num(axis[~no_fix | no_fix.all()])) for axis in (first, second)]
    if "lat" in columns or places.look_like_degrees(first, second):
        found = {"latitude": first, "longitude": second}
    elif places.look_like_degrees(second, first):
        found = {"latitude": second, "longitude": first}
    elif 100_000 < min(sizes) < 900_000 < max(sizes):
        east, north = (first, second) if sizes[0] < sizes[1] else (second, first)
        found = {"x_m": np.where(no_fix, np.nan, east), "y_m": np.where(no_fix, np.nan, north)}
    else:
        section.crs = None
        return {"x_m": first, "y_m": second}
    columns["time"][no_fix & (columns["time"] == 0)] = np.nan
    section.crs = section.crs if "x_m" in found else None
    return found


def _interpret(section: Section, columns: Columns) -> Columns:
    """Turn the instrument's columns into ours."""
    field_nt, sound = columns["nt"], judging.in_range(columns["nt"])
    out = {"field_nt": field_nt, "row": columns["row"]} | _positions(section, columns)
    midnight_s = times.day_start_s(section.day) if section.day else 0.0
    out["time_s"] = (
        times.across_midnight(columns["time"], sound) + midnight_s - (section.zone_s or 0)
    )
    if "sq" in columns:
        out["quality"] = columns["sq"]
    if "cor-nt" in columns:
        out["corrected_nt"] = np.where(sound & (columns["cor-nt"] != 0), columns["cor-nt"], np.nan)
    if "nt/m" in columns:
        out["gradient_nt_m"] = columns["nt/m"]
        if section.separation_m:
            out["upper_nt"] = field_nt - columns["nt/m"] * section.separation_m
    if "line" in columns:
        starts = np.flatnonzero(np.diff(columns["line"], prepend=np.nan) != 0)
        section.lines = [
            (int(out["row"][n]) - 1, f"{columns['line'][n]:g}".replace("nan", "")) for n in starts
        ]
    return out


def _read_sections(source: Source) -> list[tuple[Section, Columns]]:
    source.text = dumps.blank_separated(source.text)
    sections = gem_header.sections(source)
    ends = [section.start for section in sections[1:]] + [len(source.text)]
    read = [(s, _read_section(source, s, end)) for s, end in zip(sections, ends, strict=True)]
    read = [(section, columns) for section, columns in read if len(columns.get("row", ()))]
    source.require_rows(len(read))
    source.text = ""
    known_day = next((section.day for section, _ in read if section.day), None)
    for section, _ in read:
        section.day = known_day = section.day or known_day
    return [(section, _interpret(section, columns)) for section, columns in read]


def parse(source: Source) -> MagFile:
    sections, parts = zip(*_read_sections(source), strict=True)
    joined = {
        name: np.concatenate([part.get(name, np.full(len(part["row"]), np.nan)) for part in parts])
        for name in {name for part in parts for name in part}
    }
    lines, quality = joined.pop("row").astype(np.int64), joined.pop("quality", None)
    starts = [start for s in sections for start in [(s.first_line - 1, ""), *s.lines]]
    moving = "latitude" in joined or "x_m" in joined
    readings = MagReadings.of(
        joined.pop("field_nt"),
        crs=next((section.crs for section in sections if section.crs and moving), None),
        line=dumps.line_names(starts, lines),
        **joined,
    )
    if len(sections) > 1:
        source.notes.append(f"The capture holds {len(sections)} dumps, which are read as one.")
    if quality is not None:
        judging.judge_quality(source, quality, readings.flags, lines)
    judging.judge_fields(source, readings, lines)
    # Dumps of different days may come in any order.
    judging.judge_times(source, readings, lines, in_order=len({s.day for s in sections}) == 1)
    if moving:
        readings = places.judge_positions(source, readings, lines)
    elif sections[0].place:
        places.stand_at(readings, *sections[0].place)
    return MagFile(
        path=source.path,
        format=FORMAT,
        readings=readings,
        dating=Dating.FILE if sections[0].day else Dating.NONE,
        is_base=not moving,
        quality=quality,
        zone_s=sections[0].zone_s,
    )
