"""The local anomaly: its radius, its characteristic points, and the spline as another way to it.

Every profile here has rising, distinct positions.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from processing.magnetics.readings import Floats

# The curve of amplitude against radius has levelled off when it rises more slowly than R^this.
_LEVEL_SLOPE = 0.45


def local_anomaly(x_m: Floats, values: Floats, radius_m: float) -> Floats:
    """Subtract the moving average along the last axis.

    The average is taken as the value of the straight line that fits the window. With even spacing
    that is the plain mean; it also removes a slope exactly at the ends and beside gaps.
    """
    reach = radius_m * (1 + 1e-9)
    first, last = np.searchsorted(x_m, x_m - reach), np.searchsorted(x_m, x_m + reach, "right")
    x = (x_m - x_m.mean()) / radius_m

    def mean(terms: Floats) -> Floats:
        running = np.insert(np.cumsum(terms, axis=-1), 0, 0.0, axis=-1)
        return np.asarray((running[..., last] - running[..., first]) / (last - first))

    middle, level = mean(x), mean(values)
    spread = mean(x * x) - middle**2
    slope = (mean(x * values) - middle * level) / np.where(spread > 1e-9, spread, np.inf)
    return np.asarray(values - level - slope * (x - middle))


def noise_level(values: Floats) -> float:
    """Estimate white noise from fourth differences, which are √70 times as large."""
    return float(1.4826 * np.median(np.abs(np.diff(values, 4))) / np.sqrt(70))


def spikes(values: Floats) -> NDArray[np.bool_]:
    """Mark single values that stand far outside both the noise and their neighbours' range."""
    around = np.delete(sliding_window_view(np.pad(values, 3, mode="reflect"), 7), 3, axis=1)
    low, high = around.min(axis=1), around.max(axis=1)
    outside = np.maximum(values - high, low - values)
    return np.asarray(outside > np.maximum(8 * noise_level(values), 3 * (high - low)))


@dataclass(frozen=True)
class RadiusCurve:
    """The local anomaly's peak-to-peak amplitude against the radius, and the radius chosen."""

    radius_m: Floats
    amplitude: Floats
    chosen_m: float


def radius_curve(x_m: Floats, values: Floats) -> RadiusCurve:
    """Choose the radius where the anomaly has come through and the background has not yet."""
    step_m, length_m = float(np.median(np.diff(x_m))), float(np.ptp(x_m))
    # Half steps, so that each radius takes in more readings than the last.
    steps = np.geomspace(2, max(length_m / step_m / 3, 4), 24)
    radii = step_m * (np.unique(np.floor(steps)) + 0.5)
    level = values - np.polynomial.Polynomial.fit(x_m, values, 2)(x_m)
    amplitude = np.array([np.ptp(local_anomaly(x_m, level, radius)) for radius in radii])
    slope = np.gradient(np.log(amplitude + 1e-300), np.log(radii))
    # Noise alone gives a level curve too, at the smallest radii.
    clear = amplitude > min(15 * noise_level(values), 0.9 * amplitude.max())
    turns_up = (slope < 0.8) & (np.append(slope[2:], [0, 0]) > slope + 0.1)
    found = np.flatnonzero(clear & ((slope < _LEVEL_SLOPE) | turns_up))
    chosen = max(float(radii[found[0] if found.size else -1]), min(5 * step_m, length_m / 3))
    return RadiusCurve(radii, amplitude, float(f"{chosen:.3g}"))


def anomaly_middle_m(x_m: Floats, local: Floats, radius_m: float) -> float:
    """Return the centre of the energy near the local anomaly's strongest point."""
    peak_m = x_m[np.argmax(np.abs(local))]
    energy = local**2 * (np.abs(x_m - peak_m) <= radius_m)
    return float(energy @ x_m / energy.sum())


def characteristic_points(local: Floats) -> NDArray[np.intp]:
    """Return the rows of the extrema, half-heights and zeros of the four strongest lobes."""
    lobes = np.split(np.arange(len(local)), np.flatnonzero(np.diff(local > 0)) + 1)
    size = np.abs(local)
    strongest = sorted(lobes, key=lambda rows: -size[rows].sum())[:4]
    points: list[int] = []
    for rows in strongest:
        high = rows[size[rows] >= size[rows].max() / 2]
        points += [rows[0], high[0], rows[np.argmax(size[rows])], high[-1], rows[-1]]
    return np.unique(points)


def spline_background(x_m: Floats, values: Floats, middle_m: float, radius_m: float) -> Floats:
    """Fit a cubic spline to the flanks, beyond two radii, and carry it under the anomaly."""
    from scipy.interpolate import BSpline

    flank = max(4, len(x_m) // 6)
    start = max(middle_m - 2 * radius_m, x_m[flank - 1])
    end = min(middle_m + 2 * radius_m, x_m[-flank])
    if start >= end:
        start, end = x_m[flank - 1], x_m[-flank]
    knots = np.array([x_m[0]] * 4 + [start, end] + [x_m[-1]] * 4)
    basis = BSpline.design_matrix(x_m, knots, 3).toarray()
    outside = (x_m <= start) | (x_m >= end)
    return np.asarray(basis @ np.linalg.lstsq(basis[outside], values[outside])[0])
