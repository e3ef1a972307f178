"""A loop as laid: its own circuit, and the change that the ground makes in its impedance.

The time factor is exp(+iωt), so ΔZ = ΔR + iωΔL has ΔR > 0 and ΔL < 0.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from config.errors import InputError
from processing.em.hankel import hankel_rule, resistivity_range, wavenumbers
from processing.em.kernel import response
from processing.em.layers import MU0, Complexes, Floats, Layers, check_range

COPPER_S_M = 5.8e7
COPPER_PER_K = 0.00393
FREQUENCY_RANGE_HZ = (1e-3, 1e8)

# Typical of insulated wire on soil, and of twin flex. They only start a fit and guide a plan.
_TO_GROUND_F_M = 6.4e-12
_BETWEEN_TURNS_F_M = 30e-12
_LEAD_F_M, _LEAD_H_M = 50e-12, 0.7e-6


class Circuit(NamedTuple):
    """The loop in free air: the wire at DC, the inductance outside it, the shunt capacitance."""

    resistance_ohm: float
    inductance_h: float
    capacitance_f: float

    @property
    def resonance_hz(self) -> float:
        product = self.inductance_h * self.capacitance_f
        return 1 / (2 * math.pi * math.sqrt(product)) if product > 0 else math.inf


@dataclass(frozen=True, kw_only=True)
class Loop:
    """A horizontal loop of copper wire.

    A square's `radius_m` is that of the circle of equal area, side/√π. The diameter of stranded
    wire is that of solid wire with as much copper. `lead_m` is the length of the twin lead-in
    cable, if its effect has not been corrected already. The temperature sets the skin depth.
    """

    radius_m: float
    turns: int = 1
    height_m: float = 0.05
    wire_diameter_mm: float = 1.8
    shape: Literal["circle", "square"] = "circle"
    stranded: bool = False
    #: Whether the turns are taped together, or are the cores of one cable.
    bundled: bool = False
    lead_m: float = 0.0
    temperature_c: float = 20.0

    def __post_init__(self) -> None:
        check_range("loop's radius", self.radius_m, 0.05, 5000, "m")
        check_range("number of turns", min(max(self.turns, -1e300), 1e300), 1, 10_000)
        check_range("loop's height", self.height_m, 0, 1000, "m")
        check_range("wire's diameter", self.wire_diameter_mm, 0.05, 30, "mm")
        check_range("lead's length", self.lead_m, 0, 1000, "m")
        check_range("wire's temperature", self.temperature_c, -60, 100, "°C")
        if self.shape not in ("circle", "square"):
            raise InputError(f"A loop cannot be {self.shape!r}; use circle or square.")

    @property
    def perimeter_m(self) -> float:
        return self.radius_m * (2 * math.pi if self.shape == "circle" else 4 * math.sqrt(math.pi))

    @property
    def conductivity_s_m(self) -> float:
        return COPPER_S_M / (1 + COPPER_PER_K * (self.temperature_c - 20))

    def nominal_circuit(self) -> Circuit:
        """Return what the description implies. C is only a guess."""
        wire_m = self.wire_diameter_mm / 2000
        length_m = self.turns * self.perimeter_m + 2 * self.lead_m
        # Several turns lie as a bundle, with insulation about as thick as the copper's radius.
        bundle_m = wire_m if self.turns == 1 else 1.7 * wire_m * math.sqrt(self.turns)
        if self.shape == "circle":
            one_turn = self.radius_m * (math.log(8 * self.radius_m / bundle_m) - 2)
        else:
            side_m = self.perimeter_m / 4
            one_turn = 2 * side_m / math.pi * (math.log(side_m / bundle_m) - 0.774)
        per_metre = _TO_GROUND_F_M + _BETWEEN_TURNS_F_M * (1 - 1 / self.turns)
        return Circuit(
            length_m / (self.conductivity_s_m * math.pi * wire_m**2),
            MU0 * self.turns**2 * max(one_turn, 0.3 * self.radius_m) + _LEAD_H_M * self.lead_m,
            per_metre * self.perimeter_m + _LEAD_F_M * self.lead_m,
        )

    def skin_factor(
        self, frequency_hz: ArrayLike, resistance_ohm: float | None = None
    ) -> Complexes:
        """Return the wire's own impedance over its DC resistance.

        It depends on the resistance per metre alone. So a measured `resistance_ohm` sets it
        rightly for a wire that is warmer or thinner than described.
        """
        from scipy.special import jve

        omega = 2 * math.pi * np.asarray(frequency_hz, dtype=np.float64)
        if resistance_ohm:
            omega = omega * (self.nominal_circuit().resistance_ohm / resistance_ohm)
        kb = np.sqrt(-1j * omega * MU0 * self.conductivity_s_m) * self.wire_diameter_mm / 2000
        return np.asarray(kb / 2 * jve(0, kb) / jve(1, kb))


@lru_cache(maxsize=64)
def coupling_rule(
    loop: Loop, rates: tuple[float, float], resistivity_ohm_m: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Return λ and weights such that ΔZ = s·Σ weight·r."""
    span = wavenumbers(rates, resistivity_ohm_m)
    lam, weights = hankel_rule(loop.shape, loop.radius_m, 2 * loop.height_m, span, tail=True)
    return lam, weights * (MU0 * loop.turns**2)


def ground_impedance(layers: Layers, loop: Loop, frequency_hz: ArrayLike) -> Complexes:
    """Return ΔZ = ΔR + iωΔL in Ω: what the ground adds to the loop's impedance."""
    frequency = np.asarray(frequency_hz, dtype=np.float64)
    low_hz, high_hz = check_range("frequency", frequency, *FREQUENCY_RANGE_HZ, "Hz")
    rates = (math.tau * low_hz, math.tau * high_hz)
    lam, weights = coupling_rule(loop, rates, resistivity_range(layers.resistivity_ohm_m))
    s = 1j * math.tau * frequency.ravel()
    blocks = [response(layers, lam, weights, s[n : n + 128]) for n in range(0, len(s), 128)]
    return np.asarray(s * np.concatenate(blocks)).reshape(frequency.shape)


def terminal_impedance(
    layers: Layers, loop: Loop, frequency_hz: ArrayLike, circuit: Circuit | None = None
) -> Complexes:
    """Return what a bridge reads: wire, inductance and ground in series, shunted by C."""
    resistance, inductance, capacitance = circuit or loop.nominal_circuit()
    s = 2j * math.pi * np.asarray(frequency_hz, dtype=np.float64)
    series = ground_impedance(layers, loop, frequency_hz) + s * inductance
    series += resistance * loop.skin_factor(frequency_hz, resistance)
    return series / (1 + s * capacitance * series)
