"""Heading error and stripes: offsets that belong to a line and not to the ground.

Setting each line's median to zero also wipes out a ditch that runs along the lines. Here a line is
compared with its neighbours, the usual size of a stripe is measured over the whole survey, and
whatever is too large or too broad to be such a stripe is left alone.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from processing.magnetics.mapping import robust
from processing.magnetics.mapping.points import Outcome, Points
from processing.magnetics.mapping.robust import Ints, Mask
from processing.magnetics.mapping.track import STRETCH, Ladder, Stretches, Track
from processing.magnetics.readings import Floats

_FEWEST_LINES = 4
# Beyond this many times the usual stripe, an offset is taken to be ground.
_GROUND = 2.8
# Independent offsets of size 1 give this, when compared with their neighbours twice over.
_TWICE_COMPARED = math.sqrt(70) / 4
_WINDOW_STRETCHES = 5


def _families(track: Track) -> list[int]:
    """Tie lines are treated like survey lines if there are enough of them."""
    courses = track.course[track.course >= 0]
    return [family for family in (0, 1) if (courses % 2 == family).sum() >= _FEWEST_LINES]


def remove_heading(points: Points, track: Track) -> Outcome:
    """Remove the difference between lines walked one way and lines walked back."""
    offset = np.zeros(len(track.course))
    summary = "cannot be measured: it needs neighbouring lines walked in opposite directions"
    found: dict[str, float] = {}
    for family in reversed(_families(track)):
        sense = np.where((track.course >= 0) & (track.course % 2 == family), 1, 0)
        sense[track.course >= 2] *= -1
        ladder = Ladder(points, track, family)
        parts = ladder.stretches(ladder.excess(ladder.value))
        own = sense[parts.line]
        opposed = (sense[parts.left] == -own) & (sense[parts.right] == -own)
        lines = robust.by_group(parts.line, np.where(opposed, own * parts.median / 2, np.nan))
        if len(lines.median) < 3:
            continue
        half = robust.centre(lines.median)
        # Neighbouring comparisons share their lines, which leaves about half as many.
        scatter = max(robust.spread(lines.median), robust.centre(lines.error))
        error = 1.25 * scatter / math.sqrt(len(lines.median) / 2)
        if abs(half) > max(2.5 * error, 1e-3):
            offset += half * sense
            found = {"difference": 2 * abs(half), "error": 2 * error}
            summary = f"{2 * abs(half):.2f} {points.unit} between the two directions removed"
        elif not found:
            summary = f"none that is significant ({2 * half:+.2f} ± {2 * error:.2f} {points.unit})"
    return Outcome(points.less(offset[track.line]) if found else points, summary, found)


def zero_medians(points: Points, track: Track) -> Outcome:
    """The classic cure: bring every line to one median, whatever runs along it."""
    lines = robust.by_group(track.line, points.value)
    offset = lines.median - robust.centre(points.value)
    typical = robust.size(offset)
    summary = f"every line set to one median, typically by {typical:.2f} {points.unit}"
    return Outcome(points.less(offset[track.line]), summary, {"typical": typical})


def destripe(points: Points, track: Track) -> Outcome:
    """Remove each line's offset from its neighbours, then its slow wander along the line."""
    if not _families(track):
        return Outcome(points, f"it needs at least {_FEWEST_LINES} lines side by side")
    removed = np.zeros(len(points))
    kept = 0
    for family in _families(track):
        ladder = Ladder(points, track, family)
        whole = _offsets(ladder, np.maximum(ladder.line, 0), len(track.course))
        if whole is not None:
            removed += whole.offset[track.line]
            ladder.value = ladder.value - whole.offset[ladder.line]
            kept += whole.features
            removed += _wander(ladder, track, whole.ground)
    if not removed.any():
        return Outcome(points, "no stripes that stand out from the ground's own variation")
    typical = float(np.sqrt(np.mean(removed**2)))
    summary = f"stripes of {typical:.2f} {points.unit} RMS removed"
    if kept:
        summary += f"; {kept} stronger feature{'s' * (kept > 1)} along the lines kept as ground"
    return Outcome(points.less(removed), summary, {"rms": typical, "features_kept": kept})


def _wander(ladder: Ladder, track: Track, ground: Mask) -> Floats:
    """Find the offsets again in windows along the lines, and join them up smoothly."""
    length = _WINDOW_STRETCHES * STRETCH
    real = ladder.line >= 0
    first = ladder.station[real].min()
    windows = round((ladder.station[real].max() + 1 - first) / length)
    if windows < 2:
        return np.zeros(len(track.line))
    stretches = (ladder.station[real].max() + 1 - first) // STRETCH
    window = np.clip((ladder.station - first) // STRETCH * windows // stretches, 0, windows - 1)
    labels, node = np.unique(np.maximum(ladder.line, 0) * windows + window, return_inverse=True)
    found = _offsets(ladder, node, len(labels), ground[labels // windows])
    if found is None:
        return np.zeros(len(track.line))
    # Each line is held level beyond the middles of its end windows.
    at = (ladder.along_m / ladder.station_m - first) / (stretches * STRETCH) * windows - 0.5
    low = np.searchsorted(labels, np.arange(len(track.course)) * windows)
    high = np.r_[low[1:], len(labels)] - 1
    present = (high >= low)[track.line]
    low, high = (labels[np.clip(end, 0, len(labels) - 1)][track.line] for end in (low, high))
    at = np.clip(track.line * windows + at, low, np.maximum(low, high))
    wander: Floats = np.interp(at, labels, found.offset) * present
    return wander


@dataclass(frozen=True)
class _Offsets:
    offset: Floats
    ground: Mask
    features: int


def _offsets(ladder: Ladder, node: Ints, count: int, ground: Mask | None = None) -> _Offsets | None:
    """Return an offset for each node (a line, or a window of one), or None if there are no stripes.

    `node` labels the ladder's rows. Nodes in `ground` are known to lie along a real feature.
    """
    excess = ladder.excess(ladder.value)
    # The ground's share dies away in a second comparison, and the stripes' does not.
    twice = ladder.stretches(ladder.excess(excess))
    sharp = robust.by_group(node[twice.row], twice.median)
    seen, chance = robust.clipped_size(sharp.median), robust.centre(sharp.error)
    if len(sharp.median) < 3 or seen <= chance * (1.1 + 1.5 / math.sqrt(len(sharp.median))):
        return None
    stripe = math.sqrt(seen**2 - chance**2) / _TWICE_COMPARED
    if stripe < 1e-3:
        return None
    parts = ladder.stretches(excess)
    system = _Comparisons(ladder, parts, node, count, stripe)
    ground = np.zeros(count, dtype=bool) if ground is None else ground.copy()
    features, roughness = 0, 0.3
    for turn in range(8):
        offset = system.solve(ground, roughness)[0]
        peaks = system.too_large(offset) & ~ground
        features += int(peaks.sum())
        ground |= system.widened(system.widened(peaks))
        if turn == 0 or not peaks.any():
            before = roughness
            roughness = max((0.05, 0.12, 0.3, 0.6), key=lambda r: system.solve(ground, r)[1])
            if roughness == before and not peaks.any():
                break
    return _Offsets(stripe * system.solve(ground, roughness)[0], ground, features)


class _Comparisons:
    """One equation for each three lines side by side, in units of the usual stripe."""

    def __init__(
        self, ladder: Ladder, parts: Stretches, node: Ints, count: int, stripe: float
    ) -> None:
        own, left, right = (
            node[rows] for rows in (parts.row, ladder.left[parts.row], ladder.right[parts.row])
        )
        trio = np.unique(np.column_stack([own, left, right]), axis=0, return_inverse=True)[1]
        groups = robust.by_group(trio, parts.median)
        share = (np.bincount(trio, parts.left_share) / np.bincount(trio))[trio[groups.row]]
        self.own, self.excess = own[groups.row], groups.median / stripe
        self.variance = (groups.error / stripe) ** 2
        # Much of that scatter is the line's own noise, which is as well removed as a stripe is.
        self.variance = np.maximum(self.variance - 0.8 * np.median(self.variance), 0.0)
        # A stripe holds all along its line. What comes and goes is a feature, if a long one.
        unsteady = np.maximum(groups.width - 2.5 * np.median(groups.width), 0.0)
        self.variance += (2 * unsteady / stripe) ** 2
        columns = np.r_[self.own, left[groups.row], right[groups.row]]
        self.matrix = sparse.csr_array(
            (
                np.r_[np.ones_like(share), -share, share - 1],
                (np.tile(np.arange(len(share)), 3), columns),
            ),
            shape=(len(share), count),
        )
        self.pairs = np.tile(self.own, 2), columns[len(share) :]

    def widened(self, nodes: Mask) -> Mask:
        wider = nodes.copy()
        for here, there in (self.pairs, self.pairs[::-1]):
            wider[there[nodes[here]]] = True
        return wider

    def too_large(self, offset: Floats) -> Mask:
        """Mark the crest of each run of offsets that stripes cannot explain."""
        here, there = self.pairs
        score = np.abs(offset)
        np.maximum.at(score, here, np.abs(offset[here] + offset[there]) / math.sqrt(2))
        rank = score + 1e-6 * np.abs(offset)
        crest = score > _GROUND
        for _ in range(3):
            highest = rank.copy()
            np.maximum.at(highest, here, rank[there])
            np.maximum.at(highest, there, rank[here])
            crest &= highest <= rank
            rank = highest
        return crest

    def solve(self, ground: Mask, roughness: float) -> tuple[Floats, float]:
        """Return the likeliest offsets, and the log likelihood of this roughness of the ground."""
        weight = np.where(ground[self.own], 0.0, 1 / (self.variance + roughness**2))
        normal = self.matrix.T @ (sparse.diags_array(weight) @ self.matrix)
        factors = splu((normal + sparse.eye_array(normal.shape[0])).tocsc())
        pull = self.matrix.T @ (weight * self.excess)
        offset = factors.solve(pull)
        misfit = weight @ self.excess**2 - pull @ offset
        volume = np.log(np.abs(factors.U.diagonal())).sum() - np.log(weight[weight > 0]).sum()
        return offset, -float(misfit + volume) / 2
