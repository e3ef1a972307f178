"""A loop's measured sweep, and the circuit that is fitted to it along with the ground."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from config.errors import InputError
from processing.em.kernel import Earth, response, response_and_jacobian
from processing.em.layers import MU0, Complexes, Floats, Mask, check_range
from processing.em.loop import COPPER_PER_K, FREQUENCY_RANGE_HZ, Circuit, Loop, coupling_rule
from processing.em.problem import USUAL_OHM_M, Own

MAX_READINGS = 2000
MIN_FREQUENCIES = 4

#: ω²LC beyond which one capacitor no longer stands for the loop: 0.55 of self-resonance.
NEAR_RESONANCE = 0.3
_WARMING_K, _UNEVEN_WARMING_K = 10.0, 2.0
# How well the skin effect's frequency scale is known from the wire's resistance.
_SOLID, _STRANDED = 0.01, 0.1
# Resistance that the description does not explain may lie in leads and joints, and not in the wire.
_UNEXPLAINED = 0.5
# The proximity effect of several turns. A filament model of four taped turns gives 0.66.
_BUNDLED, _LOOSE = Own(0.7, 0.3), Own(0.0, 1.0, optional=True)


@dataclass(frozen=True, eq=False)
class Sweep:
    """Impedances read at a loop's terminals, in any order and with any repeats.

    `error_ohm` is the standard error of each part of Z, or of R alone if `x_error_ohm` is given.
    `time_s` has any origin; with it, the wire's warming is fitted.
    """

    loop: Loop
    frequency_hz: Floats
    z_ohm: Complexes
    error_ohm: Floats
    time_s: Floats | None = None
    x_error_ohm: Floats | None = None

    def __post_init__(self) -> None:
        count = np.size(self.frequency_hz)
        check_range("number of readings in a sweep", count, 1, MAX_READINGS)
        for name in ("frequency_hz", "z_ohm", "error_ohm", "time_s", "x_error_ohm"):
            if (given := getattr(self, name)) is not None:
                values = np.array(given, complex if name == "z_ohm" else float).ravel()
                if len(values) != count:
                    raise InputError(f"A sweep needs one {name} for each frequency.")
                object.__setattr__(self, name, values)
        check_range("frequency", self.frequency_hz, *FREQUENCY_RANGE_HZ, "Hz")
        check_range("impedance", np.abs(self.z_ohm), 1e-9, 1e12, "Ω")
        check_range("impedance's error", [self.error_ohm, self.errors_ohm.imag], 1e-18, 1e12, "Ω")
        if self.time_s is not None:
            check_range("time of a reading", self.time_s, -1e12, 1e12, "s")

    @property
    def errors_ohm(self) -> Complexes:
        """R's error as the real part, and X's as the imaginary part."""
        errors = self.error_ohm.astype(np.complex128)
        errors.imag = self.error_ohm if self.x_error_ohm is None else self.x_error_ohm
        return errors


def first_circuit(sweep: Sweep) -> tuple[Circuit, Mask]:
    """Read R, L and C roughly off the sweep, and say which points are clear of self-resonance."""
    order = np.argsort(sweep.frequency_hz, kind="stable")
    omega, z = 2 * math.pi * sweep.frequency_hz[order], sweep.z_ohm[order]
    skin = sweep.loop.skin_factor(sweep.frequency_hz[order])
    lowest = min(5, 1 + 2 * (len(z) // 8))
    resistance = float(np.median((z.real / skin.real)[:lowest]))
    inductances = (z.imag - max(resistance, 0.0) * skin.imag) / omega
    clear = np.abs(z.imag) > np.maximum(20 * sweep.errors_ohm.imag[order], 0.1 * np.abs(z))
    inductance = float(np.median(inductances[clear][:lowest] if clear.any() else inductances))
    inductance = inductance if clear.any() else abs(inductance) + 1e-12
    if inductance <= 0 or resistance <= 0:
        raise InputError(
            "The sweep does not start as a loop's does, with a positive resistance and "
            "inductance: check that the loop is closed, and that the sweep starts well below "
            "its self-resonance."
        )
    # Ground only lowers |Z| once X is above R, so what raises or turns it is the capacitance.
    free_air = resistance * skin + 1j * omega * inductance
    lift = 1 - (free_air / z).real
    past = lift > NEAR_RESONANCE
    past &= np.append(past[1:], True)  # One wild reading is not a resonance.
    stop = int(np.argmax(past)) if past.any() else len(z)
    top = slice(max(stop - 3, 0), max(stop, 1))
    capacitance = max(float(np.median(lift[top] / omega[top] ** 2)) / inductance, 0.0)
    limit_hz = sweep.frequency_hz[order][stop] if stop < len(z) else math.inf
    return Circuit(resistance, inductance, capacitance), sweep.frequency_hz < limit_hz


class SweepModel:
    """Z = 1 / (1/(R·wire + sL + ΔZ) + sC·spread).

    The own unknowns are ln R and ln L against a first reading of them; C; the error of the skin
    effect's scale; how far C is spread along the wire (0 at the terminals, 1 evenly); how tightly
    several turns lie; and the warming over the sweep, even and uneven.
    """

    rugged = False

    def __init__(self, sweep: Sweep) -> None:
        self.sweep, loop = sweep, sweep.loop
        self._first, self.usable = first_circuit(sweep)
        self.points = np.repeat(np.flatnonzero(self.usable), 2)
        frequency = sweep.frequency_hz
        self._s = 2j * math.pi * frequency
        omega = self._s.imag[self.usable] if self.usable.any() else self._s.imag
        self._rates = (float(omega.min()), float(omega.max()))
        self._lam, self._weights = coupling_rule(loop, self._rates, USUAL_OHM_M)
        self._unit_f = 1 / (self._rates[1] ** 2 * self._first.inductance_h)
        self._errors = sweep.errors_ohm[self.usable].view(np.float64)

        described_ohm, _, described_f = loop.nominal_circuit()
        wire_ohm = min(max(self._first.resistance_ohm, described_ohm / 10), 10 * described_ohm)
        below, self._skin, above = (
            loop.skin_factor(frequency * step, wire_ohm) for step in (1 / 1.001, 1.0, 1.001)
        )
        slope = (above - below) / 0.002
        doubt = math.hypot(
            _STRANDED if loop.stranded else _SOLID,
            _UNEXPLAINED * math.log(wire_ohm / described_ohm),
        )
        loose = 0.3 + 30 * described_f / self._unit_f
        self.own: list[Own] = [
            Own(0.0, 3.0, -6.0, 6.0),
            Own(0.0, 3.0, -6.0, 6.0),
            Own(self._first.capacitance_f / self._unit_f, loose, 0.0, 0.8),
            Own(0.0, 0.5),
            Own(0.0, doubt, optional=not loop.stranded),
        ]
        # How the wire's impedance answers to each of the remaining unknowns.
        shapes: list[Complexes] = [slope]
        if loop.turns > 1:
            self.own.append(_BUNDLED if loop.bundled else _LOOSE)
            shapes.append(self._proximity())
        self._warming: int | None = None
        if sweep.time_s is not None and (span := np.ptp(sweep.time_s)) > 0:
            share = (sweep.time_s - sweep.time_s.min()) / span
            per_kelvin = COPPER_PER_K * (self._skin - slope)
            self._warming = len(self.own)
            self.own.append(Own(0.0, _WARMING_K))
            shapes.append(per_kelvin * share)
            if len(np.unique(frequency)) < len(frequency):
                bow = share * (1 - share)
                self.own += [Own(0.0, _UNEVEN_WARMING_K)] * 2
                shapes += [per_kelvin * 4 * bow, per_kelvin * 10 * bow * (1 - 2 * share)]
        self._shapes = np.array(shapes)

    def _proximity(self) -> Complexes:
        """Return what each turn's field does in the others, to a factor, over R at DC."""
        loop = self.sweep.loop
        coupling_h = MU0 * loop.perimeter_m * loop.turns * (loop.turns - 1) / (12 * math.pi)
        scale = coupling_h / self._first.resistance_ohm
        return np.asarray(self._s * (1 / self._skin - 1) * scale)

    def circuit(self, own: Floats) -> Circuit:
        resistance, inductance, _ = self._first
        return Circuit(
            resistance * math.exp(own[0]), inductance * math.exp(own[1]), self._unit_f * own[2]
        )

    def _parts(self, own: Floats, at: Mask | slice) -> tuple[Complexes, Complexes, Complexes]:
        """Return the loop's series impedance, its shunt admittance, and their derivatives.

        The derivatives are of the admittance for C and its spread, and of the impedance else.
        """
        resistance, inductance, capacitance = self.circuit(own)
        s, shapes = self._s[at], self._shapes[:, at]
        by = np.empty((len(own), len(s)), np.complex128)
        # More resistance moves the skin effect to higher frequencies.
        wire = resistance * (self._skin[at] + own[4:] @ shapes - own[0] * shapes[0])
        by[0] = wire - resistance * shapes[0]
        by[1] = s * inductance
        by[4:] = resistance * shapes
        # An even line's x·cot x is 1 − y − y²/5 − …, where one capacitor gives 1 − y.
        second = s * s * (-0.2 * inductance * capacitance)
        by[2] = s * self._unit_f * (1 + 2 * own[3] * second)
        by[3] = s * capacitance * second
        return wire + by[1], s * capacitance + own[3] * by[3], by

    def evaluate(self, earth: Earth, own: Floats) -> tuple[Floats, Floats, Floats]:
        s = self._s[self.usable]
        ground, by_ground = response_and_jacobian(earth, self._lam, self._weights, s)
        series, shunt, by_own = self._parts(own, self.usable)
        series += s * ground
        lift = 1 / (1 + shunt * series)
        z, lift = series * lift, lift * lift
        by_own[2:4] *= -series * series
        by_own[1] += own[3] * by_own[3]
        return (
            (z - self.sweep.z_ohm[self.usable]).view(np.float64) / self._errors,
            ((by_ground * (s * lift)).view(np.float64) / self._errors).T,
            ((by_own * lift).view(np.float64) / self._errors).T,
        )

    def predict(self, earth: Earth, own: Floats) -> Complexes:
        series, shunt, _ = self._parts(own, slice(None))
        series += self._s * response(earth, self._lam, self._weights, self._s)
        return series / (1 + shunt * series)

    def ground_part(
        self, z_ohm: Complexes, own: Floats, covariance: Floats
    ) -> tuple[Complexes, Floats, Floats]:
        """Return each reading's ΔZ, and the variance [reading, part] from it and from the loop."""
        loop_ohm, shunt, by_own = self._parts(own, slice(None))
        lift = 1 / (1 - shunt * z_ohm)
        series, lift = z_ohm * lift, lift * lift
        by_own[2:4] *= -series * series
        errors = self.sweep.errors_ohm
        noise = (lift * errors.real).view(np.float64) ** 2
        noise += (lift * 1j * errors.imag).view(np.float64) ** 2
        slopes = by_own.view(np.float64)
        shared = np.sum(slopes * (covariance @ slopes), axis=0)
        return series - loop_ohm, noise.reshape(-1, 2), np.abs(shared).reshape(-1, 2)

    def describe(self, own: Floats, reach: Floats) -> dict[str, Any]:
        """Return the circuit, with intervals that reach this far in each own unknown."""
        reach = np.minimum(reach, 100.0)  # A hopeless fit must not overflow.
        found, low, high = (self.circuit(own + sign * reach) for sign in (0, -1, 1))
        warming: list[Any] = [None, None]
        if (at := self._warming) is not None:
            warming = [own[at], [own[at] - reach[at], own[at] + reach[at]]]
        return {
            **found._asdict(),
            "resonance_hz": found.resonance_hz,
            "warming_k": warming[0],
            "resistance_interval_ohm": [low[0], high[0]],
            "inductance_interval_h": [low[1], high[1]],
            "capacitance_interval_f": [max(low[2], 0.0), high[2]],
            "warming_interval_k": warming[1],
        }

    def shallowest_m(self, resistivity_ohm_m: float) -> float:
        skin_depth_m = math.sqrt(2 * resistivity_ohm_m / (MU0 * self._rates[1]))
        return 0.08 * min(skin_depth_m, self.sweep.loop.radius_m)

    def deepest_m(self, resistivity_ohm_m: float) -> float:
        skin_depth_m = math.sqrt(2 * resistivity_ohm_m / (MU0 * self._rates[0]))
        return min(2 * skin_depth_m, 10 * self.sweep.loop.radius_m)
