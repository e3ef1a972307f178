"""One run of recording: it journals what arrives, feeds the pipeline and keeps services going."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from config.errors import InputError
from config.settings import Settings
from daq import journal
from daq.actions import Action
from daq.clock import Clock
from daq.events import Event, Heard, Located
from daq.pipeline.pipeline import Pipeline
from daq.pipeline.stages import MERGED, load_target, targets_for
from daq.services import LAST_SERVICE, SERVICES
from daq.status import Status
from daq.store.writer import MAX_WAITING_RESULTS, Store
from daq.survey import Survey

log = logging.getLogger("geodaq")

Service = Callable[["Session"], Awaitable[None]]

TICK_S = 0.05
#: Real seconds that closing waits: for the base to bracket the last readings, for the services
#: to clean up, and for an inversion to finish.
BASE_WAIT_S, SERVICE_WAIT_S, JOB_WAIT_S = 5.0, 4.0, 30.0


@dataclass(frozen=True)
class _Tap:
    session: "Session"
    source: str

    def received(self, data: bytes) -> None:
        self.session.record(self.source, journal.RECEIVED, data)

    def sent(self, data: bytes) -> None:
        self.session.record(self.source, journal.SENT, data)

    def link(self, *, up: bool, reason: str = "") -> None:
        self.session.status.link(self.source, up=up, reason=reason)
        self.session.record_json(self.source, journal.LINK, {"up": up, "reason": reason})


class Session:
    """Opens the survey file at once, and closes it when `run` returns."""

    def __init__(
        self, settings: Settings, path: Path, *, make_clock: Callable[..., Clock] = Clock
    ) -> None:
        self.settings, self.path = settings, path
        self.store = Store(path)
        if self.store.ended_by == MERGED:
            self.store.close()
            raise InputError(f"{path} is a merge, which cannot be continued; give another file.")
        self.clock = make_clock(speed=settings.clock.speed, after_s=self.store.last_arrival_s)
        self.pipeline = Pipeline(self._emit, self._announce)
        #: False until the pipeline has caught up with the journal of earlier runs.
        self.live = False
        self.processed_seq = 0
        self._run_seq = self.store.last_seq + 1
        self._listeners: list[Callable[[Event], None]] = []
        self._action_listeners: list[Callable[[Action], None]] = []
        self._stopping = asyncio.Event()
        self._hurry = False
        #: The sources that lost an entry while the disk and the memory were full.
        self._cut: set[str] = set()
        self.status = Status(self)

    def tap(self, source: str) -> _Tap:
        return _Tap(self, source)

    def record(self, source: str, kind: str, data: bytes) -> None:
        """Journal something that happened just now."""
        if source in self._cut and kind == journal.RECEIVED and self.store.has_room:
            # Half a line from before the loss must not be joined to half a line after it.
            self._cut.remove(source)
            self.record_json(source, journal.LINK, {"up": True, "reason": "after a loss"})
        entry = self.store.append(self.clock.now(), source, kind, data)
        if entry is None:
            self._cut.add(source)
        elif self.live:
            self._process(entry)

    def record_json(self, source: str, kind: str, body: object) -> None:
        self.record(source, kind, journal.encode(body))

    def act(self, action: Action) -> None:
        """Journal an operator's action, or raise InputError if it cannot be done now."""
        if self.live and (objection := self.pipeline.operator.objection(action)):
            raise InputError(objection)
        self.record_json("operator", journal.ACTION, action.model_dump(exclude_defaults=True))

    def subscribe(self, listener: Callable[[Event], None]) -> Callable[[], None]:
        """Have every event passed to a quick function. Returns the function that ends this."""
        self._listeners.append(listener)
        return partial(self._listeners.remove, listener)

    def on_action(self, listener: Callable[[Action], None]) -> Callable[[], None]:
        """Like `subscribe`, for the actions of this run."""
        self._action_listeners.append(listener)
        return partial(self._action_listeners.remove, listener)

    def stop(self) -> None:
        """Close cleanly. A second call skips the waits."""
        self._hurry = self._stopping.is_set()
        self._stopping.set()

    @property
    def stopping(self) -> bool:
        return self._stopping.is_set()

    async def run(
        self, *, duration_s: float | None = None, extras: Mapping[str, Service] | None = None
    ) -> None:
        """Record until `stop`, or for `duration_s` of survey time. `extras` are more services."""
        tasks: dict[str, asyncio.Task[None]] = {}
        try:
            targets = targets_for(self.settings, SERVICES)
            services = {name: load_target(target) for name, target in targets.items()}
            settings = self.settings.model_dump(mode="json")
            self.record_json("recorder", journal.RUN, {"settings": settings})
            self.store.flush_in_background()
            if self._run_seq == 1:
                await self._catch_up()
            for name, service in {**services, **(extras or {})}.items():
                tasks[name] = asyncio.create_task(self._keep_going(name, service))
            await self._supervise(duration_s)
            await self._let_base_bracket(tasks)
        finally:
            last = [tasks.pop(LAST_SERVICE)] if LAST_SERVICE in tasks else []
            await _cancel(*tasks.values())
            await self._close(last)

    async def _supervise(self, duration_s: float | None) -> None:
        end_s = self.clock.now() + duration_s if duration_s is not None else float("inf")
        catching_up = asyncio.create_task(self._catch_up())
        try:
            while not self.stopping and self.clock.now() < end_s:
                if catching_up.done():
                    catching_up.result()
                self._tick()
                await asyncio.sleep(min(TICK_S, (end_s - self.clock.now()) / self.clock.speed))
        finally:
            self._stopping.set()
            await _cancel(catching_up)

    def _tick(self) -> None:
        if self.live:
            self.pipeline.jobs.start()
            self.pipeline.collect()
            try:
                self.status.tick()
            except Exception:
                log.exception("The alarms could not be checked.")

    async def _catch_up(self) -> None:
        """Bring the pipeline to where the journal is, while new entries go on being written."""
        if self.live:
            return
        with Survey(self.path) as survey:
            while True:
                # Taken first, so that an entry which is being written is in one or the other.
                unwritten, known_seq = self.store.unwritten(), self.processed_seq
                turn_s = time.monotonic()
                for entry in survey.entries(known_seq, block=100):
                    self._process(entry)
                    if time.monotonic() - turn_s > 0.003:
                        behind = self.store.waiting_results > MAX_WAITING_RESULTS / 4
                        await asyncio.sleep(TICK_S if behind and not self.store.error else 0)
                        turn_s = time.monotonic()
                if self.processed_seq == known_seq:
                    break
        for entry in unwritten:
            if entry.seq > self.processed_seq:
                self._process(entry)
        self.live = True

    def _process(self, entry: journal.Entry) -> None:
        self.processed_seq = entry.seq
        self.pipeline.feed(entry)
        self.store.computed_seq = entry.seq

    def _emit(self, event: Event) -> None:
        if not isinstance(event, Located | Heard):
            self.store.put(event)
        _tell(self._listeners, event)

    def _announce(self, action: Action) -> None:
        if self.processed_seq > self._run_seq:
            # Not from inside the pipeline: a listener may journal something itself.
            asyncio.get_running_loop().call_soon(_tell, self._action_listeners, action)

    async def _keep_going(self, name: str, service: Service) -> None:
        while True:
            try:
                await service(self)
            except Exception:
                log.exception("The %s service failed; it starts again.", name)
                await asyncio.sleep(2.0)
            else:
                return

    async def _let_base_bracket(self, tasks: dict[str, asyncio.Task[None]]) -> None:
        """Stop the rover first, so that its last readings can become final."""
        if "gradiometer" in tasks:
            await _cancel(tasks["gradiometer"])
        end_s = time.monotonic() + BASE_WAIT_S
        while self.status.awaits_last_results and not self._hurry and time.monotonic() < end_s:  # noqa: ASYNC110
            await asyncio.sleep(0.01)

    async def _close(self, last: list[asyncio.Task[None]]) -> None:
        try:
            self.status.alarms.clear_all()
            self.record_json("recorder", journal.END, {})
            while not self.live and not self._hurry:
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._catch_up(), 0.5)
            if self.live:
                end_s = time.monotonic() + JOB_WAIT_S
                self.pipeline.jobs.start()
                while self.pipeline.jobs.busy and not self._hurry and time.monotonic() < end_s:  # noqa: ASYNC110
                    await asyncio.sleep(0.01)
                self.pipeline.collect()
            await _cancel(*last)
        finally:
            self.store.close()


def _tell(listeners: list[Callable[[Any], None]], news: object) -> None:
    for listener in listeners:
        try:
            listener(news)
        except Exception:
            log.exception("A listener failed.")


async def _cancel(*tasks: asyncio.Task[None]) -> None:
    for task in tasks:
        task.cancel()
    if tasks:
        await asyncio.wait(tasks, timeout=SERVICE_WAIT_S)
