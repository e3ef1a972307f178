"""Correct the readings that have no final base value, from bases brought back by hand."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from config.flags import Flag
from daq.merge.parts import Part
from daq.network.base_runs import shift_s
from processing.formats import pairing
from processing.formats.cells import counted
from processing.formats.magfile import MagFile
from processing.formats.zones import offset_text
from processing.magnetics import correction
from processing.magnetics.correction import Rule
from processing.magnetics.readings import Floats, MagReadings

UNCORRECTED = int(Flag.PROVISIONAL | Flag.NO_BASE | Flag.BASE_GAP)
#: Two records of one base that differ by more than this, after levelling, are out of step.
ALIKE_NT = 0.5
_MARGIN_S = 3600.0


def rule_of(part: Part) -> Rule:
    base = part.settings and part.settings.base
    return Rule(despike=base.despike, max_gap_s=base.max_gap_s) if base else Rule()


def _heard_s(base: Part, listeners: Sequence[Part]) -> dict[int, float]:
    """For each run of a base that a rover heard over MQTT, that rover's UTC minus its clock."""
    return {
        at: listener.links_s[base.id, run.start_s]
        for listener in reversed(listeners)
        for at, run in enumerate(base.runs)
        if base.id and (base.id, run.start_s) in listener.links_s
    }


def _retimed(base: Part, heard_s: dict[int, float]) -> MagReadings:
    """Put a base's runs on one time line, from the offsets of some of them."""
    clock_s, arrival_s = base.base_clock_s.T
    of_sample = np.searchsorted([run.start_s for run in base.runs], arrival_s, side="right") - 1
    offsets_s, doubts = np.zeros(len(base.runs)), np.zeros(len(base.runs), dtype=np.int64)
    for at in range(len(base.runs)):
        near = min(heard_s, key=lambda other: abs(other - at))
        step_s = shift_s(base.runs, min(at, near), max(at, near))
        offsets_s[at] = heard_s[near] + (step_s or 0.0) * (1 if at < near else -1)
        doubts[at] = Flag.TIME_UNCERTAIN if step_s is None else 0
    flags = base.base.flags | doubts[of_sample]
    return replace(base.base, time_s=clock_s + offsets_s[of_sample], flags=flags)


def on_clock_of(
    rover: Part, base: Part, rovers: Sequence[Part], offset_s: float | None
) -> tuple[MagFile, list[str]]:
    """Return a base on a rover's time line, and what was assumed to get it there."""
    file, name = base.as_base, base.file.path.name
    if offset_s is None and (heard_s := _heard_s(base, [rover, *rovers])):
        file = replace(file, readings=_retimed(base, heard_s))
        return file, [f"{name}: its clock was measured over the link."]
    if len(base.runs) > 1 and all(run.leads_s and run.utc_offset_s is None for run in base.runs):
        file = replace(file, readings=_retimed(base, {0: 0.0}))
    notes = []
    if offset_s is None and file.zone_s is None and rover.instrument_ahead_s is not None:
        offset_s = rover.instrument_ahead_s
        notes.append(
            f"{name} is taken to be from the base that {rover.file.path.name} heard, whose clock "
            f"was {offset_text(offset_s)} from UTC; if it is not, give --clock-offset."
        )
    paired = pairing.pair([rover.file], [file], offset_s)
    if offset_s is None and base.id and base.is_base:
        notes.append(
            f"{name} was never heard over the link, so its computer's clock is trusted; if that "
            "was wrong, give --clock-offset."
        )
    assert paired.rovers[0].span_s and rover.file.span_s
    moved_s = paired.rovers[0].span_s[0] - rover.file.span_s[0]
    return paired.bases[0].moved(-moved_s), notes or paired.notes


def level_between(apart_nt: Floats) -> tuple[float, float]:
    """Return two bases' usual difference, and how near to that they stay nine times in ten."""
    shift_nt = round(float(np.median(apart_nt)), 2)
    return shift_nt, float(np.percentile(abs(apart_nt - shift_nt), 90))


def fill(rover: Part, base: MagFile) -> list[str] | None:
    """Take what a base has that the rover's own lacks. Return None if the two never meet."""
    assert rover.file.span_s is not None
    rule, (start_s, end_s), name = rule_of(rover), rover.file.span_s, base.path.name
    time_s, readings = base.readings.time_s, rover.readings
    record = base.readings.take((time_s > start_s - _MARGIN_S) & (time_s < end_s + _MARGIN_S))
    bare = MagReadings.of(record.field_nt, time_s=record.time_s, flags=record.flags)
    record = correction.screened(bare, rule)
    if np.isnan(correction.base_at(record, readings.time_s, rule)[0]).all():
        return None
    notes, doubt = [], 0
    if len(rover.base):
        own_nt, _ = correction.base_at(rover.base, record.time_s, rule)
        apart_nt = (own_nt - record.field_nt)[np.isfinite(own_nt) & rule.usable(record)]
        shift_nt, scatter_nt = level_between(apart_nt) if len(apart_nt) else (0.0, 0.0)
        if shift_nt:
            notes.append(f"{name} is levelled to {rover.label}'s own base by {shift_nt:+.2f} nT.")
        if scatter_nt > ALIKE_NT:
            doubt = int(Flag.BASE_UNSTEADY)
            notes.append(
                f"{name} and {rover.label}'s own base vary differently, by {scatter_nt:.1f} nT, so "
                "what it corrects is flagged base_unsteady; check its day and --clock-offset."
            )
        # The first and last of its own samples come again, a hair's breadth from themselves.
        again = _near(record.time_s, rover.base.time_s)
        added = replace(record, field_nt=record.field_nt + shift_nt).take(np.isnan(own_nt) & ~again)
        record = correction.joined([rover.base, added])
    rover.base = record.take(np.argsort(record.time_s, kind="stable"))
    if count := _correct_the_rest(rover, rule, doubt):
        notes.append(f"{name} corrects {counted(count, 'more reading')} of {rover.label}.")
    return notes


def _near(time_s: Floats, known_s: Floats) -> NDArray[np.bool_]:
    reach_s = 0.25 * float(np.median(np.diff(time_s))) if len(time_s) > 1 else 0.0
    return np.searchsorted(known_s, time_s - reach_s) < np.searchsorted(known_s, time_s + reach_s)


def _correct_the_rest(rover: Part, rule: Rule, doubt: int) -> int:
    readings, base = rover.readings, rover.base
    rows = np.flatnonzero(readings.flags & UNCORRECTED)
    base_nt, missing = correction.base_at(base, readings.time_s[rows], rule)
    rows, base_nt = rows[missing == 0], base_nt[missing == 0]
    time_s = readings.time_s[rows]
    readings.base_nt[rows] = base_nt
    readings.flags[rows] = readings.flags[rows] & ~UNCORRECTED | doubt
    readings.flags[rows[correction.unsteady(base, time_s, rule)]] |= Flag.BASE_UNSTEADY
    doubts = np.interp(time_s, base.time_s, base.flags & Flag.TIME_UNCERTAIN)
    readings.flags[rows[doubts > 0]] |= Flag.TIME_UNCERTAIN
    return len(rows)
