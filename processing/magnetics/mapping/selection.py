"""Which readings, and which of their values, go into a map."""

from dataclasses import replace

import numpy as np

from config.errors import InputError
from config.flags import BAD_VALUE, SET_ASIDE, Flag
from processing.magnetics.frame import MapFrame, utm_crs
from processing.magnetics.mapping import robust
from processing.magnetics.mapping.points import Outcome, Points
from processing.magnetics.mapping.recipe import Recipe
from processing.magnetics.mapping.robust import Ints, Mask
from processing.magnetics.readings import Floats, MagReadings
from processing.magnetics.spacing import standing

_NEW_DAY_S = 6 * 3600
_NEXT_CREW_S = 60
# More than this are the stray times of a table, not days.
_MOST_DAYS = 400
# Nothing on Earth reads this, in nT or nT/m, and its square is still a number.
_ABSURD = 1e8


def on_map(readings: MagReadings, crs: str | None = None) -> MagReadings:
    """Return readings with `x_m` and `y_m` in `crs`; by default, their own or their UTM zone."""
    fixed = np.isfinite(readings.latitude) & np.isfinite(readings.longitude)
    placed = np.isfinite(readings.x_m).any()
    if placed and (readings.crs or not fixed.any()) and crs in (None, readings.crs):
        return readings
    if placed and readings.crs:
        latitude, longitude = MapFrame(readings.crs).to_degrees(x_m=readings.x_m, y_m=readings.y_m)
    elif fixed.any():
        latitude, longitude = readings.latitude, readings.longitude
        crs = crs or utm_crs(latitude=robust.centre(latitude), longitude=robust.centre(longitude))
    else:
        # Plain coordinates, which the caller says are in this system.
        return replace(readings, crs=MapFrame(crs).crs) if crs else readings
    assert crs is not None
    x_m, y_m = MapFrame(crs).to_metres(latitude=latitude, longitude=longitude)
    return replace(readings, x_m=x_m, y_m=y_m, crs=crs)


def has_base(readings: MagReadings) -> bool:
    """Say whether the base covers enough of the readings for the corrected field to be mapped."""
    return bool(
        np.isfinite(readings.corrected_nt).sum() > 0.25 * np.isfinite(readings.field_nt).sum()
    )


def chosen_quantity(readings: MagReadings, asked: str) -> str:
    """Return `field`, `gradient` or `upper`."""
    if asked != "auto":
        return asked
    gradients = np.isfinite(readings.gradient_nt_m).sum()
    enough = gradients > 0.5 * np.isfinite(readings.field_nt).sum()
    return "gradient" if enough and not has_base(readings) else "field"


def _values(readings: MagReadings, quantity: str) -> tuple[Floats, str]:
    corrected = has_base(readings)
    how = "corrected for the base" if corrected else "with no base, so diurnal drift remains"
    if quantity == "gradient":
        values, what = readings.gradient_nt_m, "the vertical gradient (lower minus upper sensor)"
        cure = "give the sensors' distance with --separation, or map --quantity field"
    elif quantity == "upper":
        drift = readings.field_nt - readings.corrected_nt if corrected else 0.0
        values, what = readings.upper_nt - drift, f"the upper sensor's field, {how}"
        cure = "map --quantity field"
    else:
        values, what = (
            readings.corrected_nt if corrected else readings.field_nt,
            f"the field, {how}",
        )
        cure = "check the file with geodaq inspect"
    if not np.isfinite(values).any():
        name = "upper sensor" if quantity == "upper" else quantity
        raise InputError(f"the readings have no {name}; {cure}.")
    return values, what


def _strays(x_m: Floats, y_m: Floats, usable: Mask) -> Mask:
    """Mark the few positions far outside the survey, which a bad fix or a typing slip gives."""
    stray = np.zeros(len(x_m), dtype=bool)
    if usable.sum() >= 20:
        limits = [np.percentile(robust.sample(axis[usable]), [5, 95]) for axis in (x_m, y_m)]
        size_m = max(high - low for low, high in limits)
        for axis, (low, high) in zip((x_m, y_m), limits, strict=True):
            stray |= (axis < low - 3 * size_m) | (axis > high + 3 * size_m)
    return stray


def _as_walked(readings: MagReadings, source: Ints, row: Ints) -> Ints:
    """Put rows in time order, or line by line where that shuffles two crews' readings together."""
    time_s, line = readings.time_s[row], readings.line[row]
    orders = [row]
    if np.isfinite(time_s).all() and (np.diff(time_s) < 0).any():
        orders.insert(0, row[np.lexsort((time_s, source[row]))])
    if np.count_nonzero(line[1:] != line[:-1]) > len(row) / 5:
        crews = np.array([name.rpartition("/")[0] or name for name in line.tolist()])
        _, first, crew = np.unique(crews, return_index=True, return_inverse=True)
        orders.append(row[np.lexsort((time_s, first[crew], source[row]))])
    if len(orders) == 1:
        return row
    walked_m = [np.hypot(np.diff(readings.x_m[o]), np.diff(readings.y_m[o])).sum() for o in orders]
    return next(o for o, m in zip(orders, walked_m, strict=True) if m <= 1.5 * min(walked_m))


def select(readings: MagReadings, source: Ints, recipe: Recipe, quantity: str) -> Outcome:
    """Leave out what is flagged or has no place. `source` numbers the file of each reading."""
    values, what = _values(readings, quantity)
    flags = readings.flags
    bad = BAD_VALUE if quantity == "field" else BAD_VALUE | Flag.UPPER_BAD
    placed = (np.abs(readings.x_m) < _ABSURD) & (np.abs(readings.y_m) < _ABSURD)
    if not placed.any():
        raise InputError(
            "the readings have no positions; a map needs x and y, latitude and longitude, or marks."
        )
    poor = (flags & Flag.POOR_FIX) != 0
    keep_poor = recipe.poor_fixes == "keep" or (recipe.poor_fixes == "auto" and poor.mean() > 0.25)
    no_base = (flags & (Flag.NO_BASE | Flag.BASE_GAP | Flag.NO_TIME)) != 0
    reasons = {
        "set aside": (flags & SET_ASIDE) != 0,
        "flagged as bad": (flags & bad) != 0,
        "with no position": ~placed | ((flags & Flag.NO_POSITION) != 0),
        "with no base": np.isnan(values) & no_base,
        "with no value": ~(np.abs(values) < _ABSURD),
        "with a poor fix": poor & (not keep_poor),
    }
    usable = ~np.logical_or.reduce(list(reasons.values()))
    halted = standing(np.where(usable, readings.x_m, np.nan), readings.y_m)
    reasons["while standing still"] = halted
    reasons["far from the rest"] = _strays(readings.x_m, readings.y_m, usable & ~halted)
    usable = np.ones(len(values), dtype=bool)
    left_out = []
    for reason, rows in reasons.items():
        if count := int((rows & usable).sum()):
            left_out.append(f"{count:,} {reason}")
        usable &= ~rows
    summary = f"{usable.sum():,} of {len(values):,} readings of {what}"
    summary += f"; left out: {', '.join(left_out)}" if left_out else ""
    if kept := int((poor & usable).sum()):
        summary += f"; kept: {kept:,} with a poor fix"
    if usable.sum() < 3:
        raise InputError(f"a map needs at least 3 readings, and there are {summary}.")
    row = _as_walked(readings, source, np.flatnonzero(usable))
    pause_s = np.diff(readings.time_s[row])
    # In a merged survey, time goes back where the next crew's readings begin.
    new_day = (np.diff(source[row]) != 0) | (pause_s > _NEW_DAY_S) | (pause_s < -_NEXT_CREW_S)
    if new_day.sum() > _MOST_DAYS:
        new_day = np.diff(source[row]) != 0
    points = Points(
        x_m=readings.x_m[row],
        y_m=readings.y_m[row],
        value=values[row],
        row=row,
        day=np.r_[0, np.cumsum(new_day)],
        unit="nT/m" if quantity == "gradient" else "nT",
    )
    return Outcome(points, summary, {"readings": len(points)})
