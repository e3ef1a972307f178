"""Cut a byte stream into lines, for the decoders of instruments that print them."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence

from drivers.readings import Decoded, Garbage

MAX_LINE_BYTES = 1024


class LineDecoder(ABC):
    """Hands each whole line to `decode`. The result does not depend on how the bytes were cut.

    Any of CR, LF or both ends a line, unless a terminator is given. An overlong line is garbage
    up to its end, so that its tail cannot pass for a reading.
    """

    def __init__(self, terminator: bytes | None = None) -> None:
        self._ends = re.compile(re.escape(terminator) if terminator else rb"[\r\n]")
        self._pending = b""
        self._overlong = False

    @abstractmethod
    def decode(self, line: str) -> Sequence[Decoded]:
        """Return what one line says, or raise ValueError with the reason why it is garbage."""

    def feed(self, chunk: bytes) -> list[Decoded]:
        *lines, self._pending = self._ends.split(self._pending + chunk)
        events: list[Decoded] = []
        for line in lines:
            if self._overlong:
                self._overlong = False
            elif len(line) > MAX_LINE_BYTES:
                events.append(_too_long(line))
            elif line.strip():
                try:
                    events += self.decode(line.decode("latin-1"))
                except ValueError as error:
                    events.append(Garbage(line, str(error)))
        if len(self._pending) > MAX_LINE_BYTES:
            if not self._overlong:
                events.append(_too_long(self._pending))
            self._pending, self._overlong = b"", True
        return events


def _too_long(line: bytes) -> Garbage:
    return Garbage(line[:MAX_LINE_BYTES], "no line end; is the baud rate right?")


def time_of_day_s(hour: str, minute: str, second: str) -> float:
    """Return seconds from midnight. Hours past 23 wrap, as some firmware counts on."""
    if int(minute) > 59 or float(second) >= 61:
        raise ValueError("impossible time")
    return int(hour) % 24 * 3600 + int(minute) * 60 + float(second)
