"""The lines of a survey, found from the positions alone, and which lines lie side by side.

Line numbers in files repeat, go missing and run on through turns, so they are not used.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from processing.magnetics.crossings import usual_step_m
from processing.magnetics.mapping.points import Points
from processing.magnetics.mapping.robust import Ints, Mask, centre
from processing.magnetics.readings import Floats

_SHORTEST_LINE_SPACINGS = 2.5
_NEIGHBOUR_SPACINGS = 2.6
#: Stations in a stretch: about three line spacings, over which the ground's field changes wholly.
STRETCH = 16


@dataclass(frozen=True, kw_only=True)
class Track:
    """`line` numbers each reading's line in the order walked.

    `course` gives each line's direction in quarter turns anticlockwise from `axis_rad`: 0 and 2 are
    survey lines, 1 and 3 tie lines, and -1 is a scrap too short to say.
    """

    spacing_m: float
    step_m: float
    axis_rad: float
    line: Ints
    course: Ints

    @property
    def count(self) -> int:
        return int((self.course >= 0).sum())


def path_m(points: Points, *, step_m: float, spacing_m: float) -> tuple[Floats, Mask]:
    """Return the distance walked, and which readings follow a jump (which adds no distance)."""
    steps = np.hypot(*(np.diff(axis, prepend=axis[0]) for axis in (points.x_m, points.y_m)))
    jump = (steps > max(3 * step_m, 2 * spacing_m)) | (np.diff(points.day, prepend=-1) != 0)
    return np.cumsum(np.where(jump, 0.0, steps)), jump


def headings(points: Points, walked_m: Floats, piece: Ints, reach_m: float) -> Floats:
    """Return the direction of travel in radians, taken over `reach_m` each way within a piece."""
    key = walked_m + piece * (4 * reach_m)
    ahead = np.searchsorted(key, key + reach_m, side="right") - 1
    behind = np.searchsorted(key, key - reach_m)
    angle: Floats = np.arctan2(
        points.y_m[ahead] - points.y_m[behind], points.x_m[ahead] - points.x_m[behind]
    )
    return angle


def find_track(points: Points, spacing_m: float) -> Track:
    """Cut the walk into straight lines. A turn is shared between the lines that it joins."""
    step_m = usual_step_m(np.hypot(np.diff(points.x_m), np.diff(points.y_m)))
    line, course = np.zeros(len(points), dtype=np.int64), [-1]
    axis = 0.0
    # Rows that were shuffled, or stations visited in no order, make no lines.
    if step_m < 2.5 * spacing_m:
        walked, jump = path_m(points, step_m=step_m, spacing_m=spacing_m)
        angle = headings(points, walked, np.cumsum(jump), max(0.75 * spacing_m, 1.6 * step_m))
        axis = _main_axis(angle, np.diff(walked, prepend=0.0))
        quarter = np.rint((angle - axis) / (math.pi / 2)).astype(np.int64) % 4
        starts, course = _cut(points, axis, quarter, jump, max(spacing_m, step_m))
        line[starts[1:]] = 1
        line = np.cumsum(line)
    return Track(
        spacing_m=spacing_m, step_m=step_m, axis_rad=axis, line=line, course=np.array(course)
    )


def _main_axis(angle: Floats, weight: Floats) -> float:
    stride = max(1, len(angle) // 100_000) | 1
    angle, weight = angle[::stride], weight[::stride]
    walked = np.bincount(np.rint(np.degrees(angle)).astype(np.int64) % 180, weight, 180)
    peak = math.radians(int(np.argmax(uniform_filter1d(walked, 15, mode="wrap"))))
    off = (angle - peak + math.pi / 2) % math.pi - math.pi / 2
    return peak + centre(off[np.abs(off) < 0.4])


def along_across(points: Points, axis_rad: float) -> tuple[Floats, Floats]:
    east, north = points.x_m - points.x_m[0], points.y_m - points.y_m[0]
    cos, sin = math.cos(axis_rad), math.sin(axis_rad)
    return east * cos + north * sin, north * cos - east * sin


def _cut(
    points: Points, axis_rad: float, quarter: Ints, jump: Mask, spacing_m: float
) -> tuple[list[int], list[int]]:
    """Return the first row and the course of each line."""
    frame = along_across(points, axis_rad)
    first = np.flatnonzero(jump | (np.diff(quarter, prepend=-1) != 0))
    last = np.r_[first[1:], len(quarter)] - 1
    covered = np.hypot(*(axis[last] - axis[first] for axis in frame))
    long = covered >= _SHORTEST_LINE_SPACINGS * spacing_m
    jumps = np.flatnonzero(jump)
    starts: list[int] = []
    courses: list[int] = []
    end = -1
    for begin, finish in zip(first[long].tolist(), last[long].tolist(), strict=True):
        course = int(quarter[begin])
        between = jumps[np.searchsorted(jumps, end + 1) : np.searchsorted(jumps, begin + 1)]
        across = frame[1 - course % 2][max(end, 0) : begin + 1]
        if between.size:
            starts += between.tolist()
            courses += [-1] * (between.size - 1) + [course]
        elif course != courses[-1] or abs(across[-1] - across[0]) > 0.75 * spacing_m:
            nearer_next = np.abs(across - across[-1]) < np.abs(across - across[0])
            starts.append(end + max(int(np.argmax(nearer_next)), 1))
            courses.append(course)
        end = finish
    scraps = jumps[jumps > end].tolist()
    return starts + scraps, courses + [-1] * len(scraps)


class Stretches(NamedTuple):
    """Short stretches of line: the median of a value over each, and the lines on either side."""

    median: Floats
    line: Ints
    left: Ints
    right: Ints
    left_share: Floats
    #: Counts stretches along the axis, so that those side by side agree.
    position: Ints
    row: Ints


class Ladder:
    """Parallel lines resampled at common stations, like rungs, so that they can be compared.

    Each line fills whole stretches, padded with NaN, and its rows run the way of the axis. `left`
    and `right` are the rows on the neighbouring lines, or -1, which is a row of padding.
    """

    def __init__(self, points: Points, track: Track, family: int = 0) -> None:
        self.station_m = max(track.step_m, track.spacing_m / 5)
        along, across = along_across(points, track.axis_rad + family * math.pi / 2)
        self.along_m = along
        rows = _advancing(along, track, family)
        line = track.line[rows]
        lines, first = np.unique(line, return_index=True)
        at = along[rows] / self.station_m
        low = np.floor(at[first] / STRETCH).astype(np.int64) * STRETCH
        high = at[np.r_[first[1:], len(rows)] - 1] if rows.size else at
        length = (np.floor(high / STRETCH).astype(np.int64) + 1) * STRETCH - low
        offset = np.cumsum(length) - length - low
        self.line = np.r_[np.repeat(lines, length), np.full(STRETCH, -1)]
        index = np.arange(len(self.line))
        self.station = index - np.r_[np.repeat(offset, length), np.zeros(STRETCH, dtype=np.int64)]
        self.value, self.across_m = np.full((2, len(index)), np.nan)
        if rows.size > 1:
            at += offset[np.searchsorted(lines, line)]
            after = np.clip(np.searchsorted(at, index), 1, len(at) - 1)
            held = (line[after] == self.line) & (line[after - 1] == self.line)
            held &= (at[after] - at[after - 1] < 4) & (index >= at[0]) & (index <= at[-1])
            width = round(self.station_m / track.step_m) | 1
            value = uniform_filter1d(points.value[rows], width, mode="nearest")
            self.value[held] = np.interp(index[held], at, value)
            self.across_m[held] = np.interp(index[held], at, across[rows])
        self._link(track.spacing_m)

    def _link(self, spacing_m: float) -> None:
        rows = np.flatnonzero(np.isfinite(self.value))
        rows = rows[np.lexsort((self.across_m[rows], self.station[rows]))]
        gap = np.diff(self.across_m[rows])
        beside = (np.diff(self.station[rows]) == 0) & (gap < _NEIGHBOUR_SPACINGS * spacing_m)
        self.left, self.right = np.full((2, len(self.line)), -1)
        self.left[rows[1:][beside]] = rows[:-1][beside]
        self.right[rows[:-1][beside]] = rows[1:][beside]
        to_left = self.across_m - self.across_m[self.left]
        to_right = self.across_m[self.right] - self.across_m
        self.left_share = (to_right + 1e-9) / (to_left + to_right + 2e-9)

    def between(self, values: Floats) -> Floats:
        """Return what the two neighbouring lines lead one to expect on each row."""
        right = values[self.right]
        expected: Floats = right + self.left_share * (values[self.left] - right)
        return expected

    def excess(self, values: Floats) -> Floats:
        return values - self.between(values)

    def stretches(self, values: Floats) -> Stretches:
        """Boil rows down to the stretches that are at least a quarter full."""
        table = values.reshape(-1, STRETCH)
        known = np.isfinite(table)
        count = known.sum(axis=1)
        full = np.flatnonzero(count >= STRETCH // 4)
        ordered, count, index = np.sort(table[full], axis=1), count[full], np.arange(len(full))
        median = (ordered[index, (count - 1) // 2] + ordered[index, count // 2]) / 2
        middle = np.argmax(np.cumsum(known[full], axis=1) > count[:, None] // 2, axis=1)
        row = full * STRETCH + middle
        return Stretches(
            median,
            self.line[row],
            self.line[self.left[row]],
            self.line[self.right[row]],
            self.left_share[row],
            self.station[row] // STRETCH,
            row,
        )


def _advancing(along: Floats, track: Track, family: int) -> Ints:
    """Return the rows of one family of lines, ordered along the axis within each line.

    Readings made while standing or stepping back are left out.
    """
    course = track.course[track.line]
    rows = np.flatnonzero((course >= 0) & (course % 2 == family))
    if not rows.size:
        return rows
    line, forward = track.line[rows], course[rows] < 2
    progress = np.where(forward, along[rows], -along[rows]) + line * (2 * np.abs(along).max() + 1)
    new = np.r_[True, progress[1:] > np.maximum.accumulate(progress)[:-1]]
    rows, line, forward = rows[new], line[new], forward[new]
    index = np.arange(len(rows))
    mirrored = np.searchsorted(line, line) + np.searchsorted(line, line, side="right") - 1 - index
    return rows[np.where(forward, index, mirrored)]
