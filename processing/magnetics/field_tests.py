"""The arithmetic of the field tests: noise, and lag from a line walked both ways."""

import numpy as np

from processing.magnetics.readings import Floats


def noise_nt(field_nt: Floats, *, robust: bool = False) -> float:
    """Return the white noise σ that gives the record's fourth differences: their RMS / √70.

    The robust form takes the median instead, and so passes over anomalies and spikes.
    """
    fourth = np.diff(field_nt, 4)
    size = 1.4826 * np.median(np.abs(fourth)) if robust else np.sqrt(np.mean(fourth**2))
    return float(size / np.sqrt(70))


def pass_shift_m(
    out_m: Floats, out_nt: Floats, back_m: Floats, back_nt: Floats, *, limit_m: float
) -> tuple[float, float]:
    """Return how far along the way the outward profile lies beyond the return one.

    The second figure is the two profiles' correlation after that shift, which is near 1 only if
    both crossed the same clear anomaly.
    """
    out_order, back_order = np.argsort(out_m), np.argsort(back_m)
    start_m, end_m = max(out_m.min(), back_m.min()), min(out_m.max(), back_m.max())
    limit_m = min(limit_m, (end_m - start_m) / 3)
    if limit_m <= 0:
        return 0.0, 0.0
    along_m = np.linspace(start_m + limit_m / 2, end_m - limit_m / 2, 500)
    shifts_m = np.linspace(-limit_m, limit_m, 401)
    half_m = shifts_m[:, None] / 2
    out = np.interp(along_m + half_m, out_m[out_order], out_nt[out_order])
    back = np.interp(along_m - half_m, back_m[back_order], back_nt[back_order])
    out, back = out - out.mean(axis=1, keepdims=True), back - back.mean(axis=1, keepdims=True)
    power = np.sqrt((out**2).sum(axis=1) * (back**2).sum(axis=1))
    correlation = (out * back).sum(axis=1) / np.maximum(power, 1e-12)
    best = int(np.argmax(correlation))
    return float(shifts_m[best]), float(correlation[best])
