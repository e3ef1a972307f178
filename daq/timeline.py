"""The survey clock's tie to UTC."""

from bisect import bisect_right
from collections.abc import Iterable
from datetime import UTC, datetime

import numpy as np

from daq.events import Tie
from processing.magnetics.readings import Floats

DAY_S = 86_400.0


def within_half_a_day(seconds: float) -> float:
    """Take whole days off, to leave −12 h to +12 h."""
    return (seconds + DAY_S / 2) % DAY_S - DAY_S / 2


def iso(utc_s: float) -> str:
    """Return a time to the second, as in `2025-06-14T09:15:05Z`."""
    return datetime.fromtimestamp(utc_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


class Timeline:
    """UTC minus the survey clock, stretch by stretch. It is 0 until GNSS says otherwise."""

    def __init__(self, ties: Iterable[Tie] = ()) -> None:
        self._starts_s = [-np.inf]
        self._offsets_s = [0.0]
        for tie in ties:
            self.add(tie)

    @property
    def offset_s(self) -> float:
        """The newest offset."""
        return self._offsets_s[-1]

    def add(self, tie: Tie) -> None:
        """Add a tie, or replace the one that has its start."""
        at = bisect_right(self._starts_s, tie.start_s)
        if self._starts_s[at - 1] == tie.start_s:
            self._offsets_s[at - 1] = tie.offset_s
        else:
            self._starts_s.insert(at, tie.start_s)
            self._offsets_s.insert(at, tie.offset_s)

    def ties_since(self, start_s: float) -> list[Tie]:
        ties = map(Tie, self._starts_s, self._offsets_s)
        return [tie for tie in ties if tie.start_s >= start_s]

    def utc(self, clock_s: float) -> float:
        return clock_s + self._offsets_s[bisect_right(self._starts_s, clock_s) - 1]

    def utc_column(self, clock_s: Floats) -> Floats:
        at = np.searchsorted(self._starts_s, clock_s, side="right") - 1
        return np.asarray(clock_s + np.array(self._offsets_s)[at])
