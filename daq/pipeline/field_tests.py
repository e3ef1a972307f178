"""Lead the crew through a field test, store its verdict, and put its result to use."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from config.errors import nearest_hint
from config.flags import BAD_VALUE, Flag
from daq.actions import Action
from daq.events import Correction, Event, Position, Reading, Record
from daq.pipeline.context import Context
from daq.pipeline.field_test_rules import TESTS, Stand, Verdict
from daq.pipeline.magnetics import Magnetics

MIN_READINGS = 5
MAX_READINGS = 50_000
#: A result this many times its limit is a test done badly, and must not change the readings.
PLAUSIBLE_LIMITS = 5


@dataclass
class _Sample:
    reading: Reading
    base_nt: float = math.nan
    x_m: float = math.nan
    y_m: float = math.nan


@dataclass
class _Progress:
    name: str
    start_s: float
    #: The start and the end of each step so far; a walk's end is infinite until it comes.
    windows_s: list[tuple[float, float]] = field(default_factory=list)
    samples: dict[int, _Sample] = field(default_factory=dict)


class FieldTests:
    """`test NAME` begins one, `next` starts each step (and ends a walk), `cancel` gives up."""

    def __init__(self, context: Context, magnetics: Magnetics) -> None:
        self._context, self._magnetics = context, magnetics
        self.running: _Progress | None = None
        self._count = 0

    def objection(self, action: Action) -> str:
        name = action.text.lower()
        if action.do == "test":
            if self.running:
                return "A field test is running; finish or cancel it first."
            if name not in TESTS:
                return f"There is no field test '{action.text}'; {nearest_hint(name, TESTS)}"
            if self._context.settings.gradiometer is None:
                return "A field test needs a [gradiometer] table."
            if TESTS[name].walked and self._context.settings.gnss is None:
                return "The lag test needs GNSS; on a taped grid, `geodaq map` finds the stagger."
        return "No field test is running." if action.do == "next" and not self.running else ""

    def act(self, action: Action, clock_s: float) -> None:
        if action.do == "test":
            self.running = _Progress(action.text.lower(), clock_s)
            self._magnetics.extra_flags = int(Flag.FIELD_TEST)
        elif action.do == "next" and self.running:
            self._next(self.running, clock_s)
        else:
            self.cancel()

    def cancel(self) -> None:
        self.running, self._magnetics.extra_flags = None, 0

    def describe(self, clock_s: float) -> dict[str, Any] | None:
        """Say what the crew should be doing, for the page and the terminal."""
        if not self.running:
            return None
        test, windows_s = TESTS[self.running.name], self.running.windows_s
        left_s = windows_s[-1][1] - clock_s if windows_s else 0.0
        measuring = left_s > 0 or len(windows_s) == len(test.steps)
        step = len(windows_s) + (not measuring)
        return {
            "name": self.running.name,
            "title": test.title,
            "step": step,
            "steps": len(test.steps),
            "instruction": test.steps[step - 1],
            "measuring": measuring,
            "left_s": max(left_s, 0.0) if measuring and math.isfinite(left_s) else None,
        }

    def watch(self, event: Event) -> None:
        """Take note of one of the pipeline's events."""
        assert self.running is not None
        samples, windows_s = self.running.samples, self.running.windows_s
        if isinstance(event, Reading) and windows_s:
            test = TESTS[self.running.name]
            # A walk's last readings have no position yet, and it can do without them.
            if len(windows_s) == len(test.steps) and event.clock_s > windows_s[-1][1]:
                self._finish(self.running)
            elif not event.flags & BAD_VALUE and len(samples) < MAX_READINGS:
                samples[event.id] = _Sample(event)
        elif isinstance(event, Correction) and event.id in samples and event.base_nt is not None:
            samples[event.id].base_nt = event.base_nt
        elif isinstance(event, Position) and event.id in samples:
            assert event.x_m is not None and event.y_m is not None
            samples[event.id].x_m, samples[event.id].y_m = event.x_m, event.y_m

    def _next(self, progress: _Progress, clock_s: float) -> None:
        test, windows_s = TESTS[progress.name], progress.windows_s
        if windows_s and clock_s < windows_s[-1][1]:
            windows_s[-1] = windows_s[-1][0], clock_s
            if test.walked:
                return
        if len(windows_s) == len(test.steps):
            self._finish(progress)
        else:
            length_s = math.inf if test.walked else self._context.settings.limits.test_stand_s
            windows_s.append((clock_s, clock_s + length_s))

    def _finish(self, progress: _Progress) -> None:
        self.cancel()
        context, test = self._context, TESTS[progress.name]
        stands = _stands(progress)
        if min(len(stand.clock_s) for stand in stands) < MIN_READINGS:
            verdict = Verdict("A step had too few good readings; check the sensor, and repeat.")
        else:
            verdict = test.judge(stands, context)
        limit = getattr(context.settings.limits, test.limit)
        passed = verdict.value is not None and verdict.value <= limit
        plausible = verdict.value is not None and verdict.value <= PLAUSIBLE_LIMITS * limit
        applied = plausible and bool(verdict.measured) and context.rover.use_field_tests
        if applied:
            context.measured |= verdict.measured
        body = {
            "name": progress.name,
            "title": test.title,
            "passed": passed,
            "value": verdict.value,
            "limit": limit,
            "unit": test.unit,
            "summary": verdict.summary + " It is corrected for from now on." * applied,
            "measured": verdict.measured,
            "applied": applied,
        }
        self._count += 1
        context.emit(Record("field_test", f"{self._count:04d}", progress.start_s, body))
        outcome = "passed" if passed else "FAILED"
        context.notice(progress.windows_s[-1][1], f"{test.title} {outcome}. {body['summary']}")


def _stands(progress: _Progress) -> list[Stand]:
    rows = [
        (s.reading.clock_s, s.reading.field_nt, s.base_nt, s.reading.gradient_nt_m, s.x_m, s.y_m)
        for s in progress.samples.values()
    ]
    clock_s, raw_nt, base_nt, *rest = np.array(rows, dtype=np.float64).reshape(-1, 6).T
    field_nt = raw_nt - base_nt if np.isfinite(base_nt).all() else raw_nt
    columns = np.array([clock_s, raw_nt, field_nt, *rest])
    return [
        Stand(*columns[:, (clock_s >= start_s) & (clock_s <= end_s)])
        for start_s, end_s in progress.windows_s
    ]
