"""Keep a streaming instrument's port open, and report every byte that crosses it."""

import asyncio
import contextlib
import os

from config.instruments import StreamSettings
from drivers.driver import Command, Driver
from drivers.readings import Tap
from drivers.transport import Port, open_port

REPLY_TIMEOUT_S = 2.0
#: The pause after a command that has no reply to wait for.
COMMAND_GAP_S = 0.1
RETRY_S = (0.05, 1.0)


def describe(error: BaseException) -> str:
    """Return why a port failed, without the library's wrapping."""
    number = error.errno if isinstance(error, OSError) else None
    return os.strerror(number).lower() if number and number > 0 else str(error) or "timed out"


class StreamLink:
    """Runs until cancelled. It reconnects by itself, and reopens a port that has gone silent."""

    def __init__(
        self, driver: Driver, settings: StreamSettings, tap: Tap, *, speed: float = 1.0
    ) -> None:
        self._settings, self._tap, self._speed = settings, tap, speed
        self._baud = settings.baud or driver.baud
        self._dialogue = driver.dialogue(settings)
        poll_s = self._dialogue.poll_s / speed if self._dialogue.poll else 0
        self._silence_s = max(settings.silence_s, 3 * poll_s)
        self._patience = 1
        self._recent = b""
        self._heard = asyncio.Event()

    async def run(self) -> None:
        retry_s, reported = RETRY_S[0], ""
        while True:
            try:
                port = await open_port(self._settings, baud=self._baud)
            except OSError as error:
                if describe(error) != reported:
                    reported = describe(error)
                    self._tap.link(up=False, reason=reported)
            else:
                self._tap.link(up=True)
                reported = await self._converse(port)
                self._tap.link(up=False, reason=reported)
                if self._recent:
                    retry_s = RETRY_S[0]
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, RETRY_S[1])

    async def _converse(self, port: Port) -> str:
        """Return why the link ended."""
        self._recent = b""
        talking = asyncio.create_task(self._talk(port))
        try:
            return await self._listen(port)
        except OSError as error:
            return describe(error)
        except asyncio.CancelledError:
            talking.cancel()
            with contextlib.suppress(OSError):
                for command in self._dialogue.stop:
                    await self._send(port, Command(command.data))
            raise
        finally:
            talking.cancel()
            await port.close()

    async def _listen(self, port: Port) -> str:
        loop = asyncio.get_running_loop()
        limit_s = self._silence_s * self._patience
        try:
            async with asyncio.timeout(limit_s) as silence:
                while True:
                    data = await port.read()
                    self._tap.received(data)
                    self._recent = (self._recent + data)[-4096:]
                    self._heard.set()
                    self._patience, limit_s = 1, self._silence_s
                    silence.reschedule(loop.time() + limit_s)
                    if len(data) > 1024:  # A flood must not starve the other instruments.
                        await asyncio.sleep(0)
        except TimeoutError:
            # Reopening can cost a reading, so an instrument that is just idle is left longer.
            self._patience = min(2 * self._patience, 8)
            return f"silent for {limit_s:g} s"

    async def _talk(self, port: Port) -> None:
        # A port that cannot be written to fails its next read too, or falls silent.
        with contextlib.suppress(OSError):
            for command in self._dialogue.start:
                await self._send(port, command)
            while self._dialogue.poll is not None:
                await self._write(port, self._dialogue.poll)
                await asyncio.sleep(self._dialogue.poll_s / self._speed)

    async def _send(self, port: Port, command: Command) -> None:
        self._recent = self._recent[-1:]
        await self._write(port, command.data)
        if command.reply is None:
            await asyncio.sleep(COMMAND_GAP_S)
            return
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(REPLY_TIMEOUT_S):
                while command.reply not in self._recent:
                    self._heard.clear()
                    await self._heard.wait()

    async def _write(self, port: Port, data: bytes) -> None:
        self._tap.sent(data)
        async with asyncio.timeout(REPLY_TIMEOUT_S):
            await port.write(data)
