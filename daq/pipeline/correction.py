"""Live diurnal correction: provisional at once, and final when the base brackets the reading."""

from array import array
from bisect import bisect_left, bisect_right
from collections import deque

import numpy as np

from config.flags import BAD_VALUE, Flag
from config.instruments import BaseSettings
from daq.events import BaseReading, Correction, Reading, Record, Span
from daq.pipeline.checks import FrozenWatch
from daq.pipeline.context import Context
from processing.magnetics.diurnal import (
    BaseDespiker,
    ChordWatch,
    default_max_gap_s,
    interpolate_base,
)

#: Base samples kept for rover readings that arrive late.
_HISTORY = 4096
_BAD, _PROVISIONAL = int(BAD_VALUE), int(Flag.PROVISIONAL)
_DEFAULTS = BaseSettings()


class Corrector:
    """It lasts for the whole survey. Base samples must come in time order, but may come late."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.datum_nt: float | None = None
        self._count = 0
        self._intervals_s: deque[float] = deque(maxlen=21)
        self.newest_s: float | None = None
        self._unsteady: Span | None = None
        self.break_record()

    @property
    def _settings(self) -> BaseSettings:
        return self._context.settings.base or _DEFAULTS

    def break_record(self) -> None:
        """Start afresh. Readings that still wait stay provisional."""
        self._despiker: BaseDespiker[BaseReading] = BaseDespiker(spike_nt=self._settings.spike_nt)
        self._frozen = FrozenWatch(coarse_readings=300)
        self.chord = ChordWatch(chord_s=self._context.settings.limits.chord_s)
        self.max_gap_s = self._settings.max_gap_s or default_max_gap_s(self._intervals_s)
        self._times_s: list[float] = []
        self._fields_nt: list[float] = []
        # Readings wait here for as long as the base is away, so they are kept small.
        self._waiting_ids, self._waiting_s = array("q"), array("d")

    def set_datum(self, clock_s: float, datum_nt: float, why: str) -> None:
        if datum_nt != self.datum_nt:
            self.datum_nt = datum_nt
            self._context.emit(Record("survey", "datum", clock_s, {"datum_nt": datum_nt}))
            self._context.notice(clock_s, f"The datum is {datum_nt:.2f} nT, {why}.")

    def add_reading(self, reading: Reading) -> None:
        times_s = self._times_s
        self._waiting_ids.append(reading.id)
        self._waiting_s.append(reading.clock_s)
        if not times_s:
            self._context.emit(Correction(reading.id, None, int(Flag.NO_BASE)))
        elif reading.clock_s <= times_s[-1]:
            self._finalise()
        elif reading.clock_s - times_s[-1] <= self.max_gap_s:
            self._context.emit(Correction(reading.id, self._fields_nt[-1], _PROVISIONAL))
        else:
            self._context.emit(Correction(reading.id, None, int(Flag.BASE_GAP)))

    def add_base(
        self,
        *,
        clock_s: float,
        arrival_s: float,
        field_nt: float,
        instrument_s: float | None = None,
        signal: float | None = None,
        flags: int = 0,
    ) -> None:
        if self.newest_s is not None:
            clock_s = max(clock_s, self.newest_s + 1e-3)
            self._intervals_s.append(clock_s - self.newest_s)
        self.newest_s = clock_s
        self.max_gap_s = self._settings.max_gap_s or default_max_gap_s(self._intervals_s)
        if not flags & _BAD and self._frozen.is_frozen(clock_s, (field_nt,)):
            flags |= Flag.FROZEN
            # The repeats before it was certain have been used already.
            since_s = self._frozen.since_s
            self._context.emit(Span(f"base frozen {since_s}", since_s, clock_s, Flag.BASE_GAP))
        self._count += 1
        sample = BaseReading(
            self._count, clock_s, arrival_s, instrument_s, field_nt, signal, int(flags)
        )
        self._context.emit(sample)
        if flags & _BAD:
            return
        if flags & Flag.MANUAL or not self._settings.despike:
            self._accept(sample)
            return
        for judged, is_spike in self._despiker.feed(clock_s, field_nt, sample):
            if is_spike:
                self._context.emit(judged._replace(flags=int(judged.flags | Flag.SPIKE)))
            else:
                self._accept(judged)

    def _accept(self, sample: BaseReading) -> None:
        if self._times_s and sample.clock_s <= self._times_s[-1]:
            return  # It was held while a typed-in reading overtook it.
        if self.datum_nt is None:
            self.set_datum(sample.clock_s, float(round(sample.field_nt)), "from the base's start")
        self._times_s.append(sample.clock_s)
        self._fields_nt.append(sample.field_nt)
        self._finalise()
        if len(self._times_s) > 2 * _HISTORY:
            del self._times_s[:_HISTORY], self._fields_nt[:_HISTORY]
        self._watch_chord(sample)

    def _finalise(self) -> None:
        ready = bisect_right(self._waiting_s, self._times_s[-1])
        if not ready:
            return
        first = max(bisect_left(self._times_s, self._waiting_s[0]) - 1, 0)
        last = bisect_left(self._times_s, self._waiting_s[ready - 1]) + 1
        base_nt, flags = interpolate_base(
            np.array(self._times_s[first:last]),
            np.array(self._fields_nt[first:last]),
            np.array(self._waiting_s[:ready]),
            max_gap_s=self.max_gap_s,
        )
        for reading_id, value_nt, bits in zip(
            self._waiting_ids[:ready], base_nt.tolist(), flags.tolist(), strict=True
        ):
            self._context.emit(Correction(reading_id, None if bits else value_nt, bits))
        del self._waiting_ids[:ready], self._waiting_s[:ready]

    def _watch_chord(self, sample: BaseReading) -> None:
        self.chord.feed(sample.clock_s, sample.field_nt)
        if self.chord.departure_nt > self._context.settings.limits.chord_nt:
            start_s = self.chord.start_s
            if self._unsteady and start_s <= self._unsteady.end_s:
                start_s = self._unsteady.start_s
            self._unsteady = Span(
                f"base unsteady {start_s}", start_s, sample.clock_s, int(Flag.BASE_UNSTEADY)
            )
            self._context.emit(self._unsteady)
