"""Levelling: across a break in the walk, between days, and on crossings."""

import math
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import cKDTree

from processing.magnetics.crossings import Pairs, find_pairs
from processing.magnetics.mapping import robust
from processing.magnetics.mapping.points import Outcome, Points
from processing.magnetics.mapping.robust import Ints
from processing.magnetics.mapping.track import Ladder, Track
from processing.magnetics.readings import Floats

_SIGNIFICANT = 3.0
_FEWEST_CROSSINGS = 4


def level(points: Points, track: Track) -> Outcome:
    """Remove each kind of offset only where it stands clear of the ground's own variation."""
    start, unit = points, points.unit
    said: list[str] = []
    found: dict[str, float] = {}
    jumps, scatter = _jumps(points, track)
    if jumps.any():
        offset = np.cumsum(jumps)[track.line]
        points = points.less(offset - offset.mean())
        found["jumps"] = count = int(np.count_nonzero(jumps))
        said.append(
            f"{count} jump{'s' * (count > 1)} between lines closed "
            f"(up to {np.abs(jumps).max():.1f} {unit})"
        )
    tolerance_m = min(0.1 * track.spacing_m, 2 * track.step_m)
    pairs = find_pairs(points.x_m, points.y_m, tolerance_m=tolerance_m)
    if points.day[-1] > points.day[0]:
        offset, alone = _day_offsets(points, track, pairs, scatter)
        if offset.any():
            points = points.less(offset[points.day])
            found |= {f"day_{day + 1}": float(value) for day, value in enumerate(offset)}
            said.append(f"days shifted by {', '.join(f'{0 - o:+.1f}' for o in offset)} {unit}")
        elif alone < len(offset):
            said.append("days that adjoin agree already")
        if alone:
            said.append(f"{alone} of {len(offset)} days adjoin no other and keep their level")
    if (offsets := _line_offsets(points, track, pairs)) is not None:
        before = robust.size(pairs.differences(points.value))
        points = points.less(offsets[track.line])
        after = robust.size(pairs.differences(points.value))
        found |= {"mismatch_before": before, "mismatch_after": after}
        said.append(
            f"mismatch on crossings and repeats cut from {before:.2f} to {after:.2f} {unit}"
        )
    elif not said:
        said.append("the crossings show no offsets" if len(pairs) else "no crossings to level on")
    return Outcome(points if found else start, "; ".join(said), found)


def _jumps(points: Points, track: Track) -> tuple[Floats, float]:
    """Return the jump in level before each line, as a rest or a lost base leaves.

    A jump lies wholly between two lines, holds all along them, and lasts. A ditch does not last,
    and a contact is spread over several lines. The second result is the usual scatter in level
    from one line to the next.
    """
    jumps = np.zeros(len(track.course))
    lines = np.flatnonzero((track.course >= 0) & (track.course % 2 == 0))
    if len(lines) < 8:
        return jumps, 0.0
    ladder = Ladder(points, track)
    following = np.full(len(track.course) + 1, -2)
    following[lines[:-1]] = lines[1:]
    rise = np.full(len(ladder.line), np.nan)
    for side in (ladder.left, ladder.right):
        next_line = ladder.line[side] == following[ladder.line]
        rise[next_line] = (ladder.value[side] - ladder.value)[next_line]
    parts = ladder.stretches(rise)
    groups = robust.by_group(parts.line, parts.median)
    rises, errors = np.full((2, len(lines)), np.nan)
    at = np.searchsorted(lines, parts.line[groups.row])
    rises[at], errors[at] = groups.median, groups.error
    day = points.day[np.searchsorted(track.line, lines)]
    rises[:-1][day[1:] != day[:-1]] = np.nan
    usual = max(robust.spread(rises), 1e-3)
    for index in np.flatnonzero(np.abs(rises - robust.centre(rises)) > _SIGNIFICANT * usual):
        if not 2 <= index < len(lines) - 3:
            continue
        rest = rises[index - 2 : index + 3] - robust.centre(rises[max(index - 6, 0) : index + 7])
        jump = rest[2]
        abrupt = np.abs(rest[[1, 3]]).max() < 0.25 * abs(jump) + usual
        lasting = abs(rest.sum() - jump) < 0.4 * abs(jump)
        if abrupt and lasting and abs(jump) > _SIGNIFICANT * max(usual, 2 * errors[index]):
            jumps[lines[index + 1]] = jump + (rest[1] + rest[3]) / 2
    return jumps, usual


def _fit(first: Ints, second: Ints, rise: Floats, weight: Floats, count: int) -> Floats:
    """Return the offsets that explain `rise` = second − first, pulled to zero with weight 1."""
    rows = np.tile(np.arange(len(rise)), 2)
    signs = np.repeat([-1.0, 1.0], len(rise))
    matrix = sparse.csr_array((signs, (rows, np.r_[first, second])), shape=(len(rise), count))
    normal = matrix.T @ (sparse.diags_array(weight) @ matrix) + sparse.eye_array(count)
    offsets: Floats = np.atleast_1d(spsolve(normal.tocsc(), matrix.T @ (weight * rise)))
    return offsets


def _day_offsets(points: Points, track: Track, pairs: Pairs, scatter: float) -> tuple[Floats, int]:
    """Return each day's offset, and how many days touch no other."""
    count = int(points.day[-1]) + 1
    stride = max(1, round(track.spacing_m / track.step_m / 2))
    thinned = points.take(np.arange(0, len(points), stride))
    days = [thinned.take(thinned.day == day) for day in range(count)]
    trees = [cKDTree(np.column_stack([day.x_m, day.y_m])) for day in days]
    first, second = (points.day[rows.astype(np.int64)] for rows in (pairs.first, pairs.second))
    shared = pairs.differences(points.value)
    reach_m = 1.7 * track.spacing_m
    links, touching = [], set()
    for a, b in combinations([day for day in range(count) if len(days[day])], 2):
        if np.any(trees[a].mins > trees[b].maxes + reach_m) or np.any(
            trees[b].mins > trees[a].maxes + reach_m
        ):
            continue
        both = (first == a) & (second == b)
        choices = [
            _typical(pairs.x_m[both], pairs.y_m[both], shared[both], track.spacing_m),
            _across_seam(*_seam(days[a], days[b], trees[a], trees[b], reach_m), track, scatter),
        ]
        if known := [choice for choice in choices if choice]:
            touching |= {a, b}
            rise, error = min(known, key=lambda choice: choice[1])
            links.append((a, b, rise if abs(rise) > _SIGNIFICANT * error else 0.0, error))
    if not any(link[2] for link in links):
        return np.zeros(count), count - len(touching)
    earlier, later, rises, errors = (np.array(column) for column in zip(*links, strict=True))
    errors = np.maximum(errors, 1e-3 * errors.max() + 1e-9)
    offset = _fit(earlier, later, rises, 1e6 * (errors.max() / errors) ** 2, count)
    return offset, count - len(touching)


def _seam(
    a: Points, b: Points, a_tree: cKDTree, b_tree: cKDTree, reach_m: float
) -> tuple[Floats, Floats, Floats]:
    """Return places along the edge between two days, and the rise there that the slope leaves."""
    distance, in_a = a_tree.query(b_tree.data, distance_upper_bound=reach_m)
    in_b = np.flatnonzero(np.isfinite(distance))
    in_a = in_a[in_b]
    gap = b_tree.data[in_b] - a_tree.data[in_a]
    slope = np.zeros(len(in_b))
    for day, tree, rows, sign in ((a, a_tree, in_a, -1), (b, b_tree, in_b, 1)):
        # Two gaps further in lies a line walked the same way, with the same heading error.
        beyond = tree.query(tree.data[rows] + 2 * sign * gap)[1]
        run = sign * ((tree.data[beyond] - tree.data[rows]) * gap).sum(axis=1)
        share = (gap**2).sum(axis=1) / np.maximum(run, 1e-12)
        slope += np.where(share < 1.5, sign * (day.value[beyond] - day.value[rows]) * share / 2, 0)
    return b.x_m[in_b], b.y_m[in_b], b.value[in_b] - a.value[in_a] - slope


def _across_seam(
    x_m: Floats, y_m: Floats, rise: Floats, track: Track, scatter: float
) -> tuple[float, float] | None:
    """A seam along the lines rests on two of them, whose stripes must not shift whole days."""
    if not (found := _typical(x_m, y_m, rise, 3 * track.spacing_m)):
        return None
    across_m = y_m * math.cos(track.axis_rad) - x_m * math.sin(track.axis_rad)
    lines = len(np.unique(np.rint((across_m - np.median(across_m)) / track.spacing_m)))
    return found[0], math.hypot(found[1], scatter / math.sqrt(lines))


def _typical(x_m: Floats, y_m: Floats, rise: Floats, patch_m: float) -> tuple[float, float] | None:
    """Return the median and its error, counting each patch of ground as one observation."""
    patch = (x_m // patch_m).astype(np.int64) * (1 << 31) + (y_m // patch_m).astype(np.int64)
    patches = robust.by_group(patch, rise).median
    if len(patches) < 3:
        return None
    scatter = max(robust.spread(patches), float(np.std(patches)) / 2)
    return robust.centre(patches), 1.25 * scatter / math.sqrt(len(patches) - 2)


def _line_offsets(points: Points, track: Track, pairs: Pairs) -> Floats | None:
    """Return one offset a line from the crossings, shrunk by how little they can be trusted."""
    first, second = (np.rint(rows).astype(np.int64) for rows in (pairs.first, pairs.second))
    count = len(track.course)
    label = track.line[first] * count + track.line[second]
    # The two ends of a turn meet too, but tell nothing about the lines.
    apart = pairs.crossing | (np.abs(second - first) * track.step_m > 4 * track.spacing_m)
    apart &= track.line[first] != track.line[second]
    groups = robust.by_group(label, np.where(apart, pairs.differences(points.value), np.nan))
    if len(groups.row) < _FEWEST_CROSSINGS:
        return None
    first, second, rise = first[groups.row], second[groups.row], groups.median
    # On a steep flank, an error of a step or two in position outweighs any offset.
    around = np.clip(np.r_[first, second][:, None] + np.arange(-2, 3), 0, len(points) - 1)
    doubt = np.hypot(*np.std(points.value[around], axis=1).reshape(2, -1))
    doubt /= np.sqrt(np.minimum(groups.members, 9))
    quiet = doubt <= np.median(doubt)
    usual = (robust.size(rise[quiet]) ** 2 - robust.centre(doubt[quiet]) ** 2) / 2
    if usual <= max(robust.centre(doubt[quiet]) ** 2 / 2, 1e-6):
        return None
    first, second = track.line[first], track.line[second]
    variance = doubt**2 + 0.01 * usual
    weight = usual / variance
    for _ in range(3):
        offsets = _fit(first, second, rise, weight, count)
        misfit = rise - offsets[second] + offsets[first]
        weight = usual / (variance + misfit**2 / 4)
    return offsets
