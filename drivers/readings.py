"""What decoders give, and what drivers report to."""

from typing import NamedTuple, Protocol, TypeAlias

from config.flags import FIELD_RANGE_NT, Flag
from config.nmea import Dated, Fix, FixError


class Sensor(NamedTuple):
    """One sensor's part of a reading."""

    field_nt: float
    signal: float | None = None
    flags: int = 0


class MagSample(NamedTuple):
    """One cycle of a magnetometer, its sensors in their order on the wire."""

    sensors: tuple[Sensor, ...]
    #: By the instrument's own clock, if it has one. Its date is never trusted.
    time_of_day_s: float | None = None


class Text(NamedTuple):
    """A line that is no reading: an echo, a reply or an operator's command."""

    text: str
    refused: bool = False


class Garbage(NamedTuple):
    """Bytes that make no sense. They stay in the journal."""

    data: bytes
    reason: str


Decoded: TypeAlias = MagSample | Fix | Dated | FixError | Text | Garbage


class Decoder(Protocol):
    """Turns bytes into events. It owns no port, clock or event loop, and never raises."""

    def feed(self, chunk: bytes) -> list[Decoded]: ...


class Tap(Protocol):
    """Where a driver reports all that crosses its wire. Call it on the event loop's thread."""

    def received(self, data: bytes) -> None: ...

    def sent(self, data: bytes) -> None: ...

    def link(self, *, up: bool, reason: str = "") -> None: ...


def total_field(
    field_nt: float, *, signal: float | None = None, min_signal: float | None = None, flags: int = 0
) -> Sensor:
    """Return a total-field value with the flags that its size and its signal earn."""
    if field_nt == 0:
        flags |= Flag.DROPOUT
    elif not FIELD_RANGE_NT[0] <= field_nt <= FIELD_RANGE_NT[1]:
        flags |= Flag.OUT_OF_RANGE
    if signal is not None and min_signal is not None and signal < min_signal:
        flags |= Flag.LOW_SIGNAL
    return Sensor(field_nt, signal, int(flags))
