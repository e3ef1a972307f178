"""Diurnal correction: corrected = field − base(t) + datum.

The live pipeline feeds these classes a sample at a time. The functions on whole records run the
same classes, so a file and a live stream give the same result.
"""

from collections import deque
from statistics import median_low
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from config.flags import Flag
from processing.magnetics.readings import Floats

Tag = TypeVar("Tag")

#: An excursion that lasts longer than this (and than one sample) is real.
SPIKE_S = 8.0
#: The natural field may change this fast without a sample being doubted.
NATURAL_NT_S = 0.25
#: At longer intervals than this, a storm's peak can lie within one sample.
RESOLVED_S = 45.0
STORM_NT_S = 10.0


class BaseDespiker(Generic[Tag]):
    """Tell spikes from real change, with no delay for a sample that follows on from the last.

    A sample that jumps is held. It is a spike if the record jumps back within `SPIKE_S`, and real
    if it does not. What counts as a jump grows with the recent activity, so a storm passes whole.
    """

    def __init__(self, *, spike_nt: float = 1.0) -> None:
        self._floor_nt = spike_nt
        self._steps_nt: deque[float] = deque(maxlen=12)
        self._newest_nt: float | None = None
        self._anchor: tuple[float, float] | None = None
        self._held: list[tuple[float, float, Tag]] = []
        self._jump_nt = spike_nt

    def feed(self, time_s: float, field_nt: float, tag: Tag) -> list[tuple[Tag, bool]]:
        """Return (tag, is a spike) for each sample that can now be judged, oldest first."""
        verdicts = self._judge((time_s, field_nt, tag))
        if self._newest_nt is not None:
            self._steps_nt.append(abs(field_nt - self._newest_nt))
        self._newest_nt = field_nt
        return verdicts

    def flush(self) -> list[tuple[Tag, bool]]:
        """End the record. A jump that nothing has confirmed counts as a spike."""
        return self._release(spikes=self._anchor is not None)

    def _judge(self, sample: tuple[float, float, Tag]) -> list[tuple[Tag, bool]]:
        time_s, field_nt, _ = sample
        if self._anchor is None:
            self._held.append(sample)
            return self._begin() if len(self._held) == 3 else []
        change_nt = abs(field_nt - self._anchor[1])
        if not self._held:
            self._jump_nt = self._limit_nt(time_s - self._anchor[0])
            self._held.append(sample)
            return self._release(spikes=False) if change_nt <= self._jump_nt else []
        excursion_nt = min(abs(held[1] - self._anchor[1]) for held in self._held)
        step_nt = abs(field_nt - self._held[-1][1])
        if change_nt < min(excursion_nt / 3, 5 * self._jump_nt) and step_nt > self._jump_nt / 2:
            verdicts = self._release(spikes=True)
            self._held.append(sample)
            return verdicts + self._release(spikes=False)
        if time_s - self._held[0][0] < SPIKE_S and len(self._held) < 1000:
            self._held.append(sample)
            return []
        # The jump was real, but a spike may ride on it: judge the rest from the new level.
        self._held, rest = self._held[:1], [*self._held[1:], sample]
        verdicts = self._release(spikes=False)
        for later in rest:
            verdicts += self._judge(later)
        return verdicts

    def _begin(self) -> list[tuple[Tag, bool]]:
        """Judge the first sample by the two after it, since the datum may be taken from it."""
        first, second, third = self._held
        limit_nt = 5 * max(self._limit_nt(second[0] - first[0]), abs(third[1] - second[1]))
        if min(abs(first[1] - second[1]), abs(first[1] - third[1])) > limit_nt:
            self._held = [second, third]
            return [(first[2], True)]
        self._held = [first]
        return self._release(spikes=False) + self._judge(second) + self._judge(third)

    def _limit_nt(self, interval_s: float) -> float:
        steps = sorted(self._steps_nt)
        activity_nt = steps[len(steps) * 2 // 3] if len(steps) >= 6 else 0.0
        rate_nt_s = NATURAL_NT_S if interval_s <= RESOLVED_S else STORM_NT_S
        return max(self._floor_nt, 6 * activity_nt, rate_nt_s * interval_s)

    def _release(self, *, spikes: bool) -> list[tuple[Tag, bool]]:
        held, self._held = self._held, []
        if held and not spikes:
            self._anchor = held[-1][:2]
        return [(tag, spikes) for _, _, tag in held]


def find_spikes(time_s: Floats, field_nt: Floats, *, spike_nt: float = 1.0) -> NDArray[np.bool_]:
    """Mark the spikes in a base record that is in time order and has no NaN."""
    despiker: BaseDespiker[int] = BaseDespiker(spike_nt=spike_nt)
    verdicts = [
        verdict
        for row, (time, field) in enumerate(zip(time_s.tolist(), field_nt.tolist(), strict=True))
        for verdict in despiker.feed(time, field, row)
    ]
    return np.array([spike for _, spike in verdicts + despiker.flush()], dtype=bool)


def default_max_gap_s(intervals_s: "Floats | deque[float]") -> float:
    """Return the longest gap to interpolate across: five usual intervals, and at least 30 s."""
    return max(30.0, 5 * float(median_low(intervals_s))) if len(intervals_s) else 30.0


def interpolate_base(
    base_time_s: Floats, base_nt: Floats, time_s: Floats, *, max_gap_s: float | Floats
) -> tuple[Floats, NDArray[np.int64]]:
    """Return the base at each time, and flags. The base must be in time order.

    Outside the base's span (`NO_BASE`), and in a gap of more than `max_gap_s` (`BASE_GAP`), the
    value is NaN: nothing is extrapolated or bridged.
    """
    if not len(base_time_s):
        return np.full(len(time_s), np.nan), np.full(len(time_s), Flag.NO_BASE, dtype=np.int64)
    last = len(base_time_s) - 1
    after = np.searchsorted(base_time_s, time_s, side="left").clip(0, last)
    before = (np.searchsorted(base_time_s, time_s, side="right") - 1).clip(0, last)
    inside = (time_s >= base_time_s[0]) & (time_s <= base_time_s[-1])
    in_gap = base_time_s[after] - base_time_s[before] > max_gap_s
    flags = np.where(inside, in_gap * int(Flag.BASE_GAP), int(Flag.NO_BASE)).astype(np.int64)
    return np.where(flags == 0, np.interp(time_s, base_time_s, base_nt), np.nan), flags


class ChordWatch:
    """The base's greatest departure from a straight chord across its last `chord_s` seconds."""

    def __init__(self, *, chord_s: float = 60.0) -> None:
        self._chord_s = chord_s
        self._times_s: deque[float] = deque()
        self._fields_nt: deque[float] = deque()
        self.departure_nt = 0.0

    @property
    def start_s(self) -> float:
        return self._times_s[0]

    def feed(self, time_s: float, field_nt: float) -> None:
        """Take the next despiked sample. Of a fast base, about 120 to the chord are enough."""
        times, fields = self._times_s, self._fields_nt
        if times and time_s - times[-1] < self._chord_s / 120:
            return
        times.append(time_s)
        fields.append(field_nt)
        while time_s - times[0] > self._chord_s * 1.01:
            times.popleft()
            fields.popleft()
        start_s, start_nt = times[0], fields[0]
        slope = (field_nt - start_nt) / (time_s - start_s) if len(times) > 2 else None
        self.departure_nt = (
            0.0
            if slope is None
            else max(
                abs(f - start_nt - slope * (t - start_s))
                for t, f in zip(times, fields, strict=True)
            )
        )


def unsteady_spans(
    time_s: Floats, field_nt: Floats, *, chord_nt: float = 3.0, chord_s: float = 60.0
) -> list[tuple[float, float]]:
    """Return the stretches in which a despiked base leaves its chord by more than `chord_nt`."""
    watch = ChordWatch(chord_s=chord_s)
    spans: list[tuple[float, float]] = []
    for time, field in zip(time_s.tolist(), field_nt.tolist(), strict=True):
        watch.feed(time, field)
        if watch.departure_nt > chord_nt:
            joined = spans and watch.start_s <= spans[-1][1]
            spans.append((spans.pop()[0] if joined else watch.start_s, time))
    return spans
