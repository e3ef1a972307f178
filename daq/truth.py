"""Set a dry run's results beside the truth that the simulator wrote."""

import csv
import json
from collections import defaultdict, deque
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from config.flags import BAD_VALUE, SET_ASIDE, Flag
from daq.survey import Survey
from processing.magnetics.readings import Floats

_COLUMNS = ("sent_nt", "sent_upper_nt", "true_nt", "true_gradient_nt_m", "x_m", "y_m")
_DOUBTED = BAD_VALUE | SET_ASIDE | Flag.TIME_UNCERTAIN | Flag.UPPER_BAD


@dataclass(frozen=True)
class Errors:
    """Recorded minus true, for the readings that no flag doubts."""

    sent: int
    recorded: int
    field_nt: Floats
    uncorrected_nt: Floats
    gradient_nt_m: Floats
    position_m: Floats


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def compare(survey: Survey, truth_path: Path) -> Errors:
    mag = survey.mag()
    with truth_path.open(encoding="utf-8", newline="") as file:
        rows = [[float(row[name] or "nan") for name in _COLUMNS] for row in csv.DictReader(file)]
    table = np.array([*rows, [np.nan] * len(_COLUMNS)])
    sent = _keys(table[:-1, 0], table[:-1, 1])
    _, _, true_nt, true_nt_m, x_m, y_m = table[_match(_keys(mag.field_nt, mag.upper_nt), sent)].T

    def sound(values: Floats, doubts: int = 0) -> Floats:
        return np.asarray(values[(mag.flags & (_DOUBTED | doubts) == 0) & np.isfinite(values)])

    base_doubts = Flag.PROVISIONAL | Flag.BASE_GAP
    return Errors(
        sent=len(rows),
        recorded=len(mag),
        field_nt=sound(mag.corrected_nt - true_nt, base_doubts),
        uncorrected_nt=sound(mag.field_nt - true_nt),
        gradient_nt_m=sound(mag.gradient_nt_m - true_nt_m),
        position_m=sound(np.hypot(mag.x_m - x_m, mag.y_m - y_m), Flag.POOR_FIX | Flag.NO_HEADING),
    )


def _keys(lower_nt: Floats, upper_nt: Floats) -> list[tuple[float, float]]:
    return list(map(tuple, np.nan_to_num([lower_nt, upper_nt]).T.round(3).tolist()))


def _match(recorded: list[tuple[float, float]], sent: list[tuple[float, float]]) -> list[int]:
    """Return each reading's row among those sent, or −1. Some may have been lost or garbled."""
    rows_of: dict[tuple[float, float], deque[int]] = defaultdict(deque)
    for row, key in enumerate(sent):
        rows_of[key].append(row)
    matches, last = [], -1
    for number, key in enumerate(recorded):
        rows = rows_of[key]
        while rows and rows[0] <= last:
            rows.popleft()
        # Values recur, so after a gap the next readings must fit too.
        run = recorded[number : number + 3]
        row = next((r for r in rows if r == last + 1 or sent[r : r + len(run)] == run), -1)
        matches.append(row)
        last = max(last, row)
    return matches


def summarise_truth(survey: Survey, truth_path: Path) -> list[tuple[str, str]]:
    """Return rows of a label and its text."""
    if not truth_path.exists():
        return []
    errors, rows = compare(survey, truth_path), []
    if errors.sent:
        rows.append(("Readings", f"{errors.recorded} recorded of {errors.sent} sent"))
    if len(errors.field_nt):
        before = f"{rms(errors.uncorrected_nt):.2f} nT before correction"
        rows.append(("Corrected field", f"{rms(errors.field_nt):.3f} nT RMS error; {before}"))
    if len(errors.gradient_nt_m):
        rows.append(("Gradient", f"{rms(errors.gradient_nt_m):.3f} nT/m RMS error"))
    if len(errors.position_m):
        rows.append(("Position", f"{rms(errors.position_m):.2f} m RMS error"))
    stations = truth_path.with_suffix(".json")
    truths = json.loads(stations.read_bytes())["soundings"] if stations.exists() else []
    return rows + _soundings(survey, truths or [])


def _soundings(survey: Survey, truths: list[dict[str, Any]]) -> list[tuple[str, str]]:
    records = sorted(survey.records("sounding") + survey.records("pulse"), key=lambda r: r.time_s)
    models = {r.body["station"]: r.body["model"] for r in records if r.body.get("model")}
    return [
        (f"Station {truth['name']}", f"{_layers(model)}; the truth is {_layers(truth)}")
        for truth in truths
        if (model := models.get(truth["name"])) and "resistivity_ohm_m" in truth
    ]


def _layers(model: dict[str, Any]) -> str:
    thicknesses = [f" for {thickness_m:.1f} m, then " for thickness_m in model["thickness_m"]]
    resistivities = [f"{float(f'{value:.3g}'):g} Ω·m" for value in model["resistivity_ohm_m"]]
    return "".join(map(str.__add__, resistivities, [*thicknesses, ""]))
