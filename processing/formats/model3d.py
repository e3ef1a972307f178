"""The files of a 3-D result: tables of the fields, and `result.json` for the simulator."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from config.errors import InputError
from config.loading import validate
from config.model3d import MAX_STATIONS, Model3D, Point
from config.table import Table
from processing.em.three_d.transient import COMPONENTS, Transient3D
from processing.formats.output import csv_lines, json_text, jsonable

RESULT_NAME, PROFILES_NAME = "result.json", "profiles.csv"
_FORMAT = "geodaq-3d-1"
_MAX_BYTES = 30_000_000


class SavedResult(Table):
    """The model, and the apparent conductivity at its stations on the ground."""

    format: Literal["geodaq-3d-1"]
    model: Model3D
    time_s: list[Annotated[float, Field(ge=1e-7, le=1e3)]] = Field(min_length=2, max_length=200)
    stations_m: list[Point] = Field(min_length=1, max_length=MAX_STATIONS + 1)
    apparent_s_m: list[list[Annotated[float, Field(gt=0)] | None]]

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if list(map(len, self.apparent_s_m)) != [len(self.time_s)] * len(self.stations_m):
            raise ValueError("some values are missing; run geodaq pulse model3d again")
        return self


def result_text(result: Transient3D) -> str:
    surface = result.stations_m[:, 2] == 0
    saved = {
        "format": _FORMAT,
        "model": result.model.model_dump(exclude_none=True),
        "time_s": result.time_s,
        "stations_m": result.stations_m[surface, :2],
        "apparent_s_m": jsonable(result.apparent_s_m[surface]),
    }
    return json_text(saved, indent=None) + "\n"


def read_result(path: Path) -> SavedResult:
    """Read a result's folder, or the `result.json` in it."""
    path = path / RESULT_NAME if path.is_dir() else path
    try:
        with path.open("rb") as file:
            saved = json.loads(file.read(_MAX_BYTES))
    except (OSError, ValueError, RecursionError):
        saved = None
    if not isinstance(saved, dict) or saved.get("format") != _FORMAT:
        raise InputError(f"{path} is no 3-D result; give a folder that geodaq pulse model3d wrote.")
    return validate(SavedResult, saved, origin=path)


def field_lines(result: Transient3D, names: list[str]) -> Iterator[str]:
    """Yield a table with a row for each time at each station of these groups."""
    header = ["profile", "distance_m", "x_m", "y_m", "depth_m", "time_s", *COMPONENTS]
    header += ["host_dbz_dt_t_s", "apparent_s_m", "slope_s_m2"]
    return csv_lines(header, (row for name in names for row in _rows(result, name)))


def _rows(result: Transient3D, name: str) -> Iterator[list[object]]:
    rows = result.rows[name]
    places, apparent = result.stations_m[rows], result.apparent_s_m[rows]
    distance_m = np.linalg.norm(places - places[0], axis=1)
    if name not in result.model.profile_names:
        distance_m[:] = np.nan
    section = result.sections.get(name)
    slope = section.slope_s_m2 if section else np.full(apparent.shape, np.nan)
    fields = [each[rows] for each in (*result.fields.values(), result.host_dbz_dt_t_s)]
    for station, values in enumerate(np.stack([*fields, apparent, slope], axis=-1)):
        place = np.round([distance_m[station], *places[station]], 6).tolist()
        for time_s, gate in zip(result.time_s.tolist(), values.tolist(), strict=True):
            yield [name, *place, *(float(f"{number:.6g}") + 0.0 for number in (time_s, *gate))]
