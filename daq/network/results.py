"""The readings, soundings and alarms that a station publishes for other programs."""

import asyncio
import json
import math
from collections.abc import Awaitable, Callable

from config.flags import flag_names
from daq.events import Correction, Event, Position, Reading, Record
from daq.network import topics
from daq.network.messages import file_id
from daq.session import Session
from daq.survey import Survey
from processing.formats.output import jsonable

PERIOD_S = 1.0
PAGE_READINGS = 500
#: Soundings and alarms that may wait for the link; the oldest then give way.
MAX_WAITING_RECORDS = 500

_RECORD_TOPICS = {"sounding": topics.SOUNDINGS, "pulse": topics.SOUNDINGS, "alarm": topics.ALARMS}
#: Each column, and its decimals.
_NUMBERS = {
    "time_s": 3,
    "field_nt": 4,
    "upper_nt": 4,
    "gradient_nt_m": 4,
    "base_nt": 4,
    "corrected_nt": 4,
    "latitude": 9,
    "longitude": 9,
    "x_m": 3,
    "y_m": 3,
}

Send = Callable[[str, bytes], Awaitable[None]]


class Results:
    """Keeps only what has changed; the readings themselves are read from the file when due."""

    def __init__(self, session: Session, station: topics.Topics) -> None:
        self._session, self._topics = session, station
        self._file = file_id(session.pipeline.context.runs_s[0])
        self._first_changed: float = math.inf
        self._records: dict[tuple[str, str], Record] = {}

    def take(self, event: Event) -> None:
        if isinstance(event, Reading | Correction | Position):
            self._first_changed = min(self._first_changed, event.id)
        elif isinstance(event, Record) and event.kind in _RECORD_TOPICS:
            self._records[event[:2]] = event
            if len(self._records) > MAX_WAITING_RECORDS:
                del self._records[next(iter(self._records))]

    async def publish_records(self, send: Send) -> None:
        timeline = self._session.pipeline.context.timeline
        for key, record in list(self._records.items()):
            head = {"kind": record.kind, "key": record.key, "time_s": timeline.utc(record.clock_s)}
            await send(self._topics(_RECORD_TOPICS[record.kind]), self._json(record.body | head))
            if self._records.get(key) is record:
                del self._records[key]

    async def publish_readings(self, send: Send) -> None:
        next_id, self._first_changed = self._first_changed, math.inf
        last_id = self._session.pipeline.magnetics.count
        try:
            if next_id <= last_id:
                await self._session.store.written()
            while next_id <= last_id:
                count = min(PAGE_READINGS, last_id - int(next_id) + 1)
                page = await asyncio.to_thread(self._page, int(next_id), count)
                await send(self._topics(topics.READINGS), page)
                next_id += count
        finally:
            if next_id <= last_id:
                self._first_changed = min(self._first_changed, next_id)

    def _page(self, first_id: int, count: int) -> bytes:
        with Survey(self._session.path) as survey, survey.snapshot():
            readings, datum_nt = survey.mag(first_id - 1, limit=count), survey.datum_nt
        numbers = {name: getattr(readings, name).round(places) for name, places in _NUMBERS.items()}
        return self._json(
            {
                "datum_nt": datum_nt,
                "crs": readings.crs,
                "id": list(range(first_id, first_id + len(readings))),
                **numbers,
                "line": readings.line,
                "flags": [flag_names(bits) for bits in readings.flags.tolist()],
            }
        )

    def _json(self, body: dict[str, object]) -> bytes:
        return json.dumps(jsonable({"file": self._file, **body}), separators=(",", ":")).encode()
