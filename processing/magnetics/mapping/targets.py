"""Dipole targets: peaks of the analytic signal, each fitted to the readings around it.

A dipole's total-field anomaly is 300 r̂ᵀQr̂ / r³ nT, where Q is the traceless symmetric product of
its moment and the field's direction. Fitting Q's five terms needs neither direction, and the
spread of its eigenvalues is the moment.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.linalg import orth
from scipy.optimize import least_squares
from scipy.spatial import cKDTree

from processing.magnetics.grid import Grid
from processing.magnetics.mapping import robust
from processing.magnetics.mapping.pipeline import SurveyMap
from processing.magnetics.mapping.robust import Ints, Mask
from processing.magnetics.mapping.transforms import analytic_signal
from processing.magnetics.readings import Floats

MAX_CANDIDATES = 500
_LEAST_FIT = 0.9
_ROUNDS = 4
_READINGS_A_FIT = 400
_TIMES_NOISE = 10.0
_DERIVATIVE_M = 1e-3
# A dipole's field has fallen to a two-thousandth this many depths away.
_REACH_DEPTHS = 12.0


@dataclass(frozen=True, kw_only=True)
class Target:
    """`fit` is the share of the local variance that the dipole explains."""

    x_m: float
    y_m: float
    #: Below the ground; None where the sensor's height is not known.
    depth_m: float | None
    below_sensor_m: float
    depth_error_m: float
    moment_a_m2: float
    #: From trough to peak, in the map's unit.
    amplitude: float
    fit: float


@dataclass(frozen=True)
class _Dipole:
    place: Floats
    terms: Floats
    target: Target


def find_targets(
    survey: SurveyMap, progress: Callable[[float], None] | None = None
) -> tuple[list[Target], int]:
    """Return the targets, strongest first, and how many peaks were too many to try."""
    ground = _Ground(survey)
    peaks = _peaks(survey, ground.weakest)
    tried = peaks[:MAX_CANDIDATES]
    found: dict[int, _Dipole] = {}
    # Later rounds fit each anomaly that has neighbours again, with those taken away.
    for turn in range(_ROUNDS):
        for number, start in enumerate(tried):
            others = [dipole.place for key, dipole in found.items() if key != number]
            apart = _depths_apart(start, np.reshape(others, (-1, 3)))
            if turn and (apart > 4 or (turn > 1 and number not in found)):
                continue
            if earlier := found.pop(number, None):
                ground.add(earlier, +1)
            if apart < 0.7:
                continue
            dipole = ground.fit(earlier.place if earlier else start)
            if dipole and dipole.target.fit >= 0.6:
                found[number] = dipole
                ground.add(dipole, -1)
            if progress:
                progress((turn + number / len(tried)) / _ROUNDS)
    targets = [dipole.target for dipole in found.values() if dipole.target.fit >= _LEAST_FIT]
    return sorted(targets, key=lambda target: -target.amplitude), len(peaks) - len(tried)


def _depths_apart(place: Floats, others: Floats) -> float:
    """Return the distance to the nearest of the others, in its own depths."""
    return float((np.hypot(*(others - place)[:, :2].T) / others[:, 2]).min(initial=math.inf))


def _peaks(survey: SurveyMap, weakest: float) -> Floats:
    """Return rows of x, y and a first depth, strongest first."""
    grid = survey.cleaned
    analytic = analytic_signal(grid)
    signal = analytic.values
    floor = robust.centre(signal.ravel()) + 2 * robust.spread(signal.ravel())
    signal = ndimage.gaussian_filter(np.nan_to_num(signal), 1.0)
    across = 2 * max(1, round(survey.track.spacing_m / grid.cell_m)) + 1
    rows, columns = np.nonzero(
        (signal == ndimage.maximum_filter(signal, across)) & (signal > floor)
    )
    height = signal[rows, columns]
    # The signal falls as the fourth power of distance, so its curvature gives the depth.
    curvature = -ndimage.laplace(signal)[rows, columns] / grid.cell_m**2
    depth = np.sqrt(6 * height / np.maximum(curvature, 1e-12))
    depth = np.clip(depth, grid.cell_m, 10 * survey.track.spacing_m)
    peaks = np.column_stack([grid.x_m[columns], grid.y_m[rows], depth])
    worth = (height * depth > weakest) & ~_on_a_ridge(analytic, peaks, height, (0.75, 1.5))
    # Lines that cut a pipe at a slant turn it into beads, which this joins up again.
    crests = replace(
        analytic, values=ndimage.maximum_filter(np.nan_to_num(analytic.values), across // 2 | 1)
    )
    crests.values[np.isnan(analytic.values)] = np.nan
    peaks_apart = np.c_[peaks[:, :2], np.maximum(depth, survey.track.spacing_m)]
    worth &= ~_on_a_ridge(crests, peaks_apart, height, (1.5, 2.5, 3.5))
    ranked: Floats = peaks[worth][np.argsort(-(height * depth)[worth])]
    return ranked


def _on_a_ridge(signal: Grid, peaks: Floats, height: Floats, depths: tuple[float, ...]) -> Mask:
    """Over a pipe or a ditch the signal stays high in two opposite directions."""
    turns = np.exp(1j * np.linspace(0, np.pi, 36, endpoint=False))
    sides = np.sort([*depths, *np.negative(depths)])
    offsets = np.multiply.outer(np.multiply.outer(sides, turns), peaks[:, 2])
    around = signal.sample(peaks[:, 0] + offsets.real, peaks[:, 1] + offsets.imag)
    high, known = around > 0.6 * height, np.isfinite(around)
    ridge: Mask = ((high | ~known).all(axis=0) & (high[0] | high[-1])).any(axis=0)
    return ridge


def _basis(east: Floats, north: Floats, up: float) -> Floats:
    r2 = east**2 + north**2 + up**2
    terms = [east**2 - up**2, north**2 - up**2, 2 * east * north, 2 * up * east, 2 * up * north]
    basis: Floats = np.column_stack(terms) * (300 / r2**2.5)[:, None]
    return basis


def _separation_m(survey: SurveyMap) -> float:
    """Return the sensors' distance; with only a gradient given, it is taken as a derivative."""
    readings, rows = survey.readings, survey.points.row
    gradient = readings.gradient_nt_m[rows]
    steep = np.abs(gradient) > robust.centre(np.abs(gradient))
    apart = (readings.field_nt[rows] - readings.upper_nt[rows])[steep] / gradient[steep]
    return abs(robust.centre(apart)) or _DERIVATIVE_M


class _Ground:
    """The cleaned readings, less the dipoles that have been fitted so far."""

    def __init__(self, survey: SurveyMap) -> None:
        points = survey.unfiltered
        self.x_m, self.y_m, self.rest = points.x_m, points.y_m, points.value.copy()
        self.tree = cKDTree(np.column_stack([self.x_m, self.y_m]), balanced_tree=False)
        self.spacing_m, self.line = survey.track.spacing_m, survey.track.line
        self.separation_m = _separation_m(survey) if survey.quantity == "gradient" else None
        self.height_m = survey.recipe.sensor_height_m
        if survey.quantity == "upper" and self.height_m is not None:
            apart_m = _separation_m(survey)
            self.height_m = self.height_m + apart_m if apart_m > _DERIVATIVE_M else None
        noise = robust.size(np.diff(points.value, 4)) / math.sqrt(70)
        self.weakest = survey.recipe.target_threshold or max(_TIMES_NOISE * noise, 1.0)

    def _near(self, place: Floats, radius_m: float) -> Ints:
        return np.array(self.tree.query_ball_point(place[:2], radius_m, return_sorted=True), int)

    def _columns(self, rows: Ints, place: Floats) -> Floats:
        east, north = self.x_m[rows] - place[0], self.y_m[rows] - place[1]
        lower = _basis(east, north, place[2])
        if self.separation_m is None:
            return lower
        return (lower - _basis(east, north, place[2] + self.separation_m)) / self.separation_m

    def add(self, dipole: _Dipole, sign: int) -> None:
        rows = self._near(dipole.place, _REACH_DEPTHS * dipole.place[2])
        self.rest[rows] += sign * (self._columns(rows, dipole.place) @ dipole.terms)

    def fit(self, start: Floats) -> _Dipole | None:
        """Fit in a window that suits the depth, and again if the depth proves different."""
        dipole = self._fit_once(start)
        if dipole and not 0.75 < dipole.place[2] / start[2] < 1.33:
            return self._fit_once(dipole.place)
        return dipole

    def _background(self, rows: Ints) -> Floats:
        """Return orthonormal columns for a plane, and for each line's own level.

        So neither a stripe that was left, nor a ditch along the lines, bends the fit.
        """
        lines = np.unique(self.line[rows])
        levels = (
            self.line[rows, None] == lines if 6 * len(lines) < len(rows) else np.ones(len(rows))
        )
        slopes = [axis[rows] - axis[rows[0]] for axis in (self.x_m, self.y_m)]
        columns: Floats = orth(np.column_stack([levels, *slopes]), rcond=1e-6)
        return columns

    def _fit_once(self, start: Floats) -> _Dipole | None:
        radius_m = max(2 * start[2], 1.6 * self.spacing_m)
        rows = self._near(start, radius_m)
        rows = rows[:: len(rows) // _READINGS_A_FIT + 1]
        if len(rows) < 20:
            return None
        known = self._background(rows)
        data = self.rest[rows] - known @ (known.T @ self.rest[rows])
        if np.ptp(data) < self.weakest / 2 or len(rows) < known.shape[1] + 12:
            return None

        def place_at(change: Floats) -> Floats:
            x, y, deeper = np.clip(change, -3, 3)
            return np.array(
                [start[0] + x * start[2], start[1] + y * start[2], start[2] * np.exp(deeper)]
            )

        def solved(change: Floats) -> tuple[Floats, Floats]:
            columns = self._columns(rows, place_at(change))
            columns -= known @ (known.T @ columns)
            terms = np.linalg.lstsq(columns, data, rcond=1e-8)[0].astype(np.float64)
            return terms, data - columns @ terms

        # Map coordinates are too large for the solver's own tiny steps.
        result = least_squares(
            lambda v: solved(v - 1)[1],
            np.ones(3),
            method="lm",
            diff_step=1e-5,
            ftol=1e-4,
            max_nfev=60,
        )
        place, (terms, misfit) = place_at(result.x - 1), solved(result.x - 1)
        amplitude = float(np.ptp(self._columns(rows, place) @ terms))
        # Neighbouring misfits are alike, so they hold less news than their number says.
        alike = np.clip(misfit[1:] @ misfit[:-1] / (misfit @ misfit + 1e-30), 0, 0.9)
        variance = misfit @ misfit / (len(rows) - known.shape[1] - 8) * (1 + alike) / (1 - alike)
        error = math.sqrt(abs(np.linalg.pinv(result.jac.T @ result.jac)[2, 2]) * variance)
        strayed = math.hypot(*(place - start)[:2]) > 0.6 * radius_m or place[2] > 2 * radius_m
        if strayed or amplitude < self.weakest or error > 0.4 or place[2] < 0.1 * self.spacing_m:
            return None
        xx, yy, xy, xz, yz = terms
        tensor = np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, -xx - yy]])
        target = Target(
            x_m=float(place[0]),
            y_m=float(place[1]),
            depth_m=None if self.height_m is None else float(place[2]) - self.height_m,
            below_sensor_m=float(place[2]),
            depth_error_m=float(error * place[2]),
            moment_a_m2=float(np.ptp(np.linalg.eigvalsh(tensor))),
            amplitude=amplitude,
            fit=float(1 - misfit @ misfit / (data @ data + 1e-30)),
        )
        return _Dipole(place, terms, target)
