"""`geodaq export`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.progress import progress


class What(StrEnum):
    MAG = "mag"
    BASE = "base"
    SOUNDINGS = "soundings"


def export(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A survey file.")],
    out: Annotated[
        Path, typer.Option("-o", "--out", metavar="OUT", help="The file to write; - prints CSV.")
    ],
    what: Annotated[What, typer.Option(case_sensitive=False, help="What to write.")] = What.MAG,
) -> None:
    """Write a survey's results, even while it is being recorded. OUT's ending picks the format.

    Readings: .csv, .xyz, .geojson. The base: those, or .sec or .min for IAGA-2002.
    Soundings: .csv, .json, .usf. The gradient is (lower − upper) / separation.
    """
    from daq.survey import Survey
    from processing.formats.output import check_output
    from processing.formats.points import write_base, write_readings

    with Survey(file) as survey:
        check_output(out, [file])
        for warning in survey.warnings:
            print(f"{file}: {warning}", file=sys.stderr)
        if what is What.SOUNDINGS:
            from daq.soundings.export import write_soundings

            write_soundings(survey, out)
            return
        if what is What.BASE:
            readings = survey.base()
            notes = write_base(readings, out, inputs=[file], station=survey.settings.survey.name)
        else:
            readings = survey.mag()
            with progress(f"Writing {out}") as report:
                notes = write_readings(readings, out, inputs=[file], progress=report)
            if not len(readings):
                notes.append("It has no rover readings; try --what base or --what soundings.")
    if str(out) != "-":
        notes = [f"Wrote {len(readings)} readings to {out}.", *notes]
    for note in notes:
        print(note, file=sys.stderr)
