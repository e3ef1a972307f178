"""A few lines on what a survey file holds."""

from collections import Counter

import numpy as np

from config.flags import Flag
from daq.pipeline.timing import describe_offset
from daq.soundings.summary import summary_lines
from daq.survey import Survey
from daq.terminal.view import printable
from daq.timeline import iso
from processing.magnetics.readings import MagReadings


def _flag_counts(readings: MagReadings) -> str:
    counts = {name: np.count_nonzero(readings.flags & f) for name, f in Flag.__members__.items()}
    return ", ".join(f"{count} {name.lower()}" for name, count in counts.items() if count)


def summarise(survey: Survey) -> list[str]:
    mag, base = survey.mag(), survey.base()
    rows = [("Survey file", str(survey.path))]
    if len(mag):
        span = f"{iso(mag.time_s[0])} to {iso(mag.time_s[-1])}"
        lines = sum(not line.body["superseded"] for line in survey.records("line"))
        rows += [
            ("Readings", f"{len(mag)} on {lines} line(s), {span}"),
            ("  flags", _flag_counts(mag) or "none"),
        ]
    elif survey.settings.gradiometer:
        rows.append(("Readings", "NONE; `geodaq probe` shows what the port sends"))
    if len(base):
        datum = "no datum" if survey.datum_nt is None else f"datum {survey.datum_nt:.2f} nT"
        rows.append(("Base", f"{len(base)} samples, {datum}"))
        rows.append(("  flags", _flag_counts(base) or "none"))
        offsets = [
            r.body["offset_s"] for r in survey.records("clock") if r.body["source"] == "base"
        ]
        rows += [("  clock", describe_offset(offset_s)) for offset_s in offsets[-1:]]
    for kind, label in (("sounding", "Loop soundings"), ("pulse", "Pulse soundings")):
        if states := Counter(record.body["state"] for record in survey.records(kind)):
            rows.append((label, ", ".join(f"{count} {state}" for state, count in states.items())))
    shown, rows = tabulate(rows) + [printable(line) for line in summary_lines(survey)], []
    for test in survey.records("field_test"):
        outcome = "passed" if test.body["passed"] else "FAILED"
        rows.append((test.body["title"], f"{outcome}. {test.body['summary']}"))
    alarms = Counter(record.body["title"] for record in survey.records("alarm"))
    rows.append(("Alarms", ", ".join(f"{title} ×{n}" for title, n in alarms.items()) or "none"))
    return shown + tabulate(rows)


def tabulate(rows: list[tuple[str, str]]) -> list[str]:
    return [printable(f"{label:<20} {text}") for label, text in rows]
