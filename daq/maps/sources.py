"""Surveys and files, with their bases, as one set of readings on one datum and one map."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from pyproj import Proj

from config.errors import InputError
from config.settings import Settings
from daq.cli.inputs import (
    SURVEY_FORMAT,
    apply_base,
    is_survey_file,
    open_base,
    open_readings,
    read_options,
)
from daq.cli.progress import Progress
from daq.maps.record import Inputs
from daq.survey import Survey
from processing.formats.magfile import MagFile, ReadOptions
from processing.formats.times import day_start_s
from processing.magnetics.correction import joined
from processing.magnetics.frame import MapFrame
from processing.magnetics.mapping import robust
from processing.magnetics.mapping.pipeline import SurveyMap, make_map
from processing.magnetics.mapping.recipe import Recipe
from processing.magnetics.mapping.selection import on_map
from processing.magnetics.readings import MagReadings


@dataclass(frozen=True, kw_only=True)
class Part:
    """One input. Only a survey has `settings`."""

    path: Path
    format: str
    count: int
    is_base: bool
    warnings: list[str]
    settings: Settings | None


@dataclass(frozen=True, kw_only=True)
class Sources:
    """`readings` holds the `parts` end to end. `base` is that of the base files, if any."""

    parts: list[Part]
    readings: MagReadings
    base: MagReadings | None
    datum_nt: float | None
    #: What there is to say about the bases and the correction.
    notes: list[str]

    @property
    def title(self) -> str:
        names = [p.settings.survey.name if p.settings else p.path.stem for p in self.parts]
        first, *others = dict.fromkeys(name.encode(errors="replace").decode() for name in names)
        return f"{first} and {len(others)} more" if len(others) > 1 else ", ".join([first, *others])

    def mapped(self, recipe: Recipe, report: Progress, *, keep_steps: bool) -> SurveyMap:
        """Make the map. A survey knows its sensors' height, if the recipe does not."""
        rovers = [part.settings and part.settings.gradiometer for part in self.parts]
        heights = {rover and rover.height_m for rover in rovers}
        if recipe.sensor_height_m is None and len(heights) == 1:
            recipe = recipe.model_copy(update={"sensor_height_m": heights.pop()})
        numbers = np.arange(len(self.parts), dtype=np.int16)
        try:
            return make_map(
                self.readings,
                recipe,
                source=np.repeat(numbers, [part.count for part in self.parts]),
                keep_steps=keep_steps,
                progress=lambda share, label: report(0.3 + 0.4 * share, label),
            )
        except InputError as error:
            more = f" and {len(self.parts) - 1} more" if len(self.parts) > 1 else ""
            raise InputError(f"{self.parts[0].path}{more}: {error}") from error


def read_sources(inputs: Inputs, report: Progress) -> Sources:
    """Read and correct the inputs, and tell the user of every doubt about them."""
    _refuse_repeats(inputs.files)
    if inputs.crs is not None:
        MapFrame(inputs.crs)  # Refuse a bad one before the long reading.
    if not inputs.base and (inputs.datum_nt is not None or inputs.clock_offset is not None):
        raise InputError("--datum and --clock-offset apply to a base file; give it with --base.")
    options = read_options(inputs.date, inputs.date_order, inputs.lower_sensor, inputs.separation_m)
    files = []
    for number, path in enumerate(inputs.paths):
        report(0.3 * number / len(inputs.paths), f"reading {path.name}")
        opener = _open_rover if number < len(inputs.files) else open_base
        files.append(opener(path, options))
    rovers, bases = files[: len(inputs.files)], files[len(inputs.files) :]
    notes = [f"{base.path.name}: {warning}" for base in bases for warning in base.warnings]
    datum_nt: float | None
    if bases:
        done = apply_base(rovers, bases, datum_nt=inputs.datum_nt, clock_offset=inputs.clock_offset)
        rovers, base, datum_nt = list(done.rovers), done.base, done.datum_nt
        columns = [rover.readings for rover in rovers]
        notes += done.notes
    else:
        base = None
        columns, datum_nt = _on_one_datum(rovers, notes)
    parts = [_part(rover) for rover in rovers]
    readings = _on_one_map([on_map(part, inputs.crs) for part in columns], parts)
    if options.date and np.isnan(readings.time_s).all():
        # The IGRF needs no more than the day.
        readings = replace(readings, time_s=np.full(len(readings), day_start_s(options.date)))
    if inputs.crs:
        notes += _distortion(readings)
    for message in [f"{p.path.name}: {warning}" for p in parts for warning in p.warnings] + notes:
        report.say(message)
    return Sources(parts=parts, readings=readings, base=base, datum_nt=datum_nt, notes=notes)


def _open_rover(path: Path, options: ReadOptions) -> MagFile:
    """A survey of soundings alone has no map, but it has a report."""
    try:
        return open_readings(path, options)
    except InputError:
        if not is_survey_file(path):
            raise
    with Survey(path) as survey:
        return MagFile(path=path, format=SURVEY_FORMAT, readings=survey.mag())


def _distortion(readings: MagReadings) -> list[str]:
    """Web Mercator, or a distant zone, has metres in name only."""
    system = Proj(readings.crs)
    middle = system(robust.centre(readings.x_m), robust.centre(readings.y_m), inverse=True)
    stretch = abs(system.get_factors(*middle).parallel_scale - 1)
    if not 0.01 < stretch < np.inf:
        return []
    return [f"{readings.crs:.30} stretches distances and depths here by {stretch:.0%}; use UTM."]


def _refuse_repeats(paths: tuple[Path, ...]) -> None:
    seen = set()
    for path in paths:
        if path.resolve() in seen:
            raise InputError(f"{path} is given twice; give each file once.")
        seen.add(path.resolve())


def _part(file: MagFile) -> Part:
    settings = None
    if file.format == SURVEY_FORMAT:
        with Survey(file.path) as survey:
            settings = survey.settings
    return Part(
        path=file.path,
        format=file.format,
        count=len(file.readings),
        is_base=file.is_base,
        warnings=file.warnings,
        settings=settings,
    )


def _datum_nt(file: MagFile) -> float | None:
    if file.format == SURVEY_FORMAT:
        with Survey(file.path) as survey:
            return survey.datum_nt
    readings = file.readings
    datum_nt = robust.sample(readings.corrected_nt - readings.field_nt + readings.base_nt)
    return round(robust.centre(datum_nt), 2) if datum_nt.size else None


def _on_one_datum(files: list[MagFile], notes: list[str]) -> tuple[list[MagReadings], float | None]:
    """Each day that was corrected by itself has its own datum, which would show as a step."""
    datums = [_datum_nt(file) for file in files]
    first = next((datum for datum in datums if datum is not None), None)
    columns = []
    for file, datum in zip(files, datums, strict=True):
        readings = file.readings
        if first is not None and datum is not None and datum != first:
            readings = replace(readings, corrected_nt=readings.corrected_nt + (first - datum))
            notes.append(
                f"{file.path.name}: moved from its datum of {datum:.2f} to {first:.2f} nT."
            )
        columns.append(readings)
    return columns, first


def _on_one_map(columns: list[MagReadings], parts: list[Part]) -> MagReadings:
    placed = {
        bool(readings.crs): part.path
        for readings, part in zip(columns, parts, strict=True)
        if np.isfinite(readings.x_m).any()
    }
    if len(placed) > 1:
        raise InputError(
            f"{placed[False]} has plain x and y, and {placed[True]} is on a map; name the "
            "system of the plain ones with --crs, or map them apart."
        )
    return columns[0] if len(columns) == 1 else joined(columns)
