"""The broadest and the finest parts of a map: the regional field, and noise."""

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from processing.magnetics.mapping import robust
from processing.magnetics.mapping.points import Outcome, Points
from processing.magnetics.mapping.track import Track, path_m
from processing.magnetics.readings import Floats

# The filter is a Gaussian applied again to what it left. At this width it halves a wave.
_SIGMA_WAVELENGTHS = math.sqrt(-2 * math.log(1 - math.sqrt(0.5))) / (2 * math.pi)
_BINS_A_SIGMA = 3


def remove_surface(points: Points, *, degree: int) -> Outcome:
    """Remove the plane or quadratic that fits the quiet ground; anomalies get no weight."""
    half_m = max(float(np.ptp(points.x_m)), float(np.ptp(points.y_m))) / 2 or 1.0
    east, north = ((axis - axis.mean()) / half_m for axis in (points.x_m, points.y_m))
    powers = [(i, total - i) for total in range(degree + 1) for i in range(total, -1, -1)]
    some = np.s_[:: max(1, len(points) // 20_000) | 1]
    design = np.column_stack([east[some] ** i * north[some] ** j for i, j in powers])
    terms = np.zeros(len(powers))
    terms[0] = robust.centre(points.value)
    for _ in range(12):
        misfit = points.value[some] - design @ terms
        weight = 1 / np.sqrt(1 + (misfit / (2 * robust.size(misfit) + 1e-9)) ** 2)
        terms += np.linalg.lstsq(design * weight[:, None], misfit * weight, rcond=1e-4)[0]
    surface = np.zeros(len(points))
    for term, (i, j) in zip(terms, powers, strict=True):
        surface += term * east**i * north**j
    found = {"level": float(terms[0])}
    summary = f"the level of {terms[0]:,.1f} {points.unit} removed"
    if degree:
        found |= {"east_per_m": terms[1] / half_m, "north_per_m": terms[2] / half_m}
        summary = (
            f"a {'plane' if degree == 1 else 'quadratic'} removed: {terms[0]:,.1f} {points.unit} "
            f"in the middle, varying by {np.ptp(surface):,.1f} {points.unit}"
        )
    return Outcome(points.less(surface), summary, found)


def _smoothed(value: Floats, walked_m: Floats, line: robust.Ints, wavelength_m: float) -> Floats:
    """Filter by distance, not by count, so that pauses and changes of pace do no harm."""
    bin_m = _SIGMA_WAVELENGTHS * wavelength_m / _BINS_A_SIGMA
    # Lines are set apart by more than the filter reaches.
    at = (walked_m - walked_m[0]) / bin_m + (line - line[0]) * (5 * _BINS_A_SIGMA)
    low = at.astype(np.int64)
    share = at - low

    def blurred(amount: Floats) -> Floats:
        bins = np.bincount(low, amount * (1 - share), low[-1] + 2)
        bins += np.bincount(low + 1, amount * share)
        bins = gaussian_filter1d(bins, _BINS_A_SIGMA, mode="constant")
        read: Floats = bins[low] * (1 - share) + bins[low + 1] * share
        return read

    weight = blurred(np.ones_like(value))
    once = blurred(value) / weight
    return once + blurred(value - once) / weight


def _least_error_wavelength_m(points: Points, walked_m: Floats, track: Track) -> float | None:
    """Return the cut-off that takes out more noise than signal, by generalised cross-validation."""
    # A few pieces from all over the survey stand for it.
    index = np.arange(len(points))
    rows = index[index // 2000 % (len(points) // 40_000 + 1) == 0]
    piece = np.cumsum(np.r_[0, (np.diff(rows) > 1) | (np.diff(track.line[rows]) > 0)])
    walked = np.cumsum(np.diff(walked_m, prepend=0.0)[rows])
    probe = np.random.default_rng(0).standard_normal(len(rows))
    value = points.value[rows]
    scores = {}
    for steps in (2.5, 3.5, 5, 7, 10, 14, 20):
        wavelength_m = steps * track.step_m
        if steps > 2.5 and wavelength_m > 2 * track.spacing_m:
            break
        misfit = value - _smoothed(value, walked, piece, wavelength_m)
        freedom = probe @ (probe - _smoothed(probe, walked, piece, wavelength_m))
        scores[wavelength_m] = float(misfit @ misfit) / max(float(freedom), 1e-9) ** 2
    best = min(scores, key=scores.__getitem__)
    return None if best == min(scores) else best


def low_pass(points: Points, track: Track, *, wavelength_m: float | None) -> Outcome:
    """Smooth along the lines. By default only noise goes, and detail too fine for the lines."""
    if not track.count:
        return Outcome(points, "the readings form no lines to smooth along")
    walked, _ = path_m(points, step_m=track.step_m, spacing_m=track.spacing_m)
    if wavelength_m is None:
        wavelength_m = _least_error_wavelength_m(points, walked, track) or 0.0
        if track.spacing_m > 15 * track.step_m:
            # Detail far finer than the line spacing can only make beads on the lines.
            wavelength_m = max(wavelength_m, track.spacing_m / 2)
        if not wavelength_m:
            return Outcome(points, "none: it would take out more signal than noise")
    elif wavelength_m < track.step_m:
        return Outcome(points, f"none: readings are {track.step_m:.2g} m apart")
    smooth = _smoothed(points.value, walked, track.line, wavelength_m)
    summary = f"waves shorter than {wavelength_m:.3g} m along the lines removed"
    return Outcome(replace(points, value=smooth), summary, {"wavelength_m": wavelength_m})
