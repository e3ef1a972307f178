"""What every VISA driver has in common: a journaled wire, and how to get back in step."""

import re
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from typing import ClassVar, Generic, NamedTuple

from config.loop import SoundingSettings
from drivers.readings import Garbage, Tap
from drivers.scpi.dialogue import ExchangeDecoder, Result, Transcript, number
from drivers.scpi.port import LinkError, Port

#: How many stale lines may stand before the answer to `*IDN?`.
_MAX_STALE = 4
_MAX_ERRORS = 32


class Refused(Exception):
    """The instrument is there but will not, or must not, do as asked. The message is a sentence."""


class Dialect(NamedTuple):
    """How to tell an instrument, and how its lines end."""

    title: str
    identity: str
    command_end: str = "\n"
    reply_end: str = "\n"


class Driver(ABC, Generic[Result]):
    """One or two instruments that are spoken to strictly in turn, through one tap."""

    #: The instruments, in the order of their ports.
    dialects: ClassVar[tuple[Dialect, ...]]

    def __init__(
        self,
        settings: SoundingSettings,
        ports: tuple[Port, ...],
        tap: Tap,
        sleep: Callable[[float], Awaitable[None]],
    ) -> None:
        self.settings = settings
        self.sleep = sleep
        self.ports = ports
        self._tap = tap
        self._transcript = Transcript(self.decoder)
        self._results: list[Result] = []
        self._up: bool | None = None

    @staticmethod
    @abstractmethod
    def decoder() -> ExchangeDecoder[Result]:
        """Return what turns this driver's dialogue into results."""

    @abstractmethod
    async def release(self) -> None:
        """End a sounding: leave the instruments safe and under the operator's hand."""

    async def connect(self) -> None:
        """Open what is closed, and prove that each instrument answers and is in step."""
        for unit in range(len(self.ports)):
            await self.reach(unit)
        if not self._up:
            self._up = True
            self._tap.link(up=True)

    async def reach(self, unit: int) -> None:
        port, dialect = self.ports[unit], self.dialects[unit]
        if not port.is_open:
            await port.open(
                reply_end=dialect.reply_end if port.is_serial or port.is_socket else "\n"
            )
        await self.send("*IDN?", unit=unit)
        await self._identify(port, dialect)

    def lost(self, reason: str) -> None:
        """Close after a LinkError. Only a change is journaled, not every failed attempt."""
        for port in self.ports:
            port.close()
        self._transcript.reset()
        if self._up is not False:
            self._up = False
            self._tap.link(up=False, reason=reason)

    async def send(self, *commands: str, unit: int = 0) -> None:
        port = self.ports[unit]
        lines = [(command + self.dialects[unit].command_end).encode() for command in commands]
        # pyvisa-py cannot switch Nagle's rule off, which would hold each later line for 40 ms.
        for data in [b"".join(lines)] if port.is_socket else lines:
            await port.write(data)
            self.note_sent(data)

    def note_sent(self, data: bytes) -> None:
        self._tap.sent(data)
        self._transcript.sent(data)

    async def ask(self, *commands: str, unit: int = 0) -> str:
        """Send commands of which the last is a query, and return its reply."""
        await self.send(*commands, unit=unit)
        return self._hear(await self.ports[unit].read_line()).decode("ascii", "replace").strip()

    async def ask_number(self, *commands: str, unit: int = 0) -> float:
        reply = await self.ask(*commands, unit=unit)
        try:
            return number(reply)
        except ValueError:
            raise LinkError(f"an unreadable reply to {commands[-1]}") from None

    async def ask_block(self, *commands: str, unit: int = 0) -> None:
        await self.send(*commands, unit=unit)
        self._hear(await self.ports[unit].read_block())

    async def confirm(self, *commands: str, expect: str, unit: int = 0) -> None:
        """Make a setting and read it back. `expect` is a pattern for the reply."""
        reply = await self.ask(*commands, unit=unit)
        if not re.fullmatch(expect, reply, re.IGNORECASE):
            raise Refused(
                f"The {self.dialects[unit].title} answered {commands[-1]} with {reply!r:.40}, "
                "so it did not take its settings; restart it."
            )

    async def errors(self, *commands: str, unit: int = 0) -> list[str]:
        """Send commands, then empty the error queue."""
        found: list[str] = []
        for _ in range(_MAX_ERRORS):
            reply = await self.ask(*commands, ":SYST:ERR?", unit=unit)
            code = re.match(r"([+-]?\d{1,6}),", reply)
            if not code:
                raise LinkError("an unreadable reply to :SYST:ERR?")
            if int(code[1]) == 0:
                break
            found.append(reply)
            commands = ()
        return found

    async def obey(self, *commands: str, unit: int = 0) -> None:
        """Send commands, and raise Refused if the instrument objects to any."""
        if found := await self.errors(*commands, unit=unit):
            raise Refused(
                f"The {self.dialects[unit].title} refused a setting ({found[0]:.80}); "
                "check the settings against its ranges."
            )

    def result(self) -> Result:
        """Return what the dialogue has just completed."""
        results, self._results = self._results, []
        if not results:
            raise LinkError("a reply was incomplete")
        return results[-1]

    def _hear(self, data: bytes) -> bytes:
        self._tap.received(data)
        self._results = []
        for decoded in self._transcript.received(data):
            if isinstance(decoded, Garbage):
                raise LinkError(decoded.reason)
            self._results.append(decoded)
        return data

    async def _identify(self, port: Port, dialect: Dialect) -> None:
        # On a serial line a late reply outlives the closing of the port, and comes first.
        heard = ""
        for _ in range(_MAX_STALE + 1):
            try:
                data = await port.read_line()
            except LinkError:
                if not heard:
                    raise
                break
            self._tap.received(data)
            self._transcript.received(data)
            heard = data.decode("ascii", "replace").strip()
            if re.search(dialect.identity, heard, re.IGNORECASE):
                return
        raise LinkError(f"{port.name} is no {dialect.title}: it answers {heard!r:.60}")
