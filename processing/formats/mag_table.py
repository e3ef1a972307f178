"""Magnetic readings in any table: a crew's own, a G-858 column export, Geosoft XYZ, or ours."""

import json
import re

import numpy as np

from config.flags import Flag
from processing.formats import cells, magfile, places, points
from processing.formats.mag_names import MAG_NAMES
from processing.formats.magfile import Dating, MagFile, Source
from processing.formats.output import cell_text
from processing.formats.table import Header, Names, Table, find_header, parse_table, words
from processing.formats.table_times import table_times
from processing.formats.text import head, quoted
from processing.magnetics.readings import Floats, MagReadings

_VALUES = ("lower", "field", "sensor1", "sensor2", "upper", "corrected", "base", "gradient")
_FIELD_UNITS = {"pt": 1e-3, "ut": 1e3, "mt": 1e6, "t": 1e9}
_LENGTH_UNITS = {"km": 1e3, "cm": 0.01, "mm": 1e-3, "ft": 0.3048, "feet": 0.3048}
_GRADIENT_UNITS = {"pt m": 1e-3, "nt ft": 1 / 0.3048, "nt cm": 100.0}
_NO_VALUE = ("", "*", "-", "nan", "na", "n/a", "null", "none")
_XYZ_LINE = re.compile(r"(?i)\n(?:line|tie)[ \t]+(\S+)[ \t]*(?=\n)")
_XYZ_CRS = re.compile(r"/ CRS: (EPSG:\d+)")


def recognise(top: list[str]) -> bool:
    header = find_header(top, MAG_NAMES)
    if header is None:
        return bool(_bare_xyz(top))
    return any(key in header.found for key in _VALUES) or bool(_field_by_size(top, header))


def _bare_xyz(top: list[str]) -> bool:
    rows = [line.split() for line in magfile.blank_separated("\n".join(top[:20])).split("\n")]
    values = [[cells.parse_number(cell) for cell in row] for row in rows if row]
    if not values or any(len(row) != 3 for row in values):
        return False
    return bool(np.isfinite(values).all() and magfile.in_range(np.array(values)[:, 2]).mean() > 0.5)


def _field_by_size(top: list[str], header: Header) -> str | None:
    """Return the heading of the one unrecognised column that holds values like Earth's field."""
    rows = [cells.split_line(line, header.separator) for line in top[header.row + 1 :]]
    rows = [row for row in rows if len(row) >= len(header.headings)]
    taken = {position for position, _ in header.found.values()}
    likely = [
        heading
        for position, heading in enumerate(header.headings)
        if rows
        and words(heading)
        and position not in taken
        and np.mean([20_000 < cells.parse_number(row[position]) < 70_000 for row in rows]) > 0.7
    ]
    return likely[0] if len(likely) == 1 else None


def _names(source: Source) -> Names:
    top = head(source.text)
    header = find_header(top, MAG_NAMES)
    if header is None:
        source.notes.append("No row names the columns: they were taken as x, y and field.")
    elif not any(key in header.found for key in _VALUES[:5]) and (
        name := _field_by_size(top, header)
    ):
        source.notes.append(f"The column {quoted(name)} was taken as the field, by its values.")
        return {**MAG_NAMES, "field": [name]}
    return MAG_NAMES


def parse(source: Source) -> MagFile:
    table = parse_table(
        source.text,
        source.path,
        _names(source),
        headerless=("x", "y", "field"),
        progress=source.progress,
    )
    headings = {words(heading).replace(" ", "_") for heading in table.header.headings}
    ours = {"field_nt", "upper_nt", "corrected_nt", "flags"} <= headings
    from_g858 = any(re.fullmatch(r"reading_[12]|\w+_rdg", heading) for heading in headings)
    starts = _xyz_lines(source, table)
    source.text = ""
    columns = _values(source, table, ours=ours)
    source.rejected += table.rejected
    source.require_rows(len(table))
    timing = table_times(source, table, usual="mdy" if from_g858 else None)
    if timing:
        columns["time_s"] = timing.time_s
    columns |= _positions(source, table)
    readings = MagReadings.of(columns.pop("field_nt"), crs=_stated_crs(table), **columns)
    if "line" in table:
        readings.line[:] = cells.each_distinct(table.raw["line"], _line_name, object)
    elif starts:
        readings.line[:] = magfile.line_names(starts, table.lines)
    if "flags" in table:
        readings.flags[:] = cells.each_distinct(table.raw["flags"], _flag_bits, np.int64)
    quality = table.numbers("sq") if "sq" in table else None
    readings = _judge(source, table, readings, quality, ours=ours, timed=bool(timing))
    order = slice(None, None, -1 if not ours and magfile.newest_first(readings.time_s) else 1)
    readings = readings.take(order)
    stations = table.raw.get("station")
    name = (
        "geosoft-xyz"
        if starts
        else "geodaq-csv"
        if ours
        else "geometrics-columns"
        if from_g858
        else "table"
    )
    return MagFile(
        path=source.path,
        format=name,
        readings=readings,
        dating=timing.dating if timing else Dating.NONE,
        is_base=magfile.stands_still(readings) and not readings.line.any(),
        quality=None if quality is None else quality[order],
        stations=None
        if stations is None
        else cells.each_distinct(stations, _line_name, object)[order],
        zone_s=timing.zone_s if timing else None,
        doubtful_date=timing.doubtful_date if timing else None,
    )


def _judge(
    source: Source,
    table: Table,
    readings: MagReadings,
    quality: Floats | None,
    *,
    ours: bool,
    timed: bool,
) -> MagReadings:
    if ours:  # Its flags say it all, unless a cell has been emptied since.
        readings.flags[np.isnan(readings.field_nt) & (readings.flags == 0)] |= Flag.DROPOUT
        if timed:
            readings.flags[np.isnan(readings.time_s)] |= Flag.NO_TIME
        return places.on_map(readings)
    if quality is not None:
        magfile.judge_quality(source, quality, readings.flags, table.lines)
    if any(key in table for key in _VALUES[:-1]):
        magfile.judge_fields(source, readings, table.lines)
    else:
        source.notes.append("The table holds a gradient but no field.")
    if timed:
        magfile.judge_times(source, readings, table.lines, in_order=False)
    if any(key in table for key in ("latitude", "longitude", "x", "y")):
        return places.judge_positions(source, readings, table.lines)
    return readings


def _xyz_lines(source: Source, table: Table) -> list[tuple[int, str]]:
    """Return Geosoft's `Line 10` rows, and take them off the list of rejected rows."""
    if table.header.separator is not None:
        return []
    starts = [(line, found[1]) for line, found in magfile.marked_lines(source.text, _XYZ_LINE)]
    remarks = magfile.marked_lines(source.text, re.compile(r"\n/")) if starts else []
    skipped = {line for line, _ in [*starts, *remarks]}
    table.rejected = [row for row in table.rejected if row.line not in skipped]
    if (others := np.isin(table.lines, list(skipped))).any():
        table.keep(~others)
    return starts


def _scaled(table: Table, key: str, factors: dict[str, float]) -> Floats:
    return table.numbers(key) * factors.get(table.unit(key), 1.0)


def _values(source: Source, table: Table, *, ours: bool) -> dict[str, Floats]:
    """Return the magnetic columns, having rejected the rows whose field is not a number."""
    main = next(key for key in _VALUES if key in table)
    values = {
        key: _scaled(table, key, _GRADIENT_UNITS if key == "gradient" else _FIELD_UNITS)
        for key in _VALUES
        if key in table
    }
    unread = np.flatnonzero(np.isnan(values[main]))
    wrong = np.zeros(len(table), dtype=bool)
    wrong[unread] = ~np.isin(np.strings.lower(cells.as_texts(table.raw[main][unread])), _NO_VALUE)
    # A row with nothing in any other column either is a remark, not a reading.
    filled = sum(np.strings.str_len(column[unread]).clip(max=1) for column in table.raw.values())
    wrong[unread[np.asarray(filled) < min(2, len(table.columns))]] = True
    table.reject(wrong, main)
    values = {key: column[~wrong] for key, column in values.items()}
    lower, upper = values[main], values.get("upper") if main != "upper" else None
    if main == "gradient":
        lower = np.full(len(table), np.nan)
    elif main == "sensor1" and "sensor2" in values:
        lower, upper = magfile.two_sensors(source, lower, values["sensor2"])
    columns = {"field_nt": lower.copy()} | ({} if upper is None else {"upper_nt": upper})
    if "base" in values and main != "base":
        columns["base_nt"] = values["base"]
    if "corrected" in values and (ours or _is_corrected_field(table, lower, values["corrected"])):
        columns["corrected_nt"] = values["corrected"]
    if (gradient := values.get("gradient")) is not None:
        agreement = np.nansum(np.sign(gradient * (lower - upper))) if upper is not None else 0
        if agreement < 0 and not ours:
            source.notes.append("The file's gradient is upper minus lower; its sign was turned.")
            gradient = -gradient
        columns["gradient_nt_m"] = gradient
    return columns


def _is_corrected_field(table: Table, field_nt: Floats, values: Floats) -> bool:
    """Tell a corrected field from a column that holds only the correction, or only zeros."""
    values[values == 0] = np.nan if not np.nanmax(np.abs(np.append(values, 0))) else 0
    apart = np.abs(values - field_nt)
    named = words(table.heading("corrected")) == "corrected nt"
    return named or bool((apart < 5000).sum() > np.isfinite(apart).sum() / 2)


def _positions(source: Source, table: Table) -> dict[str, Floats]:
    columns: dict[str, Floats] = {}
    for pair in (("latitude", "longitude"), ("x", "y")):
        if (pair[0] in table) != (pair[1] in table):
            has, lacks = pair if pair[0] in table else pair[::-1]
            source.notes.append(f"There is a column for {has} but none for {lacks}.")
    for key in ("latitude", "longitude"):
        if key in table:
            degrees = columns[key] = table.numbers(key)
            spelled = np.isnan(degrees)
            degrees[spelled] = cells.each_distinct(table.raw[key][spelled], places.parse_degrees)
    metres = {f"{key}_m": _scaled(table, key, _LENGTH_UNITS) for key in ("x", "y") if key in table}
    in_metres = any(
        table.unit(key) not in ("", "deg", "degrees") for key in ("x", "y") if key in table
    )
    if (
        len(metres) == 2
        and not columns
        and not in_metres
        and places.look_like_degrees(metres["y_m"], metres["x_m"])
    ):
        source.notes.append("X and Y hold degrees, and were taken as longitude and latitude.")
        return {"latitude": metres["y_m"], "longitude": metres["x_m"]}
    return columns | metres


def _stated_crs(table: Table) -> str | None:
    """Return the CRS that we wrote in an XYZ file's remarks, or beside a CSV file."""
    if found := _XYZ_CRS.search("\n".join(table.preamble)):
        return found[1]
    beside = points.metadata_path(table.path)
    try:
        described = json.loads(beside.read_bytes()) if beside.stat().st_size < 1e6 else {}
        # A file that has since been replaced by another of the same name has another size.
        if described["dcat:byteSize"] == table.path.stat().st_size:
            return str(described["dc:spatial"])
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        pass
    return None


def _line_name(cell: str) -> str:
    return "" if cell == "*" else re.sub(r"^(-?\d+)\.0+$", r"\1", cell_text(cell))


def _flag_bits(cell: str) -> int:
    return sum({Flag.__members__.get(name.strip().upper(), 0) for name in cell.split("|")})
