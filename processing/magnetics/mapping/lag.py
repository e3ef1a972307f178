"""Lag, or stagger: readings that are logged ahead of, or behind, the place where they were made."""

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import zoom

from processing.magnetics.mapping import robust
from processing.magnetics.mapping.points import Outcome, Points
from processing.magnetics.mapping.track import Ladder, Track, headings, path_m
from processing.magnetics.readings import Floats

_LONGEST_LAG_M = 2.5
_MAX_SHIFT_STATIONS = 60
_MAX_ROWS = 100_000
_LEAST_CORRELATION = 0.15
_RESAMPLES = 60


def remove_lag(points: Points, track: Track, *, lag_m: float | None) -> Outcome:
    """Move each reading back along the walk by the lag, which is estimated unless given."""
    how = "as given"
    found: dict[str, float] = {}
    if lag_m is None:
        estimate = _estimate(Ladder(points, track), track)
        if isinstance(estimate, str):
            return Outcome(points, estimate)
        lag_m, error_m = estimate
        found["error_m"] = error_m
        how = f"± {max(error_m, 0.01):.2f} m"
        if abs(lag_m) < max(3 * error_m, 0.005):
            return Outcome(points, f"none that is significant ({lag_m:+.2f} {how})")
    if not track.count:
        return Outcome(points, "the readings form no lines to move them along")
    walked, _ = path_m(points, step_m=track.step_m, spacing_m=track.spacing_m)
    reach_m = max(min(track.spacing_m, 5.0), 2.5 * track.step_m)
    angle = headings(points, walked, track.line, reach_m)
    shift = np.where(track.course[track.line] >= 0, lag_m, 0.0)
    moved = replace(
        points, x_m=points.x_m - shift * np.cos(angle), y_m=points.y_m - shift * np.sin(angle)
    )
    way = "back" if lag_m >= 0 else "forward"
    summary = f"readings moved {abs(lag_m):.2f} m {way} along the walk ({how})"
    return Outcome(moved, summary, {"lag_m": lag_m} | found)


def _estimate(ladder: Ladder, track: Track) -> tuple[float, float] | str:
    """Slide each line against its two neighbours, which were walked the other way.

    Using both cancels the shift that a feature makes by crossing the lines at a slant.
    """
    sense = np.r_[1 - track.course, 0][ladder.line]
    slope = np.roll(ladder.value, -1) - np.roll(ladder.value, 1)
    slope[np.roll(ladder.line, -1) != np.roll(ladder.line, 1)] = np.nan
    # Weak features count nearly as much as strong ones, so one piece of iron cannot decide.
    slope = np.arcsinh(slope / (2 * robust.size(slope) or 1.0))
    expected = ladder.between(slope)
    opposed = (sense[ladder.left] == -sense) & (sense[ladder.right] == -sense)
    rows = np.flatnonzero(opposed & np.isfinite(expected + slope))
    rows = rows[ladder.line[rows] // 2 % (len(rows) // _MAX_ROWS + 1) == 0]
    lines, line = np.unique(ladder.line[rows], return_inverse=True)
    if len(lines) < 2:
        return "cannot be measured: it needs neighbouring lines walked in opposite directions"
    reach = min(max(math.ceil(2 * _LONGEST_LAG_M / ladder.station_m), 4), _MAX_SHIFT_STATIONS)
    shifts = np.arange(-reach, reach + 1)
    known = np.nan_to_num(slope)
    expected, sense, own = expected[rows], sense[rows], ladder.line[rows]
    agreement = np.empty((len(lines), len(shifts)))
    for column, shift in enumerate(shifts):
        moved = np.clip(rows + sense * shift, 0, len(known) - 1)
        product = known[moved] * expected * (ladder.line[moved] == own)
        agreement[:, column] = np.bincount(line, product)
    perfect = math.sqrt(float(known[rows] @ known[rows]) * float(expected @ expected))
    if not agreement.sum(axis=0).max() > max(_LEAST_CORRELATION, 5 / len(rows) ** 0.5) * perfect:
        return "cannot be measured: neighbouring lines share too little detail"
    # Lines walked both ways err in opposite senses, so they are resampled as whole pairs.
    pairs = np.add.reduceat(agreement, np.arange(0, len(lines), 2 if len(lines) >= 8 else 1))
    draws = np.random.default_rng(0).multinomial(
        len(pairs), np.full(len(pairs), 1 / len(pairs)), _RESAMPLES
    )
    peaks = _peaks(shifts, np.vstack([pairs.sum(axis=0), draws @ pairs])) * ladder.station_m / 2
    return float(peaks[0]), float(np.std(peaks[1:]))


def _peaks(shifts: robust.Ints, curves: Floats) -> Floats:
    fine = np.linspace(shifts[0], shifts[-1], 50 * (len(shifts) - 1) + 1)
    splines = (zoom(curve, len(fine) / len(shifts), mode="nearest") for curve in curves)
    peaks: Floats = fine[[np.argmax(spline) for spline in splines]]
    return peaks
