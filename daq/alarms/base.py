"""Alarms on the base station."""

from typing import TYPE_CHECKING

from daq.alarms.rule import Rule

if TYPE_CHECKING:
    from daq.status import Status


def _stale(status: "Status") -> str:
    if (vitals := status.vitals.get("base")) is None:
        return ""
    settings = status.settings
    assert settings.base is not None
    cycle_s = settings.base.cycle_s or vitals.cycle_s
    limit_s = max(settings.limits.base_age_s, 2.5 * (cycle_s or 0))
    age_s = status.age_s(status.base.clock_s if status.base else None)
    if age_s <= settings.clock.slack_s(limit_s, real_s=1.0 if cycle_s else 3.0):
        return ""
    if vitals.up is False:
        return f"No base for {age_s:.0f} s; its link is down: {vitals.reason}."
    if status.age_s(vitals.good_s) < age_s / 2:
        return f"The base has sent only unusable readings for {age_s:.0f} s."
    return f"No base for {age_s:.0f} s."


def _storm(status: "Status") -> str:
    span, limits = status.unsteady, status.settings.limits
    if span is None or status.now_s - span.end_s > limits.chord_s:
        return ""
    # The span starts a whole chord before the first departure.
    lasted_s = span.end_s - span.start_s - limits.chord_s
    if lasted_s < limits.storm_s:
        return ""
    return f"The base has been over {limits.chord_nt:g} nT off its chord for {lasted_s:.0f} s."


def _disturbed(status: "Status") -> str:
    limits = status.settings.limits
    if _storm(status) or _stale(status):
        return ""
    departure_nt = status.session.pipeline.magnetics.corrector.chord.departure_nt
    if departure_nt > limits.chord_nt:
        return f"It is {departure_nt:.1f} nT off its {limits.chord_s:g} s chord."
    spikes = sum(time_s > status.now_s - 60 for time_s in status.base_spikes_s)
    return f"It had {spikes} spikes in a minute." if spikes >= limits.spikes_per_minute else ""


RULES = (
    Rule(
        name="stale_base",
        level="warning",
        title="Stale base",
        advice="Check its link, battery and memory. Until it is back, readings are not corrected.",
        check=_stale,
    ),
    Rule(
        name="storm",
        level="warning",
        title="Magnetic storm",
        advice="The gradient stays good. For the total field, wait until the base is quiet.",
        check=_storm,
        clear_s=30.0,
    ),
    Rule(
        name="disturbed_base",
        level="warning",
        title="Disturbed base",
        advice="Look for a vehicle or a person near it, and redo what was walked meanwhile.",
        check=_disturbed,
        clear_s=15.0,
    ),
)
