"""Where the crew measured the same ground twice, how far the two readings differ.

Readings are taken in the order walked. A crossing is where two stretches of track cut each other,
and both values are interpolated there. A repeat is a reading that lies on an earlier stretch that
runs the same way, or the opposite way, or a station that was occupied again.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from config.flags import BAD_VALUE, SET_ASIDE, Flag
from processing.magnetics.readings import Floats, MagReadings
from processing.magnetics.spacing import line_spacing_m, standing

Rows = NDArray[np.int64]

# Tracks that meet at less than this are a repeat, since where they cut is ill-defined.
_MIN_CROSSING_SINE = math.sin(math.radians(25))
# A step this many times the usual one is a jump, not a stretch of track.
_JUMP_STEPS = 5.0
# Two visits are at least this far apart along the track, so a turn or a pause is not a crossing.
_APART_STEPS = 20.0
_NEIGHBOURS = 8
_CHUNK = 100_000


@dataclass(frozen=True, kw_only=True)
class Pairs:
    """Places visited twice. `first` and `second` are row numbers, fractional between readings."""

    first: Floats
    second: Floats
    x_m: Floats
    y_m: Floats
    crossing: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.first)

    def differences(self, values: Floats) -> Floats:
        """Return the later value minus the earlier one; NaN where either is missing."""
        return _between(values, self.second) - _between(values, self.first)


@dataclass(frozen=True, kw_only=True)
class Repeats:
    """The later reading minus the earlier at each pair, and the share of track measured again."""

    pairs: Pairs
    field_nt: Floats
    gradient_nt_m: Floats
    share: float


@dataclass(frozen=True, kw_only=True)
class Accuracy:
    """sqrt(Σd²/2n) of the corrected field and of the gradient; NaN where there is no pair."""

    field_nt: float
    gradient_nt_m: float
    crossings: int
    repeats: int
    #: The share of the readings that measure earlier track again.
    share_repeated: float


def accuracy(differences: Floats) -> float:
    """Return sqrt(Σd²/2n), the error of one reading, from the differences that are not NaN."""
    known = differences[np.isfinite(differences)]
    return math.sqrt(float(known @ known) / (2 * known.size)) if known.size else math.nan


def find_repeats(readings: MagReadings, *, tolerance_m: float | None = None) -> Repeats:
    """Compare every place that was measured twice. Flagged readings take no part.

    The field is the corrected one, or the raw one if no reading has been corrected.
    """
    fit = (readings.flags & (BAD_VALUE | SET_ASIDE | Flag.NO_POSITION | Flag.POOR_FIX)) == 0
    x_m = np.where(fit, readings.x_m, np.nan)
    pairs = find_pairs(x_m, readings.y_m, tolerance_m=tolerance_m)
    field = readings.corrected_nt if np.isfinite(readings.corrected_nt).any() else readings.field_nt
    gradient = np.where(readings.flags & Flag.UPPER_BAD, np.nan, readings.gradient_nt_m)
    placed = int((np.isfinite(x_m) & ~standing(x_m, readings.y_m)).sum())
    return Repeats(
        pairs=pairs,
        field_nt=pairs.differences(field),
        gradient_nt_m=pairs.differences(gradient),
        share=int((~pairs.crossing).sum()) / max(placed, 1),
    )


def survey_accuracy(readings: MagReadings, *, tolerance_m: float | None = None) -> Accuracy:
    """Return the error of one reading, from the places that were measured twice."""
    repeats = find_repeats(readings, tolerance_m=tolerance_m)
    crossings = int(repeats.pairs.crossing.sum())
    return Accuracy(
        field_nt=accuracy(repeats.field_nt),
        gradient_nt_m=accuracy(repeats.gradient_nt_m),
        crossings=crossings,
        repeats=len(repeats.pairs) - crossings,
        share_repeated=repeats.share,
    )


def find_pairs(x_m: Floats, y_m: Floats, *, tolerance_m: float | None = None) -> Pairs:
    """Find the crossings and repeats of a track. Rows with no position take no part.

    A repeat lies within `tolerance_m` of the earlier track: by default a tenth of the line
    spacing, but no more than two steps. Time grows as n log n, however long the crew stood still.
    """
    rows = np.flatnonzero(np.isfinite(x_m) & np.isfinite(y_m) & ~standing(x_m, y_m))
    points = np.column_stack([x_m[rows], y_m[rows]])
    steps = np.hypot(*np.diff(points, axis=0).T)
    if np.count_nonzero(steps) < 3:
        return _pairs(x_m, y_m, np.empty((0, 3)))
    step_m = usual_step_m(steps)
    if tolerance_m is None:
        spacing_m = line_spacing_m(points[:, 0], points[:, 1])
        # One line walked twice has no spacing but its own wander.
        single = not np.ptp(points, axis=0).max() < 1e4 * spacing_m or _is_one_line(points, step_m)
        tolerance_m = step_m if single else min(0.1 * spacing_m, 2 * step_m)
    # Standing still leaves a heap of points, and one of them will do.
    cells = np.floor(points / (step_m / 2))
    moved = np.r_[True, (cells[1:] != cells[:-1]).any(axis=1)]
    track = _Track(points[moved], rows[moved], step_m, tolerance_m)
    again = track.back_again()
    chunks = np.array_split(again, len(again) // _CHUNK + 1)
    return _pairs(x_m, y_m, np.concatenate([track.pairs(chunk) for chunk in chunks]))


def usual_step_m(steps_m: Floats) -> float:
    """Return the step that covers most ground, which neither pauses nor jumps disturb."""
    moving = steps_m[steps_m > 0][:: max(1, len(steps_m) // 50_000) | 1]
    if not moving.size:
        return math.nan
    weights = np.minimum(moving, np.quantile(moving, 0.9))
    return float(np.quantile(moving, 0.5, weights=weights, method="inverted_cdf"))


def _is_one_line(points: Floats, step_m: float) -> bool:
    narrow, wide = np.sqrt(np.abs(np.linalg.eigvalsh(np.cov(points.T))))
    return bool(narrow < step_m / 2 and wide > 10 * narrow)


def _between(values: Floats, at: Floats) -> Floats:
    low = np.floor(at).astype(np.int64)
    high = np.ceil(at).astype(np.int64)
    between: Floats = values[low] + (at - low) * (values[high] - values[low])
    return between


def _pairs(x_m: Floats, y_m: Floats, found: Floats) -> Pairs:
    first, second, crossing = found.T
    x, y = _between(x_m, second), _between(y_m, second)
    placed = np.isfinite(x + y + _between(x_m, first) + _between(y_m, first))
    return Pairs(
        first=first[placed],
        second=second[placed],
        x_m=x[placed],
        y_m=y[placed],
        crossing=crossing[placed] > 0,
    )


def _cross(a: Floats, b: Floats) -> Floats:
    product: Floats = a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]
    return product


class _Track:
    """Segment `i` runs from point `i` to the next; at a jump it has no length."""

    def __init__(self, points: Floats, rows: Rows, step_m: float, tolerance_m: float) -> None:
        self.points, self.rows, self.tolerance_m = points - points[0], rows, tolerance_m
        self.along = np.diff(points, axis=0, append=points[-1:])
        self.length = np.hypot(*self.along.T)
        self.walked = np.cumsum(self.length) - self.length
        self.rows_on = np.diff(rows, append=rows[-1])
        jump = (self.length > _JUMP_STEPS * step_m) | (self.length == 0)
        self.along[jump], self.length[jump], self.rows_on[jump] = 0.0, 0.0, 0
        self.apart_m = max(_APART_STEPS * step_m, 10 * tolerance_m)
        self.reach_m = 1.5 * step_m + tolerance_m
        self.tree = cKDTree(self.points + self.along / 2, balanced_tree=False)
        # Position noise turns single steps, so the heading is taken over several.
        total = np.cumsum(self.along, axis=0)
        index = np.arange(len(points))
        heading = total[np.minimum(index + 3, index[-1])] - total[np.maximum(index - 4, 0)]
        self.heading = heading / np.maximum(np.hypot(*heading.T), 1e-12)[:, None]

    def back_again(self) -> Rows:
        """Return the segments that may be near an earlier visit, which spares searching the rest.

        Two points within reach share a cell of twice that size in one of four staggered meshes.
        """
        again = np.zeros(len(self.rows), dtype=bool)
        halves = np.floor(np.clip(self.tree.data / self.reach_m, -1e9, 1e9)).astype(np.int64)
        for east, north in ((0, 0), (0, 1), (1, 0), (1, 1)):
            cell = ((halves[:, 0] + east) >> 1 << 31) + ((halves[:, 1] + north) >> 1)
            entered = np.r_[True, cell[1:] != cell[:-1]]
            _, first, which = np.unique(cell[entered], return_index=True, return_inverse=True)
            first_visit_m = self.walked[entered][first][which][np.cumsum(entered) - 1]
            again |= self.walked - first_visit_m > self.apart_m
        return np.flatnonzero(again)

    def pairs(self, segments: Rows) -> Floats:
        """Return rows of (first, second, is a crossing) for some of the later points."""
        middles = self.tree.data[segments]
        _, near = self.tree.query(middles, k=_NEIGHBOURS, distance_upper_bound=self.reach_m)
        later, slot = np.nonzero(near < segments[:, None])
        earlier, later = near[later, slot], segments[later]
        apart = self.walked[later] - self.walked[earlier] > self.apart_m
        earlier, later = earlier[apart], later[apart]
        steep = np.abs(_cross(self.heading[earlier], self.heading[later])) > _MIN_CROSSING_SINE
        crossings = self._crossings(earlier[steep], later[steep])
        # A station occupied again is a repeat, whichever way the crew came.
        same_spot = (self.points[earlier] == self.points[later]).all(axis=1)
        lone = (self.length[earlier] == 0) | (self.length[later] == 0)
        repeat = ~steep | (lone & same_spot)
        return np.concatenate([crossings, self._repeats(earlier[repeat], later[repeat])])

    def _row(self, segment: Rows, share: Floats) -> Floats:
        row: Floats = self.rows[segment] + share * self.rows_on[segment]
        return row

    def _crossings(self, earlier: Rows, later: Rows) -> Floats:
        turn = _cross(self.along[earlier], self.along[later])
        turn[turn == 0] = np.nan
        gap = self.points[later] - self.points[earlier]
        s, t = _cross(gap, self.along[later]) / turn, _cross(gap, self.along[earlier]) / turn
        # Half-open, so that tracks that meet on a reading are counted once.
        s, t = np.round(s, 6), np.round(t, 6)
        cut = (s >= 0) & (s < 1) & (t >= 0) & (t < 1)
        first, second = self._row(earlier[cut], s[cut]), self._row(later[cut], t[cut])
        return np.column_stack([first, second, np.ones_like(first)])

    def _repeats(self, earlier: Rows, later: Rows) -> Floats:
        gap = self.points[later] - self.points[earlier]
        along = self.along[earlier]
        share = (gap * along).sum(axis=1) / np.maximum(self.length[earlier] ** 2, 1e-18)
        # Beyond the end of the earlier track lies new ground.
        beside = (share > -0.25) & (share < 1.25)
        share = np.clip(np.round(share, 6), 0, 1)
        distance = np.hypot(*(gap - share[:, None] * along).T)
        beside &= (self.length[earlier] > 0) | (distance < self.tolerance_m / 2)
        order = np.lexsort((distance, later))
        order = order[(beside & (distance <= self.tolerance_m))[order]]
        best = order[np.unique(later[order], return_index=True)[1]]
        first = self._row(earlier[best], share[best])
        return np.column_stack([first, self.rows[later[best]], np.zeros_like(first)])
