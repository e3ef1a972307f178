"""Impedance sweeps: tables of Rs and Ls, R and X, or |Z| and phase, and one-port Touchstone."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from config.errors import InputError
from processing.em.layers import Complexes, Floats
from processing.em.loop import FREQUENCY_RANGE_HZ, Loop
from processing.em.sweep import Sweep
from processing.formats.cells import Rejected, describe_rejected
from processing.formats.output import cell_text
from processing.formats.table import Names, Table, find_header, parse_table, words
from processing.formats.text import head, quoted, read_text
from processing.formats.transients import MAX_FILE_BYTES, TIME_UNITS, row_numbers

#: Of a good bench bridge, and of a hobby network analyser; in % of |Z|.
BRIDGE_PERCENT, ANALYSER_PERCENT = 0.05, 1.0

_NAMES: Names = {
    "frequency_hz": ("frequency", "freq", "f", "frequenz", "frequence", "частота"),
    "rs_ohm": ("rs", "r", "resistance", "series resistance", "esr", "re z", "real", "re", "z re"),
    "ls_h": ("ls", "l", "inductance", "series inductance"),
    "x_ohm": ("x", "xs", "reactance", "im z", "imag", "imaginary", "im", "z im"),
    "z_ohm": ("z", "abs z", "z abs", "impedance", "magnitude", "mag", "z mag", "modulus"),
    "phase": (re.compile(r"(?:z )?(?:phase|theta|phi|angle|θ|φ)(?: z)?(?: deg\w*| rad\w*)?"),),
    "error_ohm": ("error", "r error", "sigma"),
    "x_error_ohm": ("x error",),
    "time_s": ("time", "t", "elapsed"),
    "station": ("sounding", "site"),
    "distance_m": ("distance",),
}
_PAIRS = (("rs_ohm", "ls_h"), ("rs_ohm", "x_ohm"), ("z_ohm", "phase"))
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_OHMS = {"ohm": 1.0, "ohms": 1.0, "mohm": 1e-3, "kohm": 1e3}
_HENRIES = {"h": 1.0, "mh": 1e-3, "uh": 1e-6, "nh": 1e-9}
_OPTION_LINE = re.compile(r"(?i)\s*#(?:\s+(?:[kmg]?hz|[szy]|ma|db|ri|r\s+[\d.e+]+)){2,}\s*(?:!.*)?")


@dataclass(frozen=True)
class Readings:
    """One station's rows of a file. What loop gave them, the file does not say."""

    name: str
    frequency_hz: Floats
    z_ohm: Complexes
    usual_percent: float = BRIDGE_PERCENT
    errors_ohm: tuple[Floats, Floats] | None = None
    time_s: Floats | None = None
    distance_m: float | None = None

    def sweep(self, loop: Loop, accuracy_percent: float | None = None) -> Sweep:
        """Without times, the order of reading stands in for them, so that warming is fitted."""
        error_ohm = np.abs(self.z_ohm) * (accuracy_percent or self.usual_percent) / 100
        errors = self.errors_ohm if self.errors_ohm and not accuracy_percent else (error_ohm, None)
        distinct, rank = np.unique(self.frequency_hz, return_inverse=True)
        order = rank if len(distinct) == len(rank) else np.arange(len(rank))
        time_s = order.astype(np.float64) if self.time_s is None else self.time_s
        return Sweep(loop, self.frequency_hz, self.z_ohm, errors[0], time_s, errors[1])


def _is_touchstone(first_lines: list[str]) -> bool:
    return any(_OPTION_LINE.fullmatch(line[:200]) for line in first_lines)


def recognise(first_lines: list[str]) -> bool:
    if _is_touchstone(first_lines):
        return True
    if not re.search(r"(?i)fr[eé]q|hz|\bf\b|частота", "\n".join(first_lines[:40])):
        return False
    found = header.found if (header := find_header(first_lines, _NAMES)) else {}
    return "frequency_hz" in found and any(a in found and b in found for a, b in _PAIRS)


def describe(text: str, path: Path) -> dict[str, Any]:
    stations, warnings = _parse(text, path)
    frequency_hz = np.concatenate([station.frequency_hz for station in stations])
    if frequency_hz.max() < 3 * frequency_hz.min():
        warnings.append(
            "The band is too narrow for a sounding, which needs 20 Hz to 100 kHz or so."
        )
    return {
        "format": "touchstone" if _is_touchstone(head(text)) else "sweep",
        "readings": len(frequency_hz),
        "start": None,
        "end": None,
        "kind": "sweeps",
        "soundings": len(stations),
        "lowest_hz": float(frequency_hz.min()),
        "highest_hz": float(frequency_hz.max()),
        "warnings": warnings,
    }


def read_sweeps(path: Path) -> tuple[list[Readings], list[str]]:
    """Return each station's readings, and warnings. Without a `station` column there is one."""
    return _parse(read_text(path, max_bytes=MAX_FILE_BYTES), path)


def _parse(text: str, path: Path) -> tuple[list[Readings], list[str]]:
    if _is_touchstone(head(text)):
        return _parse_touchstone(text, path)
    table = parse_table(text, path, _NAMES, required=["frequency_hz"])
    pair = next((pair for pair in _PAIRS if pair[0] in table and pair[1] in table), None)
    if pair is None:
        raise InputError(
            f"{path}, line {table.header.row + 1}: {quoted(', '.join(table.header.headings), 90)} "
            "has no impedance; give what the bridge read as rs_ohm and ls_h, r_ohm and x_ohm, or "
            "z_ohm and phase_deg."
        )
    errors = [key for key in ("error_ohm", "x_error_ohm") if key in table and "error_ohm" in table]
    table.require_numbers("frequency_hz", *pair, *errors)
    low_hz, high_hz = FREQUENCY_RANGE_HZ
    frequency_hz = table.numbers("frequency_hz", _HERTZ)
    table.reject(
        (frequency_hz < low_hz) | (frequency_hz > high_hz), "frequency_hz", "is no frequency"
    )
    for key in errors:
        table.reject(table.numbers(key) <= 0, key, "is not above zero")
    table.require_rows()
    size_ohm = np.abs(_impedance(table, pair))
    table.reject((size_ohm < 1e-9) | (size_ohm > 1e12), pair[0], "is an overload or no reading")
    table.require_rows()
    return _stations(table, _impedance(table, pair), errors), table.warnings


def _impedance(table: Table, pair: tuple[str, str]) -> Complexes:
    first = table.numbers(pair[0], _OHMS)
    if pair[1] == "x_ohm":
        return np.asarray(first + 1j * table.numbers("x_ohm", _OHMS))
    if pair[1] == "ls_h":
        omega = 2 * math.pi * table.numbers("frequency_hz", _HERTZ)
        return np.asarray(first + 1j * omega * table.numbers("ls_h", _HENRIES))
    phase, heading = (
        table.numbers("phase"),
        f"{words(table.heading('phase'))} {table.unit('phase')}",
    )
    # A loop's phase comes near 90°, so bare numbers that stay under π are radians.
    degrees = "deg" in heading or ("rad" not in heading and np.abs(phase).max() > math.pi)
    return np.asarray(first * np.exp(1j * (np.radians(phase) if degrees else phase)))


def _stations(table: Table, z_ohm: Complexes, error_keys: list[str]) -> list[Readings]:
    def optional(key: str, units: dict[str, float]) -> Floats:
        return table.numbers(key, units) if key in table else np.full(len(table), np.nan)

    frequency_hz = table.numbers("frequency_hz", _HERTZ)
    time_s = optional("time_s", TIME_UNITS | {"min": 60.0, "h": 3600.0, "utc": 1.0})
    distance_m = optional("distance_m", {"m": 1.0, "km": 1e3, "ft": 0.3048})
    errors = [table.numbers(key, _OHMS) for key in error_keys]
    names = table.columns["station"].tolist() if "station" in table else [""] * len(table)
    rows: dict[str, list[int]] = {}
    name = ""
    for row, cell in enumerate(names):
        name = cell_text(cell) or name  # People name a station on its first row only.
        rows.setdefault(name, []).append(row)
    return [
        Readings(
            name or table.path.stem,
            frequency_hz[at],
            z_ohm[at],
            errors_ohm=(errors[0][at], errors[-1][at]) if errors else None,
            time_s=time_s[at] if np.isfinite(time_s[at]).all() else None,
            distance_m=float(distance_m[at[0]]) if abs(distance_m[at[0]]) < 1e8 else None,
        )
        for name, at in rows.items()
    ]


def _parse_touchstone(text: str, path: Path) -> tuple[list[Readings], list[str]]:
    options: list[str] = []
    rows, rejected = [], []
    for number, whole in enumerate(text.split("\n"), 1):
        line = whole.partition("!")[0].strip()
        if _OPTION_LINE.fullmatch(line[:200]):
            options = options or line.lower().split()
        elif options and line and line[0] not in "#[":
            cells = row_numbers(line)
            if len(cells) in (3, 9) and np.isfinite(cells).all() and cells[0] > 0:
                rows.append(cells[:3])  # Of two ports, the first is the loop's.
            else:
                rejected.append(Rejected(number, "it is not a frequency and a pair of numbers"))
    if not rows:
        raise InputError(f"{path} has no row of a frequency and S11; export one port again.")
    frequency, first, second = np.array(rows).T
    first = 10 ** (np.clip(first, -300, 300) / 20) if "db" in options else first
    value = first + 1j * second if "ri" in options else first * np.exp(1j * np.radians(second))
    reference_ohm = row_numbers(options[options.index("r") + 1])[0] if "r" in options else 50.0
    above, below = (
        (value, 1.0)
        if "z" in options
        else (1.0, value)
        if "y" in options
        else (1 + value, 1 - value)
    )
    below = np.where(np.abs(below) < 1e-10, 1e-10, below)
    z_ohm = np.asarray(reference_ohm * above / below, np.complex128)
    frequency *= next((_HERTZ[word] for word in options if word in _HERTZ), 1e9)
    return [Readings(path.stem, frequency, z_ohm, ANALYSER_PERCENT)], describe_rejected(rejected)
