"""The blocks' fields at the points, as matrices.

`strengths` are the blocks' magnetisations, layer after layer, then those of the regional blocks,
then a uniform level. `tops` are [layer, column] in metres under the sensors.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from processing.magnetics.blocks.layout import Layout
from processing.magnetics.blocks.prisms import Matrix, face_terms, prism_fields
from processing.magnetics.readings import Floats

#: What the level adds for each unit of its strength; about as much as a block does.
LEVEL_NT = 100.0
# No layer, and no cover over the first, gets thinner than this share of a block's width.
_THINNEST = 0.02


class State(NamedTuple):
    strengths: Floats
    tops: Floats


@dataclass(frozen=True, kw_only=True)
class Setting:
    """What stays as it is during an inversion. Depths count from the sensors."""

    layout: Layout
    points_m: Floats
    factors: Floats
    ground_m: float
    top_m: float
    base_m: float
    bounds_a_m: tuple[float, float]
    #: Single precision doubles the speed and errs by under 0.01 nT.
    precision: type = np.float32

    def outer_fields(self, points_m: Floats) -> Floats:
        """Return the fields of the regional blocks and of the level."""
        ring = self.layout.ring
        top, base = (np.full(len(ring.x_m), depth) for depth in (self.top_m, self.base_m))
        fields = prism_fields(ring, top, base, points_m, self.factors)
        return np.vstack([fields, np.full(len(points_m), LEVEL_NT)])

    def layers_field(self, tops: Floats, layers: Floats, points_m: Floats) -> Floats:
        """Return the field of layers that reach down to the base, in double precision."""
        surfaces = np.vstack([tops, np.full(tops.shape[1], self.base_m)])
        contrasts, field = np.diff(layers, axis=0, prepend=0.0, append=0.0), np.zeros(len(points_m))
        step = max(1, 2_000_000 // tops.shape[1])
        for start in range(0, len(points_m), step):
            at = points_m[start : start + step]
            terms = np.empty((tops.shape[1], len(at)))
            for depth_m, contrast in zip(surfaces, contrasts, strict=True):
                face_terms(self.layout.columns, depth_m, at, self.factors, out=terms)
                field[start : start + step] -= contrast @ terms
        return field


class System:
    """`b[i, j]` is the field of unit strength i at point j.

    `c[i, j]` is its derivative by the depth of block i's top. That top is also the base of the
    block above, whose field changes by as much the other way.
    """

    def __init__(self, setting: Setting, tops: Floats, *, top_is_fixed: bool = False) -> None:
        self.setting, self._top_is_fixed = setting, top_is_fixed
        points_m, self.blocks = setting.points_m, tops.size
        outer = setting.outer_fields(points_m)
        self.b: Matrix = np.empty((self.blocks + len(outer), len(points_m)), setting.precision)
        self.b[self.blocks :] = outer
        self.c: Matrix = np.empty((self.blocks, len(points_m)), setting.precision)
        self._base: Matrix = np.empty((tops.shape[1], len(points_m)), setting.precision)
        base_m = np.full(tops.shape[1], setting.base_m)
        face_terms(setting.layout.columns, base_m, points_m, setting.factors, out=self._base)
        self.tops = np.full(tops.shape, np.nan)
        self.place(tops)

    def place(self, tops: Floats) -> None:
        """Move the blocks' tops."""
        if np.array_equal(tops, self.tops):
            return
        setting, self.tops = self.setting, tops
        b, c = (each.reshape(*tops.shape, -1) for each in (self.b[: self.blocks], self.c))
        for top, terms, slope in zip(tops, b, c, strict=True):
            columns, factors = setting.layout.columns, setting.factors
            face_terms(columns, top, setting.points_m, factors, out=terms, slope=slope)
        for terms, below in zip(b, [*b[1:], self._base], strict=True):
            np.subtract(below, terms, out=terms)
        np.negative(c, out=c)

    def contrasts(self, strengths: Floats) -> Floats:
        """Return the step in magnetisation down through each block's top."""
        layers = strengths[: self.blocks].reshape(self.tops.shape)
        return np.diff(layers, axis=0, prepend=0.0).ravel()

    def from_contrasts(self, values: Floats) -> Floats:
        """Apply the transpose of `contrasts`: a block gets its top's value less its base's."""
        layers = -np.diff(values.reshape(self.tops.shape), axis=0, append=0.0)
        return np.pad(layers.ravel(), (0, len(self.b) - self.blocks))

    def strength_bounds(self) -> tuple[Floats, Floats]:
        low, high = np.repeat([[-np.inf], [np.inf]], len(self.b), axis=1)
        low[: self.blocks], high[: self.blocks] = self.setting.bounds_a_m
        return low, high

    def room(self) -> tuple[Floats, Floats]:
        """Return how far up (negative) and down each top may move at once.

        It is under half of the way to the next surface, so the order holds whatever that one does.
        """
        setting = self.setting
        gaps = np.diff(self.tops, axis=0, prepend=setting.ground_m, append=setting.base_m)
        free = 0.45 * np.maximum(gaps - _THINNEST * setting.layout.size_m, 0.0)
        # Further than this, the derivative by depth no longer holds.
        up, down = (np.minimum(side, 0.25 * self.tops) for side in (free[:-1], free[1:]))
        if self._top_is_fixed:
            up[0] = down[0] = 0.0
        return -up.ravel(), down.ravel()


def field_of(matrix: Matrix, amounts: Floats) -> Floats:
    """Sum over the blocks, without raising the matrix to double precision."""
    return (amounts.astype(matrix.dtype) @ matrix).astype(np.float64)


def projected(matrix: Matrix, values: Floats) -> Floats:
    """Sum over the points."""
    return (matrix @ values.astype(matrix.dtype)).astype(np.float64)


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
