"""Stack repeated readings, and turn records of a square wave into a gated step response."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from processing.em.lockin import phasor

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

GATES_PER_DECADE = 12
#: Gates end at this share of the half period; later, the edge before would add over 1 %.
_LAST_GATE = 0.2
_MIN_GATE_SAMPLES = 3
_MAINS_HARMONICS = 7
_OUTLIER_SIGMAS = 4.5


class Stacked(NamedTuple):
    """A mean, the standard error of each of its two parts, and how many readings it left out."""

    z_ohm: complex
    error_ohm: float
    rejected: int


def stack_readings(readings: Sequence[complex], *, floor: float) -> Stacked:
    """Average impedances without their outliers. Nothing within `floor` × |Z| is an outlier."""
    values = np.array(readings, dtype=complex)
    middle = complex(np.median(values.real), np.median(values.imag))
    distance = np.abs(values - middle)
    # The median distance of a round normal cloud from its centre is 1.177 σ.
    sigma = max(float(np.median(distance)) / 1.177, floor * abs(middle))
    kept = values[distance <= 5 * sigma]
    count, mean = len(kept), complex(kept.mean())
    variance = float(np.sum(np.abs(kept - mean) ** 2)) / (2 * max(count - 1, 1))
    return Stacked(mean, math.sqrt(variance / count), len(values) - count)


class Edges(NamedTuple):
    """A square wave's edges, each taken to be 1 − exp(−(t − start)/rise)."""

    start_s: Floats
    sign: Floats
    step_a: float
    rise_s: float
    #: Whether the edges really have that shape.
    exponential: bool


def find_edges(current_a: Floats, *, interval_s: float, frequency_hz: float) -> Edges | None:
    """Time the edges that a whole half period follows. None if there is no settled square wave."""
    half = 0.5 / (frequency_hz * interval_s)
    if not 200 < half < len(current_a) / 4:
        return None
    # A rising edge. The period is over 400 samples, so means of ten lose nothing of its phase.
    coarse_a = current_a[: len(current_a) // 10 * 10].reshape(-1, 10).mean(axis=1)
    first = (-np.angle(phasor(coarse_a, 5 / half)) / np.pi - 0.5) * half + 4.5
    order = np.arange(-2, len(current_a) / half + 2)
    rough = np.rint(first + order * half).astype(int)
    reach = int(0.25 * half)
    whole = (rough >= reach) & (rough + half < len(current_a))
    order, rough = order[whole], rough[whole]
    sign = 1.0 - 2.0 * (order % 2)
    windows = current_a[rough[:, None] + np.arange(-reach, 3 * reach)] * sign[:, None]
    before = windows[:, : reach // 2].mean(axis=1, keepdims=True)
    plateau = windows[:, 2 * reach :]
    step_a = float(np.mean(plateau.mean(axis=1) - before[:, 0]))
    if step_a <= 10 * float(plateau.std(axis=1).mean()):
        return None
    share = (windows - before) / step_a
    # Two areas give an exponential's timing to a fraction of a sample: ∫(1 − u) dt ends at
    # start + rise, and ∫u(1 − u) dt is rise / 2.
    width = float(np.mean(np.sum(np.abs(share - 0.5) < 0.25, axis=1)))
    low, high = max(reach - int(3 * width) - 8, 0), reach + int(8 * width) + 8
    share = share[:, low:high]
    centres = rough - reach + low - 0.5 + np.sum(1 - share, axis=1)
    rise = max(2 * float(np.mean(np.sum(share * (1 - share), axis=1))), 0.0)
    # The two instruments' clocks differ a little, so the period is fitted as well.
    starts = np.polyval(np.polyfit(order, centres, 1), order) - rise
    since = (rough - reach + low - starts)[:, None] + np.arange(share.shape[1])
    misfit = share - 1 + np.exp(-np.maximum(since, 0) / max(rise, 1e-3))
    # Judged by area: the brief spike that charges the loop's capacitance does no harm.
    exponential = rise < 2 or float(np.abs(np.cumsum(misfit.mean(axis=0))).max()) < 0.05 * rise
    return Edges(starts * interval_s, sign, step_a, rise * interval_s, exponential)


class Gated(NamedTuple):
    """One record as rows of edges, polarity undone, in volts for a step of one ampere."""

    time_s: Floats
    values: Floats
    clipped: Mask
    #: Each edge's response summed over time, in V·s/A. The ground has no part in it.
    areas: Floats
    edges: Edges
    interval_s: float


def gate_record(
    signal_v: Floats,
    clipped: Mask,
    edges: Edges,
    *,
    interval_s: float,
    frequency_hz: float,
    mains_hz: float,
    delay_s: float = 0.0,
) -> Gated:
    """Gate each edge's response, with the mains and the current's rise taken out."""
    half_s = 0.5 / frequency_hz
    since_s, time_s, weights = _gates(interval_s, half_s)
    weights = weights.copy()
    count = len(time_s)
    # A response v to an exponential edge is v + rise·dv/dt for a sudden one.
    weights[:count] -= edges.rise_s * np.gradient(weights[:count], interval_s, axis=1)
    starts_s = edges.start_s + delay_s
    at = (starts_s[:, None] + since_s) / interval_s
    samples = np.arange(len(signal_v))
    values = np.interp(at, samples, signal_v) @ weights.T
    hit = np.zeros((len(at), count), np.bool_)
    if clipped.any():
        hit = np.interp(at, samples, clipped.astype(float)) @ np.abs(weights[:count]).T > 0

    omega = 2 * np.pi * mains_hz * np.arange(_MAINS_HARMONICS + 1)
    angle = np.outer(since_s, omega)
    response = weights @ np.cos(angle) + 1j * (weights @ np.sin(angle))
    tones = np.exp(1j * np.outer(starts_s, omega))[:, None, :] * response
    basis = np.concatenate([tones.real, tones.imag[..., 1:]], axis=2)
    values = _without(values * edges.sign[:, None], basis * edges.sign[:, None, None])
    values /= edges.step_a
    return Gated(time_s, values[:, :count], hit, values[:, -1], edges, interval_s)


@lru_cache(maxsize=2)
def _gates(interval_s: float, half_s: float) -> tuple[Floats, Floats, Floats]:
    """Return sample times, gate times and weights.

    Rows beyond the gates watch the mains, and the last one integrates.
    """
    since_s = np.arange(-8.0, int(0.95 * half_s / interval_s), dtype=np.float64) * interval_s
    step = math.log(10) / GATES_PER_DECADE
    first = math.ceil(math.log(_MIN_GATE_SAMPLES * interval_s / step) / step)
    centres = np.arange(first, math.log(0.85 * half_s) / step) * step
    log_t = np.log(np.maximum(since_s, interval_s / 10))
    offset = (log_t - centres[:, None]) / step
    inside = np.abs(offset) < 0.5
    weights = np.zeros(offset.shape)
    weights[inside] = np.cos(np.pi * offset[inside])
    weights /= np.maximum(since_s, interval_s)
    weights /= weights.sum(axis=1, keepdims=True)
    time_s = np.exp(centres[centres < math.log(_LAST_GATE * half_s)])
    return since_s, time_s, np.vstack([weights, np.full(len(since_s), interval_s)])


def _without(values: Floats, basis: Floats) -> Floats:
    """Subtract the blend of `basis` that best explains how the edges differ from each other."""
    residual = values
    for _ in range(3):
        residual = residual - np.median(residual, axis=0)
        sigma = _sigma(residual)
        kept = np.abs(residual) <= _OUTLIER_SIGMAS * sigma
        both = np.dstack([basis, values]) * kept[..., None]
        both -= both.sum(axis=0) / kept.sum(axis=0)[:, None]
        rows = (both * (kept / sigma)[..., None]).reshape(-1, both.shape[2])
        blend = np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=1e-3)[0]
        residual = values - basis @ blend
    return np.asarray(residual)


def _sigma(residual: Floats) -> Floats:
    """Each column's robust standard deviation. It is never zero."""
    robust = 1.4826 * np.median(np.abs(residual), axis=0)
    return np.asarray(np.maximum(robust, 0.05 * residual.std(axis=0)) + 1e-30)


class Transient(NamedTuple):
    """The stacked response to one ampere switched on. Early on it is negative, as dBz/dt is."""

    time_s: Floats
    value: Floats
    error: Floats
    clipped: Mask
    ramp: Mask
    #: The response summed over time, as a positive number; None if any of it was clipped.
    area: float | None
    area_error: float
    step_a: float
    rise_s: float
    timing_error_s: float
    stacks: int
    rejected: int

    @property
    def usable(self) -> Mask:
        return ~(self.clipped | self.ramp)


def stack_records(records: Sequence[Gated], *, delay_s: float = 0.0) -> Transient:
    """Stack records that share their gates, leaving out spikes gate by gate."""
    values = np.vstack([np.column_stack([record.values, record.areas]) for record in records])
    hit = np.vstack([record.clipped for record in records])
    clipped = hit.mean(axis=0) > 0.2
    residual = values - np.median(values, axis=0)
    kept = np.abs(residual) <= _OUTLIER_SIGMAS * _sigma(residual)
    count = kept.sum(axis=0)
    mean = np.sum(values * kept, axis=0) / count
    spread = np.sum((values - mean) ** 2 * kept, axis=0) / np.maximum(count - 1, 1)
    error = np.sqrt(spread / count) + 1e-30
    # The primary field's sign is known, so the receiver may be wired either way round.
    mean *= -np.sign(mean[0] if clipped.any() else mean[-1]) or 1.0

    time_s, interval_s = records[0].time_s, records[0].interval_s
    rise_s = float(np.mean([record.edges.rise_s for record in records]))
    exponential = np.mean([record.edges.exponential for record in records]) >= 0.5
    return Transient(
        time_s=time_s,
        value=mean[:-1],
        error=error[:-1],
        clipped=clipped,
        ramp=time_s < max(rise_s * (1 if exponential else 10), 5 * delay_s),
        area=None if clipped.any() else float(-mean[-1]),
        area_error=float(error[-1]),
        step_a=float(np.mean([record.edges.step_a for record in records])),
        rise_s=rise_s,
        timing_error_s=math.hypot(0.3 * interval_s, 0.06 * rise_s, 0.2 * delay_s),
        stacks=len(values),
        rejected=int(np.sum(~kept[:, :-1])),
    )


class Extremum(NamedTuple):
    """When Bz turns, with the error that stacking reduces and the whole error (both 1 σ)."""

    time_s: float
    noise_s: float
    error_s: float


def find_extremum(transient: Transient) -> Extremum | None:
    """Find where dBz/dt crosses zero at the extremum of Bz, if that stands clear of the noise."""
    usable = transient.usable
    time_s, value, error = (a[usable] for a in (transient.time_s, transient.value, transient.error))
    if len(time_s) < 5:
        return None
    last = int(np.argmin(np.cumsum(value * time_s)))  # The last gate before the turn.
    sigmas = value / error
    before, after = sigmas[max(last - 5, 0) : last + 1], sigmas[last + 1 : last + 7]
    if len(after) < 2 or min(-before.sum(), after.sum()) < 4 * math.sqrt(6):
        return None
    near = slice(max(last - 2, 0), last + 4)
    log_t = np.log(time_s[near] / time_s[last])
    # Times t² the curve is nearly straight here, so a low degree follows it closely.
    flatten = np.exp(2 * log_t)
    design = (
        np.vander(log_t, min(4, len(log_t)), increasing=True) / (error[near] * flatten)[:, None]
    )
    inverse = np.linalg.pinv(design)
    curve = np.polynomial.Polynomial(inverse @ sigmas[near])
    grid = np.linspace(log_t[0], log_t[-1], 2001)
    root = float(grid[np.argmin(np.cumsum(curve(grid)))])
    slope = float(curve.deriv()(root))
    if slope <= 0 or root in (grid[0], grid[-1]):
        return None
    noise = float(np.linalg.norm(root ** np.arange(design.shape[1]) @ inverse)) / slope
    at_s = float(time_s[last] * math.exp(root))
    # The gates' width and the polynomial leave about 0.3 %.
    error_s = math.hypot(noise * at_s, transient.timing_error_s, 0.003 * at_s)
    return Extremum(at_s, noise * at_s, error_s)
