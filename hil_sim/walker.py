"""The operator: where the sensors are at each moment, and which buttons are pressed when."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from hil_sim.diurnal import waves
from hil_sim.faults import Script
from hil_sim.scenario import WalkPlan
from processing.magnetics.readings import Floats

_STEP_S = 0.1
#: The walker is up to pace this far before a line's first peg, and keeps it as far past its last.
_RUN_IN_M = 0.8
_TURN_S = 1.5
_REACTION_S = 0.04
#: Field tests are done here, beside the grid; the lag test walks 12 m along y from it.
TEST_SPOT_M = (-6.0, 0.0)


class Pose(NamedTuple):
    """Columns. The heading is clockwise from the grid's y axis, and is never wrapped."""

    x_m: Floats
    y_m: Floats
    heading_rad: Floats
    #: 1 while the operator holds the sensors, and 0 when standing well away.
    carried: Floats


class Walk:
    """The whole day's path, laid out in advance. After it, the walker stands."""

    def __init__(
        self,
        plan: WalkPlan,
        script: Script,
        random: np.random.Generator,
        *,
        taped: bool,
        stand_s: float,
    ) -> None:
        self._plan, self._script, self._random = plan, script, random
        self._pace = waves(random, plan.unevenness, (4, 60))
        self._wander = waves(random, plan.wander_m, (3, 25))
        self.presses: list[tuple[float, str]] = []
        #: When each line starts and ends.
        self.lines_s: list[tuple[float, float]] = []
        x_m, y_m = TEST_SPOT_M if plan.tests else (0.0, -_RUN_IN_M)
        self._knots = [np.array([[0.0, x_m, y_m, 0.0, 1.0]])]
        self._stand(4.0)
        for name in plan.tests:
            self._test(name, stand_s)
        repeats = range(1, int(plan.repeat_share * plan.lines) + 1)
        self._numbers = [*range(1, plan.lines + 1), *(plan.lines - back for back in repeats)]
        for number in self._numbers:
            self._line(number, taped=taped)
        self._stand(1.0)
        self._columns = np.concatenate(self._knots).T.copy()

    @property
    def end_s(self) -> float:
        return float(self._knots[-1][-1, 0])

    def at(self, time_s: Floats) -> Pose:
        # np.interp takes time in proportion to the whole path, so it gets only the part needed.
        first, last = np.searchsorted(self._columns[0], [time_s.min(), time_s.max()])
        known_s, *columns = self._columns[:, max(first - 1, 0) : last + 1]
        return Pose(*(np.interp(time_s, known_s, column) for column in columns))

    def line_at(self, time_s: float) -> str:
        last = bisect_right(self.lines_s, (time_s, math.inf)) - 1
        return str(self._numbers[last]) if last >= 0 and time_s <= self.lines_s[last][1] else ""

    def _press(self, text: str, time_s: float | None = None) -> None:
        self.presses.append((self.end_s if time_s is None else time_s, text))

    def _stand(self, for_s: float, *, facing_rad: float | None = None, carried: float = 1) -> None:
        time_s, x_m, y_m, heading_rad, _ = self._knots[-1][-1]
        if facing_rad is not None:
            heading_rad += math.remainder(facing_rad - heading_rad, 2 * math.pi)
        self._knots.append(np.array([[time_s + for_s, x_m, y_m, heading_rad, carried]]))

    def _go(self, x_m: float, y_m: float) -> tuple[Floats, Floats]:
        """Walk straight to a place. Returns the times on the way, and the distance at each."""
        start_s, from_x_m, from_y_m, heading_rad, _ = self._knots[-1][-1]
        length_m, pace_m_s = math.hypot(x_m - from_x_m, y_m - from_y_m), self._plan.pace_m_s
        time_s = start_s + _STEP_S * np.arange(1, 2.2 * length_m / pace_m_s / _STEP_S + 3)
        hurry = self._script.eased("too-fast", time_s, usual=1.0)
        gone_m = (pace_m_s * _STEP_S * hurry * (1 + self._pace(time_s)).clip(0.5)).cumsum()
        count = int(np.searchsorted(gone_m, length_m)) + 1
        time_s, gone_m = time_s[:count], gone_m[:count].clip(max=length_m)
        aside_m = self._wander(time_s) + self._script.eased("off-line", time_s)
        aside_m *= np.minimum(gone_m, length_m - gone_m).clip(0, _RUN_IN_M) / _RUN_IN_M
        sin, cos = math.sin(heading_rad), math.cos(heading_rad)
        path = from_x_m + gone_m * sin + aside_m * cos, from_y_m + gone_m * cos - aside_m * sin
        steady = np.full(count, heading_rad), np.ones(count)
        self._knots.append(np.column_stack([time_s, *path, *steady]))
        return time_s, gone_m

    def _move_to(self, x_m: float, y_m: float, facing_rad: float) -> None:
        """Get to the next line: a step aside while turning, or a walk if it is further."""
        _, from_x_m, from_y_m, *_ = self._knots[-1][-1]
        if math.hypot(x_m - from_x_m, y_m - from_y_m) > _TURN_S * self._plan.pace_m_s:
            self._stand(_TURN_S / 2, facing_rad=math.atan2(x_m - from_x_m, y_m - from_y_m))
            self._go(x_m, y_m)
        self._stand(_TURN_S, facing_rad=facing_rad)
        self._knots[-1][-1, 1:3] = x_m, y_m

    def _line(self, number: int, *, taped: bool) -> None:
        plan = self._plan
        back = plan.zigzag and number % 2 == 0
        x_m, ends_m = (number - 1) * plan.spacing_m, [-_RUN_IN_M, plan.length_m + _RUN_IN_M]
        self._move_to(x_m, ends_m[back], math.pi * back)
        time_s, gone_m = self._go(x_m, ends_m[not back])
        pegs_m = np.append(np.arange(0, plan.length_m - 1e-6, plan.mark_m), plan.length_m)
        pegs_m = (plan.length_m - pegs_m[::-1] if back else pegs_m) + _RUN_IN_M
        passed_s = np.interp(pegs_m, gone_m, time_s)
        first_s, *marks_s, last_s = passed_s + self._random.normal(0, _REACTION_S, len(pegs_m))
        self._press(f"start {number}", first_s)
        for mark_s in marks_s if taped else ():
            self._press("mark", mark_s)
        self._press("end", last_s)
        self.lines_s.append((first_s, last_s))

    def _test(self, name: str, stand_s: float) -> None:
        self._press(f"test {name}")
        if name == "lag":
            for y_m, facing_rad in ((TEST_SPOT_M[1] + 12, 0.0), (TEST_SPOT_M[1], math.pi)):
                self._stand(3.0, facing_rad=facing_rad)
                time_s, gone_m = self._go(TEST_SPOT_M[0], y_m)
                for passed_s in np.interp([1.0, 11.0], gone_m, time_s):
                    self._press("next", passed_s)
        else:
            north_rad = -math.radians(self._plan.bearing_deg)
            steps = {
                "noise": [(0, 0)],
                "operator": [(0, 0), (0, 1)],
                "heading": [(0, 1), (1, 1), (2, 1), (3, 1)],
            }
            for quarters, carried in steps[name]:
                self._stand(2.0, facing_rad=north_rad + quarters * math.pi / 2, carried=carried)
                self._stand(1.0, carried=carried)
                self._press("next")
                self._stand(stand_s + 1.5, carried=carried)
        self._stand(3.0)
