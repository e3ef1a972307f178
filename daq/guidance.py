"""Where the walker is against the planned line."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from daq.events import Located
from processing.magnetics.positions import LineGrid

PACE_S = 2.0


@dataclass(frozen=True, kw_only=True)
class Guidance:
    """The line being walked, or the next. The last four are None with no fix."""

    line: int
    bearing_deg: float
    #: How far the sensors are to the right of the line, facing the way it is walked.
    right_m: float | None = None
    #: From the line's start, the way it is walked; negative before it.
    along_m: float | None = None
    left_to_walk_m: float | None = None
    to_start_m: float | None = None


def guide(grid: LineGrid, line: int, fix: Located | None, *, sensor_right_m: float) -> Guidance:
    back = grid.is_return(line)
    bearing_deg = (grid.plan.bearing_deg + 180 * back) % 360
    if fix is None or fix.x_m is None or fix.y_m is None:
        return Guidance(line=line, bearing_deg=bearing_deg)
    across_m, along_m = grid.from_map(x_m=fix.x_m, y_m=fix.y_m)
    right_m = (across_m - grid.across_m(line)) * grid.side * (-1 if back else 1) + sensor_right_m
    along_m = grid.plan.length_m - along_m if back else along_m
    return Guidance(
        line=line,
        bearing_deg=bearing_deg,
        right_m=right_m,
        along_m=along_m,
        left_to_walk_m=grid.plan.length_m - along_m,
        to_start_m=math.hypot(right_m, along_m),
    )


def pace_m_s(fixes: Sequence[Located]) -> float | None:
    """Return the speed over the last `PACE_S` of the fixes, all of which have a position."""
    for old in reversed(fixes):
        new = fixes[-1]
        if (span_s := new.clock_s - old.clock_s) >= PACE_S:
            assert new.x_m is not None and new.y_m is not None
            assert old.x_m is not None and old.y_m is not None
            return math.hypot(new.x_m - old.x_m, new.y_m - old.y_m) / span_s
    return None
