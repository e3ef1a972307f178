"""Soundings in a few words, for the terminal."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from daq.events import Record
    from daq.survey import Survey

Body = dict[str, Any]

_MAX_STATIONS = 12


def _number(value: float, digits: int = 3) -> str:
    return f"{float(f'{value:.{digits}g}'):g}"


def _resistivity(body: Body) -> str:
    if body["apparent_ohm_m"] is None:
        return ""
    value = f"{_number(body['apparent_ohm_m'])} ± {_number(body['apparent_error_ohm_m'], 2)}"
    if "offset_m" in body:
        return f"ρ_T {value} Ω·m"
    return f"ρa {value} Ω·m at {_number(body['apparent_frequency_hz'] / 1000)} kHz"


def _model(body: Body) -> str:
    if not (model := body["model"]):
        return ""
    *upper, basement = map(_number, model["resistivity_ohm_m"])
    layers = [
        f"{rho} Ω·m for {_number(m)} m" for rho, m in zip(upper, model["thickness_m"], strict=True)
    ]
    notes = [f"misfit {model['misfit']:.1f}", *["joint"] * model["joint"]]
    notes += [flag.replace("_", " ") for flag in model["flags"]]
    return f"{', '.join([*layers, f'{basement} Ω·m'])} ({', '.join(notes)})"


def _section_type(body: Body) -> str:
    return f"type {body['section_type']}" if body.get("section_type") else ""


def _state(body: Body) -> str:
    return f"{body['progress']:.0%}" if body["state"] == "running" else str(body["state"])


def status_line(record: "Record") -> str:
    """Say how a `sounding`, `pulse` or `leads` record stands."""
    body = record.body
    if record.kind == "leads":
        title, results = f"Leads {record.key}", []
    else:
        title = f"Sounding {body['station']}"
        if record.kind == "pulse":
            title = f"Pulse {body['station']} at {body['offset_m']:g} m"
        results = [_resistivity(body), _section_type(body), _model(body)]
    parts = [_state(body), *results, body["problem"] or next(iter(body["warnings"]), "")]
    return f"{title}: {'; '.join(filter(None, parts))}"


def summary_lines(survey: "Survey") -> list[str]:
    """Give each station's result, or why it has none. A long day is cut to its last stations."""
    stations: dict[tuple[str, str], list[Body]] = {}
    records = [*survey.records("sounding"), *survey.records("pulse")]
    for record in sorted(records, key=lambda record: record.time_s):
        stations.setdefault((record.body["line"], record.body["station"]), []).append(record.body)
    lines = []
    if (earlier := len(stations) - _MAX_STATIONS) > 0:
        lines.append(f"  {earlier} earlier stations: see `geodaq export --what soundings`")
    for (_, name), bodies in list(stations.items())[-_MAX_STATIONS:]:
        lines += [f"  {'' if n else name:<18} {text}" for n, text in enumerate(_station(bodies))]
    return lines


def _station(bodies: list[Body]) -> list[str]:
    done = [body for body in bodies if body["state"] == "done"]
    rows = [_model(body) or _resistivity(body) or "no result" for body in done[-1:]]
    for body in [body for body in done if "curve" in body and body["curve"]["offset_m"]][-1:]:
        curve = zip(body["curve"]["offset_m"], body["curve"]["rho_t_ohm_m"], strict=True)
        values = ", ".join(f"{_number(rho)} at {offset_m:g} m" for offset_m, rho in curve)
        rows.append("; ".join(filter(None, [f"ρ_T in Ω·m: {values}", _section_type(body)])))
    if (last := bodies[-1])["state"] != "done":
        rows.append(f"{last['state']}. {last['problem'] or ''}".strip())
    for body in done:
        rows += [
            text
            for text in body["warnings"]
            if text not in (body["model"] or {}).get("warnings", ())
        ]
    return list(dict.fromkeys(rows))
