"""Transients over layered ground, after the current is switched on.

z is up, along the source's moment. With a linear ramp, time counts from the ramp's end. After a
switch-off every rate has the other sign.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from processing.em.hankel import Source, hankel_rule, resistivity_range, wavenumbers
from processing.em.kernel import response
from processing.em.laplace import laplace_rule
from processing.em.layers import MU0, Complexes, Floats, Layers, check_range
from processing.em.loop import Loop

TIME_RANGE_S = (1e-10, 100.0)

# One contour serves this many times of at most this ratio; more would only cost memory.
_WINDOW_TIMES, _WINDOW_RATIO = 512, 2e4


@dataclass(frozen=True)
class Dipole:
    """A vertical dipole of 1 A·m², and a receiver of Bz at a horizontal offset."""

    offset_m: float
    source_height_m: float = 0.0
    receiver_height_m: float = 0.0

    def __post_init__(self) -> None:
        check_range("offset", self.offset_m, 0.01, 1e5, "m")
        check_range("source's height", self.source_height_m, 0, 1000, "m")
        check_range("receiver's height", self.receiver_height_m, 0, 1000, "m")


@dataclass(frozen=True)
class Central:
    """A loop that carries 1 A, and a receiver of Bz on its axis."""

    loop: Loop
    receiver_height_m: float = 0.0

    def __post_init__(self) -> None:
        check_range("receiver's height", self.receiver_height_m, 0, 1000, "m")


@dataclass(frozen=True)
class Coincident:
    """One loop that carries 1 A and is its own receiver."""

    loop: Loop


Array = Dipole | Central | Coincident


class Response(NamedTuple):
    """Bz in T and dBz/dt in T/s; for a coincident loop, the ground's flux in Wb and EMF in V."""

    field: Floats
    rate: Floats


class Geometry(NamedTuple):
    source: Source
    size_m: float
    #: The source's height plus the receiver's.
    height_m: float
    turns: float
    #: The source's moment times the receiver's area, which alone decide the late response.
    areas: float


def geometry(array: Array) -> Geometry:
    if isinstance(array, Dipole):
        height_m = array.source_height_m + array.receiver_height_m
        return Geometry("dipole", array.offset_m, height_m, 1.0, 1.0)
    loop = array.loop
    area_m2 = loop.turns * math.pi * loop.radius_m**2
    if isinstance(array, Coincident):
        return Geometry(loop.shape, loop.radius_m, 2 * loop.height_m, loop.turns**2, area_m2**2)
    source: Source = "circle centre" if loop.shape == "circle" else "square centre"
    height_m = loop.height_m + array.receiver_height_m
    return Geometry(source, loop.radius_m, height_m, loop.turns, area_m2)


def primary_field(array: Array) -> float:
    """Return the field that is left when the ground's currents have died, in T."""
    if isinstance(array, Coincident):
        return 0.0
    if isinstance(array, Dipole):
        rise_m = array.receiver_height_m - array.source_height_m
        distance_m = math.hypot(array.offset_m, rise_m)
        return MU0 / (4 * math.pi) * (3 * (rise_m / distance_m) ** 2 - 1) / distance_m**3
    loop = array.loop
    radius2, rise2 = loop.radius_m**2, (array.receiver_height_m - loop.height_m) ** 2
    if loop.shape == "circle":
        return MU0 * loop.turns * radius2 / (2 * math.sqrt(radius2 + rise2) ** 3)
    half2 = math.pi * radius2 / 4
    return MU0 * loop.turns * radius2 / (2 * (half2 + rise2) * math.sqrt(2 * half2 + rise2))


class TransientRule(NamedTuple):
    """The rate is Re(matrix @ Σ weight·r(λ, s))."""

    lam: Floats
    weights: Floats
    s: Complexes
    matrix: Complexes


@lru_cache(maxsize=32)
def transient_rule(
    array: Array,
    time_s: tuple[float, ...],
    ramp_s: float,
    resistivity_ohm_m: tuple[float, float],
    sheets_s: float = 0.0,
    *,
    rough: bool = False,
) -> TransientRule:
    """Return the rule for any ground within these resistivities and this total of sheets."""
    source, size_m, height_m, turns, _ = geometry(array)
    first_s = min(time_s)
    low, high = wavenumbers((1 / (max(time_s) + ramp_s), 1 / first_s), resistivity_ohm_m)
    span = (2.5 * low, 0.85 * high) if rough else (low, high + 3 * MU0 * sheets_s / first_s)
    lam, weights = hankel_rule(source, size_m, height_m, span, tail=False)
    return TransientRule(
        lam, weights * (MU0 * turns), *laplace_rule(np.array(time_s), ramp_s, rough=rough)
    )


def step_response(
    layers: Layers, array: Array, time_s: ArrayLike, *, ramp_s: float = 0.0
) -> Response:
    """Return the field and its rate of change at times after the switch-on, in any order."""
    times = np.asarray(time_s, dtype=np.float64)
    check_range("time", times, *TIME_RANGE_S, "s")
    check_range("ramp", ramp_s, 0, 1, "s")
    order = np.argsort(times, axis=None)
    rising = times.ravel()[order]
    field, rate = np.empty(times.size), np.empty(times.size)
    ground = (resistivity_range(layers.resistivity_ohm_m), sum(layers.sheet_s))
    start = 0
    while start < times.size:
        stop = min(int(rising.searchsorted(rising[start] * _WINDOW_RATIO)), start + _WINDOW_TIMES)
        rule = transient_rule(array, tuple(rising[start:stop].tolist()), ramp_s, *ground)
        spectrum = response(layers, rule.lam, rule.weights, rule.s)
        rate[order[start:stop]] = (rule.matrix @ spectrum).real
        field[order[start:stop]] = (rule.matrix @ (spectrum / rule.s)).real
        start = stop
    return Response((field + primary_field(array)).reshape(times.shape), rate.reshape(times.shape))
