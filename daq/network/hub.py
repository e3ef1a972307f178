"""The hub: it copies every station's journal, and shows them all on one board."""

import asyncio
import contextlib
import itertools
import math
import shutil
import time
from collections.abc import Callable, Coroutine
from functools import partial
from pathlib import Path
from typing import Any

from config.errors import InputError
from config.settings import Settings
from daq.network import topics
from daq.network.crew import FORGET_S, Crew, recent_stations
from daq.network.link import Link
from daq.network.messages import JournalPage, Presence, Unusable, parse
from daq.web.board import Board
from daq.web.sheet import Sheet

TICK_S = 0.5
#: Real seconds that closing waits for results, and that a complaint stays on the page.
CLOSING_S, SHOWN_S = 30.0, 60.0
_OWN_SHEET = "(hub)"


class Hub(Link):
    """Make it on the event loop. `say` prints a line."""

    def __init__(self, settings: Settings, folder: Path, say: Callable[[str], object]) -> None:
        assert settings.mqtt is not None
        super().__init__(settings.mqtt)
        self._folder, self._say, self._min_free_mb = folder, say, settings.limits.disk_mb
        every = topics.Topics(self.mqtt.project)
        self.filters = [every(topics.STATUS), every(topics.JOURNAL, self.client_id)]
        self.board = Board("hub", name=settings.survey.name)
        self.crews: dict[tuple[str, str], Crew] = {}
        #: How many messages were malformed or oversized.
        self.ignored = 0
        self._away = ""
        self._complaints: dict[str, float] = {}
        self._alarms: list[dict[str, Any]] = []
        self._due = asyncio.Event()

    def begin(self) -> list[Coroutine[Any, Any, None]]:
        self._away = ""
        self._say(f"Connected to the broker; listening to project '{self.mqtt.project}'.")
        for crew in self.crews.values():
            crew.asked_s = -math.inf
        return [self._ask()]

    def lose(self, reason: str) -> None:
        self._away = reason

    def receive(self, topic: str, payload: bytes) -> None:
        name, kind = topics.split(topic)
        try:
            if kind == topics.STATUS and payload:  # An empty one only clears a retained message.
                self._hear(name, parse(Presence, payload))
            elif kind == topics.JOURNAL:
                page = parse(JournalPage, payload)
                if crew := self.crews.get((name, page.file)):
                    crew.take(page)
        except Unusable as reason:
            self.ignored += 1
            self._complain(f"Ignored {reason}.")
        self._due.set()

    def _hear(self, name: str, presence: Presence) -> None:
        if not name or len(name) > 60 or not name.isprintable():
            raise Unusable("a message from a station with an impossible name")
        if presence.online and presence.journal:
            self._admit(name, presence.file)
        if crew := self.crews.get((name, presence.file)):
            for news in crew.hear(presence):
                self._say(f"{name} {news}")

    def _admit(self, name: str, file: str) -> None:
        if (name, file) in self.crews:
            return
        label = self._free_label(name)
        try:
            self.crews[name, file] = Crew(self._folder, name, file, self.board.sheet(label))
        except (InputError, OSError) as error:
            self.board.sheets.pop(label, None)
            self._complain(f"{name} is not recorded: {error}")

    def _free_label(self, name: str) -> str:
        labels = itertools.chain([name], (f"{name} ({n})" for n in itertools.count(2)))
        return next(text for text in labels if text != _OWN_SHEET and text not in self.board.sheets)

    def _drop_sheet(self, sheet: Sheet) -> None:
        for label in [label for label, shown in self.board.sheets.items() if shown is sheet]:
            del self.board.sheets[label]

    def _renew_sheet(self, crew: Crew) -> Sheet:
        self._drop_sheet(crew.sheet)
        return self.board.sheet(self._free_label(crew.name))

    def _complain(self, text: str) -> None:
        if text in self._complaints or len(self._complaints) < 20:
            self._complaints[text] = time.monotonic()

    async def _ask(self) -> None:
        while True:
            self._due.clear()
            for crew in list(self.crews.values()):
                if request := crew.request(self.client_id):
                    station = topics.Topics(self.mqtt.project, crew.name)
                    await self.send(station(topics.JOURNAL_REQUEST), request.encode())
            await self._due.wait()

    async def record(self, stop: asyncio.Event) -> None:
        """Record until `stop` is set, and close every file."""
        for name, file in recent_stations(self._folder):
            self._admit(name, file)
        link = asyncio.create_task(self.run())
        try:
            while not stop.is_set():
                if link.done():
                    link.result()
                await self._tidy()
                self._report()
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(stop.wait(), TICK_S)
        finally:
            link.cancel()
            await asyncio.wait([link], timeout=2.0)
            await self._close()

    async def _tidy(self) -> None:
        for key, crew in list(self.crews.items()):
            try:
                if time.monotonic() - crew.heard_s > FORGET_S:
                    self._drop_sheet(self.crews.pop(key).sheet)
                    await crew.replica.close()
                elif crew.diverged:
                    old = crew.start_new_copy(partial(self._renew_sheet, crew))
                    self._say(f"{crew.name} went back to a backup; it is copied to {crew.path}.")
                    await old.close()
            except InputError as error:
                self._complain(f"{crew.name} is not recorded: {error}.")

    def _troubles(self) -> list[tuple[str, str, str]]:
        """Return the level, title and detail of all that is wrong with the hub itself."""
        found = [("fault", "No broker", f"Nothing comes in: {self._away}.")] if self._away else []
        with contextlib.suppress(OSError):
            if shutil.disk_usage(self._folder).free / 1e6 < self._min_free_mb:
                found.append(("warning", "Low disk space", "Move other files off the hub's disk."))
        for crew in self.crews.values():
            if error := crew.replica.store.error:
                found.append(("fault", "Not saving", f"{crew.path}: {error}."))
            if problem := crew.replica.problem:
                found.append(("warning", "No results", f"{crew.name}: {problem}."))
        since_s = time.monotonic() - SHOWN_S
        self._complaints = {text: at for text, at in self._complaints.items() if at > since_s}
        return found + [("warning", "Messages not taken", text) for text in self._complaints]

    def _report(self) -> None:
        rest = {"rule": "hub", "advice": "", "acknowledged": False}
        alarms = [
            {"key": title + detail, "level": level, "title": title, "detail": detail, **rest}
            for level, title, detail in self._troubles()
        ]
        for alarm in alarms:
            if alarm not in self._alarms:
                self._say("{}: {title}. {detail}".format(str(alarm["level"]).upper(), **alarm))
        self._alarms = alarms
        if alarms or _OWN_SHEET in self.board.sheets:
            state = min((str(alarm["level"]) for alarm in alarms), default="good")
            with contextlib.suppress(InputError):  # The board is full; the terminal has it.
                self.board.sheet(_OWN_SHEET).report({"state": state, "alarms": alarms})

    async def _close(self) -> None:
        end_s = time.monotonic() + CLOSING_S
        replicas = [crew.replica for crew in self.crews.values()]
        while time.monotonic() < end_s and not all(replica.settled for replica in replicas):  # noqa: ASYNC110
            await asyncio.sleep(0.05)
        for replica in replicas:
            if not replica.settled:
                path = replica.store.path
                self._say(f"{path} lacks some results; run the hub again, or `geodaq replay`.")
        results = await asyncio.gather(*(one.close() for one in replicas), return_exceptions=True)
        for error in filter(None, results):
            self._say(str(error))
