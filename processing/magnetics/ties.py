"""A stand-in for the base, from repeated visits to one tie point."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from config.flags import BAD_VALUE, Flag
from processing.magnetics.readings import MagReadings

Mask = NDArray[np.bool_]

#: Readings at the point that follow each other this closely belong to one visit.
_VISIT_S = 120.0


class TiePoint(NamedTuple):
    """The rows that were read at the point, and words for it."""

    rows: Mask
    name: str


def near(readings: MagReadings, *, x_m: float, y_m: float, radius_m: float) -> Mask:
    return np.hypot(readings.x_m - x_m, readings.y_m - y_m) <= radius_m


def visits(readings: MagReadings, at_point: Mask) -> list[NDArray[np.intp]]:
    """Return the sound rows of each visit, in time order."""
    sound = np.isfinite(readings.time_s + readings.field_nt)
    sound &= readings.flags & (BAD_VALUE | Flag.SUPERSEDED) == 0
    order = np.flatnonzero(sound)[np.argsort(readings.time_s[sound], kind="stable")]
    turns = np.flatnonzero(at_point[order])
    rows = order[turns]
    apart_s = np.diff(readings.time_s[rows])
    # A fix that wanders out of the circle for a moment does not end a visit.
    ends = (apart_s > _VISIT_S) | ((np.diff(turns) > 1) & (apart_s > 10))
    return np.split(rows, np.flatnonzero(ends) + 1) if len(rows) else []


def tie_record(readings: MagReadings, stays: list[NDArray[np.intp]]) -> MagReadings:
    """Return a base record that holds each visit's median from its first reading to its last."""
    time_s = np.concatenate([readings.time_s[rows[[0, -1]]] for rows in stays])
    field_nt = np.repeat([np.median(readings.field_nt[rows]) for rows in stays], 2)
    time_s, first = np.unique(time_s, return_index=True)
    return MagReadings.of(field_nt[first], time_s=time_s)


def find_tie(
    readings: MagReadings, stations: NDArray[np.object_] | None, *, radius_m: float
) -> TiePoint | None:
    """Return the one point that the crew kept coming back to, if there plainly is one."""
    placed = np.isfinite(readings.x_m + readings.y_m)
    candidates = []
    if stations is not None and (station := _most_visited(stations[stations != ""])):
        rows = stations == station
        # Station numbers often start again on every line.
        spreads_m = [
            np.ptp(axis[rows & placed])
            for axis in (readings.x_m, readings.y_m)
            if (rows & placed).any()
        ]
        if max(spreads_m, default=0.0) <= 10 * radius_m:
            candidates.append(TiePoint(rows, f"station {station}"))
    if placed.any():
        spots = (readings.x_m + 1j * readings.y_m)[placed]
        if (spot := _most_visited(spots)) is not None:
            rows = near(readings, x_m=spot.real, y_m=spot.imag, radius_m=0.0)
        else:
            spot = spots[0]
            rows = near(readings, x_m=spot.real, y_m=spot.imag, radius_m=radius_m)
            rows &= _only_stood_at(readings, rows)
        candidates.append(TiePoint(rows, f"x {spot.real:.2f}, y {spot.imag:.2f}"))
    return next((tie for tie in candidates if _brackets_the_work(readings, tie.rows)), None)


def _most_visited(labels: NDArray[Any]) -> Any:
    """Return the label that was come back to far more often than any other, or None."""
    arrivals = np.append(labels[:1], labels[1:][labels[1:] != labels[:-1]])
    (best, most), (_, next_most), *_ = [
        *Counter(arrivals.tolist()).most_common(2),
        (None, 0),
        (None, 0),
    ]
    return best if most >= max(2, 1.5 * next_most) else None


def _only_stood_at(readings: MagReadings, rows: Mask) -> bool:
    """Tell visits from walked lines that merely pass by."""
    stays = visits(readings, rows)
    if len(stays) < 2:
        return False
    walking = np.nanmedian(np.abs(np.diff(readings.time_s))) < 3
    return not walking or all(np.ptp(readings.time_s[stay]) >= 10 for stay in stays)


def _brackets_the_work(readings: MagReadings, rows: Mask) -> bool:
    stays = visits(readings, rows)
    if len(stays) < 2:
        return False
    first_s, last_s = readings.time_s[[stays[0][0], stays[-1][-1]]]
    return bool(np.mean((readings.time_s >= first_s) & (readings.time_s <= last_s)) >= 0.7)
