"""`geodaq hub`."""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli.run import Duration, Headless


def hub(
    settings: Annotated[
        Path | None,
        typer.Argument(metavar="[SETTINGS.toml]", help="Its [mqtt] and [page] tables are used."),
    ] = None,
    headless: Headless = False,
    duration: Duration = None,
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="Where each station's survey file goes.")
    ] = Path("crews"),
) -> None:
    """Record every crew and base on a broker, and show them on one QC page, until Ctrl-C.

    It runs a broker of its own, unless [mqtt] gives a host. Each station gets a survey file that
    is a copy of its own, with whatever was missed filled in.
    """
    from config.errors import InputError
    from config.settings import Settings
    from daq import launch
    from daq.network.launch import run_hub, with_broker
    from daq.terminal.view import printable

    launch.check_duration(duration)
    chosen = launch.load_settings(settings) if settings else Settings()
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file; give --out a folder.")
    with with_broker(chosen, role="hub") as linked:
        out.mkdir(parents=True, exist_ok=True)
        done = run_hub(linked, out, headless=headless, duration_s=duration)
    for crew in done.crews.values():
        copied = crew.replica.store.last_seq
        state = (
            f"{crew.length - copied} still to copy"
            if crew.length > copied
            else "all that it told of"
        )
        print(printable(f"{crew.name}: {crew.path}, {copied} journal entries, {state}"))
    print(
        f"{len(done.crews)} station(s); {done.ignored} malformed or oversized message(s) ignored."
    )
