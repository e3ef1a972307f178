"""The embedded broker: amqtt on a thread of its own, so that recording never waits for it."""

import asyncio
import contextlib
import hmac
import logging
import secrets
import socket
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import dataclass
from ipaddress import ip_address

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.plugins.base import BaseAuthPlugin
from amqtt.session import Session

from config.errors import InputError
from config.network import MqttSettings

MIN_PASSWORD = 8
#: amqtt has no limits of its own. A client that passes one of these is cut off.
MAX_CLIENTS = 250
MAX_PACKET_BYTES = 2_000_000
MAX_BACKLOG_BYTES = 8_000_000
LOGIN_S = 20.0
_DISCONNECT = b"\xe0"

for _name in ("amqtt", "transitions"):  # They log each dropped link, some with a traceback.
    logging.getLogger(_name).setLevel(logging.CRITICAL)


class Gate(BaseAuthPlugin):
    """Admits the one user; with no password, which only loopback allows, anyone."""

    @dataclass
    class Config:
        username: str = ""
        password: str = ""

    async def authenticate(self, *, session: Session) -> bool:
        if not (password := self._get_config_option("password")):
            return True
        known = session.username == self._get_config_option("username")
        return hmac.compare_digest((session.password or "").encode(), password.encode()) and known


class _Reader(StreamReaderAdapter):
    def __init__(self, reader: asyncio.StreamReader) -> None:
        super().__init__(reader)
        self.heard_s = time.monotonic()

    async def read(self, n: int = -1) -> bytes:
        if n > MAX_PACKET_BYTES:
            raise ConnectionAbortedError
        data = await super().read(n)
        self.heard_s = time.monotonic()
        if data == _DISCONNECT:  # amqtt drops the messages that it has not passed on by then.
            await asyncio.sleep(0.1)
        return data


def _listening_socket(settings: MqttSettings) -> socket.socket:
    address, port = ip_address(settings.listen), settings.address[1]
    if not address.is_loopback and len(settings.password or "") < MIN_PASSWORD:
        raise InputError(
            f'[mqtt] listen = "{address}" opens the broker to the network; give it a password of '
            f'{MIN_PASSWORD} characters or more, such as password = "{secrets.token_hex(8)}".'
        )
    family = socket.AF_INET if address.version == 4 else socket.AF_INET6
    try:
        return socket.create_server((settings.listen, port), family=family)
    except OSError as error:
        reason = str(error.strerror).partition(" (")[0].lower()
        raise InputError(
            f"The broker cannot listen on {address}:{port} ({reason}); "
            "in [mqtt], give the host of the one that runs, or another port or listen address."
        ) from None


class _Server:
    def __init__(self, settings: MqttSettings) -> None:
        gate = {"username": settings.username, "password": settings.password or ""}
        self._broker = Broker(
            {"listeners": {"default": {"type": "external"}}, "plugins": {f"{__name__}.Gate": gate}}
        )
        self._clients: dict[_Reader, asyncio.WriteTransport] = {}

    async def serve(self, listener: socket.socket, stop: threading.Event) -> None:
        await self._broker.start()
        server = await asyncio.start_server(self._attend, sock=listener)
        while not stop.is_set():
            await asyncio.sleep(0.2)
            self._cut_off_the_dead()
        server.close()
        for transport in self._clients.values():
            transport.abort()
        await self._broker.shutdown()

    async def _attend(self, stream: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        reader = _Reader(stream)
        self._clients[reader] = writer.transport
        try:
            if len(self._clients) <= MAX_CLIENTS:
                link = writer.get_extra_info("socket")
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                await self._broker.external_connected(
                    reader, StreamWriterAdapter(writer), "default"
                )
        except (Exception, asyncio.CancelledError):
            pass  # Whatever one client does ends only its own connection.
        finally:
            writer.transport.abort()
            del self._clients[reader]

    def _cut_off_the_dead(self) -> None:
        """amqtt ignores the keep-alive, so a link that fell silent would never give its will."""
        patience_s: dict[object, float] = {
            handler.reader: 1.5 * session.keep_alive or float("inf")
            for session, handler in self._broker.sessions.values()
        }
        for reader, transport in self._clients.items():
            silent = time.monotonic() - reader.heard_s > patience_s.get(reader, LOGIN_S)
            if silent or transport.get_write_buffer_size() > MAX_BACKLOG_BYTES:
                transport.abort()


@contextlib.contextmanager
def embedded_broker(settings: MqttSettings) -> Iterator[MqttSettings]:
    """Run a broker, and give the settings with which this computer reaches it."""
    stop = threading.Event()
    started: Future[None] = Future()

    async def serve() -> None:
        asyncio.get_running_loop().set_exception_handler(lambda _loop, _context: None)
        try:
            server = _Server(settings)
        except Exception as error:
            started.set_exception(error)
        else:
            started.set_result(None)
            await server.serve(listener, stop)

    with _listening_socket(settings) as listener:
        address = ip_address(settings.listen)
        loopback = "127.0.0.1" if address.version == 4 else "::1"
        near = {
            "host": loopback if address.is_unspecified else settings.listen,
            "port": listener.getsockname()[1],
            "listen": loopback,
        }
        thread = threading.Thread(target=lambda: asyncio.run(serve()), name="broker", daemon=True)
        thread.start()
        try:
            started.result()
            yield settings.model_copy(update=near)
        finally:
            stop.set()
            thread.join(5.0)
