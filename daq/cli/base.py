"""`geodaq base`."""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli.run import Duration, Headless


def base(
    settings: Annotated[
        Path, typer.Argument(metavar="SETTINGS.toml", help="Settings with a [base] table.")
    ],
    headless: Headless = False,
    duration: Duration = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The base's file; NAME-base.geodaq unless given."),
    ] = None,
) -> None:
    """Record a base station on its own computer, and publish it until Ctrl-C.

    It runs a broker of its own, unless [mqtt] gives a host. A rover takes it with
    driver = "mqtt" in [base], and is sent whatever it missed. An existing file is continued.
    """
    from daq import launch
    from daq.network.launch import as_base_station, with_broker
    from daq.summary import summarise
    from daq.survey import Survey

    launch.check_duration(duration)
    chosen = as_base_station(launch.load_settings(settings), origin=settings)
    usual = launch.default_path(chosen)
    path = out or usual.with_stem(f"{usual.stem}-base")
    with with_broker(chosen, role="base") as linked:
        launch.record(linked, path, headless=headless, duration_s=duration)
    with Survey(path) as survey:
        print(*summarise(survey), sep="\n")
