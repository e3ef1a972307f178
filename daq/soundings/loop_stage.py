"""Turn the journal of `[loop]` into `sounding` and `leads` records."""

from collections import Counter
from functools import partial
from math import hypot
from typing import NamedTuple

from daq.pipeline.context import Context
from daq.soundings.meter import ORDINARY_SCATTER, as_impedance, meter_errors
from daq.soundings.models import Start, StationFit
from daq.soundings.recorded import Body, sweep_of
from daq.soundings.stage import SoundingStage, Underway
from daq.soundings.steps import Outcome
from drivers.scpi.bridge import Impedance
from drivers.scpi.captures import Capture
from processing.em.apparent import apparent_curve
from processing.em.inversion import Inversion
from processing.em.leads import Leads
from processing.em.stacking import stack_readings
from processing.em.sweep import Sweep

APPARENT_COLUMNS = (
    "frequency_hz",
    "delta_r_ohm",
    "delta_r_error_ohm",
    "delta_l_h",
    "delta_l_error_h",
    "apparent_ohm_m",
    "apparent_error_ohm_m",
    "apparent_l_ohm_m",
    "apparent_l_error_ohm_m",
    "predicted_delta_r_ohm",
    "predicted_delta_l_h",
    "flags",
)


class Point(NamedTuple):
    """The stack at one visit to a frequency. Its time counts from the sounding's start."""

    frequency_hz: float
    r_ohm: float
    x_ohm: float
    r_error_ohm: float
    x_error_ohm: float
    time_s: float
    readings: int
    rejected: int

    @property
    def z_ohm(self) -> complex:
        return complex(self.r_ohm, self.x_ohm)


class LoopStage(SoundingStage):
    def __init__(self, context: Context) -> None:
        assert context.settings.loop is not None
        self._settings = settings = context.settings.loop
        super().__init__(context, "loop", settings)
        # What was measured of the leads outlives a restart, but not a change of meter or cable.
        key = f"leads of {settings.driver}, {settings.lead_m} m"
        self._leads: dict[str, dict[float, complex]] = context.memory.setdefault(key, {})
        self.clear()

    def clear(self) -> None:
        self._readings: list[tuple[Impedance, float]] = []
        self._points: list[Point] = []
        self._faults: Counter[tuple[float, str]] = Counter()

    def take(self, result: Impedance | Capture, arrival_s: float) -> None:
        if reading := as_impedance(result, self._settings):
            if reading.fault:
                self._faults[reading.frequency_hz, reading.fault] += 1
            else:
                self._readings.append((reading, arrival_s))

    def advance(self, underway: Underway, step: Body) -> None:
        readings, self._readings = self._readings, []
        if not readings:
            return
        frequency_hz = readings[-1][0].frequency_hz
        readings = [pair for pair in readings if pair[0].frequency_hz == frequency_hz]
        values = [reading.z_ohm or 0j for reading, _ in readings]
        z_ohm, scatter_ohm, rejected = stack_readings(values, floor=ORDINARY_SCATTER)
        floors_ohm = meter_errors(z_ohm, frequency_hz, self._settings)
        r_error_ohm, x_error_ohm = (hypot(scatter_ohm, floor_ohm) for floor_ohm in floors_ohm)
        if underway.station:
            leads = Leads(self._leads.get("open", {}), self._leads.get("short", {}))
            z_ohm = leads.correct(z_ohm, frequency_hz)
        time_s = sum(arrival_s - underway.start_s for _, arrival_s in readings) / len(readings)
        errors = (r_error_ohm, x_error_ohm)
        self._points.append(
            Point(frequency_hz, z_ohm.real, z_ohm.imag, *errors, time_s, len(values), rejected)
        )

    def report(self, underway: Underway, outcome: Outcome, body: Body) -> None:
        points, station = self._points, underway.station
        body["sweep"] = {name: [getattr(p, name) for p in points] for name in Point._fields}
        if station is None:
            if outcome.state == "done":
                self._leads[underway.key] = {point.frequency_hz: point.z_ohm for point in points}
            self.publish(underway, lambda: body)
            return
        faults = [(*key, count) for key, count in sorted(self._faults.items())]
        body["faults"] = [{"frequency_hz": f, "fault": why, "count": n} for f, why, n in faults]
        body["warnings"] += self._fault_warnings()
        body["leads_corrected"] = any(self._leads.values())
        body["apparent"] = {name: [] for name in APPARENT_COLUMNS}
        body["apparent_frequency_hz"] = None
        if self._leads.get("short"):
            body["loop"]["lead_m"] = 0.0
        if outcome.spoiled or not points:
            self.publish(underway, lambda: body)
        elif outcome.state == "done":
            memory, station.sweep = self.context.memory, body
            fit = StationFit(station, Start(memory.get("last fit")), self._settings.n_layers)
            memory["last fit"] = fit
            self.publish(underway, partial(_with_models, body, fit))
        else:
            self.publish(underway, lambda: _with_curve(body))

    def _fault_warnings(self) -> list[str]:
        if not self._faults:
            return []
        names = " or ".join(sorted({fault.replace("_", " ") for _, fault in self._faults}))
        lost = {f for f, _ in self._faults} - {point.frequency_hz for point in self._points}
        missing = f", and {len(lost)} frequencies have no reading" if lost else ""
        return [f"{self._faults.total()} readings marked '{names}' were left out{missing}."]


def _with_models(body: Body, fit: StationFit) -> Body:
    models = fit.models
    body = models.add_to(body)
    # Transients in the fit must not bend the sweep's own curve.
    return _with_curve(body, models.sweep, None if fit.pulses else models.few)


def _with_curve(body: Body, sweep: Sweep | None = None, fitted: Inversion | None = None) -> Body:
    """Add the apparent curves, and their best-known value as the record's own."""
    try:
        curve = apparent_curve(sweep or sweep_of(body), fitted)
    except (ValueError, ArithmeticError):  # They are no loop's readings; the model says so.
        return body
    known = [
        (error / value, value, error, frequency_hz)
        for name in ("apparent", "apparent_l")
        for value, error, frequency_hz in zip(
            curve[f"{name}_ohm_m"], curve[f"{name}_error_ohm_m"], curve["frequency_hz"], strict=True
        )
        if value and error
    ]
    keys = ("apparent_ohm_m", "apparent_error_ohm_m", "apparent_frequency_hz")
    return (
        body | {"apparent": curve} | (dict(zip(keys, min(known)[1:], strict=True)) if known else {})
    )
