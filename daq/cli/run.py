"""`geodaq run`."""

from pathlib import Path
from typing import Annotated

import typer

Headless = Annotated[bool, typer.Option("--headless", help="Serve no QC page.")]
Duration = Annotated[
    float | None, typer.Option(metavar="S", help="Stop after this many seconds of survey time.")
]


def run(
    settings: Annotated[
        Path, typer.Argument(metavar="SETTINGS.toml", help="The survey's settings.")
    ],
    headless: Headless = False,
    duration: Duration = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The survey file; NAME.geodaq unless given."),
    ] = None,
) -> None:
    """Record a survey until Ctrl-C. An existing file is continued, never overwritten."""
    from daq import launch
    from daq.network.launch import with_broker
    from daq.summary import summarise
    from daq.survey import Survey

    launch.check_duration(duration)
    chosen = launch.load_settings(settings)
    path = out or launch.default_path(chosen)
    with with_broker(chosen, role="crew") as linked:
        launch.record(linked, path, headless=headless, duration_s=duration)
    with Survey(path) as survey:
        print(*summarise(survey), sep="\n")
