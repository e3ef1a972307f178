"""One crew's survey as the page shows it, kept up to date from the pipeline's events."""

import contextlib
import time
from collections import OrderedDict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from config.flags import Flag
from config.grid import GridSettings
from config.settings import Settings
from daq.events import BaseReading, Correction, Event, Position, Reading, Record, Span, Tie
from daq.survey import Survey
from daq.timeline import Timeline
from daq.web.rows import Rows
from processing.magnetics.frame import MapFrame
from processing.magnetics.positions import LineGrid
from processing.magnetics.readings import MagReadings

Columns = dict[str, NDArray[Any]]

#: The kinds of record that the page shows. It keeps the newest `MAX_RECORDS` of each.
KINDS = ("line", "mark", "note", "log", "alarm", "field_test", "sounding", "pulse", "leads")
MAX_RECORDS = 3000

_NAN, _ZERO = np.float32("nan"), np.float32(0)
_BASE: dict[str, np.generic] = {"field_nt": _NAN, "flags": np.int32(0)}
_READING: dict[str, np.generic] = _BASE | {
    "gradient_nt_m": _NAN,
    "base_nt": _NAN,
    "base_flags": np.int32(Flag.NO_BASE),
    "x_m": np.float64("nan"),
    "y_m": np.float64("nan"),
    "heading_nt": _ZERO,
    "heading_nt_m": _ZERO,
    "place_flags": np.int32(Flag.NO_POSITION),
    # In a merged survey, crews that walked at once are mixed in time. This tells them apart.
    "walk": np.int16(0),
}


def _in_time_order(keys: NDArray[Any]) -> NDArray[np.int64]:
    """Hand the ids out again by time. That changes only a merged survey's."""
    ids: NDArray[np.int64] = np.empty(len(keys), dtype=np.int64)
    ids[np.argsort(keys["clock_s"], kind="stable")] = np.sort(keys["id"])
    return ids


class Sheet:
    """Change it on the event loop only. Its memory is bounded by `max_rows`."""

    def __init__(self, name: str, *, max_rows: int) -> None:
        self.name = name
        self.readings, self.base = Rows(_READING, limit=max_rows), Rows(_BASE, limit=max_rows)
        self.timeline = Timeline()
        self.settings = Settings()
        self.datum_nt: float | None = None
        self.crs: str | None = None
        self.grid: LineGrid | None = None
        #: The newest `Status.snapshot()`, and when it came on the monotonic clock.
        self.status: Mapping[str, Any] | None = None
        self.reported_s = -float("inf")
        #: What `daq.web.review` last found.
        self.review: dict[str, Any] = {}
        #: Counts the changes to records. Each kind is in the order of its records' last change.
        self.version = 0
        self._records: dict[str, OrderedDict[str, tuple[int, Record]]] = {
            kind: OrderedDict() for kind in KINDS
        }
        #: Spans that reach past the newest reading, and so may hold readings yet to come.
        self._spans: dict[str, Span] = {}
        self._newest_id = 0

    def report(self, status: Mapping[str, Any] | None) -> None:
        """Take the recorder's newest state, or None if it has gone."""
        self.status, self.reported_s = status, time.monotonic()

    def take(self, event: Event) -> None:
        """Take an event. One with the same key replaces an earlier one."""
        if isinstance(event, Correction):
            if (row := self.readings.place(event.id)) is not None:
                columns = self.readings.columns
                columns["base_nt"][row], columns["base_flags"][row] = event.base_nt, event.flags
        elif isinstance(event, Reading):
            self._take_reading(event)
        elif isinstance(event, Position):
            if (row := self.readings.place(event.id)) is not None:
                columns = self.readings.columns
                for name in ("x_m", "y_m", "heading_nt", "heading_nt_m"):
                    columns[name][row] = getattr(event, name)
                columns["place_flags"][row] = event.flags
        elif isinstance(event, BaseReading):
            if (row := self.base.place(event.id, event.clock_s)) is not None:
                columns = self.base.columns
                columns["field_nt"][row], columns["flags"][row] = event.field_nt, event.flags
        elif isinstance(event, Span):
            self._take_span(event)
        elif isinstance(event, Tie):
            self.timeline.add(event)
        elif isinstance(event, Record):
            self._take_record(event)

    def load(self, survey: Survey) -> None:
        """Fill an empty sheet from a file."""
        with survey.snapshot() as database:
            self.settings, self.timeline = survey.settings, survey.timeline
            mag, base = survey.mag(), survey.base()
            keys, base_keys = (
                np.fromiter(database.execute(query), dtype=[("id", "i8"), ("clock_s", "f8")])
                for query in (
                    "SELECT id, clock_s FROM readings ORDER BY id",
                    "SELECT id, clock_s FROM base ORDER BY clock_s, id",
                )
            )
            for kind in ("survey", *KINDS):
                query = "SELECT key, clock_s FROM records WHERE kind = ?"
                times_s = dict(database.execute(query, (kind,)))
                for key, _, body in survey.records(kind):
                    self._take_record(Record(kind, key, times_s[key], body))
        heading_nt = mag.field_nt - mag.base_nt + (self.datum_nt or 0.0) - mag.corrected_nt
        of_base = mag.flags & (Flag.PROVISIONAL | Flag.NO_BASE | Flag.BASE_GAP)
        of_place = mag.flags & (Flag.NO_POSITION | Flag.POOR_FIX | Flag.NO_HEADING)
        self.readings.fill(
            _in_time_order(keys),
            clock_s=keys["clock_s"],
            field_nt=mag.field_nt,
            gradient_nt_m=mag.gradient_nt_m,
            base_nt=mag.base_nt,
            x_m=mag.x_m,
            y_m=mag.y_m,
            heading_nt=np.nan_to_num(heading_nt),
            flags=mag.flags ^ of_base ^ of_place,
            base_flags=of_base,
            place_flags=of_place,
            walk=np.cumsum(np.diff(keys["clock_s"], prepend=-np.inf) < 0),
        )
        self._newest_id = int(keys["id"].max(initial=0))
        self.base.fill(
            _in_time_order(base_keys),
            clock_s=base_keys["clock_s"],
            field_nt=base.field_nt,
            flags=base.flags,
        )

    def shown(self, rows: Columns) -> Columns:
        """Turn some of `readings` into the values that an export would give."""
        flags = rows["flags"] | rows["base_flags"] | rows["place_flags"]
        corrected_nt = (
            rows["field_nt"] - rows["base_nt"] - rows["heading_nt"] + (self.datum_nt or 0)
        )
        return {
            "clock_s": rows["clock_s"],
            "x_m": rows["x_m"],
            "y_m": rows["y_m"],
            "field_nt": rows["field_nt"],
            "corrected_nt": np.where(flags & Flag.DROPOUT, _NAN, corrected_nt),
            "gradient_nt_m": rows["gradient_nt_m"] - rows["heading_nt_m"],
            "flags": flags,
        }

    def mag(self, rows: Columns) -> MagReadings:
        """Turn some of `readings` into a copy for the numerics. Any thread may call this."""
        as_walked = np.argsort(rows["walk"], kind="stable")
        shown = self.shown({name: column[as_walked] for name, column in rows.items()})
        time_s = self.timeline.utc_column(shown.pop("clock_s"))
        return MagReadings.of(shown.pop("field_nt"), crs=self.crs, time_s=time_s, **shown)

    def records(self, kind: str, *, after: int = 0) -> Iterator[tuple[int, Record]]:
        """Yield the records that changed after a version, with their own, the newest first."""
        for version, record in reversed(self._records[kind].values()):
            if version <= after:
                return
            yield version, record

    def plan(self, plan: GridSettings) -> None:
        self.grid = LineGrid.placed(plan, MapFrame(self.crs) if self.crs else None)

    def _take_reading(self, reading: Reading) -> None:
        self._newest_id = max(self._newest_id, reading.id)
        if (row := self.readings.place(reading.id, reading.clock_s)) is None:
            return
        flags, columns = reading.flags, self.readings.columns
        if self._spans:
            self._spans = {k: s for k, s in self._spans.items() if s.end_s >= reading.clock_s}
            for span in self._spans.values():
                flags |= span.flags * (span.start_s <= reading.clock_s)
        columns["field_nt"][row] = reading.field_nt
        columns["gradient_nt_m"][row] = reading.gradient_nt_m
        columns["flags"][row] |= flags

    def _take_span(self, span: Span) -> None:
        # Rows past the newest reading have only a borrowed time.
        count = -(-self._newest_id // self.readings.stride)
        rows = self.readings.part(0, count)
        start = int(np.searchsorted(rows["clock_s"], span.start_s, side="left"))
        end = int(np.searchsorted(rows["clock_s"], span.end_s, side="right"))
        flags, bits = rows["flags"][start:end], int(span.flags)
        # A span that grows comes again and again, and only its new end needs sending.
        if (new := np.flatnonzero(~flags & bits)).size:
            flags |= bits
            self.readings.touch(start + new[0], start + new[-1] + 1)
        if end == count and len(self._spans) < MAX_RECORDS:
            self._spans[span.key] = span

    def _take_record(self, record: Record) -> None:
        if record.kind == "survey":
            # A hub's crew may be a later geodaq, with keys that this one does not know.
            with contextlib.suppress(KeyError, TypeError, ValueError):
                self._take_fact(record.key, record.body)
        elif (records := self._records.get(record.kind)) is not None:
            self.version += 1
            records[record.key] = self.version, record
            records.move_to_end(record.key)
            if len(records) > MAX_RECORDS:
                records.popitem(last=False)

    def _take_fact(self, key: str, body: dict[str, Any]) -> None:
        if key == "datum":
            self.datum_nt = float(body["datum_nt"])
            self.readings.touch(0, self.readings.count)
        elif key == "map":
            self.crs = MapFrame(body["crs"]).crs
            if self.grid:
                self.plan(self.grid.plan)
        elif key == "grid":
            self.plan(GridSettings(**body))
