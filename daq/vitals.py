"""One instrument's signs of life."""

from collections import deque
from dataclasses import dataclass, field
from statistics import median_low

from daq.events import Heard


@dataclass
class Vitals:
    """Times are on the survey clock."""

    #: None until the first attempt to connect has ended.
    up: bool | None = None
    reason: str = ""
    good_s: float | None = None
    signal: float | None = None
    bad_total: int = 0
    bad_reason: str = ""
    _bad: deque[tuple[float, int]] = field(default_factory=lambda: deque(maxlen=500))
    _samples_s: deque[float] = field(default_factory=lambda: deque(maxlen=41))

    def hear(self, heard: Heard) -> None:
        if heard.good:
            self.good_s = heard.arrival_s
        if heard.bad:
            self.bad_total += heard.bad
            self.bad_reason = heard.reason
            self._bad.append((heard.arrival_s, heard.bad))

    def sample(self, clock_s: float, signal: float | None) -> None:
        if not self._samples_s or clock_s > self._samples_s[-1]:
            self._samples_s.append(clock_s)
        self.signal = signal

    def bad_since(self, clock_s: float) -> int:
        return sum(count for time_s, count in self._bad if time_s >= clock_s)

    @property
    def cycle_s(self) -> float | None:
        """The usual time from one reading or fix to the next."""
        times_s = list(self._samples_s)
        # Across several readings at a time, since their arrival is uneven.
        span = 4 if len(times_s) > 12 else 1
        steps_s = [(new - old) / span for old, new in zip(times_s, times_s[span:], strict=False)]
        return median_low(steps_s) if steps_s else None
