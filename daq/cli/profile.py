"""`geodaq interpret profile`."""

import math
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from config.errors import InputError
from daq.cli import inputs
from daq.cli.interpreting import (
    HeightOption,
    InclinationOption,
    JsonOption,
    check_picture,
    option,
    read_map,
)

if TYPE_CHECKING:
    from daq.cli.progress import Progress


class Quantity(StrEnum):
    DT = "dt_nt"
    ZA = "za_nt"
    HA = "ha_nt"
    DG = "dg_mgal"
    VXZ = "vxz_e"
    VZZZ = "vzzz_e_km"


class Criterion(StrEnum):
    RMS = "rms"
    POINTS = "points"


class Background(StrEnum):
    AVERAGE = "average"
    SPLINE = "spline"


_MEASURES = {
    "centre_m": ("Centre", "m"),
    "width_m": ("Width", "m"),
    "top_m": ("Top", "m"),
    "bottom_m": ("Bottom", "m"),
    "magnetisation_a_m": ("Magnetisation", "A/m"),
    "magnetisation_dip_deg": ("Its dip", "°"),
    "moment_a_m": ("Moment per metre", "A·m"),
    "density_kg_m3": ("Excess density", "kg/m³"),
    "mass_kg_m": ("Mass per metre", "kg/m"),
}


def profile(
    file: Annotated[
        Path, typer.Argument(metavar="INPUT", help="A table of x_m and dt_nt, a survey, or a dump.")
    ],
    inclination_deg: InclinationOption = None,
    azimuth_deg: Annotated[
        float | None, option("--azimuth", "DEG", "The profile's bearing from magnetic north.")
    ] = None,
    latitude: Annotated[
        float | None, option("--latitude", "DEG", "Gives a rough inclination, if none is known.")
    ] = None,
    radius_m: Annotated[
        float | None, option("--radius", "M", "Of the moving average; chosen unless given.")
    ] = None,
    line: Annotated[str | None, option("--line", "NAME", "One of a survey's lines.")] = None,
    start: Annotated[str | None, option("--from", "X,Y", "One end of a line on the map.")] = None,
    end: Annotated[str | None, option("--to", "X,Y", "Its other end.")] = None,
    field: Annotated[Quantity | None, option("--field", None, "The table's column to fit.")] = None,
    height_m: HeightOption = None,
    criterion: Annotated[
        Criterion, option("--criterion", None, "Compare whole curves, or characteristic points.")
    ] = Criterion.RMS,
    background: Annotated[
        Background, option("--background", None, "How the regional field is taken out.")
    ] = Background.AVERAGE,
    degree: Annotated[
        int | None, option("--degree", "N", "Of the background that averaging leaves; 1 for none.")
    ] = None,
    base: inputs.BaseOption = None,
    date: inputs.DateOption = None,
    out: Annotated[
        Path | None, typer.Option("-o", "--out", metavar="FILE.png", help="Draw the fit.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Fit a long body of rectangular section to a profile's strongest anomaly, with 90 % intervals.

    Of a survey it takes --line, or --from and --to, or else the line with the strongest anomaly.
    """
    from daq.cli.progress import progress
    from processing.formats.output import json_text, write_output

    if out:
        check_picture(out, [file, *(base or ())])
    if (start is None) != (end is None) or (start is not None and line is not None):
        raise InputError("give both --from and --to, or else --line.")
    ends = None if start is None or end is None else (_place("--from", start), _place("--to", end))
    options: dict[str, Any] = {
        "inclination_deg": _inclination(inclination_deg, latitude),
        "azimuth_deg": azimuth_deg,
        "radius_m": radius_m,
        "height_m": height_m,
        "criterion": criterion.value,
        "background": background.value,
        "degree": degree,
    }
    with progress("Reading") as report:
        options["progress"] = lambda share: report(0.3 + 0.6 * share, "Fitting")
        on_map = ends or line is not None or base or inputs.is_survey_file(file)
        fit = None if on_map else _fit_table(file, field, options, report)
        if fit is None:
            if field not in (None, Quantity.DT):
                raise InputError(f"{file} is a map of the total field; leave --field out.")
            fit = _fit_map(file, base, date, line, ends, options, report)
        if out:
            from processing.figures import png_bytes
            from processing.magnetics.averaging.pictures import profile_figure

            title = f"{file.name}, line {fit['line']}" if fit.get("line") else file.name
            write_output(out, png_bytes(profile_figure(fit, title)), inputs=[file])
    print(json_text(fit) if as_json else "\n".join(_lines(fit)))
    for warning in fit["warnings"]:
        inputs.to_stderr(warning)


def _inclination(given_deg: float | None, latitude: float | None) -> float | None:
    if latitude is None:
        return given_deg
    if given_deg is not None or not -90 <= latitude <= 90:
        raise InputError("give either --inclination, or a --latitude of -90 to 90.")
    return math.degrees(math.atan(2 * math.tan(math.radians(latitude))))


def _place(name: str, text: str) -> tuple[float, float]:
    try:
        x_m, y_m = map(float, text.split(","))
    except ValueError:
        x_m = y_m = math.nan
    if not abs(x_m) + abs(y_m) < 1e9:
        raise InputError(f"{name} cannot be {text[:40]!r}; give X,Y in the map's metres.")
    return x_m, y_m


def _fit_table(
    file: Path, field: Quantity | None, options: dict[str, Any], report: "Progress"
) -> dict[str, Any] | None:
    from processing.formats.profiles import read_profile
    from processing.magnetics.averaging import fit_profile

    if not (table := read_profile(file, field.value if field else None)):
        return None
    for warning in table.warnings:
        report.say(f"{file.name}: {warning}")
    options = options | {"field": table.field, "height_m": options["height_m"] or 0.0}
    try:
        return fit_profile(table.x_m, table.values, **options)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _fit_map(
    file: Path,
    base: list[Path] | None,
    date: str | None,
    line: str | None,
    ends: tuple[tuple[float, float], tuple[float, float]] | None,
    options: dict[str, Any],
    report: "Progress",
) -> dict[str, Any]:
    from processing.magnetics.averaging.line import fit_line, fit_walked_line

    readings, height_m = read_map([file], base, date, options["height_m"], report)
    options = options | {"height_m": height_m}
    try:
        if ends:
            return fit_line(readings, *ends, **options)
        return fit_walked_line(readings, line, **options)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _lines(fit: dict[str, Any]) -> list[str]:
    def number(value: float | None, key: str) -> str:
        if value is None:
            return "no bound"
        return f"{value:,.2f}" if key == "centre_m" else f"{float(f'{value:.3g}'):,.9g}"

    lines = [f"{'':18}{'Fit':>12}{'':7}90 % interval"]
    for key, (name, unit) in _MEASURES.items():
        if fit.get(key) is not None:
            low, high = (number(bound, key) for bound in fit["intervals"][key])
            lines.append(f"{name:18}{number(fit[key], key):>12} {unit:6}{low} to {high}")
    if "start_m" in fit:
        start, end = ("{:.1f},{:.1f}".format(*fit[key]) for key in ("start_m", "end_m"))
        which = f"Line {fit['line']}, from" if fit.get("line") else "From"
        lines.append(f"{which} {start} to {end}; the body is at {fit['x_m']:.1f},{fit['y_m']:.1f}")
    unit = fit["unit"]
    misfit = f"Misfit {fit['rms']:.2g} {unit}, noise {fit['noise']:.2g} {unit}"
    return [*lines, f"{misfit}, radius {fit['radius_m']:g} m"]
