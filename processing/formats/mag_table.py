"""Magnetic readings in any table: a crew's own, a G-858 column export, Geosoft XYZ, or ours."""

import json
import re
import unicodedata

import numpy as np

from config.flags import Flag
from processing.formats import cells, dumps, judging, places, points
from processing.formats.mag_names import MAG_NAMES, VALUES
from processing.formats.mag_values import field_columns, position_columns
from processing.formats.magfile import Dating, MagFile, Source
from processing.formats.output import cell_text
from processing.formats.table import Header, Names, Table, find_header, parse_table, words
from processing.formats.table_times import table_times
from processing.formats.text import head, quoted
from processing.magnetics.readings import Floats, MagReadings

_XYZ_LINE = re.compile(r"(?i)\n(?:line|tie)[ \t]+(\S+)[ \t]*(?=\n)")
_XYZ_CRS = re.compile(r"/ CRS: (EPSG:\d+)")


def recognise(top: list[str]) -> bool:
    header = find_header(top, MAG_NAMES)
    if header is None:
        return bool(_bare_xyz(top))
    return any(key in header.found for key in VALUES) or bool(_field_by_size(top, header))


def _bare_xyz(top: list[str]) -> bool:
    rows = [line.split() for line in dumps.blank_separated("\n".join(top[:20])).split("\n")]
    values = [[cells.parse_number(cell) for cell in row] for row in rows if row]
    if not values or any(len(row) != 3 for row in values):
        return False
    return bool(np.isfinite(values).all() and judging.in_range(np.array(values)[:, 2]).mean() > 0.5)


def _field_by_size(top: list[str], header: Header) -> str | None:
    """Return the heading of the one unrecognised column that holds values like Earth's field."""
    rows = [cells.split_line(line, header.separator) for line in top[header.row + 1 :]]
    rows = [row for row in rows if len(row) >= len(header.headings)]
    taken = {position for position, _ in header.found.values()}
    likely = [
        heading
        for position, heading in enumerate(header.headings)
        if rows
        and words(heading)[:1].isalpha()
        and position not in taken
        and np.mean([20_000 < cells.parse_number(row[position]) < 70_000 for row in rows]) > 0.7
    ]
    return likely[0] if len(likely) == 1 else None


def _names(source: Source) -> Names:
    top = head(source.text)
    header = find_header(top, MAG_NAMES)
    if header is None:
        source.notes.append("No row names the columns: they were taken as x, y and field.")
    elif not any(key in header.found for key in VALUES[:5]) and (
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
    columns = field_columns(source, table, ours=ours)
    source.rejected += table.rejected
    source.require_rows(len(table))
    timing = table_times(source, table, usual="mdy" if from_g858 else None)
    if timing:
        columns["time_s"] = timing.time_s
    columns |= position_columns(source, table)
    readings = MagReadings.of(columns.pop("field_nt"), crs=_stated_crs(table), **columns)
    if "line" in table:
        readings.line[:] = cells.each_distinct(table.raw["line"], _line_name, object)
    elif starts:
        readings.line[:] = dumps.line_names(starts, table.lines)
    if "flags" in table:
        readings.flags[:] = cells.each_distinct(table.raw["flags"], _flag_bits, np.int64)
    quality = table.numbers("sq") if "sq" in table else None
    readings = _judge(source, table, readings, quality, ours=ours, timed=bool(timing))
    order = slice(None, None, -1 if not ours and judging.newest_first(readings.time_s) else 1)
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
        is_base=judging.stands_still(readings) and not readings.line.any(),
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
        judging.judge_quality(source, quality, readings.flags, table.lines)
    if any(key in table for key in VALUES[:-1]):
        judging.judge_fields(source, readings, table.lines, anomalies=True)
    else:
        source.notes.append("The table holds a gradient but no field.")
    if timed:
        judging.judge_times(source, readings, table.lines, in_order=False)
    if any(key in table for key in ("latitude", "longitude", "x", "y")):
        return places.judge_positions(source, readings, table.lines)
    return readings


def _xyz_lines(source: Source, table: Table) -> list[tuple[int, str]]:
    """Return Geosoft's `Line 10` rows, and take them off the list of rejected rows."""
    if table.header.separator is not None:
        return []
    starts = [(line, found[1]) for line, found in dumps.marked_lines(source.text, _XYZ_LINE)]
    remarks = dumps.marked_lines(source.text, re.compile(r"\n/")) if starts else []
    skipped = {line for line, _ in [*starts, *remarks]}
    table.rejected = [row for row in table.rejected if row.line not in skipped]
    if (others := np.isin(table.lines, list(skipped))).any():
        table.keep(~others)
    return starts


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
    name = unicodedata.normalize("NFC", cell_text(cell)[:200])
    return "" if name == "*" else re.sub(r"^(-?\d+)\.0+$", r"\1", name)


def _flag_bits(cell: str) -> int:
    return sum({Flag.__members__.get(name.strip().upper(), 0) for name in cell.split("|")})
