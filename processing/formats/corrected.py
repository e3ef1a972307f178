"""Diurnal correction of files, from bases or from a tie point, and an account of what was done."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from config.errors import InputError
from config.flags import Flag
from processing.formats import pairing
from processing.formats.cells import counted, parse_number
from processing.formats.magfile import MagFile
from processing.formats.text import quoted
from processing.formats.times import DAY_S
from processing.formats.zones import offset_text
from processing.magnetics import correction, ties
from processing.magnetics.correction import Rule
from processing.magnetics.readings import Floats, MagReadings

#: Two records of one spot, or two visits to it, differ by more than this only in a storm.
_SAME_SPOT_NT = 100.0


class Corrected(NamedTuple):
    """`base` is what was subtracted, on the rovers' time line, flagged samples included."""

    rovers: list[MagFile]
    bases: list[MagFile]
    base: MagReadings
    #: With day means, that of the first reading's day.
    datum_nt: float
    notes: list[str]


def correct_with_bases(
    rovers: Sequence[MagFile],
    bases: Sequence[MagFile],
    rule: Rule | None = None,
    clock_offset_s: float | None = None,
) -> Corrected:
    """Subtract the bases from the rovers, on one datum. Later bases only fill gaps."""
    rule = rule or Rule()
    doubts = _check_roles(rovers, bases, rule)
    paired = pairing.pair(rovers, bases, clock_offset_s)
    base = _pooled(paired.bases, rule, doubts)
    result = _subtract(paired.rovers, base, rule)
    for rover in result.rovers:
        readings = rover.readings
        if np.isnan(readings.base_nt).all():
            raise pairing.no_overlap(rover, paired.bases, clock_offset_s)
        if np.mean(readings.flags[np.isfinite(readings.time_s)] & Flag.NO_BASE != 0) > 0.5:
            offset_s = pairing.likely_offset_s(rover, paired.bases) + (clock_offset_s or 0.0)
            doubts.append(
                f"Most of {rover.path.name} lies outside the base's record; if the clocks differ, "
                f"the rest is wrong too, and --clock-offset {offset_text(offset_s)} may mend it."
            )
        readings.flags[correction.unsteady(base, readings.time_s, rule)] |= Flag.BASE_UNSTEADY
    unused = base.flags[~rule.usable(base)]
    if len(unused):
        spikes = counted(np.count_nonzero(unused & Flag.SPIKE), "spike")
        doubts.append(
            f"Left out {len(unused)} of the base's {len(base)} samples ({spikes} among them)."
        )
    outcome = _outcome(result.rovers, "the base's record")
    return result._replace(
        bases=paired.bases, notes=[*paired.notes, *doubts, *result.notes, *outcome]
    )


def _moves(file: MagFile) -> bool:
    placed = np.isfinite(file.readings.x_m + file.readings.y_m)
    axes = (file.readings.x_m[placed], file.readings.y_m[placed])
    return bool(placed.any()) and any(np.ptp(np.percentile(axis, [5, 95])) > 20 for axis in axes)


def _check_roles(rovers: Sequence[MagFile], bases: Sequence[MagFile], rule: Rule) -> list[str]:
    for rover in rovers:
        if np.isnan(rover.readings.field_nt).all():
            raise InputError(f"{rover.path} holds no field values; give a magnetometer's file.")
    doubts = []
    for base in bases:
        if base.span_s and not rule.usable(base.readings).any():
            raise InputError(f"{base.path} holds no sound total field; give another base.")
        if _moves(base) and rovers[0].is_base:
            raise InputError(f"{base.path} moves and {rovers[0].path} stands still; swap the two.")
        if _moves(base):
            doubts.append(
                f"{base.path.name} moves about, which a base must not; check that it is one."
            )
    return doubts


def _pooled(bases: Sequence[MagFile], rule: Rule, notes: list[str]) -> MagReadings:
    pool = None
    for file in bases:
        nowhere = np.full(len(file.readings), np.nan)
        record = correction.screened(
            replace(file.readings, x_m=nowhere, y_m=nowhere, crs=None), rule
        )
        if pool is None:
            pool = record
            continue
        levels_nt = [np.median(part.field_nt[rule.usable(part)]) for part in (pool, record)]
        pool, shift_nt = correction.filled_from(pool, record, rule)
        if shift_nt is not None:
            notes.append(f"{file.path.name} fills gaps only, levelled by {shift_nt:+.2f} nT.")
        elif (apart_nt := abs(levels_nt[1] - levels_nt[0])) > _SAME_SPOT_NT:
            notes.append(
                f"{file.path.name} lies {apart_nt:.0f} nT from the other base; if it stood "
                "elsewhere, its readings are off by as much."
            )
    assert pool is not None
    return pool


def _subtract(rovers: Sequence[MagFile], base: MagReadings, rule: Rule) -> Corrected:
    datum_nt = correction.first_datum_nt(base, rule) if rule.datum_nt is None else rule.datum_nt
    note = f"The datum is {datum_nt:.2f} nT"
    note += (
        ", from the record's start; give all days of a survey one --datum."
        if rule.datum_nt is None
        else "."
    )
    done = []
    means_nt: list[float] = []
    for rover in rovers:
        level_nt: float | Floats = datum_nt
        if rule.day_mean:
            # UTC's midnight falls in the working day of half the world.
            solar_s = rover.place[1] / 360 * DAY_S if rover.place else 0.0
            zone_s = 0.0 if rover.zone_s is None else rover.zone_s or solar_s
            level_nt = correction.day_means_nt(base, rover.readings.time_s, rule, zone_s=zone_s)
            means_nt += dict.fromkeys(level_nt[np.isfinite(rover.readings.time_s)].tolist())
        if rover.heading_nt is not None:
            level_nt = level_nt - rover.heading_nt
        readings = correction.subtract_base(rover.readings, base, rule, datum_nt=level_nt)
        done.append(replace(rover, readings=readings))
    if means_nt:
        datum_nt = means_nt[0]
        note = f"The datum is each day's mean: {', '.join(f'{m:.2f}' for m in means_nt[:10])} nT."
    return Corrected(done, [], base, datum_nt, [note])


def _outcome(rovers: Sequence[MagFile], record: str) -> list[str]:
    flags = np.concatenate(
        [rover.readings.flags[np.isfinite(rover.readings.time_s)] for rover in rovers]
    )
    reasons = {
        Flag.NO_BASE: f"outside {record}, uncorrected and flagged no_base",
        Flag.BASE_GAP: f"in a gap of {record} (see --max-gap), uncorrected and flagged base_gap",
        Flag.BASE_UNSTEADY: "taken while the base was disturbed, flagged base_unsteady",
    }
    counts = {why: np.count_nonzero(flags & flag) for flag, why in reasons.items()}
    return [f"{counted(count, 'reading')} {why}." for why, count in counts.items() if count]


def correct_with_tie(rover: MagFile, rule: Rule, tie: str | None, *, radius_m: float) -> Corrected:
    """Correct from visits to a tie point: a station's or line's name, `X,Y`, or None to find it."""
    if not 0 <= radius_m <= 100:
        raise InputError(f"--tie-radius is {radius_m:g}; give 0 to 100 metres.")
    _check_roles([rover], [], rule)
    pairing.require_times(rover)
    readings = rover.readings
    point = (
        ties.find_tie(readings, rover.stations, radius_m=radius_m)
        if tie is None
        else _named_tie(rover, tie, radius_m)
    )
    if point is None:
        raise InputError(
            f"{rover.path} shows no point that was visited again and again; give a base with "
            "--base, or a tie point with --tie."
        )
    stays = ties.visits(readings, point.rows)
    if len(stays) < 2:
        raise InputError(
            f"{rover.path} has {counted(len(stays), 'visit')} to {point.name}, and a correction "
            "needs two; check --tie, or widen --tie-radius."
        )
    record = ties.tie_record(readings, stays)
    result = _subtract(
        [rover], record, replace(rule, max_gap_s=rule.max_gap_s or correction.LONGEST_GAP_S)
    )
    apart_min = np.diff(record.time_s).max(initial=0) / 60
    drift_nt = float(np.ptp(record.field_nt))
    note = (
        f"Corrected from {len(stays)} visits to {point.name}, up to {apart_min:.0f} "
        f"minutes apart, over which the field changed by {drift_nt:.2f} nT"
        f"{'; that is a lot, so check that they were at one spot' * (drift_nt > _SAME_SPOT_NT)}."
    )
    return result._replace(notes=[note, *result.notes, *_outcome(result.rovers, "the visits")])


def _named_tie(rover: MagFile, tie: str, radius_m: float) -> ties.TiePoint:
    readings = rover.readings
    for kind, names in (("station", rover.stations), ("line", readings.line)):
        if names is not None and tie.strip():
            same = [
                name for name in set(names.tolist()) if name.casefold() == tie.strip().casefold()
            ]
            if same:
                return ties.TiePoint(np.isin(names, same), f"{kind} {quoted(tie)}")
    place = [parse_number(part) for part in tie.split(",")]
    if len(place) != 2 or not np.isfinite(place).all():
        raise InputError(
            f"{rover.path} has no station or line {quoted(tie)}; give --tie such a name, X,Y in "
            "metres, or LATITUDE,LONGITUDE."
        )
    if rover.place and np.abs(np.subtract(place, rover.place)).max() < 0.5:
        degree_m = 111_195.0
        east_m = (readings.longitude - place[1]) * degree_m * np.cos(np.radians(place[0]))
        rows = np.hypot((readings.latitude - place[0]) * degree_m, east_m) <= radius_m
    else:
        rows = ties.near(readings, x_m=place[0], y_m=place[1], radius_m=radius_m)
    return ties.TiePoint(rows, f"the point {quoted(tie)}")
