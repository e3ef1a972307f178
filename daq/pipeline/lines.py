"""The operator's lines, marks, pauses and redos."""

import re
from bisect import bisect_right
from dataclasses import dataclass
from typing import NamedTuple

from config.flags import Flag
from daq.actions import Action
from daq.events import Record, Span
from daq.pipeline.context import Context
from daq.pipeline.tape import TapedLine


@dataclass
class Line:
    key: str
    name: str
    start_s: float
    end_s: float | None = None
    superseded: bool = False


class Stretch(NamedTuple):
    """What held from `start_s` until the operator's next action."""

    start_s: float
    line: str
    flags: int
    tape: TapedLine | None


class Lines:
    """It lasts for the whole survey, so a line that a crash interrupted carries on."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.walked: list[Line] = []
        self.current: Line | None = None
        self.paused = False
        self._next_name = "1"
        self._tape: TapedLine | None = None
        self._stretches = [Stretch(-float("inf"), "", 0, None)]
        self._marks = 0

    @property
    def next_name(self) -> str:
        return _following(self.current.name) if self.current else self._next_name

    def at(self, clock_s: float) -> Stretch:
        """Return what held at a reading's own time, which is earlier than its arrival."""
        if clock_s >= self._stretches[-1].start_s:
            return self._stretches[-1]
        at = bisect_right(self._stretches, clock_s, key=lambda stretch: stretch.start_s)
        return self._stretches[max(at - 1, 0)]

    def objection(self, action: Action) -> str:
        """Say why an action cannot be done now, or nothing."""
        grid = self._context.grid
        if action.do == "start":
            if self.current:
                return f"Line {self.current.name} is still open; end it first."
            name = action.text or self.next_name
            taped = grid is not None and self._context.settings.gnss is None
            if grid and taped and not 1 <= (line_number(name) or 0) <= grid.plan.lines:
                return f"The taped grid has lines 1 to {grid.plan.lines}; give one of those."
        if action.do in ("end", "mark") and not self.current:
            return "No line is open; start one first."
        if action.do == "redo" and not self._to_redo(action.text):
            return f"There is no line {action.text + ' ' if action.text else ''}to redo."
        if action.do == "resume" and not self.paused:
            return "The survey is not paused."
        if action.do == "pause" and self.paused:
            return "The survey is paused already; resume it."
        return ""

    def act(self, action: Action, clock_s: float) -> None:
        """Apply an action to which there is no objection."""
        if action.do == "start":
            self._start(action.text or self.next_name, clock_s)
        elif action.do == "end":
            self.end(clock_s)
        elif action.do == "mark":
            self._mark(clock_s)
        elif action.do == "redo":
            self._redo(action.text, clock_s)
        else:
            self.paused = action.do == "pause"
            if self._tape:
                self._tape.toggle_pause(clock_s)
            self._begin_stretch(clock_s)

    def end(self, clock_s: float, *, walked_through: bool = True) -> None:
        """Close the open line, if any. One that was given up has no end to place it by."""
        if line := self.current:
            line.end_s, self._next_name = clock_s, self.next_name
            if self._tape and walked_through:
                self._tape.end(clock_s)
            self._report(line)
        self.current, self._tape, self.paused = None, None, False
        self._begin_stretch(clock_s)

    def _start(self, name: str, clock_s: float) -> None:
        context = self._context
        self.current, self.paused = Line(f"{len(self.walked) + 1:05d}", name, clock_s), False
        self.walked.append(self.current)
        if context.grid and context.settings.gnss is None:
            self._tape = TapedLine(context, context.grid, line_number(name) or 1, clock_s)
        self._report(self.current)
        self._begin_stretch(clock_s)

    def _mark(self, clock_s: float) -> None:
        self._marks += 1
        body = {"line": self._context.line}
        self._context.emit(Record("mark", f"{self._marks:06d}", clock_s, body))
        if self._tape:
            self._tape.mark(clock_s)

    def _to_redo(self, name: str) -> Line | None:
        standing = (line for line in reversed(self.walked) if not line.superseded)
        return next((line for line in standing if name in ("", line.name)), None)

    def _redo(self, name: str, clock_s: float) -> None:
        line = self._to_redo(name)
        assert line is not None
        self.end(clock_s, walked_through=line is not self.current)
        assert line.end_s is not None
        line.superseded, self._next_name = True, line.name
        self._report(line)
        self._context.emit(Span(f"line {line.key}", line.start_s, line.end_s, int(Flag.SUPERSEDED)))

    def _report(self, line: Line) -> None:
        duration_s = None if line.end_s is None else line.end_s - line.start_s
        body = {"name": line.name, "duration_s": duration_s, "superseded": line.superseded}
        self._context.emit(Record("line", line.key, line.start_s, body))

    def _begin_stretch(self, clock_s: float) -> None:
        self._context.line = self.current.name if self.current else ""
        flags = int(Flag.PAUSED) if self.paused else 0
        self._stretches.append(Stretch(clock_s, self._context.line, flags, self._tape))
        del self._stretches[:-200]


def line_number(name: str) -> int | None:
    """Return the number that a line's name ends in, as in `12` or `L12`."""
    found = re.search(r"[0-9]{1,9}$", name)
    return int(found[0]) if found else None


def _following(name: str) -> str:
    found = re.search(r"[0-9]{1,9}$", name)
    if not found:
        return f"{name[:50]}2"
    return f"{name[: found.start()]}{int(found[0]) + 1:0{len(found[0])}d}"
