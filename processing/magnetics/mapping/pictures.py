"""The finished map as a picture."""

import math
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from processing import figures
from processing.magnetics.grid import Grid
from processing.magnetics.mapping import robust
from processing.magnetics.mapping.recipe import Recipe

#: More numbers than this would hide the map.
NUMBERED_TARGETS = 60

_HALO = [patheffects.withStroke(linewidth=3.5, foreground="white")]
_COLOURS = {"grey": "gray_r", "red-blue": "RdBu_r", "rainbow": "turbo"}


class Scale(NamedTuple):
    """With a `knee`, the colours change evenly up to it and by ratio beyond."""

    colours: str
    limits: tuple[float, float]
    knee: float | None = None

    def draw(self, axes: Axes, grid: Grid) -> None:
        figures.draw_grid(axes, grid, colours=self.colours, limits=self.limits, knee=self.knee)


def aspect(grid: Grid) -> float:
    """Return the height over the width, within what a page can hold."""
    return float(np.clip(grid.values.shape[0] / grid.values.shape[1], 0.25, 1.5))


def colour_scale(grid: Grid, recipe: Recipe) -> Scale:
    """Grey for a gradient, as archaeologists draw it, and red and blue for a field.

    The limits follow the quiet ground, so one fence or pipe cannot wash the rest out.
    """
    values = robust.sample(grid.values.ravel())
    chosen = _COLOURS.get(recipe.colours)
    if grid.name.startswith("Analytic"):
        high = recipe.clip or figures.robust_limits(values, percent=1.0)[1]
        return Scale(chosen or "magma_r", (0.0, high))
    colours = chosen or ("gray_r" if grid.unit == "nT/m" else "RdBu_r")
    middle, scatter = robust.centre(values), robust.spread(values)
    most, nearly_all = (
        figures.robust_limits(values - middle, symmetric=True, percent=percent)[1]
        for percent in (6, 0.5)
    )
    # Over plain ground the scatter is only noise, which must stay faint beside the anomalies.
    reach = min(nearly_all, max(4 * scatter, most, 3.0))
    middle = 0.0 if abs(middle) < max(reach, recipe.clip or 0) / 2 else middle
    if not recipe.clip and colours != "gray_r" and not middle and nearly_all > 1.3 * reach:
        return Scale(colours, (-nearly_all, nearly_all), knee=max(2 * scatter, reach / 3))
    reach = recipe.clip or reach
    return Scale(colours, (middle - reach, middle + reach))


def map_figure(
    grid: Grid, recipe: Recipe, *, title: str = "", marks: Sequence[tuple[float, float]] = ()
) -> Figure:
    """Draw a map with a scale bar. `marks` are circled and numbered from 1."""
    figure = figures.new_figure(9.6, 7.6 * aspect(grid) + 1.4)
    axes = figure.add_subplot()
    colour_scale(grid, recipe).draw(axes, grid)
    axes.set_title(figures.plain(textwrap.shorten(title, 70, placeholder="…")), loc="left")
    axes.set_autoscale_on(False)
    if marks:
        x_m, y_m = zip(*marks, strict=True)
        axes.scatter(x_m, y_m, s=190, facecolors="none", edgecolors="k", lw=1.4, path_effects=_HALO)
    for number, place in enumerate(marks[:NUMBERED_TARGETS], 1):
        label(axes, str(number), place)
    _scale_bar(figure, axes, grid)
    return figure


def label(axes: Axes, text: str, place: tuple[float, float]) -> None:
    """Name a place, legibly on any colour."""
    plate = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0, "alpha": 0.85}
    name = axes.annotate(figures.plain(text), place, (9, 8), textcoords="offset points", bbox=plate)
    name.set_in_layout(False)


def _scale_bar(figure: Figure, axes: Axes, grid: Grid) -> None:
    """It lies under the frame, where it hides no ground."""
    west, east, south, north = grid.extent_m
    beside_label = east - west > 0.6 * (north - south)
    power = 10.0 ** math.floor(math.log10((east - west) / 5))
    length_m = max(n * power for n in (1, 2, 5) if n * power <= (east - west) / 4.99)
    down = 26 if beside_label else 42
    below = offset_copy(axes.get_xaxis_transform(), figure, y=-down, units="points")
    [bar] = axes.plot([west, west + length_m], [0, 0], "k", lw=3, solid_capstyle="butt")
    bar.set(transform=below, clip_on=False, in_layout=False)
    axes.text(west + length_m, 0, f"  {length_m:g} m", va="center", size=9, transform=below)
    if grid.crs:
        axes.text(east, 0, "↑ Grid north", ha="right", va="center", size=9, transform=below)
