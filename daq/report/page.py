"""The page: a summary, and then each chapter that the job has something for."""

from collections.abc import Callable
from datetime import UTC, datetime
from importlib.resources import files

import numpy as np

from config.flags import Flag
from daq.report import accuracy, base, coverage, events, maps, soundings
from daq.report.job import Job
from daq.report.markup import UNDATED_S, Html, Section, table, tag
from daq.version import geodaq_version

CHAPTERS: tuple[Callable[[Job], Section | None], ...] = (
    maps.maps,
    maps.targets,
    soundings.soundings,
    coverage.coverage,
    base.base_record,
    accuracy.accuracy_and_noise,
    events.field_tests,
    events.alarms,
    events.notes,
    maps.processing,
)

_HEAD = Html(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">"
)


def _dates(job: Job) -> str:
    readings = job.sources.readings
    time_s = readings.time_s[readings.flags & (Flag.GARBLED | Flag.TIME_UNCERTAIN) == 0]
    others = [record.time_s for kind in ("sounding", "pulse") for record in job.records(kind)]
    time_s = np.concatenate([time_s, others])
    if not len(time_s) and job.bases:
        time_s = job.bases[0].time_s
    time_s = time_s[time_s > UNDATED_S]
    if not len(time_s):
        return ""
    ends = (datetime.fromtimestamp(end, UTC) for end in (time_s.min(), time_s.max()))
    return " to ".join(dict.fromkeys(f"{day.day} {day:%B %Y}" for day in ends))


def _facts(job: Job, client: str) -> Html:
    from pyproj import CRS

    readings = job.sources.readings
    system = "Local grid, in metres" if np.isfinite(readings.x_m).any() else ""
    if readings.crs:
        system = f"{CRS.from_user_input(readings.crs).name} ({readings.crs:.30})"
    instruments: dict[str, None] = {}
    for settings in filter(None, (part.settings for part in job.sources.parts)):
        for name in ("gradiometer", "base", "loop", "pulse"):
            if table_of_settings := getattr(settings, name):
                label = "rover" if name == "gradiometer" else name
                model = getattr(table_of_settings, "profile", None) or table_of_settings.driver
                instruments[f"{model} ({label})"] = None
    facts = {
        "Client": client,
        "Surveyed": _dates(job),
        "Coordinates": system,
        "Instruments": ", ".join(instruments),
    }
    pairs = [(tag("dt", name), tag("dd", text)) for name, text in facts.items() if text]
    return tag("dl", *(part for pair in pairs for part in pair))


def _summary(sections: list[Section]) -> Html:
    # The summary starts with how much was done, whatever the order of the chapters.
    ordered = sorted(sections, key=lambda section: section.title != "Coverage")
    tiles = [
        tag("div", tag("strong", figure), tag("span", meaning))
        for section in ordered
        for figure, meaning in section.headlines
    ]
    checks = [check for section in sections for check in section.checks]
    links = [tag("a", f"{n}. {s.title}", href=f"#part-{n}") for n, s in enumerate(sections, 1)]
    listed = [table(("Quality check", "Result", "Limit", "Verdict"), checks)] if checks else []
    return tag("section", tag("div", *tiles, kind="tiles"), *listed, tag("nav", *links))


def report_html(job: Job, *, title: str, client: str, progress: Callable[[float], None]) -> str:
    sections = []
    for number, chapter in enumerate(CHAPTERS):
        progress(number / len(CHAPTERS))
        if section := chapter(job):
            sections.append(section)
    header = tag(
        "header",
        tag("p", "Geophysical survey report", kind="kicker"),
        tag("h1", title),
        _facts(job, client),
    )
    chapters = [
        tag("section", tag("h2", f"{n}. {section.title}"), *section.body, id=f"part-{n}")
        for n, section in enumerate(sections, 1)
    ]
    footer = (
        f"Made with geodaq {geodaq_version()}. Limits are the survey's own and follow no standard."
    )
    style = Html((files("daq.report") / "report.css").read_text(encoding="utf-8"))
    page = tag(
        "html",
        tag("head", _HEAD, tag("title", f"{title}: survey report"), tag("style", style)),
        tag("body", header, tag("main", _summary(sections), *chapters), tag("footer", footer)),
        lang="en",
    )
    # A file's name may hold bytes that are no text.
    return f"<!doctype html>\n{page}\n".encode(errors="replace").decode()
