"""Alarms on where and how the crew walks."""

from typing import TYPE_CHECKING

from daq.alarms.links import START_S, silence
from daq.alarms.rule import Rule

if TYPE_CHECKING:
    from daq.status import Status


def _lost_fix(status: "Status") -> str:
    gnss = status.settings.gnss
    if gnss is None or status.fix or silence("gnss", status):
        return ""
    if status.context.located is None:
        starting = status.age_s(None) < status.settings.clock.slack_s(START_S, real_s=3.0)
        return "" if starting else "The receiver sends neither GGA nor RMC."
    return "The receiver has no position."


def _poor_fix(status: "Status") -> str:
    fix, gnss = status.fix, status.settings.gnss
    if fix is None or gnss is None:
        return ""
    if fix.error_m and fix.error_m > gnss.max_error_m:
        return f"Its error is {fix.error_m:.1f} m; the limit is {gnss.max_error_m:g}."
    if fix.hdop and fix.hdop > gnss.max_hdop:
        return f"HDOP is {fix.hdop:.1f}; the limit is {gnss.max_hdop:g}."
    return ""


def _off_line(status: "Status") -> str:
    guidance, grid = status.guidance, status.context.grid
    if not status.surveying or grid is None or guidance is None or guidance.right_m is None:
        return ""
    if _poor_fix(status):
        return ""  # It is the fix that wanders.
    if abs(guidance.right_m) <= status.settings.limits.off_line_share * grid.plan.spacing_m:
        return ""
    side = "right" if guidance.right_m > 0 else "left"
    return f"You are {abs(guidance.right_m):.2f} m {side} of line {guidance.line}."


def _too_fast(status: "Status") -> str:
    rover = status.vitals.get("gradiometer")
    if not status.surveying or rover is None or _poor_fix(status):
        return ""
    pace_m_s, cycle_s, limit_m = status.pace_m_s, rover.cycle_s, status.settings.limits.step_m
    # A tenth over is within the sway of an even pace.
    if pace_m_s is None or cycle_s is None or pace_m_s * cycle_s <= 1.1 * limit_m:
        return ""
    return f"Readings are {pace_m_s * cycle_s:.2f} m apart; the plan is {limit_m:g}."


RULES = (
    Rule(
        name="lost_fix",
        level="fault",
        title="No GNSS fix",
        advice="Stop. Give the antenna a clear sky, wait for the fix, then redo the line.",
        check=_lost_fix,
        raise_s=1.0,
    ),
    Rule(
        name="poor_fix",
        level="warning",
        title="Poor GNSS fix",
        advice="Wait for more satellites, or check the correction link.",
        check=_poor_fix,
        raise_s=3.0,
    ),
    Rule(
        name="off_line",
        level="warning",
        title="Off line",
        advice="Steer back to the line.",
        check=_off_line,
        raise_s=2.0,
        clear_s=2.0,
    ),
    Rule(
        name="too_fast",
        level="warning",
        title="Too fast",
        advice="Slow down, or raise the magnetometer's rate.",
        check=_too_fast,
        raise_s=3.0,
    ),
)
