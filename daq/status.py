"""The state of a recording, for the alarms, the terminal and the QC page."""

import shutil
import time
from collections import deque
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from config.flags import BAD_VALUE, Flag, flag_names
from config.nmea import QUALITY_NAMES
from daq.alarms.engine import Alarms
from daq.events import BaseReading, Correction, Event, Heard, Located, Reading, Record, Span
from daq.guidance import Guidance, guide, pace_m_s
from daq.pipeline.lines import line_number
from daq.timeline import iso
from daq.vitals import Vitals

if TYPE_CHECKING:
    from daq.session import Session

INSTRUMENTS = ("gradiometer", "base", "gnss", "loop", "pulse", "buttons")


class Status:
    """Listens to the pipeline. All that it keeps is bounded."""

    def __init__(self, session: "Session") -> None:
        self.session, self.settings = session, session.settings
        self.context = session.pipeline.context
        self.now_s = self.start_s = session.clock.start_s
        self.vitals = {name: Vitals() for name in INSTRUMENTS if getattr(self.settings, name)}
        self.readings: deque[Reading] = deque(maxlen=100)
        self.fixes: deque[Located] = deque(maxlen=200)
        self.base: BaseReading | None = None
        self.correction: Correction | None = None
        self.spikes_s: deque[float] = deque(maxlen=100)
        self.base_spikes_s: deque[float] = deque(maxlen=100)
        self.unsteady: Span | None = None
        self.sounding: Record | None = None
        self.sounding_s = 0.0
        #: When the program last woke from a stall, such as the laptop's sleep, and its length.
        self.stall_s: tuple[float, float] | None = None
        self.free_mb: float | None = None
        #: What the terminal has yet to print.
        self.messages: deque[str] = deque(maxlen=200)
        self.alarms = Alarms(self)
        self._ticked_s: float | None = None
        self._disk_checked_s = -float("inf")
        session.subscribe(self._take)

    def say(self, text: str) -> None:
        """Print a message in the terminal, without waiting for the terminal."""
        self.messages.append(text)

    def link(self, source: str, *, up: bool, reason: str) -> None:
        vitals = self.vitals.setdefault(source, Vitals())
        vitals.up, vitals.reason = up, reason

    def tick(self) -> None:
        self.now_s = self.session.clock.now()
        if self._ticked_s is not None:
            away_s = self.now_s - self._ticked_s
            if away_s > self.settings.clock.slack_s(5.0, real_s=5.0):
                self.stall_s = self.now_s, away_s
        self._ticked_s = self.now_s
        if time.monotonic() - self._disk_checked_s > 2:
            self._disk_checked_s = time.monotonic()
            try:
                self.free_mb = shutil.disk_usage(self.session.path.resolve().parent).free / 1e6
            except OSError:
                self.free_mb = None
        self.alarms.check()

    def _take(self, event: Event) -> None:
        if isinstance(event, Correction):
            if self.correction is None or event.id >= self.correction.id:
                self.correction = event
        elif isinstance(event, Reading):
            self.readings.append(event)
            if not event.flags & _MANUAL:
                self._sample("gradiometer", event.clock_s, event.signal)
        elif isinstance(event, Heard):
            if event.source in self.vitals and event.arrival_s >= self.start_s:
                self.vitals[event.source].hear(event)
        elif isinstance(event, Located):
            if event.quality:
                self.fixes.append(event)
                self._sample("gnss", event.clock_s, event.satellites)
        elif isinstance(event, BaseReading):
            self._take_base(event)
        elif isinstance(event, Span):
            if event.flags & (Flag.SPIKE | Flag.UPPER_BAD) and event.end_s not in self.spikes_s:
                self.spikes_s.append(event.end_s)
            elif event.flags & Flag.BASE_UNSTEADY:
                self.unsteady = event
        elif isinstance(event, Record) and event.clock_s >= self.start_s:
            if event.kind == "log":
                self.say(event.body["text"])
            elif event.kind in ("sounding", "pulse", "leads"):
                self.sounding, self.sounding_s = event, self.now_s

    def _take_base(self, sample: BaseReading) -> None:
        if sample.flags & Flag.SPIKE:
            self.base_spikes_s.append(sample.clock_s)
            return
        self._sample("base", sample.clock_s, sample.signal)
        if not sample.flags & BAD_VALUE:
            self.base = sample

    def _sample(self, source: str, clock_s: float, signal: float | None) -> None:
        if vitals := self.vitals.get(source):
            vitals.sample(clock_s, signal)

    def age_s(self, clock_s: float | None) -> float:
        """Return the time since `clock_s`, or since the start where there has been nothing."""
        return self.now_s - (self.start_s if clock_s is None else max(clock_s, self.start_s))

    @property
    def fix(self) -> Located | None:
        """The newest position, unless the fix has been lost since."""
        located, gnss = self.context.located, self.settings.gnss
        if located is None or gnss is None or not located.quality:
            return None
        limit_s = self.settings.clock.slack_s(gnss.max_gap_s, real_s=1.0)
        return located if self.now_s - located.clock_s <= limit_s else None

    @property
    def surveying(self) -> bool:
        """Whether a line is being walked."""
        lines = self.session.pipeline.magnetics.lines
        return lines.current is not None and not lines.paused

    @property
    def pace_m_s(self) -> float | None:
        return pace_m_s(self.fixes) if self.fix else None

    @property
    def guidance(self) -> Guidance | None:
        lines, grid = self.session.pipeline.magnetics.lines, self.context.grid
        number = line_number(lines.current.name if lines.current else lines.next_name)
        if grid is None or number is None or not 1 <= number <= grid.plan.lines:
            return None
        right_m = self.settings.gnss.sensor_right_m if self.settings.gnss else 0.0
        return guide(grid, number, self.fix, sensor_right_m=right_m)

    @property
    def awaits_last_results(self) -> bool:
        """Whether the base or GNSS is still there, and has yet to pass the last reading."""
        if not self.readings or not self.session.live:
            return False
        self.now_s = self.session.clock.now()
        if self.fix and self.fix.clock_s < self.readings[-1].clock_s:
            return True
        if self.base is None or not self.correction or not self.correction.flags & Flag.PROVISIONAL:
            return False
        max_gap_s = self.session.pipeline.magnetics.corrector.max_gap_s
        return self.age_s(self.base.clock_s) < self.settings.clock.slack_s(max_gap_s, real_s=1.0)

    def snapshot(self) -> dict[str, Any]:
        """Return the whole state, ready for JSON. Ages are in survey seconds."""
        session = self.session
        self.now_s = session.clock.now()
        lines, guidance = session.pipeline.magnetics.lines, self.guidance
        rover = self.vitals.get("gradiometer")
        cycle_s = rover.cycle_s if rover else None
        return {
            "name": self.settings.survey.name,
            "state": self.alarms.state,
            "catching_up": None if session.live else session.processed_seq / session.store.last_seq,
            "time": iso(self.context.timeline.utc(self.now_s)),
            "elapsed_s": self.now_s - self.start_s,
            "speed": self.settings.clock.speed,
            "free_mb": self.free_mb,
            "readings": session.pipeline.magnetics.count,
            "instruments": {name: self._instrument(v) for name, v in self.vitals.items()},
            "reading": self._reading(),
            "base": self._base(),
            "fix": self._fix(),
            "line": lines.current.name if lines.current else None,
            "next_line": lines.next_name,
            "paused": lines.paused,
            "guidance": asdict(guidance) if guidance else None,
            "pace_m_s": self.pace_m_s,
            "needed_pace_m_s": self.settings.limits.step_m / cycle_s if cycle_s else None,
            "test": session.pipeline.operator.tests.describe(self.now_s),
            "alarms": [alarm.describe(self.now_s) for alarm in self.alarms.raised],
        }

    def _instrument(self, vitals: Vitals) -> dict[str, Any]:
        cycle_s = vitals.cycle_s
        return {
            "connected": vitals.up,
            "reason": vitals.reason,
            "rate_hz": 1 / cycle_s if cycle_s else None,
            "signal": vitals.signal,
            "age_s": None if vitals.good_s is None else self.age_s(vitals.good_s),
            "bad_lines": vitals.bad_total,
        }

    def _reading(self) -> dict[str, Any] | None:
        if not self.readings:
            return None
        reading, correction = self.readings[-1], self.correction
        datum_nt = self.session.pipeline.magnetics.corrector.datum_nt
        corrected_nt, flags = None, reading.flags
        if correction and correction.id == reading.id:
            flags |= correction.flags
            if correction.base_nt is not None and datum_nt is not None:
                corrected_nt = reading.field_nt - correction.base_nt + datum_nt
        return {
            "field_nt": reading.field_nt,
            "corrected_nt": corrected_nt,
            "gradient_nt_m": reading.gradient_nt_m,
            "flags": flag_names(flags),
            "age_s": self.now_s - reading.clock_s,
        }

    def _base(self) -> dict[str, Any] | None:
        if self.base is None:
            return None
        corrector = self.session.pipeline.magnetics.corrector
        return {
            "field_nt": self.base.field_nt,
            "age_s": self.now_s - self.base.clock_s,
            "datum_nt": corrector.datum_nt,
            "departure_nt": corrector.chord.departure_nt,
            "clock_offset_s": self.context.clock_offsets_s.get("base"),
        }

    def _fix(self) -> dict[str, Any] | None:
        if (fix := self.fix) is None:
            return None
        known = fix.quality < len(QUALITY_NAMES)
        name = QUALITY_NAMES[fix.quality] if known else f"quality {fix.quality}"
        return {**fix._asdict(), "name": name}


_MANUAL = int(Flag.MANUAL)
