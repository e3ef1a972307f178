"""Run a session as a program does: with its event loop, signals, terminal and page."""

import asyncio
import contextlib
import gc
import logging
import math
import re
import signal
import sys
from collections.abc import Callable, Coroutine, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from config.errors import InputError
from config.loading import load
from config.settings import Settings
from daq.pipeline.stages import load_target
from daq.services import check_settings
from daq.session import Service, Session

Result = TypeVar("Result")

ENDING = ".geodaq"


def load_settings(path: Path) -> Settings:
    settings = load(Settings, path)
    if (mqtt := settings.mqtt) and mqtt.ca_file is not None:
        beside = mqtt.model_copy(update={"ca_file": str(path.parent / mqtt.ca_file)})
        settings = settings.model_copy(update={"mqtt": beside})
    check_settings(settings, origin=path)
    return settings


def default_path(settings: Settings) -> Path:
    """Name the file after the survey, in the current folder."""
    stem = re.sub(r"[^\w.-]+", "-", settings.survey.name).strip(".-")[:60]
    return Path((stem or "survey") + ENDING)


def check_duration(duration_s: float | None) -> None:
    if duration_s is not None and not (math.isfinite(duration_s) and duration_s > 0):
        raise InputError(f"--duration cannot be {duration_s:g}; give a positive time in seconds.")


def run_until_signalled(work: Coroutine[Any, Any, Result], stop: Callable[[], None]) -> Result:
    """Run `work`, and call `stop` on Ctrl-C or when the system asks the program to end."""
    # Windows' default loop lacks the calls that MQTT needs.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        loop = runner.get_loop()
        names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
        numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
        before = {
            number: signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop))
            for number in numbers
            # Started under nohup, it must outlive its terminal.
            if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN
        }
        try:
            return runner.run(work)
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)


def record(
    settings: Settings,
    path: Path,
    *,
    headless: bool,
    duration_s: float | None = None,
    extras: Mapping[str, Service] | None = None,
) -> None:
    """Record until the time is up, Ctrl-C is pressed or one of the `extras` stops the session."""
    services = {"terminal": load_target("daq.terminal.service:serve"), **(extras or {})}
    if not headless:
        services["page"] = load_target("daq.web.service:serve")
    session = Session(settings, path)
    verb = "Continuing" if session.store.last_seq else "Recording to"
    session.status.say(f"{verb} {path}. Ctrl-C closes it.")
    with _prompt_interpreter(), _log_to(session.status.say):
        run_until_signalled(session.run(duration_s=duration_s, extras=services), session.stop)


@contextlib.contextmanager
def _prompt_interpreter() -> Iterator[None]:
    """Keep other threads, and the collector's walk over the libraries, from delaying a reading."""
    interval_s = sys.getswitchinterval()
    sys.setswitchinterval(0.001)
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(interval_s)


@contextlib.contextmanager
def _log_to(say: Callable[[str], None]) -> Iterator[None]:
    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            say(self.format(record))

    handler, log = Handler(), logging.getLogger("geodaq")
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
