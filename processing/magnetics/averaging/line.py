"""A profile along a line of a survey or drawn across it, and the body under it."""

import math
from importlib import import_module
from typing import Any

import numpy as np

from config.errors import InputError, nearest_hint
from processing.magnetics.averaging.fit import fit_profile
from processing.magnetics.averaging.profile import MIN_POINTS
from processing.magnetics.readings import Floats, MagReadings
from processing.magnetics.site import Site

Place = tuple[float, float]

_SAMPLES = 640
_MOST_NEAR = 40_000
# A walked line may spread sideways by this share of its spread lengthwise.
_STRAIGHT = 0.1


def extract_profile(
    x_m: Floats,
    y_m: Floats,
    values: Floats,
    start_m: Place,
    end_m: Place,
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
    places = (x_m + 1j * y_m - complex(*start_m)) * heading.conjugate()
    reach_m = length_m / 8
    near = (np.abs(places.imag) <= reach_m) & (
        np.abs(places.real - length_m / 2) <= 0.55 * length_m
    )
    if near.sum() > _MOST_NEAR:  # Only the nearest count, and sorting the rest takes time.
        aside_m = np.abs(places.imag)
        near &= aside_m <= np.partition(aside_m[near], _MOST_NEAR)[_MOST_NEAR]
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


def fit_line(readings: MagReadings, start_m: Place, end_m: Place, **options: Any) -> dict[str, Any]:
    """Fit a body under the straight line between two (x, y) points of a survey's map.

    The result and `options` are those of `fit_profile`, with distances counted from `start_m`.
    The inclination and azimuth come from the reference field where the survey has positions.
    """
    site = Site.of(readings)
    points = site.points
    along_m, field_nt = extract_profile(points.x_m, points.y_m, points.value, start_m, end_m)
    if len(along_m) < MIN_POINTS:
        raise InputError(
            f"the line meets {len(along_m)} usable readings and a fit needs {MIN_POINTS}; "
            "make it longer, or lay it along the survey's lines."
        )
    return _fit_on_map(site, along_m, field_nt, start_m, end_m, **options)


def fit_walked_line(readings: MagReadings, name: str | None, **options: Any) -> dict[str, Any]:
    """Fit a body under one of a survey's own lines, or else the one with the strongest anomaly."""
    site = Site.of(readings)
    names, line = np.unique(site.readings.line[site.points.row].astype(str), return_inverse=True)
    rows = np.split(np.argsort(line, kind="stable"), np.cumsum(np.bincount(line))[:-1])
    lines = {key: site.points.take(each) for key, each in zip(names.tolist(), rows, strict=True)}
    if len(lines) > 1:
        lines.pop("", None)  # The turns between lines.
    if name is None:
        name = max(lines, key=lambda key: _anomaly_size(lines[key].value))
    elif name not in lines:
        cure = nearest_hint(name, list(lines)[:30]) if any(lines) else "use --from and --to."
        raise InputError(f"there is no line '{name}'; {cure}")
    points = lines[name]
    places = np.column_stack([points.x_m, points.y_m])
    middle = places.mean(axis=0)
    _, spreads, axes = np.linalg.svd(places - middle, full_matrices=False)
    if len(places) < MIN_POINTS or not spreads[1] < _STRAIGHT * spreads[0]:
        what = f"line '{name}'" if name else "the walk"
        raise InputError(f"{what} is not a long, straight line; give its ends by --from and --to.")
    heading = axes[0] * (np.sign((places[-1] - places[0]) @ axes[0]) or 1)
    along_m = (places - middle) @ heading
    start_m, end_m = (tuple(middle + heading * end) for end in (along_m.min(), along_m.max()))
    fit = _fit_on_map(site, along_m - along_m.min(), points.value, start_m, end_m, **options)
    return fit | {"line": name}


def _anomaly_size(values: Floats) -> float:
    """Return the range about a straight trend, which single spikes do not raise."""
    if len(values) < MIN_POINTS:
        return 0.0
    smooth = np.median([values[:-2], values[1:-1], values[2:]], axis=0)
    step = np.arange(len(smooth))
    return float(np.ptp(smooth - np.polynomial.Polynomial.fit(step, smooth, 1)(step)))


def _fit_on_map(
    site: Site,
    along_m: Floats,
    field_nt: Floats,
    start_m: Place,
    end_m: Place,
    *,
    inclination_deg: float | None = None,
    azimuth_deg: float | None = None,
    **options: Any,
) -> dict[str, Any]:
    east, north = (np.subtract(end_m, start_m) / math.dist(start_m, end_m)).tolist()
    if (inclination_deg is None or azimuth_deg is None) and (main := site.direction_deg()):
        inclination_deg = main[0] if inclination_deg is None else inclination_deg
        bearing_deg = math.degrees(math.atan2(east, north))
        azimuth_deg = (bearing_deg - main[1]) % 360 if azimuth_deg is None else azimuth_deg
    fit = fit_profile(
        along_m, field_nt, inclination_deg=inclination_deg, azimuth_deg=azimuth_deg, **options
    )
    return fit | {
        "warnings": site.warnings + fit["warnings"],
        "start_m": [float(each) for each in start_m],
        "end_m": [float(each) for each in end_m],
        "x_m": float(start_m[0] + east * fit["centre_m"]),
        "y_m": float(start_m[1] + north * fit["centre_m"]),
    }


def warm_up() -> None:
    """Load what a first fit would wait for."""
    for name in ("ppigrf", "pyproj", "scipy.spatial", "scipy.special"):
        import_module(name)
