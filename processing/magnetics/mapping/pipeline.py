"""Readings to a map, through recorded steps. The readings themselves are never changed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from config.errors import InputError
from processing.magnetics import igrf
from processing.magnetics.crossings import usual_step_m
from processing.magnetics.frame import MapFrame
from processing.magnetics.grid import Grid
from processing.magnetics.gridding import grid_points
from processing.magnetics.mapping import levelling, robust, spikes, stripes, transforms, trend
from processing.magnetics.mapping.lag import remove_lag
from processing.magnetics.mapping.points import Outcome, Points
from processing.magnetics.mapping.recipe import Recipe
from processing.magnetics.mapping.robust import Ints
from processing.magnetics.mapping.selection import chosen_quantity, on_map, select
from processing.magnetics.mapping.track import Track, find_track
from processing.magnetics.readings import MagReadings
from processing.magnetics.spacing import line_spacing_m

_IGRF_FROM_M = 500.0
_NAMES = {"field": "Total field", "upper": "Upper sensor's field", "gradient": "Vertical gradient"}

Reporter = Callable[[float, str], None]


@dataclass(frozen=True, kw_only=True)
class StepRecord:
    """What a step did. `before` and `after` are kept only on request, for pictures."""

    name: str
    summary: str
    found: dict[str, float]
    before: Points | None = None
    after: Points | None = None


@dataclass(frozen=True, kw_only=True)
class SurveyMap:
    """`grid` is the finished map, and `cleaned` the same before any transform."""

    grid: Grid
    cleaned: Grid
    steps: tuple[StepRecord, ...]
    recipe: Recipe
    quantity: str
    readings: MagReadings
    #: The cleaned readings, and the same before the low-pass, which would blunt a target.
    points: Points
    unfiltered: Points
    track: Track


def make_map(
    readings: MagReadings,
    recipe: Recipe | None = None,
    *,
    source: Ints | None = None,
    keep_steps: bool = False,
    progress: Reporter | None = None,
) -> SurveyMap:
    """Clean and grid readings. Of several files, `source` numbers the one that each came from."""
    recipe = recipe or Recipe()
    if not len(readings):
        raise InputError("there are no magnetic readings to map; see geodaq inspect.")
    readings = on_map(readings)
    quantity = chosen_quantity(readings, recipe.quantity)
    source = np.zeros(len(readings), dtype=np.int64) if source is None else source
    run = _Run(select(readings, source, recipe, quantity), recipe, keep_steps, progress)
    spacing_m = recipe.spacing_m or line_spacing_m(run.points.x_m, run.points.y_m)
    step_m = usual_step_m(np.hypot(np.diff(run.points.x_m), np.diff(run.points.y_m)))
    if not (spacing_m > 1e-3 and step_m > 0):
        raise InputError(
            "the readings lie on one straight line or spot, and a map needs an area; "
            "to map a strip along the line, give its width with --spacing."
        )
    size_m = math.hypot(np.ptp(run.points.x_m), np.ptp(run.points.y_m))
    for option, length_m in (("--cell", recipe.cell_m), ("--spacing", recipe.spacing_m)):
        if (length_m or 0) > size_m:
            raise InputError(f"{option} is larger than the survey, {size_m:,.0f} m; give metres.")
    sparse = step_m > 0.6 * spacing_m
    run.step(
        "despike",
        0.05,
        lambda p: spikes.despike(p, threshold=recipe.spike_threshold, step_m=step_m, sparse=sparse),
    )
    run.step(
        "mask",
        0.1,
        lambda p: spikes.mask(p, areas=recipe.mask, above=recipe.mask_above, sparse=sparse),
    )
    if len(run.points) < 3:
        raise InputError("the mask leaves no readings; make it smaller.")
    track = find_track(run.points, spacing_m)
    if track.count < 2 and not recipe.spacing_m:
        # One winding walk has no line spacing; mapping its whole bends would invent ground.
        track = find_track(run.points, min(spacing_m, max(size_m / 25, 5 * step_m)))
    destripe = stripes.zero_medians if recipe.destripe == "median" else stripes.destripe
    run.step("lag", 0.15, lambda p: remove_lag(p, track, lag_m=recipe.lag_m))
    run.step("heading", 0.25, lambda p: stripes.remove_heading(p, track))
    run.step("level", 0.3, lambda p: levelling.level(p, track))
    run.step("destripe", 0.5, lambda p: destripe(p, track))
    run.step("regional", 0.6, lambda p: _regional(p, readings, recipe.regional))
    unfiltered = run.points
    run.step("lowpass", 0.65, lambda p: trend.low_pass(p, track, wavelength_m=recipe.lowpass_m))
    name = _NAMES[quantity]
    if quantity != "gradient" and "regional" not in recipe.skip:
        name += " anomaly"
    cleaned = run.grid(track, crs=readings.crs, name=name)
    return SurveyMap(
        grid=run.transform(cleaned, readings),
        cleaned=cleaned,
        steps=tuple(run.steps),
        recipe=recipe,
        quantity=quantity,
        readings=readings,
        points=run.points,
        unfiltered=unfiltered,
        track=track,
    )


class _Run:
    """The points as they stand, and the record so far."""

    def __init__(
        self, selected: Outcome, recipe: Recipe, keep_steps: bool, progress: Reporter | None
    ) -> None:
        self.points, self.recipe, self.keep_steps = selected.points, recipe, keep_steps
        self.progress = progress or (lambda share, label: None)
        after = self.points if keep_steps else None
        self.steps = [
            StepRecord(name="select", summary=selected.summary, found=selected.found, after=after)
        ]

    def note(self, name: str, summary: str, **found: float) -> None:
        self.steps.append(StepRecord(name=name, summary=summary, found=found))

    def step(self, name: str, share: float, work: Callable[[Points], Outcome]) -> None:
        self.progress(share, name)
        before = self.points
        outcome = Outcome(before, "turned off") if name in self.recipe.skip else work(before)
        self.points = outcome.points
        self.note(name, outcome.summary, **outcome.found)
        if self.keep_steps:
            self.steps[-1] = replace(self.steps[-1], before=before, after=self.points)

    def grid(self, track: Track, *, crs: str | None, name: str) -> Grid:
        recipe, points = self.recipe, self.points
        self.progress(0.7, "grid")
        grid = grid_points(
            points.x_m,
            points.y_m,
            points.value,
            cell_m=recipe.cell_m,
            spacing_m=track.spacing_m,
            blank_m=recipe.blank_m,
            crs=crs,
            name=name,
            unit=points.unit,
            progress=lambda share: self.progress(0.75 + 0.2 * share, "grid"),
        )
        rows, columns = grid.values.shape
        summary = (
            f"{columns:,} × {rows:,} cells of {grid.cell_m:g} m by minimum curvature, from "
            + (f"{track.count:,} lines" if track.count > 1 else "readings")
            + f" {float(f'{track.spacing_m:.2g}'):g} m apart"
        )
        if "mask" not in recipe.skip and recipe.mask:
            grid.values[spikes.in_areas(grid.x_m[None], grid.y_m[:, None], recipe.mask)] = np.nan
        if np.isnan(grid.values).all():
            raise InputError("the mask covers the whole map; make it smaller or the cell finer.")
        if "lowpass" not in recipe.skip and (recipe.lowpass_m or 0) > 2 * track.spacing_m:
            grid = transforms.low_pass_grid(grid, recipe.lowpass_m or 0)
            summary += ", and low-passed across them too"
        self.note("grid", summary, cell_m=grid.cell_m, spacing_m=track.spacing_m)
        return grid

    def transform(self, grid: Grid, readings: MagReadings) -> Grid:
        recipe = self.recipe
        self.progress(0.95, "transform")
        if recipe.reduce_to_pole:
            angles = field_direction_deg(readings, self.points, recipe)
            if angles is None:
                raise InputError(
                    "reduction to the pole needs the field's direction, and the readings have no "
                    "place and date to look it up by; give --inclination and --declination."
                )
            found = dict(zip(("inclination_deg", "declination_deg"), angles, strict=True))
            grid = transforms.reduce_to_pole(grid, **found)
            summary = "from an inclination of {:.1f}° and a declination of {:.1f}°".format(*angles)
            if abs(angles[0]) < transforms.LOWEST_INCLINATION_DEG:
                summary += "; damped, so near the equator: trust the analytic signal more"
            self.note("pole", summary, **found)
        if recipe.upward_m:
            grid = transforms.continue_upward(grid, recipe.upward_m)
            self.note("upward", f"continued {recipe.upward_m:g} m upward")
        if recipe.analytic_signal:
            grid = transforms.analytic_signal(grid)
            self.note("analytic", "the amplitude of the analytic signal taken")
        return grid


def _date_s(readings: MagReadings, points: Points) -> float | None:
    """Readings with a time of day and no date stand in January 1970."""
    time_s = robust.centre(readings.time_s[points.row])
    return time_s if abs(time_s) > 31 * 86_400 else None


def field_direction_deg(
    readings: MagReadings, points: Points, recipe: Recipe
) -> tuple[float, float] | None:
    """Return the inclination, and the declination from the map's y axis, if they can be had."""
    inclination, declination = recipe.inclination_deg, recipe.declination_deg
    time_s = _date_s(readings, points)
    if None in (inclination, declination) and readings.crs and time_s is not None:
        frame = MapFrame(readings.crs)
        latitude, longitude = frame.to_degrees(
            x_m=robust.centre(points.x_m), y_m=robust.centre(points.y_m)
        )
        field = igrf.main_field(latitude=latitude, longitude=longitude, time_s=time_s)
        turn = frame.convergence_deg(latitude=latitude, longitude=longitude)
        inclination = field.inclination_deg if inclination is None else inclination
        declination = field.declination_deg - turn if declination is None else declination
    return None if inclination is None or declination is None else (inclination, declination)


def _regional(points: Points, readings: MagReadings, kind: str) -> Outcome:
    time_s = _date_s(readings, points)
    if kind == "auto":
        wide = math.hypot(np.ptp(points.x_m), np.ptp(points.y_m)) > _IGRF_FROM_M
        # A table of anomalies has lost its main field already.
        known = readings.crs and time_s is not None and robust.centre(points.value) > 10_000
        kind = "level" if points.unit != "nT" else "igrf" if wide and known else "plane"
    if kind != "igrf":
        return trend.remove_surface(points, degree=("level", "plane", "quadratic").index(kind))
    if readings.crs is None or time_s is None or points.unit != "nT":
        raise InputError(
            "the IGRF can be removed only from a total field with a place and a date; "
            "give --crs or --date, or use --regional plane."
        )
    latitude, longitude = MapFrame(readings.crs).to_degrees(x_m=points.x_m, y_m=points.y_m)
    main_nt = igrf.total_field_nt(latitude=latitude, longitude=longitude, time_s=time_s)
    summary = f"the IGRF removed: {main_nt.min():,.1f} to {main_nt.max():,.1f} nT"
    return Outcome(points.less(main_nt), summary, {"igrf_nt": float(main_nt.mean())})
