"""The chapters on the maps, the targets, and the processing behind them."""

import re

import numpy as np

from daq.report import markup
from daq.report.job import Job
from daq.report.markup import Html, Section, number, picture, table, tag
from processing.magnetics.mapping.pictures import NUMBERED_TARGETS, colour_scale, map_figure
from processing.magnetics.mapping.pipeline import SurveyMap
from processing.magnetics.mapping.steps_picture import steps_figure

#: What a message tells the crew to type is of no use to the client.
_ADVICE = re.compile(r"[;:] (?:give|set|use|try) [^;]*--.*")
_STEPS = {
    "select": "Selection",
    "despike": "Spikes",
    "mask": "Interference",
    "lag": "Lag (stagger)",
    "heading": "Heading error",
    "level": "Levelling",
    "destripe": "Stripes",
    "regional": "Regional field",
    "lowpass": "Low-pass filter",
    "grid": "Gridding",
    "pole": "Reduction to the pole",
    "upward": "Upward continuation",
    "analytic": "Analytic signal",
}


def _caption(survey: SurveyMap) -> str:
    grid = survey.grid
    low, high = (number(float(end(grid.values)), 1) for end in (np.nanmin, np.nanmax))
    caption = (
        f"{grid.name}. Values run from {low} to {high} {grid.unit}; cells are {grid.cell_m:g} m."
    )
    if survey.quantity == "gradient":
        caption += " The gradient is the lower sensor minus the upper, over their separation."
    if colour_scale(grid, survey.recipe).knee:
        caption += " The colour scale is compressed towards its ends."
    return caption + " Pale green ground was not surveyed." * bool(np.isnan(grid.values).any())


def maps(job: Job) -> Section | None:
    if not job.maps:
        reason = tag("p", f"No map could be made: {job.why_no_map}")
        return Section("Maps", [reason]) if job.why_no_map else None
    return Section("Maps", [picture(map_figure(m.grid, m.recipe), _caption(m)) for m in job.maps])


def targets(job: Job) -> Section | None:
    if not job.maps:
        return None
    survey, rows = job.maps[0], job.targets[:NUMBERED_TARGETS]
    headline = [(number(len(job.targets)), "dipole target" + "s" * (len(job.targets) != 1))]
    if not rows:
        return Section("Targets", [tag("p", "No anomaly fits a compact source.")], headline)
    below = "sensor" if rows[0]["depth_m"] is None else "ground"
    depth = "below_sensor_m" if below == "sensor" else "depth_m"
    columns = {"x_m": ("x (m)", 2), "y_m": ("y (m)", 2)}
    if survey.grid.crs:
        columns = {"x_m": ("Easting (m)", 2), "y_m": ("Northing (m)", 2)}
        columns |= {"latitude": ("Latitude", 7), "longitude": ("Longitude", 7)}
    header = ["No.", *(name for name, _ in columns.values()), f"Below {below} (m)"]
    header += [f"Anomaly ({survey.points.unit})", "Moment (A·m²)", "Fit"]
    cells = [
        [
            str(row["target"]),
            *(number(row[key], digits).replace(",", "") for key, (_, digits) in columns.items()),
            f"{number(row[depth], 2)}\xa0±\xa0{number(max(row['depth_error_m'], 0.01), 2)}",
            number(row["amplitude"], 1),
            number(row["moment_a_m2"], 2 if row["moment_a_m2"] < 100 else 0),
            number(100 * row["fit"], 0, "%"),
        ]
        for row in rows
    ]
    text = (
        "These anomalies fit a compact source, such as iron, a hearth or a pit. The depth is to "
        "its centre, with the standard error of the fit alone; a broad source comes out too deep."
    )
    if len(job.targets) > len(rows):
        text += f" The strongest {len(rows)} of {len(job.targets)} are listed."
    marks = [(row["x_m"], row["y_m"]) for row in rows]
    figure = map_figure(survey.cleaned, survey.recipe, marks=marks)
    body = [
        tag("p", text),
        picture(figure, "Targets, numbered from the strongest."),
        table([f"#{heading}" for heading in header], cells),
    ]
    return Section("Targets", body, headline)


def _steps(surveys: list[SurveyMap]) -> Html:
    rows = [
        (
            tag("b", _STEPS[steps[0].name]),
            *(f"{s.summary[0].upper()}{s.summary[1:]}." for s in steps),
        )
        for steps in zip(*(survey.steps for survey in surveys), strict=True)
    ]
    return table(("Step", *(survey.cleaned.name for survey in surveys)), rows)


def processing(job: Job) -> Section:
    parts = job.sources.parts
    body = [
        table(
            ("File", "Format", "#Readings"),
            [(p.path.name, p.format, number(p.count)) for p in parts],
        )
    ]
    remarks = [f"{part.path.name}: {warning}" for part in parts for warning in part.warnings]
    body.append(markup.bullets(_ADVICE.sub(".", text) for text in remarks + job.sources.notes))
    if job.maps:
        body.append(tag("p", "The steps ran in this order. The raw readings were not changed."))
        body.append(_steps(job.maps))
        caption = "What each step removed. Each panel has its own colour scale."
        body.append(picture(steps_figure(job.maps[0]), caption, dpi=100))
    return Section("Processing", body)
