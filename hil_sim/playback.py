"""Put real files on the wire: a day's rover and base, or an observatory's storm."""

import math
import sys
from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from config.errors import InputError
from config.flags import BAD_VALUE, Flag
from hil_sim.diurnal import Curve
from hil_sim.faults import Part
from hil_sim.instruments.gem import Gsm19
from hil_sim.instruments.magnetometer import moment
from hil_sim.instruments.receiver import Receiver
from hil_sim.scenario import GroundPlan
from hil_sim.schedule import Step, perform
from hil_sim.sensors import Epoch
from hil_sim.stage import Stage
from processing.formats.magfile import MagFile
from processing.formats.pairing import no_overlap, pair, require_times
from processing.formats.registry import ReadOptions, read_magnetic
from processing.magnetics.readings import Floats, MagReadings

#: Real seconds of GNSS before the first reading, in which the recorder's clock settles.
_SETTLE_S = 2.5
#: The base is played from this long before the rover's first reading to as long after its last.
_MARGIN_S = 15.0
_NO_TIME = int(Flag.NO_TIME | Flag.TIME_UNCERTAIN | Flag.GARBLED)
_DAY_S = 86_400


def _read(path: Path, day: date | None) -> MagFile:
    file = read_magnetic(path, ReadOptions(date=day.date() if isinstance(day, datetime) else day))
    require_times(file)
    if not np.isfinite(file.readings.field_nt).any():
        raise InputError(f"{path} has no total field to play; give a magnetometer's file.")
    return file


def recorded_variation(path: Path, start: date | None) -> Curve:
    """Return a base file's variation from the moment `start` on, or from its own start."""
    from scipy.interpolate import PchipInterpolator

    file = _read(path, start)
    sound = file.readings.take(file.readings.flags & (BAD_VALUE | _NO_TIME) == 0)
    time_s, first = np.unique(sound.time_s, return_index=True)
    if len(time_s) < 2:
        raise InputError(f"{path} has under two good readings; give a longer record.")
    from_s = time_s[0]
    if start is not None:
        if isinstance(start, datetime):
            from_s = start.replace(tzinfo=start.tzinfo or UTC).timestamp()
        else:
            midnight_s = datetime(start.year, start.month, start.day, tzinfo=UTC).timestamp()
            from_s = from_s if 0 <= from_s - midnight_s < _DAY_S else midnight_s
        if not time_s[0] <= from_s < time_s[-1]:
            ends = (f"{datetime.fromtimestamp(t, UTC):%Y-%m-%dT%H:%M}" for t in time_s[[0, -1]])
            raise InputError(f"--date is outside {path}; give one from {' to '.join(ends)}.")
    smooth = PchipInterpolator(time_s - from_s, sound.field_nt[first])
    span_s, level_nt = time_s[[0, -1]] - from_s, float(smooth(0.0))

    def curve(survey_s: Floats) -> Floats:
        return np.asarray(smooth(survey_s.clip(*span_s)) - level_nt)

    return curve


def _sent_s(readings: MagReadings) -> Floats:
    """Return when each row goes out. One with no believable time follows the row before it."""
    believed = np.isfinite(readings.time_s) & (readings.flags & _NO_TIME == 0)
    believed = believed if believed.any() else np.isfinite(readings.time_s)
    first_s = readings.time_s[believed][0]
    return np.maximum.accumulate(np.where(believed, readings.time_s, first_s))


class Playback:
    """The rover goes out for the `line` driver, the base as a GSM-19, and positions as NMEA."""

    def __init__(
        self,
        rover: Path,
        base: Path | None,
        stage: Stage,
        *,
        day: date | None,
        duration_s: float | None,
    ) -> None:
        self._stage, self._name = stage, rover.stem[:100]
        rovers, bases = [_read(rover, day)], [_read(base, day)] if base else []
        notes = [f"{f.path.name}: {warning}" for f in rovers + bases for warning in f.warnings]
        if bases:
            rovers, bases, pairing = pair(rovers, bases)
            notes += pairing
        self._dated = rovers[0].dated
        sent_s = _sent_s(rovers[0].readings)
        count = np.searchsorted(sent_s, sent_s[0] + (duration_s or math.inf), side="right")
        self._rover, self._rover_s = rovers[0].readings.take(slice(count)), sent_s[:count]
        self._two_sensors = bool(np.isfinite(self._rover.upper_nt).any())
        self._placed = bool(np.isfinite(self._rover.latitude).any())
        self._base = self._cut_base(rovers[0], bases[0]) if bases else None
        first_s = min(sent_s[0], _sent_s(self._base)[0]) if self._base else sent_s[0]
        self._start_s = math.floor(first_s - _SETTLE_S * stage.speed * self._placed)
        for note in notes:
            print(note, file=sys.stderr)

    def _cut_base(self, rover: MagFile, base: MagFile) -> MagReadings:
        base_s, (first_s, last_s) = _sent_s(base.readings), self._rover_s[[0, -1]]
        if base_s[0] > last_s or base_s[-1] < first_s:
            raise no_overlap(rover, [base], None)
        first, last = np.searchsorted(base_s, [first_s - _MARGIN_S, last_s + _MARGIN_S])
        return base.readings.take(slice(max(first - 3, 0), last + 3))

    async def open(self) -> dict[str, Any]:
        """Listen, and return the recorder's settings."""
        stage = self._stage
        # Real files have long pauses, and a port that is reopened in one could lose a reading.
        patient = {"silence_s": _DAY_S}
        in_step = {"clock_offset_s": 0, **patient}
        columns = ["time", "lower", *["upper"] * self._two_sensors, "quality"]
        layout = {"columns": columns, "time_format": "seconds", "good_quality": ["good"]}
        tables: dict[str, Any] = {
            "survey": {"name": self._name},
            "clock": {"speed": stage.speed},
            # The files' time of day is not the laptop's.
            "limits": {"clock_s": 1e10},
            "gradiometer": {
                "driver": "line",
                "port": await stage.connect("rover"),
                "line": layout,
                **in_step,
            },
        }
        if self._base:
            tables["base"] = {"driver": "gem-gsm19", "port": await stage.connect("base"), **in_step}
        if self._placed:
            tables["gnss"] = {"driver": "nmea", "port": await stage.connect("gnss"), **patient}
        if stage.operator and any(self._rover.line):
            tables["buttons"] = {"port": await stage.connect("buttons")}
        return tables

    async def run(self, say: Callable[[str], None]) -> None:
        await self._stage.start()
        say("started")
        feeds = [self._fixes(), self._presses(), self._readings(), self._base_readings()]
        await perform(self._stage, feeds, lambda _time_s: False)

    def _step(self, part: Part, utc_s: float, frame: bytes) -> Step:
        time_s = utc_s - self._start_s
        return time_s, partial(self._stage.wires[part].send, frame, time_s)

    def _readings(self) -> Iterator[Step]:
        rover = self._rover
        fields_nt = np.nan_to_num([rover.field_nt, rover.upper_nt][: 1 + self._two_sensors]).T
        doubted = rover.flags & (BAD_VALUE | _NO_TIME) != 0
        for utc_s, fields, bad in zip(self._rover_s.tolist(), fields_nt, doubted, strict=True):
            clock, thousandths = moment(utc_s, 3)
            cells = " ".join(f"{field_nt:.3f}" for field_nt in fields)
            line = (
                f"{clock.timestamp() % _DAY_S:.0f}.{thousandths} {cells} {'bad' if bad else 'good'}"
            )
            yield self._step("rover", utc_s, f"{line}\r\n".encode())

    def _base_readings(self) -> Iterator[Step]:
        if not (base := self._base):
            return
        meter = Gsm19(cycle_s=None, sensors=1, ground=GroundPlan())
        grades = np.where(base.flags & (BAD_VALUE | _NO_TIME), 0, 9)
        rows = zip(_sent_s(base).tolist(), np.nan_to_num(base.field_nt), grades, strict=True)
        for utc_s, field_nt, grade in rows:
            yield self._step("base", utc_s, meter.encode((field_nt,), grade, utc_s))

    def _fixes(self) -> Iterator[Step]:
        """The receiver stands at the first place until the rover starts."""
        if not self._placed:
            return
        rover, receiver = self._rover, Receiver(dated=self._dated, date_every_s=30)
        known = np.isfinite(rover.latitude) & (rover.flags & _NO_TIME == 0)
        rows = np.array([self._rover_s, rover.latitude, rover.longitude]).T[known].tolist()
        waits_s = np.linspace(self._start_s, self._rover_s[0], 200, endpoint=False).round(1)
        for utc_s, *place in [[wait_s, *row[1:]] for row in rows[:1] for wait_s in waits_s] + rows:
            epoch = Epoch(utc_s, place[0], place[1], math.nan)
            yield self._step("gnss", utc_s, receiver.encode(epoch, utc_s))

    def _presses(self) -> Iterator[Step]:
        """Change lines half-way between two readings, since a press has no time stamp."""
        names, times_s = self._rover.line.tolist(), self._rover_s - self._start_s
        times_s = np.array([times_s[0] - 1, *(times_s[1:] + times_s[:-1]) / 2]).tolist()
        for time_s, old, new in zip(times_s, ["", *names], names, strict=False):
            if old != new:
                texts = ["end"] * bool(old) + [f"start {' '.join(new.split())[:60]}"] * bool(new)
                yield from ((time_s, partial(self._stage.press, text)) for text in texts)
