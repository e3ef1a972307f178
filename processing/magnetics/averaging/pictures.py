"""The picture of a fitted profile."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from processing import figures
from processing.figures import BLUE, GREY, ORANGE, RED
from processing.magnetics.averaging.fields import LABELS


def profile_figure(fit: dict[str, Any], title: str) -> Figure:
    """Draw the field, the local anomaly, the bodies in section, and the radius curve."""
    figure = figures.new_figure(10, 7.5)
    panels = figure.subplot_mosaic("AR;B.;C.", width_ratios=(3, 1))
    whole, local, section, radius = (panels[key] for key in "ABCR")
    curves, (symbol, unit) = fit["curves"], LABELS[fit["field"]]
    x_m = np.array(curves["x_m"])
    for axes, observed, fitted in ((whole, "observed", "fitted"), (local, "local", "local_fitted")):
        axes.plot(x_m, curves[observed], ".", color=GREY, markersize=4, label="Observed")
        axes.plot(x_m, curves[fitted], color=BLUE, label="Fitted")
        axes.sharex(section)
        axes.ticklabel_format(useOffset=False, style="plain")
    whole.plot(x_m, curves["background"], "--", color=ORANGE, label="Background")
    whole.legend(frameon=False, fontsize=9)
    if fit["criterion"] == "points":
        points = curves["characteristic_points"]
        local.plot(x_m[points], np.array(curves["local"])[points], "o", color=RED, fillstyle="none")
    how = f"a {fit['radius_m']:g} m average" if fit["background"] == "average" else "a spline"
    figures.style_chart(whole, y=f"{symbol} ({unit})", title=title)
    heading = f"Less {how}; misfit {fit['rms']:.2g} {unit}"
    figures.style_chart(local, y=f"Local {symbol} ({unit})", title=heading)
    _section(section, fit)
    section.set_xlim(x_m[0], x_m[-1])

    radius.plot(fit["radius_curve"]["radius_m"], fit["radius_curve"]["amplitude"], ".-", color=BLUE)
    radius.axvline(fit["radius_m"], color=RED)
    figures.style_chart(radius, x="Radius (m)", y=f"Local amplitude ({unit})", title="Radius")
    return figure


def _section(axes: Axes, fit: dict[str, Any]) -> None:
    def box(body: dict[str, Any], **style: Any) -> None:
        corner = (body["centre_m"] - body["width_m"] / 2, body["top_m"])
        axes.add_patch(Rectangle(corner, body["width_m"], body["bottom_m"] - corner[1], **style))

    for body in fit["equivalent_models"]:
        box(body, fill=False, edgecolor=BLUE, alpha=0.25, linewidth=0.8)
    box(fit, facecolor=(RED, 0.35), edgecolor=RED, linewidth=1.5)
    # A bottom that the data do not bound must not squeeze the top out of sight.
    reach_m = 8 * (fit["top_m"] + fit["height_m"]) + fit["width_m"]
    axes.set_ylim(min(1.6 * fit["bottom_m"], reach_m), 0)
    title = "The body, and others that fit as well"
    figures.style_chart(axes, x="Distance along the profile (m)", y="Depth (m)", title=title)
