"""`geodaq replay`."""

import tempfile
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from config.errors import InputError
from daq.cli.progress import progress


def replay(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A survey file. It is not changed.")],
    out: Annotated[
        Path | None, typer.Option("-o", "--out", metavar="OUT", help="Write the result here.")
    ] = None,
    settings: Annotated[
        Path | None,
        typer.Option(metavar="FILE.toml", help="Settings to lay over the recorded ones."),
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="TABLE.KEY=VALUE", help="One changed setting; repeatable."),
    ] = None,
) -> None:
    """Recompute a survey from its raw journal.

    Without -o, it checks that the stored results are what the journal gives.
    """
    from config.loading import merged, read_toml
    from daq import replay as replaying
    from daq.summary import summarise
    from daq.survey import Survey

    changes = read_toml(settings) if settings else {}
    for assignment in assignments or ():
        changes = merged(changes, _nested(assignment))
    if changes and out is None:
        raise InputError("Changed settings make a new survey file; name it with -o.")
    with tempfile.TemporaryDirectory() as scratch:
        target = out or Path(scratch) / "replayed.geodaq"
        with progress("Replaying") as report:
            origin = "--set" if assignments else settings
            replaying.replay(file, target, changes, origin=origin, progress=report)
        differences = replaying.differences(file, target)
    if out:
        with Survey(out) as survey:
            print(*summarise(survey), sep="\n")
    if not differences:
        print(f"The results are the same as those in {file}.")
        return
    counts = ", ".join(f"{count} in {table}" for table, count in differences.items())
    print(f"Rows that differ from {file}: {counts}.")
    if out is None:
        raise InputError(f"{file} does not hold what its journal gives; keep that with -o NEW.")


def _nested(assignment: str) -> dict[str, Any]:
    key, equals, text = assignment.partition("=")
    *tables, name = key.strip().split(".")
    if not equals or not tables:
        raise InputError(f"--set cannot be '{assignment}'; write it like gradiometer.lag_s=0.2.")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        value = text.strip()  # The shell has taken the quotes.
    nest = {name: value}
    for table in reversed(tables):
        nest = {table: nest}
    return nest
