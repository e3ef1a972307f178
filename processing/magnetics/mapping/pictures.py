"""The finished map as a picture, and the picture of what each step removed."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from processing import figures
from processing.magnetics.grid import Grid
from processing.magnetics.gridding import grid_points, round_length_m
from processing.magnetics.mapping import robust
from processing.magnetics.mapping.pipeline import StepRecord, SurveyMap
from processing.magnetics.mapping.points import Points

_PANEL_CELLS = 600
_HALO = [patheffects.withStroke(linewidth=2.5, foreground="white")]


def _aspect(grid: Grid) -> float:
    return float(np.clip(grid.values.shape[0] / grid.values.shape[1], 0.25, 1.5))


def colour_scale(grid: Grid) -> tuple[str, tuple[float, float]]:
    """Return colours and limits: grey for a gradient, as archaeologists draw it, else red and blue.

    The limits follow the quiet ground, so one fence or pipe cannot wash the rest out.
    """
    values = grid.values.ravel()
    if grid.name.startswith("Analytic"):
        return "magma_r", (0.0, figures.robust_limits(values, percent=1.0)[1])
    middle, scatter = robust.centre(values), robust.spread(values)
    reach = figures.robust_limits(values - middle, symmetric=True, percent=0.5)[1]
    # Over plain ground the scatter is only noise, which must stay faint beside the anomalies.
    reach = min(
        reach,
        max(4 * scatter, figures.robust_limits(values - middle, symmetric=True, percent=6)[1], 3.0),
    )
    middle = 0.0 if abs(middle) < reach / 4 else middle
    return "gray_r" if grid.unit == "nT/m" else "RdBu_r", (middle - reach, middle + reach)


def map_figure(
    grid: Grid,
    *,
    title: str = "",
    marks: Sequence[tuple[float, float]] = (),
    colours: str | None = None,
    limits: tuple[float, float] | None = None,
) -> Figure:
    """Draw a map with a scale bar. `marks` are circled and numbered from 1."""
    figure = figures.new_figure(9.6, 7.6 * _aspect(grid) + 1.2)
    axes = figure.add_subplot()
    own_colours, own_limits = colour_scale(grid)
    figures.draw_grid(axes, grid, colours=colours or own_colours, limits=limits or own_limits)
    axes.set_title(figures.plain(textwrap.shorten(title, 90, placeholder="…")), loc="left")
    axes.set_autoscale_on(False)
    if marks:
        axes.scatter(*zip(*marks, strict=True), s=170, facecolors="none", edgecolors=figures.GREEN)
        for number, place in enumerate(marks[:60], 1):
            axes.annotate(
                str(number),
                place,
                (7, 6),
                textcoords="offset points",
                fontsize=8,
                path_effects=_HALO,
            )
    _scale_bar(axes, grid)
    return figure


def _scale_bar(axes: Axes, grid: Grid) -> None:
    west, east, south, north = grid.extent_m
    power = 10.0 ** math.floor(math.log10((east - west) / 4))
    length_m = max(n * power for n in (1, 2, 5) if n * power <= (east - west) / 3.99)
    x, y = west + 0.04 * (east - west), south + 0.04 * (north - south)
    outline = [patheffects.withStroke(linewidth=5.5, foreground="white")]
    axes.plot([x, x + length_m], [y, y], "k", lw=3, solid_capstyle="butt", path_effects=outline)
    axes.annotate(
        f"{length_m:g} m",
        (x + length_m / 2, y),
        (0, 5),
        textcoords="offset points",
        ha="center",
        path_effects=_HALO,
    )
    if grid.crs:
        axes.text(
            0.97, 0.97, "▲\nN", transform=axes.transAxes, ha="right", va="top", path_effects=_HALO
        )


def steps_figure(survey: SurveyMap) -> Figure:
    """Draw the readings as they came, what each step took from them, and what is left.

    The map must have been made with `keep_steps`.
    """
    final, spacing_m = survey.cleaned, survey.track.spacing_m
    west, east, south, north = final.extent_m
    cell_m = max(final.cell_m, round_length_m(max(east - west, north - south) / _PANEL_CELLS))
    shape = [max(3, math.ceil(length / cell_m)) for length in (north - south, east - west)]
    frame = replace(
        final,
        values=np.empty(shape),
        cell_m=cell_m,
        x0_m=west + cell_m / 2,
        y0_m=south + cell_m / 2,
    )

    def gridded(points: Points) -> Grid:
        columns = points.x_m, points.y_m, points.value
        blank_m = survey.recipe.blank_m
        return grid_points(
            *columns, like=frame, spacing_m=spacing_m, blank_m=blank_m, name="", unit=points.unit
        )

    steps = [step for step in survey.steps if step.before is not None]
    changed = [step for step in steps if step.after is not step.before]
    count = len(changed) + 2
    columns = 3 if count > 4 else 2
    rows = math.ceil(count / columns)
    figure = figures.new_figure(4.7 * columns, rows * (3.7 * _aspect(final) + 0.85) + 0.4)
    panels = [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    first = survey.steps[0].after
    assert first is not None
    shown = gridded(first)
    _panel(panels[0], shown, "As read", f"{len(first):,} readings", *colour_scale(shown))
    for axes, step in zip(panels[1:], changed, strict=False):
        assert step.before is not None and step.after is not None
        if len(step.after) < len(step.before):
            _dropped(axes, shown, step)
            continue
        if step.after.x_m is step.before.x_m:
            removed = gridded(step.before.less(step.after.value))
        else:
            before = gridded(step.before)
            removed = replace(before, values=before.values - gridded(step.after).values)
        middle = robust.centre(removed.values.ravel()) if step.name == "regional" else 0.0
        reach = figures.robust_limits(removed.values - middle, symmetric=True, percent=1)[1]
        limits = middle - reach, middle + reach
        _panel(axes, removed, f"Removed by {step.name}", step.summary, "PuOr_r", limits)
    _panel(panels[-1], replace(final, name=""), "Cleaned", final.name, *colour_scale(final))
    if idle := [step.name for step in steps if step.after is step.before]:
        figure.supxlabel(f"Changed nothing: {', '.join(idle)}", fontsize=10, color=figures.GREY)
    return figure


def _panel(
    axes: Axes, grid: Grid, title: str, caption: str, colours: str, limits: tuple[float, float]
) -> None:
    figures.draw_grid(axes, grid, colours=colours, limits=limits)
    _caption(axes, title, caption)


def _caption(axes: Axes, title: str, caption: str) -> None:
    axes.set(xticks=[], yticks=[], ylabel="")
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold")
    axes.set_xlabel(textwrap.fill(caption, 56, max_lines=3), loc="left", fontsize=9)


def _dropped(axes: Axes, background: Grid, step: StepRecord) -> None:
    assert step.before is not None and step.after is not None
    gone = step.before.take(~np.isin(step.before.row, step.after.row))
    limits = colour_scale(background)[1]
    figures.draw_grid(
        axes, background, colours="gray_r", limits=limits, colour_bar=False, alpha=0.35
    )
    axes.set_autoscale_on(False)
    some = np.s_[:: len(gone) // 20_000 + 1]
    axes.plot(
        gone.x_m[some], gone.y_m[some], "o", color=figures.RED, ms=4 if len(gone) < 200 else 1.5
    )
    _caption(axes, f"Removed by {step.name}", step.summary)
