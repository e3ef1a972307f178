"""Read what is typed or piped in, on a thread, and turn it into commands."""

import codecs
import contextlib
import os
import sys
import threading
from collections.abc import Callable, Iterator

_KEYS = {"s": "start", "e": "end", "m": "mark", " ": "mark", "a": "ack", "\n": "next"}
MAX_COMMAND = 2100


class Keyboard:
    """At a terminal, single keys act at once; from a pipe, each line is a command."""

    def __init__(self, *, single_keys: bool, paused: Callable[[], bool]) -> None:
        self._single_keys, self._paused = single_keys, paused
        #: The command being typed, or None.
        self.prompt: str | None = None if single_keys else ""

    def press(self, key: str) -> str:
        """Return the command that a key completes, or ""."""
        key = "\n" if key == "\r" else key
        if self.prompt is None:
            if key in "n:":
                self.prompt = "note " if key == "n" else ""
            elif key == "p":
                return "resume" if self._paused() else "pause"
            return _KEYS.get(key, "")
        if key in "\n\x1b":
            command, self.prompt = self.prompt, None if self._single_keys else ""
            return command.strip() if key == "\n" else ""
        self.prompt = self.prompt[:-1] if key in "\b\x7f" else (self.prompt + key)[:MAX_COMMAND]
        return ""


def at_terminal() -> bool:
    """Whether keys can be read. A job in the background would be stopped for trying."""
    if not sys.stdin or not sys.stdin.isatty():
        return False
    if sys.platform == "win32":
        return True
    with contextlib.suppress(OSError):
        return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    return False


@contextlib.contextmanager
def listening(deliver: Callable[[str], object], *, terminal: bool) -> Iterator[None]:
    """Pass typed text to `deliver`, from another thread."""
    with contextlib.ExitStack() as stack:
        if terminal and sys.platform != "win32":
            import termios
            import tty

            saved = termios.tcgetattr(0)
            stack.enter_context(contextlib.suppress(termios.error))
            stack.callback(termios.tcsetattr, 0, termios.TCSANOW, saved)
            tty.setcbreak(0)
        if terminal or not os.isatty(0):
            threading.Thread(target=_read, args=(deliver, terminal), daemon=True).start()
        yield


def _read(deliver: Callable[[str], object], terminal: bool) -> None:
    # It ends with its input, or with the event loop that `deliver` calls.
    with contextlib.suppress(OSError, RuntimeError):
        if sys.platform == "win32" and terminal:
            import msvcrt
            import time

            while True:  # Polled, since a blocked read would swallow Ctrl-C.
                if not msvcrt.kbhit():
                    time.sleep(0.01)
                elif (key := msvcrt.getwch()) in "\0\xe0":
                    msvcrt.getwch()  # The second half of an arrow or a function key.
                else:
                    deliver(key)
        decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")
        while data := os.read(0, 4096):
            if not (terminal and data.startswith(b"\x1b") and len(data) > 1):
                deliver(decoder.decode(data))
