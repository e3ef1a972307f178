"""Positions with no GNSS: from the ends of each line and the marks on its tape."""

import math
from array import array

import numpy as np

from config.flags import Flag
from daq.events import Position, Reading
from daq.pipeline.context import Context
from processing.magnetics.positions import LineGrid, between_marks, heading_error


class TapedLine:
    """One line being walked. Positions come at each mark, and are confirmed at the line's end."""

    def __init__(self, context: Context, grid: LineGrid, number: int, start_s: float) -> None:
        self._context, self._grid, self._number = context, grid, number
        self._stops_m = grid.stops_m(number)
        self._presses_s = [start_s]
        self._pauses_s: list[float] = []
        self._ids, self._times_s = array("q"), array("d")
        self._placed = 0
        self._final: tuple[list[float], list[float], int] | None = None

    def add_reading(self, reading: Reading) -> None:
        """A reading taken on this line; it may arrive after the line has ended."""
        self._ids.append(reading.id)
        self._times_s.append(reading.clock_s - self._context.calibration[0])
        if self._final:
            self._place(*self._final, first=len(self._ids) - 1)

    def toggle_pause(self, clock_s: float) -> None:
        """The walker stands still from one call to the next."""
        self._pauses_s.append(clock_s)

    def mark(self, clock_s: float) -> None:
        self._presses_s.append(clock_s)
        count = len(self._presses_s)
        if count <= len(self._stops_m):
            self._place(self._presses_s, self._stops_m[:count], Flag.POOR_FIX, first=self._placed)

    def end(self, clock_s: float) -> None:
        """Until now the marks could not be counted, so their positions were `POOR_FIX`."""
        presses_s, stops_m, flags = [*self._presses_s, clock_s], self._stops_m, 0
        if len(presses_s) != len(stops_m):
            if len(presses_s) > 2:
                flags = Flag.POOR_FIX
                self._context.notice(
                    clock_s,
                    f"Line {self._number} has {len(presses_s) - 2} marks where the grid has "
                    f"{len(stops_m) - 2}, so only its ends place it; redo it.",
                )
            presses_s, stops_m = [presses_s[0], clock_s], [stops_m[0], stops_m[-1]]
        self._final = presses_s, stops_m, flags
        self._place(*self._final, first=0)

    def _walking_s(self, clock_s: list[float]) -> np.ndarray:
        """Take the pauses out of times."""
        times_s = np.array(clock_s)
        walking_s = times_s.copy()
        edges_s = [*self._pauses_s, math.inf]
        for start_s, end_s in zip(edges_s[::2], edges_s[1::2], strict=False):
            walking_s -= (np.minimum(times_s, end_s) - start_s).clip(0)
        return walking_s

    def _place(
        self, presses_s: list[float], stops_m: list[float], flags: int, *, first: int
    ) -> None:
        grid, frame = self._grid, self._context.frame
        times_s = [max(time_s, presses_s[0]) for time_s in self._times_s[first:]]
        along_m = between_marks(
            self._walking_s(presses_s), np.array(stops_m), self._walking_s(times_s)
        )
        along_m = along_m[np.isfinite(along_m)]
        self._placed = first + len(along_m)
        x_m, y_m = grid.to_map(across_m=grid.across_m(self._number), along_m=along_m)
        latitude = longitude = [None] * len(along_m)
        if frame is not None and grid.plan.latitude is not None:
            latitude, longitude = (c.tolist() for c in frame.to_degrees(x_m=x_m, y_m=y_m))
        heading_rad = math.radians(grid.plan.bearing_deg + 180 * grid.is_return(self._number))
        _, of_field, of_gradient = self._context.calibration
        errors = heading_error(of_field, heading_rad), heading_error(of_gradient, heading_rad)
        places = zip(latitude, longitude, x_m.tolist(), y_m.tolist(), strict=True)
        for reading_id, place in zip(self._ids[first:], places, strict=False):
            self._context.emit(Position(reading_id, *place, *errors, int(flags)))
