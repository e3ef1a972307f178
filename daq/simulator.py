"""Start the simulator as a process of its own, and follow what it prints."""

import asyncio
import contextlib
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Coroutine, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

from config.errors import InputError
from daq.session import Session

#: Acts out one of the computer's own faults: its kind, its length in seconds and its size.
Performer = Callable[[Session, str, float, float], Coroutine[Any, Any, None]]

_ROOT = Path(__file__).resolve().parent.parent
_QUIET_S = 0.15


class Simulator:
    """A running simulator, whose ports listen."""

    def __init__(self, process: "subprocess.Popen[str]", folder: Path, errors: IO[str]) -> None:
        self._process, self._errors = process, errors
        self.settings_path, self.truth_path = folder / "settings.toml", folder / "truth.csv"
        self._died = False

    def complaint(self) -> str:
        """Return the last thing that it said, once it has ended."""
        self._errors.seek(0)
        lines = self._errors.read().strip().splitlines() or ["The simulator ended early."]
        return lines[-1].removeprefix("geodaq: ")

    def check(self) -> None:
        if self._died:
            raise InputError(self.complaint())

    async def follow(self, session: Session, perform: Performer | None = None) -> None:
        """A service that stops the session when the scenario is over."""
        lines: asyncio.Queue[str] = asyncio.Queue()
        loop = asyncio.get_running_loop()
        threading.Thread(target=self._read, args=(loop, lines), daemon=True).start()
        async with asyncio.TaskGroup() as cues:
            while (line := await lines.get()) not in ("finished", ""):
                if line.startswith("cue ") and perform:
                    kind, for_s, size = line.split()[1:]
                    cues.create_task(perform(session, kind, float(for_s), float(size)))
        self._died = not line
        # Its last bytes are sent, but may not have been read yet.
        heard = None
        while heard != (heard := _last_heard(session)):  # noqa: ASYNC110
            await asyncio.sleep(_QUIET_S)
        session.stop()

    def _read(self, loop: asyncio.AbstractEventLoop, lines: "asyncio.Queue[str]") -> None:
        assert self._process.stdout is not None
        with contextlib.suppress(RuntimeError, ValueError):  # The session ended first.
            for line in filter(str.strip, self._process.stdout):
                loop.call_soon_threadsafe(lines.put_nowait, line.strip())
            loop.call_soon_threadsafe(lines.put_nowait, "")


def _last_heard(session: Session) -> list[float | None]:
    streams = ("gradiometer", "base", "gnss", "buttons")
    return [vitals.good_s for name, vitals in session.status.vitals.items() if name in streams]


@contextlib.contextmanager
def simulating(arguments: Sequence[str], folder: Path) -> Iterator[Simulator]:
    """Run `geodaq sim` with `arguments`. Its settings and its truth go into `folder`."""
    files = ["--settings", str(folder / "settings.toml"), "--truth", str(folder / "truth.csv")]
    # -P: a config.py in the user's folder must not stand in for our package.
    command = [sys.executable, "-P", "-m", "hil_sim", *files, "--until-stdin-closes", *arguments]
    environment = {**os.environ, "PYTHONUTF8": "1"}
    if (_ROOT / "pyproject.toml").exists():  # A checkout, which may not be installed.
        environment["PYTHONPATH"] = str(_ROOT)
    with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as errors:
        process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            env=environment,
            encoding="utf-8",
            # Ctrl-C is for the recorder, which needs the instruments until it has closed.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert process.stdin is not None and process.stdout is not None
        simulator = Simulator(process, folder, errors)
        try:
            if process.stdout.readline().strip() != "ready":
                process.wait()
                raise InputError(simulator.complaint())
            yield simulator
        finally:
            process.stdin.close()
            try:
                process.wait(5)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
        simulator.check()
