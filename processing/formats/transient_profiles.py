"""A table of transients along profiles: one row for each gate at each station."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from config.errors import InputError
from config.model3d import MAX_STATIONS
from processing.em.layers import Floats
from processing.em.three_d.measured import MAX_GATES, MAX_PROFILES, Curve
from processing.formats.output import cell_text
from processing.formats.profiles import DISTANCE_NAMES, METRES
from processing.formats.table import Names, Table, read_table
from processing.formats.transients import TIME_UNITS

_NAMES: Names = {
    "distance_m": [*DISTANCE_NAMES, "x_m", "x", "station"],
    "time_s": ["time", "t", "gate time", "delay"],
    "dbz_dt_t_s": ["dbz_dt", "dbdt", "dbzdt"],
    "apparent_s_m": ["apparent conductivity", "conductivity", "sigma_a"],
    "apparent_ohm_m": ["apparent resistivity", "resistivity", "rho_a"],
    "profile": ["line"],
}
_UNITS = {
    "distance_m": METRES,
    "time_s": TIME_UNITS,
    "dbz_dt_t_s": {"t s": 1.0, "mt s": 1e-3, "ut s": 1e-6, "nt s": 1e-9, "pt s": 1e-12},
    # In a heading such as apparent_s_m, only the last word is taken for a unit.
    "apparent_s_m": {"s m": 1.0, "m": 1.0, "ms m": 1e-3},
    "apparent_ohm_m": {"ohm m": 1.0, "ohmm": 1.0},
}


class TransientTable(NamedTuple):
    """Each profile's stations, with ∂Bz/∂t in T/s or else apparent conductivity in S/m."""

    profiles: dict[str, list[Curve]]
    warnings: list[str]


def read_transient_profiles(path: Path, *, rates: bool) -> TransientTable:
    """Read the column of ∂Bz/∂t if `rates`, and otherwise the apparent values."""
    required = ["distance_m", "time_s", *(["dbz_dt_t_s"] if rates else [])]
    table = read_table(path, _NAMES, required=required)
    choices = ["dbz_dt_t_s"] if rates else ["apparent_s_m", "apparent_ohm_m"]
    if not (key := next((key for key in choices if key in table), "")):
        raise InputError(
            f"{path} has no column apparent_s_m or apparent_ohm_m; to use a column dbz_dt_t_s, "
            "describe the array with --side or --offset."
        )
    table.require_numbers("distance_m", "time_s")
    table.reject(~(table.numbers("time_s") > 0), "time_s", "is not after the switching")
    # An empty cell is a gate with no value; anything else there is a slip.
    table.reject(np.isnan(table.numbers(key)) & (table.columns[key] != ""), key)
    table.require_rows()
    distance_m, time_s, values = (table.numbers(k, _UNITS[k]) for k in (*required[:2], key))
    if np.abs(distance_m).max() > 1e8 or not 1e-10 <= time_s.min() <= time_s.max() <= 1e3:
        raise InputError(f"{path}: a distance or a time is absurd; give metres and seconds.")
    values[~(np.abs(values) < 1e12)] = np.nan
    if key == "apparent_ohm_m":
        values = 1 / np.where(values > 1e-12, values, np.nan)
    return TransientTable(_grouped(table, distance_m, time_s, values), table.warnings)


def _grouped(
    table: Table, distance_m: Floats, time_s: Floats, values: Floats
) -> dict[str, list[Curve]]:
    labels = table.columns["profile"] if "profile" in table else np.full(len(table), "")
    names, profile = np.unique(labels, return_inverse=True)
    order = np.lexsort((time_s, distance_m, profile))
    moved = (np.diff(profile[order]) != 0) | (np.diff(distance_m[order]) != 0)
    if (twice := ~moved & (np.diff(time_s[order]) == 0)).any():
        first, second = table.lines[order[np.argmax(twice) :][:2]]
        raise InputError(
            f"{table.path}, line {second}: this station and time are also on line {first}; "
            "stack them, or tell the profiles apart in a column named profile."
        )
    if len(names) > MAX_PROFILES or moved.sum() >= MAX_STATIONS:
        raise InputError(
            f"{table.path} has over {MAX_PROFILES} profiles or {MAX_STATIONS:,} stations; split it."
        )
    profiles: dict[str, list[Curve]] = {}
    for rows in np.split(order, np.flatnonzero(moved) + 1):
        if len(rows) > MAX_GATES:
            raise InputError(f"{table.path}: a station has over {MAX_GATES} gates; average them.")
        curve = Curve(float(distance_m[rows[0]]), time_s[rows], values[rows])
        profiles.setdefault(cell_text(str(names[profile[rows[0]]])), []).append(curve)
    return profiles
