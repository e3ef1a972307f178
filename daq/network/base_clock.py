"""Put a distant base's times on the rover's clock. Neither computer's own time is believed."""

import math
from typing import NamedTuple

from daq.events import Record
from daq.network.messages import BasePage
from daq.pipeline.context import Context
from daq.pipeline.timing import describe_offset

#: Two computers' crystals part by less than this.
DRIFT = 200e-6


class _Measured(NamedTuple):
    #: The rover's clock minus the base's, and when that was last measured.
    offset_s: float
    arrival_s: float


class Place(NamedTuple):
    clock_s: float
    #: Which of the rover's runs it falls in, and the offset that put it there.
    run: int
    offset_s: float
    sure: bool


class BaseClock:
    """Each message says when it was sent, and it can arrive late but never early.

    So the offset is the least value of arrival minus sending, let rise only as fast as clocks
    drift. There is one for each pair of runs, since a restart sets either clock anew.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        #: By the base's file and run, and then by the index of the rover's run.
        self._measured: dict[tuple[str, float], dict[int, _Measured]] = {}
        #: For each of the rover's earlier runs that had readings, the time of the last.
        self.ends_s: dict[int, float] = {}
        self._noted_s = math.inf

    def hear(self, page: BasePage, arrival_s: float) -> None:
        context, run = self._context, len(self._context.runs_s) - 1
        known = self._measured.setdefault((page.file, page.run_s), {})
        offset_s = arrival_s - page.sent_s
        if old := known.get(run):
            offset_s = min(offset_s, old.offset_s + DRIFT * (arrival_s - old.arrival_s))
        else:
            ahead_s = -offset_s - context.timeline.offset_s
            how = describe_offset(ahead_s) if abs(ahead_s) < 5e4 else f"{ahead_s / 86400:+.1f} days"
            context.notice(arrival_s, f"The base computer's clock ({how}) is allowed for.")
        known[run] = _Measured(offset_s, arrival_s)
        if old is None or abs(offset_s - self._noted_s) > 0.05:
            self._noted_s = offset_s
            body = {"file": page.file, "run_s": page.run_s, "offset_s": offset_s}
            context.emit(Record("base_link", f"{page.file}@{page.run_s}@{run}", arrival_s, body))

    def on_base_clock(self, page: BasePage, clock_s: float) -> float:
        """Return one of the rover's times on the clock of the base that has just been heard."""
        timeline, run = self._context.timeline, len(self._context.runs_s) - 1
        present_s = timeline.utc(clock_s) - timeline.offset_s
        return present_s - self._measured[page.file, page.run_s][run].offset_s

    def place(self, page: BasePage, time_s: float) -> Place | None:
        """Put a sample on the clock of the rover's run that it is nearest to.

        Return nothing for a time that a laptop's clock which was set back has swallowed.
        """
        runs_s = self._context.runs_s
        later = self._in_run(page, time_s, len(runs_s) - 1)
        for run, ended_s in reversed(self.ends_s.items()):
            if (early_s := runs_s[later.run] - later.clock_s) <= 0:
                break
            earlier = self._in_run(page, time_s, run)
            between_s = (ended_s + runs_s[later.run]) / 2
            if early_s < earlier.clock_s - ended_s:
                return later if later.clock_s > between_s - 1 else None
            if earlier.clock_s > between_s + 1:
                return None
            later = earlier
        return later

    def _in_run(self, page: BasePage, time_s: float, run: int) -> Place:
        offset_s, sure = self._offset_s(page, run)
        return Place(time_s + offset_s, run, offset_s, sure)

    def _offset_s(self, page: BasePage, run: int) -> tuple[float, bool]:
        known, shift_s, sure = self._measured.get((page.file, page.samples_run_s)), 0.0, True
        if not known:  # The rover never heard that run of the base.
            known = self._measured[page.file, page.run_s]
            shift_s, sure = page.shift_s or 0.0, page.shift_s is not None
        nearest = min(known, key=lambda other: abs(other - run))
        # Between the rover's own runs, its tie to UTC carries the offset over.
        timeline, runs_s = self._context.timeline, self._context.runs_s
        theirs_s, ours_s = (timeline.utc(runs_s[at]) - runs_s[at] for at in (nearest, run))
        return known[nearest].offset_s + shift_s + theirs_s - ours_s, sure
