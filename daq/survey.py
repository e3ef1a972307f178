"""Read a survey file. It is safe while the file is being recorded."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import TracebackType
from typing import Any, NamedTuple, Self

import numpy as np

from config.flags import Flag
from config.loading import validate
from config.settings import Settings
from daq.events import Tie
from daq.journal import Entry
from daq.store import schema
from daq.store.schema import is_survey
from daq.timeline import Timeline
from processing.magnetics.readings import Floats, MagReadings

__all__ = ["Survey", "is_survey"]

_BLOCK_ROWS = 20_000

_MAG = f"""
SELECT r.clock_s, r.field_nt, r.upper_nt, r.gradient_nt_m - coalesce(p.heading_nt_m, 0),
       c.base_nt, coalesce(p.heading_nt, 0), p.latitude, p.longitude, p.x_m, p.y_m,
       r.flags | coalesce(c.flags, {Flag.NO_BASE:d}) | coalesce(p.flags, {Flag.NO_POSITION:d}),
       r.line
FROM readings r LEFT JOIN corrections c USING (id) LEFT JOIN positions p USING (id)
WHERE r.id > ? ORDER BY r.id LIMIT ?
"""


class StoredRecord(NamedTuple):
    key: str
    #: UTC.
    time_s: float
    body: dict[str, Any]


class Survey:
    """A survey file, opened for reading. Use it in a `with` block."""

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self._database = schema.connect(self.path)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()

    @contextmanager
    def snapshot(self) -> Iterator[sqlite3.Connection]:
        """Within this block, every read sees the file as it was at one moment."""
        try:
            self._database.execute("SAVEPOINT reading")
            try:
                yield self._database
            finally:
                self._database.execute("RELEASE reading")
        except sqlite3.Error as error:
            raise schema.unreadable(self.path, error) from None

    def _rows(self, query: str, *values: object) -> list[Any]:
        with self.snapshot() as database:
            return database.execute(query, values).fetchall()

    @property
    def settings(self) -> Settings:
        """The settings of the newest run."""
        runs = self._rows("SELECT data FROM journal WHERE kind = 'run' ORDER BY seq DESC LIMIT 1")
        stored = json.loads(runs[0][0])["settings"] if runs else {}
        return validate(Settings, stored, origin=self.path)

    @property
    def datum_nt(self) -> float | None:
        return self._fact("datum", "datum_nt")  # type: ignore[no-any-return]

    @property
    def crs(self) -> str | None:
        """The map that `x_m` and `y_m` are on; None for a taped grid with no corner."""
        return self._fact("map", "crs")  # type: ignore[no-any-return]

    @property
    def timeline(self) -> Timeline:
        return Timeline(Tie(*row) for row in self._rows("SELECT * FROM ties"))

    @property
    def journal_length(self) -> int:
        return int(self._rows("SELECT coalesce(max(seq), 0) FROM journal")[0][0])

    @property
    def warnings(self) -> list[str]:
        """Say so if a crash came before the results had caught up with the journal."""
        query = "SELECT (SELECT coalesce(max(seq), 0) FROM journal) - seq FROM computed"
        # The newest entry may be caught between being written and being computed.
        if (behind := self._rows(query)[0][0]) <= 1:
            return []
        return [
            f"The last {behind} journal entries have no results yet; continue the survey, or use "
            "`geodaq replay FILE -o NEW`."
        ]

    def _fact(self, key: str, name: str) -> Any:
        rows = self._rows("SELECT body FROM records WHERE kind = 'survey' AND key = ?", key)
        return json.loads(rows[0][0])[name] if rows else None

    def records(self, kind: str) -> list[StoredRecord]:
        """Return the lines, notes, soundings or other records of one kind, oldest first."""
        timeline = self.timeline
        query = "SELECT key, clock_s, body FROM records WHERE kind = ? ORDER BY clock_s, key"
        return [
            StoredRecord(key, timeline.utc(clock_s), json.loads(body))
            for key, clock_s, body in self._rows(query, kind)
        ]

    def entries(self, after_seq: int = 0, *, block: int = 500) -> Iterator[Entry]:
        """Yield the raw journal, up to its end at the time that the end is reached."""
        query = "SELECT * FROM journal WHERE seq > ? ORDER BY seq LIMIT ?"
        while rows := self._rows(query, after_seq, block):
            yield from map(Entry._make, rows)
            after_seq = rows[-1][0]

    def mag(self, after_id: int = 0, *, limit: int = -1) -> MagReadings:
        """Return the rover's readings in the order of arrival. Their ids count from 1."""
        blocks = [np.empty((0, 11))]
        lines: list[str] = []
        names: dict[str, str] = {}
        with self.snapshot() as database:
            cursor = database.execute(_MAG, (after_id, limit))
            while rows := cursor.fetchmany(_BLOCK_ROWS):
                *numbers, line = zip(*rows, strict=True)
                blocks.append(np.array(numbers, dtype=np.float64).T)
                lines += map(names.setdefault, line, line)
            columns = np.concatenate(blocks).T.copy()
            clock_s, field, upper, gradient, base, heading, lat, lon, x_m, y_m, bits = columns
            flags = bits.astype(np.int64) | self._span_flags(clock_s)
            corrected = field - heading - base + (self.datum_nt or 0.0)
            return MagReadings(
                time_s=np.where(flags & Flag.NO_TIME, np.nan, self.timeline.utc_column(clock_s)),
                field_nt=field,
                upper_nt=upper,
                gradient_nt_m=gradient,
                base_nt=base,
                corrected_nt=np.where(flags & Flag.DROPOUT, np.nan, corrected),
                latitude=lat,
                longitude=lon,
                x_m=x_m,
                y_m=y_m,
                line=np.array(lines, dtype=np.object_),
                flags=flags,
                crs=self.crs,
            )

    def heading_nt(self) -> Floats:
        """Return the heading error that was taken off each of the readings of `mag`."""
        query = "SELECT coalesce(heading_nt, 0) FROM readings LEFT JOIN positions USING (id)"
        return np.array(self._rows(f"{query} ORDER BY id"), dtype=np.float64).ravel()

    def base(self) -> MagReadings:
        """Return the base's record in time order, flagged samples included."""
        with self.snapshot():
            rows = self._rows("SELECT clock_s, field_nt, flags FROM base ORDER BY clock_s, id")
            clock_s, field_nt, flags = np.array(rows, dtype=np.float64).reshape(-1, 3).T
            return MagReadings.of(field_nt, time_s=self.timeline.utc_column(clock_s), flags=flags)

    def _span_flags(self, clock_s: Floats) -> Any:
        flags = np.zeros(len(clock_s), dtype=np.int64)
        if len(clock_s):
            query = "SELECT start_s, end_s, flags FROM spans WHERE end_s >= ?"
            for start_s, end_s, bits in self._rows(query, clock_s[0]):
                first = np.searchsorted(clock_s, start_s, side="left")
                flags[first : np.searchsorted(clock_s, end_s, side="right")] |= bits
        return flags
