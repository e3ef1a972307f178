"""GEM Systems GSM-19 memory dumps, firmware v6 to v9, with or without their banner."""

import re
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from config.errors import InputError
from processing.formats import cells, magfile, places, times
from processing.formats.cells import Rejected
from processing.formats.magfile import Dating, MagFile, Source
from processing.formats.text import head, quoted
from processing.magnetics.readings import Floats, MagReadings

FORMAT = "gem-gsm19"

_WORDS = re.compile(r"\n[ \t]*(?=[^-+.\d\s])([^\n]*)")
_BANNER = re.compile(r"(?i)/? ?gem systems? .*gsm")
_ID = re.compile(r"(?i)/? ?ID \d+ file .*?\. ?([a-z]+) +(\d\d? ?[IVX]{1,4} ?\d\d(?:\d\d)?)$")
_LINE = re.compile(r"(?i)/? ?line (\S+)$")
_ZONE = re.compile(r"(?i)/ ?UTC ?(?:([-+]\d\d?(?:\.\d+)?)(?::(\d\d))?)?$")
_UTM_ZONE = re.compile(r"/(0?[1-9]|[1-5]\d|60)([C-X])$")
_SEPARATION = re.compile(r"(?i)/? ?(\d{1,5}) sensor distance cm")
_REMARK = re.compile(r"(?i)[/#]|datum |ID \d|append with new capture")
_USED = ("time", "nt", "sq", "nt/m", "cor-nt", "lat", "lon", "x", "y", "line")

#: The layouts of dumps that name no columns, by their number of cells.
_LAYOUTS = {
    2: ["time nt"],
    3: ["time nt sq"],
    5: ["x y nt sq time", "time x y nt sq"],
    6: ["x y nt sq cor-nt time"],
    7: ["x y nt nt/m sq cor-nt time"],
    8: ["x y nt sq cor-nt time picket-x picket-y"],
    9: ["x y nt nt/m sq cor-nt time picket-x picket-y"],
    11: [
        "x y elevation nt nt/m sq cor-nt sat time picket-x picket-y",
        "lat lon elevation nt sq cor-nt sat position-type time picket-x picket-y",
    ],
}


@dataclass
class _Section:
    """One of the instrument's files; a capture may hold several."""

    start: int = 0
    first_line: int = 1
    layout: list[str] | None = None
    day: date | None = None
    zone_s: float | None = None
    crs: str | None = None
    separation_m: float | None = None
    lines: list[tuple[int, str]] = field(default_factory=list)
    wordy: list[int] = field(default_factory=list)


def recognise(top: list[str]) -> bool:
    lines = [" ".join(line.split()) for line in magfile.blank_separated("\n".join(top)).split("\n")]
    if any(_BANNER.match(line) or _column_names(line) for line in lines):
        return True
    rows = [line for line in lines if line and not _REMARK.match(line) and not _LINE.match(line)]
    return bool(rows) and not re.search(r"(?i)[a-z]{2}", rows[0][:40]) and bool(_guess_layout(rows))


def _column_names(line: str) -> list[str] | None:
    names = line.lower().removeprefix("/").split()
    is_gem = line.startswith("/") and {"nt", "time"} <= set(names) and "date" not in names
    return names if is_gem and ("sq" in names or len(names) == 2) else None


def _guess_layout(lines: list[str]) -> list[str] | None:
    """Return the one layout whose time, field and quality columns hold such values."""
    rows = [line.split() for line in lines if re.match(r"\s*[-+.\d]", line)]
    if not rows:
        return None
    width = sorted(map(len, rows))[len(rows) // 2]
    rows = [row for row in rows if len(row) == width]
    fitting = []
    for layout in (names.split() for names in _LAYOUTS.get(width, ())):
        values = {
            name: np.array([cells.parse_number(row[n]) for row in rows])
            for n, name in enumerate(layout)
        }
        quality = values.get("sq", np.full(len(rows), 99.0))
        clock_s = times.from_hhmmss(values["time"], max_hour=99)
        fits = magfile.in_range(values["nt"]) & np.isfinite(clock_s) & np.isin(quality, range(100))
        # Two bare columns could be anything, such as a distance and a field.
        if width == 2 and not all(re.fullmatch(r"\d{6}(\.\d)?", row[0]) for row in rows):
            continue
        if fits.mean() > 0.6 and np.median(np.nan_to_num(quality)) > 50:
            fitting.append(layout)
    return fitting[0] if fitting else None


def _sections(source: Source) -> list[_Section]:
    """Read the lines that start with a word, and cut the text where a new dump begins."""
    sections, end = [_Section()], 0
    has_rows = False
    for number, match in magfile.marked_lines(source.text, _WORDS):
        line = " ".join(match[1][:300].split())
        has_rows = has_rows or bool(source.text[end : match.start()][:4096].strip())
        end = match.end()
        names, identity = _column_names(line), _ID.match(line)
        if has_rows and (names or identity or _BANNER.match(line)):
            last = sections[-1]
            kept = replace(last, layout=None, lines=[], wordy=[]) if names else _Section()
            sections.append(replace(kept, start=match.start(), first_line=number))
            has_rows = False
        section = sections[-1]
        section.wordy.append(number)
        if names:
            section.layout = names
        elif identity:
            section.day = times.parse_date(identity[2])
        elif found := _LINE.match(line):
            section.lines.append((number, found[1]))
        elif found := _ZONE.match(line):
            minutes = int(found[2] or 0) * (-1 if "-" in line else 1)
            section.zone_s = float(found[1] or 0) * 3600 + minutes * 60
        elif found := _UTM_ZONE.match(line):
            section.crs = f"EPSG:{(32600 if found[2] >= 'N' else 32700) + int(found[1])}"
        elif found := _SEPARATION.match(line):
            section.separation_m = int(found[1]) / 100
        elif not _REMARK.match(line) and not _BANNER.match(line):
            source.rejected.append(Rejected(number, f"{quoted(line)} is not a reading"))
    return sections


def _read_section(source: Source, section: _Section, end: int) -> dict[str, Floats]:
    """Return a section's columns under the instrument's names, with `row` for line numbers."""
    text = source.text[section.start : end]
    layout = section.layout or _guess_layout(head(text))
    if layout is None:
        if not re.search(r"(?m)^[ \t]*[-+.\d]", text):
            return {}
        raise InputError(
            f"{source.path}, line {section.first_line}: the dump's columns are not named and fit no "
            "known layout; add a line that names them, such as '/X Y nT sq time'."
        )
    names = [name for name in _USED if name in layout]
    picks = [layout.index(name) for name in names]
    gap = (
        layout.index("position-type") if "position-type" in layout[: layout.index("time")] else None
    )
    rows = cells.split_rows(
        text, None, [*picks, gap or 0], first_line=section.first_line, progress=source.progress
    )
    texts, counts = dict(zip(names, rows.raw, strict=False)), rows.counts
    if gap is not None and layout.index("time") == gap + 1:
        # With no fix the position's type is blank, and the time moves up into its place.
        kinds = rows.raw[-1]
        moved = ~np.strings.isalpha(kinds) & (counts == layout.index("time") + 2)
        moved |= np.strings.str_len(kinds) > 3
        texts["time"] = np.where(moved, kinds, texts["time"])
        counts = counts + moved
    columns = {name: cells.to_numbers(column) for name, column in texts.items()}
    needed = max(picks) + 1
    # Only VLF stations lengthen a row; any other long row is two that ran together.
    longest = len(layout) if "slope" not in layout and len(layout) < 11 else np.inf
    is_row = ~np.isin(rows.lines, section.wordy)
    whole = (counts >= needed) & (counts <= longest)
    # A row that is cut inside its last cell still parses, so the cells after it must be there.
    whole &= counts >= min(needed + 1, len(layout))
    fields = cells.as_texts(texts["nt"])
    readable = np.isfinite(columns["nt"]) | (fields == "*")
    for row in np.flatnonzero(is_row & ~(whole & readable)).tolist():
        reason = f"{quoted(fields[row])} is not a field value"
        if not whole[row]:
            reason = f"its {cells.counted(rows.counts[row], 'cell')} do not fit {quoted(' '.join(layout))}"
        source.rejected.append(Rejected(int(rows.lines[row]), reason))
    kept = is_row & whole & readable
    columns["row"] = rows.lines.astype(float)
    if "sq" in columns:
        columns["sq"][~np.isin(columns["sq"], range(100))] = 0
    return {name: column[kept] for name, column in columns.items()}


def _interpret(section: _Section, columns: dict[str, Floats]) -> dict[str, Floats]:
    """Turn the instrument's columns into ours."""
    field_nt = columns["nt"]
    out = {"field_nt": field_nt, "row": columns["row"]}
    first, second = (columns.get(a, columns.get(b)) for a, b in (("lat", "x"), ("lon", "y")))
    clock_s = times.from_hhmmss(columns["time"], max_hour=99)
    if first is not None and second is not None:
        no_fix = (first == 0) & (second == 0)
        small, large = sorted(float(np.median(np.nan_to_num(axis))) for axis in (first, second))
        if "lat" in columns or places.look_like_degrees(first, second):
            out |= {"latitude": first, "longitude": second}
            clock_s[no_fix & (clock_s == 0)] = np.nan
        elif section.crs and 100_000 < small < 900_000 < large:
            east, north = (
                (first, second) if np.median(np.nan_to_num(first)) == small else (second, first)
            )
            out |= {"x_m": np.where(no_fix, np.nan, east), "y_m": np.where(no_fix, np.nan, north)}
            out["utm"] = np.ones(len(east))
            clock_s[no_fix & (clock_s == 0)] = np.nan
        else:
            out |= {"x_m": first, "y_m": second}
    out["time_s"] = times.across_midnight(clock_s, magfile.in_range(field_nt)) - (
        section.zone_s or 0
    )
    if section.day:
        out["time_s"] += times.day_start_s(section.day)
    if "sq" in columns:
        out["quality"] = columns["sq"]
    if "cor-nt" in columns:
        sound = magfile.in_range(field_nt) & (columns["cor-nt"] != 0)
        out["corrected_nt"] = np.where(sound, columns["cor-nt"], np.nan)
    if "nt/m" in columns:
        out["gradient_nt_m"] = columns["nt/m"]
        if section.separation_m:
            out["upper_nt"] = field_nt - columns["nt/m"] * section.separation_m
    if "line" in columns:
        starts = np.flatnonzero(np.diff(columns["line"], prepend=np.nan) != 0)
        section.lines = [(int(out["row"][n]) - 1, f"{columns['line'][n]:g}") for n in starts]
    return out


def parse(source: Source) -> MagFile:
    source.text = magfile.blank_separated(source.text)
    sections = _sections(source)
    ends = [section.start for section in sections[1:]] + [len(source.text)]
    read = []
    for section, end in zip(sections, ends, strict=True):
        columns = _read_section(source, section, end)
        if len(columns.get("row", ())):
            read.append((section, columns))
    source.require_rows(len(read))
    known_day = next((section.day for section, _ in read if section.day), None)
    for section, _ in read:
        section.day = known_day = section.day or known_day
    parts = [_interpret(section, columns) for section, columns in read]
    joined = {
        name: np.concatenate([part.get(name, np.full(len(part["row"]), np.nan)) for part in parts])
        for name in {name for part in parts for name in part}
    }
    lines, quality = joined.pop("row").astype(np.int64), joined.pop("quality", None)
    crs = None if joined.pop("utm", None) is None else next(s.crs for s, _ in read if s.crs)
    starts = [start for s, _ in read for start in [(s.first_line - 1, ""), *s.lines]]
    readings = MagReadings.of(
        joined.pop("field_nt"), crs=crs, line=magfile.line_names(starts, lines), **joined
    )
    if len(read) > 1:
        source.notes.append(f"The capture holds {len(read)} dumps, which are read as one.")
    if quality is not None:
        magfile.judge_quality(source, quality, readings.flags, lines)
    magfile.judge_fields(source, readings, lines)
    magfile.judge_times(source, readings, lines, in_order=len(read) == 1)
    moving = "latitude" in joined or "x_m" in joined
    if moving:
        readings = places.judge_positions(source, readings, lines)
    return MagFile(
        path=source.path,
        format=FORMAT,
        readings=readings,
        dating=Dating.FILE if known_day else Dating.NONE,
        is_base=not moving,
        quality=quality,
        zone_s=read[0][0].zone_s,
    )
