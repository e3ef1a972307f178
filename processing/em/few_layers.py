"""The search for a few layers: several starts, the count, outliers, and profiled intervals."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from processing.em.layers import Floats, Layers
from processing.em.least_squares import (
    Box,
    Solution,
    chi_squared_limit,
    covariance,
    minimise,
    without_span,
)
from processing.em.problem import Problem, earth_of

MAX_FEW_LAYERS = 4
#: χ² with one degree of freedom stays below this nine times in ten.
CHI_SQUARED_90 = 2.706

Interval = tuple[float | None, float | None]

# What a further layer must gain in χ². Noise alone gains this about once in a hundred sweeps.
_WORTH_A_LAYER = 11.0
# Where the data leave a contrast free, this σ of its logarithm keeps the estimate off the bounds.
_CONTRAST = 4.0
_OUTLIER_SIGMAS, _OUTLIER_SHARE = 5.0, 0.1


def _opened(intervals: list[Interval], count: int) -> list[Interval]:
    """Add what a walk from one minimum can miss: a layer that may vanish hides its resistivity,
    and one that may be endless hides everything below.
    """
    for layer in range(count - 1):
        thinnest, thickest = intervals[count + layer]
        if thinnest is None:
            intervals[layer] = (None, None)
        if thickest is None:
            for hidden in (*range(layer + 1, count), *range(count + layer + 1, 2 * count - 1)):
                intervals[hidden] = (None, None)
    return intervals


class Search:
    """It starts with the best half-space, and remembers every minimum that it finds."""

    def __init__(self, problem: Problem, start: Layers | None = None) -> None:
        self.problem, self._start, self._most = problem, start, MAX_FEW_LAYERS
        self._restart()

    def _restart(self) -> None:
        problem = self.problem
        trials = [np.append(level, problem.expected) for level in np.log(np.geomspace(1, 3e3, 7))]
        best = minimise(problem.evaluate, self._likeliest(trials)[0], problem.box(1))
        self._minima = {1: [best]}
        self.shallow_m, self._deep_m = problem.depth_range_m([math.exp(best.x[0])])
        self._reach_m: float | None = None

    def _likeliest(self, trials: list[Floats]) -> list[Floats]:
        """Rank models by their misfit once the own unknowns have done what they can."""

        def cost(x: Floats) -> float:
            residual, jacobian = self.problem.evaluate(x)
            by_own = jacobian[:, len(x) - len(self.problem.expected) :]
            return float(np.sum(without_span(by_own, residual) ** 2))

        return sorted(trials, key=cost)

    @property
    def reach_m(self) -> float:
        """How deep the data would see in the best half-space."""
        if self._reach_m is None:
            x = self._minima[1][0].x
            seen_m = self.problem.depth_of_investigation_m(earth_of(x, 1), x[1:])
            self._reach_m = max(seen_m, 8 * self.shallow_m)
        return self._reach_m

    def freedom(self, solution: Solution) -> int:
        # Own unknowns that have an expected value take less than one datum each.
        own = len(self.problem.expected)
        return self.problem.size - (len(solution.x) - own) - (own + 1) // 2

    def variance(self, solution: Solution) -> float:
        """Return how many times the squared errors must be taken; they are never shrunk."""
        return max(1.0, self.problem.chi_squared(solution) / max(self.freedom(solution), 1))

    def fits(self, solution: Solution) -> bool:
        return self.problem.chi_squared(solution) < chi_squared_limit(self.freedom(solution))

    def choose(self, count: int | None, most: int = MAX_FEW_LAYERS) -> Solution:
        """Return the best fit of `count` layers, or of as many as the data ask for."""
        self._most = count or most
        while True:
            best = self.best(count) if count else self._fewest(most)
            if self.fits(best) or not self._drop_outliers(best):
                return best

    def _fewest(self, most: int) -> Solution:
        chosen = self.best(1)
        for count in range(2, most + 1):
            more = count - self.problem.layer_count(chosen.x)
            hopeless = chosen.cost < _WORTH_A_LAYER or self.freedom(chosen) < 2 * more + 1
            if hopeless or (more > 1 and self.fits(chosen)):
                break
            trial = self.best(count)
            if chosen.cost - trial.cost > more * _WORTH_A_LAYER * self.variance(trial):
                chosen = trial
        return chosen

    def is_needed(self, count: int) -> bool:
        """Say whether `count` layers fit significantly better than one fewer."""
        if count == 1:
            return True
        gain = self.best(count - 1).cost - self.best(count).cost
        return gain > _WORTH_A_LAYER * self.variance(self.best(count))

    def plainest(self, best: Solution) -> Solution:
        """Return the fit without the optional unknowns, unless it is clearly worse."""
        problem = self.problem
        if not problem.optional.any():
            return best
        low, high, damped = self._box(problem.layer_count(best.x))
        at = np.flatnonzero(problem.optional) - len(problem.optional)
        low[at] = high[at] = problem.expected[at]
        plain = minimise(self._tempered, best.x, Box(low, high, damped))
        return plain if plain.cost < best.cost + CHI_SQUARED_90 * self.variance(best) else best

    def best(self, count: int) -> Solution:
        if count not in self._minima:
            self._minima[count] = self._descend(count)
        return self._minima[count][0]

    def _box(self, count: int) -> Box:
        return self.problem.box(count, (self.shallow_m / 10, 2 * self._deep_m))

    def _tempered(self, x: Floats) -> tuple[Floats, Floats]:
        residual, jacobian = self.problem.evaluate(x)
        count = self.problem.layer_count(x)
        contrasts = (np.eye(count - 1, len(x), 1) - np.eye(count - 1, len(x))) / _CONTRAST
        return np.concatenate([residual, contrasts @ x]), np.concatenate([jacobian, contrasts])

    def _descend(self, count: int) -> list[Solution]:
        box, start = self._box(count), self._start
        found = []
        if start and len(start.resistivity_ohm_m) == count:
            own = self.problem.own_of(self._minima[max(self._minima)][0].x)
            x = np.concatenate([np.log(start.resistivity_ohm_m + start.thickness_m), own])
            found.append(minimise(self._tempered, x, box))
            if self.fits(found[0]):
                return found
        found += self._race(self._splits(self.best(count - 1)), box)
        # Too few layers never fit, so a wider search is usually worth its cost only at the end.
        wider = count == self._most or any(model.rugged for model in self.problem.models)
        if wider and not any(map(self.fits, found)):
            found += self._race(self._likeliest(self._scattered(count))[: count + 1], box)
        return sorted(found, key=lambda solution: solution.cost)

    def _race(self, starts: Iterable[Floats], box: Box) -> list[Solution]:
        """Give every start a few steps, and the leaders all that they need."""
        rough = [minimise(self._tempered, x, box, tolerance=0.3, steps=10) for x in starts]
        rough.sort(key=lambda solution: solution.cost)
        for place in range(min(2, len(rough))):
            rough[place] = minimise(self._tempered, rough[place].x, box, steps=60)
            if self.fits(rough[place]):
                break
        return rough

    def _scattered(self, count: int) -> list[Floats]:
        """Return models from all over the usual range, the same ones every time."""
        random, own = np.random.default_rng(count), self.problem.own_of(self.best(1).x)
        levels = random.uniform(math.log(2), math.log(1000), (12 * count, count))
        deep_m = min(self.reach_m, 30 * self.shallow_m)
        sizes = random.uniform(math.log(self.shallow_m), math.log(deep_m), (12 * count, count - 1))
        return [np.concatenate([*parts, own]) for parts in zip(levels, sizes, strict=True)]

    def _splits(self, fewer: Solution) -> Iterator[Floats]:
        """Yield the model with one more boundary, at each of several depths."""
        count = self.problem.layer_count(fewer.x)
        bottoms = np.cumsum(earth_of(fewer.x, count).thickness_m)
        depths = np.geomspace(1.5 * self.shallow_m, 0.6 * self.reach_m, 2 + count).tolist()
        if count > 1 and bottoms[-1] > depths[-1]:
            depths.append(2 * bottoms[-1])
        for depth_m in depths:
            layer = int(np.searchsorted(bottoms, depth_m))
            thickness = np.diff(np.insert(bottoms, layer, depth_m), prepend=0.0)
            levels = np.insert(fewer.x[:count], layer, fewer.x[layer])
            yield np.concatenate([levels, np.log(thickness + 1e-9), self.problem.own_of(fewer.x)])

    def _drop_outliers(self, solution: Solution) -> bool:
        """Leave out points that stand far clear of the others, as a refit without each shows."""
        problem, dropped = self.problem, False
        residual, jacobian = solution.residual.copy(), solution.jacobian.copy()
        labels = np.concatenate(
            [model.points * len(problem.models) + n for n, model in enumerate(problem.models)]
        )
        allowed = max(_OUTLIER_SHARE * len(labels), 2 * (len(labels) > 12))
        while len(labels) - problem.size < allowed:
            spread = jacobian @ covariance(jacobian)
            own_share = np.sum(spread * jacobian, axis=1)[: len(labels)]
            sigmas = np.abs(residual[: len(labels)]) / np.sqrt(np.maximum(1 - own_share, 0.02))
            gap = np.abs(labels - labels[np.argmax(sigmas)])
            rows = np.flatnonzero(gap == 0)
            residual[rows], jacobian[rows] = 0.0, 0.0
            residual -= jacobian @ (covariance(jacobian) @ (residual @ jacobian))
            others = np.abs(residual[: len(labels)])
            # A smooth misfit is the model's fault: an outlier dwarfs most points, and a neighbour.
            usual = max(1.0, float(np.percentile(others[problem.kept], 85)))
            beside = others[(gap == len(problem.models)) & problem.kept]
            if sigmas.max() < _OUTLIER_SIGMAS * max(usual, beside.min() if len(beside) else 0.0):
                break
            problem.kept[rows], dropped = False, True
        if dropped:
            self._restart()
        return dropped

    def intervals(self, best: Solution) -> list[Interval]:
        """Return the 90 % interval of each ρ and each thickness; None where the data set no end.

        An end is where the best fit with that unknown held has become significantly worse.
        """
        count = self.problem.layer_count(best.x)
        rows = len(best.residual) - (count - 1)
        level = CHI_SQUARED_90 * self.variance(best)
        bare = [Solution(x, r[:rows], j[:rows]) for x, r, j in self._minima[count]]
        floor = bare[0].cost
        rivals = [solution for solution in bare if solution.cost < floor + 0.8 * level]
        ends = [
            self._end(max(rivals, key=lambda s: sign * s.x[index]), index, sign, floor, level)
            for index in range(2 * count - 1)
            for sign in (-1, 1)
        ]
        return _opened(list(zip(ends[::2], ends[1::2], strict=True)), count)

    def _end(
        self, inside: Solution, index: int, sign: int, floor: float, level: float
    ) -> float | None:
        box = self._box(self.problem.layer_count(inside.x))
        bound = (box.low if sign < 0 else box.high)[index]

        def height(solution: Solution) -> float:
            """It is 1 at the end, and linear in the unknown if the problem is."""
            return math.sqrt(max(solution.cost - floor, 0.0) / level)

        sigma = math.sqrt(covariance(inside.jacobian)[index, index] * level)
        stride = min(sigma * (1 - height(inside)), 0.5)
        if sigma < 0.03:
            return math.exp(inside.x[index] + sign * stride)
        outside: Solution | None = None
        for _ in range(14):
            room = abs(bound - inside.x[index])
            if room < 1e-6:
                return None
            trial = self._held(inside, index, sign * min(stride, room), box, 0.02 * level)
            if abs(height(trial) - 1) < 0.04 and stride < room:
                return math.exp(trial.x[index])
            if height(trial) > 1:
                outside = trial
            else:
                slope = (height(trial) - height(inside)) / stride
                inside, stride = trial, min(2.5 * stride, (1 - height(trial)) / max(slope, 1e-9))
            if outside is not None:
                gap = abs(outside.x[index] - inside.x[index])
                share = (1 - height(inside)) / (height(outside) - height(inside))
                stride = gap * min(max(share, 0.2), 0.95)
                if gap < 0.02 or height(outside) < 1.2:
                    return math.exp(inside.x[index] + sign * gap * share)
        return None if outside is None else math.exp(outside.x[index])

    def _held(self, at: Solution, index: int, move: float, box: Box, tolerance: float) -> Solution:
        """Move one unknown, and let the others follow as well as they can."""
        # The added rows keep what the data leave free from being thrown far.
        along = covariance(np.concatenate([at.jacobian, np.diag(0.3 * box.damped)]))[index]
        start = at.x + along * (move / along[index])
        return minimise(
            self.problem.evaluate, start, box, tolerance=tolerance, steps=12, held=index
        )
