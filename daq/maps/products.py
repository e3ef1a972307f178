"""What `geodaq map` writes: grids, pictures, the target list and the record."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from config.errors import InputError
from daq.cli.progress import Progress
from daq.maps.record import Inputs, record_path, record_text
from processing.formats.grids import grid_writer
from processing.formats.output import check_output, write_output
from processing.formats.target_list import target_rows, target_writer
from processing.magnetics.mapping.pipeline import SurveyMap


@dataclass(frozen=True)
class Products:
    """The files to write. The record goes beside the first map."""

    maps: Sequence[Path]
    steps_picture: Path | None
    targets: Path | None

    @property
    def paths(self) -> list[Path]:
        extras = [path for path in (self.steps_picture, self.targets) if path]
        return [*self.maps, *extras, record_path(self.maps[0])]

    def check(self, inputs: Inputs) -> None:
        """Refuse a bad name before any long work."""
        for path in self.maps:
            grid_writer(path)
        if self.steps_picture and self.steps_picture.suffix.lower() != ".png":
            raise InputError(f"{self.steps_picture}: the picture of the steps must end in .png.")
        if self.targets:
            target_writer(self.targets)
        places = [path.resolve() for path in self.paths]
        for path, place in zip(self.paths, places, strict=True):
            check_output(path, inputs.paths)
            if places.count(place) > 1:
                raise InputError(f"{path} is named for two results; give each its own name.")

    def write(
        self, survey: SurveyMap, inputs: Inputs, title: str, report: Progress
    ) -> list[dict[str, Any]] | None:
        """Make everything, and only then write it. Return the targets, if they were asked for."""
        contents: dict[Path, bytes | str] = {}
        rows = None
        if self.targets:
            rows = listed_targets(survey, report)
            contents[self.targets] = target_writer(self.targets)(rows, self.targets)
        report(0.9, "writing")
        description = "\n".join(f"{step.name}: {step.summary}" for step in survey.steps)
        for path in self.maps:
            if path.suffix.lower() == ".png":
                contents[path] = _picture(survey, title, rows or [], description)
            else:
                contents[path] = grid_writer(path)(survey.grid, description)
        if self.steps_picture:
            report(0.95, "drawing the steps")
            contents[self.steps_picture] = _steps_picture(survey)
        record = record_path(self.maps[0])
        contents[record] = record_text(inputs, survey, record.parent)
        for path, content in contents.items():
            write_output(path, content, inputs=inputs.paths)
        return rows


def listed_targets(survey: SurveyMap, report: Progress) -> list[dict[str, Any]]:
    """Pick the targets, and say what the list lacks."""
    from processing.magnetics.mapping.targets import find_targets

    targets, untried = find_targets(survey, lambda share: report(0.7 + 0.2 * share, "targets"))
    if untried:
        report.say(
            f"Only the strongest peaks were tried as targets, and {untried:,} weaker ones were "
            "not; map smaller areas to list those."
        )
    if targets and survey.recipe.sensor_height_m is None:
        report.say("Targets' depths are below the sensor; --sensor-height gives them below ground.")
    return target_rows(targets, crs=survey.grid.crs, unit=survey.points.unit)


def _picture(survey: SurveyMap, title: str, rows: list[dict[str, Any]], description: str) -> bytes:
    from processing.figures import png_bytes
    from processing.magnetics.mapping.pictures import map_figure

    marks = [(row["x_m"], row["y_m"]) for row in rows]
    figure = map_figure(survey.grid, survey.recipe, title=title, marks=marks)
    # Enough dots for every cell, within reason.
    dpi = min(max(130, max(survey.grid.values.shape) // 7), 350)
    return png_bytes(figure, dpi=dpi, description=description)


def _steps_picture(survey: SurveyMap) -> bytes:
    from processing.figures import png_bytes
    from processing.magnetics.mapping.steps_picture import steps_figure

    return png_bytes(steps_figure(survey), dpi=110)
