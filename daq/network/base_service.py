"""`[base] driver = "mqtt"`: journal the distant base's messages, and ask for what was missed."""

import asyncio
import contextlib
import math
import time
from collections.abc import Coroutine
from typing import Any

from config.errors import InputError
from config.network import MqttSettings
from config.settings import Settings
from daq.network import topics
from daq.network.base_stage import OVERSIZED, DistantBase
from daq.network.link import Link
from daq.network.messages import MAX_BASE_BYTES, BaseRequest
from daq.session import Session

#: Real seconds after which a request is sent again, and after which the base is missed.
ASK_AGAIN_S, SILENT_S = 3.0, 8.0


class _Follower(Link):
    def __init__(self, session: Session) -> None:
        super().__init__(session.settings.mqtt or MqttSettings())
        self._session, self._tap = session, session.tap("base")
        self._topics = topics.Topics(self.mqtt.project, self.mqtt.base)
        self._answers = self._topics(topics.BASE, self.client_id)
        self.filters = [self._topics(topics.BASE), self._answers]
        self._news = asyncio.Event()
        self._up: bool | None = None
        self._asked_s = -math.inf

    def begin(self) -> list[Coroutine[Any, Any, None]]:
        self._up, self._asked_s = None, -math.inf
        return [self._fill_in()]

    def lose(self, reason: str) -> None:
        self._up = False
        self._tap.link(up=False, reason=reason)

    def receive(self, topic: str, payload: bytes) -> None:
        if not self._up:
            self._up = True
            self._tap.link(up=True)
        if len(payload) > MAX_BASE_BYTES:
            self._session.record_json("base", OVERSIZED, len(payload))
        else:
            self._tap.received(payload)
        if topic == self._answers:
            self._asked_s = -math.inf
        self._news.set()

    async def _fill_in(self) -> None:
        asked = b""
        while True:
            self._news.clear()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(SILENT_S):
                    await self._news.wait()
            if not self._news.is_set():
                if self._up is not False:
                    self.lose(f"nothing comes from station '{self.mqtt.base}'")
                continue
            if (request := self._request()) is None:
                continue
            if request == asked:  # An answer that brought nothing must not start a race.
                await asyncio.sleep(0.2)
            if time.monotonic() - self._asked_s > ASK_AGAIN_S:
                asked, self._asked_s = request, time.monotonic()
                self._tap.sent(request)
                await self.send(self._topics(topics.BASE_REQUEST), request)

    def _request(self) -> bytes | None:
        stage: DistantBase | None = self._session.pipeline.context.memory.get("distant_base")
        if not (self._session.live and stage and stage.page and stage.behind):
            return None
        return BaseRequest(client=self.client_id, file=stage.page.file, **stage.wanted()).encode()


async def serve(session: Session) -> None:
    await _Follower(session).run()


def check(settings: Settings) -> None:
    assert settings.base is not None
    if settings.base.port:
        raise InputError('driver = "mqtt" has no port; give the broker as host in [mqtt].')
