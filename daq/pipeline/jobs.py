"""Slow work, such as an inversion, done beside acquisition."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Iterable

from daq.events import Event

Job = Callable[[], Iterable[Event]]

log = logging.getLogger("geodaq")


class Jobs:
    """One worker, in order. A job that still waits gives way to a newer one with its key."""

    def __init__(self) -> None:
        self._waiting: dict[str, Job] = {}
        self._results: deque[Event] = deque()
        self._guard = threading.Lock()
        self._worker: threading.Thread | None = None

    @property
    def busy(self) -> bool:
        return self._worker is not None

    def defer(self, key: str, job: Job) -> None:
        with self._guard:
            self._waiting[key] = job

    def start(self) -> None:
        """Have the waiting jobs worked off on a thread."""
        with self._guard:
            if self._waiting and self._worker is None:
                self._worker = threading.Thread(target=self._work, name="jobs", daemon=True)
                self._worker.start()

    def collect(self) -> list[Event]:
        """Take the results so far."""
        return [self._results.popleft() for _ in range(len(self._results))]

    def wait(self, timeout_s: float | None = None) -> None:
        self.start()
        if worker := self._worker:
            worker.join(timeout_s)

    def _work(self) -> None:
        while True:
            with self._guard:
                if not self._waiting:
                    self._worker = None
                    return
                key = next(iter(self._waiting))
                job = self._waiting.pop(key)
            try:
                self._results.extend(list(job()))
            except Exception:
                log.exception("The computation '%s' failed.", key)
