"""What is connected to the instruments, as functions of frequency.

Only the layered earth's kernel is shared with the inversion. The wire, its capacitance and the
lead are modelled more fully here, and a transient is a Fourier sum, not a Laplace inversion.
"""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import libdlf
import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import jve

from config.loop import LaidLoop
from hil_sim.soundings.plan import PulsePlan, WirePlan
from processing.em.kernel import reflection
from processing.em.layers import MU0, Complexes, Floats, Layers
from processing.em.loop import COPPER_PER_K, COPPER_S_M, Loop, ground_impedance

#: From the slowest square wave's fundamental to past the fastest one's last harmonic that counts.
_GRID_HZ = np.geomspace(0.5, 1e8, 133)
_SAMPLES_PER_PERIOD = 1 << 17
_LEAD_H_M, _LEAD_F_M, _LEAD_S_M = 0.65e-6, 45e-12, 1e-11
#: Even with no lead-in cable there are test leads.
_SHORTEST_LEAD_M = 0.2


class Coil:
    """A loop on the ground, at the end of its lead."""

    def __init__(self, laid: LaidLoop, layers: Layers) -> None:
        loop = replace(Loop(**laid.geometry()), lead_m=0.0)
        self._laid, self._own = laid, loop.nominal_circuit()
        self._length_m = loop.turns * loop.perimeter_m
        per_hz = ground_impedance(layers, loop, _GRID_HZ) / _GRID_HZ
        self._ground = CubicSpline(np.log(_GRID_HZ), np.log(per_hz))

    def impedance(
        self, frequency_hz: Floats, *, warming_k: float = 0.0, end: str = ""
    ) -> Complexes:
        """Return what the instrument sees. The lead's far `end` may be `open` or `shorted`."""
        laid, own = self._laid, self._own
        s = np.asarray(2j * np.pi * frequency_hz, np.complex128)
        conductivity = COPPER_S_M / (1 + COPPER_PER_K * (laid.temperature_c - 20 + warming_k))
        radius_m = laid.wire_diameter_mm / 2000
        kb = np.sqrt(-s * MU0 * conductivity) * radius_m
        wire_ohm_m = kb / 2 * jve(0, kb) / jve(1, kb) / (conductivity * math.pi * radius_m**2)
        ground_ohm = np.exp(self._ground(np.log(frequency_hz))) * frequency_hz
        # A loop is never laid quite as it is described.
        series_ohm = wire_ohm_m * 1.01 * self._length_m + s * 0.985 * own.inductance_h + ground_ohm
        capacitance_f, spread = own.capacitance_f, 0.0
        if isinstance(laid, WirePlan):
            spread = laid.spread
            if laid.capacitance_nf is not None:
                capacitance_f = laid.capacitance_nf * 1e-9
        # Spread along the wire, it makes a shorted line; a third of it shows at low frequency.
        line_ohm = _line(series_ohm, 3 * s * spread * capacitance_f + 1e-30, 0.0)
        load_ohm: Complexes = np.reciprocal(1 / line_ohm + s * (1 - spread) * capacitance_f)
        lead_m = max(laid.lead_m, _SHORTEST_LEAD_M)
        return _line(
            lead_m * (2 * wire_ohm_m + s * _LEAD_H_M),
            lead_m * (_LEAD_S_M + s * _LEAD_F_M),
            {"open": 1e15, "shorted": 0.002}.get(end, load_ohm),
        )


def _line(series_ohm: Complexes, shunt_s: Complexes, load_ohm: Complexes | float) -> Complexes:
    """Return the input impedance of a uniform line with these totals."""
    gamma = np.sqrt(series_ohm * shunt_s)
    ratio = np.tanh(gamma) / gamma
    return np.asarray((load_ohm + series_ohm * ratio) / (1 + load_ohm * shunt_s * ratio))


def _field_t_a(plan: PulsePlan, layers: Layers, offset_m: float) -> Complexes:
    """Return Bz at the receiver for one ampere, on the grid of frequencies."""
    radius_m = plan.geometry()["radius_m"]
    s = np.asarray(2j * np.pi * _GRID_HZ, np.complex128)
    base, j0, _ = libdlf.hankel.key_201_2009()
    # Six dipoles on this ring, in mirrored pairs, stand for the loop's disc to the fourth order.
    ring = radius_m / math.sqrt(2) * np.exp(1j * np.radians([30, 90, 150]))
    total = np.zeros(len(s), np.complex128)
    for distance_m in np.abs(offset_m - ring).tolist():
        lam = base / distance_m
        weights = j0 * base**2 * np.exp(-2 * plan.height_m * lam)
        total += (weights @ reflection(layers, lam, s) - 1) / distance_m**3
    return np.asarray(MU0 / 4 * plan.turns * radius_m**2 * total / len(ring))


class Period(NamedTuple):
    """One period of the steady state, from a rising edge, for a peak of one volt."""

    current_a: Floats
    receiver_v: Floats


@lru_cache(maxsize=4)
def square_wave(
    plan: PulsePlan,
    layers: Layers,
    *,
    offset_m: float,
    frequency_hz: float,
    series_ohm: float,
    end: str,
) -> Period:
    """Sum the odd harmonics of a square wave that drives the loop through `series_ohm`."""
    order = np.arange(1, _SAMPLES_PER_PERIOD // 2, 2)
    order = order[order * frequency_hz < _GRID_HZ[-1]]
    harmonic_hz = order * frequency_hz
    admittance = 1 / (series_ohm + Coil(plan, layers).impedance(_GRID_HZ, end=end))
    field = _field_t_a(plan, layers, offset_m) * (not end)
    both = CubicSpline(np.log(_GRID_HZ), [admittance, admittance * field], axis=1)
    current, field = both(np.log(harmonic_hz))
    emf = -2j * np.pi * harmonic_hz * plan.receiver_area_m2 * field
    emf /= 1 + 1j * harmonic_hz / plan.receiver_bandwidth_hz
    # The taper gives the generator a short rise of its own, and keeps the sum from ringing.
    edge = 4 / (1j * np.pi * order) * np.exp(-6 * (order / order[-1]) ** 2)
    spectrum = np.zeros((2, _SAMPLES_PER_PERIOD // 2 + 1), np.complex128)
    spectrum[:, order] = np.array([current, emf]) * edge * _SAMPLES_PER_PERIOD / 2
    return Period(*np.fft.irfft(spectrum))
