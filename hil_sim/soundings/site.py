"""The station that the instruments stand at: its ground, its noise and its faults."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hil_sim.soundings.circuits import Coil, square_wave
from hil_sim.soundings.plan import SoundingPlan
from processing.em.layers import Floats, Layers

SHUNT_OHM = 1.0
#: What the mains induce in the sweep's loop, and how much worse a bridge reads on a harmonic.
_LOOP_HUM_V, _HUM_FACTOR, _HUM_WIDTH_HZ = 0.002, 30.0, 4.0
_HUM_HARMONICS = {1: 1.0, 3: 0.3, 5: 0.1}
_SPIKE_S, _SPIKE_V = 20e-6, 0.02
#: In a fast dry run the computer's own delays are minutes of survey time; they warm no wire.
_LONGEST_STEP_S = 1.0
_MOST_WARMING_K = 40.0
_POOR_CONTACT_OHM = 0.02


class Drive(NamedTuple):
    """A generator's output. `peak_v` is into an open circuit, and 0 when it is off."""

    wave: str
    frequency_hz: float
    peak_v: float
    source_ohm: float


class Site:
    """`on_release` is called when the recorder lets go of the instruments after some readings."""

    def __init__(
        self,
        plan: SoundingPlan,
        layers: Layers,
        *,
        now: Callable[[], float],
        random: np.random.Generator,
        on_release: Callable[[], None] = lambda: None,
    ) -> None:
        self.now, self.random = now, random
        self._plan, self._on_release = plan, on_release
        self._fixed_errors: dict[float, complex] = {}
        self._in_use = False
        #: What the crew has done with the lead's far end, and where it has put the receiver.
        self.lead_end = ""
        self.offset_m = plan.pulse.offsets_m[0] if plan.pulse else 0.0
        #: A fault of the link that is due, until the server has carried it out.
        self.link_fault = ""
        self.move_to(1, layers)

    def move_to(self, station: int, layers: Layers) -> None:
        self.station, self._layers = station, layers
        self._coil = Coil(self._plan.loop, layers)
        self.readings = 0
        self._read_at_s = self._warming_k = 0.0

    def released(self) -> None:
        if self._in_use:
            self._in_use = False
            self._on_release()

    def reconnected(self) -> None:
        """What the recorder resets on a new link does not end its sounding."""
        self._in_use = False

    def _fault(self, *kinds: str, ahead: int = 0) -> str:
        due = (f.kind for f in self._plan.faults if f.holds(self.station, self.readings + ahead))
        return next((kind for kind in due if kind in kinds), "")

    @property
    def overload(self) -> str:
        """`overload` or `source-overload`, if the newest reading has one."""
        return self._fault("overload", "source-overload")

    @property
    def is_open(self) -> bool:
        """Whether the next reading will find no current."""
        return (self.lead_end or self._fault("open", ahead=1)) == "open"

    def _begin_reading(self) -> str:
        """Count a reading, and return the state of the lead's far end."""
        self._in_use = True
        now_s = self.now()
        if self.readings:
            minutes = min(now_s - self._read_at_s, _LONGEST_STEP_S) / 60
            warming_k = self._warming_k + self._plan.loop.warming_k_per_min * minutes
            self._warming_k = min(max(warming_k, -_MOST_WARMING_K), _MOST_WARMING_K)
        self._read_at_s = now_s
        self.readings += 1
        self.link_fault = self._fault("late-reply", "hang-up")
        return self.lead_end or self._fault("open", "shorted")

    def _impedance(self, frequency_hz: float, end: str) -> complex:
        at_hz = np.array([max(frequency_hz, 0.5)])
        z_ohm = complex(self._coil.impedance(at_hz, warming_k=self._warming_k, end=end)[0])
        return z_ohm + (_POOR_CONTACT_OHM if self._fault("contact") else 0.0)

    def _scatter(self, percent: float) -> complex:
        return complex(*self.random.normal(0, percent / 100, 2))

    def read_bridge(self, frequency_hz: float, *, noise: float = 1.0) -> complex:
        """Return one reading. `noise` is the bridge's, against the plan's."""
        plan = self._plan
        z_ohm = self._impedance(frequency_hz, self._begin_reading())
        order = max(round(frequency_hz / plan.mains_hz), 1)
        apart = (frequency_hz - order * plan.mains_hz) / _HUM_WIDTH_HZ
        noise *= 1 + _HUM_FACTOR / order**2 * math.exp(-(apart**2))
        if self.random.random() < plan.outliers:
            noise *= 100
        fixed = self._fixed_errors.setdefault(frequency_hz, self._scatter(plan.error_percent))
        return z_ohm * (1 + fixed + self._scatter(noise * plan.noise_percent))

    def voltages(self, drive: Drive, time_s: Floats) -> tuple[Floats, Floats]:
        """Return the shunt's voltage, and the receiver's (square wave) or the loop's with it."""
        end, pulse = self._begin_reading(), self._plan.pulse
        series_ohm = drive.source_ohm + SHUNT_OHM
        if drive.wave == "SQU" and pulse:
            period = square_wave(
                pulse,
                self._layers,
                offset_m=self.offset_m,
                frequency_hz=drive.frequency_hz,
                series_ohm=series_ohm,
                end=end,
            )
            share, whole = np.modf(time_s * drive.frequency_hz % 1 * len(period.current_a))
            after = (whole.astype(int) + 1) % len(period.current_a)
            current_a, receiver_v = (
                drive.peak_v * (wave[after - 1] * (1 - share) + wave[after] * share)
                for wave in period
            )
            receiver_v += self.random.normal(0, pulse.noise_mv / 1000, len(time_s))
            receiver_v += pulse.hum_mv / 1000 * self._hum(time_s)
            return SHUNT_OHM * current_a, receiver_v + self._spikes(time_s, pulse.spikes_per_s)
        z_ohm = self._impedance(drive.frequency_hz, end)
        current = drive.peak_v / (series_ohm + z_ohm)
        turning = current * np.exp(2j * np.pi * drive.frequency_hz * time_s)
        total_v = ((SHUNT_OHM + z_ohm) * turning).imag + _LOOP_HUM_V * self._hum(time_s)
        return SHUNT_OHM * turning.imag, total_v

    def _hum(self, time_s: Floats) -> Floats:
        angle = 2 * np.pi * (self._plan.mains_hz * time_s + self.random.random())
        return np.asarray(sum(size * np.sin(n * angle) for n, size in _HUM_HARMONICS.items()))

    def _spikes(self, time_s: Floats, rate_hz: float) -> Floats:
        volts = np.zeros(len(time_s))
        count = min(self.random.poisson(rate_hz * np.ptp(time_s)), 1000)
        for start_s in self.random.uniform(time_s[0], time_s[-1], count):
            first, last = np.searchsorted(time_s, [start_s, start_s + _SPIKE_S])
            volts[first : last + 1] += self.random.normal(0, _SPIKE_V)
        return volts
