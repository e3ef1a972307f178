"""A connection to the broker that comes back by itself. Nothing queues while it is away."""

import asyncio
import contextlib
import logging
import secrets
import socket
import ssl
from abc import ABC, abstractmethod
from collections.abc import Coroutine
from typing import Any

import aiomqtt

from config.errors import InputError
from config.network import MqttSettings

KEEPALIVE_S = 10
ANSWER_S = 5.0
RETRY_S = (0.1, 2.0)
#: How long a closing program spends on its last messages.
FAREWELL_S = 3.0

log = logging.getLogger("geodaq")
# The library warns of each drop, which we report in our own words.
_quiet = logging.getLogger("geodaq-mqtt")
_quiet.disabled = True


def tls_context(settings: MqttSettings) -> ssl.SSLContext | None:
    try:
        return ssl.create_default_context(cafile=settings.ca_file) if settings.tls else None
    except (OSError, ValueError):
        raise InputError(
            f"ca_file {settings.ca_file} cannot be read; give the PEM file of the authority that "
            "signed the broker's certificate."
        ) from None


def check_link(settings: MqttSettings) -> None:
    """Refuse settings with which no broker could ever be reached."""
    tls_context(settings)
    if settings.port == 0:
        raise InputError("port cannot be 0; give the broker's, which is usually 1883.")


class Link(ABC):
    """Every message goes at QoS 0: what must not be lost is asked for again, by its position."""

    def __init__(self, settings: MqttSettings) -> None:
        self.mqtt = settings
        self.client_id = secrets.token_hex(8)
        #: The topic filters to subscribe to, and the retained message to leave behind.
        self.filters: list[str] = []
        self.will: tuple[str, bytes] | None = None
        self._client: aiomqtt.Client | None = None

    @abstractmethod
    def begin(self) -> list[Coroutine[Any, Any, None]]:
        """Take note of a new connection, and return the work to do while it lasts."""

    @abstractmethod
    def receive(self, topic: str, payload: bytes) -> None: ...

    @abstractmethod
    def lose(self, reason: str) -> None:
        """Take note that there is no connection. A reason is not repeated."""

    async def leave(self) -> None:  # noqa: B027
        """Send the last messages before a clean end."""

    async def send(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        assert self._client is not None
        task = asyncio.current_task()
        assert task is not None
        cancels = task.cancelling()
        await self._client.publish(topic, payload, retain=retain, timeout=2 * KEEPALIVE_S)
        if task.cancelling() > cancels:  # Before Python 3.12, wait_for can swallow one.
            raise asyncio.CancelledError

    async def run(self) -> None:
        """Stay connected until cancelled."""
        tls, task = tls_context(self.mqtt), asyncio.current_task()
        assert task is not None
        retry_s, reported, warn = RETRY_S[0], "", self.mqtt.is_open_to_all
        while not task.cancelling():
            try:
                async with self._new_client(tls) as self._client:
                    await self._client.subscribe([(topic, 0) for topic in self.filters])
                    retry_s, reported = RETRY_S[0], ""
                    if warn:
                        log.warning("The broker lets anyone in and alter data; give it a password.")
                        warn = False
                    if not task.cancelling():
                        await self._converse()
            except aiomqtt.MqttError as error:
                if (reason := self._explain(error)) != reported and not task.cancelling():
                    reported = reason
                    self.lose(reason)
            if not task.cancelling():
                await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, RETRY_S[1])
        raise asyncio.CancelledError

    def _new_client(self, tls: ssl.SSLContext | None) -> aiomqtt.Client:
        settings = self.mqtt
        return aiomqtt.Client(
            *settings.address,
            username=settings.username if settings.password else None,
            password=settings.password,
            identifier=f"geodaq{self.client_id}",
            will=aiomqtt.Will(*self.will, retain=True) if self.will else None,
            keepalive=KEEPALIVE_S,
            timeout=ANSWER_S,
            tls_context=tls,
            max_queued_incoming_messages=500,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_quiet,
        )

    async def _converse(self) -> None:
        tasks = [asyncio.create_task(work) for work in (*self.begin(), self._listen())]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_EXCEPTION)
            done.pop().result()
        except asyncio.CancelledError:
            with contextlib.suppress(aiomqtt.MqttError, TimeoutError):
                async with asyncio.timeout(FAREWELL_S):
                    await self.leave()
            raise
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _listen(self) -> None:
        assert self._client is not None
        async for message in self._client.messages:
            self.receive(message.topic.value, bytes(message.payload))

    def _explain(self, error: aiomqtt.MqttError) -> str:
        text = str(error).lower()
        where = "{}:{}".format(*self.mqtt.address)
        if "not authori" in text or "password" in text:
            return f"the broker at {where} refuses the username or password"
        if "certificate" in text:
            detail = text.partition("verify failed: ")[2].partition(" (")[0].rstrip(".")
            return f"the certificate of {where} is not trusted ({detail}); check ca_file and host"
        if "ssl" in text:
            return f"the broker at {where} does not speak TLS; check port and tls"
        if "operation timed out" in text:
            return f"the broker at {where} does not answer; if it never did, check port and tls"
        return f"the broker at {where} cannot be reached"
