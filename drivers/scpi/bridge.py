"""What the impedance bridges have in common."""

from abc import abstractmethod
from typing import ClassVar, NamedTuple

from drivers.scpi.instrument import Driver, Refused

#: No loop or lead has this; instruments send such numbers in place of a reading.
OVER_RANGE = 1e12


class Impedance(NamedTuple):
    """One reading. With a `fault`, such as `overload`, it has no value."""

    frequency_hz: float
    z_ohm: complex | None
    fault: str = ""


class Bridge(Driver[Impedance]):
    """An LCR meter."""

    range_hz: ClassVar[tuple[float, float]]
    #: The only frequencies it has, if it cannot be tuned freely.
    fixed_hz: ClassVar[tuple[float, ...]] = ()
    #: The error that stacking cannot remove, in % of |Z|, unless the settings give it.
    accuracy_percent: ClassVar[float]

    @abstractmethod
    async def prepare(self, *, level_v: float) -> None:
        """Set everything that a reading depends on, whatever was done at the panel."""

    @abstractmethod
    async def tune(self, frequency_hz: float) -> None: ...

    @abstractmethod
    async def measure(self) -> Impedance: ...

    def check_tuned(self, wanted_hz: float, found_hz: float) -> None:
        if abs(found_hz / wanted_hz - 1) > 0.01:
            raise Refused(
                f"The {self.dialects[0].title} will not go to {wanted_hz:g} Hz; "
                "set min_hz and max_hz in [loop] within its range."
            )
