"""Diurnal correction of whole records, with the steps that the live pipeline takes."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from config.errors import InputError
from config.flags import BAD_VALUE, SET_ASIDE, Flag
from processing.magnetics import diurnal
from processing.magnetics.readings import Floats, MagReadings

#: However seldom a base is read, the daily curve is not a straight line for longer than this.
LONGEST_GAP_S = 3 * 3600.0

_DAY_S = 86_400.0
_BASE_FLAGS = int(Flag.PROVISIONAL | Flag.NO_BASE | Flag.BASE_GAP | Flag.BASE_UNSTEADY)


@dataclass(frozen=True, kw_only=True)
class Rule:
    """How a base is subtracted. The defaults are the live pipeline's."""

    #: None takes the base's first sound reading, to the nearest nT.
    datum_nt: float | None = None
    #: Take each day's mean of the base as that day's datum.
    day_mean: bool = False
    #: Take the sample nearest in time, and do not interpolate.
    nearest: bool = False
    despike: bool = True
    #: Use the samples that the instrument itself doubted.
    keep_low_quality: bool = False
    max_gap_s: float | None = None

    def __post_init__(self) -> None:
        if self.datum_nt is not None and not abs(self.datum_nt) <= 120_000:
            raise InputError(f"--datum is {self.datum_nt:g}; give 0, or a field up to 120000 nT.")
        if self.datum_nt is not None and self.day_mean:
            raise InputError("--datum and --day-mean both set the datum; give only one.")
        if self.max_gap_s is not None and not 0 < self.max_gap_s <= _DAY_S:
            raise InputError(f"--max-gap is {self.max_gap_s:g}; give over 0, up to 86400 seconds.")

    def usable(self, base: MagReadings) -> NDArray[np.bool_]:
        doubts = (BAD_VALUE | SET_ASIDE) & ~(Flag.LOW_QUALITY * self.keep_low_quality)
        doubts &= ~(Flag.SPIKE * (not self.despike))
        usable: NDArray[np.bool_] = base.flags & int(doubts) == 0
        usable &= np.isfinite(base.time_s + base.field_nt)
        return usable


def joined(parts: Sequence[MagReadings]) -> MagReadings:
    """Put records end to end, on the map of the first that has one."""
    crs = next((part.crs for part in parts if part.crs), None)
    parts = [_on_map(part, crs) for part in parts]
    names = [column.name for column in fields(MagReadings) if column.name != "crs"]
    columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    return MagReadings(crs=crs, **columns)


def _on_map(part: MagReadings, crs: str | None) -> MagReadings:
    if crs is None or part.crs == crs or np.isnan(part.x_m).all():
        return part
    if np.isnan(part.latitude).all():
        raise InputError(
            "One input has GPS positions and another only its own grid; give one kind."
        )
    from processing.magnetics.frame import MapFrame

    metres = MapFrame(crs).to_metres(latitude=part.latitude, longitude=part.longitude)
    x_m, y_m = (np.where(np.isfinite(axis), axis, np.nan) for axis in metres)
    return replace(part, x_m=x_m, y_m=y_m, crs=crs)


def screened(base: MagReadings, rule: Rule) -> MagReadings:
    """Return a base's timed samples in time order, with the spikes flagged."""
    timed = np.flatnonzero(np.isfinite(base.time_s))
    base = base.take(timed[np.argsort(base.time_s[timed], kind="stable")])
    rows = np.flatnonzero(rule.usable(base))
    again = np.diff(base.time_s[rows], prepend=-np.inf) == 0
    base.flags[rows[again]] |= Flag.SUPERSEDED
    if rule.despike:
        rows = rows[~again]
        base.flags[rows[diurnal.find_spikes(base.time_s[rows], base.field_nt[rows])]] |= Flag.SPIKE
    return base


def filled_from(
    base: MagReadings, other: MagReadings, rule: Rule
) -> tuple[MagReadings, float | None]:
    """Add what a second screened base has where the first has nothing.

    Where the two overlap, the second is levelled to the first; that shift in nT is returned too.
    """
    there_nt, _ = base_at(base, other.time_s, replace(rule, nearest=False))
    shared = np.isfinite(there_nt) & rule.usable(other)
    shift_nt = float(np.median((there_nt - other.field_nt)[shared])) if shared.any() else None
    added = replace(other, field_nt=other.field_nt + (shift_nt or 0.0)).take(np.isnan(there_nt))
    both = joined([base, added])
    return both.take(np.argsort(both.time_s, kind="stable")), shift_nt


def _gap_limits_s(sample_s: Floats, time_s: Floats, rule: Rule) -> Floats:
    """Return the longest gap to bridge at each time: a base's beat may change on the way."""
    intervals_s = np.diff(sample_s)
    if rule.max_gap_s or not len(intervals_s):
        return np.full(len(time_s), rule.max_gap_s or diurnal.default_max_gap_s(intervals_s))
    limits_s = np.zeros(len(intervals_s))
    least_s = diurnal.default_max_gap_s(np.zeros(0))
    for start in range(0, len(intervals_s), 10):
        around_s = intervals_s[max(start - 5, 0) : start + 16]
        slow = around_s.max() > least_s / 5
        limits_s[start : start + 10] = diurnal.default_max_gap_s(around_s) if slow else least_s
    rows = (np.searchsorted(sample_s, time_s) - 1).clip(0, len(intervals_s) - 1)
    return np.asarray(np.minimum(limits_s[rows], LONGEST_GAP_S))


def base_at(base: MagReadings, time_s: Floats, rule: Rule) -> tuple[Floats, NDArray[np.int64]]:
    """Return a screened base at each time, NaN where it cannot be had, and flags that say why."""
    usable = rule.usable(base)
    sample_s, sample_nt = base.time_s[usable], base.field_nt[usable]
    limits_s = _gap_limits_s(np.unique(base.time_s), time_s, rule)
    base_nt, flags = diurnal.interpolate_base(sample_s, sample_nt, time_s, max_gap_s=limits_s)
    if rule.nearest and len(sample_s):
        rows = np.searchsorted((sample_s[1:] + sample_s[:-1]) / 2, time_s)
        near = np.abs(sample_s[rows] - time_s) <= limits_s
        return np.where(near, sample_nt[rows], np.nan), np.where(near, 0, flags)
    return base_nt, flags


def first_datum_nt(base: MagReadings, rule: Rule) -> float:
    return float(round(base.field_nt[np.argmax(rule.usable(base))]))


def day_means_nt(base: MagReadings, time_s: Floats, rule: Rule, *, zone_s: float) -> Floats:
    """Return the base's mean on the day of each time; days start `zone_s` before UTC's do."""
    usable = rule.usable(base)
    days, of_sample = np.unique((base.time_s[usable] + zone_s) // _DAY_S, return_inverse=True)
    means_nt = np.bincount(of_sample, base.field_nt[usable]) / np.bincount(of_sample)
    wanted = np.floor((time_s + zone_s) / _DAY_S)
    means: Floats = means_nt[np.searchsorted((days[1:] + days[:-1]) / 2, wanted)]
    return means


def unsteady(base: MagReadings, time_s: Floats, rule: Rule) -> NDArray[np.bool_]:
    """Mark the times at which the base was off its chord."""
    known_s = time_s[np.isfinite(time_s)]
    rows = rule.usable(base) & (base.time_s >= known_s.min(initial=np.inf) - 120)
    rows &= base.time_s <= known_s.max(initial=-np.inf) + 120
    spans = np.array(diurnal.unsteady_spans(base.time_s[rows], base.field_nt[rows])).reshape(-1, 2)
    return np.searchsorted(spans[:, 0], time_s, side="right") > np.searchsorted(spans[:, 1], time_s)


def subtract_base(
    rover: MagReadings, base: MagReadings, rule: Rule, *, datum_nt: float | Floats
) -> MagReadings:
    """Return the rover with corrected = field − base + datum. The base must be screened."""
    base_nt, flags = base_at(base, rover.time_s, rule)
    corrected_nt = rover.field_nt - base_nt + datum_nt
    corrected_nt[rover.flags & Flag.DROPOUT != 0] = np.nan
    flags |= rover.flags & ~_BASE_FLAGS
    if len(doubted_s := base.time_s[base.flags & Flag.TIME_UNCERTAIN != 0]):
        leans_on_one = np.interp(rover.time_s, base.time_s, np.isin(base.time_s, doubted_s)) > 0
        flags[leans_on_one & np.isfinite(base_nt)] |= Flag.TIME_UNCERTAIN
    return replace(rover, base_nt=base_nt, corrected_nt=corrected_nt, flags=flags)
