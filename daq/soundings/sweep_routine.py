"""The station routine of a loop sounding: which frequencies, in what order, and how often."""

import math
from collections import deque

import numpy as np

from config.errors import InputError
from config.loop import LoopSettings
from daq.soundings import steps
from daq.soundings.layout import coil_of
from daq.soundings.meter import LOCK_IN_RANGE_HZ, ORDINARY_SCATTER, LockIn
from daq.soundings.routine import OPEN_LOOP, SHORTED_LOOP, LoopFault, Report
from daq.soundings.steps import Request
from drivers.scpi.bridge import Bridge
from drivers.scpi.instrument import Refused
from drivers.scpi.table import find_driver
from drivers.scpi.transmitter import Transmitter
from processing.em.leads import loop_fault
from processing.em.lockin import off_mains
from processing.em.stacking import stack_readings

#: Faulty readings after which a frequency is left for later, and frequencies in a row after
#: which the sweep is given up.
_MAX_FAULTS, _MAX_EMPTY_POINTS = 4, 3
_FAULT_REST_S = 1.0
_MIN_FREQUENCIES = 4

_FAULT_PROBLEMS = {
    "overload": "The bridge is overloaded: the loop is open, or picks up too much from the mains.",
    "source_overload": "The bridge's source is overloaded: lower level_v in [loop].",
    "level_failed": "The bridge cannot hold its level: lower level_v in [loop].",
    "clipped": "The digitiser clips on its widest range: lower current_limit_a in [loop].",
    "extra_fields": "The bridge sends more than Ls and Rs: reset its measurement output.",
}


def plan_frequencies(settings: LoopSettings) -> list[float]:
    """Return the sweep's frequencies, rising. The first is the anchor."""
    kind = find_driver("loop", settings.driver)
    low_hz, high_hz = kind.range_hz if issubclass(kind, Bridge) else LOCK_IN_RANGE_HZ
    if issubclass(kind, Bridge) and kind.fixed_hz:
        hum_hz = 2 * settings.mains_hz
        found = {f for f in kind.fixed_hz if settings.min_hz <= f <= settings.max_hz} - {hum_hz}
    else:
        ends = (max(settings.min_hz, low_hz), min(settings.max_hz, high_hz))
        wanted = np.geomspace(*ends, settings.frequencies).tolist()
        found = {off_mains(f, settings.mains_hz) for f in wanted}
        found = {f for f in found if low_hz <= f <= high_hz}
    if len(found) < _MIN_FREQUENCIES:
        raise InputError(
            f"min_hz and max_hz leave the {settings.driver} fewer than {_MIN_FREQUENCIES} "
            f"frequencies; it has {low_hz:g} to {high_hz:.0f} Hz."
        )
    return sorted(found)


def sweep_order(frequencies_hz: list[float], anchor_every: int) -> list[float]:
    """Cross the whole band in several passes, with the anchor before and after each.

    The first pass gives a rough curve at once, and drift cannot pass for a trend in frequency.
    """
    anchor_hz, *others = frequencies_hz
    passes = math.ceil(len(others) / anchor_every)
    order = [anchor_hz]
    for first in reversed(range(passes)):
        order += [*others[first::passes], anchor_hz]
    return order


class SweepRoutine:
    def __init__(
        self, settings: LoopSettings, driver: Bridge | Transmitter, request: Request, report: Report
    ) -> None:
        self._settings, self._what, self._report = settings, request.what, report
        self._meter = driver if isinstance(driver, Bridge) else LockIn(driver, settings)
        self._sleep = driver.sleep
        self._coil = coil_of(settings)
        frequencies_hz = plan_frequencies(settings)
        self._anchor_hz = frequencies_hz[0]
        if request.what == "sounding":
            frequencies_hz = sweep_order(frequencies_hz, settings.anchor_every)
        self._left = deque(frequencies_hz)
        self._retried: set[float] = set()
        self._done = self._empty_in_a_row = 0
        self._readings: list[complex] = []

    async def resume(self) -> None:
        await self._meter.prepare(level_v=self._settings.level_v)
        while self._left:
            frequency_hz = self._left[0]
            fault = await self._stack(frequency_hz)
            readings, self._readings = self._readings, []
            self._left.popleft()
            self._done += 1
            if not readings and self._what == "sounding" and frequency_hz not in self._retried:
                self._retried.add(frequency_hz)
                self._left.insert(max(len(self._left) - 1, 0), frequency_hz)
            progress = self._done / (self._done + len(self._left))
            self._report(steps.POINT, {"frequency_hz": frequency_hz, "progress": progress})
            if readings:
                self._empty_in_a_row = 0
                self._judge(stack_readings(readings, floor=ORDINARY_SCATTER).z_ohm, frequency_hz)
            elif self._what != "open":  # Open leads may well be beyond the bridge's range.
                self._empty_in_a_row += 1
                if self._empty_in_a_row >= _MAX_EMPTY_POINTS or not self._left:
                    unknown = f"The instrument gives no usable reading ({fault})."
                    raise LoopFault(_FAULT_PROBLEMS.get(fault, unknown))

    async def _stack(self, frequency_hz: float) -> str:
        """Read until the target error is met. Return the last fault, if there was one."""
        settings, readings = self._settings, self._readings
        faults: list[str] = []
        await self._meter.tune(frequency_hz)
        while len(readings) < settings.max_readings and len(faults) < _MAX_FAULTS:
            reading = await self._meter.measure()
            if reading.z_ohm is None:
                faults.append(reading.fault)
                await self._sleep(0 if self._what == "open" else _FAULT_REST_S)
                continue
            readings.append(reading.z_ohm)
            if len(readings) >= settings.min_readings:
                z_ohm, error_ohm, rejected = stack_readings(readings, floor=ORDINARY_SCATTER)
                enough = len(readings) - rejected >= settings.min_readings
                met = error_ohm <= abs(z_ohm) * settings.target_error_percent / 100
                if (enough and met) or self._what != "sounding":
                    break
        return faults[-1] if faults else ""

    def _judge(self, z_ohm: complex, frequency_hz: float) -> None:
        coil = self._coil
        fault = loop_fault(
            z_ohm, frequency_hz, resistance_ohm=coil.resistance_ohm, inductance_h=coil.inductance_h
        )
        if self._what == "sounding" and fault:
            raise LoopFault(OPEN_LOOP if fault == "open" else SHORTED_LOOP)
        if self._what == "open" and frequency_hz == self._anchor_hz and fault != "open":
            raise Refused("The leads are not open: take the loop off them and hold the ends apart.")
        inductive = z_ohm.imag > max(math.pi * frequency_hz * coil.inductance_h, 0.1 * z_ohm.real)
        if self._what == "short" and (fault == "open" or inductive):
            raise Refused("The leads are not shorted: take the loop off them and join the ends.")
