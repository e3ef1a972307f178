"""Everything that a report is about, gathered once."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from config.errors import InputError
from config.limits import Limits
from daq.cli.progress import Progress
from daq.maps.products import listed_targets
from daq.maps.sources import Sources
from daq.survey import StoredRecord, Survey
from processing.magnetics.correction import Rule, screened
from processing.magnetics.mapping.pipeline import SurveyMap
from processing.magnetics.mapping.recipe import Recipe
from processing.magnetics.mapping.selection import has_base
from processing.magnetics.readings import MagReadings

_KINDS = ("line", "note", "field_test", "alarm", "sounding", "pulse")


@dataclass(frozen=True, kw_only=True)
class Job:
    sources: Sources
    #: The map that the recipe asks for, then that of a gradiometer's other quantity.
    maps: list[SurveyMap]
    why_no_map: str
    targets: list[dict[str, Any]]
    bases: list[MagReadings]
    #: Each survey's records, by kind.
    surveys: list[dict[str, list[StoredRecord]]]
    limits: Limits

    def records(self, kind: str) -> list[StoredRecord]:
        found = (record for survey in self.surveys for record in survey[kind])
        return sorted(found, key=lambda record: record.time_s)


def gather(sources: Sources, recipe: Recipe, report: Progress) -> Job:
    """Read the surveys' records and make the maps. A day that makes no map still has a report."""
    bases, surveys = [sources.base], []
    end = 0
    for part in sources.parts:
        end += part.count
        if part.is_base:
            bases.append(screened(sources.readings.take(slice(end - part.count, end)), Rule()))
        elif part.settings:
            with Survey(part.path) as survey, survey.snapshot():
                surveys.append({kind: survey.records(kind) for kind in _KINDS})
                bases.append(survey.base() if sources.base is None else None)
    maps, why_no_map = _maps(sources, recipe, report)
    settings = next((part.settings for part in sources.parts if part.settings), None)
    return Job(
        sources=sources,
        maps=maps,
        why_no_map=why_no_map,
        targets=listed_targets(maps[0], report) if maps else [],
        bases=[base for base in bases if base is not None and len(base)],
        surveys=surveys,
        limits=settings.limits if settings else Limits(),
    )


def _maps(sources: Sources, recipe: Recipe, report: Progress) -> tuple[list[SurveyMap], str]:
    readings = sources.readings
    if not len(readings):
        return [], ""
    try:
        first = sources.mapped(recipe, report, keep_steps=True)
    except InputError as error:
        report.say(f"The report has no map: {error}")
        return [], str(error.__cause__)
    other = "gradient" if first.quantity != "gradient" else "field"
    values = readings.gradient_nt_m if other == "gradient" else readings.field_nt
    # With no base, the field's drift makes a poor companion to the gradient.
    if np.isfinite(values).mean() < 0.5 or (other == "field" and not has_base(readings)):
        return [first], ""
    # Limits in one unit mean nothing in the other; the lag is the same for both sensors.
    lag_m = next(step.found.get("lag_m") for step in first.steps if step.name == "lag")
    same_ground = {"quantity": other, "lag_m": lag_m, "mask_above": None, "clip": None}
    try:
        companion = recipe.model_copy(update=same_ground | {"regional": "auto"})
        second = sources.mapped(companion, Progress(""), keep_steps=False)
    except InputError as error:
        report.say(f"The report has no map of the {other}: {error}")
        return [first], ""
    return [first, second], ""
