"""Pictures of a 3-D transient, and of the edges on a profile."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from config.model3d import Model3D, Profile
from processing import figures
from processing.em.layers import Floats
from processing.em.three_d.edges import Section
from processing.em.three_d.transient import Transient3D
from processing.figures import BLUE, GREY, RED
from processing.magnetics.grid import Grid

_APPARENT = "Apparent conductivity (S/m)"


def centre_figure(result: Transient3D) -> Figure:
    """Draw the transient at the loop's centre against the host's."""
    figure = figures.new_figure(11, 3.6)
    decay, ratio, apparent = figure.subplots(1, 3, sharex=True)
    time_s, host = result.time_s, result.host_dbz_dt_t_s[0]
    rate = result.fields["dbz_dt_t_s"][0]
    decay.loglog(time_s, host, "--", color=GREY, label="Host alone")
    decay.loglog(time_s, np.abs(rate), color=BLUE, label="Model")
    decay.legend(frameon=False)
    ratio.plot(time_s, 100 * (rate / host - 1), color=BLUE)
    ratio.axhline(0, color=GREY, linestyle="--")
    apparent.plot(time_s, result.apparent_s_m[0], ".-", color=BLUE)
    apparent.axhline(result.model.host.sigma_s_m, color=GREY, linestyle="--")
    figures.style_chart(decay, x="Time (s)", y="∂Bz/∂t (T/s)", title="At the loop's centre")
    figures.style_chart(ratio, x="Time (s)", y="∂Bz/∂t over the host's (%)")
    figures.style_chart(apparent, x="Time (s)", y=_APPARENT)
    return figure


def section_figure(section: Section, title: str, bodies_m: Sequence[Floats] = ()) -> Figure:
    """Draw the section, and the gate that the edges were picked at. `bodies_m` are true spans."""
    figure = figures.new_figure(8.5, 8)
    image, level, slope = figure.subplots(3, 1, sharex=True, height_ratios=(3, 2, 2))
    x, gate, sigma = section.distance_m, section.gate, section.apparent_s_m
    time_s = section.time_s[gate]
    # Against each gate's median, the layering drops out and what changes along the line is left.
    seen = np.isfinite(sigma).any(axis=0)
    change = np.full(sigma.shape, np.nan)
    change[:, seen] = 100 * (sigma[:, seen] / np.nanmedian(sigma[:, seen], axis=0) - 1)
    scale = Normalize(*figures.robust_limits(change, symmetric=True, percent=1.0))
    middles = np.log(section.time_s)
    halves = np.diff(middles) / 2 if len(middles) > 1 else np.array([0.1])
    rows = np.exp(
        np.r_[middles[0] - halves[0], middles + np.append(halves, halves[-1])[: len(middles)]]
    )
    columns = np.r_[x[0], (x[1:] + x[:-1]) / 2, x[-1]]
    mesh = image.pcolormesh(columns, rows, change.T, norm=scale, cmap="RdBu_r")
    image.set(yscale="log", ylim=(rows[-1], rows[0]), facecolor=figures.BLANK)
    image.axhline(time_s, color="black", linewidth=0.8, linestyle=":")
    label = "Apparent conductivity over\nthe gate's median (%)"
    figure.colorbar(mesh, ax=image, label=label, extend="both", pad=0.02)
    level.plot(x, sigma[:, gate], ".-", color=BLUE)
    slope.plot(x, 1e3 * section.slope_s_m2[:, gate], ".-", color=BLUE)
    figures.style_chart(image, y="Time (s)", title=title)
    image.grid(False)
    figures.style_chart(level, y=_APPARENT, title=f"At {time_s:.3g} s")
    figures.style_chart(slope, x="Distance along the profile (m)", y="Its derivative (mS/m per m)")
    for axes in (level, slope):
        for span in bodies_m:
            axes.axvspan(*span, color=GREY, alpha=0.15, linewidth=0, label="True body")
        for edge in section.edges:
            axes.axvline(edge.distance_m, color=RED, label="Picked edge")
    _legend(level)
    slope.set_xlim(x[0], x[-1])
    return figure


def _legend(axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if once := dict(zip(labels, handles, strict=True)):
        axes.legend(
            once.values(),
            once.keys(),
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=2,
            frameon=False,
            borderaxespad=0,
        )


def spans_under(model: Model3D, line: Profile) -> list[Floats]:
    """Return where a profile is over each box, as distances along it."""
    length_m = math.dist(line.from_m, line.to_m)
    along = np.linspace(0, length_m, 4001)
    x, y = (np.linspace(*ends, len(along)) for ends in zip(line.from_m, line.to_m, strict=True))
    over = np.zeros(len(along), dtype=bool)
    for box in (box for body in model.body for box in body.boxes):
        over |= (box.x_m[0] <= x) & (x <= box.x_m[1]) & (box.y_m[0] <= y) & (y <= box.y_m[1])
    turns = np.flatnonzero(np.diff(over, prepend=False, append=False))
    return list(along[np.minimum(turns, len(along) - 1)].reshape(-1, 2))


def area_figure(result: Transient3D) -> Figure:
    """Map E, ∂Bz/∂t, apparent conductivity and its gradient at the time that shows most."""
    area, rows = result.model.area, result.rows["area"]
    assert area is not None
    sigma = result.apparent_s_m[rows]
    anomaly = np.nan_to_num(np.abs(np.log(sigma / result.model.host.sigma_s_m)))
    gate = int(np.argmax(anomaly.mean(axis=0) * np.isfinite(sigma).mean(axis=0) ** 20))
    at = {name: values[rows, gate].reshape(area.shape) for name, values in result.fields.items()}
    apparent = sigma[:, gate].reshape(area.shape)
    panels = (
        (1e6 * np.hypot(at["ex_v_m"], at["ey_v_m"]), "E", "µV/m"),
        (1e9 * at["dbz_dt_t_s"], "∂Bz/∂t", "nT/s"),
        (apparent, "Apparent conductivity", "S/m"),
        (1e3 * np.hypot(*np.gradient(apparent, area.step_m)), "Its gradient", "mS/m per m"),
    )
    figure = figures.new_figure(11, float(np.clip(8 * area.shape[0] / area.shape[1] + 1, 4, 12)))
    figure.suptitle(f"At {result.time_s[gate]:.3g} s; the loop is dashed, the bodies solid")
    origin = {"x0_m": area.x_m[0], "y0_m": area.y_m[0], "cell_m": area.step_m}
    maps = figure.subplots(2, 2, gridspec_kw={"wspace": 0.12}).ravel()
    for axes, (values, name, unit) in zip(maps, panels, strict=True):
        grid = Grid(values=values, name=name, unit=unit, crs=None, **origin)
        limits = (values.min(), values.max()) if name == "E" and np.ptp(values) else None
        figures.draw_grid(axes, grid, colours="viridis", limits=limits)
        _outline(axes, result.model)
        axes.set(xlim=grid.extent_m[:2], ylim=grid.extent_m[2:])
    every = (slice(None, None, math.ceil(max(area.shape) / 15)),) * 2
    x, y = (result.stations_m[rows, axis].reshape(area.shape)[every] for axis in (0, 1))
    if at["ex_v_m"][every].any():
        maps[0].quiver(x, y, 1e6 * at["ex_v_m"][every], 1e6 * at["ey_v_m"][every], pivot="mid")
    return figure


def _outline(axes: Axes, model: Model3D) -> None:
    side_m, (x_m, y_m) = model.loop.side_m, model.loop.centre_m
    corner = (x_m - side_m / 2, y_m - side_m / 2)
    axes.add_patch(Rectangle(corner, side_m, side_m, fill=False, color="white", linestyle="--"))
    for box in (box for body in model.body for box in body.boxes):
        (west, east), (south, north) = box.x_m, box.y_m
        axes.add_patch(Rectangle((west, south), east - west, north - south, fill=False, color=RED))
