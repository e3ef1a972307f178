"""The GNSS stage: fixes for the track, and UTC for the survey clock."""

from datetime import date

from config.flags import Flag
from config.nmea import Dated, Fix, FixError
from daq.events import Located, Tie
from daq.journal import Entry
from daq.pipeline.context import Context
from daq.pipeline.intake import Intake
from daq.pipeline.magnetics import Magnetics
from daq.pipeline.timing import StampClock
from daq.timeline import DAY_S, within_half_a_day
from processing.magnetics.frame import utm_crs

#: The week counter wraps every 1024 weeks, which leaves old firmware 19.6 years behind.
ROLL_OVER_DAYS = 1024 * 7
#: Dead reckoning, typed in, and simulated.
_NOT_MEASURED = (6, 7, 8)
_EPOCH = date(1970, 1, 1)


class UtcTie:
    """Keeps the survey clock tied to GNSS time. The first tie reaches back to the run's start."""

    def __init__(self, context: Context) -> None:
        self._context = context
        clock = context.settings.clock
        self._settle_s = clock.slack_s(30.0, real_s=2.0)
        self._drift_s = clock.slack_s(0.02, real_s=0.002)
        self._start_s = context.run_start_s
        self._first_s: float | None = None
        self._dated = False
        self._told: set[str] = set()

    def follow(self, clock_offset_s: float, arrival_s: float, *, stepped: bool) -> None:
        """Take the newest estimate of the survey clock minus GNSS's time of day."""
        context = self._context
        if self._first_s is None:
            self._first_s, context.tied = arrival_s, True
        change_s = within_half_a_day(-clock_offset_s - context.timeline.offset_s)
        settled = arrival_s - self._first_s > self._settle_s
        if abs(change_s) > (self._drift_s if settled else 1e-3) or arrival_s == self._first_s:
            if settled:
                self._start_s = arrival_s
            if stepped and settled:
                context.notice(arrival_s, f"GNSS time stepped by {change_s:+.1f} s.")
            context.tie(Tie(self._start_s, context.timeline.offset_s + change_s))

    def date(self, dated: Dated, arrival_s: float) -> None:
        context = self._context
        if dated.day is None:
            self._tell(arrival_s, "GNSS gave an impossible date, which is ignored.")
            return
        offset_s = context.timeline.offset_s
        utc_s = (dated.day - _EPOCH).days * DAY_S + dated.time_of_day_s
        days = round((utc_s - arrival_s - offset_s) / DAY_S)
        rolls = round(days / ROLL_OVER_DAYS)
        if rolls and abs(days - rolls * ROLL_OVER_DAYS) <= 30:
            days -= rolls * ROLL_OVER_DAYS
            self._tell(arrival_s, "GNSS's week counter has rolled over; its date is mended.")
        # Of two dates in one run, the one nearer to the laptop's is the likelier.
        if days and self._dated and abs(offset_s + days * DAY_S) > abs(offset_s):
            self._tell(arrival_s, "GNSS's date jumped, which is ignored.")
        elif days:
            for tie in context.timeline.ties_since(context.run_start_s):
                context.tie(Tie(tie.start_s, tie.offset_s + days * DAY_S))
            context.notice(arrival_s, f"GNSS gives the date as {dated.day}, which is used.")
        self._dated = True

    def _tell(self, arrival_s: float, text: str) -> None:
        self._context.memory["gnss_date_problem"] = arrival_s, text
        if text not in self._told:
            self._told.add(text)
            self._context.notice(arrival_s, text)


class GnssStage:
    def __init__(self, context: Context) -> None:
        assert context.settings.gnss is not None
        self._context, self._settings = context, context.settings.gnss
        self._magnetics: Magnetics = context.memory["magnetics"]
        self._intake = Intake(context, "gnss", self._settings)
        self._stamps = StampClock(context.settings.clock)
        self._tie = UtcTie(context)
        #: The newest fix's time of day, its time on the survey clock, and whether that is sure.
        self._epoch: tuple[float, float, bool] | None = None
        self._gga_s = -float("inf")
        self._error: FixError | None = None

    def feed(self, entry: Entry) -> None:
        for event in self._intake.decode(entry):
            if isinstance(event, Fix):
                self._fix(event, entry.arrival_s)
            elif isinstance(event, FixError):
                self._error = event
            # With no fix, a receiver's date may be a factory default.
            elif isinstance(event, Dated) and self._is_current(event.time_of_day_s):
                self._tie.date(event, entry.arrival_s)

    def _is_current(self, time_of_day_s: float) -> bool:
        return bool(self._epoch and abs(within_half_a_day(time_of_day_s - self._epoch[0])) <= 5)

    def _fix(self, fix: Fix, arrival_s: float) -> None:
        context = self._context
        if fix.time_of_day_s is not None and fix.quality:
            self._time(fix.time_of_day_s, arrival_s)
        if fix.sentence == "GGA":
            self._gga_s = arrival_s
        elif arrival_s - self._gga_s < context.settings.clock.slack_s(10.0, real_s=1.0):
            return  # RMC has no quality figures; it serves only where GGA is missing.
        if fix.latitude is None or fix.longitude is None or self._epoch is None:
            self._report(Located(arrival_s, 0, None, None, None, None, fix.satellites, None, None))
            return
        place = {"latitude": fix.latitude, "longitude": fix.longitude}
        x_m, y_m = (context.frame or context.use_map(arrival_s, utm_crs(**place))).to_metres(
            **place
        )
        if not abs(x_m) + abs(y_m) < 1e9:
            return  # The survey's map does not reach there.
        _, clock_s, sure = self._epoch
        error = self._error
        error_m = error.error_m if error and self._is_current(error.time_of_day_s) else None
        poor = (
            not sure
            or fix.quality in _NOT_MEASURED
            or (fix.hdop or 0) > self._settings.max_hdop
            or (error_m or 0) > self._settings.max_error_m
        )
        figures = fix.satellites, fix.hdop, error_m
        self._report(Located(clock_s, fix.quality, fix.latitude, fix.longitude, x_m, y_m, *figures))
        assert self._magnetics.track is not None
        self._magnetics.track.add_fix(clock_s, x_m, y_m, int(Flag.POOR_FIX) if poor else 0)

    def _time(self, time_of_day_s: float, arrival_s: float) -> None:
        if self._epoch is None or time_of_day_s != self._epoch[0]:
            self._epoch = time_of_day_s, *self._stamps.place(time_of_day_s, arrival_s)
            assert self._stamps.offset_s is not None
            self._tie.follow(self._stamps.offset_s, arrival_s, stepped=bool(self._stamps.step_s))

    def _report(self, located: Located) -> None:
        self._context.located = located
        self._context.emit(located)
