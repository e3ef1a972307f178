"""Invert the stations of a file one after another, and print and draw the results."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from config.errors import InputError, nearest_hint
from daq.cli.progress import progress
from processing.em.apparent import apparent_curve
from processing.em.decay import Decay, gate_table
from processing.em.few_layers import MAX_FEW_LAYERS
from processing.em.inversion import MAX_SMOOTH_LAYERS, Inversion, invert, invert_smooth
from processing.em.layers import Layers, check_range
from processing.em.pulse import Dipole
from processing.em.sweep import Sweep
from processing.em.wording import hertz_text, interval_text, three_digits
from processing.formats.output import check_output, json_text, write_output
from processing.formats.text import quoted
from processing.formats.transients import array_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Body = dict[str, Any]

_NO_MODEL: Body = {"resistivity_ohm_m": [], "thickness_m": [], "misfit": None, "rms_percent": None}


@dataclass
class Station:
    name: str
    data: list[Sweep | Decay]
    line: str = ""
    distance_m: float | None = None
    problem: str = ""
    warnings: list[str] = field(default_factory=list)


def survey_stations(path: Path, *, sweeps: bool, decays: bool) -> list[Station]:
    """Return a survey's stations that have data of the wanted kinds."""
    from daq.soundings.recorded import recorded_soundings

    stations = []
    for found in recorded_soundings(path):
        data: list[Sweep | Decay] = [found.sweep] if sweeps and found.sweep else []
        if data := data + [*found.decays] * decays:
            stations.append(Station(found.station, data, found.line, found.distance_m))
    if not stations:
        kind = "loop" if sweeps else "pulse"
        raise InputError(f"{path} holds no finished {kind} sounding; see it with geodaq inspect.")
    return stations


def only(stations: list[Station], path: Path, **wanted: str | None) -> list[Station]:
    """Keep the stations with this `name` or `line`."""
    for key, value in wanted.items():
        if value is not None:
            known = [getattr(station, key) for station in stations]
            stations = [s for s in stations if getattr(s, key).casefold() == value.casefold()]
            if not stations:
                what = "sounding" if key == "name" else key
                hint = nearest_hint(value[:60], list(dict.fromkeys(known))[:30])
                hint = hint if any(known) else "leave that option out."
                raise InputError(f"{path} has no {what} {quoted(value)}; {hint}")
    return stations


def check_plot(plot: Path | None, inputs: Sequence[Path] = ()) -> None:
    if plot is not None:
        if plot.suffix.lower() != ".png":
            raise InputError(f"--plot {plot} is not a picture's name; end it with .png.")
        check_output(plot, inputs)


def save_plot(plot: Path, figure: "Figure") -> None:
    from processing.figures import png_bytes

    write_output(plot, png_bytes(figure, dpi=110))


def invert_stations(
    stations: list[Station], path: Path, n_layers: int | None, smooth: bool
) -> list[Body]:
    """Return a result for each station. One that fails says why, unless all do."""
    if n_layers is not None:
        count = min(max(n_layers, -1e9), 1e9)
        check_range("number of layers", count, 5 if smooth else 1, MAX_SMOOTH_LAYERS)
    bodies, last = [], None
    with progress("Inverting") as report:
        for done, station in enumerate(stations):
            report(done / len(stations), f"Inverting {quoted(station.name)}")
            found = None
            try:
                if station.problem:
                    raise InputError(station.problem)
                if smooth or (n_layers or 0) > MAX_FEW_LAYERS:
                    found = invert_smooth(station.data, n_layers=n_layers or 20)
                else:
                    found = invert(station.data, n_layers=n_layers, start=last)
                    last = found.layers
            except InputError as error:
                station.problem = str(error)
            bodies.append(_body(station, found))
    if all(station.problem for station in stations):
        problem = stations[0].problem
        raise InputError(problem if problem.startswith(path.name) else f"{path}: {problem}")
    return bodies


def _body(station: Station, found: Inversion | None) -> Body:
    body: Body = {"name": station.name, "line": station.line, "distance_m": station.distance_m}
    body |= {"problem": station.problem or None, **(found.body() if found else _NO_MODEL)}
    body["warnings"] = station.warnings + body.get("warnings", [])
    transients: list[Body] = []
    for index, item in enumerate(station.data):
        if isinstance(item, Sweep):
            body |= {"loop": asdict(item.loop), "apparent": found and apparent_curve(item, found)}
            continue
        table = gate_table(item, found.fits[index].predicted if found else None)
        for gate in np.flatnonzero(found.fits[index].outliers) if found else ():
            table["gate_flags"][gate] = "outlier"
        offset_m = item.array.offset_m if isinstance(item.array, Dipole) else None
        about = {"array": array_name(item.array), "offset_m": offset_m, "ramp_s": item.ramp_s}
        transients.append(about | table)
    if transients or "loop" not in body:
        for key in ("time_s", "apparent_ohm_m", "gate_flags"):
            body[key] = [cell for table in transients for cell in table[key]]
        body["transients"] = transients
    return body


def show(bodies: list[Body], *, as_json: bool, as_list: bool, plot: Path | None) -> None:
    try:
        if plot:  # First, in case whoever reads the output stops early.
            save_plot(plot, _figure([body for body in bodies if not body["problem"]]))
    finally:
        _print(bodies, as_json=as_json, as_list=as_list)


def _print(bodies: list[Body], *, as_json: bool, as_list: bool) -> None:
    if as_json:
        print(json_text(bodies if as_list else bodies[0]))
    else:
        print("\n\n".join("\n".join(_lines(body)) for body in bodies))
    for body in bodies if as_json else ():
        for said in filter(None, [body["problem"], *body["warnings"]]):
            print(f"{_printable(body['name'])}: {said}", file=sys.stderr)


def _figure(bodies: list[Body]) -> "Figure":
    from processing.em import pictures

    if len(bodies) == 1:
        draw = pictures.sweep_figure if "apparent" in bodies[0] else pictures.decay_figure
        return draw(bodies[0], bodies[0]["name"])
    if len({body["line"] for body in bodies}) > 1:
        raise InputError("A section shows one line, and there are several; choose it with --line.")
    distances = [body["distance_m"] for body in bodies]
    placed = None not in distances and len(set(distances)) > 1
    stations = [
        (distance_m, Layers(body["resistivity_ohm_m"], body["thickness_m"]), body["doi_m"])
        for distance_m, body in zip(
            distances if placed else range(len(bodies)), bodies, strict=True
        )
    ]
    names = [body["name"] + "?" * ("bad_fit" in body["flags"]) for body in bodies]
    title = "Resistivity section" + " (? marks a bad fit)" * any(n.endswith("?") for n in names)
    figure = pictures.section_figure(stations, names, title)
    if not placed:
        figure.axes[0].set_xlabel("Order in the file, which gives no distances")
    return figure


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text[:80])


def _lines(body: Body) -> Iterator[str]:
    name = _printable(body["name"] + (f", line {body['line']}" if body["line"] else ""))
    if body["problem"]:
        yield f"{name}: no model. {body['problem']}"
    else:
        yield (
            f"{name}: misfit {body['misfit']:.2f} ({three_digits(body['rms_percent'])} % RMS), "
            f"seen to {three_digits(body['doi_m'])} m"
        )
        yield from model_lines(body)
    if circuit := body.get("circuit"):
        yield circuit_line(circuit)
    if flags := body.get("gate_flags"):
        left_out = [f"{flags.count(flag)} {flag}" for flag in dict.fromkeys(flags) if flag]
        yield f"Gates: {', '.join([f'{flags.count(str())} fitted', *left_out])}"
    yield from (f"Warning: {said}" for said in body["warnings"])


def model_lines(body: Body) -> Iterator[str]:
    row = "{:>7} {:>9}  {:<16} {:>13}  {}".format
    yield row("Top (m)", "ρ (Ω·m)", "90 % interval", "Thickness (m)", "90 % interval")
    sizes = [
        (three_digits(size), "" if body["smooth"] else interval_text(interval))
        for size, interval in zip(body["thickness_m"], body["thickness_interval_m"], strict=True)
    ]
    for top_m, resistivity, interval, size in zip(
        accumulate(body["thickness_m"], initial=0.0),
        body["resistivity_ohm_m"],
        body["resistivity_interval_ohm_m"],
        [*sizes, ("", "")],
        strict=True,
    ):
        cells = three_digits(top_m), three_digits(resistivity), interval_text(interval)
        yield row(*cells, *size).rstrip()


def circuit_line(circuit: Body) -> str:
    parts = [
        f"{circuit['resistance_ohm']:.4g} Ω",
        f"{circuit['inductance_h'] * 1e6:.5g} µH",
        f"{three_digits(circuit['capacitance_f'] * 1e9)} nF",
    ]
    if circuit["resonance_hz"]:
        parts.append(f"self-resonance at {hertz_text(circuit['resonance_hz'])}")
    if circuit.get("warming_k") is not None:
        parts.append(f"warming {circuit['warming_k']:+z.1f} K")
    return f"Loop: {', '.join(parts)}"
