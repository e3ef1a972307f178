"""A sweep's ΔR and ΔL, and the half-spaces that would give them, frequency by frequency."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from config.errors import InputError
from processing.em.few_layers import Search
from processing.em.inversion import Fit, Inversion, fits_of, pose
from processing.em.kernel import Earth, response
from processing.em.layers import MU0, Floats, Mask
from processing.em.least_squares import covariance
from processing.em.loop import Loop, coupling_rule
from processing.em.problem import earth_of
from processing.em.sweep import Sweep, SweepModel
from processing.formats.output import jsonable

#: A signal under this many standard errors gets no number.
CLEAR_SIGMAS = 2.0

_NUMBERS = (
    *("delta_r_ohm", "delta_r_error_ohm", "delta_l_h", "delta_l_error_h"),
    *("apparent_ohm_m", "apparent_error_ohm_m", "apparent_l_ohm_m", "apparent_l_error_ohm_m"),
    *("predicted_delta_r_ohm", "predicted_delta_l_h"),
)


@lru_cache(maxsize=8)
def _half_spaces(loop: Loop) -> tuple[Floats, Floats, Floats]:
    """Return ln(ω/ρ), on which alone a half-space depends, with ln(ΔR/ω) and ln(−ΔL)."""
    size_m = loop.radius_m + 2 * loop.height_m
    ratio = np.geomspace(1e-8, 1e8, 641) / (MU0 * size_m**2)
    lam, weights = coupling_rule(loop, (ratio[0], ratio[-1]), (1.0, 1.0))
    coupling = response(Earth([1.0]), lam, weights, 1j * ratio)
    return np.log(ratio), np.log(np.abs(coupling.imag)), np.log(np.abs(coupling.real))


def _root(level: Floats, log_ratio: Floats, value: Floats, error: Floats) -> tuple[Floats, Floats]:
    """Return ρ/ω where the rising `level` is ln `value`, and its error; NaN if there is none."""

    def solve(target: Floats, beyond: float | None) -> Floats:
        log_target = np.log(np.maximum(target, 1e-300))
        return np.asarray(np.interp(log_target, level, log_ratio, left=beyond, right=beyond))

    found = np.exp(-solve(value, math.nan))
    return found, found * np.abs(solve(value + error, None) - solve(value - error, None)) / 2


def apparent_resistivities(
    loop: Loop, frequency_hz: Floats, delta_ohm: Floats, error_ohm: Floats
) -> Floats:
    """Return four rows: ρ from ΔR, its error, ρ from ΔL, its error.

    The arguments' rows are ΔR and ωΔL. Over a raised loop ΔR has a maximum in ρ and so two roots;
    ΔL, which only grows with conductivity, says on which side of it the ground lies.
    """
    log_ratio, resistive, inductive = _half_spaces(loop)
    omega = 2 * math.pi * frequency_hz
    (loss, shift), (loss_error, shift_error) = delta_ohm / omega, error_ohm / omega
    peak = int(np.argmax(resistive))
    before = _root(resistive[: peak + 1], log_ratio[: peak + 1], loss, loss_error)
    after = _root(resistive[peak:][::-1], log_ratio[peak:][::-1], loss, loss_error)
    conductive = -shift > np.maximum(math.exp(inductive[peak]), CLEAR_SIGMAS * shift_error)
    from_l = _root(inductive, log_ratio, -shift, shift_error)
    return np.asarray(np.vstack([np.where(conductive, after, before), from_l]) * omega)


def apparent_curve(sweep: Sweep, inversion: Inversion | None = None) -> dict[str, list[Any]]:
    """Return one list a column, one entry a distinct frequency; a flagged value is None.

    The loop's own circuit comes from `inversion`, or else from a quick fit. The errors hold its
    uncertainty as well as the reading's.
    """
    frequency_hz, index = np.unique(sweep.frequency_hz, return_inverse=True)
    fit = _fit_of(sweep, inversion)
    numbers = np.full((len(_NUMBERS), len(frequency_hz)), np.nan)
    flags = {"too_few": np.full(len(frequency_hz), fit is None)}
    if fit is not None:
        numbers, flags = _columns(fit, frequency_hz, index)
    names = ["|".join(name for name in flags if flags[name][n]) for n in range(len(frequency_hz))]
    table = {"frequency_hz": frequency_hz, **dict(zip(_NUMBERS, numbers, strict=True))}
    return dict(jsonable(table | {"flags": names}))


def _fit_of(sweep: Sweep, inversion: Inversion | None) -> Fit | None:
    for fit in inversion.fits if inversion else ():
        if isinstance(fit.model, SweepModel) and fit.model.sweep is sweep:
            return fit
    try:
        models, problem = pose([sweep])
    except InputError:
        return None
    search = Search(problem)
    best = search.plainest(search.choose(None, most=2))
    earth = earth_of(best.x, problem.layer_count(best.x))
    spread = search.variance(best) * covariance(best.jacobian)
    return fits_of(models, problem, earth, problem.own_of(best.x), spread)[0]


def _columns(fit: Fit, frequency_hz: Floats, index: Any) -> tuple[Floats, dict[str, Mask]]:
    model = fit.model
    assert isinstance(model, SweepModel)
    measured, noise, shared = model.ground_part(model.sweep.z_ohm, fit.own, fit.own_covariance)
    fitted = model.ground_part(fit.predicted, fit.own, fit.own_covariance)[0]
    weight = (fit.used + 1e-9) / noise.T

    def total(rows: Floats) -> Floats:
        return np.array([np.bincount(index, row) for row in rows * weight])

    weights = total(np.ones_like(weight))
    delta, predicted = (total(np.array([z.real, z.imag])) / weights for z in (measured, fitted))
    error = np.sqrt(1 / weights + total(shared.T) / weights)
    near, lost = (np.bincount(index, mask) == 0 for mask in (model.usable, fit.used))
    delta[:, lost] = error[:, lost] = predicted[:, near] = np.nan
    # Where the fit expects nothing, one reading in forty still stands clear by chance.
    signs = np.array([[1], [-1]])
    weak_r, weak_l = np.minimum(delta * signs / CLEAR_SIGMAS, predicted * signs) < error
    apparent = apparent_resistivities(model.sweep.loop, frequency_hz, delta, error)
    beyond = (np.isnan(apparent[0]) & ~weak_r) | (np.isnan(apparent[2]) & ~weak_l)
    apparent[:2, weak_r] = apparent[2:, weak_l] = np.nan
    omega = 2 * math.pi * frequency_hz
    changes = [delta[0], error[0], delta[1] / omega, error[1] / omega]
    return np.vstack([*changes, apparent, predicted[0], predicted[1] / omega]), {
        "weak_r": weak_r,
        "weak_l": weak_l,
        "near_resonance": near,
        "no_half_space": beyond & ~lost,
        "outlier": lost & ~near,
    }
