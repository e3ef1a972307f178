"""The Universal Sounding Format for transients: `/KEY: value` headers, each above a table."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from config.errors import InputError
from processing.em.decay import Decay
from processing.em.layers import Floats
from processing.em.pulse import Array, Central, Coincident, Dipole
from processing.formats.cells import Rejected, describe_rejected
from processing.formats.text import quoted
from processing.formats.transients import (
    Ramp,
    Sounding,
    make_decay,
    row_numbers,
    square_loop,
    summarise,
)

_KEY = re.compile(r'[\s"]*/+\s*(\w+)\s*:?(.*)')
_SIGNS = re.compile(r'(?i)[\s"]*(//USF|//SOUNDINGS|/ARRAY\s*:|/LOOP_SIZE\s*:|/SWEEP_NUMBER\s*:)')
_UNITS = re.compile(r"([MUΜN]?)(V|T/S(?:EC)?)(?:/?(AMP|A))?/?(M2)?")
_PREFIXES = {"": 1.0, "M": 1e-3, "U": 1e-6, "Μ": 1e-6, "N": 1e-9}
_OF_ONE_SWEEP = ("SWEEP_IS_NOISE", "POINTS")
# A receiver within this share of the side is central; beyond the second, the loop is a dipole.
_CENTRAL, _FAR = 0.1, 3.0


@dataclass
class _Sweep:
    line: int
    keys: dict[str, str] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)
    rows: list[list[float]] = field(default_factory=list)
    rejected: list[Rejected] = field(default_factory=list)

    def numbers(self, key: str) -> list[float]:
        """Return a key's numbers; none if it is absent or holds the file's dummy value."""
        text = self.keys.get(key, "")
        if not text or text == self.keys.get("DUMMY"):
            return []
        # A lone comma separates a pair of numbers, or else marks one number's decimals.
        paired = key in ("LOOP_SIZE", "LOCATION", "COIL_LOCATION", "TX_RAMP")
        found = row_numbers(text if paired else text.replace(",", "."))
        if not np.isfinite(found).all():
            raise InputError(f"/{key} holds {quoted(text)}; write a number there.")
        return found

    def number(self, key: str, default: float) -> float:
        return (self.numbers(key) or [default])[0]

    def column(self, name: str, default: float = math.nan) -> Floats:
        if name not in self.names or not self.rows:
            return np.full(len(self.rows), default)
        values = np.array(self.rows)[:, self.names.index(name)]
        dummy = row_numbers(self.keys.get("DUMMY", ""))[0]
        return np.where(values == dummy, np.nan, values)


def recognise(first_lines: list[str]) -> bool:
    return any(map(_SIGNS.match, first_lines))


def describe(text: str, path: Path) -> dict[str, Any]:
    return summarise("usf", parse(text, path, Ramp()))


def parse(text: str, path: Path, ramp: Ramp) -> list[Sounding]:
    """Return every sounding, with like sweeps stacked. One that cannot be used says why."""
    groups: list[list[_Sweep]] = []
    for sweep in _sweeps(text):
        if groups and not _starts_sounding(sweep.keys, groups[-1][0].keys):
            first = groups[-1][0]
            shared = {key: value for key, value in first.keys.items() if key not in _OF_ONE_SWEEP}
            groups[-1].append(replace(sweep, keys=shared | sweep.keys))
        else:
            if groups and "DUMMY" in groups[0][0].keys:
                sweep.keys.setdefault("DUMMY", groups[0][0].keys["DUMMY"])
            groups.append([sweep])
    if not groups:
        raise InputError(f"{path} has no table of TIME and VOLTAGE; export it again.")
    return [_sounding(group, count, path, ramp) for count, group in enumerate(groups, 1)]


def _starts_sounding(keys: dict[str, str], before: dict[str, str]) -> bool:
    labels = [key for key in ("SOUNDING_NAME", "SOUNDING_NUMBER") if key in keys]
    if any(keys[key] != before.get(key) for key in labels):
        return True
    return ("SWEEPS" in keys or "ARRAY" in keys) and keys.get("SWEEP_NUMBER", "1") == "1"


def _sweeps(text: str) -> Iterator[_Sweep]:
    sweep = _Sweep(0)
    for number, line in enumerate(text.replace("\xa0", " ").split("\n"), 1):
        if keyed := _KEY.match(line):
            if sweep.rows:
                yield sweep
                sweep = _Sweep(0)
            sweep.keys[keyed[1].upper()] = keyed[2].strip(' \t;,"')
            sweep.line = sweep.line or number * (keyed[1].upper() != "END")
        elif "TIME" in (names := re.findall(r"[A-Z]\w+", line[:500].upper())):
            sweep.names = sweep.names if sweep.rows else names
        elif sweep.names and line.strip(' \t;,"') and line.lstrip()[0] not in "!%#":
            cells = row_numbers(line)
            if len(cells) == len(sweep.names) and math.isfinite(cells[sweep.names.index("TIME")]):
                sweep.rows.append(cells)
            else:
                reason = f"it is not a number under each of {len(sweep.names)} headings"
                sweep.rejected.append(Rejected(number, reason))
    if sweep.rows or sweep.rejected:
        yield sweep


def _sounding(sweeps: list[_Sweep], count: int, path: Path, ramp: Ramp) -> Sounding:
    keys, line = sweeps[0].keys, sweeps[0].line
    name = keys.get("SOUNDING_NAME") or keys.get("SOUNDING_NUMBER") or str(count)
    sounding = Sounding(name, gates=sum(len(sweep.rows) for sweep in sweeps), time=_time(keys))
    sounding.warnings = describe_rejected([row for sweep in sweeps for row in sweep.rejected])
    try:
        place = sweeps[0].numbers("LOCATION")
        sounding.position_m = (place[0], place[1]) if len(place) > 1 else None
        alike: dict[tuple[Any, ...], list[_Sweep]] = {}
        noise: dict[bytes, list[Floats]] = {}
        for sweep in sweeps:
            line, gates = sweep.line, sweep.column("TIME").tobytes()
            if (stated := sweep.number("POINTS", 0)) > len(sweep.rows) + len(sweep.rejected):
                cut = f"The sweep at line {line} has {len(sweep.rows)} of its {stated:g} gates."
                sounding.warnings.append(cut)
            if sweep.number("SWEEP_IS_NOISE", 0):
                noise.setdefault(gates, []).append(sweep.column("VOLTAGE"))
            elif sweep.rows:
                kind = (gates, sweep.keys.get("CHANNEL"), _array(sweep), _timing(sweep, ramp))
                alike.setdefault(kind, []).append(sweep)
        if not alike:
            raise InputError("The sounding has no sweep with the current on; export those too.")
        for (gates, _, array, timing), group in alike.items():
            line = group[0].line
            _stack(sounding, group, array, timing, noise.get(gates, []))
    except InputError as fault:
        sounding.problem = f"{path.name}, line {line}: {fault}"
    sounding.warnings = list(dict.fromkeys(sounding.warnings))
    return sounding


def _time(keys: dict[str, str]) -> datetime | None:
    try:
        day = datetime.strptime(keys.get("DATE", ""), "%Y%m%d")  # noqa: DTZ007 - it has no zone.
        hours = float(keys.get("DAYTIME", "0").replace(",", "."))
        return day + timedelta(seconds=round(3600 * hours))
    except (ValueError, OverflowError):
        return None


def _metre(sweep: _Sweep) -> float:
    return 0.3048 if sweep.keys.get("LENGTH_UNITS", "M").upper().startswith("F") else 1.0


def _loop_area_m2(sweep: _Sweep) -> float:
    sides = sweep.numbers("LOOP_SIZE")[:2]
    if not sides or min(sides) <= 0 or max(sides) > 2 * min(sides):
        raise InputError("/LOOP_SIZE must give the sides of a loop that is roughly square.")
    return sides[0] * sides[-1] * _metre(sweep) ** 2


def _array(sweep: _Sweep) -> Array:
    kind, metre = sweep.keys.get("ARRAY", "").upper(), _metre(sweep)
    if "VOLTAGE" not in sweep.names:
        raise InputError("The table has no VOLTAGE column; export the transient's voltages.")
    side_m = math.sqrt(_loop_area_m2(sweep))
    height_m, receiver_m = (metre * sweep.number(key, 0.0) for key in ("TX_HEIGHT", "RX_HEIGHT"))
    place = sweep.numbers("COIL_LOCATION")[:2] or sweep.numbers("RX_OFFSET")[:1]
    offset_m = metre * math.hypot(*place)
    if offset_m >= _FAR * side_m:
        return Dipole(offset_m, height_m, receiver_m)
    if offset_m > _CENTRAL * side_m:
        raise InputError(
            f"The receiver is {offset_m:g} m from the centre of a {side_m:g} m loop; only one at "
            f"the centre, or {_FAR:g} sides away or more, can be modelled."
        )
    loop = square_loop(side_m, sweep.number("LOOP_TURNS", 1), height_m)
    if sweep.keys.get("LOOP_SHAPE", "").upper() == "CIRCLE":
        loop = replace(loop, shape="circle")
    if "COINCIDENT" in kind or "SINGLE" in kind:
        return Coincident(loop)
    if place or "CENTRAL" in kind or "IN-LOOP" in kind or "FIXED" in kind:
        return Central(loop, receiver_m)
    raise InputError(f"/ARRAY is {quoted(kind)}; write CENTRAL LOOP TEM or COINCIDENT LOOP TEM.")


def _timing(sweep: _Sweep, ramp: Ramp) -> tuple[float, float]:
    """Times count from the ramp's end, unless a waveform shows the current on at time zero."""
    stated_s = sweep.number("RAMP_TIME", 0.0)
    waveform_s = sweep.numbers("TX_RAMP")[::2]
    ramp_s, end_s = ramp.or_else(stated_s, max(waveform_s, default=0.0) > 0.5 * stated_s > 0)
    return ramp_s, end_s - sweep.number("TIME_DELAY", 0.0)


def _scale(sweep: _Sweep, array: Array) -> float:
    """Return what turns the file's voltages into the array's rate."""
    stated = sweep.keys.get("VOLTAGE_UNITS", "")
    if not (unit := _UNITS.fullmatch(re.sub(r"[\s()*^.]", "", stated.upper().replace("²", "2")))):
        raise InputError(f"/VOLTAGE_UNITS is {quoted(stated)}; write V/AMP or V/AM2.")
    loop_m2 = _loop_area_m2(sweep) * sweep.number("LOOP_TURNS", 1)
    per_area = bool(unit[4]) or unit[2] != "V"
    divisors = {"CURRENT": 1.0 if unit[3] else sweep.number("CURRENT", 0.0)}
    if isinstance(array, Coincident):
        divisors["LOOP_SIZE"] = 1 / loop_m2 if per_area else 1.0
    else:
        divisors["COIL_SIZE"] = 1.0 if per_area else sweep.number("COIL_SIZE", 0.0)
        divisors["LOOP_TURNS"] = loop_m2 if isinstance(array, Dipole) else 1.0
    for key, divisor in divisors.items():
        if not divisor > 1e-12:
            raise InputError(f"Voltages in {quoted(stated)} need a positive /{key}; write it in.")
    return _PREFIXES[unit[1]] * sweep.number("FIELD_SHIFT_FACTOR", 1) / math.prod(divisors.values())


def _stated_error(sweep: _Sweep) -> Floats:
    """ERROR_BAR is in per cent. ST_DEV is the scatter of the stacked pulses, not of their mean."""
    if "ERROR_BAR" in sweep.names:
        return np.abs(sweep.column("ERROR_BAR") * sweep.column("VOLTAGE")) / 100
    return sweep.column("ST_DEV", 0.0) / math.sqrt(max(sweep.number("STACK_SIZE", 1), 1))


def _stack(
    sounding: Sounding,
    sweeps: list[_Sweep],
    array: Array,
    timing: tuple[float, float],
    noise: list[Floats],
) -> None:
    scales = np.array([[_scale(sweep, array)] for sweep in sweeps])
    values = np.clip(scales * [sweep.column("VOLTAGE") for sweep in sweeps], -1e30, 1e30)
    stated = np.clip(np.nan_to_num(scales * [_stated_error(s) for s in sweeps]), -1e30, 1e30)
    present = np.isfinite(values)
    good = present & [s.column("QUALITY", 1) * s.column("MASK", 1) != 0 for s in sweeps]
    # A gate that no sweep vouches for still keeps its value.
    used = np.where(good.any(axis=0), good, present)
    count = np.maximum(used.sum(axis=0), 1)
    mean = np.where(used, values, 0.0).sum(axis=0) / count
    variance = np.sum(stated**2 * used, axis=0) / count
    scatter = np.sum(np.where(used, values - mean, 0.0) ** 2, axis=0) / np.maximum(count - 1, 1)
    if noise:
        level = np.clip(np.nan_to_num(noise) * scales.mean(), -1e30, 1e30)
        variance = np.where(variance > 0, variance, np.mean(level**2, axis=0))
    error = np.sqrt(np.maximum(variance, scatter) / count)
    make_decay(
        sounding,
        array,
        (sweeps[0].column("TIME"), mean, error),
        timing,
        rejected=(~good.any(axis=0)).tolist(),
        gain_error=sweeps[0].number("GAIN_ERROR", 0.0),
    )


def usf_text(decays: Sequence[Decay]) -> str:
    """Write each transient as a sounding of one sweep. A flagged gate has MASK 0."""
    lines = ["//USF: Universal Sounding Format", f"//SOUNDINGS: {len(decays)}", "//DUMMY: 99999"]
    lines.append("//END")
    for count, decay in enumerate(decays, 1):
        keys, scale = _array_keys(decay.array)
        name = " ".join(re.sub(r'["\x00-\x1f\x7f]', " ", decay.name).split()) or count
        keys |= {"SOUNDING_NUMBER": count, "SOUNDING_NAME": f'"{name}"', "LENGTH_UNITS": "M"}
        keys |= {"SWEEPS": 1, "SWEEP_NUMBER": 1, "POINTS": len(decay.time_s), "CURRENT": 1}
        keys |= {"RAMP_TIME": f"{decay.ramp_s:.6E}", "TIME_DELAY": f"{0 - decay.ramp_end_s:.6E}"}
        keys |= {"GAIN_ERROR": f"{decay.gain_error:.4g}"} if decay.gain_error else {}
        lines += ["", *(f"/{key}: {value}" for key, value in keys.items()), "/END"]
        lines.append("INDEX, TIME, VOLTAGE, ERROR_BAR, MASK")
        gates = zip(decay.time_s, decay.value, decay.error, decay.flags, strict=True)
        for index, (time_s, value, error, flag) in enumerate(gates, 1):
            voltage = f"{value * scale:.7E}" if math.isfinite(value) else "99999"
            percent = np.nan_to_num(100 * error / abs(value)) if value else 0.0
            lines.append(f"{index}, {time_s:.7E}, {voltage}, {percent:.4E}, {int(not flag)}")
        lines.append("/END")
    return "\n".join(lines) + "\n"


def _array_keys(array: Array) -> tuple[dict[str, object], float]:
    """Return the keys that describe an array, and what its values must be multiplied by."""
    keys: dict[str, object] = {"ARRAY": "FIXED LOOP TEM", "VOLTAGE_UNITS": "V/AM2"}
    if isinstance(array, Dipole):
        side_m = 1.0 if array.offset_m >= 10 else 0.001
        height_m, scale = array.source_height_m, side_m**2
        keys["COIL_LOCATION"] = f"{array.offset_m:.4f}, 0.0"
    else:
        side_m, height_m, scale = array.loop.radius_m * math.sqrt(math.pi), array.loop.height_m, 1.0
        keys |= {"ARRAY": "CENTRAL LOOP TEM", "LOOP_TURNS": array.loop.turns}
        keys |= {"LOOP_SHAPE": "CIRCLE"} if array.loop.shape == "circle" else {}
    keys |= {"LOOP_SIZE": f"{side_m:.6f}, {side_m:.6f}", "TX_HEIGHT": f"{height_m:.3f}"}
    if isinstance(array, Coincident):
        return keys | {"ARRAY": "COINCIDENT LOOP TEM", "VOLTAGE_UNITS": "V/AMP"}, scale
    return keys | {"RX_HEIGHT": f"{array.receiver_height_m:.3f}"}, scale
