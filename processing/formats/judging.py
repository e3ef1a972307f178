"""The doubts that every reader raises in the same way: about fields, quality and times."""

import numpy as np

from config.errors import InputError
from config.flags import BAD_VALUE, FIELD_RANGE_NT, Flag
from processing.formats import times
from processing.formats.cells import Ints, Mask
from processing.formats.magfile import Source
from processing.magnetics.readings import Floats, MagReadings

#: What instruments and observatories write where they have no value.
_NO_VALUE_NT = (0.0, 88888.0, 99999.0, 99999.9, 99999.99)


def in_range(field_nt: Floats) -> Mask:
    return (field_nt >= FIELD_RANGE_NT[0]) & (field_nt <= FIELD_RANGE_NT[1])


def two_sensors(source: Source, first: Floats, second: Floats) -> tuple[Floats, Floats | None]:
    """Return the lower and upper of two sensors that a file only numbers."""
    chosen = source.options.lower_sensor
    alive = [bool((np.nan_to_num(sensor) != 0).any()) for sensor in (first, second)]
    if not all(alive):
        if chosen and not alive[chosen - 1]:
            raise InputError(f"{source.path} has no sensor {chosen}; leave out --lower-sensor.")
        return (second if alive[1] else first), None
    if chosen is None:
        both = in_range(first) & in_range(second)
        steps = [np.abs(np.diff(sensor[both])).sum() for sensor in (first, second)]
        hint = ", though sensor 2 varies more, as a lower one does" * bool(
            steps[1] > 1.2 * steps[0]
        )
        source.notes.append(f"Sensor 1 is taken as the lower one{hint}; set --lower-sensor 1 or 2.")
    return (second, first) if chosen == 2 else (first, second)


def _are_anomalies(source: Source, field_nt: Floats, lines: Ints, *, allowed: bool) -> bool:
    """Say whether values are small enough for anomalies; refuse those that are no field at all."""
    rows = np.flatnonzero(np.isfinite(field_nt) & (field_nt != 0))
    if not len(rows) or in_range(field_nt[rows]).mean() > 0.2:
        return False
    if allowed and np.median(np.abs(field_nt[rows])) < FIELD_RANGE_NT[0]:
        source.notes.append("The values are too small for a total field: taken as anomalies in nT.")
        return True
    row = rows[np.argmin(in_range(field_nt[rows]))]
    raise InputError(
        f"{source.path}, line {lines[row]}: {field_nt[row]:.10g}, like most values, is no total "
        "field in nT; if a spreadsheet moved the decimal mark, use the original file."
    )


def judge_fields(
    source: Source, readings: MagReadings, lines: Ints, *, anomalies: bool = False
) -> None:
    """Flag dropouts and impossible total fields, and work out the gradient, in place.

    With `anomalies`, the file may hold what is left of the field, where 0 is a value.
    """
    lower, upper, flags = readings.field_nt, readings.upper_nt, readings.flags
    has_upper = bool(np.isfinite(upper).any())
    if _are_anomalies(source, lower, lines, allowed=anomalies):
        lower[np.isin(np.abs(lower), (*_NO_VALUE_NT[1:], 9999.0, 1e32))] = np.nan
    else:
        for sensor in (lower, upper):
            sensor[np.isin(sensor, _NO_VALUE_NT)] = np.nan
        absurd = np.isfinite(lower) & ~in_range(lower)
        flags[absurd] |= Flag.OUT_OF_RANGE
        source.note_rows(lines[absurd], "outside the range of Earth's field, flagged out_of_range")
        flags[has_upper & ~in_range(upper)] |= Flag.UPPER_BAD
    lost = np.isnan(lower) & (flags & BAD_VALUE == 0)
    flags[lost] |= Flag.DROPOUT
    source.note_rows(lines[lost], "with no field value, flagged dropout")
    flags[has_upper & np.isnan(upper)] |= Flag.UPPER_BAD
    source.note_rows(
        lines[flags & Flag.UPPER_BAD != 0], "with a bad upper sensor, flagged upper_bad"
    )
    if has_upper and (separation_m := source.options.separation_m):
        readings.gradient_nt_m[:] = (lower - upper) / separation_m
    elif has_upper and np.isnan(readings.gradient_nt_m).all():
        source.notes.append("The gradient is left empty: give the sensors' --separation in metres.")
    readings.gradient_nt_m[flags & (Flag.UPPER_BAD | Flag.OUT_OF_RANGE | Flag.DROPOUT) != 0] = (
        np.nan
    )


def judge_quality(source: Source, quality: Floats, flags: Ints, lines: Ints) -> None:
    """Flag every GEM reading whose two quality digits are not both the best."""
    low = quality < 99
    flags[low] |= Flag.LOW_QUALITY
    source.note_rows(lines[low], "with a signal quality under 99, flagged low_quality")


def judge_times(source: Source, readings: MagReadings, lines: Ints, *, in_order: bool) -> None:
    """Flag missing times, and, in a file that must run forwards, those that go back."""
    time_s, flags = readings.time_s, readings.flags
    missing = np.isnan(time_s)
    flags[missing] |= Flag.NO_TIME
    source.note_rows(lines[missing], "with no time, flagged no_time")
    if not in_order:
        return
    rows = np.flatnonzero(~missing)
    stray = times.out_of_step(time_s[rows])
    back = stray.copy()
    back[~stray] = time_s[rows[~stray]] < np.maximum.accumulate(time_s[rows[~stray]]) - 60
    flags[rows[back]] |= Flag.TIME_UNCERTAIN
    flags[rows[back & (flags[rows] & Flag.OUT_OF_RANGE != 0)]] |= Flag.GARBLED
    source.note_rows(lines[rows[back]], "out of time order, flagged time_uncertain")


def newest_first(time_s: Floats) -> bool:
    steps = np.diff(time_s[np.isfinite(time_s)])
    return bool((steps < 0).sum() > 2 * (steps > 0).sum())


def stands_still(readings: MagReadings) -> bool:
    """Say whether readings look like a base's: one place, and a steady beat."""
    steps = np.diff(readings.time_s[np.isfinite(readings.time_s)])
    x_m, y_m = (axis[np.isfinite(axis)] for axis in (readings.x_m, readings.y_m))
    if len(steps) < 2 or any(len(axis) and np.ptp(axis) > 0 for axis in (x_m, y_m)):
        return False
    return bool(np.mean(np.abs(np.diff(steps)) < 0.05) > 0.8)
