"""What the hub knows of one station, and which file holds its copy."""

import math
import re
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from config.errors import InputError
from daq.launch import ENDING
from daq.network.messages import JournalPage, JournalRequest, Presence, file_id
from daq.network.replica import Diverged, Replica
from daq.survey import Survey
from daq.web.sheet import Sheet

ASK_AGAIN_S = 10.0
#: A station that is not heard for this long is let go; its file stays.
FORGET_S = 86_400.0
#: How often one survey may go back to a backup.
MAX_COPIES = 9


class Crew:
    """A station is known by its name and its survey file, so a new file is a new crew."""

    def __init__(self, folder: Path, name: str, file: str, sheet: Sheet) -> None:
        self.name, self.file, self.sheet = name, file, sheet
        stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:40] or "station"
        marks = ["", *(f"-{number}" for number in range(2, MAX_COPIES + 1))]
        self._paths = [folder / f"{stem}-{file}{mark}{ENDING}" for mark in marks]
        self._copy = max((at for at, path in enumerate(self._paths) if path.exists()), default=0)
        self.replica = Replica(self._paths[self._copy], sheet.take)
        self.online = False
        self.heard_s = time.monotonic()
        #: The length of the station's own journal.
        self.length = 0
        #: Whether the copy must be given up for a new one.
        self.diverged = False
        self.asked_s = -math.inf
        self._alarms: set[str] = set()

    @property
    def path(self) -> Path:
        return self.replica.store.path

    def hear(self, presence: Presence) -> Iterator[str]:
        """Take its status, and yield what is news for the terminal."""
        self.sheet.report(presence.snapshot())
        self.heard_s = time.monotonic()
        if presence.online != self.online:
            self.online, self.asked_s = presence.online, -math.inf
            yield f"is online, and is copied to {self.path}." if self.online else "has gone."
        if presence.online:
            self.length = presence.journal
        alarms = presence.status.alarms if presence.status else []
        for alarm in alarms:
            if alarm.rule not in self._alarms:
                yield f"has a {alarm.level}: {alarm.title:.100}. {alarm.detail:.300}"
        self._alarms = {alarm.rule for alarm in alarms}

    def take(self, page: JournalPage) -> None:
        try:
            if not self.diverged and self.replica.take(page):
                self.length, self.asked_s = page.journal, -math.inf
        except Diverged:
            self.diverged = True

    def request(self, client: str) -> JournalRequest | None:
        """Return the request to send now, if one is due."""
        replica, now_s = self.replica, time.monotonic()
        after_seq = replica.store.last_seq
        if not self.online or self.diverged or self.length == after_seq or not replica.has_room:
            return None
        if now_s - self.asked_s < ASK_AGAIN_S:
            return None
        self.asked_s = now_s
        skip = len(replica.partial)
        return JournalRequest(client=client, file=self.file, after_seq=after_seq, skip=skip)

    def start_new_copy(self, new_sheet: Callable[[], Sheet]) -> Replica:
        """Return the old copy, to be closed. Its file is kept: it may hold what the crew lost."""
        if self._copy + 1 == MAX_COPIES:
            raise InputError("two computers publish this survey under one name; rename one")
        self._copy, self.sheet = self._copy + 1, new_sheet()
        old, self.replica = self.replica, Replica(self._paths[self._copy], self.sheet.take)
        self.diverged, self.asked_s = False, -math.inf
        return old


def recent_stations(folder: Path) -> Iterator[tuple[str, str]]:
    """Yield the name and file of each station that an earlier hub copied not long ago."""
    for path in sorted(folder.glob(f"*{ENDING}")):
        try:
            if time.time() - path.stat().st_mtime > FORGET_S:
                continue
            with Survey(path) as survey:
                mqtt, first = survey.settings.mqtt, next(survey.entries(block=1), None)
        except (InputError, OSError, ValueError, LookupError, TypeError):
            continue
        if mqtt and first and path.stem.endswith(file := file_id(first.arrival_s)):
            yield mqtt.name, file
