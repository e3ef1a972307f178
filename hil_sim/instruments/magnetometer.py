"""What every emulated magnetometer has."""

from abc import ABC, abstractmethod
from datetime import UTC, datetime
from typing import Any, ClassVar

from hil_sim.scenario import GroundPlan

_MAX_COMMAND_BYTES = 256


def moment(clock_s: float, decimals: int) -> tuple[datetime, str]:
    """Return a clock's reading to the whole second, and the digits of the fraction."""
    whole, fraction = divmod(round(clock_s * 10**decimals), 10**decimals)
    return datetime.fromtimestamp(whole, UTC), f"{fraction:0{decimals}d}"


def shown(field_nt: float, most_nt: float = 199_999.0) -> float:
    """Keep a field within the digits that an instrument has for it."""
    return min(max(field_nt, 0.0), most_nt)


class Magnetometer(ABC):
    """Turns samples into bytes, and commands into replies. It owns no port or clock."""

    #: Which of `rover` and `base` it can be, and the most sensors that it has.
    parts: ClassVar[tuple[str, ...]]
    max_sensors: ClassVar[int] = 1
    usual_cycle_s: ClassVar[float]
    usual_latency_s: ClassVar[float]
    fixed_cycle: ClassVar[bool] = False
    #: The longest that a sample can wait, beyond its latency, to be sent or asked for.
    tail_s: ClassVar[float] = 0.0
    #: The decimals of the field, and of its clock's seconds if it has a clock.
    decimals: ClassVar[int]
    clock_decimals: ClassVar[int | None] = None
    command_end: ClassVar[bytes] = b"\r"

    def __init__(self, *, cycle_s: float | None, sensors: int, ground: GroundPlan) -> None:
        self.cycle_s = cycle_s or self.usual_cycle_s
        self.sensors, self.ground = sensors, ground
        #: While it is False, the instrument measures but sends nothing.
        self.running = True
        self._typed = b""

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """Return the keys that attach it in the recorder's settings, but for the port."""

    @abstractmethod
    def encode(self, fields_nt: tuple[float, ...], grade: int, clock_s: float) -> bytes:
        """Return the bytes of one sample. `clock_s` is its own clock's time since 1970."""

    def obey(self, command: str) -> bytes:
        """Return the reply to one command. An instrument that only talks has none."""
        return b""

    def hear(self, data: bytes) -> bytes:
        *commands, rest = (self._typed + data).split(self.command_end)
        self._typed = rest[-_MAX_COMMAND_BYTES:]
        return b"".join(self.obey(command.decode("latin-1")) for command in commands)
