"""Open and short correction of the leads, and telling an open or shorted loop from a sound one."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np


@dataclass(frozen=True)
class Leads:
    """Readings by frequency with the leads' far end open and shorted. Either may be empty."""

    open_ohm: Mapping[float, complex] = field(default_factory=dict)
    short_ohm: Mapping[float, complex] = field(default_factory=dict)

    def correct(self, z_ohm: complex, frequency_hz: float) -> complex:
        """Return the impedance at the far end. Exact for any symmetric lead, a cable included."""
        short_ohm = _between(self.short_ohm, frequency_hz)
        admittances = {f: 1 / z for f, z in self.open_ohm.items() if z}
        return (z_ohm - short_ohm) / (1 - z_ohm * _between(admittances, frequency_hz) or 1e-12)


def _between(values: Mapping[float, complex], frequency_hz: float) -> complex:
    """Interpolate R + iωL, or G + iωC, in the parts that hardly change with frequency."""
    if not values:
        return 0j
    known_hz = np.array(sorted(values))
    known = np.array([values[f] for f in known_hz])
    at, among = math.log(frequency_hz), np.log(known_hz)
    per_hz = np.interp(at, among, known.imag / known_hz)
    return complex(np.interp(at, among, known.real), per_hz * frequency_hz)


def loop_fault(
    z_ohm: complex, frequency_hz: float, *, resistance_ohm: float, inductance_h: float
) -> Literal["open", "shorted"] | None:
    """Compare a reading with what the loop should roughly be. Where it cannot tell, say None."""
    reactance_ohm = 2 * math.pi * frequency_hz * inductance_h
    # Resonances also give huge and tiny impedances, but never while the loop's Q is this low.
    if reactance_ohm > 10 * resistance_ohm:
        return None
    if abs(z_ohm) > 30 * math.hypot(resistance_ohm, reactance_ohm) + 20:
        return "open"
    measurable = reactance_ohm > 0.02 * abs(z_ohm)
    small = abs(z_ohm) < 3 * resistance_ohm + 0.3 * reactance_ohm + 2
    if measurable and small and -0.05 * abs(z_ohm) < z_ohm.imag < 0.3 * reactance_ohm:
        return "shorted"
    return None
