"""`geodaq backup`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.progress import progress


def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A survey file.")],
    out: Annotated[
        Path | None,
        typer.Option("-o", "--out", metavar="OUT", help="A new file, or a folder to put one in."),
    ] = None,
) -> None:
    """Copy a survey safely, even while it is being recorded. Nothing is overwritten.

    In a folder, or with no -o beside FILE, the copy's name ends in the time (UTC).
    """
    from config.errors import InputError
    from daq.store.backup import backup as copy
    from daq.survey import Survey

    if str(out) == "-":
        raise InputError("A backup cannot be printed; give -o a file or a folder.")
    if out is None or out.is_dir():
        name = f"{file.stem}-{datetime.now(UTC):%Y%m%d-%H%M%S}{file.suffix}"
        out = (out or file.parent) / name
    with progress("Copying") as report:
        copy(file, out, report)
    with Survey(out) as survey:
        entries = survey.journal_length
    print(f"Copied {file} to {out}, and checked it: {entries} journal entries.")
