"""Faults that show only across readings: a value that has frozen, and a lone wild one."""

from collections import deque

#: Equal readings in a row that chance cannot explain, at a resolution of 0.01 nT or finer.
FROZEN_READINGS = 20
_CHANGES_TO_KNOW, _RUN_FACTOR = 40, 6


class FrozenWatch:
    """Notices an instrument that keeps repeating its last value."""

    def __init__(self, *, coarse_readings: int) -> None:
        #: At 0.1 nT a still sensor often repeats itself, so it takes more to be sure.
        self._most = self._needed = coarse_readings
        self._changes = self._longest = 0
        self._values: tuple[float, ...] = ()
        self._count = 0
        self.since_s = 0.0

    def is_frozen(self, clock_s: float, values_nt: tuple[float, ...]) -> bool:
        if values_nt == self._values:
            self._count += 1
            return self._count >= self._needed
        if self._count < self._needed:
            self._changes, self._longest = self._changes + 1, max(self._longest, self._count)
        self._values, self._count, self.since_s = values_nt, 1, clock_s
        tenths = values_nt[0] * 10
        if abs(tenths - round(tenths)) > 1e-3:
            self._most = self._needed = FROZEN_READINGS
        elif self._changes >= _CHANGES_TO_KNOW:
            # A sensor whose noise seldom lets it repeat itself is found out sooner.
            self._needed = min(max(FROZEN_READINGS, _RUN_FACTOR * self._longest), self._most)
        return False


class SpikeWatch:
    """Notices a reading, or two in a row, far from neighbours that agree with each other.

    Ground does not do that at a walking pace, but a flipped digit does.
    """

    def __init__(self, spike_nt: float) -> None:
        self._spike_nt = spike_nt
        self._recent: deque[tuple[float, float]] = deque(maxlen=5)

    def spikes_at(self, clock_s: float, field_nt: float) -> list[float]:
        """Take a reading, and return the times of the spikes that it shows just before it."""
        recent = self._recent
        recent.append((clock_s, field_nt))
        if len(recent) < 3 or abs(field_nt - recent[-2][1]) <= self._spike_nt / 2:
            return []
        for width in range(1, min(3, len(recent) - 1)):
            *earlier, (_, before_nt) = list(recent)[: -1 - width]
            suspects = list(recent)[-1 - width : -1]
            excursion_nt = min(abs(nt - (before_nt + field_nt) / 2) for _, nt in suspects)
            slope_nt = abs(before_nt - earlier[-1][1]) if earlier else 0.0
            ground_nt = max(abs(field_nt - before_nt), slope_nt)
            if excursion_nt > max(self._spike_nt, 5 * width * ground_nt):
                for _ in suspects:
                    del recent[-2]
                return [suspect_s for suspect_s, _ in suspects]
        return []
