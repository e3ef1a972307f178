"""A measured transient, its late-time apparent resistivity, and how it is fitted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from config.errors import InputError
from processing.em.hankel import resistivity_range
from processing.em.kernel import Earth, response, response_and_jacobian
from processing.em.layers import MU0, Floats, Mask, check_range
from processing.em.problem import USUAL_OHM_M, Own
from processing.em.pulse import TIME_RANGE_S, Array, Dipole, TransientRule, geometry, transient_rule

MAX_GATES = 1000
MIN_GATES = 3

# Above this many errors a gate is fitted in its logarithm, which converges from further away.
_LINEAR_ERRORS = 10.0


@dataclass(frozen=True, eq=False)
class Decay:
    """One transient, in the units and with the sign of `Response.rate`.

    A gate with a flag is not fitted. `floor` is the share of each value that no layered model is
    expected to explain; it is added to `error` in quadrature. `gain_error` is the standard error
    of an unknown gain, as a fraction. The ramp ends at `ramp_end_s` on the gates' clock.
    """

    array: Array
    time_s: Floats
    value: Floats
    error: Floats
    flags: Sequence[str] = ()
    name: str = ""
    ramp_s: float = 0.0
    gain_error: float = 0.0
    floor: float = 0.02
    ramp_end_s: float = 0.0

    def __post_init__(self) -> None:
        count = np.size(self.time_s)
        check_range("number of gates", count, 1, MAX_GATES)
        for name in ("time_s", "value", "error"):
            object.__setattr__(self, name, np.array(getattr(self, name), np.float64).ravel())
        object.__setattr__(self, "flags", tuple(map(str, self.flags)) or ("",) * count)
        if not len(self.value) == len(self.error) == len(self.flags) == count:
            raise InputError("A transient needs one value, error and flag for each gate.")
        check_range("ramp", self.ramp_s, 0, 1, "s")
        check_range("ramp's end", self.ramp_end_s, -1, 1, "s")
        check_range("gain's error", self.gain_error, 0, 10)
        check_range("error floor", self.floor, 0, 1)
        if (usable := self.usable).any():
            check_range("gate's time", self.since_ramp_s[usable], *TIME_RANGE_S, "s")
            check_range("gate's value", self.value[usable], -1e9, 1e9)
            check_range("gate's error", self.error[usable], 0, 1e9)

    @property
    def usable(self) -> Mask:
        return np.array([not flag for flag in self.flags])

    @property
    def since_ramp_s(self) -> Floats:
        return self.time_s - self.ramp_end_s

    @property
    def total_error(self) -> Floats:
        size = np.where(self.usable, np.abs(self.value), 0.0)
        if isinstance(self.array, Dipole):
            # Where the curve crosses zero, the model's error does not vanish with it.
            padded = np.pad(size, 1, mode="edge")
            size = np.maximum(size, np.sqrt(padded[:-2] * padded[2:]))
        return np.asarray(np.hypot(self.error, max(self.floor, 1e-6) * size) + 1e-40)


def late_time_resistivity(array: Array, time_s: ArrayLike, value: ArrayLike) -> Floats:
    """Return the resistivity of the half-space whose late decay has these values, or NaN."""
    time, rate = np.asarray(time_s, np.float64), np.asarray(value, np.float64)
    known = (time > 1e-15) & (rate > 1e-100)
    time, rate = np.where(known, time, np.nan), np.where(known, rate, np.nan)
    scale = geometry(array).areas * MU0**2.5 / (20 * math.pi**1.5)
    return np.asarray((scale / rate) ** (2 / 3) * time ** (-5 / 3))


def gate_table(decay: Decay, predicted: Floats | None = None) -> dict[str, list[Any]]:
    """Return one list a column, one entry a gate, with None where a number cannot be had."""
    fitted = np.full(len(decay.time_s), np.nan) if predicted is None else predicted
    columns = {
        "time_s": decay.time_s,
        "value": decay.value,
        "error": decay.total_error,
        "predicted": fitted,
        "apparent_ohm_m": late_time_resistivity(decay.array, decay.time_s, decay.value),
        "predicted_apparent_ohm_m": late_time_resistivity(decay.array, decay.time_s, fitted),
    }
    table = {
        key: [number if math.isfinite(number) else None for number in values.tolist()]
        for key, values in columns.items()
    }
    return table | {"gate_flags": list(decay.flags)}


class DecayModel:
    """Its only own unknown, if any, is the logarithm of the gain."""

    def __init__(self, decay: Decay) -> None:
        self.decay, self.usable = decay, decay.usable
        self.points = np.flatnonzero(self.usable)
        self.own = [Own(0.0, decay.gain_error, -7.0, 7.0)] if decay.gain_error else []
        self._time_s = decay.since_ramp_s[self.usable]
        self._rule = cache(partial(self._rule_for, self._time_s, rough=True))
        value, error = decay.value[self.usable], decay.total_error[self.usable]
        self._knee = _LINEAR_ERRORS * error
        self.rugged = bool((value < 0).any())
        if self.rugged:
            # A logarithm would wall the fit in wherever it starts with the wrong sign.
            self._knee = np.maximum(self._knee, np.abs(value))
        self._observed = np.arcsinh(value / self._knee)
        self._weight = np.hypot(value, self._knee) / error

    def _rule_for(self, time_s: Floats, span: tuple[float, float], *, rough: bool) -> TransientRule:
        decay = self.decay
        return transient_rule(decay.array, tuple(time_s.tolist()), decay.ramp_s, span, rough=rough)

    def evaluate(self, earth: Earth, own: Floats) -> tuple[Floats, Floats, Floats]:
        lam, weights, s, matrix = self._rule(resistivity_range(earth.resistivity_ohm_m))
        spectrum, by_ground = response_and_jacobian(earth, lam, weights, s)
        gain = math.exp(own.sum())
        rate = gain * (matrix @ spectrum).real
        slope = (self._weight / np.hypot(rate, self._knee))[:, None]
        return (
            (np.arcsinh(rate / self._knee) - self._observed) * self._weight,
            (matrix @ by_ground.T).real * (gain * slope),
            (rate[:, None] * slope)[:, : len(own)],
        )

    def predict(self, earth: Earth, own: Floats) -> Floats:
        """Gates far outside the fitted ones, or inside the ramp, get NaN."""
        time_s = self.decay.since_ramp_s
        near = (time_s > self._time_s.min() / 30) & (time_s < self._time_s.max() * 30)
        span = resistivity_range(earth.resistivity_ohm_m)
        lam, weights, s, matrix = self._rule_for(time_s[near], span, rough=False)
        rate = np.full(len(time_s), np.nan)
        rate[near] = math.exp(own.sum()) * (matrix @ response(earth, lam, weights, s)).real
        return rate

    def shallowest_m(self, resistivity_ohm_m: float) -> float:
        diffused_m = math.sqrt(2 * float(self._time_s.min()) * resistivity_ohm_m / MU0)
        size_m = geometry(self.decay.array).size_m
        return max(0.12 * min(diffused_m, size_m), 0.02 * diffused_m)

    def deepest_m(self, resistivity_ohm_m: float) -> float:
        usual_ohm_m = min(resistivity_ohm_m, USUAL_OHM_M[1])
        return 2 * math.sqrt(2 * float(self._time_s.max()) * usual_ohm_m / MU0)
