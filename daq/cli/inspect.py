"""`geodaq inspect`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from daq.cli import inputs
from daq.cli.progress import progress


def inspect(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A survey, or an instrument's file.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    lower_sensor: inputs.LowerSensorOption = None,
    separation: inputs.SeparationOption = None,
    date: inputs.DateOption = None,
    date_order: inputs.DateOrderOption = None,
) -> None:
    """Say what a file holds: its format, its readings, their times, and what is doubtful."""
    from processing.formats.output import json_text, jsonable
    from processing.formats.registry import describe_file

    options = inputs.read_options(date, date_order, lower_sensor, separation)
    with progress(f"Reading {file.name}") as report:
        if inputs.is_survey_file(file):
            facts = _describe_survey(file)
        else:
            facts = describe_file(file, options, report)
    print(json_text(facts) if as_json else "\n".join(_lines(jsonable(facts))))


def _describe_survey(path: Path) -> dict[str, Any]:
    from daq.survey import Survey
    from processing.formats.magfile import MagFile
    from processing.formats.summary import summarise
    from processing.formats.times import iso_time

    with Survey(path) as survey, survey.snapshot():
        rover, base, soundings = survey.mag(), survey.base(), survey.records("sounding")
        notes = tuple(survey.warnings)
        own = {"name": survey.settings.survey.name, "datum_nt": survey.datum_nt}
    readings = rover if len(rover) else base
    file = MagFile(
        path=path,
        format=inputs.SURVEY_FORMAT,
        readings=readings,
        notes=notes,
        is_base=readings is base,
    )
    facts = summarise(file)
    facts |= own | {"base_readings": len(base), "soundings": len(soundings)}
    if soundings and not len(readings):
        facts |= {
            "start": iso_time(soundings[0].time_s),
            "end": iso_time(soundings[-1].time_s),
            "kind": "soundings",
        }
    if len(rover) and not len(base):
        facts["warnings"].append("The survey has no base record; geodaq correct can apply one.")
    return facts


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_text(item)}" for key, item in value.items())
    if isinstance(value, list):
        return "; ".join(map(_text, value[:20])) + f"; and {len(value) - 20} more" * (
            len(value) > 20
        )
    text = f"{value:.10g}" if isinstance(value, float) else str(value)
    return "".join(character if character.isprintable() else " " for character in text)


def _lines(facts: dict[str, Any]) -> Iterator[str]:
    shown = {key: value for key, value in facts.items() if value not in (None, [], {}, "")}
    shown.pop("rejected_rows", None)  # The warnings name them.
    warnings = shown.pop("warnings", [])
    width = max(map(len, shown)) + 2
    yield from (f"{key:<{width}}{_text(value)}" for key, value in shown.items())
    yield from (f"{'warning':<{width}}{_text(warning)}" for warning in warnings)
