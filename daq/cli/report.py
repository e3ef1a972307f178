"""`geodaq report`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from config.errors import InputError
from daq.cli import inputs as reading
from daq.cli.map import CrsOption, FilesArgument

_LONGEST_NAME = 200


def report(
    files: FilesArgument = None,
    out: Annotated[
        Path | None,
        typer.Option("-o", "--out", metavar="OUT.html", help="By default, beside the first input."),
    ] = None,
    title: Annotated[
        str, typer.Option(metavar="TEXT", help="The heading; the survey's name by default.")
    ] = "",
    client: Annotated[str, typer.Option(metavar="TEXT", help="Whom the report is for.")] = "",
    recipe: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Make the maps as this record of `geodaq map` says."),
    ] = None,
    base: reading.BaseOption = None,
    datum_nt: reading.DatumOption = None,
    clock_offset: reading.ClockOffsetOption = None,
    date: reading.DateOption = None,
    date_order: reading.DateOrderOption = None,
    lower_sensor: reading.LowerSensorOption = None,
    separation_m: reading.SeparationOption = None,
    crs: CrsOption = None,
) -> None:
    """Write one HTML page for the client. It needs no other file, and it prints.

    It holds the maps, targets, soundings, coverage, base record, accuracy, field tests, alarms,
    notes and the processing applied, as far as the inputs have them.
    """
    # The parameters are named as the keys of a map's record.
    given = dict(locals())

    from daq.cli.progress import progress
    from daq.maps.record import recall
    from daq.maps.sources import read_sources
    from daq.report.job import gather
    from daq.report.page import report_html
    from processing.formats.output import check_output, is_stdout, write_output

    inputs, chosen, changes = recall(recipe, given)
    out = out or inputs.files[0].parent / f"{inputs.files[0].stem}.html"
    if out.suffix.lower() not in (".html", ".htm") and not is_stdout(out):
        raise InputError(f"{out}: a report's name must end in .html; print that page to get a PDF.")
    if max(len(title), len(client)) > _LONGEST_NAME:
        raise InputError(f"--title and --client hold up to {_LONGEST_NAME} characters; shorten it.")
    check_output(out, inputs.paths)
    with progress("reading") as done:
        for change in changes:
            done.say(change)
        sources = read_sources(inputs, done)
        job = gather(sources, chosen, done)
    with progress("drawing the report") as done:
        heading = title.strip() or sources.title
        page = report_html(job, title=heading, client=client.strip(), progress=done)
    write_output(out, page, inputs=inputs.paths)
    if not is_stdout(out):
        print(f"Wrote {out}.", file=sys.stderr)
