"""The data of sounding records, as the inversion takes them."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from daq.survey import Survey
from processing.em.decay import Decay
from processing.em.loop import Loop
from processing.em.pulse import Dipole
from processing.em.sweep import Sweep

Body = dict[str, Any]


class Recorded(NamedTuple):
    """A station's newest finished sweep, and its newest transient at each offset, rising."""

    station: str
    line: str
    distance_m: float
    x_m: float | None
    y_m: float | None
    sweep: Sweep | None
    decays: list[Decay]


def sweep_of(body: Body) -> Sweep:
    """Return the sweep of a `sounding` record."""
    read = {name: np.array(column, np.float64) for name, column in body["sweep"].items()}
    return Sweep(
        Loop(**body["loop"]),
        read["frequency_hz"],
        read["r_ohm"] + 1j * read["x_ohm"],
        read["r_error_ohm"],
        read["time_s"],
        x_error_ohm=read["x_error_ohm"],
    )


def dipole_of(body: Body) -> Dipole:
    """The receiver is taken to lie as high as the loop."""
    return Dipole(body["offset_m"], body["loop"]["height_m"], body["loop"]["height_m"])


def moment_m2(body: Body) -> float:
    return float(body["loop"]["turns"] * math.pi * body["loop"]["radius_m"] ** 2)


def decay_of(body: Body) -> Decay:
    """Return the transient of a `pulse` record."""
    gates = body["gates"]
    return Decay(
        dipole_of(body),
        gates["time_s"],
        gates["dbz_dt_t_s"],
        gates["error_t_s"],
        flags=tuple(gates["flags"]),
        name=f"{body['station']} at {body['offset_m']:g} m",
        gain_error=body["gain_error"],
    )


def stations_in(survey: Survey) -> list[Recorded]:
    """Return every station that has a finished sounding, in the order of their first."""
    found: dict[tuple[str, str], list[Body]] = {}
    records = [*survey.records("sounding"), *survey.records("pulse")]
    for record in sorted(records, key=lambda record: record.time_s):
        if record.body["state"] == "done":
            found.setdefault((record.body["line"], record.body["station"]), []).append(record.body)
    return [_station(bodies) for bodies in found.values()]


def _station(bodies: list[Body]) -> Recorded:
    sweeps = [body for body in bodies if "sweep" in body]
    pulses = {body["offset_m"]: body for body in bodies if "gates" in body}
    return Recorded(
        **{key: bodies[-1][key] for key in ("station", "line", "distance_m", "x_m", "y_m")},
        sweep=sweep_of(sweeps[-1]) if sweeps else None,
        decays=[decay_of(pulses[offset_m]) for offset_m in sorted(pulses)],
    )


def recorded_soundings(path: Path) -> list[Recorded]:
    with Survey(path) as survey:
        return stations_in(survey)
