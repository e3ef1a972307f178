"""Bring the inputs to one level. The datum alone does that only if they shared one base site."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from config.flags import BAD_VALUE, SET_ASIDE
from daq.merge.filling import ALIKE_NT, UNCORRECTED, level_between
from daq.merge.parts import Part
from processing.magnetics import correction
from processing.magnetics.correction import Rule
from processing.magnetics.readings import MagReadings

#: Readings of two inputs this near to each other are of the same ground.
SAME_PLACE_M = 0.5
MIN_PAIRS = 10
#: Two bases must have run together this long to show that they saw the same variation.
MIN_OVERLAP_S = 300.0
#: One site's level changes by more than this from day to day only in a storm.
SAME_SITE_NT = 100.0


def shift_base(part: Part, shift_nt: float) -> None:
    part.shift_nt += shift_nt
    part.readings = replace(part.readings, base_nt=part.readings.base_nt + shift_nt)
    part.base = replace(part.base, field_nt=part.base.field_nt + shift_nt)


def pool_bases(parts: Sequence[Part], notes: list[str]) -> MagReadings:
    """Level bases that ran at the same time to the first, and return all as one record."""
    rule, pool = Rule(), MagReadings.of([])
    #: The shift of each distant base's file: all who heard it have the same.
    shifts_nt: dict[str, float] = {}
    for part in parts:
        usable = rule.usable(part.base)
        if not usable.any():
            continue
        heard = {file for file, _ in part.links_s}
        there_nt, _ = correction.base_at(pool, part.base.time_s, rule)
        shared = np.isfinite(there_nt) & usable
        shift_nt = 0.0
        if known := heard & shifts_nt.keys():
            shift_nt = shifts_nt[min(known)]
        elif shared.any():
            shift_nt, scatter_nt = level_between((there_nt - part.base.field_nt)[shared])
            brief = np.ptp(part.base.time_s[shared]) < MIN_OVERLAP_S
            if shift_nt and (brief or scatter_nt > max(ALIKE_NT, 0.05 * abs(shift_nt))):
                why = "they overlap too briefly" if brief else "they do not vary alike"
                notes.append(
                    f"The base of {part.label} lies {-shift_nt:+.2f} nT from another, and is not "
                    f"levelled to it: {why}."
                )
                shift_nt = 0.0
        elif len(pool):
            level_nt = np.median(pool.field_nt[rule.usable(pool)])
            if (step_nt := abs(np.median(part.base.field_nt[usable]) - level_nt)) > SAME_SITE_NT:
                notes.append(
                    f"The base of {part.label} lies {step_nt:.0f} nT from the others; if it stood "
                    "elsewhere, its readings are off by as much, which --level takes out."
                )
        if shift_nt:
            notes.append(f"The base of {part.label} is levelled by {shift_nt:+.2f} nT to another.")
            shift_base(part, shift_nt)
        shifts_nt |= dict.fromkeys(heard, shift_nt)
        pool = correction.joined([pool, part.base.take(np.isnan(there_nt))])
        pool = pool.take(np.argsort(pool.time_s, kind="stable"))
    return pool


def compare_on_the_ground(parts: Sequence[Part], notes: list[str], *, level: bool) -> None:
    """Say how each input differs from the earlier ones where they meet; `level` takes that out."""
    from scipy.spatial import KDTree

    done = np.empty((0, 3))
    for part in parts:
        readings, heading_nt = part.readings, part.file.heading_nt
        anomaly_nt = (
            readings.field_nt - readings.base_nt - (0 if heading_nt is None else heading_nt)
        )
        points = np.column_stack([readings.x_m, readings.y_m, anomaly_nt])
        sound = readings.flags & int(BAD_VALUE | SET_ASIDE | UNCORRECTED) == 0
        points = points[sound & np.isfinite(points).all(axis=1)]
        if len(done):
            # One reading to a patch of ground, or standing still would outvote the lines.
            patches = np.unique(points[:, :2] // SAME_PLACE_M, axis=0, return_index=True)[1]
            spread = points[patches]
            far_m, rows = KDTree(done[:, :2]).query(
                spread[:, :2], distance_upper_bound=SAME_PLACE_M
            )
            met = np.isfinite(far_m)
            if met.sum() >= MIN_PAIRS:
                step_nt = float(np.median(spread[met, 2] - done[rows[met], 2]))
                notes.append(
                    f"{part.label} reads {step_nt:+.2f} nT from the earlier inputs at {met.sum()} "
                    f"shared places{', which is taken out' if level else ''}."
                )
                if level:
                    shift_base(part, step_nt)
                    points[:, 2] -= step_nt
            elif level:
                notes.append(f"{part.label} shares no ground with earlier inputs to level it on.")
        done = np.concatenate([done, points])
