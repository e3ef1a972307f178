"""A target list as CSV, or as GeoJSON for a GIS or a stake-out app."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from config.errors import InputError
from processing.formats.output import csv_lines, json_text
from processing.magnetics.frame import MapFrame

if TYPE_CHECKING:
    from processing.magnetics.mapping.targets import Target

Rows = list[dict[str, Any]]

#: Each column's decimals.
_NUMBERS = {
    "x_m": 2,
    "y_m": 2,
    "latitude": 8,
    "longitude": 8,
    "depth_m": 2,
    "below_sensor_m": 2,
    "depth_error_m": 2,
    "moment_a_m2": 4,
    "amplitude": 1,
    "fit": 3,
}
_COLUMNS = ("target", *_NUMBERS, "amplitude_unit")


def target_rows(targets: Sequence["Target"], *, crs: str | None, unit: str) -> Rows:
    """Number the targets from 1. What cannot be had is None."""
    frame = MapFrame(crs) if crs else None
    rows = []
    for number, target in enumerate(targets, 1):
        place = frame.to_degrees(x_m=target.x_m, y_m=target.y_m) if frame else (None, None)
        values: dict[str, Any] = vars(target).copy()
        values |= dict(zip(("latitude", "longitude"), place, strict=True))
        numbers = {key: values[key] and round(values[key], n) for key, n in _NUMBERS.items()}
        rows.append({"target": number, **numbers, "amplitude_unit": unit})
    return rows


def _csv(rows: Rows, _path: Path) -> str:
    return "".join(csv_lines(_COLUMNS, (row.values() for row in rows)))


def _geojson(rows: Rows, path: Path) -> str:
    if rows and rows[0]["latitude"] is None:
        raise InputError(f"{path}: GeoJSON needs latitude and longitude; give --crs, or use .csv.")
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [row["longitude"], row["latitude"]]},
            "properties": row,
        }
        for row in rows
    ]
    return json_text({"type": "FeatureCollection", "features": features}) + "\n"


def target_writer(path: Path) -> Callable[[Rows, Path], str]:
    """Return the function that makes the text of a file of this name."""
    if writer := {".csv": _csv, ".geojson": _geojson}.get(path.suffix.lower()):
        return writer
    raise InputError(f"{path}: a target list's name must end in .csv or .geojson.")
