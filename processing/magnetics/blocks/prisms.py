"""The field of upright prisms, as the difference between a term for the base and one for the top.

x is east, y north and z down from the sensors. The terms are the second derivatives of ∫dV/r,
summed over a face's four corners.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from processing.magnetics.readings import Floats

Matrix = NDArray[np.floating[Any]]

_NT_PER_A_M = 100.0  # μ₀/4π
# This many pairs of a face and a point keep the intermediate arrays in the processor's cache.
_CHUNK = 12_000


class Footprints(NamedTuple):
    """The centres and half-widths of prisms on the map."""

    x_m: Floats
    y_m: Floats
    half_x_m: Floats
    half_y_m: Floats


def coupling(magnetised: Floats, measured: Floats) -> Floats:
    """Return the factors on the tensor's xx, zz, xy, xz and yz parts, for two unit vectors."""
    w = _NT_PER_A_M * np.outer(magnetised, measured)
    # The tensor has no trace, so yy is folded into the other two.
    parts = [w[0, 0] - w[1, 1], w[2, 2] - w[1, 1], *(w + w.T)[np.triu_indices(3, 1)]]
    return np.where(np.abs(parts) < 1e-10, 0.0, parts)


def face_terms(
    faces: Footprints,
    depth_m: Floats,
    points_m: Floats,
    factors: Floats,
    *,
    out: Matrix,
    slope: Matrix | None = None,
) -> None:
    """Fill `out[face, point]` in nT per A/m, and `slope` with its derivative by depth.

    The arithmetic has the precision of `out`.
    """
    unit_m = float(faces.half_x_m.mean())
    xx, zz, xy, xz, yz = factors.tolist()
    rows = max(1, _CHUNK // len(points_m))
    for start in range(0, len(depth_m), rows):
        part = slice(start, start + rows)
        east, north, half_x, half_y, z = (
            (values / unit_m).astype(out.dtype)
            for values in (
                faces.x_m[part, None] - points_m[:, 0],
                faces.y_m[part, None] - points_m[:, 1],
                faces.half_x_m[part, None],
                faces.half_y_m[part, None],
                depth_m[part, None],
            )
        )
        # Mirrored into the first quadrant, x + r and y + r lose no digits.
        sign_x, sign_y, east, north = np.sign(east), np.sign(north), np.abs(east), np.abs(north)
        x, y = (east - half_x, east + half_x), (north - half_y, north + half_y)
        y2 = [each * each + z * z for each in y]
        r = [[np.sqrt(x2 + each) for each in y2] for x2 in (x[0] * x[0], x[1] * x[1])]
        x_r = [[x[i] + r[i][j] for j in (0, 1)] for i in (0, 1)]
        y_r = [[y[j] + r[i][j] for j in (0, 1)] for i in (0, 1)]

        total = np.zeros_like(east)
        for i, sign in ((0, 1), (1, -1)):
            # Each pair of corners' arctangents is taken as one.
            rise, (r0, r1) = x[i] * z * (y[1] * r[i][0] - y[0] * r[i][1]), r[i]
            rr, yy, x2 = r0 * r1, y[0] * y[1], x[i] * x[i]
            total += sign * zz * np.arctan2(rise, z * z * rr + x2 * yy)
            if xx:
                total += sign * xx * np.arctan2(rise, x2 * rr + z * z * yy)
        if xy:
            total += xy * sign_x * sign_y * _log_ratio([[z + each for each in row] for row in r])
        if xz:
            total += xz * sign_x * _log_ratio(y_r)
        if yz:
            total += yz * sign_y * _log_ratio(x_r)
        out[part] = total

        if slope is not None:
            by_y = [(xx - zz) * each + xz * z * sign_x for each in x]
            by_x = [yz * z * sign_y - zz * each for each in y]
            level = xy * sign_x * sign_y
            terms = [
                (level + by_y[i] / y_r[i][j] + by_x[j] / x_r[i][j]) / r[i][j]
                for i, j in ((0, 0), (0, 1), (1, 0), (1, 1))
            ]
            slope[part] = (terms[0] - terms[1] - terms[2] + terms[3]) / unit_m


def _log_ratio(corner: Sequence[Sequence[Matrix]]) -> Matrix:
    return np.log(corner[0][0] * corner[1][1] / (corner[0][1] * corner[1][0]))


def prism_fields(
    prisms: Footprints, top_m: Floats, bottom_m: Floats, points_m: Floats, factors: Floats
) -> Floats:
    """Return [prism, point] in nT for 1 A/m. `points_m` are rows of x and y, above every top."""
    top, bottom = np.empty((2, len(top_m), len(points_m)))
    face_terms(prisms, top_m, points_m, factors, out=top)
    face_terms(prisms, bottom_m, points_m, factors, out=bottom)
    return np.asarray(bottom - top)
