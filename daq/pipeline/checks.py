"""Faults that show only across readings: a value that has frozen, and a lone wild one."""

from collections import deque

#: Equal readings in a row that chance cannot explain, at a resolution of 0.01 nT or finer.
FROZEN_READINGS = 20


class FrozenWatch:
    """Notices an instrument that keeps repeating its last value."""

    def __init__(self, *, coarse_readings: int) -> None:
        #: At 0.1 nT a still sensor often repeats itself, so it takes more to be sure.
        self._needed = coarse_readings
        self._values: tuple[float, ...] = ()
        self._count = 0
        self.since_s = 0.0

    def is_frozen(self, clock_s: float, values_nt: tuple[float, ...]) -> bool:
        if values_nt == self._values:
            self._count += 1
            return self._count >= self._needed
        self._values, self._count, self.since_s = values_nt, 1, clock_s
        tenths = values_nt[0] * 10
        if abs(tenths - round(tenths)) > 1e-3:
            self._needed = FROZEN_READINGS
        return False


class SpikeWatch:
    """Notices one reading far off the line between its neighbours, which agree with each other.

    Ground does not do that at a walking pace, but a flipped digit does.
    """

    def __init__(self, spike_nt: float) -> None:
        self._spike_nt = spike_nt
        self._recent: deque[tuple[float, float]] = deque(maxlen=4)

    def spike_at(self, clock_s: float, field_nt: float) -> float | None:
        """Take a reading, and return the time of the one before it if that was a spike."""
        recent = self._recent
        recent.append((clock_s, field_nt))
        if len(recent) < 3:
            return None
        before_nt, (suspect_s, suspect_nt) = recent[-3][1], recent[-2]
        excursion_nt = abs(suspect_nt - (before_nt + field_nt) / 2)
        if excursion_nt <= self._spike_nt:
            return None
        if excursion_nt <= 5 * max(abs(field_nt - before_nt), abs(before_nt - recent[0][1])):
            return None
        del recent[-2]
        return suspect_s
