"""`geodaq demo`."""

import itertools
import tempfile
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from config.errors import InputError
from daq.cli.run import Duration, Headless


def demo(
    scenario: Annotated[
        str, typer.Option(metavar="NAME", help="One from `geodaq sim --list`, or a TOML file.")
    ] = "km8",
    headless: Headless = False,
    duration: Duration = None,
    speed: Annotated[
        float | None,
        typer.Option(metavar="X", help="Survey seconds to a real one; 1 is as in the field."),
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Another day's noise.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The survey file; demo.geodaq unless given.")
    ] = None,
    base: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Take the variation from a base or observatory file."),
    ] = None,
    operator: Annotated[
        bool, typer.Option(help="Whether the simulator starts the lines and soundings, or you do.")
    ] = True,
) -> None:
    """Rehearse a survey: the simulator plays the instruments, and the real drivers read them.

    It ends with a summary against the simulator's truth.
    """
    from daq import launch
    from daq.rehearsal import Rehearsal
    from daq.simulator import simulating
    from daq.summary import summarise, tabulate
    from daq.survey import Survey
    from daq.truth import summarise_truth

    launch.check_duration(duration)
    if out and out.exists():
        raise InputError(f"{out} exists, and a dry run must not be added to it; give a new name.")
    path = out or _unused_name()
    given = {"--duration": duration, "--speed": speed, "--seed": seed, "--base": base}
    options = [f"{name}={value}" for name, value in given.items() if value is not None]
    options += [] if operator else ["--no-operator"]
    with tempfile.TemporaryDirectory() as scratch:
        with simulating([*options, "--", scenario], Path(scratch)) as simulator:
            settings = launch.load_settings(simulator.settings_path)
            with Rehearsal(settings, Path(scratch)).staged() as stage:
                follow = partial(simulator.follow, perform=stage.perform)
                extras = stage.services | {"simulator": follow}
                launch.record(stage.settings, path, headless=headless, extras=extras)
        with Survey(path) as survey:
            print(*summarise(survey), sep="\n")
            if rows := summarise_truth(survey, simulator.truth_path):
                print("\nAgainst the simulator's truth", *tabulate(rows), sep="\n")
    print(f"\nNext: geodaq view {path}, or geodaq report {path} -o report.html")


def _unused_name() -> Path:
    names = (Path(f"demo{f'-{n}' if n > 1 else ''}.geodaq") for n in itertools.count(1))
    return next(name for name in names if not name.exists())
