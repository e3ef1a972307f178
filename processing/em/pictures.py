"""Pictures of soundings, drawn from the same plain values that the commands print as JSON."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from processing.em.layers import Floats
from processing.em.section import Station, resistivity_section
from processing.figures import BLANK, BLUE, GREEN, GREY, ORANGE, RED, new_figure, plain, style_chart

Body = Mapping[str, Any]

_RESISTIVITY = "Resistivity (Ω·m)"
_COLOURS = (BLUE, ORANGE, GREEN, RED, GREY)
_POINTS: dict[str, Any] = {"fmt": "o", "markersize": 3.5, "elinewidth": 0.8}


def _floats(values: Sequence[float | None]) -> Floats:
    return np.array(values, dtype=np.float64)


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)


def _log_axes(axes: Axes, x: Floats, y: Floats, *, plain_y: bool = False) -> None:
    """Set limits from the data alone: long error bars and empty curves must not decide them."""
    for axis, values, room in (("x", x, 1.3), ("y", y, 1.8)):
        known = values[np.isfinite(values) & (values > 0)]
        low, high = (known.min(), known.max()) if len(known) else (1.0, 10.0)
        axes.set(**{f"{axis}lim": (low / room, high * room)})
        axes.set(**{f"{axis}scale": "log"})
    if plain_y:
        _plain_ticks(axes.yaxis, axes.get_ylim())


def _plain_ticks(axis: Any, limits: tuple[float, float]) -> None:
    span = limits[1] / limits[0]
    steps = (1, 1.5, 2, 3, 5, 7) if span < 12 else (1, 2, 5) if span < 200 else (1,)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def _draw_model(axes: Axes, body: Body) -> None:
    """Draw resistivity against depth, with the intervals; an open side runs off the chart."""
    resistivity = _floats(body["resistivity_ohm_m"])
    tops = [0.0, *accumulate(body["thickness_m"])]
    doi_m = body.get("doi_m")
    bottom_m = max(1.2 * (doi_m or 0), 0 if body.get("smooth") else 1.3 * tops[-1]) or 10.0
    depths = np.repeat([*tops, max(bottom_m, tops[-1])], 2)[1:-1]
    ends = np.array(body.get("resistivity_interval_ohm_m", []), dtype=np.float64).reshape(-1, 2)
    shown = np.append(resistivity, ends[np.isfinite(ends)])
    limits = (
        max(shown.min(), resistivity.min() / 10) / 2,
        min(shown.max(), resistivity.max() * 10) * 2,
    )
    axes.set(xscale="log", xlim=limits, ylim=(bottom_m, 0))
    if len(ends):
        low, high = np.repeat(np.where(np.isnan(ends), limits, ends), 2, axis=0).T
        axes.fill_betweenx(depths, low, high, color=BLUE, alpha=0.18, lw=0, label="90 % interval")
    axes.plot(np.repeat(resistivity, 2), depths, color=BLUE)
    if doi_m is not None:
        axes.axhspan(doi_m, bottom_m, color="white", alpha=0.6, zorder=3)
        axes.axhline(doi_m, color=GREY, ls="--", lw=1, zorder=4, label="Depth of investigation")
        axes.legend(fontsize=8)
    _plain_ticks(axes.xaxis, limits)
    title = f"Model, misfit {body['misfit']:.2f}" if body.get("misfit") is not None else "Model"
    style_chart(axes, x=_RESISTIVITY, y="Depth (m)", title=title)
    if "bad_fit" in body.get("flags", ()):
        axes.set_title("BAD FIT", loc="right", color=RED, fontsize=11)


def _panels(count: int, title: str) -> tuple[Figure, list[Axes]]:
    figure = new_figure(4.0 * count, 4.2)
    if title:
        figure.suptitle(plain(title[:120]), x=0.01, ha="left")
    return figure, list(figure.subplots(1, count))


def sweep_figure(body: Body, title: str = "") -> Figure:
    """Draw an inversion's `body()` that holds its sweep's curve under `apparent`.

    With a transient's gates under `transients`, these get a panel too.
    """
    transients = body.get("transients")
    figure, (changes, apparent, *others) = _panels(3 + bool(transients), title)
    curve = {key: _floats(column) for key, column in body["apparent"].items() if key != "flags"}
    frequency = curve["frequency_hz"]
    shown = []
    for name, colour, key, unit, scale, rho in (
        ("ΔR", BLUE, "delta_r", "ohm", np.ones(len(frequency)), "apparent"),
        ("−ωΔL", ORANGE, "delta_l", "h", -2 * np.pi * frequency, "apparent_l"),
    ):
        value, error = curve[f"{key}_{unit}"] * scale, curve[f"{key}_error_{unit}"] * np.abs(scale)
        fitted = curve[f"predicted_{key}_{unit}"] * scale
        shown.append(np.where((value > 2 * error) & ~(fitted < error), value, np.nan))
        changes.errorbar(frequency, shown[-1], error, color=colour, label=name, **_POINTS)
        changes.plot(frequency, _positive(fitted), colour, lw=1)
        value, error = curve[f"{rho}_ohm_m"], curve[f"{rho}_error_ohm_m"]
        label = f"from {name[-2:]}"
        apparent.errorbar(frequency, value, error, color=colour, label=label, **_POINTS)
    _log_axes(changes, frequency, np.concatenate(shown))
    both = np.append(curve["apparent_ohm_m"], curve["apparent_l_ohm_m"])
    _log_axes(apparent, frequency, both, plain_y=True)
    style_chart(changes, x="Frequency (Hz)", y="Ω", title="The ground's part, and the fit")
    style_chart(apparent, x="Frequency (Hz)", y=_RESISTIVITY, title="Apparent resistivity")
    for axes in (changes, apparent):
        axes.legend(fontsize=8)
    if transients:
        _draw_gates(others[0], transients, "value", "predicted")
    _draw_model(others[-1], body)
    return figure


def _draw_gates(axes: Axes, tables: Sequence[Body], key: str, fitted_key: str) -> None:
    times, sizes = [], []
    for count, table in enumerate(tables):
        colour = _COLOURS[count % len(_COLOURS)]
        time_us, value = _positive(1e6 * _floats(table["time_s"])), _floats(table[key])
        size, used = _positive(np.abs(value)), np.array([not f for f in table["gate_flags"]])
        error = size * _floats(table["error"]) / _positive(np.abs(_floats(table["value"])))
        error *= 1 if key == "value" else 2 / 3
        for pick, face, label in ((value > 0, colour, "Fitted"), (value < 0, "white", "Negative")):
            if (pick := pick & used).any():
                named = {"label": label} if count == 0 else {}
                style = {"color": colour, "markerfacecolor": face, **named, **_POINTS}
                axes.errorbar(time_us[pick], size[pick], error[pick], **style)
        if not used.all():
            label = "Left out" if count == 0 else "_"
            axes.plot(time_us[~used], size[~used], "x", color=GREY, markersize=4, label=label)
        fitted = np.where(used, _positive(np.abs(_floats(table[fitted_key]))), np.nan)
        axes.plot(time_us[used], fitted[used], color=colour, lw=1)
        times.append(time_us)
        sizes.append(size if key == "value" else size[used])
    _log_axes(axes, np.concatenate(times), np.concatenate(sizes), plain_y=key != "value")
    if key == "value":
        unit = "EMF (V/A)" if tables[0].get("array") == "coincident" else "|dBz/dt| (T/s)"
        style_chart(axes, x="Time (µs)", y=unit, title="Transient, and the fit")
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize=8)
    else:
        style_chart(axes, x="Time (µs)", y=_RESISTIVITY, title="Late-time apparent resistivity")


def decay_figure(body: Body, title: str = "") -> Figure:
    """Draw an inversion's `body()` joined with a `gate_table`, or with several as `transients`."""
    figure, (gates, apparent, model) = _panels(3, title)
    tables = body.get("transients") or [body]
    _draw_gates(gates, tables, "value", "predicted")
    _draw_gates(apparent, tables, "apparent_ohm_m", "predicted_apparent_ohm_m")
    _draw_model(model, body)
    return figure


def forward_figure(
    model: Body, x: tuple[str, Floats], curves: Mapping[str, Floats], title: str = ""
) -> Figure:
    """Draw each named curve's size, with its negative parts dashed, beside the model."""
    figure, (*charts, beside) = _panels(len(curves) + 1, title)
    order = np.argsort(x[1])
    along, marker = x[1][order], "o" if len(order) <= 60 else ""
    for axes, (name, values) in zip(charts, curves.items(), strict=True):
        for sign, line, label in ((1, "-", "Positive"), (-1, "--", "Negative")):
            if np.isfinite(part := _positive(sign * values[order])).any():
                axes.plot(along, part, marker + line, color=BLUE, markersize=3, label=label)
        _log_axes(axes, along, np.abs(values), plain_y="Ω·m" in name)
        style_chart(axes, x=x[0], title=name)
        if (values < 0).any():
            axes.legend(fontsize=8)
    _draw_model(beside, model)
    return figure


def section_figure(
    stations: Sequence[Station], names: Sequence[str] = (), title: str = ""
) -> Figure:
    """Draw a section. What lies below the depth of investigation is left blank."""
    distance_m, depth_m, resistivity = resistivity_section(stations)
    low, high = np.nanpercentile(resistivity, [1, 99])
    room = max(1.0, 3 * low / high) ** 0.5  # Uniform ground must not look varied.
    figure = new_figure(9.0, 4.2)
    axes = figure.subplots()
    image = axes.imshow(
        resistivity,
        extent=(distance_m[0], distance_m[-1], depth_m[-1], 0),
        aspect="auto",
        cmap="viridis",
        norm=LogNorm(low / room, high * room),
    )
    axes.set(facecolor=BLANK, xlabel="Distance (m)", ylabel="Depth (m)")
    axes.set_title(plain(title[:120] or "Resistivity section"), loc="left", fontsize=11)
    places_m = [station[0] for station in stations]
    axes.vlines(places_m, 0, [station[2] for station in stations], color="white", lw=0.6, alpha=0.7)
    if 0 < len(names) <= 40:
        labels: dict[float, str] = {}
        for place_m, name in zip(places_m, names, strict=True):
            labels[place_m] = f"{labels.get(place_m, '')} {plain(name[:12])}".strip()[:24]
        axes.secondary_xaxis("top").set_xticks(
            list(labels), list(labels.values()), fontsize=8, rotation=90 * (len(names) > 8)
        )
    bar = figure.colorbar(image, label=_RESISTIVITY, extend="both", pad=0.02)
    _plain_ticks(bar.ax.yaxis, (low / room, high * room))
    return figure
