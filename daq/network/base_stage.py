"""The rover's side of a distant base: from the journal's messages to the corrector's samples."""

import math

from config.flags import FIELD_RANGE_NT, Flag
from daq import journal
from daq.events import Heard, Record, Span
from daq.journal import Entry
from daq.network.base_clock import BaseClock, Place
from daq.network.messages import BasePage, Sample, Unusable, parse
from daq.pipeline.context import Context
from daq.pipeline.magnetics import Magnetics
from daq.timeline import within_half_a_day

#: The kind of entry that stands for a message too big to keep. Its data is the size.
OVERSIZED = "oversized"
#: Real seconds of silence from one base file after which another of the same name is taken.
HANDOVER_S = 5.0
#: Samples are asked for from this long before the start, to bracket the first reading.
LEAD_IN_S = 120.0
#: The flags that a base's sensor and clock can earn.
_SAMPLE_FLAGS = (1 << 10) - 1 | int(Flag.MANUAL)


class DistantBase:
    """It lasts for the whole survey, so that a restart asks for just what was missed."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._magnetics: Magnetics = context.memory["magnetics"]
        self._corrector = self._magnetics.corrector
        self.clock = BaseClock(context)
        #: The newest message taken, and for each base file the time of the last sample.
        self.page: BasePage | None = None
        self._cursors_s: dict[str, float] = {}
        #: Whether the base has samples that must be asked for.
        self.behind = False
        self._rival: tuple[str, float] | None = None
        self._last: Place | None = None
        self._newest: tuple[str, float | None] | None = None
        self._lead_s = math.inf
        self._told: set[str] = set()

    def wanted(self) -> dict[str, float]:
        """Return where the samples to ask for begin."""
        assert self.page is not None
        if self.page.file in self._cursors_s:
            return {"after_s": self._cursors_s[self.page.file]}
        since_s = self._corrector.newest_s or self._context.runs_s[0]
        since_s -= max(LEAD_IN_S, self._corrector.max_gap_s)
        return {"since_s": max(self.clock.on_base_clock(self.page, since_s), 0.0)}

    def feed(self, entry: Entry) -> None:
        try:
            if entry.kind == OVERSIZED:
                raise Unusable("an oversized message")
            if entry.kind == journal.RECEIVED:
                self._take(parse(BasePage, entry.data), entry.arrival_s)
        except Unusable as reason:
            self._ignore(entry.arrival_s, str(reason))

    def _take(self, page: BasePage, arrival_s: float) -> None:
        if not self._admits(page, arrival_s):
            return
        self.page = page
        self.clock.hear(page, arrival_s)
        cursor_s = self._cursors_s.get(page.file, page.after_s if page.opening else -math.inf)
        if page.after_s > cursor_s:
            self.behind = True
            return
        self._choose_datum(page, arrival_s)
        fresh = [sample for sample in page.samples if sample.time_s > cursor_s]
        self._cursors_s[page.file] = fresh[-1].time_s if fresh else cursor_s
        self.behind = page.more
        for sample in fresh:
            self._add(page, sample, arrival_s)
        if fresh:
            self._context.emit(Heard("base", arrival_s, len(fresh), 0))

    def _admits(self, page: BasePage, arrival_s: float) -> bool:
        """Two bases of one name stand at different places, so their samples must never mix."""
        speed = self._context.settings.clock.speed
        if page.speed != speed:
            raise Unusable("a message from a base with another [clock] speed")
        if self.page is None or page.file == self.page.file:
            if self._rival:
                self._ignore(arrival_s, "a message from a second base of the same name")
            self._rival = None
            return True
        if self._rival is None or self._rival[0] != page.file:
            self._rival = page.file, arrival_s
        if arrival_s - self._rival[1] < HANDOVER_S * speed:
            return False
        self._rival = None
        self._context.notice(arrival_s, "The base now records to another file, which is followed.")
        return True

    def _choose_datum(self, page: BasePage, arrival_s: float) -> None:
        """The base's own datum is the same for every crew."""
        if self._corrector.datum_nt is None and page.datum_nt is not None:
            self._corrector.set_datum(arrival_s, page.datum_nt, "as the base station has it")

    def _add(self, page: BasePage, sample: Sample, arrival_s: float) -> None:
        place = self.clock.place(page, sample.time_s)
        if place is None or self._is_covered(place.clock_s, page.file):
            return
        flags = sample.flags & _SAMPLE_FLAGS | (0 if place.sure else Flag.TIME_UNCERTAIN)
        if not FIELD_RANGE_NT[0] <= sample.field_nt <= FIELD_RANGE_NT[1] and not sample.flags:
            flags |= Flag.OUT_OF_RANGE
        self._doubt_the_readings_before(place)
        self._corrector.add_base(
            clock_s=place.clock_s,
            arrival_s=arrival_s,
            field_nt=sample.field_nt,
            instrument_s=sample.instrument_s,
            signal=sample.signal,
            flags=flags,
        )
        self._newest = page.file, self._corrector.newest_s
        if sample.instrument_s is not None and not flags & Flag.TIME_UNCERTAIN and not page.more:
            self._note_instrument_clock(sample.instrument_s, place.clock_s)

    def _is_covered(self, clock_s: float, file: str) -> bool:
        """Whether a typed-in reading, or another file of the base, is later than this."""
        newest_s: float | None = self._corrector.newest_s
        if newest_s is None:
            return False
        # After one of its own, a sample is early only because the offset has been bettered.
        slack_s = self._context.settings.clock.slack_s(1.0, real_s=1.0)
        return clock_s < newest_s - slack_s * (self._newest == (file, newest_s))

    def _doubt_the_readings_before(self, place: Place) -> None:
        last, self._last = self._last, place
        if last is None:
            return
        slack_s = self._context.settings.clock.slack_s(2.0, real_s=0.5)
        # Across a restart at which the laptop's clock was set, the two are not neighbours.
        jumped = last.run != place.run and abs(last.offset_s - place.offset_s) > slack_s
        near = place.clock_s - last.clock_s <= self._corrector.max_gap_s
        if near and (jumped or not (last.sure and place.sure)):
            key = f"base time {last.clock_s}"
            self._context.emit(Span(key, last.clock_s, place.clock_s, int(Flag.TIME_UNCERTAIN)))

    def _note_instrument_clock(self, instrument_s: float, clock_s: float) -> None:
        context = self._context
        lead_s = within_half_a_day(instrument_s - context.timeline.utc(clock_s))
        if "base" not in context.clock_offsets_s or abs(lead_s - self._lead_s) > 0.05:
            self._lead_s = context.clock_offsets_s["base"] = lead_s
            body = {"source": "base", "offset_s": round(lead_s, 2)}
            context.emit(Record("clock", f"base@{context.run_start_s:.3f}", clock_s, body))

    def _ignore(self, arrival_s: float, reason: str) -> None:
        self._context.emit(Heard("base", arrival_s, 0, 1, reason))
        if reason not in self._told:
            self._told.add(reason)
            self._context.notice(arrival_s, f"Ignored on the base's topic: {reason}.")


def distant_base(context: Context) -> DistantBase:
    """The row of the stages' table: the same stage again, where an earlier run had one."""
    magnetics: Magnetics = context.memory["magnetics"]
    if "distant_base" not in context.memory:
        context.memory["distant_base"] = DistantBase(context)
        magnetics.corrector.break_record()
    stage: DistantBase = context.memory["distant_base"]
    if len(context.runs_s) > 1 and magnetics.newest_s >= context.runs_s[-2]:
        stage.clock.ends_s[len(context.runs_s) - 2] = magnetics.newest_s
    return stage
