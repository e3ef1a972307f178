"""Act out the computer's own faults in a dry run. They are done to a session from outside."""

import asyncio
import contextlib
import time
from collections.abc import Iterator
from pathlib import Path

from config.errors import InputError
from config.instruments import BaseSettings
from config.network import MqttSettings
from config.settings import Settings
from daq.session import Service, Session
from daq.store.writer import MAX_PAGES, Store


class Rehearsal:
    """`settings` and `services` are what to record with; `perform` takes the simulator's cues."""

    def __init__(self, settings: Settings, folder: Path) -> None:
        self.settings = settings
        self.services: dict[str, Service] = {}
        self._folder = folder
        self._broker = contextlib.ExitStack()
        self._mqtt: MqttSettings | None = None

    @contextlib.contextmanager
    def staged(self) -> Iterator["Rehearsal"]:
        """Where `[mqtt]` names no broker, put the base at a distance, behind one on loopback."""
        settings = self.settings
        with self._broker:
            if settings.mqtt and settings.mqtt.host is None and settings.base:
                self._mqtt = settings.mqtt.model_copy(update={"listen": "127.0.0.1", "port": 0})
                self._start_broker()
                distant = BaseSettings(driver="mqtt", datum_nt=settings.base.datum_nt)
                self.settings = settings.model_copy(update={"base": distant, "mqtt": self._mqtt})
                named = self._mqtt.model_copy(update={"name": self._mqtt.base})
                self._base = Settings(clock=settings.clock, base=settings.base, mqtt=named)
                self.services["base station"] = self._run_base_station
            yield self

    def _start_broker(self) -> None:
        from daq.network.broker import embedded_broker

        assert self._mqtt is not None
        self._mqtt = self._broker.enter_context(embedded_broker(self._mqtt))

    async def _run_base_station(self, _rover: Session) -> None:
        await Session(self._base, self._folder / "base.geodaq").run()

    async def perform(self, session: Session, kind: str, for_s: float, size: float) -> None:
        if kind == "sleep":
            time.sleep(for_s / session.clock.speed)  # noqa: ASYNC251
        elif kind == "second-copy":
            try:
                await asyncio.to_thread(Store, session.path)
            except InputError as refusal:
                session.status.say(f"A second geodaq was started, and said: {refusal}")
        elif kind == "laptop-clock":
            await _step_the_clock(session, for_s, size)
        elif kind == "full-disk":
            session.store.max_pages = 1
            try:
                await session.clock.sleep(for_s)
            finally:
                session.store.max_pages = MAX_PAGES
        elif kind == "broker-loss" and self._mqtt:
            await asyncio.to_thread(self._broker.close)
            await session.clock.sleep(for_s)
            self._start_broker()


async def _step_the_clock(session: Session, for_s: float, step_s: float) -> None:
    """Only what the session sees of the laptop's clock is changed, and it is put right again."""
    wall = session.clock.wall
    session.clock.wall = lambda: wall() + step_s
    try:
        await session.clock.sleep(for_s)
    finally:
        session.clock.wall = wall
