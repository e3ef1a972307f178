"""What the readers of transients share, and the plain table that `pulse forward` writes."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from config.errors import InputError
from processing.em.decay import Decay
from processing.em.gates import flag_gates
from processing.em.layers import Floats, check_range
from processing.em.loop import Loop
from processing.em.pulse import Array, Central, Coincident, Dipole
from processing.formats.cells import parse_number
from processing.formats.table import find_header, parse_table
from processing.formats.text import head

MAX_FILE_BYTES = 50_000_000

TIME_UNITS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_RATE_UNITS = {f"{p}t{per}s": f for p, f in (("", 1), ("n", 1e-9)) for per in (" ", " per ")}
# Of `emf_v_per_a`, only the last word is taken for the unit.
_EMF_UNITS = {"a": 1.0, "v a": 1.0, "v per a": 1.0, "v": 1.0, "mv a": 1e-3, "uv a": 1e-6}
_NAMES = {
    "time_s": ("time", "t"),
    "dbz_dt_t_s": ("dbz dt", "db dt"),
    "emf_v_per_a": ("emf",),
    "error": ("err", "sigma", "error_v_per_a"),
}


class Ramp(NamedTuple):
    """What a user knows of the current's ramp that the file does not say, or says wrongly."""

    length_s: float | None = None
    #: Whether the gates' times count from the ramp's start and not from its end.
    from_start: bool | None = None

    def or_else(self, length_s: float, from_start: bool) -> tuple[float, float]:
        """Return the ramp's length, and its end on the gates' clock."""
        length_s = length_s if self.length_s is None else self.length_s
        return length_s, length_s * (from_start if self.from_start is None else self.from_start)


@dataclass
class Sounding:
    """The transients of one place. With a `problem` it cannot be inverted, and that says why."""

    name: str
    decays: list[Decay] = field(default_factory=list)
    gates: int = 0
    #: By the instrument's own clock.
    time: datetime | None = None
    position_m: tuple[float, float] | None = None
    problem: str = ""
    warnings: list[str] = field(default_factory=list)


def square_loop(side_m: float, turns: float = 1, height_m: float = 0.0) -> Loop:
    check_range("loop's side", side_m, 0.09, 8000, "m")
    check_range("number of turns", turns, 1, 10_000)
    radius_m = side_m / math.sqrt(math.pi)
    return Loop(radius_m=radius_m, turns=round(turns), height_m=height_m, shape="square")


def row_numbers(line: str) -> list[float]:
    """Split a row of numbers at whatever separates them; what is no number gives NaN."""
    line = line[:2000].replace('"', " ").strip(" \t;,")
    decimal_comma = "." not in line and re.search(r"\d,\d+(?:[eE][-+]?\d+)?,?[\s;]", line + " ")
    if decimal_comma and re.search(r"[\s;]", line):
        return [parse_number(cell.strip(","), ",") for cell in re.split(r",?[\s;]+,?\s*", line)]
    return [parse_number(cell) for cell in re.split(r"\s*[,;]\s*|\s+", line)]


def make_decay(
    sounding: Sounding,
    array: Array,
    gates: tuple[Floats, Floats, Floats],
    ramp: tuple[float, float],
    *,
    rejected: Sequence[bool] = (),
    gain_error: float = 0.0,
    dead_s: float = 0.0,
) -> None:
    """Add gates (times, values, errors) to a sounding: in order, the right way up, and flagged."""
    order = np.argsort(gates[0], kind="stable")
    time_s, value, error = (column[order] for column in gates)
    error = np.abs(np.nan_to_num(error))
    check_range("gate's time", time_s, -1, 100, "s")
    if _upside_down(array, value, error):
        value = -value
        sounding.warnings.append("The signs were reversed, as a receiver wired the other way is.")
    ramp_s, end_s = ramp
    flags = flag_gates(array, time_s - end_s + ramp_s, value, error, max(ramp_s, dead_s))
    if len(rejected):
        flags = [
            flag or "rejected" * bool(rejected[n]) for flag, n in zip(flags, order, strict=True)
        ]
    if "reversal" in flags or _clearly_negative(value, error, flags):
        sounding.warnings.append(
            "The transient turns negative, which flat layers of plain resistivity never give: "
            "suspect polarisable ground, metal or an offset. Earlier gates may be too low as well."
        )
    timing = {"ramp_s": ramp_s, "ramp_end_s": end_s, "gain_error": gain_error}
    sounding.decays.append(Decay(array, time_s, value, error, flags, sounding.name, **timing))


def _clearly_negative(value: Floats, error: Floats, flags: list[str]) -> bool:
    return int(np.sum((np.array(flags) == "negative") & (error > 0) & (value < -3 * error))) > 1


def _upside_down(array: Array, value: Floats, error: Floats) -> bool:
    signs = np.sign(value[np.abs(np.nan_to_num(value)) > 3 * error])
    if not isinstance(array, Dipole):
        return bool(np.sum(signs[: (len(signs) + 1) // 2]) < -0.6 * ((len(signs) + 1) // 2))
    # At an offset the signal ends positive, if it is followed as far as its one change of sign.
    return len(signs) > 3 and bool(signs[-2:].sum() < 0 and signs[:2].sum() >= 0)


def parse_plain(text: str, path: Path, array: Array | None, ramp: Ramp) -> list[Sounding]:
    """Read a table of times and rates. It cannot say what measured them, so `array` must."""
    header = find_header(head(text), _NAMES)
    if not header or not header.found.keys() & {"emf_v_per_a", "dbz_dt_t_s"}:
        raise InputError(
            f"{path} holds no transient; give a TEM-FAST or USF file, or a table of time_s with "
            "dbz_dt_t_s or emf_v_per_a."
        )
    if array is None:
        raise InputError(
            f"{path} does not say what measured it; give --offset for a dipole, or --radius or "
            "--side for a loop (with --central for a receiver at its centre)."
        )
    key = "emf_v_per_a" if isinstance(array, Coincident) else "dbz_dt_t_s"
    table = parse_table(text, path, _NAMES, required=["time_s", key])
    table.require_numbers("time_s")
    units = _EMF_UNITS if isinstance(array, Coincident) else _RATE_UNITS
    value = table.numbers(key, units)
    error = np.zeros(len(table))
    if "error" in table:
        alike = 1.0 if table.unit("error") else units.get(table.unit(key), 1.0)
        error = table.numbers("error", units) * alike
    sounding = Sounding(path.stem, gates=len(table), warnings=table.warnings)
    try:
        gates = (table.numbers("time_s", TIME_UNITS), value, error)
        make_decay(sounding, array, gates, ramp.or_else(0.0, False))
    except InputError as fault:
        raise InputError(f"{path}: {fault}") from None
    return [sounding]


def distances_m(soundings: Sequence[Sounding]) -> Sequence[float | None]:
    """Return each sounding's distance along the best straight line, if all have a place."""
    places = np.array([s.position_m or (math.nan, math.nan) for s in soundings])
    # Places that differ by less than one unit are unset, or in degrees.
    if not (np.abs(places) < 1e8).all() or np.ptp(places, axis=0).max() < 1:
        return [None] * len(soundings)
    centred = places - places.mean(axis=0)
    direction = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    along = centred @ direction * np.sign(direction[np.argmax(np.abs(direction))])
    return list(np.round(along - along.min(), 2).tolist())


def array_name(array: Array) -> str:
    return {Dipole: "dipole", Central: "central", Coincident: "coincident"}[type(array)]


def summarise(name: str, soundings: Sequence[Sounding]) -> dict[str, Any]:
    """Return the facts that `geodaq inspect` shows."""
    times = sorted(sounding.time.isoformat() for sounding in soundings if sounding.time)
    decays = [decay for sounding in soundings for decay in sounding.decays]
    return {
        "format": name,
        "readings": sum(sounding.gates for sounding in soundings),
        "start": times[0] if times else None,
        "end": times[-1] if times else None,
        "kind": "transients",
        "soundings": len(soundings),
        "names": [sounding.name for sounding in soundings],
        "flagged": dict(Counter(flag for decay in decays for flag in decay.flags if flag)),
        "warnings": [
            f"{sounding.name}: {said}"
            for sounding in soundings
            for said in filter(None, [sounding.problem, *sounding.warnings])
        ],
    }
