"""Soundings, tables and 3-D results as sections of apparent conductivity, for `pulse edges`."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from config.errors import InputError, nearest_hint
from daq.cli.inputs import is_survey_file
from daq.cli.progress import Progress
from daq.cli.pulse import read_stations
from processing.em.decay import Decay
from processing.em.layers import check_range
from processing.em.pulse import Array, Central, Dipole, geometry
from processing.em.three_d.apparent import array_conductivity, fixed_loop_conductivity
from processing.em.three_d.edges import Section
from processing.em.three_d.measured import Curve, decay_conductivity, section_of
from processing.formats import temfast, usf
from processing.formats.model3d import PROFILES_NAME, RESULT_NAME
from processing.formats.text import head, read_text
from processing.formats.transient_profiles import read_transient_profiles
from processing.formats.transients import square_loop


@dataclass(frozen=True, kw_only=True)
class ArrayOptions:
    side_m: float | None
    loop_at_m: float | None
    offset_m: float | None
    spacing_m: float | None

    def __post_init__(self) -> None:
        if self.side_m is not None and self.offset_m is not None:
            raise InputError("--side and --offset describe two arrays; give one of them.")
        if self.loop_at_m is not None and self.side_m is None:
            raise InputError("--loop-at needs the loop's size; give it with --side.")
        check_range("loop's side", 1 if self.side_m is None else self.side_m, 0.5, 8000, "m")
        check_range("offset", 1 if self.offset_m is None else self.offset_m, 0.1, 1e4, "m")
        check_range("spacing", 1 if self.spacing_m is None else self.spacing_m, 0.01, 1e5, "m")
        check_range("loop's place", self.loop_at_m or 0, -1e8, 1e8, "m")

    def conductivity(self, curve: Curve) -> Curve:
        """Convert a station's ∂Bz/∂t."""
        distance_m, time_s, rate = curve
        if self.side_m and self.loop_at_m is not None:
            x_m = np.array([distance_m - self.loop_at_m])
            found = fixed_loop_conductivity(x_m, 0 * x_m, time_s, rate[None], side_m=self.side_m)
            return Curve(distance_m, time_s, found[0])
        array: Array = Dipole(self.offset_m or 1.0)
        if self.side_m:
            array = Central(square_loop(self.side_m))
        return Curve(distance_m, time_s, array_conductivity(array, time_s, rate))


def read_sections(
    path: Path, array: ArrayOptions, *, only: str | None, at_s: float | None, report: Progress
) -> dict[str, Section]:
    """Return each profile's section. One that cannot give edges is passed over with a word."""
    if _holds_soundings(path):
        profiles = _from_soundings(path, array, only, report)
    else:
        profiles = _from_table(path, array, only, report)
    sections, problems = {}, []
    for name, curves in profiles.items():
        try:
            sections[name] = section_of(curves, at_s=at_s)
        except InputError as error:
            problems.append(f"{path}{f', {name}' if name else ''}: {error}")
    if not sections:
        raise InputError(problems[0])
    for problem in problems:
        report.say(problem)
    return sections


def _chosen(path: Path, names: list[str], only: str | None) -> list[str]:
    if only is not None and only not in names:
        cure = nearest_hint(only, names) if any(names) else "leave --profile out."
        raise InputError(f"{path} has no profile '{only}'; {cure}")
    return names if only is None else [only]


def _holds_soundings(path: Path) -> bool:
    if not path.is_file():
        return False
    if is_survey_file(path):
        return True
    top = head(read_text(path))
    return temfast.recognise(top) or usf.recognise(top)


def _from_soundings(
    path: Path, array: ArrayOptions, only: str | None, report: Progress
) -> dict[str, list[Curve]]:
    """Return a profile for each line and array. Of a place's transients, the fullest counts."""
    if array.side_m:
        raise InputError(f"{path} describes its own loop; leave --side out.")
    stations = read_stations(path)
    profiles: dict[str, dict[float, Curve]] = {}
    for number, station in enumerate(stations):
        distance_m = station.distance_m if array.spacing_m is None else number * array.spacing_m
        if distance_m is None:
            raise InputError(f"{path} does not place its soundings; give their --spacing.")
        if station.problem:
            report.say(f"{path.name}: {station.problem}")
        for decay in station.data:
            assert isinstance(decay, Decay)
            size_m = geometry(decay.array).size_m
            if array.offset_m in (None, size_m):
                kind = "offset" if isinstance(decay.array, Dipole) else "loop radius"
                name = f"Line {station.line}, {kind}" if station.line else kind.capitalize()
                curves = profiles.setdefault(f"{name} {size_m:.4g} m", {})
                curve = decay_conductivity(decay, distance_m)
                curves[distance_m] = max(curve, curves.get(distance_m, curve), key=_known_gates)
    if not profiles:
        which = f" at an offset of {array.offset_m:g} m" if array.offset_m else ""
        raise InputError(f"{path} holds no usable transient{which}; see geodaq inspect.")
    of_line = [name for name in profiles if name.startswith(f"Line {only}, ")]
    names = of_line or _chosen(path, list(profiles), only)
    return {name: list(profiles[name].values()) for name in names}


def _known_gates(curve: Curve) -> int:
    return int(np.isfinite(curve.values).sum())


def _from_table(
    path: Path, array: ArrayOptions, only: str | None, report: Progress
) -> dict[str, list[Curve]]:
    if path.is_dir() or path.name == RESULT_NAME:
        path = (path if path.is_dir() else path.parent) / PROFILES_NAME
        if not path.is_file():
            raise InputError(f"there is no {path}; give the result of a model with a [[profile]].")
    if array.spacing_m:
        raise InputError(f"{path} gives its own distances; leave --spacing out.")
    rates = bool(array.side_m or array.offset_m)
    table = read_transient_profiles(path, rates=rates)
    for warning in table.warnings:
        report.say(f"{path.name}: {warning}")
    profiles = {name: table.profiles[name] for name in _chosen(path, list(table.profiles), only)}
    total, done = sum(map(len, profiles.values())), 0
    for curves in profiles.values() if rates else ():
        for row, curve in enumerate(curves):
            report((done := done + 1) / total, "Converting to apparent conductivity")
            curves[row] = array.conductivity(curve)
    return profiles
