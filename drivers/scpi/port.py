"""One VISA resource and the one thread that may touch it."""

import asyncio
import re
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

from config.errors import InputError
from drivers.scpi.dialogue import MAX_BLOCK_BYTES, MAX_LINE_BYTES

Value = TypeVar("Value")

#: A handheld meter loses the first command if its port is reopened sooner.
_SERIAL_REST_S = 0.5
#: PyVISA's resource managers are shared by the whole process and are not thread-safe.
_MANAGER_LOCK = threading.Lock()


class LinkError(Exception):
    """The link failed or is out of step. It must be closed and opened again."""


def visa_name(resource: str) -> str:
    """Return a VISA resource name. `COM3`, `/dev/ttyUSB0` and `socket://host:port` also do."""
    from pyvisa.rname import parse_resource_name

    name = resource.strip()
    if found := re.fullmatch(r"COM(\d+)", name, re.IGNORECASE):
        name = f"ASRL{found[1]}::INSTR"
    elif found := re.fullmatch(r"socket://([^:/]+):(\d+)", name):
        name = f"TCPIP0::{found[1]}::{found[2]}::SOCKET"
    elif name.startswith("/"):
        name = f"ASRL{name}::INSTR"
    try:
        name = str(parse_resource_name(re.sub(r"(?i)::(socket|instr)$", _upper, name)))
        if name.endswith("SOCKET") and not 0 < int(name.split("::")[-2]) < 65536:
            raise ValueError(name)
    except (ValueError, IndexError):
        raise InputError(
            f"'{resource:.80}' is not a VISA resource; "
            "write it like TCPIP0::192.168.0.5::5025::SOCKET or COM3."
        ) from None
    return name


def _upper(found: re.Match[str]) -> str:
    return found[0].upper()


class Port:
    """Calls run in order on the port's own thread, and go on even if their caller is cancelled."""

    def __init__(self, resource: str, *, timeout_s: float, baud: int = 9600) -> None:
        self.name = visa_name(resource)
        self.is_socket = self.name.endswith("SOCKET")
        self.is_serial = self.name.startswith("ASRL")
        self.is_open = False
        self._timeout_s = timeout_s
        self._baud = baud
        self._resource: Any = None
        self._closed_at = -_SERIAL_REST_S
        self._worker = ThreadPoolExecutor(1, thread_name_prefix="visa")

    async def open(self, *, reply_end: str) -> None:
        """Start afresh. VISA's own `clear` can hang for ever, so this is the only cure used."""
        await self._call(self._open, reply_end)
        self.is_open = True

    async def write(self, data: bytes) -> None:
        await self._call(self._write, data)

    async def read_line(self) -> bytes:
        return await self._call(self._read_line)

    async def read_block(self) -> bytes:
        """Read an IEEE 488.2 block by its count, header included."""
        return await self._call(self._read_block)

    def close(self) -> None:
        self.is_open = False
        self._worker.submit(self._close)

    def insist(self, data: bytes) -> "asyncio.Future[None]":
        """Queue a command that must go out even if the link broke or the program is ending."""
        return asyncio.wrap_future(self._worker.submit(self._insist, data))

    def shut_down(self) -> None:
        """Close, and let the thread end once it has done what is queued."""
        self.close()
        self._worker.shutdown(wait=False)

    async def _call(self, function: Callable[..., Value], *arguments: object) -> Value:
        try:
            return await asyncio.wrap_future(self._worker.submit(function, *arguments))
        except asyncio.CancelledError:
            self.close()  # The reply may still come, and would answer the next query.
            raise
        except Exception as error:  # VISA's back ends raise all kinds, bare Exception included.
            self.close()
            raise LinkError(self._describe(error)) from error

    def _describe(self, error: Exception) -> str:
        if getattr(error, "abbreviation", "") == "VI_ERROR_TMO":
            return f"{self.name} did not answer within {self._timeout_s:g} s"
        words = getattr(error, "strerror", None) or str(error) or type(error).__name__
        return f"{self.name}: {' '.join(words.split()):.200}".rstrip(".")

    def _open(self, reply_end: str) -> None:
        import pyvisa

        self._close()
        options: dict[str, Any] = {}
        if self.is_serial:
            options["baud_rate"] = self._baud
            time.sleep(max(0.0, self._closed_at + _SERIAL_REST_S - time.monotonic()))
        with _MANAGER_LOCK, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # USB and GPIB go through a vendor's VISA library where one is installed.
            manager = pyvisa.ResourceManager("@py" if self.is_socket or self.is_serial else "")
        milliseconds = round(self._timeout_s * 1000)
        self._resource = manager.open_resource(
            self.name,
            open_timeout=milliseconds,
            timeout=milliseconds,
            read_termination=reply_end,
            **options,
        )

    def _close(self) -> None:
        if self._resource is not None:
            with suppress(Exception):
                self._resource.close()
            self._resource, self._closed_at = None, time.monotonic()

    def _write(self, data: bytes) -> None:
        if self._resource is None:
            raise OSError("the link is closed")
        self._resource.write_raw(data)

    def _insist(self, data: bytes) -> None:
        with suppress(Exception):
            if self._resource is None:
                self._open("\n")
            self._write(data)

    def _read_line(self) -> bytes:
        line: bytes = self._resource.read_bytes(MAX_LINE_BYTES, break_on_termchar=True)
        if not line.strip():  # The end of the block before.
            line += self._resource.read_bytes(MAX_LINE_BYTES, break_on_termchar=True)
        return line

    def _read_block(self) -> bytes:
        resource = self._resource
        data: bytes = resource.read_bytes(2)
        if not re.fullmatch(rb"#[1-9]", data):
            return data
        count: bytes = resource.read_bytes(int(data[1:]))
        data += count
        if not count.isdigit() or int(count) > MAX_BLOCK_BYTES:
            return data
        reply_end, resource.read_termination = resource.read_termination, None
        try:
            if self.is_socket or self.is_serial:
                data += resource.read_bytes(int(count))
            else:  # These buses mark a message's end, and object if any of it is left unread.
                data += resource.read_bytes(int(count) + 1, break_on_termchar=True)
        finally:
            resource.read_termination = reply_end
        return bytes(data)
