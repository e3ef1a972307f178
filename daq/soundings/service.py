"""Keep the sounding instruments connected, and run soundings when they are asked for."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import TYPE_CHECKING, Any

from config.errors import InputError
from config.loop import MAX_OFFSET_M, MIN_OFFSET_M, PulseSettings, SoundingSettings
from config.settings import Settings
from daq.actions import Action
from daq.soundings import steps
from daq.soundings.bench import Bench, resources
from daq.soundings.layout import coil_of
from daq.soundings.pulse_routine import PulseRoutine
from daq.soundings.routine import Cancelled, LoopFault, Report, Routine
from daq.soundings.steps import Outcome, Request
from daq.soundings.sweep_routine import SweepRoutine, plan_frequencies
from drivers.scpi.instrument import Driver, Refused
from drivers.scpi.port import LinkError
from drivers.scpi.table import find_driver
from drivers.scpi.transmitter import Transmitter

if TYPE_CHECKING:
    from daq.session import Session

#: Real seconds between checks of an idle link. They also keep a handheld meter awake.
IDLE_S = 3.0
_RETRY_S = 0.5
_CLOSING_S = 2.5
_MAX_WAITING = 8


def check(settings: Settings) -> None:
    """Refuse a driver, resource or frequency range that cannot work."""
    for source, table in (("loop", settings.loop), ("pulse", settings.pulse)):
        if table is None:
            continue
        kind = find_driver(source, table.driver)
        names = resources(table)
        if len(set(names)) != len(kind.dialects):
            raise InputError(
                f"the driver '{table.driver}' needs the oscilloscope's own resource as 'digitiser'."
                if issubclass(kind, Transmitter)
                else f"the driver '{table.driver}' uses no digitiser; remove that key."
            )
        coil_of(table)
    if settings.loop:
        plan_frequencies(settings.loop)


async def serve_loop(session: "Session") -> None:
    table = session.settings.loop
    assert table is not None
    await _serve(session, "loop", table, lambda *given: SweepRoutine(table, *given))


async def serve_pulse(session: "Session") -> None:
    table = session.settings.pulse
    assert table is not None
    await _serve(session, "pulse", table, lambda *given: PulseRoutine(table, *given))


async def _serve(
    session: "Session",
    source: str,
    table: SoundingSettings,
    make_routine: Callable[[Any, Request, Report], Routine],
) -> None:
    with Bench.of(session).ports(table) as ports:
        kind = find_driver(source, table.driver)
        driver = kind(table, ports, session.tap(source), session.clock.sleep)
        service = _Service(session, source, driver, make_routine)
        stop_listening = session.on_action(service.hear)
        try:
            await service.run()
        finally:
            stop_listening()


class _Service:
    def __init__(
        self,
        session: "Session",
        source: str,
        driver: Driver[Any],
        make_routine: Callable[[Any, Request, Report], Routine],
    ) -> None:
        self._session, self._source, self._driver = session, source, driver
        self._make_routine = make_routine
        self._table = table = driver.settings
        self._bench = Bench.of(session)
        self._usual = Request("sounding")
        if isinstance(table, PulseSettings):
            self._usual = Request("pulse", offset_m=table.offset_m)
        self._waiting: deque[Request] = deque()
        self._wake = asyncio.Event()
        self._current: Request | None = None
        self._automatic = self._cancelled = False
        self._advanced_at = 0.0
        # A bridge's few milliamperes are harmless; a transmitter waits for someone to ask.
        harmless = not isinstance(driver, Transmitter)
        at_start = harmless or bool(table.repeat_s) if table.at_start is None else table.at_start
        self._due_s = session.clock.now() + (0 if at_start else table.repeat_s or float("inf"))

    def hear(self, action: Action) -> None:
        if action.do == "cancel":
            self._waiting.clear()
            self._cancelled = True
        elif request := self._request(action):
            if not self._table.repeat_s:
                self._due_s = float("inf")
            if self._current and self._automatic:
                self._cancelled = True
            elif request in self._waiting or (request == self._current and not self._cancelled):
                self._notice(f"That {action.do} is already under way.")
                return
            if len(self._waiting) >= _MAX_WAITING:
                self._notice(f"'{action.do}' was not done: {_MAX_WAITING} others are waiting.")
                return
            self._waiting.append(request)
            self._wake.set()

    def _request(self, action: Action) -> Request | None:
        text = action.text.strip()
        match self._source, action.do, text.lower():
            case "loop", "sounding", _:
                return Request("sounding", text)
            case "loop", "leads", "open":
                return Request("open")
            case "loop", "leads", "short":
                return Request("short")
            case "loop", "leads", _:
                self._notice("'leads' was not done: say 'leads open' or 'leads short'.")
            case "pulse", "pulse", _:
                if all(MIN_OFFSET_M <= value <= MAX_OFFSET_M for value in action.values):
                    return Request("pulse", text, (*action.values, self._usual.offset_m)[0])
                self._notice(
                    f"'pulse' was not done: give an offset of {MIN_OFFSET_M:g} to "
                    f"{MAX_OFFSET_M:g} m."
                )
        return None

    def _notice(self, text: str) -> None:
        self._session.record_json(self._source, steps.NOTICE, text)

    async def run(self) -> None:
        clock = self._session.clock
        while True:
            self._wake.clear()
            if self._waiting:
                await self._take(self._waiting.popleft(), automatic=False)
            elif not await self._check_link():
                await self._rest(_RETRY_S)
            elif clock.now() >= self._due_s and not self._waiting:
                await self._take(self._usual, automatic=True)
            else:
                await self._rest(min(IDLE_S, (self._due_s - clock.now()) / clock.speed))

    async def _rest(self, real_s: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(real_s):
                await self._wake.wait()

    async def _check_link(self) -> bool:
        shared = self._bench.is_shared(self._driver.ports)
        async with self._bench.turn if shared else nullcontext():
            try:
                await self._driver.connect()
            except LinkError as error:
                self._driver.lost(str(error))
                return False
        return True

    async def _take(self, request: Request, *, automatic: bool) -> None:
        session, table = self._session, self._table
        self._current, self._automatic, self._cancelled = request, automatic, False
        async with self._bench.turn:
            self._due_s = session.clock.now() + (table.repeat_s or float("inf"))
            session.record_json(self._source, steps.BEGIN, request._asdict())
            outcome = steps.INTERRUPTED
            try:
                outcome = await self._attempt(request)
            finally:
                self._current = None
                try:
                    await self._release()
                finally:
                    session.record_json(self._source, steps.FINISH, self._warn(outcome)._asdict())

    async def _attempt(self, request: Request) -> Outcome:
        routine = self._make_routine(self._driver, request, self._report)
        self._advanced_at = time.monotonic()
        while not self._cancelled:
            try:
                await self._driver.connect()
                await routine.resume()
            except Cancelled:
                break
            except Refused as error:
                return Outcome("failed", str(error), spoiled=isinstance(error, LoopFault))
            except LinkError as error:
                self._driver.lost(str(error))
                if time.monotonic() - self._advanced_at > self._table.reconnect_s:
                    return Outcome("failed", f"The link is lost ({error}); check the cable.")
                await asyncio.sleep(_RETRY_S / 2)
            else:
                return steps.DONE
        return steps.CANCELLED

    def _report(self, kind: str, body: dict[str, object]) -> None:
        self._advanced_at = time.monotonic()
        self._session.record_json(self._source, kind, body)
        if self._cancelled:
            raise Cancelled

    async def _release(self) -> None:
        try:
            async with asyncio.timeout(_CLOSING_S):
                await self._driver.release()
        except (LinkError, TimeoutError) as error:
            if not self._session.stopping:
                self._driver.lost(str(error) or "it did not answer")

    def _warn(self, outcome: Outcome) -> Outcome:
        if isinstance(self._driver, Transmitter) and self._driver.may_be_on:
            problem = "The generator's output may still be on: switch it off by hand."
            return outcome._replace(problem=f"{problem} {outcome.problem or ''}".strip())
        return outcome
