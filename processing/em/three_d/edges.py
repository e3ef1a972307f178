"""A body's edges, as the extrema of apparent conductivity's derivative along a profile."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from config.errors import InputError
from processing.em.layers import Floats

MIN_STATIONS = 5
# However smooth the data, they are taken to scatter by this share,
_LEAST_NOISE = 3e-4
# and a profile that changes by less than this share has no edge.
_LEAST_CHANGE = 0.01
# What gain and layout may add to all of a station's gates alike.
_STATION_ERROR = 0.02
_QUIET = 0.005
_CLEAR = 5.0
# An extremum counts if it is this share of the strongest.
_SHARE = 0.35


class Edge(NamedTuple):
    distance_m: float
    #: Positive where conductivity rises along the profile.
    slope_s_m2: float


@dataclass(frozen=True, kw_only=True)
class Section:
    """Apparent conductivity and its derivative as [station, time], and the edges at one gate."""

    distance_m: Floats
    time_s: Floats
    apparent_s_m: Floats
    slope_s_m2: Floats
    gate: int
    edges: tuple[Edge, ...]
    warnings: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        return {
            "picked_at_s": float(self.time_s[self.gate]),
            "edges": [edge._asdict() for edge in self.edges],
            "warnings": list(self.warnings),
        }


def find_edges(
    distance_m: ArrayLike, time_s: ArrayLike, apparent_s_m: ArrayLike, *, at_s: float | None = None
) -> Section:
    """Pick edges from apparent conductivity given as [station, time], with NaN where it is unknown.

    Distances and times must rise. The gate is the one nearest to `at_s`, or else the one where an
    extremum of the derivative stands highest above the noise.
    """
    x, times, sigma = (np.asarray(a, dtype=np.float64) for a in (distance_m, time_s, apparent_s_m))
    _check(x, times, sigma, at_s)
    sigma = np.where(np.isfinite(sigma) & (sigma > 0), sigma, np.nan)
    gates = np.flatnonzero(np.isfinite(sigma).sum(axis=0) >= MIN_STATIONS)
    if at_s is not None:
        gates = gates[gates == np.argmin(np.abs(np.log(times / at_s)))]
    if not gates.size:
        raise InputError(
            f"under {MIN_STATIONS} stations have an apparent conductivity at "
            + ("one time; check the values' unit and sign." if at_s is None else "that time.")
        )
    live = np.isfinite(sigma).any(axis=1)
    slope = np.full(sigma.shape, np.nan)
    slope[live], gate, edges = _pick(x[live], sigma[live], gates.tolist())
    warnings = []
    if not edges:
        warnings.append("No edge stands clear of the noise.")
    elif len({edge.slope_s_m2 > 0 for edge in edges}) == 1:
        warnings.append(
            "Only one side shows: a contact, a body past the end, or one that a fixed loop lights "
            "from the side."
        )
    return Section(
        distance_m=x,
        time_s=times,
        apparent_s_m=sigma,
        slope_s_m2=slope,
        gate=gate,
        edges=edges,
        warnings=tuple(warnings),
    )


def _check(x: Floats, times: Floats, sigma: Floats, at_s: float | None) -> None:
    if x.ndim != 1 or times.ndim != 1 or sigma.shape != (len(x), len(times)) or not len(times):
        raise InputError("edges need one apparent conductivity for each station and time.")
    if len(x) < MIN_STATIONS:
        raise InputError(f"the profile has {len(x)} station(s); edges need {MIN_STATIONS} or more.")
    rising = (np.diff(x) > 0).all() and (np.diff(times, prepend=0) > 0).all()
    if not (rising and np.isfinite(x).all() and np.isfinite(times).all()):
        raise InputError("distances must rise, and times must rise from above zero.")
    if at_s is not None and not times[0] / 1.5 <= at_s <= times[-1] * 1.5:
        raise InputError(f"there is no gate at {at_s:g} s; give {times[0]:.3g} to {times[-1]:.3g}.")


def _noise(logs: Floats) -> Floats:
    """Estimate each gate's scatter between stations.

    On a short profile a body looks like scatter. But it is smooth in time, and noise is not.
    """
    across = np.array([_scatter(np.diff(each[np.isfinite(each)], 3)) for each in logs.T])
    along = np.array([_scatter(each) for each in np.diff(logs, 3, axis=1).T])
    if (known := np.flatnonzero(np.isfinite(along))).size:
        # Gates beside a blank take the scatter of their neighbours.
        later = np.interp(np.arange(len(across)), known + 2, along[known])
        across = np.fmin(across, np.hypot(later, _STATION_ERROR))
    noise = np.nan_to_num(across)
    # One gate's estimate may be low by chance, and that gate would then be the one chosen.
    around = sliding_window_view(np.pad(noise, 2, mode="edge"), 5)
    return np.asarray(np.maximum(np.maximum(noise, around.mean(axis=1)), _LEAST_NOISE))


def _scatter(differences: Floats) -> float:
    """Return the white noise that gives these third differences, which are √20 times as large."""
    sizes = np.abs(differences[np.isfinite(differences)])
    return float(1.4826 * np.median(sizes) / math.sqrt(20)) if sizes.size else math.nan


def _derivative(x: Floats, values: Floats, width_m: float) -> tuple[Floats, Floats]:
    """Return the slope of a locally weighted line at each station, and its gain on white noise."""
    slope, gain = np.full((2, *values.shape), np.nan)
    gaps = np.diff(x, prepend=x[0], append=x[-1])
    for row, here in enumerate(x):
        # Beside a gap the window widens to reach across it.
        reach = max(width_m, 0.5 * gaps[row], 0.5 * gaps[row + 1])
        near = slice(*np.searchsorted(x, [here - 4 * reach, here + 4 * reach]))
        offset, known = (x[near] - here)[:, None], np.isfinite(values[near])
        weight = np.exp(-0.5 * (offset / reach) ** 2) * known
        good = np.isfinite(values[row]) & (known.sum(axis=0) > 1)
        weight = weight[:, good]
        offset = offset - (weight * offset).sum(axis=0) / weight.sum(axis=0)
        taps = weight * offset / (weight * offset**2).sum(axis=0)
        slope[row, good] = (taps * np.nan_to_num(values[near][:, good])).sum(axis=0)
        gain[row, good] = np.linalg.norm(taps, axis=0)
    return slope, gain


def _pick(x: Floats, sigma: Floats, gates: list[int]) -> tuple[Floats, int, tuple[Edge, ...]]:
    """Return the derivative, the clearest gate, and the edges at it."""
    logs, step_m = np.log(sigma), float(np.median(np.diff(x)))
    noise, covered = _noise(logs), np.isfinite(logs).mean(axis=0)
    trials = []
    for width in (0.6, 1.2, 2.4):  # In stations; wider only while the noise calls for it.
        relative, gain = _derivative(x, logs, width * step_m)
        clearness = np.abs(relative) / (gain * noise)
        peaks = {
            gate: _extrema(logs[:, gate], relative[:, gate], clearness[:, gate], width)
            for gate in gates
        }
        clearest = {g: clearness[rows, g].max(initial=0) for g, rows in peaks.items()}
        # Among gates with next to no noise, the strongest wins and not the smoothest.
        score = {g: clearest[g] * covered[g] ** 4 / math.hypot(1, _QUIET / noise[g]) for g in gates}
        gate = max(gates, key=lambda g: (score[g], covered[g], -abs(g - len(noise) / 2)))
        edges = (_edge(x, relative[:, gate], sigma[:, gate], row) for row in peaks[gate])
        trials.append((score[gate], relative * sigma, gate, tuple(edges)))
        if clearest[gate] > 4 * _CLEAR or len(x) < 16 * width:
            break
    return max(trials, key=lambda trial: trial[0])[1:]


def _extrema(logs: Floats, relative: Floats, clearness: Floats, width: float) -> list[int]:
    """Return the rows of the derivative's extrema that are fit to be edges."""
    from scipy.signal import find_peaks

    if np.nanmax(logs) - np.nanmin(logs) < _LEAST_CHANGE:
        return []
    # Where the transform fails it first swings wildly, and that is no edge.
    reach = math.ceil(2 * width)
    sound = sliding_window_view(np.pad(np.isfinite(relative), reach, "edge"), 2 * reach + 1)
    rows = []
    for signed in (np.nan_to_num(relative), -np.nan_to_num(relative)):
        found, shape = find_peaks(np.maximum(signed, 0), prominence=0)
        distinct = shape["prominences"] / signed[found]
        fit = (distinct > 0.25) & (clearness[found] > _CLEAR) & (distinct * clearness[found] > 3)
        rows += found[fit & sound[found].all(axis=1)].tolist()
    least = _SHARE * np.abs(relative[rows]).max(initial=0)
    return sorted(row for row in rows if abs(relative[row]) >= least)


def _edge(x: Floats, relative: Floats, sigma: Floats, row: int) -> Edge:
    """Place an edge between stations, by the parabola through three."""
    near = slice(row - 1, row + 2)
    bend, tilt, _ = np.polyfit(x[near] - x[row], relative[near], 2)
    at = np.clip(x[row] - (tilt / (2 * bend) if bend else 0.0), x[row - 1], x[row + 1])
    return Edge(float(at), float(np.interp(at, x[near], relative[near] * sigma[near])))
