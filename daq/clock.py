"""The survey clock: it starts at the laptop's UTC, and then never steps."""

import asyncio
import sys
import time
from collections.abc import Callable


def elapsed_s() -> float:
    """Read a monotonic clock that also counts the time that the laptop sleeps."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    return time.perf_counter()


class Clock:
    """Counts `speed` survey seconds to a real one, from a start later than `after_s`."""

    def __init__(
        self,
        *,
        speed: float = 1.0,
        after_s: float = 0.0,
        wall: Callable[[], float] = time.time,
        elapsed: Callable[[], float] = elapsed_s,
    ) -> None:
        self.speed = speed
        #: The laptop's own clock, which anyone may set.
        self.wall = wall
        self._elapsed = elapsed
        self._elapsed_at_start_s = elapsed()
        self._wall_at_start_s = wall()
        self.start_s = max(self._wall_at_start_s, after_s + 1e-3)

    def stepped_s(self) -> float:
        """Return how far the laptop's own clock has been set forward since the start."""
        return self.wall() - self._wall_at_start_s - (self._elapsed() - self._elapsed_at_start_s)

    def now(self) -> float:
        return self.start_s + (self._elapsed() - self._elapsed_at_start_s) * self.speed

    async def sleep(self, survey_s: float) -> None:
        await asyncio.sleep(survey_s / self.speed)
