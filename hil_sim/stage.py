"""The clock, the ports and the buttons: what every part of a simulation acts through."""

import asyncio
import contextlib
import math
from collections.abc import Awaitable, Callable, Iterable, Sequence

import numpy as np

from hil_sim.faults import Fault, Part, Script
from hil_sim.ports import LOOPBACK, SocketPort, TerminalPort
from hil_sim.wire import Wire
from hil_sim.world import stream_of

Handler = Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None]]

#: The base and the GNSS receiver are on for a real second, or this long, before survey time 0.
MAX_LEAD_IN_S = 60.0
_POLL_S = 0.005


class Stage:
    """Survey time stands at 0 until `start`, and is negative during the lead-in.

    With no `operator`, no button is ever pressed.
    """

    def __init__(
        self,
        *,
        speed: float,
        seed: int = 1,
        faults: Iterable[Fault] = (),
        operator: bool = True,
        pty: bool = False,
    ) -> None:
        self.speed, self.operator = speed, operator
        self.lead_in_s = min(math.floor(speed), MAX_LEAD_IN_S)
        self._seed, self._faults, self._pty = seed, tuple(faults), pty
        self.wires: dict[Part, Wire] = {}
        #: When the walker is at the grid's near edge, where soundings are taken.
        self.stops_s: Sequence[float] = ()
        self.last_station_s = math.inf
        self._start_s: float | None = None
        self._closing = contextlib.ExitStack()

    def now(self) -> float:
        if self._start_s is None:
            return 0.0
        return (asyncio.get_running_loop().time() - self._start_s) * self.speed

    async def sleep(self, survey_s: float) -> None:
        await asyncio.sleep(survey_s / self.speed)

    def random(self, name: str) -> np.random.Generator:
        return stream_of(self._seed, name)

    def press(self, text: str) -> None:
        if wire := self.wires.get("buttons"):
            wire.send(f"{text}\n".encode(), self.now())
            wire.flush()

    async def reach_station(self, index: int, count: int) -> None:
        """Wait until the walker is at one of `count` stations spread over the day."""
        if self.stops_s:
            await self.sleep(self.stops_s[index * len(self.stops_s) // count] - self.now())
            if index and self.now() > self.last_station_s:
                await asyncio.Event().wait()  # The day ends first.

    async def listen(self, handler: Handler) -> int:
        """Serve on a loopback port that the system picks, and return its number."""

        async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            self._closing.callback(writer.close)
            with contextlib.closing(writer), contextlib.suppress(OSError, asyncio.CancelledError):
                await handler(reader, writer)

        server = await asyncio.start_server(serve, LOOPBACK, 0)
        self._closing.callback(server.close)
        return int(server.sockets[0].getsockname()[1])

    async def connect(self, part: Part, hear: Callable[[bytes], bytes] = lambda _: b"") -> str:
        """Give a streaming instrument its wire, and return the port's name."""
        port = TerminalPort(hear) if self._pty else SocketPort(hear)
        name = await port.open()
        self._closing.callback(port.close)
        self.wires[part] = Wire(port, Script(self._faults, part), self.random(f"{part} wire"))
        return name

    async def start(self) -> None:
        """Wait until the recorder has every port open, and start the clock."""
        while not all(wire.port.connected for wire in self.wires.values()):  # noqa: ASYNC110
            await asyncio.sleep(_POLL_S)
        self._start_s = asyncio.get_running_loop().time() + self.lead_in_s / self.speed

    async def hung_up(self) -> None:
        while any(wire.port.connected for wire in self.wires.values()):  # noqa: ASYNC110
            await asyncio.sleep(10 * _POLL_S)

    def close(self) -> None:
        self._closing.close()
