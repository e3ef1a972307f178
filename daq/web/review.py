"""The slow looks at a survey, made on a thread: accuracy, gaps, and the body under a profile."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from importlib import import_module
from typing import Any

import numpy as np

from config.flags import BAD_VALUE, SET_ASIDE
from daq.pipeline.lines import line_number
from processing.magnetics.frame import MapFrame
from processing.magnetics.positions import LineGrid
from processing.magnetics.readings import Floats, MagReadings

MAX_GAPS = 300
#: A line with readings along this share of it has been walked, even if nobody pressed Start.
_WALKED_SHARE = 0.5
_MIN_READINGS = 4


def load_numerics() -> None:
    """Import what a review needs. Recording has begun long before."""
    import_module("processing.magnetics.crossings")
    import_module("processing.magnetics.spacing")


def review(
    mag: MagReadings, grid: LineGrid | None, lines: Sequence[dict[str, Any]]
) -> dict[str, Any]:
    """Return the accuracy, the line spacing and the gaps. `lines` are the line records' bodies."""
    from processing.magnetics.crossings import survey_accuracy, usual_step_m
    from processing.magnetics.spacing import line_spacing_m

    sound = ((mag.flags & (BAD_VALUE | SET_ASIDE)) == 0) & np.isfinite(mag.x_m + mag.y_m)
    x_m, y_m = mag.x_m[sound], mag.y_m[sound]
    if len(x_m) < _MIN_READINGS:
        return {}
    step_m = usual_step_m(np.hypot(np.diff(x_m), np.diff(y_m)))
    return {
        "accuracy": asdict(survey_accuracy(mag)),
        "spacing_m": grid.plan.spacing_m if grid else line_spacing_m(x_m, y_m),
        "step_m": step_m,
        "gaps": find_gaps(x_m, y_m, grid, lines, step_m) if grid else [],
    }


def find_gaps(
    x_m: Floats, y_m: Floats, grid: LineGrid, lines: Sequence[dict[str, Any]], step_m: float
) -> list[dict[str, float]]:
    """Return the stretches with no reading, on planned lines that were walked or passed over.

    A reading serves the nearest line. Distances are counted from the corner's side of the grid.
    """
    plan = grid.plan
    sin, cos = math.sin(grid.map_bearing_rad), math.cos(grid.map_bearing_rad)
    east_m, north_m = x_m - grid.corner_x_m, y_m - grid.corner_y_m
    number = np.rint(grid.side * (east_m * cos - north_m * sin) / plan.spacing_m) + 1
    along_m = east_m * sin + north_m * cos
    allowed_m = float(np.fmax(min(max(plan.spacing_m, 1.0), 2.0), 3 * step_m))
    inside = (number >= 1) & (number <= plan.lines) & (along_m >= 0) & (along_m <= plan.length_m)

    # Each line gets a stop at both its ends, so that an empty line is one long step.
    every = np.arange(1, plan.lines + 1)
    line = np.concatenate([number[inside].astype(np.int64), every, every])
    stop_m = np.concatenate([along_m[inside], 0.0 * every, 0.0 * every + plan.length_m])
    order = np.lexsort((stop_m, line))
    line, stop_m = line[order], stop_m[order]
    at = np.flatnonzero(np.diff(stop_m) > allowed_m)
    missing_m = np.bincount(line[at], stop_m[at + 1] - stop_m[at], minlength=plan.lines + 1)

    standing = [each for each in lines if not each["superseded"]]
    ended = {line_number(each["name"]) or 0 for each in standing if each["duration_s"] is not None}
    underway = {line_number(each["name"]) or 0 for each in standing if each["duration_s"] is None}
    underway |= {int(number[-1])} - ended
    covered = missing_m[1:] < (1 - _WALKED_SHARE) * plan.length_m
    walked = every[covered | np.isin(every, list(ended))]
    if not walked.size:
        return []
    due = (line[at] >= walked[0]) & (line[at] <= walked[-1])
    at = at[due & ~np.isin(line[at], list(underway))][-MAX_GAPS:]
    return [{"line": int(line[k]), "from_m": stop_m[k], "to_m": stop_m[k + 1]} for k in at]


def warm_up() -> None:
    """Load what a fit needs, while the crew is still drawing its line."""
    from processing.magnetics import averaging

    averaging.warm_up()


def body_under(
    mag: MagReadings, start_m: tuple[float, float], end_m: tuple[float, float], height_m: float
) -> dict[str, Any]:
    """Fit a body under a line on the map. Depths are counted from the ground."""
    from processing.magnetics.averaging import fit_line

    # A long day's other readings would only slow the fit.
    middle_m, reach_m = np.add(start_m, end_m) / 2, math.dist(start_m, end_m)
    mag = mag.take(np.hypot(mag.x_m - middle_m[0], mag.y_m - middle_m[1]) <= reach_m)
    if mag.crs:
        # The sheet keeps no degrees, and for the main field's direction one place will do.
        latitude, longitude = MapFrame(mag.crs).to_degrees(x_m=start_m[0], y_m=start_m[1])
        ones = np.ones(len(mag))
        mag = replace(mag, latitude=latitude * ones, longitude=longitude * ones)
    return fit_line(mag, start_m, end_m, height_m=height_m)
