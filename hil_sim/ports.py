"""The instrument's end of a cable: a socket on loopback, or a pseudo-terminal."""

import asyncio
import contextlib
import os
import select
import sys
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path

from config.errors import InputError

LOOPBACK = "127.0.0.1"
#: Bytes that wait for a recorder which is not reading. More are lost, as at a real port.
MAX_BACKLOG_BYTES = 1 << 20


class Port(ABC):
    """What is written while nobody is connected is lost. `hear` answers the recorder's bytes."""

    def __init__(self, hear: Callable[[bytes], bytes]) -> None:
        self._hear = hear
        self.connected = False
        self.plugged = True

    @abstractmethod
    async def open(self) -> str:
        """Return the port's name for the recorder's settings."""

    @abstractmethod
    def write(self, data: bytes) -> None: ...

    @property
    @abstractmethod
    def backlog_bytes(self) -> int: ...

    @abstractmethod
    def plug(self, plugged: bool) -> None: ...

    @abstractmethod
    def close(self) -> None: ...


class SocketPort(Port):
    """It serves one recorder at a time, as a serial port does."""

    _writer: asyncio.StreamWriter | None = None

    async def open(self) -> str:
        self._server = await asyncio.start_server(self._serve, LOOPBACK, 0)
        return f"socket://{LOOPBACK}:{self._server.sockets[0].getsockname()[1]}"

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer):
            if self.connected or not self.plugged:
                return
            self._writer, self.connected = writer, True
            with contextlib.suppress(OSError, asyncio.CancelledError):
                while data := await reader.read(4096):
                    self.write(self._hear(data))
            self._writer, self.connected = None, False

    def write(self, data: bytes) -> None:
        writer = self._writer
        if writer and not writer.is_closing() and self.backlog_bytes < MAX_BACKLOG_BYTES:
            writer.write(data)

    @property
    def backlog_bytes(self) -> int:
        return self._writer.transport.get_write_buffer_size() if self._writer else 0

    def plug(self, plugged: bool) -> None:
        self.plugged = plugged
        if self._writer and not plugged:
            self._writer.close()

    def close(self) -> None:
        self._server.close()
        self.plug(False)


class TerminalPort(Port):
    """Its name is a link to the terminal, which vanishes when unplugged, as a USB adapter does."""

    _POLL_S = 0.01
    #: Opening a serial port empties it, so nothing is sent until that is surely over.
    _SETTLE_S = 0.3
    _master: int | None = None
    _backlog = b""
    _folder: "tempfile.TemporaryDirectory[str]"
    _link: Path
    _watching: "asyncio.Task[None]"

    async def open(self) -> str:
        if sys.platform == "win32":
            raise InputError("Windows has no pseudo-terminals; leave out --pty.")
        self._folder = tempfile.TemporaryDirectory(prefix="geodaq-sim-")
        self._link = Path(self._folder.name) / "tty"
        self.plug(True)
        self._watching = asyncio.create_task(self._watch())
        return str(self._link)

    def plug(self, plugged: bool) -> None:
        self.plugged = plugged
        if plugged and self._master is None and sys.platform != "win32":
            import tty

            self._master, slave = os.openpty()
            tty.setraw(slave)
            os.set_blocking(self._master, False)
            self._link.symlink_to(os.ttyname(slave))
            os.close(slave)
        elif not plugged and self._master is not None:
            self._link.unlink()
            os.close(self._master)
            self._master, self._backlog, self.connected = None, b"", False

    def _is_held(self) -> bool:
        if sys.platform == "win32" or self._master is None:
            return False
        poll = select.poll()
        poll.register(self._master, select.POLLHUP)
        return not poll.poll(0)

    async def _watch(self) -> None:
        while True:
            if self._is_held() and not self.connected:
                await asyncio.sleep(self._SETTLE_S)
            self.connected = self._is_held()
            self.write(b"")
            if self._master is not None and self.connected:
                with contextlib.suppress(OSError):
                    self.write(self._hear(os.read(self._master, 4096)))
            await asyncio.sleep(self._POLL_S)

    def write(self, data: bytes) -> None:
        if self._master is None or not self.connected:
            self._backlog = b""
            return
        if len(self._backlog) < MAX_BACKLOG_BYTES:
            self._backlog += data
        with contextlib.suppress(OSError):
            self._backlog = self._backlog[os.write(self._master, self._backlog) :]

    @property
    def backlog_bytes(self) -> int:
        return len(self._backlog)

    def close(self) -> None:
        self._watching.cancel()
        self.plug(False)
        self._folder.cleanup()
