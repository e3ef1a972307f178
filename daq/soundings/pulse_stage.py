"""Turn the journal of `[pulse]` into `pulse` records."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from config.loop import PulseSettings
from daq.events import Record
from daq.pipeline.context import Context
from daq.soundings.models import Start, StationFit
from daq.soundings.recorded import Body, dipole_of, moment_m2
from daq.soundings.stage import SoundingStage, Underway
from daq.soundings.stations import Station
from daq.soundings.steps import Outcome
from daq.soundings.transients import Shot, stack_shots, with_shot
from drivers.scpi.captures import Capture
from processing.em.decay import late_time_resistivity
from processing.em.extremum import rho_t, section_type
from processing.em.layers import MU0, Floats
from processing.em.stacking import Transient, find_extremum

GATE_COLUMNS = ("time_s", "dbz_dt_t_s", "error_t_s", "apparent_ohm_m", "predicted_t_s", "flags")
_CURVE_COLUMNS = ("offset_m", "rho_t_ohm_m", "rho_t_error_ohm_m")
_NUMBERS = ("extremum_s", "extremum_error_s", "rho_t_ohm_m", "rho_t_error_ohm_m", "current_a")
#: How well a tape places the receiver, and how well the channels' and the coil's gain are known.
_OFFSET_ERROR_M, _GAIN_ERROR = 0.1, 0.05
#: Nearer than this many radii, the loop is no longer a dipole to 4 % in ρ_T.
_DIPOLE_RADII = 5


class PulseStage(SoundingStage):
    def __init__(self, context: Context) -> None:
        assert context.settings.pulse is not None
        self._settings = context.settings.pulse
        super().__init__(context, "pulse", self._settings)
        self._newest_fit: StationFit | None = None
        self._visit: tuple[_Pulse, ...] = ()
        self.clear()

    def clear(self) -> None:
        self._newest: Capture | None = None
        self._shots: tuple[Shot, ...] = ()

    def take(self, result: Capture, arrival_s: float) -> None:
        """Only the last record before a step counts: the others served to find the range."""
        self._newest = result

    def advance(self, underway: Underway, step: Body) -> None:
        if capture := self._newest:
            self._newest = None
            self._shots = with_shot(self._shots, Shot(capture, self._settings))

    def report(self, underway: Underway, outcome: Outcome, body: Body) -> None:
        station, offset_m = underway.station, underway.request.offset_m
        assert station is not None
        body |= dict.fromkeys(_NUMBERS) | {
            "offset_m": offset_m,
            "base_frequency_hz": self._shots[-1].frequency_hz if self._shots else None,
            "stacks": 0,
            "rejected": 0,
            "gain_error": _GAIN_ERROR,
            "gates": {name: [] for name in GATE_COLUMNS},
        }
        shots = () if outcome.spoiled else self._shots
        measured = cache(partial(_measure, body, shots, self._settings))
        pulse = _Pulse(underway, measured, station.pulses | {offset_m: measured})
        self.publish(underway, pulse.body)
        if outcome.state == "done":
            station.pulses[offset_m] = measured
            self._fit(station, pulse)

    def _fit(self, station: Station, pulse: "_Pulse") -> None:
        """Give all of this visit's transients one model. It may be skipped for a newer one."""
        memory = self.context.memory
        last: StationFit | None = memory.get("last fit")
        if last and last is self._newest_fit and last.station is station:
            start, visit = last.start, (*self._visit, pulse)
        else:
            start, visit = Start(last), (pulse,)
        fit = StationFit(station, start, self._settings.n_layers)
        memory["last fit"], self._newest_fit, self._visit = fit, fit, visit

        def job() -> list[Record]:
            for each in visit:
                each.fit = fit
            return [each.underway.record(each.body()) for each in visit]

        self.context.defer(f"model of pulse {visit[0].underway.key}", job)


@dataclass
class _Pulse:
    """One transient, the station's by offset at that time, and the newest fit that has begun."""

    underway: Underway
    measured: Callable[[], Body]
    by_offset: dict[float, Callable[[], Body]]
    fit: StationFit | None = None

    def body(self) -> Body:
        pulses = [self.by_offset[offset_m]() for offset_m in sorted(self.by_offset)]
        curve = {name: [p[name] for p in pulses if p["rho_t_ohm_m"]] for name in _CURVE_COLUMNS}
        body: Body = {**self.measured(), "curve": curve}
        body["section_type"] = section_type(*curve.values())
        if not (fit := self.fit):
            return body
        if (few := fit.models.few) and self.measured in fit.fitted_pulses:
            index = bool(fit.sweep) + fit.fitted_pulses.index(self.measured)
            body["gates"] = body["gates"] | {"predicted_t_s": few.fits[index].predicted}
        return fit.models.add_to(body)


def _measure(body: Body, shots: tuple[Shot, ...], settings: PulseSettings) -> Body:
    if not (transient := stack_shots(shots, settings)):
        return body
    coupling_m4 = moment_m2(body) * settings.receiver_area_m2
    body |= {"stacks": transient.stacks, "rejected": transient.rejected}
    body |= {"current_a": transient.step_a / 2, "gates": _gates(transient, coupling_m4, body)}
    _add_rho_t(body, transient)
    if body["state"] == "done":
        body["warnings"] += _doubts(body, transient) + _check_gain(body, transient, coupling_m4)
    return body


def _gates(transient: Transient, coupling_m4: float, body: Body) -> Body:
    time_s, value = transient.time_s, transient.value / coupling_m4
    timing = np.gradient(value, time_s) * transient.timing_error_s
    error = np.hypot(
        transient.error / coupling_m4, np.hypot(timing, _size_error(time_s, value, body))
    )
    # A gate at the change of sign is small but sound; only the tail is lost in the noise.
    clear = np.abs(transient.value) > 3 * transient.error
    clear &= np.roll(clear, 1)
    noise = np.arange(len(time_s)) > max(np.flatnonzero(clear), default=-1)
    flags = np.select(
        [transient.clipped, transient.ramp, noise], ["saturated", "ramp", "noise"], ""
    )
    sound = (flags == "") & clear & (value > 0)
    late = sound & (time_s > time_s[np.argmax(np.where(sound, value, 0))])
    apparent = np.where(late, late_time_resistivity(dipole_of(body), time_s, value), np.nan)
    columns = (time_s, value, error, apparent, np.full(len(time_s), np.nan), flags)
    return {name: column.tolist() for name, column in zip(GATE_COLUMNS, columns, strict=True)}


def _size_error(time_s: Floats, value: Floats, body: Body) -> Floats:
    """Return how far a loop's response lies from a dipole's: a²/8 times its Laplacian.

    Over a half-space the response is R⁻⁵·f(t/R²), so R·∂/∂R is −5 − 2t·∂/∂t.
    """
    for _ in range(2):
        value = 5 * value + 2 * np.gradient(value, np.log(time_s))
    return value * float(body["loop"]["radius_m"] / body["offset_m"]) ** 2 / 8


def _add_rho_t(body: Body, transient: Transient) -> None:
    if not (extremum := find_extremum(transient)):
        return
    size_error_m = body["loop"]["radius_m"] ** 2 / (4 * body["offset_m"])
    rho_ohm_m, error_ohm_m = rho_t(
        body["offset_m"],
        extremum.time_s,
        time_error_s=extremum.error_s,
        offset_error_m=math.hypot(_OFFSET_ERROR_M, size_error_m),
    )
    body |= {"extremum_s": extremum.time_s, "extremum_error_s": extremum.error_s}
    body |= {"rho_t_ohm_m": rho_ohm_m, "rho_t_error_ohm_m": error_ohm_m}
    body |= {"apparent_ohm_m": rho_ohm_m, "apparent_error_ohm_m": error_ohm_m}


def _doubts(body: Body, transient: Transient) -> list[str]:
    doubts = []
    if clipped := int(transient.clipped.sum()):
        doubts.append(f"{clipped} gates are clipped: lower the receiver's gain or the current.")
    if body["rho_t_ohm_m"] is None:
        doubts.append(
            "No extremum stands out, so there is no ρ_T: it comes before the first usable gate "
            "(go farther out), or is lost in the noise (check the receiver, or come nearer)."
        )
    if body["offset_m"] < _DIPOLE_RADII * body["loop"]["radius_m"]:
        doubts.append(f"Within {_DIPOLE_RADII} radii the loop is no dipole, and ρ_T is biased.")
    return doubts


def _check_gain(body: Body, transient: Transient, coupling_m4: float) -> list[str]:
    """Compare the settled field, which no ground changes, with what the settings imply."""
    if transient.area is None or transient.area < 10 * transient.area_error:
        return []
    ratio = transient.area / coupling_m4 / (MU0 / (4 * math.pi * body["offset_m"] ** 3))
    if abs(math.log(ratio)) < 0.25:
        return []
    body["gain_error"] = min(abs(math.log(ratio)), 1.0)
    return [
        f"The settled field is {ratio:.2g} times what it should be, as if the receiver stood at "
        f"{body['offset_m'] / ratio ** (1 / 3):.3g} m: check the offset and receiver_area_m2."
    ]
