"""A profile along a line drawn across a survey, and the body under it."""

import math
from typing import Any

import numpy as np

from config.errors import InputError
from processing.magnetics.averaging.fit import MIN_POINTS, fit_profile
from processing.magnetics.readings import Floats, MagReadings
from processing.magnetics.averaging.site import field_on_map, usable_field

_SAMPLES = 640


def extract_profile(
    x_m: Floats,
    y_m: Floats,
    values: Floats,
    start_m: tuple[float, float],
    end_m: tuple[float, float],
) -> tuple[Floats, Floats]:
    """Return distances from the start, and the field there.

    Each value is interpolated between the nearest reading on the line's left and the nearest on its
    right. So a line across the survey's lines gets one value for each, and gaps stay gaps.
    """
    from scipy.spatial import KDTree

    length_m = math.dist(start_m, end_m)
    if not 0.01 <= length_m <= 1e7:
        raise InputError("the profile's two ends must be apart, and given in the map's metres.")
    heading = (complex(*end_m) - complex(*start_m)) / length_m
    places = (x_m + 1j * y_m - complex(*start_m)) / heading
    reach_m = length_m / 8
    near = (np.abs(places.imag) <= reach_m) & (
        np.abs(places.real - length_m / 2) <= 0.55 * length_m
    )
    places, values = places[near], values[near]
    if len(places) < MIN_POINTS:
        return np.empty(0), np.empty(0)

    stations = np.column_stack([np.linspace(0, length_m, _SAMPLES), np.zeros(_SAMPLES)])
    distance, row = np.full((2, _SAMPLES), np.inf), np.zeros((2, _SAMPLES), dtype=np.intp)
    for side, rows in enumerate(map(np.flatnonzero, (places.imag >= 0, places.imag < 0))):
        if rows.size:
            points = np.column_stack([places[rows].real, places[rows].imag])
            tree = KDTree(points, balanced_tree=False, compact_nodes=False)
            distance[side], found = tree.query(stations)
            row[side] = rows[found]
    order = np.argsort(distance, axis=0)
    distance, row = np.take_along_axis(distance, order, 0), np.take_along_axis(row, order, 0)

    # One station to a reading: the one whose pair is closest together.
    paired = distance[1] <= reach_m
    ranked = np.argsort(np.where(paired, distance.sum(axis=0), length_m + distance[0]))
    kept = ranked[np.unique(row[0, ranked], return_index=True)[1]]
    usual_m = np.median(np.where(paired, distance[1], distance[0])[kept])
    kept = kept[np.abs(places[row[0, kept]].imag) <= 3 * usual_m + 0.01 * length_m]
    nearer, further = row[:, kept]
    paired = distance[1, kept] <= min(reach_m, 8 * usual_m)
    across = places[nearer].imag - places[further].imag
    share = np.divide(places[nearer].imag, across, out=np.zeros(len(kept)), where=paired)
    along = places[nearer].real + share * (places[further].real - places[nearer].real)
    field = values[nearer] + share * (values[further] - values[nearer])
    inside = np.abs(along - length_m / 2) <= length_m / 2 * (1 + 1e-9)
    return along[inside], field[inside]


def fit_line(
    readings: MagReadings,
    start_m: tuple[float, float],
    end_m: tuple[float, float],
    *,
    inclination_deg: float | None = None,
    azimuth_deg: float | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Fit a body under the line between two (x, y) points of a survey's map.

    The result and `options` are those of `fit_profile`, with distances counted from `start_m`.
    The inclination and azimuth come from the reference field where the survey has positions.
    """
    readings, values, warnings = usable_field(readings)
    along_m, field_nt = extract_profile(readings.x_m, readings.y_m, values, start_m, end_m)
    if len(along_m) < MIN_POINTS:
        raise InputError(
            f"the line meets {len(along_m)} usable readings and a fit needs {MIN_POINTS}; "
            "make it longer, or lay it along the survey's lines."
        )
    east, north = (np.subtract(end_m, start_m) / math.dist(start_m, end_m)).tolist()
    if (inclination_deg is None or azimuth_deg is None) and (site := field_on_map(readings)):
        inclination_deg = site[0] if inclination_deg is None else inclination_deg
        bearing_deg = math.degrees(math.atan2(east, north))
        azimuth_deg = (bearing_deg - site[1]) % 360 if azimuth_deg is None else azimuth_deg
    fit = fit_profile(
        along_m, field_nt, inclination_deg=inclination_deg, azimuth_deg=azimuth_deg, **options
    )
    return fit | {
        "warnings": warnings + fit["warnings"],
        "start_m": [float(each) for each in start_m],
        "end_m": [float(each) for each in end_m],
        "x_m": start_m[0] + east * fit["centre_m"],
        "y_m": start_m[1] + north * fit["centre_m"],
    }
