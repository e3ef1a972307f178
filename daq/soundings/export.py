"""Write a survey's soundings."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from config.errors import InputError
from daq.survey import StoredRecord, Survey
from daq.timeline import iso
from processing.formats.output import csv_lines, is_stdout, json_text, write_output

Body = dict[str, Any]

_PLACE = ("station", "line", "distance_m", "latitude", "longitude", "x_m", "y_m", "state")
_VALUES = (
    *("frequency_hz", "delta_r_ohm", "delta_r_error_ohm", "delta_l_h", "delta_l_error_h"),
    *("apparent_ohm_m", "apparent_error_ohm_m", "apparent_l_ohm_m", "apparent_l_error_ohm_m"),
    *("offset_m", "time_s", "dbz_dt_t_s", "error_t_s"),
    *("rho_t_ohm_m", "rho_t_error_ohm_m", "section_type"),
    *("layers", "misfit", "doi_m", "flags", "problem"),
)
_HEADER = ("time", "kind", *_PLACE, *_VALUES)


def write_soundings(survey: Survey, out: Path) -> None:
    """Write a table (.csv, or `-` to print it), every record whole (.json) or transients (.usf)."""
    with survey.snapshot():
        records = [(kind, r) for kind in ("sounding", "pulse") for r in survey.records(kind)]
    records.sort(key=lambda pair: pair[1].time_s)
    ending = ".csv" if is_stdout(out) else out.suffix.lower()
    count = len(records)
    if ending == ".csv":
        content = "".join(csv_lines(_HEADER, (row for pair in records for row in _rows(*pair))))
    elif ending == ".json":
        whole = [{"kind": kind, "time": iso(r.time_s), **r.body} for kind, r in records]
        content = json_text(whole) + "\n"
    elif ending == ".usf":
        content, count = _usf(survey)
    else:
        raise InputError(f"{out}: soundings are written as .csv, .json or .usf; use one of those.")
    write_output(out, content, inputs=[survey.path])
    if not is_stdout(out):
        print(f"Wrote {count} soundings to {out}.", file=sys.stderr)


def _usf(survey: Survey) -> tuple[str, int]:
    from daq.soundings.recorded import stations_in
    from processing.formats.usf import usf_text

    if not (decays := [decay for station in stations_in(survey) for decay in station.decays]):
        raise InputError(
            f"{survey.path} has no finished pulse sounding for USF; use .csv or .json."
        )
    return usf_text(decays), len(decays)


def _rows(kind: str, record: StoredRecord) -> Iterator[list[object]]:
    """Yield a row for each frequency or gate; a sounding with none still gets one."""
    body = record.body
    shared = {**body, "time": iso(record.time_s), "kind": kind, **_model(body["model"])}
    shared |= {"apparent_ohm_m": None, "apparent_error_ohm_m": None}
    columns = body["apparent" if kind == "sounding" else "gates"]
    points = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    if kind == "sounding":
        points = _with_faults(points, body["faults"])
    doubts = body["model"]["flags"] if body["model"] else []
    for point in points or [{}]:
        flags = "|".join(filter(None, [point.get("flags"), *doubts]))
        row = {**shared, **point, "flags": flags}
        yield [row.get(name) for name in _HEADER]


def _with_faults(points: list[Body], faults: list[Body]) -> list[Body]:
    """Give a frequency that has only faulty readings an empty row, flagged with the fault."""
    lost = {
        f["frequency_hz"]: {"frequency_hz": f["frequency_hz"], "flags": f["fault"]} for f in faults
    }
    both = lost | {point["frequency_hz"]: point for point in points}
    return [both[frequency_hz] for frequency_hz in sorted(both)]


def _model(model: Body | None) -> Body:
    if not model:
        return {}
    *upper, basement = model["resistivity_ohm_m"]
    pairs = [f"{rho:.4g}:{m:.4g}" for rho, m in zip(upper, model["thickness_m"], strict=True)]
    layers = ",".join([*pairs, f"{basement:.4g}"])
    return {"layers": layers, "misfit": model["misfit"], "doi_m": model["doi_m"]}
