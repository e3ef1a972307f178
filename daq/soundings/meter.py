"""A bridge, or the transmitter with a lock-in, as one kind of impedance meter."""

import math

from config.loop import LoopSettings
from drivers.scpi.bridge import Bridge, Impedance
from drivers.scpi.captures import Capture
from drivers.scpi.table import find_driver
from drivers.scpi.transmitter import Transmitter
from processing.em.lockin import lock_in, lock_in_errors

#: What the lock-in can follow with records of `_POINTS` samples and `_PERIODS` periods.
LOCK_IN_RANGE_HZ = (5.0, 1e6)
_POINTS, _PERIODS = 6000, 10
#: The ratio of two channels that are each specified to 3 % of full scale, as 1 σ.
_GAIN_ERROR_PERCENT = 1.5
#: A scatter of this share of |Z| is ordinary, however alike the other readings happen to be.
ORDINARY_SCATTER = 5e-4


def as_impedance(result: Impedance | Capture, settings: LoopSettings) -> Impedance | None:
    """Return a reading, or None for a record that only served to find the digitiser's range."""
    if isinstance(result, Impedance):
        return result
    if result.stale or not result.in_range:
        return None
    if result.shunt.saturated or result.signal.saturated:
        return Impedance(result.frequency_hz, None, "clipped")
    z_ohm = lock_in(
        result.shunt.volts,
        result.signal.volts,
        cycles_per_sample=result.frequency_hz * result.interval_s,
        shunt_ohm=settings.shunt_ohm,
    )
    return Impedance(result.frequency_hz, z_ohm)


def meter_errors(
    z_ohm: complex, frequency_hz: float, settings: LoopSettings
) -> tuple[float, float]:
    """Return the errors of R and X that no stacking removes."""
    kind = find_driver("loop", settings.driver)
    if issubclass(kind, Bridge):
        error_ohm = abs(z_ohm) * (settings.accuracy_percent or kind.accuracy_percent) / 100
        return error_ohm, error_ohm
    gain_error = (settings.accuracy_percent or _GAIN_ERROR_PERCENT) / 100
    return lock_in_errors(z_ohm, frequency_hz, shunt_ohm=settings.shunt_ohm, gain_error=gain_error)


class LockIn:
    """The transmitter, with a bridge's methods."""

    def __init__(self, transmitter: Transmitter, settings: LoopSettings) -> None:
        self._transmitter, self._settings = transmitter, settings
        self._frequency_hz = math.nan

    async def prepare(self, *, level_v: float) -> None:
        """The level follows from the current limit alone."""
        await self._transmitter.prepare("SIN", points=_POINTS)

    async def tune(self, frequency_hz: float) -> None:
        self._frequency_hz = frequency_hz
        await self._transmitter.drive(frequency_hz, periods=_PERIODS)

    async def measure(self) -> Impedance:
        capture = await self._transmitter.capture_in_range()
        return as_impedance(capture, self._settings) or Impedance(
            self._frequency_hz, None, "no_data"
        )
