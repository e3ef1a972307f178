"""`[mqtt]`: publish a station's status, results and base, and answer those who missed some."""

import asyncio
import contextlib
import json
import math
import time
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any

from config.settings import Settings
from daq.events import Event, Heard
from daq.network import topics
from daq.network.base_feed import BaseFeed
from daq.network.journal_pages import journal_page
from daq.network.link import Link, check_link
from daq.network.messages import BaseRequest, JournalRequest, Presence, Unusable, file_id, parse
from daq.network.results import PERIOD_S, Results
from daq.session import Session
from processing.formats.output import jsonable

#: A base with nothing new says so this often, which shows a gap and keeps the clocks tied.
HEARTBEAT_S = 2.0
#: A fast base's samples are gathered for this long.
GATHER_S = 0.02
#: A hub that has asked within this time is waited for at the end.
HUB_PRESENT_S = 15.0
MAX_ASKERS = 200


class _Station(Link):
    def __init__(self, session: Session) -> None:
        assert session.settings.mqtt is not None
        super().__init__(session.settings.mqtt)
        self._session = session
        self._topics = topics.Topics(self.mqtt.project, self.mqtt.name)
        self._file = file_id(session.pipeline.context.runs_s[0])
        base = session.settings.base
        self._feed = BaseFeed(session) if base and base.driver != "mqtt" else None
        self._results = Results(session, self._topics)
        self._requests: dict[str, BaseRequest | JournalRequest] = {}
        self._asked = asyncio.Event()
        #: When a hub last asked, and the last entry that it was sent.
        self._hub_s, self._hub_seq = -math.inf, 0
        self.filters = [self._topics(topics.JOURNAL_REQUEST), self._topics(topics.BASE_REQUEST)]
        self.will = self._topics(topics.STATUS), Presence(online=False, file=self._file).encode()

    def take(self, event: Event) -> None:
        self._results.take(event)
        if self._feed:
            self._feed.take(event)

    def begin(self) -> list[Coroutine[Any, Any, None]]:
        self._note_link(up=True)
        work = [self._answer(), _repeat(self._report), _repeat(self._publish_readings)]
        return [*work, self._publish_base(self._feed)] if self._feed else work

    def lose(self, reason: str) -> None:
        self._note_link(up=False, reason=reason)

    def _note_link(self, *, up: bool, reason: str = "") -> None:
        if self._session.stopping:  # The journal may have ended.
            self._session.status.link("broker", up=up, reason=reason)
        else:
            self._session.tap("broker").link(up=up, reason=reason)

    def receive(self, topic: str, payload: bytes) -> None:
        request: BaseRequest | JournalRequest
        try:
            if topics.split(topic)[1] == topics.BASE_REQUEST:
                request = parse(BaseRequest, payload)
            else:
                request = parse(JournalRequest, payload)
        except Unusable as reason:
            heard = Heard("broker", self._session.clock.now(), 0, 1, str(reason))
            self._session.status.vitals["broker"].hear(heard)
            return
        if request.file == self._file and len(self._requests) < MAX_ASKERS:
            self._requests[request.client] = request
            self._asked.set()

    async def leave(self) -> None:
        assert self.will is not None
        store = self._session.store
        try:
            await self._publish_readings()
            await store.written()
            await self._report()
            hub_is_there = time.monotonic() - self._hub_s < HUB_PRESENT_S
            while hub_is_there and self._hub_seq < store.written_seq:  # noqa: ASYNC110
                await asyncio.sleep(0.02)
        finally:
            # A clean disconnection cancels the will.
            async with asyncio.timeout(0.5):
                await self.send(*self.will, retain=True)

    async def _report(self) -> None:
        session = self._session
        body = {
            "online": True,
            "file": self._file,
            "journal": session.store.written_seq,
            "status": jsonable(session.status.snapshot()),
        }
        payload = json.dumps(body, separators=(",", ":")).encode()
        await self.send(self._topics(topics.STATUS), payload, retain=True)
        await self._results.publish_records(self.send)

    async def _publish_readings(self) -> None:
        await self._results.publish_readings(self.send)

    async def _publish_base(self, feed: BaseFeed) -> None:
        sent_s = feed.newest_s
        while True:
            feed.news.clear()
            page = await feed.page(sent_s)
            await self.send(self._topics(topics.BASE), page.encode())
            sent_s = page.samples[-1].time_s if page.samples else sent_s
            if not page.more:
                await asyncio.sleep(GATHER_S)
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(HEARTBEAT_S):
                        await feed.news.wait()

    async def _answer(self) -> None:
        while True:
            await self._asked.wait()
            self._asked.clear()
            while self._requests:
                request = self._requests.pop(next(iter(self._requests)))
                if isinstance(request, JournalRequest):
                    await self._send_journal(request)
                elif self._feed and self._feed.can_answer(request):
                    page = await self._feed.answer(request)
                    await self.send(self._topics(topics.BASE, request.client), page.encode())

    async def _send_journal(self, request: JournalRequest) -> None:
        self._hub_s = time.monotonic()
        page = await asyncio.to_thread(journal_page, self._session.path, request)
        await self.send(self._topics(topics.JOURNAL, request.client), page.encode())
        self._hub_seq = page.after_seq + len(page.entries) - page.cut


async def _repeat(step: Callable[[], Awaitable[None]]) -> None:
    while True:
        await step()
        await asyncio.sleep(PERIOD_S)


async def serve(session: Session) -> None:
    if not (session.settings.mqtt and session.settings.mqtt.publish):
        return
    while not session.live:  # noqa: ASYNC110
        await asyncio.sleep(0.05)
    station = _Station(session)
    unsubscribe = session.subscribe(station.take)
    try:
        await station.run()
    finally:
        unsubscribe()


def check(settings: Settings) -> None:
    assert settings.mqtt is not None
    if settings.mqtt.host is not None:
        check_link(settings.mqtt)
