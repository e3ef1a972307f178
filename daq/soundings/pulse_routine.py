"""The routine of a pulse sounding: find a period that suits the ground, then stack."""

import asyncio
import math

import numpy as np

from config.loop import PulseSettings
from daq.soundings import steps
from daq.soundings.layout import coil_of
from daq.soundings.routine import OPEN_LOOP, LoopFault, Report
from daq.soundings.steps import Request
from daq.soundings.transients import Shot, stack_shots, with_shot
from drivers.scpi.captures import Capture
from drivers.scpi.instrument import Refused
from drivers.scpi.transmitter import SOURCE_OHM, Transmitter
from processing.em.stacking import Transient, find_extremum

_POINTS, _PERIODS = 60_000, 4
#: Half a period, in times of the extremum and in rise times of the current.
_EXTREMA, _RISES = 50, 40
_MAX_TRIALS = 5
#: So many gates in a row show a sign when their mean is so many errors from zero.
_RUN, _CLEAR_SIGMAS = 4, 6.0
_FREQUENCY_RANGE_HZ = (2.0, 50e3)
#: The first trial is for 30 Ω·m, whose extremum comes at this many seconds times the offset².
_FIRST_GUESS_S_M2 = 0.2e-6 / 30


def base_frequency(half_period_s: float, mains_hz: float) -> float:
    """Return a frequency none of whose odd harmonics is a harmonic of the mains."""
    low_hz, high_hz = _FREQUENCY_RANGE_HZ
    order = min(max(0.5 / half_period_s, low_hz), high_hz) / mains_hz
    if order < 0.5:
        return mains_hz / (2 * round(0.5 / order))
    return (math.floor(order) + 0.5) * mains_hz


def _wanted_half_period_s(transient: Transient, half_period_s: float) -> float | None:
    """Judge from one record where the extremum lies. None if it shows only noise."""
    if extremum := find_extremum(transient):
        return _EXTREMA * extremum.time_s
    time_s = transient.time_s[transient.usable]
    if len(time_s) < _RUN:
        return None
    sigmas = (transient.value / transient.error)[transient.usable]
    runs = np.convolve(sigmas, np.ones(_RUN) / math.sqrt(_RUN), "valid")
    if runs[-1] < -_CLEAR_SIGMAS and sigmas[-1] < 0:  # Still on its way to the extremum.
        return 8 * half_period_s
    if runs.min() < -_CLEAR_SIGMAS:  # It sinks into the noise a little before the extremum.
        return _EXTREMA * 1.5 * float(time_s[np.flatnonzero(runs < -_CLEAR_SIGMAS)[-1] + 1])
    return half_period_s / 5 if runs.max() > _CLEAR_SIGMAS else None


class PulseRoutine:
    def __init__(
        self, settings: PulseSettings, driver: Transmitter, request: Request, report: Report
    ) -> None:
        self._settings, self._driver, self._report = settings, driver, report
        coil = coil_of(settings)
        self._circuit_ohm = SOURCE_OHM + settings.shunt_ohm + coil.resistance_ohm
        self._shortest_s = _RISES * coil.inductance_h / self._circuit_ohm
        self._frequency_hz = settings.base_frequency_hz or self._frequency_for(
            _EXTREMA * _FIRST_GUESS_S_M2 * request.offset_m**2
        )
        self._tried = {self._frequency_hz}
        self._scale_v = settings.receiver_v_per_div
        self._settled = False
        self._shots: tuple[Shot, ...] = ()

    def _frequency_for(self, half_period_s: float) -> float:
        return base_frequency(max(half_period_s, self._shortest_s), self._settings.mains_hz)

    async def resume(self) -> None:
        settings, driver = self._settings, self._driver
        await driver.prepare("SQU", points=_POINTS)
        if self._scale_v:
            await driver.set_scale(settings.signal_channel, self._scale_v)
        await driver.drive(self._frequency_hz, periods=_PERIODS)
        while len(self._shots) < settings.max_records:
            capture = await driver.capture_in_range(signal_scale_v=self._scale_v)
            if capture.stale:
                raise Refused("The digitiser repeats an old record; restart it.")
            shot = Shot(capture, settings)
            self._shots = with_shot(self._shots, shot)
            transient = await asyncio.to_thread(stack_shots, self._shots, settings)
            if transient is None or shot.gated is None:
                raise self._why_no_wave(capture)
            if not self._settled and (better_hz := self._better_frequency(transient)):
                self._frequency_hz = better_hz
                self._tried.add(better_hz)
                self._report(steps.PROGRESS, {"progress": 0.0})
                await driver.drive(better_hz, periods=_PERIODS)
                continue
            self._settled, self._scale_v = True, capture.signal.scale_v
            progress = len(self._shots) / self._records_needed(transient)
            self._report(steps.PROGRESS, {"progress": min(progress, 1.0)})
            if progress >= 1:
                return

    def _why_no_wave(self, capture: Capture) -> Refused:
        expected_a = self._driver.open_circuit_v / self._circuit_ohm
        current_a = float(np.median(np.abs(capture.shunt.volts))) / self._settings.shunt_ohm
        if current_a < 0.1 * expected_a:
            return LoopFault(OPEN_LOOP)
        return LoopFault(
            "The current is not a settled square wave: check the shunt's connection, and the "
            "loop's size and turns in the settings."
        )

    def _better_frequency(self, transient: Transient) -> float | None:
        if self._settings.base_frequency_hz or len(self._tried) >= _MAX_TRIALS:
            return None
        if (wanted_s := _wanted_half_period_s(transient, 0.5 / self._frequency_hz)) is None:
            return None
        better_hz = self._frequency_for(wanted_s)
        known = any(0.7 < better_hz / tried_hz < 1.4 for tried_hz in self._tried)
        return None if known else better_hz

    def _records_needed(self, transient: Transient) -> float:
        settings = self._settings
        if not (extremum := find_extremum(transient)):
            return settings.max_records
        excess = extremum.noise_s / extremum.time_s / (settings.target_error_percent / 100)
        return min(max(len(self._shots) * excess**2, settings.min_records), settings.max_records)
