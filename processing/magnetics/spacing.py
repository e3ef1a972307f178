"""What positions alone tell: how far apart lines or stations are, and where the crew stood."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import Delaunay, QhullError

from processing.magnetics.readings import Floats

_SAMPLE = 3000
_RUN = 16
_STILL_SHARE = 0.08
_WANDER_M = 10.0
# The shortest side over the middle one: triangles between lines are thinner than this.
_EVEN_TRIANGLES = 0.45


def standing(x_m: Floats, y_m: Floats) -> NDArray[np.bool_]:
    """Mark the readings of each long halt, but for its first and last few. Rows are as walked.

    An instrument left running over lunch would otherwise outweigh the survey in every statistic.
    """
    marked = np.zeros(len(x_m), dtype=bool)
    rows = np.flatnonzero(np.isfinite(x_m) & np.isfinite(y_m))
    runs = rows[: len(rows) // _RUN * _RUN].reshape(-1, _RUN)
    covered_m = np.hypot(np.ptp(x_m[runs], axis=1), np.ptp(y_m[runs], axis=1))
    # A jump lasts for one run, and walking goes on.
    walked_m = np.minimum(covered_m[1:], covered_m[:-1])
    if walked_m.sum() > 0:
        # An hour's jitter of the fix adds up to a long way too, but not in its square.
        weights = walked_m * np.minimum(walked_m, np.sort(walked_m)[-min(len(walked_m), 10)])
        pace_m = np.quantile(walked_m, 0.1, weights=weights + 1e-12, method="inverted_cdf")
        still = covered_m < _STILL_SHARE * pace_m
        for first, end in np.flatnonzero(np.diff(np.r_[False, still, False])).reshape(-1, 2):
            halt = runs[first + 1 : end - 1]
            # Walking is slow beside a drive between fields, but it gets somewhere.
            if halt.size and math.hypot(np.ptp(x_m[halt]), np.ptp(y_m[halt])) < _WANDER_M:
                marked[halt] = True
    return marked


def line_spacing_m(x_m: Floats, y_m: Floats) -> float:
    """Return the usual spacing, or NaN if the points cover no area. They may be in any order."""
    points = np.column_stack([x_m, y_m])[~standing(x_m, y_m)]
    points = points - np.median(points, axis=0)
    spacing_m = _spacing_m(points)
    count, step_m = _steadying(points)
    # Stations are about a step apart, and averaging would only thin them out.
    if count > 1 and spacing_m > 1.6 * step_m:
        steadied_m = _spacing_m(_averaged(points, count))
        return steadied_m if steadied_m > spacing_m else spacing_m
    return spacing_m


def _spacing_m(points: Floats) -> float:
    spacing, least_block = math.nan, 0.0
    for _ in range(4):
        found, evenness = _close_up(points, least_block)
        if not (least_block == 0 or found > 2.5 * least_block):
            break
        spacing, least_block = found, 2 * found
        # Scattered fixes make each line a band of points that look like stations: step back.
        if not evenness > _EVEN_TRIANGLES:
            break
    return spacing


def _averaged(points: Floats, count: int) -> Floats:
    means: Floats = points[: len(points) // count * count].reshape(-1, count, 2).mean(axis=1)
    return means


def _steadying(points: Floats) -> tuple[int, float]:
    """Return how many fixes in a row must be averaged to give a straight track, and its step."""
    some = points[max(len(points) // 2 - 10_000, 0) :][:20_000]
    for count in (1, 2, 4, 8, 16, 32):
        if len(some) >= 40 * count:
            means = _averaged(some, count)
            step, bend = (np.median(np.hypot(*np.diff(means, n, axis=0).T)) for n in (1, 2))
            if bend <= 0.5 * step:
                return count, float(step) / count
    return 1, math.nan


def _close_up(points: Floats, least_block: float) -> tuple[float, float]:
    """Look ever more closely at the middle, until thinning no longer blurs the lines together."""
    best = math.nan, 0.0
    for _ in range(12):
        size = float(np.max(np.ptp(np.percentile(points, [1, 99], axis=0), axis=0)))
        if not size > 0:
            break
        block = max(size / 400, least_block)
        while len(sample := _thinned(points, block)) > _SAMPLE:
            block *= max(1.3, math.sqrt(len(sample) / _SAMPLE))
        found = _triangle_span(sample)
        best = found if math.isfinite(found[0]) else best
        if not found[0] < 5 * block or len(sample) > 0.9 * len(points) or block == least_block:
            break
        offset = np.abs(points - points[np.argmin(np.abs(points).sum(axis=1))]).max(axis=1)
        points = points[offset <= max(np.quantile(offset, 0.15), 0.0)]
        points = points - np.median(points, axis=0)
    return best


def _thinned(points: Floats, block: float) -> Floats:
    cells = np.floor(np.clip(points / block, -1e9, 1e9)).astype(np.int64)
    key = cells[:, 0] * (1 << 31) + cells[:, 1]
    moved = np.flatnonzero(np.r_[True, key[1:] != key[:-1]])
    return points[moved[np.unique(key[moved], return_index=True)[1]]]


def _triangle_span(points: Floats) -> tuple[float, float]:
    """Triangles join neighbouring lines: return their usual length, and how even they are.

    Weighing each by its size discounts the slivers of a wandering line, yet lets no hole decide.
    """
    try:
        corners = points[Delaunay(points).simplices]
    except (QhullError, ValueError):
        return math.nan, 0.0
    sides = np.sort(np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2), axis=1)
    size = np.sqrt(sides[:, 0] * sides[:, 1])
    span = float(np.quantile(sides[:, 1], 0.4, weights=size, method="inverted_cdf"))
    usual = np.abs(np.log(sides[:, 1] / span)) < 0.4
    return span, float(np.median(sides[usual, 0] / sides[usual, 1]))
