"""`geodaq loop plan`, `forward` and `invert`."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from config.errors import InputError, nearest_hint
from daq.cli import loop_options as options
from daq.cli.inputs import is_survey_file

if TYPE_CHECKING:
    from daq.cli.loop_results import Station

_FREQUENCIES = "In Hz: F,F,… or FIRST:LAST:COUNT."


def forward(
    layers: options.LayersOption,
    freq: Annotated[str, options.number("--freq", "F,F,…", _FREQUENCIES)],
    radius: options.Radius = None,
    side: options.Side = None,
    height: options.Height = None,
    turns: options.Turns = None,
    terminals: Annotated[
        bool, typer.Option("--terminals", help="Print what a bridge would read, as Rs and Ls.")
    ] = False,
    wire_diameter: options.WireDiameter = None,
    plot: options.Plot = None,
) -> None:
    """Print the change that layered ground makes in a loop's resistance and inductance, as CSV."""
    from dataclasses import asdict
    from math import tau

    from daq.cli.loop_results import check_plot, save_plot
    from processing.em.layers import parse_layers
    from processing.em.loop import ground_impedance, terminal_impedance
    from processing.formats.output import csv_lines

    ground, frequency_hz = parse_layers(layers), options.parse_values(freq, "--freq")
    laid = {"height_m": height, "turns": turns, "wire_diameter_mm": wire_diameter}
    loop = options.make_loop(options.loop_keys(radius, side, **laid))
    check_plot(plot)
    z_ohm = (terminal_impedance if terminals else ground_impedance)(ground, loop, frequency_hz)
    columns = z_ohm.real, z_ohm.imag / (tau * frequency_hz)
    header = ("rs_ohm", "ls_h") if terminals else ("delta_r_ohm", "delta_l_h")
    rows = (
        [f, *(float(f"{x:.8g}") for x in r)] for f, *r in zip(frequency_hz, *columns, strict=True)
    )
    print("".join(csv_lines(("frequency_hz", *header), rows)), end="")
    if plot:
        from processing.em.pictures import forward_figure

        names = ("Rs (Ω)", "Ls (H)") if terminals else ("ΔR (Ω)", "ΔL (H)")
        curves: dict[str, Any] = dict(zip(names, columns, strict=True))
        axis = ("Frequency (Hz)", frequency_hz)
        save_plot(plot, forward_figure(asdict(ground), axis, curves, str(ground)))


def invert(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A sweep's table, a Touchstone file or a survey.")
    ],
    radius: options.Radius = None,
    side: options.Side = None,
    height: options.Height = None,
    turns: options.Turns = None,
    wire_diameter: options.WireDiameter = None,
    stranded: options.Stranded = False,
    bundled: options.Bundled = False,
    lead: options.Lead = None,
    temperature: options.Temperature = None,
    accuracy: options.Accuracy = None,
    n_layers: options.LayerCount = None,
    smooth: options.Smooth = False,
    sounding: options.SoundingName = None,
    line: options.LineName = None,
    joint: Annotated[
        Path | None,
        options.number("--joint", "FILE", "Fit the transients of this file or survey as well."),
    ] = None,
    as_json: options.AsJson = False,
    plot: options.Plot = None,
) -> None:
    """Fit layers to a sweep, together with the loop's own R, L, C and warming.

    A survey, or a table with a station column, gives a result for each station, and --plot then
    draws the section. A survey knows its own loop; options given here overrule it.
    """
    from daq.cli import loop_results as results
    from processing.em.layers import check_range

    laid = {"height_m": height, "turns": turns, "wire_diameter_mm": wire_diameter}
    laid |= {"stranded": stranded or None, "bundled": bundled or None}
    keys = options.loop_keys(radius, side, lead_m=lead, temperature_c=temperature, **laid)
    if accuracy is not None:
        check_range("accuracy", accuracy, 1e-4, 30, "%")
    results.check_plot(plot, [file, joint or file])
    survey = is_survey_file(file)
    stations = (_recorded if survey else _from_file)(file, keys, accuracy)
    as_list = survey or len(stations) > 1
    if as_list or not joint:
        stations = results.only(stations, file, name=sounding, line=line)
    if joint:
        _add_transients(stations, joint, None if as_list else sounding, by_name=as_list)
    bodies = results.invert_stations(stations, file, n_layers, smooth)
    results.show(bodies, as_json=as_json, as_list=as_list, plot=plot)


def _from_file(path: Path, keys: dict[str, Any], accuracy: float | None) -> "list[Station]":
    from daq.cli.loop_results import Station
    from processing.formats.sweep import read_sweeps

    found, warnings = read_sweeps(path)
    loop = options.make_loop(keys)
    stations = [Station(item.name, [], distance_m=item.distance_m) for item in found]
    stations[0].warnings = warnings
    for station, item in zip(stations, found, strict=True):
        try:
            station.data.append(item.sweep(loop, accuracy))
        except InputError as error:
            station.problem = str(error)
    return stations


def _recorded(path: Path, keys: dict[str, Any], accuracy: float | None) -> "list[Station]":
    from daq.cli.loop_results import survey_stations
    from processing.em.sweep import Sweep

    stations = survey_stations(path, sweeps=True, decays=False)
    for station in stations:
        sweep = station.data[0]
        assert isinstance(sweep, Sweep)
        if accuracy:
            sweep = replace(sweep, error_ohm=abs(sweep.z_ohm) * accuracy / 100, x_error_ohm=None)
        station.data = [replace(sweep, loop=replace(sweep.loop, **keys))]
    return stations


def _add_transients(
    stations: "list[Station]", path: Path, name: str | None, *, by_name: bool
) -> None:
    """Pair stations with soundings by their names; a lone sweep takes a lone sounding."""
    from daq.cli.loop_results import only
    from daq.cli.pulse import read_stations

    others = only(read_stations(path), path, name=name)
    lone = len(others) == 1 and not by_name
    paired = False
    for station in stations:
        alike = (o for o in others if o.name == station.name and o.line in ("", station.line))
        if (other := others[0] if lone else next(alike, None)) is None:
            station.warnings.append(f"{path.name} has no transient of this name to fit with it.")
            continue
        station.data += other.data
        station.warnings += other.warnings
        station.problem = station.problem or other.problem
        paired = True
    if not paired:
        cure = "name them alike" if by_name else "choose one with --sounding"
        raise InputError(f"No sounding in {path} has a sweep's name; {cure}.")


def plan(
    layers: options.LayersOption,
    radius: options.Radius = None,
    side: options.Side = None,
    height: options.Height = None,
    turns: options.Turns = None,
    wire_diameter: options.WireDiameter = None,
    stranded: options.Stranded = False,
    bundled: options.Bundled = False,
    lead: options.Lead = None,
    capacitance: Annotated[
        float | None, options.number("--capacitance", "NF", "The loop's own, if it is known.")
    ] = None,
    bridge: Annotated[
        str, typer.Option("--bridge", metavar="DRIVER", help="A driver of the [loop] table.")
    ] = "keysight-e4980",
    accuracy: options.Accuracy = None,
    freq: Annotated[
        str | None, options.number("--freq", "F,F,…", f"{_FREQUENCIES} The bridge's by default.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Say which frequencies are usable over an expected ground, and how deep they see."""
    import numpy as np

    from config.loop import LoopSettings
    from daq.soundings.meter import meter_errors
    from daq.soundings.sweep_routine import plan_frequencies
    from drivers.scpi.table import DRIVERS
    from processing.em.layers import check_range, parse_layers
    from processing.em.loop import terminal_impedance
    from processing.em.plan import plan_sweep
    from processing.formats.output import json_text

    laid = {"height_m": height, "turns": turns, "wire_diameter_mm": wire_diameter, "lead_m": lead}
    loop = options.make_loop(
        options.loop_keys(radius, side, stranded=stranded, bundled=bundled, **laid)
    )
    ground, circuit = parse_layers(layers), loop.nominal_circuit()
    if capacitance is not None:
        check_range("capacitance", capacitance, 0, 1e4, "nF")
        circuit = circuit._replace(capacitance_f=capacitance * 1e-9)
    if accuracy is not None:
        check_range("accuracy", accuracy, 0.001, 10, "%")
    if bridge not in DRIVERS:
        raise InputError(f"--bridge cannot be {bridge[:40]!r}; {nearest_hint(bridge, DRIVERS)}")
    settings = LoopSettings.model_construct(resource="", driver=bridge, accuracy_percent=accuracy)
    wanted = plan_frequencies(settings) if freq is None else options.parse_values(freq, "--freq")
    frequency_hz = np.unique(wanted)
    check_range("number of frequencies", len(frequency_hz), 1, 200)
    readings = zip(
        terminal_impedance(ground, loop, frequency_hz, circuit), frequency_hz, strict=True
    )
    errors = np.array([complex(*meter_errors(z, f, settings)) for z, f in readings])
    body = plan_sweep(ground, loop, circuit, frequency_hz, errors)
    print(json_text(body) if as_json else "\n".join(_plan_lines(body)))


def _plan_lines(body: dict[str, Any]) -> Iterator[str]:
    from daq.cli.loop_results import circuit_line, model_lines
    from processing.em.wording import hertz_text, three_digits

    yield circuit_line(body["circuit"])
    row = "{:>10} {:>10} {:>10} {:>9} {:>12}  {}".format
    yield row("Frequency", "ΔR (Ω)", "Error (Ω)", "ΔR/error", "Sees to (m)", "Verdict")
    keys = ("frequency_hz", "delta_r_ohm", "error_ohm", "signal_to_error", "depth_m", "verdict")
    for frequency_hz, *values, verdict in zip(*(body[key] for key in keys), strict=True):
        cells = ("" if value is None else three_digits(value) for value in values)
        yield row(hertz_text(frequency_hz), *cells, verdict.replace("_", " "))
    if body["usable_hz"]:
        yield f"\nUsable from {' to '.join(map(hertz_text, body['usable_hz']))}."
    if expected := body["expected"]:
        yield f"The whole sweep would see to {three_digits(body['doi_m'])} m, and give:"
        yield from model_lines(expected)
    for said in body["warnings"] + (expected["warnings"] if expected else []):
        yield f"Warning: {said}"
