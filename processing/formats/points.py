"""Readings as CSV, Geosoft XYZ, GeoJSON or IAGA-2002, chosen by the ending of the file's name."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from config.errors import InputError
from config.flags import flag_names
from processing.formats.bytewise import (
    Glyphs,
    format_decimals,
    glyphs_of,
    join_rows,
    or_blank,
    side_by_side,
)
from processing.formats.cells import Progress
from processing.formats.iaga import iaga_lines
from processing.formats.output import (
    as_text,
    check_output,
    csv_cell,
    is_stdout,
    json_text,
    write_output,
)
from processing.magnetics.readings import MagReadings

__all__ = ["write_base", "write_readings"]

GRADIENT_SIGN = "gradient_nt_m = (lower - upper) / separation: positive if stronger near the ground"

#: Each numeric column's decimals and meaning.
_NUMBERS = {
    "field_nt": (3, "Total field at the lower or only sensor, nT"),
    "upper_nt": (3, "Total field at the upper sensor, nT"),
    "gradient_nt_m": (4, GRADIENT_SIGN),
    "base_nt": (4, "The base at the reading's time, nT"),
    "corrected_nt": (4, "field_nt - base_nt + datum, nT"),
    "latitude": (9, "Degrees north, WGS 84"),
    "longitude": (9, "Degrees east, WGS 84"),
    "x_m": (3, "Easting, or the grid's own x, m"),
    "y_m": (3, "Northing, or the grid's own y, m"),
}
COLUMNS = ("time", *_NUMBERS, "line", "flags")

_BLOCK = 16_384

Writer = Callable[[Iterable[MagReadings], Sequence[str]], Iterator[str | bytes]]


def _numbers(block: MagReadings, name: str, blank: str) -> Glyphs:
    return format_decimals(getattr(block, name), _NUMBERS[name][0], blank)


def _times(block: MagReadings, blank: str, *, before: str = "", after: str = "Z") -> Glyphs:
    known = np.abs(block.time_s) < 1e10
    moments = np.round(np.where(known, block.time_s, 0) * 1000).astype("datetime64[ms]")
    words = np.strings.add(np.strings.add(before.encode(), moments.astype("S23")), after.encode())
    return or_blank(glyphs_of(words), known, blank)


def _labels(labels: NDArray[Any], spell: Callable[[Any], str]) -> Glyphs:
    """Spell a column whose values come in long runs."""
    firsts = np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))
    words = np.array([spell(label).encode(errors="replace") for label in labels[firsts].tolist()])
    return glyphs_of(np.repeat(words, np.diff(firsts, append=len(labels))))


def _between(separator: str, cells: Iterable[Glyphs]) -> list[Glyphs | str]:
    return [part for cell in cells for part in (separator, cell)][1:]


def _csv(blocks: Iterable[MagReadings], remarks: Sequence[str]) -> Iterator[str | bytes]:
    yield ",".join(COLUMNS) + "\n"
    for block in blocks:
        numbers = [_numbers(block, name, "") for name in _NUMBERS]
        labels = [_labels(block.line, csv_cell), _labels(block.flags, flag_names)]
        yield join_rows([*_between(",", [_times(block, ""), *numbers, *labels]), "\n"])


def _one_word(text: str) -> str:
    return re.sub(r'[\s",;]+', "_", as_text(text)) or "*"


def _xyz(blocks: Iterable[MagReadings], remarks: Sequence[str]) -> Iterator[str | bytes]:
    """Geosoft's text database: X and Y first, `*` for no value, a `Line` row above each line."""
    order = ["x_m", "y_m", *(name for name in _NUMBERS if name not in ("x_m", "y_m"))]
    yield from (f"/ {' '.join(remark.split())}\n" for remark in remarks)
    yield f"/\n/ {' '.join(order)} date time line flags\n"
    previous = "\n"  # No line has this name.
    for block in blocks:
        stamps = _times(block, "* *", after="")
        stamps[stamps == ord("-")], stamps[stamps == ord("T")] = ord("/"), ord(" ")
        begins = block.line != np.append(previous, block.line[:-1])
        previous = block.line[-1]
        titles = _labels(block.line, lambda line: f"Line {_one_word(line or '0')}\n")
        flags = _labels(block.flags, lambda bits: flag_names(bits) or "*")
        cells = [
            *(_numbers(block, name, "*") for name in order),
            stamps,
            _labels(block.line, _one_word),
            flags,
        ]
        yield join_rows([or_blank(titles, begins, ""), *_between(" ", cells), "\n"])


def _geojson(blocks: Iterable[MagReadings], remarks: Sequence[str]) -> Iterator[str | bytes]:
    """A point for each reading; one with no position has a null geometry."""
    yield f'{{"type":"FeatureCollection","description":{json.dumps(list(remarks))},"features":['
    for number, block in enumerate(blocks):
        cells = {"time": _times(block, "null", before='"', after='Z"')}
        cells |= {name: _numbers(block, name, "null") for name in _NUMBERS}
        cells["line"] = _labels(block.line, json.dumps)
        cells["flags"] = _labels(block.flags, lambda bits: f'"{flag_names(bits)}"')
        point: list[Glyphs | str] = [
            '{"type":"Point","coordinates":[',
            cells.pop("longitude"),
            ",",
            cells.pop("latitude"),
            "]}",
        ]
        shape = or_blank(side_by_side(point), np.isfinite(block.latitude + block.longitude), "null")
        named = [part for name, cell in cells.items() for part in (",", f'"{name}":', cell)][1:]
        rows = join_rows(
            [',\n{"type":"Feature","geometry":', shape, ',"properties":{', *named, "}}"]
        )
        yield rows if number else rows[1:]
    yield "\n]}\n"


POINT_WRITERS: dict[str, Writer] = {".csv": _csv, ".xyz": _xyz, ".geojson": _geojson}
IAGA_ENDINGS = (".sec", ".min", ".iaga")


def point_writer(path: Path, *, also: Sequence[str] = ()) -> Writer:
    """Return the writer for a file of this name; standard output gets CSV."""
    if writer := POINT_WRITERS.get(".csv" if is_stdout(path) else path.suffix.lower()):
        return writer
    endings = ", ".join([*POINT_WRITERS, *also])
    raise InputError(f"{path}: the format follows the name's ending; use one of {endings}.")


def check_base_ending(path: Path) -> None:
    if path.suffix.lower() not in IAGA_ENDINGS:
        point_writer(path, also=IAGA_ENDINGS)


def metadata_path(path: Path) -> Path:
    """Return where a CSV file's description lies, by the W3C's convention for tabular data."""
    return path.with_name(f"{path.name}-metadata.json")


def _blocks(readings: MagReadings, progress: Progress | None) -> Iterator[MagReadings]:
    for start in range(0, len(readings), _BLOCK):
        if progress:
            progress(start / len(readings))
        yield readings.take(slice(start, start + _BLOCK))


def write_readings(
    readings: MagReadings,
    path: Path,
    *,
    inputs: Sequence[Path] = (),
    notes: Sequence[str] = (),
    progress: Progress | None = None,
) -> list[str]:
    """Write readings in the format of the name's ending, and return what to tell the user.

    `notes` say how the readings were made. CSV has no place for them, for the CRS or for the
    gradient's sign, so these go in a small file beside it. `inputs` are never overwritten.
    """
    writer = point_writer(path)
    check_output(path, inputs)
    if writer is _geojson and len(readings) and np.isnan(readings.latitude).all():
        raise InputError(
            f"{path}: GeoJSON needs latitude and longitude, which these readings lack; "
            "use .csv or .xyz."
        )
    remarks = [GRADIENT_SIGN, *([f"CRS: {readings.crs}"] if readings.crs else []), *notes]
    write_output(path, writer(_blocks(readings, progress), remarks), inputs=inputs)
    if writer is _csv and not is_stdout(path) and path.is_file():
        write_output(metadata_path(path), _describe(path, readings.crs, notes), inputs=inputs)
    return [f"{GRADIENT_SIGN}."] if np.isfinite(readings.gradient_nt_m).any() else []


def _describe(path: Path, crs: str | None, notes: Sequence[str]) -> str:
    from urllib.parse import quote

    meanings = {"time": "ISO 8601, UTC"} | {name: text for name, (_, text) in _NUMBERS.items()}
    meanings |= {"line": "Survey line", "flags": "Doubts about the reading, joined by |"}
    columns = [
        {
            "name": name,
            "titles": name,
            "dc:description": text,
            "datatype": "number" if name in _NUMBERS else "string",
        }
        for name, text in meanings.items()
    ]
    described = {
        "@context": "http://www.w3.org/ns/csvw",
        "url": quote(path.name, errors="replace"),
        "dcat:byteSize": path.stat().st_size,
        **({"dc:spatial": crs} if crs else {}),
        "dc:description": [GRADIENT_SIGN, *notes],
        "tableSchema": {"columns": columns},
    }
    return json_text(described) + "\n"


def write_base(
    base: MagReadings, path: Path, *, inputs: Sequence[Path] = (), station: str = ""
) -> list[str]:
    """Write a base record as `write_readings` does, or as IAGA-2002 (.sec, .min or .iaga)."""
    if path.suffix.lower() in IAGA_ENDINGS:
        write_output(path, iaga_lines(base, station), inputs=inputs)
        return []
    check_base_ending(path)
    return write_readings(base, path, inputs=inputs)
