"""The bank of models, their refinement, and the range of those that fit equally well.

A model is a row of four numbers: its centre, and the logarithms of its width, top and thickness.
Its strength enters linearly, so it is solved for and never searched. Models go through in batches,
because NumPy's overhead outweighs one model's arithmetic.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from processing.magnetics.averaging.fields import Field, unit_fields
from processing.magnetics.readings import Floats

Rows = NDArray[np.intp]

# Width and thickness over the depth of the top: stocks, isometric bodies and slabs.
_SHAPES = tuple(product((0.4, 1.5, 5.0), (0.4, 4.0)))


def cells_of(models: Floats) -> Floats:
    """Return rows of centre, width, top and bottom."""
    width, top, thickness = np.exp(models[:, 1:]).T
    return np.column_stack([models[:, 0], width, top, top + thickness])


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """Observations and models under one transform.

    `values @ transform` is the local anomaly. The orthonormal columns of `trends` span what
    backgrounds of rising degree leave in it; `terms` says how many of them a model may use.
    """

    field: Field
    x_m: Floats
    local: Floats
    transform: Floats
    #: The factor on each point that `transform` includes.
    weight: Floats
    trends: Floats
    low: Floats
    high: Floats

    def parts(self, models: Floats) -> Floats:
        """Return the models' local anomalies for unit strength, as [model, part, x]."""
        raw = unit_fields(self.field, self.x_m, cells_of(models))
        return (raw.reshape(-1, len(self.x_m)) @ self.transform).reshape(raw.shape)

    def detrended(self, curves: Floats, terms: Rows | int) -> Floats:
        """Take the background's terms out of [model, part, x]."""
        used = np.arange(self.trends.shape[1]) < np.reshape(terms, (-1, 1, 1))
        shares = (curves.reshape(-1, len(self.x_m)) @ self.trends).reshape(*curves.shape[:2], -1)
        shares = shares * used
        flat = shares.reshape(shares.shape[0] * shares.shape[1], -1) @ self.trends.T
        return curves - flat.reshape(*shares.shape[:2], -1)

    def solve(self, parts: Floats, terms: Rows | int) -> tuple[Floats, Floats, Floats]:
        """Return each model's residual, its best strength, and that strength's normal matrix."""
        parts, data = self.detrended(parts, terms), self.detrended(self.local[None, None], terms)
        normal = parts @ parts.transpose(0, 2, 1)
        ridge = 1e-14 * np.trace(normal, axis1=1, axis2=2) + 1e-300
        normal += ridge[:, None, None] * np.eye(parts.shape[1])
        strength = np.asarray(np.linalg.solve(normal, parts @ data.transpose(0, 2, 1)), np.float64)
        return (data - strength.transpose(0, 2, 1) @ parts)[:, 0], strength[..., 0], normal

    def residuals(self, models: Floats, terms: Rows | int) -> Floats:
        return self.solve(self.parts(models), terms)[0]


def model_bank(comparison: Comparison) -> Floats:
    """Return models of every depth and shape, under every part of the profile that stands out."""
    x_m = comparison.x_m
    terms = min(4, comparison.trends.shape[1])
    energy = np.cumsum(comparison.detrended(comparison.local[None, None], terms)[0, 0] ** 2)
    centres = np.interp(np.linspace(0.02, 0.98, 17) * energy[-1], energy, x_m)
    centres = np.append(centres, np.linspace(x_m[0], x_m[-1], 9)[1:-1])
    tops = np.geomspace(np.median(np.diff(x_m)), np.ptp(x_m) / 4, 9)
    bank = [
        (centre, top * width, top, top * thickness)
        for centre, top, (width, thickness) in product(centres, tops, _SHAPES)
    ]
    models = np.array(bank)
    models[:, 1:] = np.log(models[:, 1:])
    return np.asarray(np.clip(models, comparison.low, comparison.high))


def bank_misfits(comparison: Comparison, bank: Floats, choices: list[int]) -> list[Floats]:
    """Return each model's least sum of squares, less a constant, for each choice of terms."""
    parts = comparison.parts(bank)
    shares, data = parts @ comparison.trends, comparison.local @ comparison.trends
    whole, fit = parts @ parts.transpose(0, 2, 1), parts @ comparison.local
    ridge = 1e-12 * np.trace(whole, axis1=1, axis2=2)[:, None, None] * np.eye(parts.shape[1])
    misfits = []
    for terms in choices:
        used = shares[:, :, :terms]
        normal, side = whole - used @ used.transpose(0, 2, 1) + ridge, fit - used @ data[:terms]
        misfits.append(-(side * np.linalg.solve(normal, side[..., None])[..., 0]).sum(axis=1))
    return misfits


def best_of_each_shape(misfits: Floats, count: int) -> Rows:
    """Pick starts from the bank that differ in shape, since a stock and a slab are far apart."""
    by_shape = misfits.reshape(-1, len(_SHAPES))
    rows = by_shape.argmin(axis=0) * len(_SHAPES) + np.arange(len(_SHAPES))
    return np.asarray(rows[np.argsort(misfits[rows])[:count]])


def _linearised(
    comparison: Comparison, models: Floats, terms: Rows, pull: float
) -> tuple[Floats, Floats]:
    """Return residuals and their derivatives. `pull` draws shapes towards a plain, square one."""
    steps = np.full(models.shape, 1e-6)
    steps[:, 0] *= np.exp(models[:, 2])
    nudged = (models[:, None] + steps[:, None] * np.eye(5, 4, k=-1)).reshape(-1, 4)
    shape = pull * (nudged[:, [1, 3]] - nudged[:, 2:3])
    found = np.hstack([comparison.residuals(nudged, np.repeat(terms, 5)), shape])
    found = found.reshape(len(models), 5, -1)
    return found[:, 0], (found[:, 1:] - found[:, :1]) / steps[:, :, None]


def refine(
    comparison: Comparison, models: Floats, terms: Rows, *, rounds: int, pull: float = 0.0
) -> Floats:
    """Improve each model by Levenberg–Marquardt steps, until it stops gaining."""
    models = models.copy()
    residual, slopes = _linearised(comparison, models, terms, pull)
    damping = np.full(len(models), 1e-3)
    live = np.arange(len(models))
    for _ in range(rounds):
        at, downhill = models[live], -(slopes[live] @ residual[live, :, None])[..., 0]
        held = np.where(downhill < 0, at <= comparison.low, at >= comparison.high)
        unit = np.ones(at.shape)
        unit[:, 0] = np.exp(at[:, 2])
        free = slopes[live] * (unit * ~held)[:, :, None]
        normal = free @ free.transpose(0, 2, 1)
        ridge = damping[live] * np.trace(normal, axis1=1, axis2=2) + 1e-300
        normal += ridge[:, None, None] * np.eye(4)
        step = -np.linalg.solve(normal, free @ residual[live, :, None])[..., 0]
        step /= np.maximum(1.0, np.abs(step).max(axis=1, keepdims=True))
        trial = np.clip(at + step * unit, comparison.low, comparison.high)
        # The valleys of equivalent models are curved, and a straight step climbs their side.
        # A second step, across the valley only, comes back down.
        missed = comparison.residuals(trial, terms[live])
        missed = np.hstack([missed, pull * (trial[:, [1, 3]] - trial[:, 2:3])])
        missed -= residual[live] + (step[:, None] @ free)[:, 0]
        back = np.clip(-np.linalg.solve(normal, free @ missed[:, :, None])[..., 0], -0.3, 0.3)
        trial = np.clip(trial + back * unit, comparison.low, comparison.high)

        new_residual, new_slopes = _linearised(comparison, trial, terms[live], pull)
        before, after = (residual[live] ** 2).sum(axis=1), (new_residual**2).sum(axis=1)
        better = after < before
        won = live[better]
        models[won], residual[won], slopes[won] = (
            trial[better],
            new_residual[better],
            new_slopes[better],
        )
        settled = np.where(
            better, (after > before * (1 - 1e-4)) & (damping[live] < 1e-6), damping[live] > 10
        )
        damping[live] = np.maximum(damping[live] * np.where(better, 0.15, 5.0), 1e-15)
        live = live[~settled]
        if not live.size:
            break
    return models


def noise_gain(comparison: Comparison, model: Floats, terms: int) -> float:
    """Return the most that the transform raises the variance of noise shaped like a parameter.

    A moving average's side lobes amplify some wavelengths, by up to 1.22.
    """
    slopes = _linearised(comparison, model[None], np.array([terms]), 0.0)[1][0, :, :-2]
    parts = comparison.detrended(comparison.parts(model[None]), terms)[0]
    shapes = np.linalg.qr(np.vstack([slopes, parts]).T)[0]
    return max(
        1.0, float(np.linalg.norm((comparison.transform / comparison.weight) @ shapes, 2)) ** 2
    )


def equivalent_models(comparison: Comparison, seeds: Floats, terms: int, limit: float) -> Floats:
    """Explore the models whose sum of squares is under `limit`, out to their extremes.

    Walkers step along the differences between one another, which follows a narrow valley. After
    they have spread out, each accepts only steps that push one of the body's measures further.
    """
    walkers, rounds = 48, 72
    random = np.random.default_rng(0)

    def fits(models: Floats) -> NDArray[np.bool_]:
        return np.asarray((comparison.residuals(models, terms) ** 2).sum(axis=1) <= limit)

    def measure(models: Floats) -> Floats:
        _, width, top, bottom = cells_of(models).T
        measures = np.stack(
            [models[:, 0], width, top, bottom, top + bottom, width * (bottom - top)]
        )
        return np.vstack([measures, -measures])[np.arange(walkers) % 12, np.arange(walkers)]

    residual, slopes = _linearised(comparison, seeds[:1], np.array([terms]), 0.0)
    slack = max(limit - float(residual[0] @ residual[0]), 1e-300)
    unit = np.array([np.exp(seeds[0, 2]), 1, 1, 1])
    _, sizes, axes = np.linalg.svd((slopes[0] * unit[:, None]).T, full_matrices=False)
    local_axes = axes * unit / np.maximum(sizes / np.sqrt(slack), 2.0)[:, None]

    crowd = seeds[np.arange(walkers) % len(seeds)]
    found = [seeds]
    for turn in range(rounds):
        stride = np.exp(random.uniform(np.log(0.03), np.log(1.5), (walkers, 1)))
        if turn < 4 or turn % 8 == 0:
            step = random.normal(size=(walkers, 4)) @ local_axes
        else:
            step = crowd[random.permutation(walkers)] - crowd[random.permutation(walkers)]
        trial = np.clip(crowd + stride * step, comparison.low, comparison.high)
        if turn >= rounds // 3:
            backwards = np.clip(crowd - stride * step, comparison.low, comparison.high)
            trial = np.where((measure(trial) > measure(crowd))[:, None], trial, backwards)
        accepted = fits(trial)
        crowd[accepted] = trial[accepted]
        found.append(trial[accepted])
    return np.vstack(found)


def refine_on_points(
    comparison: Comparison, starts: Floats, data: Floats, points: Rows
) -> tuple[Floats, Floats]:
    """Return the model and strength with the least summed difference from `data` at `points`."""
    from scipy.optimize import minimize

    wanted, floor = data[points], 1e-9 * np.abs(data).max()

    def summed(models: Floats) -> tuple[Floats, Floats]:
        parts = unit_fields(comparison.field, comparison.x_m, cells_of(models))
        parts = parts @ comparison.transform[:, points]
        misses = np.ones((len(models), 1, len(points)))
        for _ in range(8):  # Reweighted least squares tends to the least sum of magnitudes.
            weighted = parts / np.maximum(misses, floor)
            strength = (
                np.linalg.pinv(weighted @ parts.transpose(0, 2, 1), hermitian=True)
                @ weighted
                @ wanted
            )
            misses = np.abs(wanted - strength[:, None] @ parts)
        return misses.sum(axis=(1, 2)), strength

    refined = minimize(
        lambda model: summed(model[None])[0][0],
        starts[np.argmin(summed(starts)[0])],
        method="Nelder-Mead",
        bounds=list(zip(comparison.low, comparison.high, strict=True)),
        options={"maxfev": 500},
    )
    return refined.x, summed(refined.x[None])[1][0]
