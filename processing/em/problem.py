"""Any set of soundings over one ground, as one least-squares problem.

The unknowns are ln ρ of each layer, then ln d of each thickness, then what each sounding brings
of its own (a loop's circuit, a receiver's gain). The rows are the data in standard errors, then
one row for each own unknown that holds it near what is expected.
"""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from processing.em.kernel import Earth
from processing.em.layers import Floats, Mask
from processing.em.least_squares import Box, Solution, without_span

RESISTIVITY_BOUNDS_OHM_M = (0.01, 1e5)
#: The ground for which a sweep's fit is exact. Beyond it they fade slowly.
USUAL_OHM_M = (0.3, 1e4)

_SLICES = 24


class Own(NamedTuple):
    """A sounding's own unknown: what is expected, the standard error of that, and its bounds."""

    expected: float
    sigma: float
    low: float = -math.inf
    high: float = math.inf
    #: Whether the estimate keeps the expected value unless the data object. Intervals never do.
    optional: bool = False


class Model(Protocol):
    """One sounding, as a fit sees it."""

    own: list[Own]
    #: Which points of the sounding are fitted, and the point that each row belongs to.
    usable: Mask
    points: NDArray[np.intp]
    #: Whether the data change sign, which gives the misfit many minima.
    rugged: bool

    def evaluate(self, earth: Earth, own: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the residual, and its derivatives by the ground's and by the own unknowns."""

    def predict(self, earth: Earth, own: Floats) -> NDArray[Any]:
        """Return what would be measured at every point, fitted or not."""

    def shallowest_m(self, resistivity_ohm_m: float) -> float:
        """Return roughly the least depth that the sounding can tell from the surface."""

    def deepest_m(self, resistivity_ohm_m: float) -> float:
        """Return a depth that it certainly cannot see past."""


def earth_of(x: Floats, count: int) -> Earth:
    values = np.exp(x[: 2 * count - 1]).tolist()
    return Earth(values[:count], values[count:])


class Problem:
    def __init__(self, models: Sequence[Model]) -> None:
        self.models = models
        self.rows = _slices([len(model.points) for model in models])
        self.owns = _slices([len(model.own) for model in models])
        table = np.array([own for model in models for own in model.own]).reshape(-1, 5)
        self.expected, self._sigma, self._low, self._high, self.optional = table.T
        #: Outliers' rows are False.
        self.kept = np.ones(self.rows[-1].stop, dtype=bool)

    @property
    def size(self) -> int:
        """The number of data that count."""
        return int(self.kept.sum())

    def layer_count(self, x: Floats) -> int:
        return (len(x) - len(self.expected) + 1) // 2

    def own_of(self, x: Floats) -> Floats:
        return x[len(x) - len(self.expected) :]

    def box(self, count: int, thickness_m: tuple[float, float] | None = None) -> Box:
        """Return the bounds for `count` layers; without `thickness_m`, those are not unknowns."""
        ranges = [RESISTIVITY_BOUNDS_OHM_M] * count
        low, high = np.log(ranges + ([thickness_m] * (count - 1) if thickness_m else [])).T
        damped = np.arange(len(low) + len(self._low)) < len(low)
        return Box(np.concatenate([low, self._low]), np.concatenate([high, self._high]), damped)

    def evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        return self.evaluate_earth(earth_of(x, self.layer_count(x)), self.own_of(x))

    def evaluate_earth(self, earth: Earth, own: Floats) -> tuple[Floats, Floats]:
        ground, data = 2 * len(earth.resistivity_ohm_m) - 1, len(self.kept)
        residual = np.empty(data + len(own))
        jacobian = np.zeros((len(residual), ground + len(own)))
        by_own = jacobian[:, ground:]
        for model, rows, owns in zip(self.models, self.rows, self.owns, strict=True):
            residual[rows], jacobian[rows, :ground], by_own[rows, owns] = model.evaluate(
                earth, own[owns]
            )
        if not self.kept.all():
            residual[:data] *= self.kept
            jacobian[:data] *= self.kept[:, None]
        residual[data:] = (own - self.expected) / self._sigma
        np.fill_diagonal(by_own[data:], 1 / self._sigma)
        return residual, jacobian

    def chi_squared(self, solution: Solution) -> float:
        data = solution.residual[: len(self.kept)]
        return float(data @ data)

    def depth_range_m(self, resistivity_ohm_m: Sequence[float]) -> tuple[float, float]:
        shallow_m = min(model.shallowest_m(resistivity_ohm_m[0]) for model in self.models)
        deep_m = max(model.deepest_m(max(resistivity_ohm_m)) for model in self.models)
        return shallow_m, max(deep_m, 10 * shallow_m)

    def depth_of_investigation_m(self, earth: Earth, own: Floats, variance: float = 1.0) -> float:
        """Return the greatest depth below which a doubled conductivity would show.

        That is to first order, by one standard error in all the data together, and after the
        soundings' own unknowns have absorbed what they can. `variance` scales the stated errors.
        """
        shallow_m, deep_m = self.depth_range_m(earth.resistivity_ohm_m)
        bottoms = np.cumsum(earth.thickness_m)
        cuts = np.unique([0.0, *np.geomspace(shallow_m / 3, deep_m, _SLICES), *bottoms])
        resistivity = np.asarray(earth.resistivity_ohm_m)[np.searchsorted(bottoms, cuts, "right")]
        _, jacobian = self.evaluate_earth(Earth(resistivity.tolist(), np.diff(cuts).tolist()), own)
        below = np.cumsum(jacobian[:, len(cuts) - 1 :: -1], axis=1)[:, ::-1]
        effect = np.linalg.norm(without_span(jacobian[:, 2 * len(cuts) - 1 :], below), axis=0)
        level = np.log(np.maximum.accumulate(effect[::-1]) / math.sqrt(variance) + 1e-300)
        return float(np.interp(0.0, level, cuts[::-1]))


def _slices(sizes: Sequence[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
