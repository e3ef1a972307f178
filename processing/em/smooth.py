"""Many thin layers, as rough as the data give evidence for.

The steps in ln ρ between layers are taken as normal with one σ, the roughness. It is the σ under
which the data are most probable, found from the linearised problem as the fit proceeds.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from processing.em.kernel import Earth
from processing.em.layers import Floats
from processing.em.least_squares import Solution, chi_squared_limit, minimise, without_span
from processing.em.problem import Problem, earth_of

# The range of the roughness of 20 layers.
_ROUGHNESS = np.geomspace(0.02, 1.5, 45)


class Smooth(NamedTuple):
    """`solution` holds each ln ρ and the own unknowns; its last rows are the steps'."""

    earth: Earth
    solution: Solution
    chi_squared: float
    #: The data less the unknowns that they really decide.
    freedom: float

    @property
    def fits(self) -> bool:
        return self.chi_squared < chi_squared_limit(self.freedom)


def fit_smooth(problem: Problem, start: Solution, bottoms_m: Floats) -> Smooth:
    """Start from a fit of few layers."""
    count = len(bottoms_m) + 1
    thickness_m = np.diff(bottoms_m, prepend=0.0).tolist()
    few = earth_of(start.x, problem.layer_count(start.x))
    middles_m = np.append(bottoms_m - 0.5 * np.array(thickness_m), 1.2 * bottoms_m[-1])
    levels = start.x[np.searchsorted(np.cumsum(few.thickness_m), middles_m)]
    x = np.concatenate([levels, problem.own_of(start.x)])
    steps = np.eye(count - 1, len(x), 1) - np.eye(count - 1, len(x))
    last: dict[bytes, tuple[Floats, Floats]] = {}

    def data(x: Floats) -> tuple[Floats, Floats]:
        # Each round starts where the one before ended.
        if (key := x.tobytes()) not in last:
            earth = Earth(np.exp(x[:count]).tolist(), thickness_m)
            residual, jacobian = problem.evaluate_earth(earth, x[count:])
            last[key] = residual, np.delete(jacobian, slice(count, 2 * count - 1), axis=1)
        return last[key]

    def objective(weight: float, x: Floats) -> tuple[Floats, Floats]:
        residual, jacobian = data(x)
        return np.append(residual, weight * (steps @ x)), np.vstack([jacobian, weight * steps])

    box, cost = problem.box(count), math.inf
    weight, resolved = _most_probable(x, *data(x), count)
    for _ in range(14):
        solution = minimise(partial(objective, weight), x, box, tolerance=0.1, steps=5)
        x, before, used = solution.x, cost, weight
        weight, resolved = _most_probable(x, *data(x), count)
        cost = problem.chi_squared(solution)
        if abs(math.log(weight / used)) < 0.15 and abs(before - cost) < 1 + 0.03 * cost:
            break
    freedom = max(problem.size - resolved - len(problem.expected) / 2, 1.0)
    return Smooth(Earth(np.exp(x[:count]).tolist(), thickness_m), solution, cost, freedom)


def _most_probable(
    x: Floats, residual: Floats, jacobian: Floats, count: int
) -> tuple[float, float]:
    """Return the weight of the steps' rows, and the number of unknowns resolved with it."""
    below = np.cumsum(jacobian[:, count - 1 :: -1], axis=1)[:, ::-1]
    free = np.column_stack([below[:, 0], jacobian[:, count:]])
    by_step = without_span(free, below[:, 1:])
    target = by_step @ np.diff(x[:count]) - without_span(free, residual)
    left, singular, _ = np.linalg.svd(by_step, full_matrices=False)
    along = (target @ left) ** 2
    freedom = len(residual) - free.shape[1]
    # Errors that are too small would pass for evidence of roughness, so they may be scaled up.
    ratio = _ROUGHNESS * math.sqrt(20 / count)
    gains = (ratio[:, None] * singular) ** 2
    cost = target @ target - (gains / (1 + gains)) @ along
    variance = np.maximum(cost / max(freedom, 1), 1.0)
    surprise = cost / variance + freedom * np.log(variance) + np.log1p(gains).sum(axis=1)
    surprise[1:][ratio[1:] * np.sqrt(variance[1:]) > 1.001 * ratio[-1]] = np.inf
    best = int(np.argmin(surprise))
    return 1 / float(ratio[best]), 1 + float(np.sum(gains[best] / (1 + gains[best])))
