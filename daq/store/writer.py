"""Write the journal and the results. Callers only append to memory; `flush` meets the disk."""

import asyncio
import contextlib
import json
import sqlite3
import threading
from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from config.errors import InputError
from daq.events import Record, Stored
from daq.journal import Entry
from daq.store import schema
from daq.store.lock import WriterLock

FLUSH_S = 0.25
#: What may wait in memory for a disk that fails: about three hours at field rates.
MAX_WAITING_ENTRIES = 400_000
MAX_WAITING_BYTES = 40_000_000
MAX_WAITING_RESULTS = 200_000
#: SQLite gives up Python's lock at each statement, and a busy event loop is slow to give it
#: back, so rows go in by the hundred.
ROWS_PER_STATEMENT = 250
MAX_PAGES = 2**30 - 1

_Results = dict[tuple[type, object], Stored]


class Store:
    """The one writer of a survey file, which it creates if need be."""

    def __init__(self, path: Path) -> None:
        if path.is_dir() or (path.exists() and path.stat().st_size and not schema.is_survey(path)):
            raise InputError(f"{path} exists and is not a survey file; give another name.")
        self.path = path
        self._lock = WriterLock(path)
        try:
            self._open()
        except BaseException:
            self._lock.release()
            raise
        #: Why the last flush failed, or "".
        self.error = ""
        #: Journal entries that found no room in memory while the disk failed.
        self.lost_entries = 0
        #: Whether results found no room. They are made again when the file is next continued.
        self.results_incomplete = False
        #: The newest entry whose results have been put. Whoever computes them sets it.
        self.computed_seq = 0
        #: The most pages that the file may grow to. At 1, SQLite finds the disk full.
        self.max_pages = self._max_pages = MAX_PAGES
        #: How many flushes have begun, and the number of the last that ended well.
        self._flushes = self._flushed = 0
        self._noted_seq = 0
        self._entries: list[Entry] = []
        self.waiting_bytes = 0
        self._results: _Results = {}
        self._guard = threading.Lock()
        self._closing = threading.Event()
        self._thread: threading.Thread | None = None

    def _open(self) -> None:
        try:
            if not self.path.exists() or not self.path.stat().st_size:
                schema.create(self.path)
            self._database = schema.connect(self.path, write=True)
            self._database.execute("PRAGMA journal_mode = WAL")
            self._database.execute("PRAGMA synchronous = FULL")
            last = self._database.execute(
                "SELECT seq, arrival_s, source FROM journal ORDER BY seq DESC LIMIT 1"
            ).fetchone()
        except sqlite3.Error as error:
            raise InputError(f"{self.path} cannot be written ({error}); check the disk.") from None
        self.last_seq: int = last[0] if last else 0
        self.last_arrival_s: float = last[1] if last else 0.0
        #: The source of the entry that the file ended with when it was opened.
        self.ended_by: str = last[2] if last else ""
        #: The newest entry that is safe on the disk.
        self.written_seq = self.last_seq

    @property
    def waiting_results(self) -> int:
        return len(self._results)

    @property
    def has_room(self) -> bool:
        return len(self._entries) < MAX_WAITING_ENTRIES and self.waiting_bytes <= MAX_WAITING_BYTES

    def append(self, arrival_s: float, source: str, kind: str, data: bytes) -> Entry | None:
        """Add a journal entry and return it, or None if it is lost for want of room."""
        with self._guard:
            if not self.has_room:
                self.lost_entries += 1
                return None
            self.last_seq += 1
            self.last_arrival_s = arrival_s
            entry = Entry(self.last_seq, arrival_s, source, kind, data)
            self._entries.append(entry)
            self.waiting_bytes += len(data)
        return entry

    def put(self, result: Stored) -> None:
        """Add a result, in place of any earlier one with its key."""
        key = type(result), result[:2] if isinstance(result, Record) else result[0]
        with self._guard:
            if len(self._results) < MAX_WAITING_RESULTS:
                self._results[key] = result
            else:
                self.results_incomplete = True

    def unwritten(self) -> list[Entry]:
        """Return the entries that a reader of the file cannot see yet."""
        with self._guard:
            return self._entries.copy()

    def flush(self) -> None:
        """Write and sync all that waits. If that fails, it all waits on, and `error` says why."""
        with self._guard:
            entries = self._entries.copy()
            results, self._results = self._results, {}
            self._flushes += 1
            computed_seq = 0 if self.results_incomplete else self.computed_seq
        try:
            if entries or results or computed_seq > self._noted_seq:
                self._write(entries, results, computed_seq)
        except sqlite3.Error as error:
            self.error = str(error)
            with contextlib.suppress(sqlite3.Error):
                self._database.rollback()
            with self._guard:
                results.update(self._results)
                self._results = results
        else:
            self.error = ""
            with self._guard:
                del self._entries[: len(entries)]
                self.waiting_bytes -= sum(len(entry.data) for entry in entries)
            self.written_seq += len(entries)
            self._flushed = self._flushes

    async def written(self) -> None:
        """Wait until the background flushing has written all that waits now."""
        with self._guard:
            needed = self._flushes + 1
        while self._flushed < needed:  # noqa: ASYNC110
            await asyncio.sleep(FLUSH_S / 4)

    def flush_in_background(self) -> None:
        """From now until `close`, flush on a thread of its own."""

        def keep_flushing() -> None:
            while not self._closing.wait(8 * FLUSH_S if self.error else FLUSH_S):
                self.flush()

        self._thread = threading.Thread(target=keep_flushing, name="store", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Write what waits, and leave one self-contained file."""
        self._closing.set()
        if self._thread:
            self._thread.join()
        self.flush()
        # Out of WAL mode the file also opens from a write-protected card. A reader that is
        # still connected prevents this, which does no harm.
        with contextlib.suppress(sqlite3.Error):
            self._database.execute("PRAGMA busy_timeout = 0")
            self._database.execute("PRAGMA journal_mode = DELETE")
        self._database.close()
        self._lock.release()
        if self.error:
            raise InputError(
                f"{self.path}: the last {len(self._entries) + self.lost_entries} journal entries "
                f"could not be written ({self.error})."
            )

    def _write(self, entries: list[Entry], results: _Results, computed_seq: int) -> None:
        if (max_pages := self.max_pages) != self._max_pages:
            self._database.execute(f"PRAGMA max_page_count = {max_pages}").fetchall()
            self._max_pages = max_pages
        tables: dict[type, list[Any]] = {Entry: entries}
        for (kind, _), result in results.items():
            row = _record_row(result) if isinstance(result, Record) else result
            tables.setdefault(kind, []).append(row)
        self._database.execute("BEGIN IMMEDIATE")
        for kind, rows in tables.items():
            for start in range(0, len(rows), ROWS_PER_STATEMENT):
                self._insert(schema.TABLES[kind], rows[start : start + ROWS_PER_STATEMENT])
        self._database.execute("UPDATE computed SET seq = ?1 WHERE seq < ?1", (computed_seq,))
        self._database.execute("COMMIT")
        self._noted_seq = computed_seq

    def _insert(self, table: str, rows: Sequence[Sequence[object]]) -> None:
        places = ",".join([f"({','.join('?' * len(rows[0]))})"] * len(rows))
        self._database.execute(
            f"INSERT OR REPLACE INTO {table} VALUES {places}", tuple(chain.from_iterable(rows))
        )


def _record_row(record: Record) -> tuple[object, ...]:
    # A body that JSON cannot hold must not stop the thread that writes the journal.
    return *record[:3], json.dumps(record.body, separators=(",", ":"), default=str)
