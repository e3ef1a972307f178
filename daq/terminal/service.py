"""Show the status in the terminal. It is drawn on a thread, as a terminal can block for ever."""

import asyncio
import contextlib
import sys
import threading
import time
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.text import Text

from config.errors import InputError
from daq.actions import parse_action
from daq.session import Session
from daq.terminal import view
from daq.terminal.keys import Keyboard, at_terminal, listening

REFRESH_S = 0.25
#: How often a status line is written where standard error is a file or a pipe.
PLAIN_S = 5.0


class _Screen:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.console = Console(stderr=True, highlight=False, markup=False)
        self.keyboard = Keyboard(
            single_keys=at_terminal(), paused=lambda: session.pipeline.magnetics.lines.paused
        )
        self.closing = threading.Event()
        self._alarms_rung: set[str] = set()
        self.update()

    def update(self) -> None:
        """On the event loop: take what the drawing thread will show."""
        status = self._session.status
        self._state: dict[str, Any] = status.snapshot()
        self._sounding = ""
        if status.sounding:
            from daq.soundings.summary import status_line

            self._sounding = status_line(status.sounding)

    def typed(self, text: str) -> None:
        for command in filter(None, map(self.keyboard.press, text)):
            try:
                self._session.act(parse_action(command))
            except InputError as error:
                self._session.status.say(str(error))

    def draw(self) -> None:
        with contextlib.suppress(OSError, ValueError, SystemExit):  # The terminal has gone.
            if self.console.is_terminal and not self.console.is_dumb_terminal:
                self._draw_live()
            else:
                self._draw_plain()

    def _messages(self) -> list[str]:
        waiting = self._session.status.messages
        return [waiting.popleft() for _ in range(len(waiting))]

    def _draw_live(self) -> None:
        options = {"redirect_stdout": False, "redirect_stderr": False}
        with Live(console=self.console, auto_refresh=False, transient=True, **options) as live:  # type: ignore[arg-type]
            while True:
                closing = self.closing.wait(REFRESH_S if self.keyboard.prompt is None else 0.05)
                for message in self._messages():
                    self.console.print(Text(view.printable(message)), soft_wrap=True)
                if closing:
                    return
                keys = {alarm["key"] for alarm in self._state["alarms"]}
                if keys - self._alarms_rung:
                    self.console.bell()
                self._alarms_rung = keys
                shown = view.panel(
                    self._state, sounding=self._sounding, prompt=self.keyboard.prompt
                )
                live.update(shown, refresh=True)

    def _draw_plain(self) -> None:
        written_s, told = time.monotonic(), ""
        while True:
            closing = self.closing.wait(REFRESH_S)
            lines = [view.printable(message) for message in self._messages()]
            if time.monotonic() - written_s >= PLAIN_S:
                written_s = time.monotonic()
                lines.append(view.one_line(self._state))
                if self._sounding != told:
                    lines.append(view.printable(told := self._sounding))
            if lines:
                print(*lines, sep="\n", file=sys.stderr, flush=True)
            if closing:
                return


async def serve(session: Session) -> None:
    screen = _Screen(session)
    drawing = threading.Thread(target=screen.draw, name="terminal", daemon=True)
    loop = asyncio.get_running_loop()
    with listening(
        lambda text: loop.call_soon_threadsafe(screen.typed, text), terminal=at_terminal()
    ):
        drawing.start()
        try:
            while True:
                await asyncio.sleep(REFRESH_S)
                screen.update()
        finally:
            screen.closing.set()
            await asyncio.to_thread(drawing.join, 1.0)
