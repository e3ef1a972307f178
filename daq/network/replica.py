"""The hub's copy of one station's survey: the same journal, and so the same results."""

import asyncio
import time
from collections.abc import Callable
from pathlib import Path

from config.errors import InputError
from daq import journal
from daq.events import Event, Heard, Located
from daq.network.messages import JournalPage, Unusable, file_id
from daq.pipeline.pipeline import Pipeline
from daq.pipeline.stages import MERGED
from daq.store.writer import MAX_WAITING_BYTES, MAX_WAITING_RESULTS, Store
from daq.survey import Survey

#: The most of one entry, and of unwritten entries, that a copy holds in memory.
_MAX_HELD_BYTES = MAX_WAITING_BYTES // 2
_MAX_HELD_ENTRIES = 20_000


class Diverged(Exception):
    """The station's journal is not the one that was copied: it went back to a backup."""


class Replica:
    """Pages are written at once. Results follow from the file, as fast as the hub can go."""

    def __init__(self, path: Path, show: Callable[[Event], None]) -> None:
        self.store, self._show = Store(path), show
        self.store.flush_in_background()
        self._pipeline = Pipeline(self._emit)
        #: Why no results can be computed, or "".
        self.problem = ""
        self.partial = bytearray()
        self._news = asyncio.Event()
        self._work = asyncio.create_task(self._compute())

    @property
    def has_room(self) -> bool:
        store = self.store
        held = store.last_seq - store.written_seq
        return held < _MAX_HELD_ENTRIES and store.waiting_bytes < _MAX_HELD_BYTES

    @property
    def settled(self) -> bool:
        """Whether all the results that can be had are there."""
        done = self.store.computed_seq == self.store.last_seq and not self._pipeline.jobs.busy
        return done or bool(self.problem or self.store.error)

    def take(self, page: JournalPage) -> bool:
        """Add a page if it is the next one, and say whether it was."""
        store = self.store
        if (page.after_seq, page.skip) != (store.last_seq, len(self.partial)):
            return False
        if page.after_seq and page.after_arrival_s != store.last_arrival_s:
            raise Diverged
        self._check(page)
        for number, (arrival_s, source, kind, data) in enumerate(page.entries, 1):
            self.partial += data
            if not (page.cut and number == len(page.entries)):
                whole, self.partial = bytes(self.partial), bytearray()
                if store.append(arrival_s, source, kind, whole) is None:
                    break
        self._news.set()
        return True

    def _check(self, page: JournalPage) -> None:
        if len(self.partial) > _MAX_HELD_BYTES:
            self.partial = bytearray()
            raise Unusable("an oversized journal entry")
        if page.entries and not page.after_seq:
            arrival_s, _, kind, _ = page.entries[0]
            if kind != journal.RUN or file_id(arrival_s) != page.file:
                raise Unusable("a page of another journal")
        if any(source == MERGED for _, source, _, _ in page.entries):
            raise Unusable("a page of a merged survey")

    def _emit(self, event: Event) -> None:
        if not isinstance(event, Located | Heard):
            self.store.put(event)
            self._show(event)

    async def _compute(self) -> None:
        try:
            while True:
                self._news.clear()
                await self.store.written()
                await self._feed()
                self._pipeline.jobs.start()
                busy = self._pipeline.jobs.busy
                self._pipeline.collect()
                if not busy:
                    await self._news.wait()
        except (InputError, ValueError, LookupError, TypeError) as error:
            self.problem = f"its journal is copied, but this geodaq cannot compute it ({error})"

    async def _feed(self) -> None:
        turn_s = time.monotonic()
        with Survey(self.store.path) as survey:
            for entry in survey.entries(self.store.computed_seq, block=100):
                self._pipeline.feed(entry)
                self.store.computed_seq = entry.seq
                if self.store.waiting_results > MAX_WAITING_RESULTS / 10:
                    await self.store.written()
                if time.monotonic() - turn_s > 0.003:
                    await asyncio.sleep(0)
                    turn_s = time.monotonic()

    async def close(self) -> None:
        self._work.cancel()
        await asyncio.wait([self._work])
        self._pipeline.collect()
        await asyncio.to_thread(self.store.close)
