"""Run the simulator as a program: its options, its files, its output and its end."""

import asyncio
import contextlib
import os
import signal
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any, Protocol

import tomli_w

from config.errors import InputError
from config.loading import read_toml
from config.settings import MAX_SPEED
from hil_sim.catalogue import load_scenario, shipped
from hil_sim.scenario import MAX_DURATION_S
from hil_sim.simulator import Simulator
from hil_sim.stage import Stage
from hil_sim.truth import TruthFiles
from processing.formats.output import check_output, is_stdout, write_output

_HEADER = "# Written by `geodaq sim`. The ports are those of one run.\n"


class Play(Protocol):
    async def open(self) -> dict[str, Any]: ...

    async def run(self, say: Callable[[str], None]) -> None: ...


@dataclass(frozen=True, kw_only=True)
class Options:
    scenario: str | None
    speed: float | None
    seed: int | None
    duration_s: float | None
    settings: Path
    truth: Path | None
    pty: bool
    operator: bool
    rover: Path | None
    base: Path | None
    date_text: str | None
    until_stdin_closes: bool

    def __post_init__(self) -> None:
        for option, value, least, most in (
            ("--speed", self.speed, 0.01, MAX_SPEED),
            ("--duration", self.duration_s, 0.001, MAX_DURATION_S),
            ("--seed", self.seed, 0, 2**63 - 1),
        ):
            if value is not None and not least <= value <= most:
                raise InputError(f"{option} cannot be {value}; give {least} to {most}.")
        if self.rover and self.scenario:
            raise InputError("--rover plays a file in place of a scenario; give only one of them.")

    @property
    def inputs(self) -> list[Path]:
        named = Path(self.scenario) if self.scenario else None
        return [path for path in (named, self.rover, self.base) if path]

    @property
    def start(self) -> date | None:
        if self.date_text is None:
            return None
        first_year = 1971 if self.rover or self.base else 2000
        for kind in (date, datetime):
            with contextlib.suppress(ValueError):
                start = kind.fromisoformat(self.date_text)
                if first_year <= start.year < 2080:
                    return start
        raise InputError(
            f"--date cannot be '{self.date_text:.40}'; "
            f"give one from {first_year} to 2079, as in 2025-06-14 or 2025-06-14T09:00."
        )


def listing() -> list[str]:
    scenarios = shipped()
    width = max(map(len, scenarios))
    return [f"{name:{width}}  {read_toml(path)['about']}" for name, path in scenarios.items()]


def simulate(options: Options) -> None:
    _check_settings_path(options)
    with contextlib.ExitStack() as closing:
        play, stage = _play_files(options) if options.rover else _play_scenario(options, closing)
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(_until_stopped(play, stage, options))


def _check_settings_path(options: Options) -> None:
    path = options.settings
    if is_stdout(path):
        raise InputError("--settings cannot be '-'; give the name of a file to write.")
    check_output(path, options.inputs)
    if path.is_file() and path.stat().st_size:
        with path.open("rb") as file:
            if file.read(len(_HEADER)) != _HEADER.encode():
                raise InputError(
                    f"{path} was not written by the simulator, so it is kept; "
                    "give --settings another name."
                )


def _play_scenario(options: Options, closing: contextlib.ExitStack) -> tuple[Play, Stage]:
    name = options.scenario or "km8"
    changes = {"speed": options.speed, "seed": options.seed, "duration_s": options.duration_s}
    scenario = load_scenario(name, {k: value for k, value in changes.items() if value is not None})
    stage = Stage(
        speed=scenario.speed,
        seed=scenario.seed,
        faults=scenario.faults,
        operator=options.operator,
        pty=options.pty,
    )
    start, recorded, truth = options.start, None, None
    if options.base:
        from hil_sim.playback import recorded_variation

        recorded, start = recorded_variation(options.base, start), None
    if options.truth:
        truth = closing.enter_context(contextlib.closing(TruthFiles(options.truth, options.inputs)))
    stem = Path(name).stem[:100]
    return Simulator(scenario, stage, name=stem, start=start, recorded=recorded, truth=truth), stage


def _play_files(options: Options) -> tuple[Play, Stage]:
    from hil_sim.playback import Playback

    assert options.rover is not None
    if options.truth:
        print("No truth is written: that of a real file is not known.", file=sys.stderr)
    stage = Stage(speed=options.speed or 1.0, operator=options.operator, pty=options.pty)
    play = Playback(
        options.rover, options.base, stage, day=options.start, duration_s=options.duration_s
    )
    return play, stage


def _say(line: str) -> None:
    print(line, flush=True)


async def _until_stopped(play: Play, stage: Stage, options: Options) -> None:
    loop, work = asyncio.get_running_loop(), asyncio.create_task(_serve(play, stage, options))

    def stop(*_signal: object) -> None:
        with contextlib.suppress(RuntimeError):  # The loop may have ended first.
            loop.call_soon_threadsafe(work.cancel)

    def watch_stdin() -> None:
        with contextlib.suppress(OSError):
            while os.read(0, 4096):
                pass
        stop()

    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    for number in before:
        signal.signal(number, stop)
    if options.until_stdin_closes:
        # Ctrl-C reaches the program that started this one too, and that one ends it.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        threading.Thread(target=watch_stdin, daemon=True).start()
    try:
        with contextlib.suppress(asyncio.CancelledError):
            await work
    finally:
        stage.close()
        for number, handler in before.items():
            signal.signal(number, handler)


async def _serve(play: Play, stage: Stage, options: Options) -> None:
    write_output(options.settings, _HEADER + tomli_w.dumps(await play.open()))
    _say("ready")
    if not options.until_stdin_closes:
        print(f"Waiting for: geodaq run {options.settings}", file=sys.stderr)
    await play.run(_say)
    _say("finished")
    if options.until_stdin_closes:
        await asyncio.Event().wait()
    print("The survey is over. Stop the recorder with Ctrl-C.", file=sys.stderr)
    await stage.hung_up()
