"""Alarms on what the rover's sensors read."""

from typing import TYPE_CHECKING

import numpy as np

from config.flags import BAD_VALUE, Flag, flag_names
from daq.alarms.rule import Rule
from daq.events import Reading
from processing.magnetics.field_tests import noise_nt

if TYPE_CHECKING:
    from daq.status import Status

_UNLOCKED = int(
    Flag.LOW_SIGNAL
    | Flag.LOW_QUALITY
    | Flag.DROPOUT
    | Flag.OUT_OF_RANGE
    | Flag.UPPER_BAD
    | Flag.GARBLED
)
_NOT_NOISE = int(BAD_VALUE | Flag.MANUAL)


def _current(status: "Status") -> list[Reading]:
    """The recent readings, or none if they have stopped: silence has its own alarm."""
    limit_s = status.settings.clock.slack_s(10.0, real_s=1.0)
    fresh = status.readings and status.now_s - status.readings[-1].clock_s < limit_s
    return list(status.readings) if fresh else []


def _lost_lock(status: "Status") -> str:
    if not (readings := _current(status)):
        return ""
    since_s = readings[-1].clock_s - 1.0
    last = [reading for reading in readings[:-2] if reading.clock_s >= since_s] + readings[-2:]
    bad = [flags for reading in last if (flags := reading.flags & _UNLOCKED)]
    if 2 * len(bad) <= len(last):
        return ""
    return f"Its readings are flagged {flag_names(bad[-1]).replace('|', ', ')}."


def _frozen(status: "Status") -> str:
    readings = _current(status)
    if readings and readings[-1].flags & Flag.FROZEN:
        return f"It keeps repeating {readings[-1].field_nt:.2f} nT."
    return ""


def _spikes(status: "Status") -> str:
    count = sum(time_s > status.now_s - 60 for time_s in status.spikes_s)
    too_many = count >= status.settings.limits.spikes_per_minute
    return f"There were {count} in the last minute." if too_many else ""


def _noise(status: "Status") -> str:
    field_nt = [r.field_nt for r in _current(status) if not r.flags & _NOT_NOISE]
    if len(field_nt) < 50:
        return ""
    sigma_nt, limit_nt = noise_nt(np.array(field_nt), robust=True), status.settings.limits.noise_nt
    return f"It is {sigma_nt:.2f} nT; the limit is {limit_nt:g}." if sigma_nt > limit_nt else ""


RULES = (
    Rule(
        name="lost_lock",
        level="fault",
        title="Lost lock or low signal",
        advice="Stop. Turn the sensors out of their dead zone, or move away from steel.",
        check=_lost_lock,
        clear_s=2.0,
    ),
    Rule(
        name="frozen",
        level="fault",
        title="Frozen value",
        advice="Restart the magnetometer, then redo the line.",
        check=_frozen,
    ),
    Rule(
        name="spikes",
        level="warning",
        title="Spikes",
        advice="Check the sensor cables, and keep radios and phones away.",
        check=_spikes,
    ),
    Rule(
        name="noise",
        level="warning",
        title="Noisy readings",
        advice="Look for power lines, engines or a loose sensor; run the static noise test.",
        check=_noise,
        raise_s=5.0,
        clear_s=5.0,
    ),
)
