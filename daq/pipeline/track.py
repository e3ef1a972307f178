"""Positions from GNSS: between the fixes either side, with lag, antenna offset and heading."""

import math
from bisect import bisect_left, bisect_right
from collections import deque
from typing import NamedTuple

from config.flags import Flag
from config.instruments import GnssSettings
from daq.events import Position, Reading
from daq.pipeline.context import Context
from processing.magnetics.positions import heading_error, offset_from_antenna

#: The heading is the way travelled from this long before a reading to this long after it.
HEADING_S = 0.4
#: Below this pace the direction of travel is noise, and the last heading is kept.
MOVING_M_S = 0.25
_HISTORY = 4096
_MAX_WAITING = 50_000


class _Fix(NamedTuple):
    x_m: float
    y_m: float
    flags: int


class Track:
    """One run's track. A reading that no two fixes bracket gets no position."""

    def __init__(self, context: Context, settings: GnssSettings) -> None:
        self._context, self._settings = context, settings
        self._times_s: list[float] = []
        self._fixes: list[_Fix] = []
        self._waiting: deque[tuple[int, float]] = deque(maxlen=_MAX_WAITING)
        self._heading_rad: float | None = None
        self._heading_flags = 0
        self._has_offset = bool(settings.sensor_ahead_m or settings.sensor_right_m)
        self._convergence_rad: float | None = None

    def add_reading(self, reading: Reading) -> None:
        self._waiting.append((reading.id, reading.clock_s - self._context.calibration[0]))
        self._place_waiting()

    def add_fix(self, clock_s: float, x_m: float, y_m: float, flags: int) -> None:
        """A second sentence for the same moment replaces the first."""
        if self._times_s and clock_s <= self._times_s[-1]:
            self._fixes[-1] = _Fix(x_m, y_m, flags)
            return
        self._times_s.append(clock_s)
        self._fixes.append(_Fix(x_m, y_m, flags))
        self._place_waiting()
        if len(self._times_s) > 2 * _HISTORY:
            del self._times_s[:_HISTORY], self._fixes[:_HISTORY]

    def finish(self) -> None:
        self._place_waiting(last_call=True)

    def _place_waiting(self, *, last_call: bool = False) -> None:
        if not self._times_s:
            return
        _, field_errors, gradient_errors = self._context.calibration
        needs_heading = self._has_offset or any(field_errors) or any(gradient_errors)
        until_s = self._times_s[-1] - (HEADING_S if needs_heading and not last_call else 0)
        while self._waiting and self._waiting[0][1] <= until_s:
            reading_id, time_s = self._waiting.popleft()
            if antenna := self._antenna_at(time_s):
                self._place(reading_id, time_s, antenna, needs_heading=needs_heading)

    def _place(self, reading_id: int, time_s: float, antenna: _Fix, *, needs_heading: bool) -> None:
        frame = self._context.frame
        assert frame is not None
        x_m, y_m, flags = antenna
        heading_rad = self._heading_at(time_s) if needs_heading else None
        if heading_rad is not None:
            east_m, north_m = offset_from_antenna(
                ahead_m=self._settings.sensor_ahead_m,
                right_m=self._settings.sensor_right_m,
                heading_rad=heading_rad,
            )
            x_m, y_m, flags = x_m + east_m, y_m + north_m, flags | self._heading_flags
        elif needs_heading:
            flags |= Flag.NO_HEADING
        latitude, longitude = frame.to_degrees(x_m=x_m, y_m=y_m)
        errors = 0.0, 0.0
        if heading_rad is not None:
            if self._convergence_rad is None:
                turn_deg = frame.convergence_deg(latitude=latitude, longitude=longitude)
                self._convergence_rad = math.radians(turn_deg)
            _, of_field, of_gradient = self._context.calibration
            true_rad = heading_rad + self._convergence_rad
            errors = heading_error(of_field, true_rad), heading_error(of_gradient, true_rad)
        self._context.emit(Position(reading_id, latitude, longitude, x_m, y_m, *errors, int(flags)))

    def _antenna_at(self, time_s: float) -> _Fix | None:
        times_s = self._times_s
        # Two clocks' rounding must not put a reading just outside the fix of its own moment.
        before = bisect_right(times_s, time_s + 1e-3) - 1
        after = bisect_left(times_s, time_s - 1e-3)
        if before < 0 or after == len(times_s):
            return None
        if after <= before:
            return self._fixes[before]
        gap_s = times_s[after] - times_s[before]
        if gap_s > self._settings.max_gap_s:
            return None
        old, new, share = (
            self._fixes[before],
            self._fixes[after],
            (time_s - times_s[before]) / gap_s,
        )
        return _Fix(
            old.x_m + share * (new.x_m - old.x_m),
            old.y_m + share * (new.y_m - old.y_m),
            old.flags | new.flags,
        )

    def _heading_at(self, time_s: float) -> float | None:
        old = self._antenna_at(time_s - HEADING_S) or self._antenna_at(time_s)
        new = self._antenna_at(time_s + HEADING_S) or self._antenna_at(time_s)
        assert old is not None and new is not None
        east_m, north_m = new.x_m - old.x_m, new.y_m - old.y_m
        if math.hypot(east_m, north_m) >= MOVING_M_S * 2 * HEADING_S:
            self._heading_rad = math.atan2(east_m, north_m)
            self._heading_flags = old.flags | new.flags
        return self._heading_rad
