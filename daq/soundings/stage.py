"""What the stages of both kinds of sounding share: following the journaled dialogue."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from config.loop import SoundingSettings
from daq import journal
from daq.events import Heard, Record
from daq.journal import Entry
from daq.pipeline.context import Context
from daq.soundings import steps
from daq.soundings.recorded import Body
from daq.soundings.stations import Station, Stations
from daq.soundings.steps import Outcome, Request
from drivers.readings import Garbage
from drivers.scpi.dialogue import Transcript
from drivers.scpi.table import find_driver
from processing.formats.output import jsonable

#: A fix older than this, in survey seconds, says nothing of where the station is.
_FIX_AGE_S = 30.0
#: Real seconds between the fits of a running sounding, which a fast dry run could not keep up with.
_REFRESH_S = 0.4


@dataclass
class Underway:
    """The sounding, or measurement of the leads, that has begun and not finished."""

    request: Request
    kind: str
    key: str
    start_s: float
    newest_s: float
    station: Station | None
    progress: float = 0.0
    shown_s: float = 0.0
    #: Why the link was last lost, if it was.
    link_lost: str = ""

    def record(self, body: Body) -> Record:
        return Record(self.kind, self.key, self.start_s, jsonable(body))


class SoundingStage(ABC):
    """Records are computed on the worker thread, in order, so that recording never waits."""

    def __init__(self, context: Context, source: str, table: SoundingSettings) -> None:
        self.context, self._source, self._table = context, source, table
        self._transcript: Transcript[Any] = Transcript(find_driver(source, table.driver).decoder)
        self._stations: Stations = context.memory.setdefault("stations", Stations())
        self.underway: Underway | None = None
        if earlier := context.memory.get(f"{source} stage"):
            earlier.finish(steps.INTERRUPTED)  # If a crash cut its last sounding short.
        context.memory[f"{source} stage"] = self

    @abstractmethod
    def clear(self) -> None:
        """Forget the readings of the sounding before."""

    @abstractmethod
    def take(self, result: Any, arrival_s: float) -> None:
        """Keep something that the driver's decoder gave."""

    @abstractmethod
    def advance(self, underway: Underway, step: Body) -> None:
        """Note a step of the routine."""

    @abstractmethod
    def report(self, underway: Underway, outcome: Outcome, body: Body) -> None:
        """Complete `body` from the readings as they are now, and `publish` it."""

    def publish(self, underway: Underway, compute: Callable[[], Body]) -> None:
        """Have the record computed. That is skipped if a newer version comes first."""
        self.context.defer(f"{underway.kind} {underway.key}", lambda: [underway.record(compute())])

    def feed(self, entry: Entry) -> None:
        if entry.kind == journal.SENT:
            self._transcript.sent(entry.data)
        elif entry.kind == journal.RECEIVED:
            self._receive(entry)
        elif entry.kind == journal.LINK:
            self._transcript.reset()
            if self.underway and not entry.json()["up"]:
                self.underway.link_lost = entry.json()["reason"]
        elif entry.kind == steps.NOTICE:
            self.context.notice(entry.arrival_s, entry.json())
        elif entry.kind == steps.BEGIN:
            self._begin(Request(**entry.json()), entry.arrival_s)
        elif underway := self.underway:
            underway.newest_s = entry.arrival_s
            if entry.kind == steps.FINISH:
                self.finish(Outcome(**entry.json()))
            elif entry.kind in (steps.POINT, steps.PROGRESS):
                step = entry.json()
                underway.progress = step["progress"]
                self.advance(underway, step)
                self._show_progress(underway)

    def _show_progress(self, underway: Underway) -> None:
        pause_s = _REFRESH_S * self.context.settings.clock.speed
        if underway.newest_s - underway.shown_s >= pause_s or underway.progress >= 1:
            underway.shown_s = underway.newest_s
            self._show(underway, steps.RUNNING)

    def finish(self, outcome: Outcome) -> None:
        if underway := self.underway:
            self.underway = None
            self._show(underway, outcome)
            if outcome.problem:
                self.context.notice(underway.newest_s, outcome.problem)
            self.clear()

    def _receive(self, entry: Entry) -> None:
        reason = ""
        for result in self._transcript.received(entry.data):
            if isinstance(result, Garbage):
                reason = result.reason
            elif self.underway:
                self.take(result, entry.arrival_s)
        bad = int(bool(reason))
        self.context.emit(Heard(self._source, entry.arrival_s, 1 - bad, bad, reason))

    def _begin(self, request: Request, clock_s: float) -> None:
        self.finish(steps.INTERRUPTED)
        if request.what in ("open", "short"):
            self.underway = Underway(request, "leads", request.what, clock_s, clock_s, None)
        else:
            memory, counter = self.context.memory, f"{request.what} count"
            memory[counter] = memory.get(counter, 0) + 1
            key, station = str(memory[counter]), self._station(request, clock_s)
            self.underway = Underway(request, request.what, key, clock_s, clock_s, station)
        self._show(self.underway, steps.RUNNING)

    def _station(self, request: Request, clock_s: float) -> Station:
        context, fix = self.context, self.context.located
        max_age_s = context.settings.clock.slack_s(_FIX_AGE_S, real_s=2.0)
        if fix and (not fix.quality or clock_s - fix.clock_s > max_age_s):
            fix = None
        spacing_m = self._table.station_spacing_m
        # A magnetometer's lines are the walker's: the soundings beside them are one profile.
        line = "" if context.settings.gradiometer else context.line
        return self._stations.choose(request, line=line, fix=fix, spacing_m=spacing_m)

    def _show(self, underway: Underway, outcome: Outcome) -> None:
        body: Body = {
            "state": outcome.state,
            "progress": round(underway.progress, 3),
            "duration_s": round(underway.newest_s - underway.start_s, 3),
            "problem": outcome.problem,
            "warnings": [],
            "driver": self._table.driver,
        }
        if underway.link_lost and outcome.state != "failed":
            body["warnings"].append(f"The link was lost and opened again ({underway.link_lost}).")
        if underway.station:
            body |= underway.station.place() | {"loop": self._table.geometry()}
            body |= dict.fromkeys(("apparent_ohm_m", "apparent_error_ohm_m", "model", "smooth"))
        self.report(underway, outcome, body)
