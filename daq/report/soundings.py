"""The chapter on loop and pulse soundings."""

from typing import Any

from daq.report import markup
from daq.report.job import Job
from daq.report.markup import NONE, Html, Section, moment, number, picture, table, tag
from daq.soundings.section import sections
from daq.survey import StoredRecord

Body = dict[str, Any]

#: Each takes a third of a page, and the table has them all.
_MOST_PICTURES = 24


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
    return f"Pulse at {body['offset_m']:g} m" if "offset_m" in body else "Loop"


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


def _station(bodies: list[Body]) -> Html:
    """`bodies` are the station's newest of each method, oldest first."""
    from processing.em.pictures import decay_figure, sweep_figure

    newest = bodies[-1]
    model = max(reversed([body["model"] for body in bodies]), key=lambda model: model["joint"])
    heading = f"Station {newest['station']}" + f", line {newest['line']}" * bool(newest["line"])
    if newest["latitude"] is not None:
        heading += f" ({number(newest['latitude'], 6)}°, {number(newest['longitude'], 6)}°)"
    parts = [tag("h3", heading)]
    for body in bodies:
        caption = f"{_method(body)}. The misfit is {number(body['model']['misfit'], 1)} error bars."
        if "gates" in body:
            figure = decay_figure(body["model"] | body["gates"])
            caption += f" The section's type: {body['section_type']}." * bool(body["section_type"])
        else:
            figure = sweep_figure(body["model"] | {"apparent": body["apparent"]})
        parts.append(picture(figure, caption, dpi=110))
    remarks = [text for body in bodies for text in (*body["warnings"], *body["model"]["warnings"])]
    remarks += ["The layers fit the loop and pulse soundings together."] * model["joint"]
    return tag(
        "div", *parts, _layers(model), markup.bullets(dict.fromkeys(remarks)), kind="station"
    )


def _sections(job: Job) -> list[Html]:
    from processing.em.pictures import section_figure

    pictures = []
    # Distances along a line count from each survey's own start.
    for survey in job.surveys:
        records = sorted(survey["sounding"] + survey["pulse"], key=lambda record: record.time_s)
        for line in sections(record.body for record in records):
            caption = "Resistivity section" + f" of line {line.line}" * bool(line.line)
            caption += ". It is blank below the depth that each sounding can see."
            pictures.append(picture(section_figure(line.stations, line.names), caption))
    return pictures[:_MOST_PICTURES]


def soundings(job: Job) -> Section | None:
    records = sorted(job.records("sounding") + job.records("pulse"), key=lambda r: r.time_s)
    if not records:
        return None
    stations: dict[tuple[int, str, str], dict[str, Body]] = {}
    for index, survey in enumerate(job.surveys):
        for kind in ("sounding", "pulse"):
            for _, _, body in survey[kind]:
                if body.get("model"):
                    stations.setdefault((index, body["line"], body["station"]), {})[kind] = body
    header = ("Station", "Time (UTC)", "Method", "#Apparent (Ω·m)", "Ground", "#Seen to (m)")
    parts = [table(header, map(_row, records)), *_sections(job)]
    parts += [
        _station(list(methods.values())) for methods in list(stations.values())[:_MOST_PICTURES]
    ]
    if len(stations) > _MOST_PICTURES:
        parts.append(tag("p", f"The first {_MOST_PICTURES} of {len(stations)} stations are drawn."))
    done = sum(record.body["state"] == "done" for record in records)
    section = Section("Soundings", parts, [(number(done), "sounding" + "s" * (done != 1))])
    if models := [body["model"] for methods in stations.values() for body in methods.values()]:
        good = sum("bad_fit" not in model["flags"] for model in models)
        outcome = markup.verdict(good == len(models), good="All fit", bad="Not all fit")
        section.checks.append(
            ("Soundings that fit layered ground", f"{good} of {len(models)}", "", outcome)
        )
    return section
