"""Alarms on instruments that are silent, cut off or unreadable."""

from functools import partial
from typing import TYPE_CHECKING

from daq.alarms.rule import Rule

if TYPE_CHECKING:
    from daq.status import Status

#: What an instrument gets to send its first readings, whose rate is not known yet.
START_S = 10.0


def silence(source: str, status: "Status") -> str:
    """Say how a streaming instrument is silent, if it is."""
    if (vitals := status.vitals.get(source)) is None:
        return ""
    cycle_s = getattr(getattr(status.settings, source), "cycle_s", None) or vitals.cycle_s
    limit_s = max(status.settings.limits.silent_s, 2.5 * cycle_s) if cycle_s else START_S
    if vitals.up is False:
        limit_s = status.settings.limits.silent_s
    age_s = status.age_s(vitals.good_s)
    if age_s <= status.settings.clock.slack_s(limit_s, real_s=1.0 if cycle_s else 3.0):
        return ""
    if vitals.up is False:
        return f"Its port is not open: {vitals.reason}."
    if vitals.bad_since(status.now_s - age_s):
        return f"Nothing readable for {age_s:.0f} s: {vitals.bad_reason}."
    return f"Nothing for {age_s:.0f} s."


def _cut_off(status: "Status") -> str:
    """These are quiet when idle, so only their links tell."""
    return " ".join(
        f"The {source} is not connected: {vitals.reason}."
        for source in ("loop", "pulse", "buttons")
        if (vitals := status.vitals.get(source)) and vitals.up is False
    )


def _bad_lines(status: "Status") -> str:
    for source, vitals in status.vitals.items():
        count = vitals.bad_since(status.now_s - 60)
        if count >= status.settings.limits.bad_lines_per_minute:
            return f"The {source} sent {count} in the last minute: {vitals.bad_reason}."
    return ""


def _sounding(status: "Status") -> str:
    recent = status.now_s - status.sounding_s < status.settings.clock.slack_s(60, real_s=1.0)
    return (status.sounding.body.get("problem") or "") if status.sounding and recent else ""


RULES = (
    Rule(
        name="silent_rover",
        level="fault",
        title="Magnetometer silent",
        advice="Stop. Check its cable and battery, then redo the line.",
        check=partial(silence, "gradiometer"),
        clear_s=1.0,
    ),
    Rule(
        name="silent_gnss",
        level="fault",
        title="GNSS silent",
        advice="Stop. Check the receiver's cable and battery, then redo the line.",
        check=partial(silence, "gnss"),
        clear_s=1.0,
    ),
    Rule(
        name="disconnected",
        level="warning",
        title="Instrument not connected",
        advice="Check its cable and power; it reconnects by itself.",
        check=_cut_off,
        raise_s=2.0,
    ),
    Rule(
        name="bad_lines",
        level="warning",
        title="Unreadable lines",
        advice="Check the cable, its plugs and the baud rate.",
        check=_bad_lines,
    ),
    Rule(
        name="sounding",
        level="warning",
        title="Sounding failed",
        advice="Check the loop and its leads, and take the sounding again.",
        check=_sounding,
    ),
)
