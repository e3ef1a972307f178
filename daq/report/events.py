"""The chapters on field tests, alarms and the operator's notes."""

from collections import defaultdict

from daq.report import markup
from daq.report.job import Job
from daq.report.markup import Section, moment, number, table, tag
from daq.survey import StoredRecord

_MOST_ROWS = 100


def field_tests(job: Job) -> Section | None:
    tests = job.records("field_test")
    if not tests:
        expected = job.surveys and len(job.sources.readings)
        return Section("Field tests", [tag("p", "None was recorded.")]) if expected else None
    rows, newest = [], {}
    for _, time_s, body in tests:
        outcome = markup.verdict(body["passed"], good="Passed", bad="Failed")
        value, limit = (
            number(body["value"], 2, body["unit"]),
            f"{body['limit']:g}\xa0{body['unit']}",
        )
        rows.append((moment(time_s), tag("b", body["title"]), body["summary"], limit, outcome))
        newest[body["title"]] = (f"{body['title']} test", value, limit, outcome)
    listed = table(("Time (UTC)", "Test", "Result", "#Limit", "Verdict"), rows)
    return Section("Field tests", [listed], checks=list(newest.values()))


def _lasted(alarms: list[StoredRecord]) -> str:
    """An alarm that was still up when the recording broke off has no length."""
    known = [a.body["duration_s"] for a in alarms if a.body["duration_s"] is not None]
    if len(known) == len(alarms):
        return markup.duration(sum(known))
    return f"over {markup.duration(sum(known))}" if known else "not cleared"


def alarms(job: Job) -> Section | None:
    if not job.surveys:
        return None
    raised = job.records("alarm")
    faults = sum(alarm.body["level"] == "fault" for alarm in raised)
    counts = f"{markup.counted(faults, 'fault')}, {markup.counted(len(raised) - faults, 'warning')}"
    section = Section("Alarms", [], checks=[("Alarms", counts if raised else "None", "", "")])
    if not raised:
        section.body.append(tag("p", "No alarm was raised."))
        return section
    by_title = defaultdict(list)
    for alarm in raised:
        by_title[alarm.body["title"], alarm.body["level"]].append(alarm)
    if len(by_title) < len(raised):
        kinds = [(*key, number(len(some)), _lasted(some)) for key, some in by_title.items()]
        section.body.append(table(("Alarm", "Level", "#Times", "#In all"), kinds))
    rows = [
        (
            moment(a.time_s),
            tag("b", a.body["title"]),
            a.body["level"],
            a.body["detail"],
            _lasted([a]),
        )
        for a in raised[:_MOST_ROWS]
    ]
    section.body.append(table(("Time (UTC)", "Alarm", "Level", "Detail", "#Lasted"), rows))
    if len(raised) > _MOST_ROWS:
        section.body.append(tag("p", f"The first {_MOST_ROWS} of {len(raised):,} are listed."))
    return section


def notes(job: Job) -> Section | None:
    rows = [
        (
            moment(time_s),
            body["line"],
            *(number(body[axis], 1).replace(",", "") for axis in ("x_m", "y_m")),
            body["text"],
        )
        for _, time_s, body in job.records("note")
    ]
    header = ("Time (UTC)", "Line", "#x (m)", "#y (m)", "Note")
    return Section("Operator's notes", [table(header, rows)]) if rows else None
