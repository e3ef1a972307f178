"""`geodaq pulse forward` and `invert`."""

import math
import sys
from dataclasses import asdict, replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from config.errors import InputError, nearest_hint
from daq.cli import loop_options as options
from daq.cli.inputs import is_survey_file

if TYPE_CHECKING:
    from daq.cli.loop_results import Station
    from processing.em.layers import Floats, Layers
    from processing.em.pulse import Array
    from processing.formats.transients import Ramp, Sounding


class TimeZero(StrEnum):
    START = "start"
    END = "end"


Central = Annotated[bool, typer.Option("--central", help="The receiver is at the loop's centre.")]
Height = Annotated[float | None, options.number("--height", "M", "The source's; 0 by default.")]
ReceiverHeight = Annotated[
    float | None, options.number("--receiver-height", "M", "The receiver's; 0 by default.")
]
RampOption = Annotated[float | None, options.number("--ramp", "S", "The length of a linear ramp.")]


def _array(
    offset_m: float | None, loop: dict[str, Any], central: bool, receiver_m: float | None
) -> "Array":
    from processing.em import pulse

    if offset_m is not None:
        if central or loop.keys() - {"height_m"}:
            raise InputError("--offset describes a dipole; leave out the loop's options, or it.")
        return pulse.Dipole(offset_m, loop.get("height_m", 0.0), receiver_m or 0.0)
    if "radius_m" not in loop:
        raise InputError("Give --offset for a dipole, or --radius or --side for a loop.")
    laid = options.make_loop({"height_m": 0.0} | loop)
    if central:
        return pulse.Central(laid, receiver_m or 0.0)
    if receiver_m is not None:
        raise InputError("One loop has one height; add --central, or leave out --receiver-height.")
    return pulse.Coincident(laid)


def forward(
    layers: options.LayersOption,
    times: Annotated[
        str | None, options.number("--times", "T,T,…", "In s: T,T,… or FIRST:LAST:COUNT.")
    ] = None,
    offset: Annotated[
        str | None, options.number("--offset", "M", "From a dipole; a list with --extremum.")
    ] = None,
    radius: options.Radius = None,
    side: options.Side = None,
    turns: options.Turns = None,
    central: Central = False,
    height: Height = None,
    receiver_height: ReceiverHeight = None,
    ramp: RampOption = None,
    extremum: Annotated[
        bool, typer.Option("--extremum", help="Print when Bz turns, and ρ_T, at each offset.")
    ] = False,
    plot: options.Plot = None,
) -> None:
    """Print the transient after 1 A·m², or 1 A in a loop, is switched on, as CSV.

    Without --central, a loop is its own receiver. With --ramp, times count from the ramp's end.
    """
    from daq.cli.loop_results import check_plot, save_plot
    from processing.em.layers import parse_layers
    from processing.em.pulse import Coincident, step_response
    from processing.formats.output import csv_lines

    ground, loop = (
        parse_layers(layers),
        options.loop_keys(radius, side, turns=turns, height_m=height),
    )
    offsets = [None] if offset is None else options.parse_values(offset, "--offset").tolist()
    arrays = [_array(offset_m, loop, central, receiver_height) for offset_m in offsets]
    check_plot(plot)
    if extremum and offset is not None and times is None and ramp is None:
        columns = _extrema(ground, arrays)
    elif times is not None and len(arrays) == 1 and not extremum:
        time_s = options.parse_values(times, "--times")
        field, rate = step_response(ground, arrays[0], time_s, ramp_s=ramp or 0.0)
        columns = {("time_s", "Time (s)"): time_s}
        if isinstance(arrays[0], Coincident):
            columns |= {("flux_wb", "Flux (Wb)"): field, ("emf_v_per_a", "EMF (V/A)"): rate}
        else:
            columns |= {("bz_t", "Bz (T)"): field, ("dbz_dt_t_s", "dBz/dt (T/s)"): rate}
    else:
        raise InputError("Give --times and one source, or else --extremum and --offset alone.")
    rows = ([float(f"{x:.9g}") for x in row] for row in zip(*columns.values(), strict=True))
    print("".join(csv_lines([key for key, _ in columns], rows)), end="")
    if plot:
        from processing.em.pictures import forward_figure

        axis, *curves = ((label, values) for (_, label), values in columns.items())
        save_plot(plot, forward_figure(asdict(ground), axis, dict(curves), str(ground)))


def _extrema(ground: "Layers", dipoles: list[Any]) -> "dict[tuple[str, str], Floats]":
    import numpy as np

    from processing.em.extremum import extremum_time_s, rho_t, section_type
    from processing.em.layers import check_range

    check_range("number of offsets", len(dipoles), 1, 200)
    offset_m = np.array([dipole.offset_m for dipole in dipoles])
    time_s = np.array([extremum_time_s(ground, dipole) for dipole in dipoles])
    resistivity = np.array([rho_t(*pair)[0] for pair in zip(offset_m, time_s, strict=True)])
    if kind := section_type(offset_m, resistivity, resistivity / 1000):
        print(f"Section type: {kind}", file=sys.stderr)
    return {
        ("offset_m", "Offset (m)"): offset_m,
        ("extremum_time_s", "Time of the extremum (s)"): time_s,
        ("rho_t_ohm_m", "ρ_T (Ω·m)"): resistivity,
    }


def read_stations(
    path: Path, array: "Array | None" = None, ramp: "Ramp | None" = None
) -> "list[Station]":
    """Read the transients of a survey, or of a TEM-FAST, USF or plain file."""
    from daq.cli.loop_results import Station, survey_stations
    from processing.formats import temfast, transients, usf
    from processing.formats.text import head, read_text

    ramp = ramp or transients.Ramp()
    if is_survey_file(path):
        if array or ramp != transients.Ramp():
            raise InputError(f"{path} knows its own coils and ramp; leave those options out.")
        return survey_stations(path, sweeps=False, decays=True)
    text = read_text(path, max_bytes=transients.MAX_FILE_BYTES)
    if reader := next((r for r in (temfast, usf) if r.recognise(head(text))), None):
        if array:
            raise InputError(f"{path} describes its own loop; leave the loop's options out.")
        soundings: list[Sounding] = reader.parse(text, path, ramp)
    else:
        soundings = transients.parse_plain(text, path, array, ramp)
    return [
        Station(s.name, [*s.decays], "", distance_m, s.problem, s.warnings)
        for s, distance_m in zip(soundings, transients.distances_m(soundings), strict=True)
    ]


def invert(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="TEM-FAST .tem, USF, a table or a survey.")
    ],
    t_min: Annotated[float | None, options.number("--t-min", "S", "The first gate's time.")] = None,
    t_max: Annotated[float | None, options.number("--t-max", "S", "The last gate's time.")] = None,
    n_layers: options.LayerCount = None,
    smooth: options.Smooth = False,
    sounding: options.SoundingName = None,
    line: options.LineName = None,
    floor: Annotated[
        float, typer.Option("--floor", metavar="PERCENT", help="Added to each gate's error.")
    ] = 2.0,
    keep: Annotated[
        str | None, options.number("--keep", "FLAG,…", "Fit gates with these flags as well.")
    ] = None,
    ramp: RampOption = None,
    time_zero: Annotated[
        TimeZero | None,
        typer.Option("--time-zero", help="The end of the ramp that the file's times count from."),
    ] = None,
    offset: Annotated[
        float | None, options.number("--offset", "M", "A table's distance from its dipole.")
    ] = None,
    radius: options.Radius = None,
    side: options.Side = None,
    turns: options.Turns = None,
    central: Central = False,
    height: Height = None,
    receiver_height: ReceiverHeight = None,
    usf: Annotated[
        Path | None, options.number("--usf", "OUT.usf", "Write the chosen gates as USF.")
    ] = None,
    as_json: options.AsJson = False,
    plot: options.Plot = None,
) -> None:
    """Fit layers to each sounding of a file. With several, --plot draws the section.

    Only a plain table needs the options that describe the coils.
    """
    from daq.cli import loop_results as results
    from processing.em.decay import Decay
    from processing.em.layers import check_range
    from processing.formats.output import is_stdout, write_output
    from processing.formats.transients import Ramp
    from processing.formats.usf import usf_text

    check_range("--t-min or --t-max", [t_min or 0, t_max or 0], 0, 100, "s")
    check_range("error floor", floor, 0.01, 50, "%")
    check_range("ramp", ramp or 0, 0, 1, "s")
    results.check_plot(plot, [file])
    if usf and is_stdout(usf):
        raise InputError("--usf needs a file's name, as the result is printed; give one.")
    loop = options.loop_keys(radius, side, turns=turns, height_m=height)
    described = loop or central or offset is not None or receiver_height is not None
    array = _array(offset, loop, central, receiver_height) if described else None
    timing = Ramp(ramp, None if time_zero is None else time_zero == TimeZero.START)
    stations = results.only(read_stations(file, array, timing), file, name=sounding, line=line)
    _choose_gates(stations, t_min, t_max, keep, floor / 100)
    decays = [item for station in stations for item in station.data if isinstance(item, Decay)]
    if usf and decays:
        write_output(usf, usf_text(decays), inputs=[file])
    bodies = results.invert_stations(stations, file, n_layers, smooth)
    results.show(bodies, as_json=as_json, as_list=True, plot=plot)


def _choose_gates(
    stations: "list[Station]",
    t_min: float | None,
    t_max: float | None,
    keep: str | None,
    floor: float,
) -> None:
    from processing.em.decay import Decay
    from processing.em.gates import DOUBTS, choose_gates

    kept = tuple(keep.lower().replace(",", " ").split()) if keep else ()
    for flag in set(kept) - set(DOUBTS):
        raise InputError(f"--keep cannot be {flag[:40]!r}; {nearest_hint(flag, DOUBTS)}")
    first_s, last_s = -math.inf if t_min is None else t_min, math.inf if t_max is None else t_max
    for station in stations:
        decays = [item for item in station.data if isinstance(item, Decay)]
        chosen = [choose_gates(d, first_s=first_s, last_s=last_s, keep=kept) for d in decays]
        station.data = [replace(decay, floor=floor) for decay in chosen if decay]
        if decays and not station.data:
            station.problem = (
                f"No gate lies between --t-min and --t-max; give them in seconds, within "
                f"{decays[0].time_s.min():.3g} to {decays[0].time_s.max():.3g}."
            )
