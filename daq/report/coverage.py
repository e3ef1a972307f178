"""The chapter on where the crew walked, and which readings carry a doubt."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from config.flags import Flag
from daq.report import markup
from daq.report.job import Job
from daq.report.markup import Html, Section, number, table, tag
from processing import figures
from processing.magnetics.mapping.pictures import aspect, label
from processing.magnetics.mapping.track import path_m

_MOST_POINTS = 200_000
_NAMED_STATIONS = 40
_MEANINGS = {
    Flag.LOW_SIGNAL: "The sensor's signal was weak",
    Flag.LOW_QUALITY: "The instrument doubted the reading",
    Flag.OUT_OF_RANGE: "Outside the range of the Earth's field",
    Flag.DROPOUT: "The sensor gave no value",
    Flag.FROZEN: "The value was stuck",
    Flag.SPIKE: "A spike",
    Flag.GARBLED: "The row was garbled",
    Flag.UPPER_BAD: "The upper sensor failed",
    Flag.NO_TIME: "No time",
    Flag.TIME_UNCERTAIN: "The time is uncertain",
    Flag.PROVISIONAL: "The base correction is not final",
    Flag.NO_BASE: "No base record at that time",
    Flag.BASE_GAP: "In a gap of the base record",
    Flag.BASE_UNSTEADY: "The base was unsteady",
    Flag.NO_POSITION: "No position",
    Flag.POOR_FIX: "A poor GNSS fix",
    Flag.NO_HEADING: "The walking direction is unknown",
    Flag.PAUSED: "Taken during a pause",
    Flag.SUPERSEDED: "On a line that was walked again",
    Flag.FIELD_TEST: "Taken during a field test",
    Flag.MANUAL: "Typed in by the operator",
}


def _mark_stations(axes: Axes, job: Job) -> None:
    bodies = [record.body for kind in ("sounding", "pulse") for record in job.records(kind)]
    places = {(b["x_m"], b["y_m"]): b["station"] for b in bodies if b["x_m"] is not None}
    if places:
        axes.plot(*zip(*places, strict=True), "k^", ms=7, label="Sounding")
    for place, station in list(places.items())[:_NAMED_STATIONS]:
        label(axes, station[:20], place)


def _figure(job: Job) -> Figure:
    survey = job.maps[0]
    grid, readings, used = survey.cleaned, survey.readings, survey.steps[0].after
    assert used is not None
    figure = figures.new_figure(9.6, min(7.6 * aspect(grid) + 1.4, 6.8))
    axes = figure.add_subplot()
    west, east, south, north = grid.extent_m
    margin_m = 0.03 * max(east - west, north - south)
    axes.set(xlim=(west - margin_m, east + margin_m), ylim=(south - margin_m, north + margin_m))
    figures.style_map(axes, grid.crs)
    step_m = survey.track.step_m
    jump = path_m(used, step_m=step_m, spacing_m=step_m * 2.5)[1]
    colours = [figures.BLUE, figures.GREEN, figures.ORANGE, "#cc79a7", figures.GREY, "#56b4e9"]
    days = int(used.day[-1]) + 1
    stride = len(used) // _MOST_POINTS + 1
    for turn, colour in enumerate(colours[:days]):
        own = used.day % len(colours) == turn
        x_m = np.where(own, used.x_m, np.nan)[::stride]
        breaks = np.flatnonzero(np.diff(np.cumsum(jump)[::stride])) + 1
        path = (np.insert(axis, breaks, np.nan) for axis in (x_m, used.y_m[::stride]))
        name = f"Day or file {turn + 1}" if 1 < days <= len(colours) else "Used" * (turn == 0)
        axes.plot(*path, color=colour, lw=0.8, marker="." * (len(used) < 2000), ms=3, label=name)
    left_out = np.ones(len(readings), dtype=bool)
    left_out[survey.points.row] = False
    rows = np.flatnonzero(left_out & np.isfinite(readings.x_m))
    rows = rows[:: len(rows) // _MOST_POINTS + 1]
    if len(rows):
        place = readings.x_m[rows], readings.y_m[rows]
        axes.plot(*place, ".", color="#b91c1c", ms=4, mew=0, label="Left out")
    _mark_stations(axes, job)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize=9)
    return figure


def _flags(job: Job) -> list[Html]:
    flags = job.sources.readings.flags
    counts = {flag: int(np.count_nonzero(flags & flag)) for flag in Flag}
    rows = [
        (
            _MEANINGS.get(flag, str(flag.name).lower()),
            number(n),
            number(100 * n / len(flags), 1, "%"),
        )
        for flag, n in counts.items()
        if n
    ]
    if not rows:
        return [tag("p", "No reading carries a flag.")]
    return [table(("Flag (a reading can have several)", "#Readings", "#Share"), rows)]


def coverage(job: Job) -> Section | None:
    count = len(job.sources.readings)
    if not count:
        return None
    section = Section("Coverage", [], [(number(count), "magnetic readings")])
    if job.maps:
        survey = job.maps[0]
        track, grid, used = survey.track, survey.cleaned, survey.steps[0].after
        assert used is not None
        walked_m = float(path_m(used, step_m=track.step_m, spacing_m=track.spacing_m)[0][-1])
        area_m2 = np.count_nonzero(np.isfinite(grid.values)) * grid.cell_m**2
        area = number(area_m2, 0, "m²") if area_m2 < 1e4 else number(area_m2 / 1e4, 1, "ha")
        section.headlines.append((area, "mapped"))
        text = f"The map uses {len(survey.points):,} of {count:,} readings"
        if track.count:
            way = number(walked_m, 0, "m") if walked_m < 1e3 else number(walked_m / 1e3, 1, "km")
            section.headlines.append((way, "walked"))
            spacing_m = float(f"{track.spacing_m:.2g}")
            text += f", taken every {track.step_m:.2g} m on lines {spacing_m:g} m apart"
        section.body += [tag("p", f"{text}."), markup.picture(_figure(job), "The track walked.")]
    if again := [r.body["name"] for r in job.records("line") if r.body["superseded"]]:
        section.body.append(tag("p", f"Lines set aside and walked again: {', '.join(again)}."))
    section.body += _flags(job)
    return section
