"""The Matplotlib set-up that every picture shares. It needs no display and no global state."""

import io
import math
import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import AsinhNorm, Normalize, to_rgb
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from processing.magnetics.grid import Grid

#: Line colours that stay apart in grey and for colour-blind readers.
BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#6b7280"
#: Unsurveyed ground. No colour scale of ours holds it.
BLANK = "#e7ecdf"

_MAX_PIXELS_A_SIDE = 2500


def new_figure(width_in: float = 8.0, height_in: float = 5.0) -> Figure:
    """Return an empty figure that lays itself out. It is safe in any thread and needs no close."""
    figure = Figure(figsize=(width_in, height_in), layout="constrained", facecolor="white")
    FigureCanvasAgg(figure)
    return figure


def style_chart(axes: Axes, *, x: str = "", y: str = "", title: str = "") -> None:
    """Give a line chart its labels, a faint grid and open top and right sides."""
    axes.set_xlabel(plain(x))
    axes.set_ylabel(plain(y))
    axes.set_title(plain(title), loc="left", fontsize=11)
    axes.grid(color="#e5e7eb", linewidth=0.7)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def plain(text: str) -> str:
    """Keep users' text from being read as Matplotlib's mathematics."""
    return text.replace("$", r"\$")


def png_bytes(figure: Figure, *, dpi: int = 130, description: str = "") -> bytes:
    """Render a figure. `description` is stored in the file."""
    buffer = io.BytesIO()
    metadata = {"Software": "geodaq"} | ({"Description": description} if description else {})
    with warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes, which says enough.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        # Left to itself, savefig draws everything twice to lay it out and crop it.
        figure.set_dpi(dpi)
        if engine := figure.get_layout_engine():
            engine.execute(figure)
            figure.set_layout_engine(None)
        crop = figure.get_tightbbox().padded(0.1)
        figure.savefig(buffer, format="png", dpi=dpi, bbox_inches=crop, metadata=metadata)
    return buffer.getvalue()


def robust_limits(
    values: ArrayLike, *, symmetric: bool = False, percent: float = 2.0
) -> tuple[float, float]:
    """Return colour limits that a few huge values cannot stretch; `symmetric` centres them on 0."""
    flat = np.asarray(values, dtype=np.float64).ravel()
    flat = flat[np.isfinite(flat)]
    if not flat.size:
        return -1.0, 1.0
    flat = flat[:: max(1, flat.size // 200_000) | 1]
    if symmetric:
        high = float(np.percentile(np.abs(flat), 100 - 2 * percent) or np.abs(flat).max() or 1.0)
        return -high, high
    low, high = (float(limit) for limit in np.percentile(flat, [percent, 100 - percent]))
    return (low, high) if high > low else (low - 1.0, high + 1.0)


def style_map(axes: Axes, crs: str | None) -> None:
    """Give axes equal scales, whole coordinates and their names."""
    axes.set_aspect("equal")
    axes.ticklabel_format(style="plain", useOffset=False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(nbins=4 if crs else "auto", steps=[1, 2, 5, 10]))
    axes.tick_params(labelsize=9)
    axes.set_xlabel(plain(f"Easting (m, {crs[:40]})") if crs else "x (m)")
    axes.set_ylabel("Northing (m)" if crs else "y (m)")


def _spread_a_cell(values: NDArray[np.float32]) -> NDArray[np.float32]:
    """Interpolation would eat a cell from the rim of each blank, so one is lent to it."""
    for turned in (values, values.T):
        np.copyto(turned[1:], turned[:-1].copy(), where=np.isnan(turned[1:]))
        np.copyto(turned[:-1], turned[1:].copy(), where=np.isnan(turned[:-1]))
    return values


def draw_grid(
    axes: Axes,
    grid: Grid,
    *,
    colours: str = "RdBu_r",
    limits: tuple[float, float] | None = None,
    knee: float | None = None,
    colour_bar: bool = True,
    **image_options: Any,
) -> AxesImage:
    """Draw a grid as a map, with a colour bar that bears its name and unit.

    With a `knee`, the colours change evenly up to that size and by ratio beyond it.
    """
    low, high = limits or robust_limits(grid.values)
    stride = math.ceil(max(grid.values.shape) / _MAX_PIXELS_A_SIDE)
    values = grid.values[::stride, ::stride].astype(np.float32)
    blank = np.isnan(values)
    options: dict[str, Any] = {"interpolation": "bilinear", "interpolation_stage": "data"}
    options |= image_options
    image = axes.imshow(
        _spread_a_cell(values),
        origin="lower",
        extent=grid.extent_m,
        cmap=colours,
        norm=AsinhNorm(knee, low, high) if knee else Normalize(low, high),
        **options,
    )
    if blank.any():
        cover = np.empty((*blank.shape, 4), dtype=np.uint8)
        cover[..., :3], cover[..., 3] = np.multiply(255, to_rgb(BLANK)).round(), 255 * blank
        smooth: dict[str, Any] = {"interpolation": image.get_interpolation(), "origin": "lower"}
        axes.imshow(cover, extent=grid.extent_m, **smooth)
    axes.set_facecolor(BLANK)
    style_map(axes, grid.crs)
    if colour_bar:
        bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.035, 1)), extend="both")
        bar.set_label(plain(f"{grid.name} ({grid.unit})" if grid.name else grid.unit))
        if knee:
            steps = (1, 3) if high > 30 * knee else (1, 2, 5)
            sizes = [n * 10.0**power for power in range(-3, 9) for n in steps]
            sizes = [size for size in sizes if 0.6 * knee <= size <= max(-low, high)]
            ticks = [tick for tick in (0, *sizes, *np.negative(sizes)) if low <= tick <= high]
            bar.set_ticks(ticks, labels=[f"{tick:g}".replace("-", "−") for tick in ticks])
            bar.minorticks_off()
        else:
            bar.ax.ticklabel_format(style="plain", useOffset=False)
        bar.ax.tick_params(labelsize=9)
    return image
