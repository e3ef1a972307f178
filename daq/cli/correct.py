"""`geodaq correct`."""

from pathlib import Path
from typing import Annotated

import typer

from config.errors import InputError
from daq.cli import inputs
from daq.cli.progress import progress


def correct(
    rover: Annotated[
        Path, typer.Argument(metavar="ROVER", help="A magnetometer's file, or a survey.")
    ],
    out: Annotated[
        Path,
        typer.Option("-o", "--out", metavar="OUT", help=".csv, .xyz or .geojson; - prints CSV."),
    ],
    base: inputs.BaseOption = None,
    datum: inputs.DatumOption = None,
    day_mean: Annotated[
        bool, typer.Option("--day-mean", help="Take each day's mean of the base as the datum.")
    ] = False,
    nearest: Annotated[
        bool, typer.Option("--nearest", help="Take the base's nearest sample; do not interpolate.")
    ] = False,
    no_despike: Annotated[
        bool, typer.Option("--no-despike", help="Leave the base's spikes in.")
    ] = False,
    keep_low_quality: Annotated[
        bool,
        typer.Option("--keep-low-quality", help="Use base samples that the instrument doubted."),
    ] = False,
    max_gap: Annotated[
        float | None,
        typer.Option(
            metavar="S", help="The longest gap to bridge; five base intervals by default."
        ),
    ] = None,
    clock_offset: inputs.ClockOffsetOption = None,
    tie: Annotated[
        str | None,
        typer.Option(
            metavar="POINT", help="With no base: a station's name, X,Y or LATITUDE,LONGITUDE."
        ),
    ] = None,
    tie_radius: Annotated[
        float, typer.Option(metavar="M", help="How near to the tie point a reading must be.")
    ] = 1.0,
    lower_sensor: inputs.LowerSensorOption = None,
    separation: inputs.SeparationOption = None,
    date: inputs.DateOption = None,
    date_order: inputs.DateOrderOption = None,
    base_out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Also write the base as used; .sec or .min is IAGA-2002."
        ),
    ] = None,
) -> None:
    """Remove the diurnal variation: corrected = field − base + datum.

    With no --base, repeated visits to a tie point stand in for one. Every reading keeps its row;
    a doubtful one is flagged. The gradient is (lower − upper) / separation.
    """
    from processing.formats import points
    from processing.formats.corrected import correct_with_bases, correct_with_tie
    from processing.formats.output import check_output
    from processing.formats.zones import parse_offset_s
    from processing.magnetics.correction import Rule

    if base and tie is not None:
        raise InputError("--tie stands in for a base; give it or --base, not both.")
    if not base and clock_offset is not None:
        raise InputError("--clock-offset lies between a rover and a base; give --base too.")
    rule = Rule(
        datum_nt=datum,
        day_mean=day_mean,
        nearest=nearest,
        despike=not no_despike,
        keep_low_quality=keep_low_quality,
        max_gap_s=max_gap,
    )
    options = inputs.read_options(date, date_order, lower_sensor, separation)
    offset_s = None if clock_offset is None else parse_offset_s(clock_offset)
    sources = [rover, *(base or ())]
    points.point_writer(out)
    check_output(out, sources)
    if base_out:
        points.check_base_ending(base_out)
        check_output(base_out, sources)
        if base_out.resolve() == out.resolve():
            raise InputError(f"{out} is named for both results; give --base-out another name.")

    with progress(f"Reading {rover.name}") as report:
        file = inputs.open_readings(rover, options, lambda share: report(0.4 * share))
        report(0.4, "Correcting")
        if base:
            bases = [inputs.open_base(path, options) for path in base]
            result = correct_with_bases([file], bases, rule, offset_s)
        else:
            result = correct_with_tie(file, rule, tie, radius_m=tie_radius)
        for read in (*result.rovers, *result.bases):
            inputs.tell(read, report.say)
        readings = result.rovers[0].readings
        origin = f"Corrected from {', '.join(path.name for path in sources)}."
        report(0.5, f"Writing {out.name}")
        said = points.write_readings(
            readings,
            out,
            inputs=sources,
            notes=[origin, *result.notes],
            progress=lambda share: report(0.5 + share / 2),
        )
        if base_out:
            points.write_base(result.base, base_out, inputs=sources)
    done = int((readings.corrected_nt == readings.corrected_nt).sum())
    where = "" if str(out) == "-" else f", written to {out}"
    for sentence in (*result.notes, *said, f"Corrected {done} of {len(readings)} readings{where}."):
        inputs.to_stderr(sentence)
