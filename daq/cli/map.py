"""`geodaq map`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daq.cli import inputs as reading

if TYPE_CHECKING:
    from processing.magnetics.mapping.pipeline import SurveyMap


def _option(name: str, metavar: str | None, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


FilesArgument = Annotated[
    list[Path] | None,
    typer.Argument(metavar="INPUT...", help="Surveys, or files of magnetic readings."),
]
RecipeOption = Annotated[
    Path | None, _option("--recipe", "FILE", "Repeat the map that this record describes.")
]
CrsOption = Annotated[
    str | None,
    _option("--crs", "CRS", "The map's system, such as EPSG:27700; also names that of plain x, y."),
]
Number = float | None
Text = str | None


def make_map(
    out: Annotated[
        list[Path],
        typer.Option("-o", "--out", metavar="OUT", help=".tif, .grd or .png. Repeat it for more."),
    ],
    files: FilesArgument = None,
    steps_picture: Annotated[
        Path | None, _option("--steps-picture", "FILE.png", "Draw what each step removed.")
    ] = None,
    targets: Annotated[
        Path | None, _option("--targets", "FILE", "List dipole targets, as .csv or .geojson.")
    ] = None,
    recipe: RecipeOption = None,
    as_json: Annotated[bool, _option("--json", None, "Print the result as JSON.")] = False,
    base: reading.BaseOption = None,
    datum_nt: reading.DatumOption = None,
    clock_offset: reading.ClockOffsetOption = None,
    date: reading.DateOption = None,
    date_order: reading.DateOrderOption = None,
    lower_sensor: reading.LowerSensorOption = None,
    separation_m: reading.SeparationOption = None,
    crs: CrsOption = None,
    quantity: Annotated[Text, _option("--quantity", "WHAT", "field, gradient or upper.")] = None,
    skip: Annotated[
        list[str] | None, _option("--skip", "STEP,...", "Turn steps off, or all of them.")
    ] = None,
    poor_fixes: Annotated[
        Text, _option("--poor-fixes", "HOW", "keep or drop the readings with a poor GNSS fix.")
    ] = None,
    spike_threshold: Annotated[
        Number, _option("--spike-threshold", "N", "Times the local change; 6 by default.")
    ] = None,
    mask: Annotated[
        list[str] | None, _option("--mask", "AREA", "Blank X,Y,RADIUS or X1,Y1,X2,Y2. Repeatable.")
    ] = None,
    mask_above: Annotated[
        Number, _option("--mask-above", "N", "Blank anomalies stronger than this.")
    ] = None,
    lag_m: Annotated[Number, _option("--lag", "M", "Move readings back by this much.")] = None,
    destripe: Annotated[
        Text, _option("--destripe", "HOW", "neighbours (keeps a ditch along the lines) or median.")
    ] = None,
    regional: Annotated[
        Text, _option("--regional", "KIND", "igrf, level, plane or quadratic.")
    ] = None,
    lowpass_m: Annotated[Number, _option("--lowpass", "M", "Remove shorter waves.")] = None,
    spacing_m: Annotated[Number, _option("--spacing", "M", "The distance between lines.")] = None,
    cell_m: Annotated[Number, _option("--cell", "M", "The size of the grid's cells.")] = None,
    blank_m: Annotated[
        Number, _option("--blank", "M", "Bridge gaps up to twice this wide.")
    ] = None,
    upward_m: Annotated[Number, _option("--upward", "M", "Continue the field upward.")] = None,
    reduce_to_pole: Annotated[
        bool, _option("--reduce-to-pole", None, "Centre anomalies over their sources.")
    ] = False,
    analytic_signal: Annotated[
        bool, _option("--analytic-signal", None, "Map the length of the field's gradient.")
    ] = False,
    inclination_deg: Annotated[
        Number, _option("--inclination", "DEG", "Of the main field; from the IGRF by default.")
    ] = None,
    declination_deg: Annotated[
        Number, _option("--declination", "DEG", "Of the main field, clockwise from the y axis.")
    ] = None,
    sensor_height_m: Annotated[
        Number, _option("--sensor-height", "M", "Of the lower sensor, for targets' depths.")
    ] = None,
    target_threshold: Annotated[
        Number, _option("--target-threshold", "N", "The weakest target, from trough to peak.")
    ] = None,
    colours: Annotated[Text, _option("--colours", "NAME", "grey, red-blue or rainbow.")] = None,
    clip: Annotated[Number, _option("--clip", "N", "End a picture's colours at ± this.")] = None,
) -> None:
    """Clean and grid surveys or files. What is not given is found from the readings.

    The steps are despike, mask, lag, heading, level, destripe, regional and lowpass. The inputs
    are never changed. OUT.toml records what was done, and --recipe repeats it.
    """
    # The parameters are named as the keys of the record.
    given = dict(locals())

    from daq.cli.progress import progress
    from daq.maps.options import with_options
    from daq.maps.products import Products
    from daq.maps.record import recall
    from daq.maps.sources import read_sources

    inputs, recalled, changes = recall(recipe, given)
    chosen = with_options(recalled, given)
    products = Products(out, steps_picture, targets)
    products.check(inputs)
    with progress("reading") as report:
        for change in changes:
            report.say(change)
        sources = read_sources(inputs, report)
        survey = sources.mapped(chosen, report, keep_steps=steps_picture is not None)
        rows = products.write(survey, inputs, sources.title, report)
    _print_result(survey, rows, as_json=as_json)
    print(f"Wrote {', '.join(map(str, products.paths))}.", file=sys.stderr)


def _print_result(survey: "SurveyMap", rows: list[dict[str, Any]] | None, *, as_json: bool) -> None:
    from processing.formats.output import json_text

    if not as_json:
        for step in survey.steps:
            print(f"{step.name:<10}{step.summary}")
        if rows is not None:
            print(f"{'targets':<10}{len(rows)} listed")
        return
    grid = survey.grid
    result = {
        "quantity": survey.quantity,
        "unit": grid.unit,
        "crs": grid.crs,
        "cell_m": grid.cell_m,
        "extent_m": dict(zip(("west", "east", "south", "north"), grid.extent_m, strict=True)),
        "steps": {step.name: {"summary": step.summary, **step.found} for step in survey.steps},
        "targets": rows,
    }
    print(json_text(result))
