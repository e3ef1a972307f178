"""Turn each rover sample into a reading, and hand it on for correction and a position."""

from collections.abc import Sequence

from config.flags import BAD_VALUE, Flag
from daq.events import Reading, Span
from daq.pipeline.checks import FrozenWatch, SpikeWatch
from daq.pipeline.context import Context
from daq.pipeline.correction import Corrector
from daq.pipeline.lines import Lines
from daq.pipeline.track import Track
from drivers.readings import Sensor

_BAD, _DROPOUT = int(BAD_VALUE), int(Flag.DROPOUT)


class Magnetics:
    """It lasts for the whole survey: ids and times only ever rise."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.lines = Lines(context)
        self.corrector = Corrector(context)
        self.track: Track | None = None
        #: Added to every reading, as during a field test.
        self.extra_flags = 0
        self.count = 0
        self.newest_s = -float("inf")

    def begin_run(self) -> None:
        context = self._context
        gnss = context.settings.gnss
        self.track = Track(context, gnss) if gnss else None
        self._frozen = FrozenWatch(coarse_readings=100)
        self._spikes = SpikeWatch(context.rover.spike_nt), SpikeWatch(context.rover.spike_nt)

    def add_reading(
        self,
        sensors: Sequence[Sensor],
        *,
        clock_s: float,
        arrival_s: float,
        instrument_s: float | None = None,
        flags: int = 0,
    ) -> None:
        """`sensors` is the lower one, then any upper one."""
        context, lower = self._context, sensors[0]
        self.newest_s = clock_s = max(clock_s, self.newest_s + 1e-5)
        stretch = self.lines.at(clock_s)
        flags |= lower.flags | stretch.flags | self.extra_flags
        upper_nt = gradient_nt_m = None
        signal = lower.signal
        if len(sensors) > 1:
            upper = sensors[1]
            upper_nt = upper.field_nt
            if upper.flags & _BAD:
                flags |= Flag.UPPER_BAD
            if not (lower.flags | upper.flags) & _DROPOUT:
                gradient_nt_m = (lower.field_nt - upper_nt) / context.rover.separation_m
            if signal is not None and upper.signal is not None:
                signal = min(signal, upper.signal)
        if not flags & (_BAD | _MANUAL):
            flags |= self._check(clock_s, sensors)
        self.count += 1
        reading = Reading(
            self.count,
            clock_s,
            arrival_s,
            instrument_s,
            lower.field_nt,
            upper_nt,
            gradient_nt_m,
            signal,
            stretch.line,
            int(flags),
        )
        context.emit(reading)
        if context.settings.base or self.corrector.datum_nt is not None:
            self.corrector.add_reading(reading)
        if placer := self.track or stretch.tape:
            placer.add_reading(reading)

    def _check(self, clock_s: float, sensors: Sequence[Sensor]) -> int:
        emit = self._context.emit
        for sensor, watch, flag in zip(sensors, self._spikes, _SPIKE_FLAGS, strict=False):
            if sensor.flags & _BAD:
                continue
            for spike_s in watch.spikes_at(clock_s, sensor.field_nt):
                emit(Span(f"spike {flag} {spike_s}", spike_s, spike_s, flag))
        if self._frozen.is_frozen(clock_s, tuple(sensor.field_nt for sensor in sensors)):
            since_s = self._frozen.since_s
            emit(Span(f"frozen {since_s}", since_s, clock_s, int(Flag.FROZEN)))
            return Flag.FROZEN
        return 0


_MANUAL = int(Flag.MANUAL)
_SPIKE_FLAGS = int(Flag.SPIKE), int(Flag.UPPER_BAD)
