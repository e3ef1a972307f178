"""One picture of what each step took from the readings."""

import math
import textwrap
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from processing import figures
from processing.magnetics.grid import Grid
from processing.magnetics.gridding import grid_points, round_length_m
from processing.magnetics.mapping import robust
from processing.magnetics.mapping.pictures import Scale, aspect, colour_scale
from processing.magnetics.mapping.pipeline import StepRecord, SurveyMap
from processing.magnetics.mapping.points import Points

_PANEL_CELLS = 500


def steps_figure(survey: SurveyMap) -> Figure:
    """Draw the readings as they came, what each step took from them, and what is left.

    The map must have been made with `keep_steps`.
    """
    final, recipe = survey.cleaned, survey.recipe
    steps = [step for step in survey.steps if step.before is not None]
    changed = [step for step in steps if step.after is not step.before]
    count = len(changed) + 2
    columns = 3 if count > 4 else 2
    rows = math.ceil(count / columns)
    figure = figures.new_figure(4.4 * columns, rows * (3.4 * aspect(final) + 0.9) + 0.4)
    panels = [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    first = survey.steps[0].after
    assert first is not None
    shown = _gridded(survey, first)
    as_read = colour_scale(shown, recipe)
    _panel(panels[0], shown, as_read, "As read", f"{len(first):,} readings")
    for axes, step in zip(panels[1:], changed, strict=False):
        assert step.before is not None and step.after is not None
        if len(step.after) < len(step.before):
            _dropped(axes, shown, as_read, step)
            continue
        if step.after.x_m is step.before.x_m:
            removed = _gridded(survey, step.before.less(step.after.value))
        else:
            before = _gridded(survey, step.before)
            removed = replace(before, values=before.values - _gridded(survey, step.after).values)
        middle = robust.centre(removed.values.ravel()) if step.name == "regional" else 0.0
        reach = figures.robust_limits(removed.values - middle, symmetric=True, percent=1)[1]
        reach = max(reach, 0.05)  # A plain level has only rounding to show.
        scale = Scale("PuOr_r", (middle - reach, middle + reach))
        _panel(axes, removed, scale, f"Removed by {step.name}", step.summary)
    _panel(panels[-1], replace(final, name=""), colour_scale(final, recipe), "Cleaned", final.name)
    if idle := [step.name for step in steps if step.after is step.before]:
        figure.supxlabel(f"Changed nothing: {', '.join(idle)}", fontsize=10, color=figures.GREY)
    return figure


def _gridded(survey: SurveyMap, points: Points) -> Grid:
    """Grid over the finished map's ground, no finer than a panel can show."""
    final = survey.cleaned
    west, east, south, north = final.extent_m
    cell_m = max(final.cell_m, round_length_m(max(east - west, north - south) / _PANEL_CELLS))
    shape = [max(3, math.ceil(length / cell_m)) for length in (north - south, east - west)]
    corner = {"x0_m": west + cell_m / 2, "y0_m": south + cell_m / 2}
    return grid_points(
        points.x_m,
        points.y_m,
        points.value,
        like=Grid(values=np.empty(shape), cell_m=cell_m, crs=None, name="", unit="", **corner),
        spacing_m=survey.track.spacing_m,
        blank_m=survey.recipe.blank_m,
        name="",
        unit=points.unit,
    )


def _panel(axes: Axes, grid: Grid, scale: Scale, title: str, caption: str) -> None:
    scale.draw(axes, grid)
    _caption(axes, title, caption)


def _caption(axes: Axes, title: str, caption: str) -> None:
    axes.set(xticks=[], yticks=[], ylabel="")
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold")
    axes.set_xlabel(textwrap.fill(caption, 52, max_lines=3), loc="left", fontsize=9)


def _dropped(axes: Axes, background: Grid, scale: Scale, step: StepRecord) -> None:
    assert step.before is not None and step.after is not None
    gone = step.before.take(~np.isin(step.before.row, step.after.row))
    figures.draw_grid(
        axes, background, colours="gray_r", limits=scale.limits, colour_bar=False, alpha=0.35
    )
    axes.set_autoscale_on(False)
    some = np.s_[:: len(gone) // 20_000 + 1]
    size = 4 if len(gone) < 200 else 1.5
    axes.plot(gone.x_m[some], gone.y_m[some], "o", color=figures.RED, ms=size)
    _caption(axes, f"Removed by {step.name}", step.summary)
