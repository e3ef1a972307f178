"""Progress of long work, on standard error. Quick work stays silent."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_BAR_WIDTH = 24


class Progress:
    """Call it with the share that is done, from 0 to 1, and with a new label if there is one."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._share = 0.0
        self._started = time.monotonic()
        self._drawn = 0
        self._lock = threading.Lock()

    def __call__(self, share: float, label: str | None = None) -> None:
        self._share = min(share, 1.0) if share > 0 else 0.0
        self._label = label or self._label

    def say(self, message: str) -> None:
        """Print a message on a line of its own, without tearing the bar."""
        with self._lock:
            self._wipe()
            print(message, file=sys.stderr, flush=True)

    def _wipe(self) -> None:
        if self._drawn:
            print("\r" + " " * self._drawn, end="\r", file=sys.stderr, flush=True)
            self._drawn = 0

    def _show_until(self, done: threading.Event, quiet_s: float) -> None:
        # A terminal gets one line that is redrawn; a log gets a new line now and then.
        terminal = sys.stderr.isatty()
        wait_s = quiet_s
        while not done.wait(wait_s):
            status = f"{self._share:4.0%} {time.monotonic() - self._started:3.0f} s  {self._label}"
            with self._lock:
                if terminal:
                    bar = "#" * round(_BAR_WIDTH * self._share)
                    text = f"[{bar:-<{_BAR_WIDTH}}] {status}"[:79].ljust(self._drawn)
                    print("\r" + text, end="", file=sys.stderr, flush=True)
                    self._drawn = len(text)
                else:
                    print(status, file=sys.stderr, flush=True)
            wait_s = 0.2 if terminal else 5.0
        with self._lock:
            self._wipe()


@contextmanager
def progress(label: str, *, quiet_s: float = 2.0) -> Iterator[Progress]:
    """Show progress once the work has taken `quiet_s`. The clock ticks even inside a long step."""
    report, done = Progress(label), threading.Event()
    painter = threading.Thread(target=report._show_until, args=(done, quiet_s), daemon=True)
    painter.start()
    try:
        yield report
    finally:
        done.set()
        painter.join(timeout=2.0)
