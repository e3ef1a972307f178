"""Alarms on the clocks, the disk and the program itself."""

from typing import TYPE_CHECKING

from daq.alarms.rule import Rule
from daq.pipeline.timing import describe_offset
from daq.timeline import within_half_a_day

if TYPE_CHECKING:
    from daq.status import Status


def _clocks(status: "Status") -> str:
    settings, context = status.settings, status.context
    limit_s = settings.clock.slack_s(settings.limits.clock_s, real_s=0.05)
    found = []
    for source, offset_s in context.clock_offsets_s.items():
        expected_s = getattr(getattr(settings, source), "clock_offset_s", None) or 0.0
        if abs(within_half_a_day(offset_s - expected_s)) > limit_s:
            found.append(f"The {source}'s clock is {describe_offset(offset_s)}.")
    if settings.clock.speed == 1:
        laptop_s = status.session.clock.wall() - context.timeline.utc(status.session.clock.now())
        if abs(laptop_s) > limit_s:
            truth = "GNSS time" if context.tied else "the survey's"
            found.append(f"The laptop's clock is {laptop_s:+.0f} s from {truth}.")
    elif abs(stepped_s := status.session.clock.stepped_s()) > settings.limits.clock_s:
        found.append(f"The laptop's clock was set by {stepped_s:+.0f} s.")
    problem_s, problem = context.memory.get("gnss_date_problem", (None, ""))
    if problem and status.now_s - problem_s < settings.clock.slack_s(10.0, real_s=0.5):
        found.append(problem)
    return " ".join(found)


def _low_disk(status: "Status") -> str:
    free_mb = status.free_mb
    low = free_mb is not None and free_mb < status.settings.limits.disk_mb
    return f"{free_mb:.0f} MB are free." if low else ""


def _not_saving(status: "Status") -> str:
    store = status.session.store
    if not store.error:
        return ""
    held = (
        "Memory is full too: DATA ARE BEING LOST." if store.lost_entries else "Data wait in memory."
    )
    return f"The disk says: {store.error}. {held}"


def _stalled(status: "Status") -> str:
    if status.stall_s is None:
        return ""
    woke_s, away_s = status.stall_s
    recent = status.now_s - woke_s < status.settings.clock.slack_s(30.0, real_s=1.0)
    return f"Nothing was read for {away_s:.0f} s." if recent else ""


def _processing(status: "Status") -> str:
    failures = status.session.pipeline.failures
    return f"{failures} journal entries could not be processed." if failures else ""


RULES = (
    Rule(
        name="not_saving",
        level="fault",
        title="Not saving",
        advice="Free some disk space now, and do not close geodaq.",
        check=_not_saving,
    ),
    Rule(
        name="low_disk",
        level="warning",
        title="Low disk space",
        advice="Move other files off the disk.",
        check=_low_disk,
    ),
    Rule(
        name="clock",
        level="warning",
        title="Clocks disagree",
        advice="The survey allows for it. Set the clock after the day's work.",
        check=_clocks,
        raise_s=2.0,
        clear_s=10.0,
    ),
    Rule(
        name="stalled",
        level="warning",
        title="The laptop slept",
        advice="Turn its sleep off, and redo what was walked meanwhile.",
        check=_stalled,
    ),
    Rule(
        name="processing",
        level="warning",
        title="Processing error",
        advice="The raw data are safe. Keep the survey file, and report this with it.",
        check=_processing,
    ),
)
