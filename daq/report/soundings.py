"""The chapter on loop and pulse soundings."""

from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np

from daq.report import markup
from daq.report.job import Job
from daq.report.markup import NONE, Html, Section, moment, number, picture, table, tag
from daq.soundings.recorded import decay_of
from daq.soundings.section import sections
from daq.survey import StoredRecord
from processing import figures
from processing.em.decay import gate_table
from processing.em.pictures import decay_figure, section_figure, sweep_figure

Body = dict[str, Any]

#: Only a pulse sounding has one.
_OFFSET = "offset_m"
#: Each takes a third of a page, and the table has them all.
_MOST_PICTURES = 24
_INTRODUCTION = (
    "Each station is fitted with horizontal layers. The apparent resistivity is that of the "
    "uniform ground that would give the same reading."
)
#: As `decay_figure` draws its transients.
_COLOURS = ("blue", "orange", "green", "red", "grey")


def _size(value: float | None) -> str:
    """Three figures are more than any sounding can tell."""
    return NONE if value is None else number(float(f"{value:.3g}"), 1 if value < 100 else 0)


def _apparent(body: Body) -> str:
    value, error = body.get("apparent_ohm_m"), body.get("apparent_error_ohm_m")
    return f"{_size(value)}\xa0±\xa0{_size(max(error, 0.1))}" if value and error else _size(value)


def _interval(low: float | None, high: float | None) -> str:
    if low is None or high is None:
        return f"over {_size(low)}" if low else f"under {_size(high)}" if high else "not bounded"
    return f"{_size(low)} to {_size(high)}"


def _method(body: Body) -> str:
    return f"Pulse,\xa0{body[_OFFSET]:g}\xa0m" if _OFFSET in body else "Loop"


def _ground(model: Body | None) -> str:
    if not model:
        return ""
    *upper, lowest = model["resistivity_ohm_m"]
    layers = zip(upper, model["thickness_m"], strict=True)
    named = [f"{_size(thickness)}\xa0m of {_size(rho)}" for rho, thickness in layers]
    return ", then ".join([*named, f"{_size(lowest)}\xa0Ω·m"])


def _row(record: StoredRecord) -> list[str]:
    body = record.body
    model = body.get("model")
    return [
        tag("b", body["station"]),
        moment(record.time_s),
        _method(body),
        _apparent(body),
        _ground(model) or f"{body['state'].capitalize()}. {body.get('problem') or ''}",
        _size(model and model["doi_m"]),
    ]


def _layers(model: Body) -> Html:
    rhos, ranges = model["resistivity_ohm_m"], model["resistivity_interval_ohm_m"]
    thick = zip(model["thickness_m"], model["thickness_interval_m"], strict=True)
    depths = [*((_size(value), _interval(*ends)) for value, ends in thick), (NONE, NONE)]
    rows = [
        (str(layer), _size(rho), _interval(*ends), *depth)
        for layer, (rho, ends, depth) in enumerate(zip(rhos, ranges, depths, strict=True), 1)
    ]
    header = ("Layer", "#Resistivity (Ω·m)", "#90 % interval", "#Thickness (m)", "#90 % interval")
    return table(header, rows)


def _transients(pulses: list[Body]) -> list[Html]:
    """Draw the offsets that the station's newest model fits, and their sounding curve."""
    newest, shown = pulses[-1], pulses[-len(_COLOURS) :]
    tables = [
        gate_table(decay_of(body), np.array(body["gates"]["predicted_t_s"], dtype=np.float64))
        for body in shown
    ]
    keys = zip(shown, _COLOURS, strict=False)
    caption = (
        f"Pulse sounding, at {', '.join(f'{b[_OFFSET]:g} m ({colour})' for b, colour in keys)}."
    )
    parts = [picture(decay_figure(newest["model"] | {"transients": tables}), caption, dpi=110)]
    curve = {key: np.array(column, dtype=np.float64) for key, column in newest["curve"].items()}
    if len(curve[_OFFSET]) > 1:
        figure = figures.new_figure(9.6, 2.3)
        axes = figure.add_subplot()
        axes.errorbar(
            curve[_OFFSET],
            curve["rho_t_ohm_m"],
            curve["rho_t_error_ohm_m"],
            fmt="o-",
            color=figures.BLUE,
        )
        figures.style_chart(axes, x="Offset (m)", y="Resistivity (Ω·m)")
        axes.set_ylim(0, 1.15 * axes.get_ylim()[1])
        caption = "Apparent resistivity from the time of the field's extremum."
        caption += f" The section's type is {newest['section_type']}." * bool(
            newest["section_type"]
        )
        parts.append(picture(figure, caption, dpi=110))
    return parts


def _station(bodies: list[Body]) -> Html:
    """`bodies` are the station's soundings that have a model, oldest first."""
    newest = bodies[-1]
    model = max(reversed([body["model"] for body in bodies]), key=lambda model: model["joint"])
    heading = f"Station {newest['station']}" + f", line {newest['line']}" * bool(newest["line"])
    if newest["latitude"] is not None:
        heading += f" ({number(newest['latitude'], 6)}°, {number(newest['longitude'], 6)}°)"
    parts = [tag("h3", heading)]
    if sweeps := [body for body in bodies if _OFFSET not in body]:
        figure = sweep_figure(sweeps[-1]["model"] | {"apparent": sweeps[-1]["apparent"]})
        parts.append(
            picture(figure, "Loop sounding. A misfit near 1 is within the errors.", dpi=110)
        )
    if pulses := [body for body in bodies if _OFFSET in body]:
        parts += _transients(pulses)
    remarks = [*(text for body in bodies for text in body["warnings"]), *model["warnings"]]
    remarks += ["The layers fit the loop and pulse soundings together."] * model["joint"]
    return tag(
        "div", *parts, _layers(model), markup.bullets(dict.fromkeys(remarks)), kind="station"
    )


def _oldest_first(survey: dict[str, list[StoredRecord]]) -> list[Body]:
    records = sorted(survey["sounding"] + survey["pulse"], key=lambda record: record.time_s)
    return [record.body for record in records]


def _sections(job: Job) -> list[Html]:
    pictures = []
    # Distances along a line count from each survey's own start.
    for survey in job.surveys:
        for line in sections(_oldest_first(survey)):
            caption = "Resistivity section" + f" of line {line.line}" * bool(line.line)
            caption += ". It is blank below the depth that each sounding can see."
            pictures.append(picture(section_figure(line.stations, line.names), caption))
    return pictures[:_MOST_PICTURES]


def soundings(job: Job) -> Section | None:
    records = sorted(job.records("sounding") + job.records("pulse"), key=lambda r: r.time_s)
    if not records:
        return None
    found = defaultdict(list)
    for index, survey in enumerate(job.surveys):
        for body in _oldest_first(survey):
            if body.get("model"):
                found[index, body["line"], body["station"]].append(body)
    stations = list(found.values())
    header = ("Station", "Time (UTC)", "Method", "#Apparent (Ω·m)", "Ground", "#Seen to (m)")
    rows = [_row(record) for record in records]
    # A station's soundings share one model.
    for above, row in reversed(list(pairwise(rows))):
        if (row[0], row[4:]) == (above[0], above[4:]):
            row[4:] = "As above", ""
    parts = [tag("p", _INTRODUCTION), table(header, rows), *_sections(job)]
    parts += map(_station, stations[:_MOST_PICTURES])
    if len(stations) > _MOST_PICTURES:
        parts.append(tag("p", f"The first {_MOST_PICTURES} of {len(stations)} stations are drawn."))
    done = sum(record.body["state"] == "done" for record in records)
    section = Section("Soundings", parts, [(number(done), "sounding" + "s" * (done != 1))])
    if models := [body["model"] for bodies in stations for body in bodies]:
        good = sum("bad_fit" not in model["flags"] for model in models)
        outcome = markup.verdict(good == len(models), good="All fit", bad="Not all fit")
        section.checks.append(
            ("Soundings that fit layered ground", f"{good} of {len(models)}", "", outcome)
        )
    return section
