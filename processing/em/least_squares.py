"""Damped least squares within bounds.

SciPy's bounded solver spends longer on each step than a layered earth does, and cannot hold a
parameter or leave some undamped.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from processing.em.layers import Floats, Mask

#: Gives the weighted residual and its Jacobian [row, parameter].
Objective = Callable[[Floats], tuple[Floats, Floats]]

# No damped parameter, a logarithm, moves further than this in one step.
_LONGEST_STEP = 1.5


class Box(NamedTuple):
    """Each parameter's bounds, and whether it is nonlinear enough to need damping."""

    low: Floats
    high: Floats
    damped: Mask


class Solution(NamedTuple):
    x: Floats
    residual: Floats
    jacobian: Floats

    @property
    def cost(self) -> float:
        return float(self.residual @ self.residual)


def minimise(
    objective: Objective,
    start: Floats,
    box: Box,
    *,
    tolerance: float = 0.01,
    steps: int = 40,
    held: int | None = None,
) -> Solution:
    """Stop when a step gains under `tolerance` in χ², or in units of χ² per row if that is more."""
    x = np.clip(start, box.low, box.high)
    best = Solution(x, *objective(x))
    damping = 1e-3 * best.cost
    for _ in range(steps):
        cost = best.cost
        enough = tolerance * max(1.0, cost / len(best.residual))
        step, promise, damping = _step(best, box, damping, held)
        if promise < enough and damping < enough:
            break
        x = np.clip(best.x + step, box.low, box.high)
        trial = Solution(x, *objective(x))
        gain = cost - trial.cost
        if gain > 0:
            best = trial
            damping *= 0.1 if gain > 0.7 * promise else 0.6 if gain > 0.25 * promise else 2.0
        elif promise < enough:
            break
        else:
            damping = max(4 * damping, 0.3 * promise / float(step @ (step * box.damped) + 1e-12))
    return best


def _step(at: Solution, box: Box, damping: float, held: int | None) -> tuple[Floats, float, float]:
    """Return a step, what it would gain if all were linear, and the damping that it took."""
    downhill = -(at.residual @ at.jacobian)
    free = ~(((at.x <= box.low) & (downhill < 0)) | ((at.x >= box.high) & (downhill > 0)))
    if held is not None:
        free[held] = False
    columns, damped, downhill = at.jacobian[:, free], box.damped[free], downhill[free]
    normal = columns.T @ columns
    diagonal = normal.diagonal() * (1 + 1e-12) + 1e-9
    while True:
        np.fill_diagonal(normal, diagonal + damping * damped)
        move = np.linalg.solve(normal, downhill)
        longest = float(np.abs(move * damped).max(initial=0.0))
        if not longest > _LONGEST_STEP:
            break
        damping = max(damping, 1e-6) * max(2.0, longest / _LONGEST_STEP)
    step = np.zeros(len(at.x))
    step[free] = move
    return step, float(move @ (downhill + damping * damped * move)), damping


def chi_squared_limit(freedom: float) -> float:
    """Return what χ² exceeds about once in a thousand (Wilson and Hilferty's approximation)."""
    ninth = 2 / (9 * max(freedom, 1.0))
    return max(freedom, 1.0) * (1 - ninth + 3.1 * math.sqrt(ninth)) ** 3


def covariance(jacobian: Floats) -> Floats:
    """Return the inverse of JᵀJ. What the data leave free gets a huge variance, not an error."""
    size = np.sqrt(np.sum(jacobian * jacobian, axis=0)) + 1e-6
    scaled = jacobian / size
    normal = scaled.T @ scaled + np.diag(1e-13 + 1e-6 / size**2)
    return np.asarray(np.linalg.inv(normal) / np.outer(size, size))


def without_span(columns: Floats, values: Floats) -> Floats:
    """Return what is left of `values` when the best blend of `columns` is taken away."""
    if not columns.shape[1]:
        return values
    basis = np.linalg.qr(columns)[0]
    return np.asarray(values - basis @ (basis.T @ values))
