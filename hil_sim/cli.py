"""`geodaq sim`."""

from pathlib import Path
from typing import Annotated

import typer


def sim(
    scenario: Annotated[
        str | None,
        typer.Argument(metavar="[SCENARIO]", help="A name from --list, or a TOML file; km8."),
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(metavar="X", help="Survey seconds to a real one; the scenario's own."),
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Picks the noise.")] = None,
    duration: Annotated[
        float | None, typer.Option(metavar="S", help="End after this much survey time.")
    ] = None,
    settings: Annotated[
        Path, typer.Option(metavar="FILE", help="Where to write the recorder's settings.")
    ] = Path("sim-settings.toml"),
    truth: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv", help="Write the truth here, and to FILE.json."),
    ] = None,
    pty: Annotated[
        bool, typer.Option("--pty", help="Use pseudo-terminals, not sockets (not on Windows).")
    ] = False,
    operator: Annotated[
        bool, typer.Option(help="Whether the simulated operator presses the buttons.")
    ] = True,
    rover: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Play this real file, not a scenario.")
    ] = None,
    base: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Play it with --rover; alone, it sets the variation."),
    ] = None,
    date: Annotated[
        str | None,
        typer.Option(
            metavar="YYYY-MM-DD[THH:MM]", help="When it starts (UTC), or where in --base."
        ),
    ] = None,
    list_: Annotated[bool, typer.Option("--list", help="List the scenarios.")] = False,
    until_stdin_closes: Annotated[bool, typer.Option("--until-stdin-closes", hidden=True)] = False,
) -> None:
    """Emulate the instruments on local ports, and write the settings that point at them.

    Then record with `geodaq run sim-settings.toml`. The survey starts when it has connected.
    """
    from hil_sim import launch

    if list_:
        print(*launch.listing(), sep="\n")
        return
    options = launch.Options(
        scenario=scenario,
        speed=speed,
        seed=seed,
        duration_s=duration,
        settings=settings,
        truth=truth,
        pty=pty,
        operator=operator,
        rover=rover,
        base=base,
        date_text=date,
        until_stdin_closes=until_stdin_closes,
    )
    launch.simulate(options)
