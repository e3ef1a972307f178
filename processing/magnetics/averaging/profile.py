"""A profile made ready to fit: in order, without lone spikes, and of a bounded length."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from config.errors import InputError
from processing.magnetics.averaging import transform
from processing.magnetics.readings import Floats

MIN_POINTS = 12
# A longer profile is cut to its anomaly and thinned to this many points.
_MAX_POINTS = 208


@dataclass(frozen=True, kw_only=True)
class Profile:
    x_m: Floats
    values: Floats
    #: How many readings each value is the mean of.
    counts: Floats


def _merged(profile: Profile, keys: Floats) -> Profile:
    _, group = np.unique(keys, return_inverse=True)
    counts = np.bincount(group, profile.counts).astype(np.float64)
    x_m, values = (
        np.bincount(group, profile.counts * each) / counts for each in (profile.x_m, profile.values)
    )
    return Profile(x_m=x_m, values=values, counts=counts)


def _taken(profile: Profile, rows: Any) -> Profile:
    return Profile(x_m=profile.x_m[rows], values=profile.values[rows], counts=profile.counts[rows])


def tidy(x_m: ArrayLike, values: ArrayLike, warnings: list[str]) -> Profile:
    x, y = np.asarray(x_m, dtype=np.float64), np.asarray(values, dtype=np.float64)
    if x.ndim != 1 or x.shape != y.shape:
        raise InputError("a profile needs one value for each position.")
    known = np.isfinite(x) & np.isfinite(y)
    x, y = x[known], y[known]
    if x.size and max(np.abs(x).max(), np.abs(y).max()) > 1e9:
        raise InputError(
            "the profile holds a number over 10⁹; remove the marks for missing values."
        )
    profile = _merged(Profile(x_m=x, values=y, counts=np.ones(len(x))), np.round(x, 4))
    if len(profile.x_m) >= MIN_POINTS and (wild := transform.spikes(profile.values)).any():
        warnings.append(
            f"Left out {wild.sum()} lone spike(s), the first at {profile.x_m[wild][0]:g} m."
        )
        profile = _taken(profile, ~wild)
    x, y = profile.x_m, profile.values
    if len(x) < MIN_POINTS:
        raise InputError(f"the profile has {len(x)} positions; a fit needs {MIN_POINTS} or more.")
    if np.ptp(x) > 50 * np.ptp(x[1:-1]):
        raise InputError(
            f"one end of the profile, {x[0]:g} to {x[-1]:g} m, is far from the rest; check it."
        )
    if np.ptp(y - np.polynomial.Polynomial.fit(x, y, 1)(x)) <= 1e-12 * np.abs(y).max():
        raise InputError("the profile is a straight line, with no anomaly to fit.")
    return profile


def shortened(profile: Profile, radius_m: float, warnings: list[str]) -> Profile:
    x = profile.x_m
    if len(x) <= _MAX_POINTS:
        return profile
    local = transform.local_anomaly(x, profile.values - profile.values.mean(), radius_m)
    distance = np.abs(x - transform.anomaly_middle_m(x, local, radius_m))
    near = distance <= max(6 * radius_m, np.sort(distance)[_MAX_POINTS - 1])
    if not near.all():
        profile = _taken(profile, near)
        x = profile.x_m
        warnings.append(f"Fitted {x[0]:g} to {x[-1]:g} m, around the strongest anomaly.")
    if len(x) <= _MAX_POINTS:
        return profile
    bins = np.round((x - x[0]) / np.ptp(x) * (_MAX_POINTS - 1))
    means = _merged(profile, bins)
    # A mean blunts a peak by about a 24th of its second difference, which clean data would show.
    blunted = np.abs(np.diff(np.diff(means.values) / np.diff(means.x_m))).max() * np.ptp(x) / 24
    if transform.noise_level(profile.values) * _MAX_POINTS < blunted:
        return _taken(profile, np.unique(bins, return_index=True)[1])
    return means
