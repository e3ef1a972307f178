"""Steps that take readings out: spikes, and interference."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import binary_dilation, binary_opening, median_filter

from processing.magnetics.mapping import robust
from processing.magnetics.mapping.points import Outcome, Points
from processing.magnetics.mapping.robust import Ints, Mask
from processing.magnetics.readings import Floats

# No magnetometer is quieter than this, so rounded or noise-free values are never spikes.
_QUIETEST = 0.02
_MIRRORED = 4
_BURST_READINGS = 21
_BURST_TIMES_USUAL = 8.0
# Fourth over first differences: 5.9 for white noise, and below 3 over the sharpest real anomaly.
_BURST_ROUGHNESS = 4.0


def despike(points: Points, *, threshold: float, step_m: float, sparse: bool) -> Outcome:
    """Drop readings that leave their neighbours' median by `threshold` times the local change.

    A real anomaly has flanks, which raise the local change; a spike has none. Where stations are
    `sparse`, one reading can be a whole anomaly, so the threshold is tripled.
    """
    if len(points) < 9:
        return Outcome(points, "too few readings to tell")
    rows, own = _mirrored_at_breaks(points, step_m)
    value = points.value[rows]
    change = np.abs(np.diff(value, prepend=value[1]))
    local = np.maximum(median_filter(change, 7, mode="mirror"), robust.centre(change))
    # `change` looks back, so the next reading's figure covers the other flank.
    local = np.maximum(local[own], local[own + 1])
    # The last reading but one meets its own mirror image, and would pass for a flank.
    for inward in (1, -1):
        last_but_one = rows[own - 2 * inward] == rows[own]
        at = own[last_but_one]
        beside = np.ptp(value[at[:, None] + inward * np.array([-1, 1, 2, 3])], axis=1)
        local[last_but_one] = np.maximum(beside, robust.centre(change))
    local = np.maximum(local, _QUIETEST)
    excess = np.abs(value - median_filter(value, 5, mode="mirror"))[own]
    spike = excess > threshold * (3 if sparse else 1) * local
    if not spike.any():
        return Outcome(points, "no spikes", {"readings": 0})
    count, largest = int(spike.sum()), float(excess[spike].max())
    summary = f"{count:,} taken out, the largest {largest:,.1f} {points.unit}"
    return Outcome(points.take(~spike), summary, {"readings": count, "largest": largest})


def _mirrored_at_breaks(points: Points, step_m: float) -> tuple[Ints, Ints]:
    """Return rows in which each unbroken run has its ends mirrored, and where the real ones are.

    So a reading at the end of a line is not judged by the start of the next.
    """
    broken = np.hypot(np.diff(points.x_m), np.diff(points.y_m)) > 3 * step_m
    first = np.r_[0, np.flatnonzero(broken) + 1]
    first = first[(np.diff(first, append=len(points)) > _MIRRORED) | (first == 0)]
    length = np.diff(first, append=len(points))
    padded = length + 2 * _MIRRORED
    offset = np.arange(padded.sum()) - np.repeat(np.cumsum(padded) - padded + _MIRRORED, padded)
    last = np.repeat(length - 1, padded)
    rows = np.repeat(first, padded) + np.maximum(last - np.abs(last - np.abs(offset)), 0)
    return rows, np.flatnonzero((offset >= 0) & (offset <= last))


def in_areas(x_m: Floats, y_m: Floats, areas: Sequence[Sequence[float]]) -> Mask:
    """An area is a circle (x, y, radius) or a box (two opposite corners)."""
    inside = np.zeros(np.broadcast_shapes(x_m.shape, y_m.shape), dtype=bool)
    for area in areas:
        if len(area) == 3:
            inside |= np.hypot(x_m - area[0], y_m - area[1]) <= area[2]
        else:
            (west, east), (south, north) = sorted(area[::2]), sorted(area[1::2])
            inside |= (x_m >= west) & (x_m <= east) & (y_m >= south) & (y_m <= north)
    return inside


def _bursts(value: Floats) -> Mask:
    """Mark runs of readings that are both far noisier than usual and too rough to be ground."""
    if len(value) < 5 * _BURST_READINGS:
        return np.zeros(len(value), dtype=bool)
    fourth = np.abs(np.pad(np.diff(value, 4), 2, mode="edge"))
    noise = median_filter(fourth, _BURST_READINGS, mode="mirror")
    loud: Mask = noise > _BURST_TIMES_USUAL * max(robust.centre(fourth), 8 * _QUIETEST)
    if not loud.any():
        return loud
    change = np.abs(np.diff(value, prepend=value[1]))
    rough = noise > _BURST_ROUGHNESS * median_filter(change, _BURST_READINGS, mode="mirror")
    core = binary_opening(loud & rough, np.ones(_BURST_READINGS // 2))
    burst: Mask = binary_dilation(core, mask=loud, iterations=_BURST_READINGS)
    return burst


def mask(
    points: Points, *, areas: Sequence[Sequence[float]], above: float | None, sparse: bool
) -> Outcome:
    """Drop bursts of noise, the given areas, and anomalies stronger than `above`."""
    reasons = {"in bursts of noise": np.zeros(len(points), dtype=bool)}
    if not sparse:
        reasons["in bursts of noise"] = _bursts(points.value)
    if areas:
        reasons["in the given areas"] = in_areas(points.x_m, points.y_m, areas)
    if above is not None:
        days = robust.by_group(points.day, points.value)
        level = days.median[np.searchsorted(points.day[days.row], points.day)]
        reasons[f"beyond {above:g} {points.unit}"] = np.abs(points.value - level) > above
    masked = np.logical_or.reduce(list(reasons.values()))
    counts = [f"{rows.sum():,} readings {reason}" for reason, rows in reasons.items() if rows.any()]
    if not counts:
        return Outcome(points, "nothing to mask", {"readings": 0})
    return Outcome(points.take(~masked), ", ".join(counts), {"readings": int(masked.sum())})
