"""Measured transients along a profile, brought to one section of apparent conductivity."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from config.errors import InputError
from processing.em.decay import Decay
from processing.em.layers import Floats
from processing.em.three_d.apparent import array_conductivity
from processing.em.three_d.edges import Section, find_edges

MAX_GATES = 200
MAX_PROFILES = 50
_GATES_PER_DECADE = 10
# A gate whose error is over this share of its value would only blur the section.
_MOST_ERROR = 0.25


class Curve(NamedTuple):
    """One station's values at rising times."""

    distance_m: float
    time_s: Floats
    values: Floats


def decay_conductivity(decay: Decay, distance_m: float) -> Curve:
    """Return a sounding's apparent conductivity. A ramp counts as a step at its middle."""
    time_s = decay.since_ramp_s + decay.ramp_s / 2
    sound = decay.usable & (decay.error <= _MOST_ERROR * np.abs(decay.value))
    gates = np.flatnonzero(time_s > 0)
    gates = gates[np.argsort(time_s[gates])]
    rate = np.where(sound, decay.value, np.nan)[gates]
    return Curve(distance_m, time_s[gates], array_conductivity(decay.array, time_s[gates], rate))


def section_of(curves: Sequence[Curve], *, at_s: float | None = None) -> Section:
    """Pick edges from apparent conductivities whose gates may differ from station to station."""
    curves = sorted(curves, key=lambda curve: curve.distance_m)
    distance_m = np.array([curve.distance_m for curve in curves])
    if (twins := np.diff(distance_m) == 0).any():
        raise InputError(
            f"two stations are at {distance_m[1:][twins][0]:g} m; give each its place."
        )
    time_s = np.unique(np.concatenate([curve.time_s for curve in curves]))
    if len(time_s) > 1.2 * max(len(curve.time_s) for curve in curves):
        count = round(_GATES_PER_DECADE * np.log10(time_s[-1] / time_s[0])) + 2
        time_s = np.geomspace(time_s[0], time_s[-1], count)
    logs = np.full((len(curves), len(time_s)), np.nan)
    for row, (_, times, values) in enumerate(curves):
        if len(times):
            known = np.log(np.where(values > 0, values, np.nan))
            logs[row] = np.interp(np.log(time_s), np.log(times), known, left=np.nan, right=np.nan)
    return find_edges(distance_m, time_s, np.exp(logs), at_s=at_s)
