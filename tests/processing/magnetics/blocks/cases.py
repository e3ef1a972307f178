"""A magnetic basement with relief and bodies in it, shared by the tests and the benchmark."""

import numpy as np

from processing.magnetics.blocks.prisms import Footprints, coupling, prism_fields

BLOCK_M = 204.0
#: What a crew knows beforehand, from a borehole and its samples.
KNOWN = {"top_m": 200.0, "bottom_m": 1600.0, "magnetisation_a_m": 2.0}
FIELD = {"inclination_deg": 65.0, "declination_deg": 8.0}
# Neither the width of these cells nor their levels are those of the inversion.
_CELL_M = 150.0
_LEVELS_M = (480.0, 950.0, 1600.0)


class Basement:
    """Points on a 100 m grid, over ground that goes on for 1 km around them."""

    def __init__(self, columns, rows, *, seed=0, variation_a_m=1.0):
        self.x_m, self.y_m = (100.0 * each.ravel() for each in np.indices((columns, rows)))
        self._random = np.random.default_rng(seed)
        self._extent = np.array([self.x_m.max(), self.y_m.max()])
        self._relief = self._hills(70.0, 300.0)
        self._bodies = [self._hills(variation_a_m, width) for width in (350.0, 500.0, 700.0)]

    def _hills(self, height, width_m):
        count = round(np.prod(self._extent + 600) / (3 * width_m) ** 2) + 1
        x, y = (self._random.uniform(-300, length + 300, count) for length in self._extent)
        sizes = height * self._random.uniform(0.6, 1.2, count) * self._random.choice([-1, 1], count)

        def at(east, north):
            distance = np.hypot(east[..., None] - x, north[..., None] - y)
            summed = np.exp(-0.5 * (distance / width_m) ** 2) @ sizes
            return 1.5 * height * np.tanh(summed / (1.5 * height or 1))

        return at

    def top_m(self, x, y):
        return KNOWN["top_m"] + self._relief(x, y)

    def magnetisation(self, x, y, depth_m):
        layer = np.searchsorted(_LEVELS_M[:-1], depth_m)
        return KNOWN["magnetisation_a_m"] + np.choose(layer, [at(x, y) for at in self._bodies])

    def prisms(self):
        """Return rows of x, y, top, bottom and what each adds to a flat, uniform basement."""
        axes = [np.arange(-1000, length + 1000, _CELL_M) for length in self._extent]
        x, y = (each.ravel() for each in np.meshgrid(*axes))
        top, flat, usual = self.top_m(x, y), KNOWN["top_m"], KNOWN["magnetisation_a_m"]
        parts = [(np.minimum(top, flat), np.maximum(top, flat), usual * np.sign(flat - top))]
        levels = [top, *_LEVELS_M]
        parts += [(levels[n], levels[n + 1], at(x, y)) for n, at in enumerate(self._bodies)]
        return np.hstack([np.broadcast_arrays(x, y, *part) for part in parts]).T

    def field_nt(self, fields=None):
        """Return the total field, with a regional slope and 1 nT of noise."""
        anomaly = (fields or own_fields)(self.prisms(), _CELL_M / 2, self.x_m, self.y_m)
        noise = np.random.default_rng(1).normal(0, 1.0, len(self.x_m))
        return 50_000 + 0.01 * self.x_m - 0.005 * self.y_m + anomaly + noise

    def errors(self, model):
        """Return the RMS errors of the top in m, and of the magnetisation to 1 km in A/m."""

        def at_points(grid):
            origins = (self.y_m - grid.y0_m, self.x_m - grid.x0_m)
            return grid.values[tuple(np.round(each / grid.cell_m).astype(int) for each in origins)]

        tops = np.array([at_points(grid) for grid in model.top_m])
        layers = [at_points(grid) for grid in model.magnetisation_a_m]
        misses = [
            np.choose((tops[1:] < depth).sum(axis=0), layers)
            - self.magnetisation(self.x_m, self.y_m, depth)
            for depth in np.arange(325.0, 1000.0, 50.0)
        ]
        return _rms(tops[0] - self.top_m(self.x_m, self.y_m)), _rms(misses)

    def errors_of_start(self):
        x, y = self.x_m, self.y_m
        misses = [self.magnetisation(x, y, depth) for depth in np.arange(325.0, 1000.0, 50.0)]
        return _rms(self._relief(x, y)), _rms(np.array(misses) - KNOWN["magnetisation_a_m"])


def _rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def downward(inclination_deg, declination_deg):
    dip, bearing = np.radians([inclination_deg, declination_deg])
    return np.array([np.cos(dip) * np.sin(bearing), np.cos(dip) * np.cos(bearing), np.sin(dip)])


def own_fields(prisms, half_m, x_m, y_m):
    factors, total = coupling(downward(**FIELD), downward(**FIELD)), np.zeros(len(x_m))
    for part in np.array_split(prisms, 1 + len(prisms) // 500):
        x, y, top, bottom, strength = part.T
        footprints = Footprints(x, y, half_m + 0 * x, half_m + 0 * x)
        points = np.column_stack([x_m, y_m])
        total += strength @ prism_fields(footprints, top, bottom, points, factors)
    return total
