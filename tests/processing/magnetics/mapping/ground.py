"""Ground with a known field, from closed forms, and a crew that walks it with known faults."""

from dataclasses import dataclass, field

import numpy as np

from processing.magnetics.readings import MagReadings

MAIN_NT = 50_000.0
START_S = 1_750_000_000.0


def unit(inclination_deg, declination_deg):
    dip, bearing = np.radians([inclination_deg, declination_deg])
    return np.array([np.cos(dip) * np.sin(bearing), np.cos(dip) * np.cos(bearing), -np.sin(dip)])


def dipole_nt(x, y, height, source, along):
    """`source` is x, y, depth below the ground, and the moment as east, north, up in A m²."""
    east, north, up = x - source[0], y - source[1], height + source[2]
    moment = source[3:]
    r2 = east**2 + north**2 + up**2
    with_field = along[0] * east + along[1] * north + along[2] * up
    with_moment = moment[0] * east + moment[1] * north + moment[2] * up
    return 100 * (3 * with_field * with_moment / r2 - along @ moment) / r2**1.5


@dataclass
class Ground:
    """Dipoles, and ditches along y as (x, depth, peak nT at 0.5 m, from y, to y)."""

    sources: np.ndarray
    ditches: list = field(default_factory=list)
    along: np.ndarray = field(default_factory=lambda: unit(65, 5))

    @classmethod
    def scattered(cls, size_m=40.0, count=40, seed=0, **more):
        """Pits and hearths of a few nT."""
        random = np.random.default_rng(seed)
        depth = random.uniform(0.6, 2.0, count)
        moment = random.uniform(0.01, 0.06, count) * (depth + 0.5) ** 3
        places = random.uniform(0, size_m, (count, 2))
        return cls(np.column_stack([places, depth, moment[:, None] * unit(65, 5)]), **more)

    def __call__(self, x, y, height=0.5):
        total = np.zeros(np.broadcast(x, y).shape)
        for source in self.sources:
            total += dipole_nt(x, y, height, source, self.along)
        for middle, depth, peak, start, end in self.ditches:
            up, across = height + depth, x - middle
            section = (depth + 0.5) ** 2 * (up**2 - across**2) / (up**2 + across**2) ** 2
            total += peak * section * (np.tanh((y - start) / up) - np.tanh((y - end) / up)) / 2
        return total


def zigzag(lines=41, length_m=40.0, spacing_m=1.0, step_m=0.2):
    """Return x, y, the line's number and its sense (+1 northward)."""
    along = np.arange(0, length_m + step_m / 2, step_m)
    line = np.repeat(np.arange(lines), len(along))
    sense = 1 - 2 * (line % 2)
    y = np.tile(along, lines)
    return line * spacing_m, np.where(sense > 0, y, along[-1] - y), line, sense


def walk(
    ground, *, lag_m=0.0, heading_nt=0.0, stripe_nt=0.0, noise_nt=0.1, spikes=0, seed=0, **plan
):
    """Return base-corrected readings that are logged `lag_m` ahead of where they were made."""
    random = np.random.default_rng(seed + 1000)
    x, y, line, sense = zigzag(**plan)
    value = MAIN_NT + ground(x, y - sense * lag_m) + sense * heading_nt / 2
    value += random.normal(0, stripe_nt, line[-1] + 1)[line] + random.normal(0, noise_nt, len(x))
    value[random.choice(len(x), spikes, replace=False)] += random.choice([-60, 40, 300], spikes)
    return readings_at(x, y, value)


def readings_at(x, y, value, **more):
    more.setdefault("time_s", START_S + 0.2 * np.arange(len(x)))
    return MagReadings.of(value, corrected_nt=value, x_m=x, y_m=y, **more)


def error_nt(grid, ground):
    """The RMS difference from the truth, but for a plane, which counts as regional."""
    x, y = np.meshgrid(grid.x_m, grid.y_m)
    known = np.isfinite(grid.values)
    x, y = x[known], y[known]
    miss = grid.values[known] - ground(x, y)
    plane = np.column_stack([np.ones_like(x), x, y])
    return float(np.std(miss - plane @ np.linalg.lstsq(plane, miss, rcond=None)[0]))
