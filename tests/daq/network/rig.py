"""Real sessions and real brokers on loopback, with a survey time that only the test moves."""

import asyncio
import contextlib
import getpass
import math
import socket
import subprocess
import time
from datetime import UTC, datetime
from functools import partial

from config.loading import validate
from config.settings import Settings
from daq import journal
from daq.clock import Clock
from daq.services import SERVICES
from daq.session import Session
from tests.daq.script import NOON_S

PATIENCE_S = 60


async def until(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.005)


async def unplugged(_session):
    """Stands in for an instrument's port: the test puts the bytes in the journal itself."""


def variation_nt(true_s):
    """Quick enough that a tenth of a second's error in time is 0.01 nT."""
    return round(50_000 + 30 * math.sin(true_s / 300), 2)


def base_line(true_s, *, stamped=True):
    if not stamped:
        return b"$%10.3f,1200\r\n" % variation_nt(true_s)
    stamp = f"{datetime.fromtimestamp(NOON_S + true_s, UTC):%H%M%S}.0"
    return f"{stamp} {variation_nt(true_s):9.2f} 99\r\n".encode()


def rover_line(true_s):
    return b"$%10.3f,1200\r\n" % (variation_nt(true_s) + 7 + math.sin(true_s))


class Field:
    """`true_s` counts from noon. Each computer's clock is some seconds ahead of it."""

    def __init__(self, folder, monkeypatch):
        for source in ("gradiometer", "base"):
            monkeypatch.setitem(SERVICES, source, f"{__name__}:unplugged")
        monkeypatch.setattr("daq.network.station.HEARTBEAT_S", 0.2)
        monkeypatch.setattr("daq.network.station.PERIOD_S", 0.1)
        monkeypatch.setattr("daq.network.base_service.ASK_AGAIN_S", 0.3)
        monkeypatch.setattr("daq.network.link.RETRY_S", (0.02, 0.1))
        monkeypatch.setattr("daq.session.BASE_WAIT_S", 0)
        monkeypatch.setattr("daq.store.writer.FLUSH_S", 0.03)
        self.folder, self.true_s = folder, 0.0
        self.sessions, self._tasks = {}, {}

    async def start(self, name, *, ahead_s=0.0, mqtt=None, **tables):
        settings = validate(Settings, tables, origin=name)
        if mqtt:
            settings = settings.model_copy(update={"mqtt": mqtt.model_copy(update={"name": name})})
        clock = partial(
            Clock, wall=lambda: NOON_S + self.true_s + ahead_s, elapsed=lambda: self.true_s
        )
        session = self.sessions[name] = Session(settings, self.path(name), make_clock=clock)
        self._tasks[name] = asyncio.create_task(session.run())
        await until(lambda: session.live)
        return session

    def path(self, name):
        return self.folder / f"{name.replace('/', '_')}.geodaq"

    async def stop(self, *names):
        sessions = [self.sessions.pop(name) for name in names]
        for session in sessions:
            session.stop()
        await asyncio.gather(*(self._tasks.pop(name) for name in names))
        assert not any(session.pipeline.failures for session in sessions)

    def walk(self, seconds):
        """Every rover reads each second, and every base on a cable each third."""
        for _ in range(seconds):
            self.true_s += 1
            for session in self.sessions.values():
                settings = session.settings
                if settings.gradiometer:
                    session.record("gradiometer", journal.RECEIVED, rover_line(self.true_s))
                if settings.base and settings.base.driver != "mqtt" and self.true_s % 3 == 0:
                    line = base_line(self.true_s, stamped=settings.base.driver == "gem-gsm19")
                    session.record("base", journal.RECEIVED, line)

    async def heard(self, name):
        """Wait until a rover has the base's newest sample, and has heard it say the time."""
        session = self.sessions[name]
        base, memory = self.sessions["base"], session.pipeline.context.memory

        def level():
            stage, newest_s = memory["distant_base"], base.pipeline.magnetics.corrector.newest_s
            if not (stage.page and stage.page.sent_s == base.clock.now()) or stage.behind:
                return False
            return stage.wanted().get("after_s", -1) >= (newest_s or 0)

        await until(level)

    def run(self, story):
        async def told():
            try:
                await story()
            finally:
                await self.stop(*self.sessions)

        asyncio.run(told())


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Mosquitto:
    def __init__(self, program, folder, *lines):
        self.port, self._process = free_port(), None
        config = folder / "mosquitto.conf"
        head = [f"user {getpass.getuser()}", f"listener {self.port} 127.0.0.1"]
        config.write_text("\n".join([*head, *(lines or ["allow_anonymous true"]), ""]))
        self._command = [program, "-c", str(config)]

    def __enter__(self):
        self._process = subprocess.Popen(self._command, stderr=subprocess.DEVNULL)
        while self._process.poll() is None:
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                return self
            time.sleep(0.01)
        raise AssertionError("Mosquitto did not start")

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()
