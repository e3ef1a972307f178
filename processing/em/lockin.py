"""A loop's impedance from sampled voltages, and frequencies that keep clear of the mains."""

import math

import numpy as np
from numpy.typing import NDArray

#: How far apart in time two channels of a digitiser, with their cables, may sample.
_SKEW_S = 2e-9
#: The phase error that is left at low frequency, in radians.
_PHASE_FLOOR = 3e-4
#: Above this, mains harmonics are too weak to matter and too close together to avoid.
_MAINS_REACH_HZ = 10e3


def phasor(samples: NDArray[np.float64], cycles_per_sample: float) -> complex:
    """Return A such that the samples are Re(A·exp(iωt)) plus a constant, with t = 0 at the first.

    It is a least-squares fit under a Hann window, so the record need not hold whole periods and
    other tones leak in very little.
    """
    count = len(samples)
    angle = 2 * np.pi * cycles_per_sample * np.arange(count)
    basis = np.stack([np.cos(angle), -np.sin(angle), np.ones(count)])
    weighted = basis * np.hanning(count)
    real, imaginary, _ = np.linalg.lstsq(weighted @ basis.T, weighted @ samples, rcond=None)[0]
    return complex(real, imaginary)


def lock_in(
    shunt_v: NDArray[np.float64],
    total_v: NDArray[np.float64],
    *,
    cycles_per_sample: float,
    shunt_ohm: float,
) -> complex:
    """Return the loop's impedance from the voltages on the shunt and on loop plus shunt."""
    on_shunt = phasor(shunt_v, cycles_per_sample) or 1e-12  # With no current it is merely huge.
    return shunt_ohm * (phasor(total_v, cycles_per_sample) / on_shunt - 1)


def lock_in_errors(
    z_ohm: complex, frequency_hz: float, *, shunt_ohm: float, gain_error: float
) -> tuple[float, float]:
    """Return the errors of R and X that stacking cannot remove.

    The channels' gains are poorly known but their timing is good, so the error lies along the
    measured vector: an inductive loop keeps a far better R than X.
    """
    measured = z_ohm + shunt_ohm
    phase_error = math.hypot(_PHASE_FLOOR, 2 * math.pi * frequency_hz * _SKEW_S)
    return (
        math.hypot(gain_error * measured.real, phase_error * measured.imag),
        math.hypot(gain_error * measured.imag, phase_error * measured.real),
    )


def off_mains(frequency_hz: float, mains_hz: float) -> float:
    """Return a nearby frequency of four digits that is well away from every mains harmonic."""
    order = frequency_hz / mains_hz
    nearest = round(order)
    if nearest >= 1 and frequency_hz < _MAINS_REACH_HZ and abs(order - nearest) < 0.3:
        frequency_hz = (nearest + (0.3 if order > nearest else -0.3)) * mains_hz
    return float(f"{frequency_hz:.4g}")
