"""`geodaq merge`."""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli import inputs
from daq.cli.progress import progress


def merge(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Surveys, instruments' files or corrected tables."),
    ],
    out: Annotated[
        Path,
        typer.Option(
            "-o", "--out", metavar="OUT", help="A new .geodaq survey, or .csv, .xyz or .geojson."
        ),
    ],
    base: inputs.BaseOption = None,
    datum: Annotated[
        float | None, typer.Option(metavar="NT", help="The earliest input's unless given.")
    ] = None,
    level: Annotated[
        bool,
        typer.Option("--level", help="Level the inputs where they meet, as when the base moved."),
    ] = False,
    clock_offset: inputs.ClockOffsetOption = None,
    date: inputs.DateOption = None,
    date_order: inputs.DateOrderOption = None,
    lower_sensor: inputs.LowerSensorOption = None,
    separation: inputs.SeparationOption = None,
) -> None:
    """Join days, crews and base files on one datum. The inputs are not changed.

    Readings that have no final correction get one from the base files, or from another crew's
    base. A .geodaq result can be exported, mapped, reported and viewed like any survey.
    """
    from config.errors import InputError
    from daq.launch import ENDING
    from daq.merge import merging, parts, writing
    from daq.store.schema import check_new
    from daq.terminal.view import printable
    from processing.formats.output import check_output, is_stdout
    from processing.formats.points import point_writer, write_readings
    from processing.formats.zones import parse_offset_s

    paths = [*files, *(base or [])]
    as_survey = out.suffix.lower() == ENDING
    if as_survey:
        check_new(out)
    else:
        point_writer(out, also=[ENDING])
        check_output(out, paths)
    if clock_offset is not None and not base:
        raise InputError("--clock-offset is a base file's; give that file with --base.")
    offset_s = None if clock_offset is None else parse_offset_s(clock_offset)
    options = inputs.read_options(date, date_order, lower_sensor, separation)
    with progress("Reading") as report:
        read = []
        for number, path in enumerate(paths):
            report(0.3 * number / len(paths))
            as_base = number >= len(files)
            if inputs.is_survey_file(path):
                read.append(parts.from_survey(path, as_base=as_base))
            else:
                read.append(parts.from_file(path, options, as_base=as_base))
        report(0.3, "Correcting")
        merged = merging.merge(read, datum_nt=datum, clock_offset_s=offset_s, level=level)
        for part in read:
            inputs.tell(part.file, report.say)
        said = merged.notes.copy()
        if as_survey:
            writing.write_survey(merged, out, lambda share: report(0.4 + 0.6 * share, "Writing"))
        else:
            said += write_readings(merged.readings, out, inputs=paths, notes=merged.notes)
    for note in said:
        inputs.to_stderr(printable(note))
    if not is_stdout(out):
        for part in merged.parts:
            print(printable(f"{part.label}: {len(part.readings)} readings"))
        on = "no datum" if merged.datum_nt is None else f"a datum of {merged.datum_nt:.2f} nT"
        print(f"Wrote {len(merged.readings)} readings to {out}, on {on}.")
