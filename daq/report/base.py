"""The chapter on the base station's record."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MultipleLocator

from config.flags import BAD_VALUE, SET_ASIDE, Flag
from config.limits import Limits
from daq.report import markup
from daq.report.job import Job
from daq.report.markup import Section, number, table, tag
from processing import figures
from processing.magnetics.diurnal import default_max_gap_s, unsteady_spans
from processing.magnetics.readings import Floats, MagReadings

_NEW_DAY_S = 6 * 3600
_MOST_CHARTS = 12
_A_PICTURE = 4
_TICKS_S = (1, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200)


@dataclass(frozen=True)
class _Day:
    """An unbroken stretch of one base's record."""

    time_s: Floats
    field_nt: Floats
    rejected_s: Floats
    unsteady_s: list[tuple[float, float]]


def _days(base: MagReadings, limits: Limits) -> list[_Day]:
    sound = np.isfinite(base.field_nt + base.time_s) & (base.flags & (BAD_VALUE | SET_ASIDE) == 0)
    breaks = np.flatnonzero(np.diff(base.time_s) > _NEW_DAY_S) + 1
    days = []
    for rows in np.split(np.arange(len(base)), breaks):
        time_s, field_nt = base.time_s[rows[sound[rows]]], base.field_nt[rows[sound[rows]]]
        if len(time_s) > 1:
            spans = unsteady_spans(
                time_s, field_nt, chord_nt=limits.chord_nt, chord_s=limits.chord_s
            )
            days.append(_Day(time_s, field_nt, base.time_s[rows[~sound[rows]]], spans))
    return days


def _chart(axes: Axes, day: _Day, rover_s: Floats) -> None:
    start_s, end_s = float(day.time_s[0]), float(day.time_s[-1])
    steps_s = np.diff(day.time_s)
    gaps = np.flatnonzero(steps_s > default_max_gap_s(steps_s)) + 1
    line = (np.insert(column, gaps, np.nan) for column in (day.time_s, day.field_nt))
    axes.plot(*line, color=figures.BLUE, lw=1, label="Base")
    band: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "linewidth": 0}
    rover_s = rover_s[(rover_s >= start_s) & (rover_s <= end_s)]
    if len(rover_s):
        runs = np.split(rover_s, np.flatnonzero(np.diff(rover_s) > (end_s - start_s) / 100) + 1)
        spans = [(run[0], max(run[-1] - run[0], (end_s - start_s) / 500)) for run in runs]
        axes.broken_barh(spans, (0, 1), color="#e3f1ea", zorder=0, label="Rover reading", **band)
    if day.unsteady_s:
        spans = [(start, end - start) for start, end in day.unsteady_s]
        axes.broken_barh(spans, (0.96, 0.04), color=figures.ORANGE, label="Unsteady", **band)
    if len(day.rejected_s):
        foot = np.full(len(day.rejected_s), 0.02)
        axes.plot(day.rejected_s, foot, "|", color=figures.RED, label="Sample left out", **band)
    title = markup.utc_text(start_s, "%Y-%m-%d") if markup.is_dated(start_s) else ""
    figures.style_chart(axes, y="Total field (nT)", title=title)
    tick_s = next((tick for tick in _TICKS_S if (end_s - start_s) / tick <= 9), 86_400)
    layout = "%H:%M:%S" if tick_s < 60 else "%H:%M" if tick_s < 21_600 else "%d %b %H:%M"
    axes.xaxis.set_major_locator(MultipleLocator(tick_s * (1 + (end_s - start_s) // (9 * 86_400))))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda at, _: markup.utc_text(at, layout)))
    axes.ticklabel_format(axis="y", style="plain", useOffset=False)
    axes.set_xlim(start_s, max(end_s, start_s + 1))
    axes.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, fontsize=9, borderpad=0
    )


def _row(day: _Day) -> list[str]:
    return [
        markup.moment(day.time_s[0]),
        markup.duration(day.time_s[-1] - day.time_s[0]),
        number(len(day.time_s) + len(day.rejected_s)),
        number(len(day.rejected_s)),
        number(float(np.ptp(day.field_nt)), 1, "nT"),
        markup.duration(float(np.diff(day.time_s).max())),
        markup.duration(sum(end - start for start, end in day.unsteady_s)),
    ]


def base_record(job: Job) -> Section | None:
    readings, limits = job.sources.readings, job.limits
    days = [day for base in job.bases for day in _days(base, limits)]
    days.sort(key=lambda day: day.time_s[0])
    section = Section("Base record", [])
    corrected = np.isfinite(readings.corrected_nt)
    if corrected.any():
        wanted = np.isfinite(readings.field_nt) & (readings.flags & (BAD_VALUE | SET_ASIDE) == 0)
        final = wanted & corrected & (readings.flags & Flag.PROVISIONAL == 0)
        result = f"{final.sum():,} of {wanted.sum():,}"
        section.checks.append(("Readings corrected for the daily variation", result, "", ""))
    if not days:
        text = "There is no base record, so the total field keeps the daily variation."
        if corrected.any():
            text = "The readings came already corrected, without their base record."
        section.body.append(tag("p", text))
        return section if len(readings) else None
    parts = job.sources.parts
    roving = np.repeat([not part.is_base for part in parts], [part.count for part in parts])
    rover_s = np.sort(readings.time_s[roving & np.isfinite(readings.time_s)])
    text = "A fixed magnetometer records the daily variation of the Earth's field."
    if job.sources.datum_nt is not None and corrected.any():
        text += f" Corrected field = reading − base + {job.sources.datum_nt:,.2f} nT."
    section.body.append(tag("p", text))
    limit = f"{limits.chord_nt:g} nT in {limits.chord_s:g} s"
    for first in range(0, min(len(days), _MOST_CHARTS), _A_PICTURE):
        some = days[first : first + _A_PICTURE]
        figure = figures.new_figure(9.6, 2.3 * len(some) + 0.6)
        for row, day in enumerate(some, 1):
            _chart(figure.add_subplot(len(some), 1, row), day, rover_s)
        caption = f"The base record. It counts as unsteady beyond {limit} from a straight line."
        section.body.append(markup.picture(figure, caption))
    header = ("Start", "#Length", "#Samples", "#Left out", "#Range", "#Longest gap", "#Unsteady")
    section.body.append(table(header, map(_row, days)))
    if len(rover_s):
        spans = np.array([span for day in days for span in day.unsteady_s]).reshape(-1, 2)
        hit = int(np.diff(np.searchsorted(rover_s, spans), axis=1).sum())
        result = markup.counted(hit, "reading") + " while unsteady" if hit else "Steady"
        section.checks.append(("Base during the survey", result, limit, markup.verdict(not hit)))
    return section
