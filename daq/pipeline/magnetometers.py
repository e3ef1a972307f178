"""The stages of the rover and of a base on a cable."""

from collections.abc import Iterator

from config.flags import Flag
from config.instruments import MagnetometerSettings
from daq.journal import Entry
from daq.pipeline.context import Context
from daq.pipeline.intake import Intake
from daq.pipeline.magnetics import Magnetics
from daq.pipeline.timing import Timing
from drivers.readings import MagSample


class _MagnetometerStage:
    def __init__(self, context: Context, source: str, settings: MagnetometerSettings) -> None:
        self._context = context
        self._magnetics: Magnetics = context.memory["magnetics"]
        self._intake = Intake(context, source, settings)
        self._timing = Timing(
            context, source, cycle_s=settings.cycle_s, offset_s=settings.clock_offset_s
        )

    def _samples(self, entry: Entry) -> Iterator[tuple[MagSample, float, int]]:
        """Yield each sample with its time, and the flags of that time."""
        if samples := [e for e in self._intake.decode(entry) if isinstance(e, MagSample)]:
            places = self._timing.place([s.time_of_day_s for s in samples], entry.arrival_s)
            for sample, (clock_s, sure) in zip(samples, places, strict=True):
                yield sample, clock_s, 0 if sure else Flag.TIME_UNCERTAIN


class RoverStage(_MagnetometerStage):
    def __init__(self, context: Context) -> None:
        super().__init__(context, "gradiometer", context.rover)
        order = context.rover.sensors
        self._upper_first = order == ("upper", "lower")
        self._given = len(order) if order else None
        self._expected = self._given or 1
        self._told = False

    def feed(self, entry: Entry) -> None:
        for sample, clock_s, flags in self._samples(entry):
            sensors = sample.sensors
            if self._given is None and len(sensors) == 2:
                self._expected = 2
            if len(sensors) != self._expected:
                # A cut line or an unplugged counter: nothing says which sensor this is.
                flags |= Flag.GARBLED
                self._tell(entry, len(sensors))
            self._magnetics.add_reading(
                sensors[1::-1] if self._upper_first else sensors[:2],
                clock_s=clock_s,
                arrival_s=entry.arrival_s,
                instrument_s=sample.time_of_day_s,
                flags=flags,
            )

    def _tell(self, entry: Entry, count: int) -> None:
        if not self._told:
            self._told = True
            self._context.notice(
                entry.arrival_s,
                f"The gradiometer sent {count} sensor(s) where {self._expected} are expected; "
                "check its cables, and `sensors` in the settings.",
            )


class BaseStage(_MagnetometerStage):
    def __init__(self, context: Context) -> None:
        assert context.settings.base is not None
        super().__init__(context, "base", context.settings.base)
        # The laptop's clock may have been set between two runs, so the gap is of unknown length.
        self._magnetics.corrector.break_record()

    def feed(self, entry: Entry) -> None:
        for sample, clock_s, flags in self._samples(entry):
            sensor = sample.sensors[0]
            self._magnetics.corrector.add_base(
                clock_s=clock_s,
                arrival_s=entry.arrival_s,
                field_nt=sensor.field_nt,
                instrument_s=sample.time_of_day_s,
                signal=sensor.signal,
                flags=flags | sensor.flags,
            )
