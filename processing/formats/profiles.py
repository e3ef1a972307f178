"""A table of one field along a profile."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from config.errors import InputError
from processing.formats.mag_names import MAG_NAMES
from processing.formats.registry import FORMATS
from processing.formats.table import Names, parse_table
from processing.formats.text import head, read_text
from processing.magnetics.averaging.fields import FIELDS, Field
from processing.magnetics.readings import Floats

DISTANCE_NAMES = ("distance_m", "distance", "dist", "chainage", "position")
METRES = {"m": 1.0, "metres": 1.0, "meters": 1.0, "м": 1.0, "km": 1e3, "cm": 0.01}
METRES |= {"ft": 0.3048, "feet": 0.3048}

_NAMES: Names = {
    "along": DISTANCE_NAMES,
    "x_m": ["x", *MAG_NAMES["x"]],
    "y_m": ["y", *MAG_NAMES["y"]],
    "latitude": MAG_NAMES["latitude"],
    "za_nt": ["za"],
    "ha_nt": ["ha"],
    "dg_mgal": ["dg", "Δg", "gravity", "bouguer"],
    "vxz_e": ["vxz"],
    "vzzz_e_km": ["vzzz"],
    "dt_nt": ["dt", "ΔT", "delta t", "corrected_nt", *MAG_NAMES["field"]],
}
_NANOTESLAS = {"nt": 1.0, "нтл": 1.0, "gamma": 1.0, "gammas": 1.0, "pt": 1e-3, "ut": 1e3}
_NANOTESLAS |= {"nanotesla": 1.0, "nanoteslas": 1.0}
_UNITS = {
    **dict.fromkeys(FIELDS[:3], _NANOTESLAS),
    "dg_mgal": {"mgal": 1.0, "ugal": 1e-3, "gal": 1e3},
}


class ProfileTable(NamedTuple):
    x_m: Floats
    values: Floats
    field: Field
    warnings: list[str]


def read_profile(path: Path, field: Field | None = None) -> ProfileTable | None:
    """Read `field`, or else the first that the table has. Readings on a map give None."""
    text = read_text(path)
    instruments = (each for each in FORMATS if each.module not in ("mag_table", "sweep"))
    if any(each.load().recognise(head(text)) for each in instruments):
        return None
    table = parse_table(text, path, _NAMES, headerless=("x_m", field or "dt_nt"))
    across = (table.numbers(key) for key in ("y_m", "latitude") if key in table)
    if "along" not in table and any(len(np.unique(c[np.isfinite(c)])) > 1 for c in across):
        return None
    position = "along" if "along" in table else "x_m"
    field = field or next((name for name in FIELDS if name in table), "dt_nt")
    for key in (position, field):
        if key not in table:
            raise InputError(
                f"{path}, line {table.header.row + 1}: no column is named {key}; a profile needs "
                f"x_m and one of {', '.join(FIELDS)}."
            )
    table.require_numbers(position, field)
    x_m, values = table.numbers(position, METRES), table.numbers(field, _UNITS.get(field))
    return ProfileTable(x_m, values, field, table.warnings)
