"""Put an instrument's readings on the survey clock, by their stamps or by their arrival."""

from collections import deque
from statistics import median_low

from config.settings import ClockSettings
from daq.events import Record
from daq.pipeline.context import Context
from daq.timeline import within_half_a_day

#: This many stamps in one piece have waited in a buffer, so their lateness says nothing.
BACKLOG_STAMPS = 20


class StampClock:
    """Follows an instrument's clock, of which only the time of day is believed.

    A line can arrive late but never early, so the offset is the least recent value of arrival
    minus stamp. That ignores queueing, follows drift, and makes nothing of midnight or of a time
    zone. A wild stamp is not believed until the next ones agree with it.
    """

    def __init__(self, clock: ClockSettings) -> None:
        self._tolerance_s = clock.slack_s(1.5, real_s=0.5)
        self._window_s = clock.slack_s(120.0, real_s=10.0)
        #: Survey clock minus time of day, give or take whole days.
        self.offset_s: float | None = None
        #: How far the instrument's clock moved forward at the newest stamp, if it stepped.
        self.step_s = 0.0
        self.count = 0
        self._least: deque[tuple[float, float]] = deque()
        self._unconfirmed: tuple[float, float] | None = None
        self._strays: list[tuple[float, float]] = []
        self._last_stamp_s = -float("inf")
        self._piece_s, self._in_piece, self._in_last_piece = 0.0, 0, 0
        self._behind_s = 0.0

    def place(self, time_of_day_s: float, arrival_s: float) -> tuple[float, bool]:
        """Return the time on the survey clock, and whether it is sure."""
        self.count += 1
        self.step_s = 0.0
        if self.offset_s is None:
            self.offset_s = arrival_s - time_of_day_s
        # In a fast dry run, a backlog can grow past half a day.
        behind_s, self._behind_s = self._behind_s, 0.0
        delay_s = behind_s + within_half_a_day(arrival_s - time_of_day_s - self.offset_s - behind_s)
        offset_s = self.offset_s + delay_s
        stamp_s = arrival_s - offset_s
        advance_s = stamp_s - self._last_stamp_s
        if self._is_backlog(arrival_s) and delay_s > 0 and advance_s > 1e-4:
            self._strays.clear()
            self._behind_s = delay_s
            return stamp_s + self.offset_s, True
        if abs(delay_s) > self._tolerance_s or advance_s < -1e-4:
            return self._stray(arrival_s, offset_s, believable=delay_s > 0 and advance_s > 1e-4)
        self._strays.clear()
        if advance_s < 1e-4:  # Stamps in whole seconds, several readings to the second.
            return arrival_s, True
        if self._unconfirmed:
            then_s, then_offset_s = self._unconfirmed
            # One corrupt digit can make a stamp early, so a leap needs two that agree.
            if then_offset_s < self.offset_s - self._tolerance_s / 50:
                then_offset_s = max(then_offset_s, offset_s)
            self._learn(then_s, then_offset_s)
        self._unconfirmed = arrival_s, offset_s
        self._last_stamp_s = min(stamp_s, arrival_s - self.offset_s)
        return min(stamp_s + self.offset_s, arrival_s), True

    def _is_backlog(self, arrival_s: float) -> bool:
        if arrival_s != self._piece_s:
            self._piece_s, self._in_piece, self._in_last_piece = arrival_s, 0, self._in_piece
        self._in_piece += 1
        return max(self._in_piece, self._in_last_piece) >= BACKLOG_STAMPS

    def _learn(self, arrival_s: float, offset_s: float) -> None:
        least = self._least
        while least and least[-1][1] >= offset_s:
            least.pop()
        least.append((arrival_s, offset_s))
        while least[0][0] < arrival_s - self._window_s:
            least.popleft()
        self.offset_s = least[0][1]

    def _stray(self, arrival_s: float, offset_s: float, *, believable: bool) -> tuple[float, bool]:
        assert self.offset_s is not None
        self._unconfirmed = None
        if self._strays and abs(offset_s - self._strays[0][1]) > self._tolerance_s / 2:
            self._strays.clear()
        self._strays.append((arrival_s, offset_s))
        # A backlog is late too, but it arrives all at once. A clock that was set back stays late.
        lasting = offset_s < self.offset_s or arrival_s - self._strays[0][0] > self._tolerance_s
        if len(self._strays) >= 3 and lasting:
            new_offset_s = min(offset for _, offset in self._strays)
            self.step_s, self.offset_s = self.offset_s - new_offset_s, new_offset_s
            self._least = deque([(arrival_s, new_offset_s)])
            self._strays.clear()
            self._last_stamp_s = arrival_s - offset_s
            return self._last_stamp_s + new_offset_s, True
        if believable:
            return arrival_s - offset_s + self.offset_s, False
        return arrival_s, False


class Cadence:
    """Times for readings with no stamp: their arrival, spread back if several came at once."""

    def __init__(self, clock: ClockSettings, cycle_s: float | None) -> None:
        self._tolerance_s = clock.slack_s(1.0, real_s=0.5)
        self._cycle_s = cycle_s
        self._cycles_s: deque[float] = deque(maxlen=21)
        self._last_s: float | None = None

    def place(self, count: int, arrival_s: float) -> list[tuple[float, bool]]:
        last_s, self._last_s = self._last_s, arrival_s
        if last_s is not None:
            self._cycles_s.append((arrival_s - last_s) / count)
        if count == 1:
            return [(arrival_s, True)]
        cycle_s = self._cycle_s or median_low(self._cycles_s or [0.0])
        step_s = cycle_s if last_s is None else min(cycle_s, self._cycles_s[-1])
        # After a long stall, nothing says which part of it the port's buffer kept.
        stall_s = (count - 1) * cycle_s if last_s is None else arrival_s - last_s - cycle_s
        sure = cycle_s > 0 and stall_s <= self._tolerance_s
        return [(arrival_s - back * step_s, sure) for back in range(count - 1, -1, -1)]


class Timing:
    """The times of one magnetometer's readings in one run, with its clock's offset logged."""

    def __init__(
        self, context: Context, source: str, *, cycle_s: float | None, offset_s: float | None
    ) -> None:
        self._context, self._source, self._given_offset_s = context, source, offset_s
        self._stamps = StampClock(context.settings.clock)
        self._cadence = Cadence(context.settings.clock, cycle_s)
        self._noted_s: float | None = None
        self._logged_s: float | None = None

    def place(self, stamps_s: list[float | None], arrival_s: float) -> list[tuple[float, bool]]:
        """Return (time, whether it is sure) for the readings that arrived in one piece."""
        if None in stamps_s:
            return self._cadence.place(len(stamps_s), arrival_s)
        places = [self._stamped(stamp, arrival_s) for stamp in stamps_s if stamp is not None]
        self._log_offset(arrival_s)
        return places

    def _stamped(self, time_of_day_s: float, arrival_s: float) -> tuple[float, bool]:
        context = self._context
        clock_s, sure = self._stamps.place(time_of_day_s, arrival_s)
        if self._stamps.step_s and self._stamps.count > 10:
            context.notice(
                arrival_s, f"The {self._source}'s clock stepped by {self._stamps.step_s:+.1f} s."
            )
        knows_utc = context.tied or context.settings.gnss is None
        if sure and knows_utc and self._given_offset_s is not None:
            utc_s = time_of_day_s - self._given_offset_s
            clock_s += within_half_a_day(utc_s - context.timeline.offset_s - clock_s)
        return clock_s, sure

    def _log_offset(self, arrival_s: float) -> None:
        context, stamps = self._context, self._stamps
        if stamps.offset_s is None or stamps.count < 3:
            return
        offset_s = within_half_a_day(-stamps.offset_s - context.timeline.offset_s)
        context.clock_offsets_s[self._source] = offset_s
        if _moved(offset_s, self._noted_s, 0.05):
            self._noted_s = offset_s
            key = f"{self._source}@{context.run_start_s:.3f}"
            body = {"source": self._source, "offset_s": round(offset_s, 2)}
            context.emit(Record("clock", key, arrival_s, body))
        if _moved(offset_s, self._logged_s, context.settings.clock.slack_s(2.0, real_s=0.05)):
            self._logged_s = offset_s
            context.notice(arrival_s, f"The {self._source}'s clock is {describe_offset(offset_s)}.")


def _moved(value: float, old: float | None, limit: float) -> bool:
    return old is None or abs(value - old) > limit


def split_zone(offset_s: float) -> tuple[float, float]:
    """Return the time zone nearest to a clock's offset, in hours, and the seconds left over."""
    zone_h = round(offset_s / 900) / 4
    return zone_h, offset_s - zone_h * 3600


def describe_offset(offset_s: float) -> str:
    zone_h, rest_s = split_zone(offset_s)
    zone = f"UTC{zone_h:+g} h" if zone_h else "UTC"
    return f"{abs(rest_s):.1f} s {'ahead of' if rest_s >= 0 else 'behind'} {zone}"
