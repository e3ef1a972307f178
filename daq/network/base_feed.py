"""The base's side of a distant base: pages of its samples, as they come and when asked for."""

import asyncio
import math
import time
from bisect import bisect_right
from collections import deque
from itertools import takewhile

from config.flags import Flag
from daq.events import BaseReading, Event
from daq.network.base_runs import Run, read_runs, shift_s
from daq.network.messages import PAGE_SAMPLES, BasePage, BaseRequest, Sample, file_id
from daq.session import Session
from daq.survey import Survey

#: The rover judges these again, from the samples around, just as it does with a cable.
_JUDGED = int(Flag.SPIKE | Flag.FROZEN)
#: The newest samples come from memory, so that they go out even while the disk fails.
_RECENT = 20_000
FIRST_SAMPLE_S = 300.0
_AFTER = "SELECT * FROM base WHERE clock_s > ? ORDER BY clock_s LIMIT ?"


class BaseFeed:
    """Make it once the session is live, and pass it the session's events."""

    def __init__(self, session: Session) -> None:
        self._session, self._context = session, session.pipeline.context
        self._recent: deque[BaseReading] = deque()
        #: The time of the newest sample, and of the newest that is not in `_recent`.
        self.newest_s = self._older_s = session.pipeline.magnetics.corrector.newest_s or 0.0
        self.news = asyncio.Event()
        self._runs: list[Run] = []
        self._runs_read_s = -math.inf

    def take(self, event: Event) -> None:
        if isinstance(event, BaseReading) and event.clock_s > self.newest_s:
            self._recent.append(event)
            self.newest_s = event.clock_s
            if len(self._recent) > _RECENT:
                self._older_s = self._recent.popleft().clock_s
            self.news.set()

    def can_answer(self, request: BaseRequest) -> bool:
        """Earlier runs are placed by this one's first samples, so those are waited for."""
        context = self._context
        start_s = request.since_s if request.after_s is None else request.after_s
        if len(context.runs_s) == 1 or start_s >= context.run_start_s:
            return True
        waited_s = self._session.clock.now() - context.run_start_s
        return self._run_has_samples or waited_s > FIRST_SAMPLE_S

    @property
    def _run_has_samples(self) -> bool:
        return bool(self._recent) or self._older_s >= self._context.run_start_s

    async def answer(self, request: BaseRequest) -> BasePage:
        if request.after_s is not None:
            return await self.page(request.after_s)
        after_s = request.since_s
        if after_s < self._context.run_start_s:
            runs = await self._known_runs()
            starts_s = (
                after_s - (shift_s(runs, at, len(runs) - 1) or 0) for at in range(len(runs))
            )
            after_s = next(
                (
                    max(start_s, run.first_s - 1e-4)
                    for run, start_s in zip(runs, starts_s, strict=True)
                    if start_s < run.last_s
                ),
                self._older_s,
            )
        return await self.page(min(after_s, self.newest_s), opening=True)

    async def page(self, after_s: float, *, opening: bool = False) -> BasePage:
        context = self._context
        if after_s >= self._older_s:
            rows = list(takewhile(lambda row: row.clock_s > after_s, reversed(self._recent)))
            rows = rows[: -PAGE_SAMPLES - 1 : -1]
        else:
            rows = await asyncio.to_thread(self._stored, after_s)
        runs_s = context.runs_s
        run = bisect_right(runs_s, rows[0].arrival_s) if rows else len(runs_s)
        rows = [row for row in rows if bisect_right(runs_s, row.arrival_s) == run]
        shift = 0.0 if run == len(runs_s) else await self._shift_s(runs_s[run - 1])
        return BasePage(
            file=file_id(runs_s[0]),
            run_s=context.run_start_s,
            sent_s=self._session.clock.now(),
            speed=context.settings.clock.speed,
            datum_nt=self._session.pipeline.magnetics.corrector.datum_nt,
            after_s=after_s,
            opening=opening,
            more=bool(rows) and rows[-1].clock_s < self.newest_s,
            samples_run_s=runs_s[run - 1],
            shift_s=shift,
            samples=[_sample(row) for row in rows],
        )

    def _stored(self, after_s: float) -> list[BaseReading]:
        with Survey(self._session.path) as survey, survey.snapshot() as database:
            return [BaseReading(*row) for row in database.execute(_AFTER, (after_s, PAGE_SAMPLES))]

    async def _shift_s(self, run_s: float) -> float | None:
        runs = await self._known_runs()
        starts_s = [run.start_s for run in runs]
        if run_s not in starts_s or starts_s[-1] != self._context.run_start_s:
            return None
        return shift_s(runs, starts_s.index(run_s), len(runs) - 1)

    async def _known_runs(self) -> list[Run]:

        def read() -> list[Run]:
            with Survey(self._session.path) as survey:
                return read_runs(survey)

        if time.monotonic() - self._runs_read_s > 5.0:
            if not self._session.store.error:
                await self._session.store.written()
            self._runs, self._runs_read_s = await asyncio.to_thread(read), time.monotonic()
        return self._runs


def _sample(row: BaseReading) -> Sample:
    # A garbled number must not make the whole page unusable, each time that it is asked for.
    field_nt = min(max(row.field_nt, -1e11), 1e11)
    signal = row.signal if row.signal is not None and abs(row.signal) <= 1e11 else None
    return Sample(row.clock_s, field_nt, row.instrument_s, signal, row.flags & ~_JUDGED)
