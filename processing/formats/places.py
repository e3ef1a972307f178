"""Positions in files: degrees in any spelling, their place on a map, and GPS tracks."""

import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from config.flags import Flag
from processing.formats import cells
from processing.formats.cells import Ints
from processing.formats.magfile import Source
from processing.magnetics.readings import Floats, MagReadings

_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW]?) ?([-+−]?){_PART}"
    rf"(?:[°ºd: ]+(?:{_PART}(?:['′’m: ]+(?:{_PART}[\"″”']*)?)?)?)? ?([NSEW]?)"
)
_RTK = (4, 5)
_NOT_MEASURED = (6, 7, 8)


class Track(NamedTuple):
    """GPS fixes in time order."""

    time_s: Floats
    latitude: Floats
    longitude: Floats
    poor: cells.Mask


def parse_degrees(cell: str) -> float:
    """Return the degrees of such text as 47°43'42.1"N or 58.97 W; NaN for any other."""
    found = _ANGLE.fullmatch(" ".join(cell[:60].split()))
    if not found:
        return math.nan
    before, sign, *parts, after = found.groups()
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    if minutes >= 60 or seconds > 60:
        return math.nan
    negative = sign in ("-", "−") or (before or after) in ("S", "W")
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if negative else 1)


def look_like_degrees(latitude: Floats, longitude: Floats) -> bool:
    """Say whether columns called X and Y hold GPS positions: fine steps, far from the origin."""
    known = np.isfinite(latitude + longitude) & ((latitude != 0) | (longitude != 0))
    if not known.any():
        return False
    both = np.stack([latitude[known], longitude[known]])[:, :: known.sum() // 2000 + 1]
    low, middle, high = np.percentile(both, [5, 50, 95], axis=1)
    fine = np.mean(np.abs(both - np.round(both, 3)) > 1e-9) > 0.5
    on_earth = abs(middle[0]) <= 90 and abs(middle[1]) <= 360
    return bool(fine and on_earth and (high - low).max() < 0.5 < np.abs(middle).max())


def on_map(readings: MagReadings) -> MagReadings:
    """Blank impossible positions, and give the rest UTM metres unless they have their own."""
    latitude, longitude = readings.latitude, readings.longitude
    fixed = (
        (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360) & ((latitude != 0) | (longitude != 0))
    )
    latitude = np.where(fixed, latitude, np.nan)
    longitude = np.where(fixed, longitude - 360 * (longitude > 180), np.nan)
    readings = replace(readings, latitude=latitude, longitude=longitude)
    has_metres = np.isfinite(readings.x_m + readings.y_m)
    if not fixed.any() and not (readings.crs and has_metres.any()):
        return readings
    from processing.magnetics.frame import MapFrame, utm_crs

    if readings.crs:
        if fixed.any():
            return readings
        latitude, longitude = MapFrame(readings.crs).to_degrees(x_m=readings.x_m, y_m=readings.y_m)
        return replace(readings, latitude=_finite(latitude), longitude=_finite(longitude))
    rows = np.flatnonzero(fixed)
    middle = rows[np.argpartition(longitude[rows], len(rows) // 2)[len(rows) // 2]]
    zones = [utm_crs(latitude=latitude[row], longitude=longitude[row]) for row in (middle, rows[0])]
    if (
        not has_metres.any()
        or np.ptp(readings.x_m[has_metres]) + np.ptp(readings.y_m[has_metres]) == 0
    ):
        x_m, y_m = MapFrame(zones[0]).to_metres(latitude=latitude, longitude=longitude)
        return replace(readings, x_m=_finite(x_m), y_m=_finite(y_m), crs=zones[0])
    # The file has metres too. They get a CRS only if they prove to be its UTM coordinates.
    few = np.flatnonzero(fixed & has_metres)[:50]
    for crs in dict.fromkeys(zones if len(few) else ()):
        x_m, y_m = MapFrame(crs).to_metres(latitude=latitude[few], longitude=longitude[few])
        if np.median(np.hypot(x_m - readings.x_m[few], y_m - readings.y_m[few])) < 2:
            return replace(readings, crs=crs)
    return readings


def stand_at(readings: MagReadings, latitude: float, longitude: float) -> None:
    """Give a base its one position, if that is on Earth."""
    if abs(latitude) <= 90 and -180 <= longitude <= 360 and (latitude or longitude):
        readings.latitude[:], readings.longitude[:] = latitude, longitude - 360 * (longitude > 180)


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)


def judge_positions(source: Source, readings: MagReadings, lines: Ints) -> MagReadings:
    """Put readings on the map, and flag those that have no place on it."""
    x_m, y_m = readings.x_m, readings.y_m
    # Dummy values, and the zeros of a receiver with no fix among map coordinates.
    nowhere = (np.abs(x_m) > 1e8) | (np.abs(y_m) > 1e8)
    if np.mean(np.abs(y_m) > 100_000) > 0.2:
        nowhere |= np.isin(x_m, (0, -9999, -99999)) & (x_m == y_m)
    x_m[nowhere] = y_m[nowhere] = np.nan
    readings = on_map(readings)
    lost = np.isnan(readings.x_m + readings.y_m)
    readings.flags[lost] |= Flag.NO_POSITION
    source.note_rows(lines[lost], "with no position, flagged no_position")
    return readings


def poor_fixes(quality: Floats) -> cells.Mask:
    """Mark fixes that were not measured, and those without RTK on a track that had it."""
    rtk = np.isin(quality, _RTK)
    return np.isin(quality, _NOT_MEASURED) | (~rtk & (quality > 0) & rtk.any())


def along_track(readings: MagReadings, track: Track, time_s: Floats) -> MagReadings:
    """Give readings the track's positions at `time_s`, never across a gap in the fixes."""
    fix_s, first = np.unique(track.time_s, return_index=True)
    columns = [track.latitude[first], np.unwrap(track.longitude[first], period=360)]
    poor = track.poor[first]
    step_s = float(np.median(np.diff(fix_s))) if len(fix_s) > 1 else 0.0
    if step_s:
        # Logging may stop between two fixes, so the track runs on for one step at each end.
        ends_s = min(step_s, 1.0) * np.array([-1.0, 1.0])
        rates = [np.diff(column)[[0, -1]] / np.diff(fix_s)[[0, -1]] for column in columns]
        columns = [
            np.insert(column, [0, len(column)], column[[0, -1]] + rate * ends_s)
            for column, rate in zip(columns, rates, strict=True)
        ]
        fix_s = np.insert(fix_s, [0, len(fix_s)], fix_s[[0, -1]] + ends_s)
        poor = np.pad(poor, 1, mode="edge")
    after = np.searchsorted(fix_s, time_s).clip(0, len(fix_s) - 1)
    before = (np.searchsorted(fix_s, time_s, side="right") - 1).clip(0)
    near = (time_s >= fix_s[0]) & (time_s <= fix_s[-1])
    near &= fix_s[after] - fix_s[before] <= max(5.0, 2.5 * step_s)
    latitude, longitude = (np.where(near, np.interp(time_s, fix_s, c), np.nan) for c in columns)
    flags = readings.flags & ~int(Flag.NO_POSITION | Flag.POOR_FIX)
    flags[near & (poor[before] | poor[after])] |= Flag.POOR_FIX
    flags[~near] |= Flag.NO_POSITION
    return replace(
        readings,
        latitude=latitude,
        longitude=longitude + 360 * (longitude < -180),
        x_m=np.full(len(time_s), np.nan),
        y_m=np.full(len(time_s), np.nan),
        crs=None,
        flags=flags,
    )
