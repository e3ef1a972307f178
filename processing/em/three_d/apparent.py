"""Apparent conductivity at all times: that of the half-space which gives each gate's value.

Over a half-space, time × ∂B/∂t depends on σ/t alone. Followed back from late times, that curve
rises to a peak and falls; outside the loop it goes on through zero to a trough, and returns. So a
value has up to three conductivities, and the gate's place in the measured curve picks one.
"""

from functools import lru_cache

import numpy as np

from processing.em.layers import MU0, Floats, Layers
from processing.em.pulse import Array, geometry, step_response
from processing.em.three_d.half_space import half_space_dbz_dt

# μ₀σr²/4t, for the size r of the array.
_INDUCTION = np.geomspace(1e-7, 1e3, 201)
# Near a turn of the curve the value hardly depends on σ: |d ln value / d ln σ| is under this.
_LEAST_SENSITIVITY = 0.4
# A measured value is left blank within this share of a turn that falls short of the half-space's.
_NEAR_TURN = 0.1


def fixed_loop_conductivity(
    x_m: Floats, y_m: Floats, time_s: Floats, dbz_dt: Floats, *, side_m: float
) -> Floats:
    """Return S/m as [station, time], for stations relative to a square loop that carries 1 A."""
    found = np.empty(dbz_dt.shape)
    for row, values in enumerate(dbz_dt):
        x, y = x_m[row : row + 1], y_m[row : row + 1]
        times = MU0 * max(float(np.hypot(x, y)[0]), side_m / 2) ** 2 / (4 * _INDUCTION)
        unit = half_space_dbz_dt(x, y, times, side_m=side_m, conductivity_s_m=1.0)[0]
        found[row] = _look_up(time_s, values, times, unit)
    return found


def array_conductivity(array: Array, time_s: Floats, rate: Floats) -> Floats:
    """Return S/m at each of a sounding's rising times; `rate` is as `step_response` gives it."""
    return _look_up(time_s, rate, *_unit_response(array))


@lru_cache(maxsize=16)
def _unit_response(array: Array) -> tuple[Floats, Floats]:
    """Return falling times, and the response of 1 S/m at them."""
    scale_s = MU0 * geometry(array).size_m ** 2 / 4
    # This ground puts the same range of times under an array of any size.
    resistivity = max(scale_s / 1e-6, 1e-3)
    times = scale_s / resistivity / _INDUCTION[_INDUCTION < 200]
    rate = step_response(Layers((resistivity,)), array, times).rate
    return times * resistivity, rate / resistivity


def _look_up(time_s: Floats, values: Floats, unit_s: Floats, unit: Floats) -> Floats:
    """Invert one curve, given the response `unit` of 1 S/m at the falling times `unit_s`."""
    from scipy.interpolate import CubicSpline

    coarse = -np.log(unit_s)
    ratio = np.linspace(coarse[0], coarse[-1], 20 * len(coarse))  # ln σ/t
    spline = CubicSpline(coarse, unit * unit_s)
    curve, slope = spline(ratio), spline(ratio, 1)
    peak = int(np.argmax(curve))
    trough = peak + int(np.argmin(curve[peak:]))

    seen, found = values * time_s, np.full(len(time_s), np.nan)
    if not np.isfinite(seen).any():
        return found
    seen_peak, seen_trough = _turns(seen, curve[peak], curve[trough])
    gate = np.arange(len(time_s))
    for gates, branch in (
        (gate >= seen_peak, np.arange(peak + 1)),
        ((gate < seen_peak) & (gate >= seen_trough), np.arange(trough, peak - 1, -1)),
        (gate < seen_trough, np.arange(trough, len(curve))),
    ):
        at = _inverse(seen[gates], curve[branch], ratio[branch])
        sensitive = np.abs(np.interp(at, ratio, slope)) >= _LEAST_SENSITIVITY * np.abs(seen[gates])
        found[gates] = np.where(sensitive, np.exp(at) * time_s[gates], np.nan)
    # A measured curve that turns short of the half-space's would jump from branch to branch.
    for turn, full in ((seen_peak, curve[peak]), (seen_trough, curve[trough])):
        if 0 < turn < len(seen) - 1 and abs(seen[turn]) < (1 - _NEAR_TURN / 2) * abs(full):
            found[np.abs(seen - seen[turn]) < _NEAR_TURN * abs(seen[turn])] = np.nan
    return found


def _inverse(seen: Floats, curve: Floats, ratio: Floats) -> Floats:
    """Return where a mostly rising curve has each value, or NaN where that is in several places.

    Close to the wire the curve has a second hump.
    """
    once = (np.maximum.accumulate(curve) == curve) & (
        np.minimum.accumulate(curve[::-1])[::-1] == curve
    )
    if not once.any():
        return np.full(len(seen), np.nan)
    at, node = (
        np.interp(seen, curve[once], each[once], left=np.nan, right=np.nan)
        for each in (ratio, np.arange(len(curve)))
    )
    return np.where(np.interp(node, np.arange(len(curve)), once) == 1, at, np.nan)


def _turns(seen: Floats, highest: float, lowest: float) -> tuple[int, int]:
    """Return the gates at which a measured curve has its peak, and before that its trough."""
    known = np.flatnonzero(np.isfinite(seen))
    trough = int(np.nanargmin(seen))
    if lowest < 0 and seen[trough] < 0.2 * lowest:
        first = trough
    else:
        first, trough = 0, 0  # A slightly negative gate is late noise, and no trough.
    peak = first + int(np.nanargmax(seen[first:]))
    # A curve that is still rising at its end has its peak later.
    return (len(seen) if peak == known[-1] and seen[peak] < highest else peak), trough
