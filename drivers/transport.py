"""Open a port: a serial device, a TCP socket or any other pyserial URL."""

import asyncio
import contextlib
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol
from urllib.parse import urlsplit

import serial
import serial_asyncio_fast

from config.errors import InputError
from config.instruments import StreamSettings

OPEN_TIMEOUT_S = 5.0
CHUNK_BYTES = 8192

_URL_SCHEMES = ("socket", "rfc2217", "loop", "spy", "hwgrep", "alt", "cp2110")


class Port(Protocol):
    """An open port. Every failure is an OSError."""

    async def read(self) -> bytes:
        """Wait for at least one byte."""

    async def write(self, data: bytes) -> None: ...

    async def close(self) -> None: ...


def check_port(port: str) -> None:
    """Refuse a port's name that could never be opened."""
    scheme, is_url, _ = port.partition("://")
    if not port.strip() or not port.isprintable() or (is_url and scheme not in _URL_SCHEMES):
        raise InputError(
            f"port cannot be {port!r}; give one such as COM3, /dev/ttyUSB0 or socket://host:5001."
        )
    if is_url and scheme == "socket":
        _address(port)


async def open_port(settings: StreamSettings, *, baud: int) -> Port:
    options: dict[str, Any] = {
        "baudrate": baud,
        "bytesize": settings.data_bits,
        "parity": settings.parity[0].upper(),
        "stopbits": settings.stop_bits,
        # Two programs on one port would each get some of the bytes.
        "exclusive": True,
    }
    try:
        async with asyncio.timeout(OPEN_TIMEOUT_S):
            if settings.port.startswith("socket://"):
                # pyserial's own socket discards whatever arrives while it opens.
                return _StreamPort(*await asyncio.open_connection(*_address(settings.port)))
            if "://" in settings.port:
                options |= {"timeout": 0.05}
                return _ThreadPort(
                    await asyncio.to_thread(serial.serial_for_url, settings.port, **options)
                )
            return _StreamPort(
                *await serial_asyncio_fast.open_serial_connection(url=settings.port, **options)
            )
    except TimeoutError:
        raise OSError("no answer") from None
    except OSError:
        raise
    except Exception as error:  # pyserial lets ValueError and termios.error through.
        raise OSError(str(error)) from error


def _address(url: str) -> tuple[str, int]:
    with contextlib.suppress(ValueError):
        parts = urlsplit(url)
        if parts.hostname and parts.port:
            return parts.hostname, parts.port
    raise InputError(f"port cannot be {url!r}; give a host and a number, as in socket://host:5001.")


class _StreamPort:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer

    async def read(self) -> bytes:
        if data := await self._reader.read(CHUNK_BYTES):
            return data
        raise OSError("closed at the other end")

    async def write(self, data: bytes) -> None:
        self._writer.write(data)
        await self._writer.drain()

    async def close(self) -> None:
        self._writer.close()
        with contextlib.suppress(OSError):
            await asyncio.wait_for(self._writer.wait_closed(), 1.0)


class _ThreadPort:
    """For pyserial's URL handlers, which have no descriptor for the event loop to watch."""

    def __init__(self, port: serial.Serial) -> None:
        self._port = port
        self._thread = ThreadPoolExecutor(1)

    async def read(self) -> bytes:
        while not (data := await asyncio.wrap_future(self._thread.submit(self._read))):
            pass
        return data

    def _read(self) -> bytes:
        return self._port.read(min(max(1, self._port.in_waiting), CHUNK_BYTES))

    async def write(self, data: bytes) -> None:
        await asyncio.wrap_future(self._thread.submit(self._port.write, data))

    async def close(self) -> None:
        with contextlib.suppress(OSError):
            await asyncio.wrap_future(self._thread.submit(self._port.close))
        self._thread.shutdown(wait=False)
