"""Bounded, regularised least squares for the same unknowns.

The penalty keeps magnetisations and depths near their start, and smooth within each layer. Its
weight is lowered stage by stage, and the blocks' fields are computed anew between stages.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from processing.magnetics.blocks.system import State, System, field_of, projected, rms
from processing.magnetics.readings import Floats

_STAGES = 11
_COOLING = 5.0
_ITERATIONS = 80
# The length over which a layer is expected to change, in depths of its top.
_SMOOTH_DEPTHS = 1.0
# The expected relief of a surface, as a share of its depth.
_RELIEF = 0.25


def _penalty(system: System) -> Any:
    """Return the sparse matrix P of the penalty uᵀPu on scaled strengths and tops."""
    from scipy import sparse

    layout = system.setting.layout
    first, second = layout.neighbours()
    identity = sparse.eye_array(len(system.tops[0]), format="csr")
    difference = identity[first] - identity[second]
    layers = []
    for depth_m in np.mean(system.tops, axis=1):
        length = _SMOOTH_DEPTHS * depth_m / layout.size_m
        # The inverse of a Matérn covariance, with a variance of about 1.
        rough = identity + length**2 * (difference.T @ difference)
        layers.append(rough @ rough / (1 + 4 * np.pi * length**2))
    # The regional blocks are held like any other, and the level is free.
    outer = sparse.diags_array(np.append(np.ones(len(system.b) - system.blocks - 1), 0.0))
    return sparse.block_diag([*layers, outer, *layers], format="csr")


def solve(
    system: System,
    strengths: Floats,
    observed: Floats,
    *,
    noise_nt: float,
    progress: Callable[[float, float], None],
) -> State:
    """Lower the penalty until the misfit reaches the noise, or stops falling."""
    start = np.append(strengths, system.tops)
    first = misfit = rms(field_of(system.b, strengths) - observed)
    # A wide block of 1 A/m gives some 200 nT, which sets the magnetisations' expected spread.
    spread_a_m = misfit / 200
    scale = np.append(np.full(len(strengths), spread_a_m), _RELIEF * system.tops)
    penalty, weight = _penalty(system), 20 * misfit**2
    state = State(strengths, system.tops)
    for stage in range(_STAGES):
        weight /= _COOLING
        state = _stage(system, state.strengths, observed, start, scale, weight * penalty)
        system.place(state.tops)
        before, misfit = misfit, rms(field_of(system.b, state.strengths) - observed)
        progress((stage + 1) / _STAGES, misfit)
        # An early pause is no floor: the penalty may be holding back all short waves.
        late = weight < 0.1 * (noise_nt or misfit) ** 2 or (not noise_nt and misfit < 0.03 * first)
        stalled = late and misfit > 0.85 * before
        if stalled or misfit <= noise_nt:
            break
    # The last move of the tops was judged to first order; the magnetisations make up for that.
    return _stage(system, state.strengths, observed, start, scale, weight * penalty, move=False)


def _stage(
    system: System,
    strengths: Floats,
    observed: Floats,
    start: Floats,
    scale: Floats,
    penalty: Any,
    *,
    move: bool = True,
) -> State:
    from scipy.optimize import Bounds, minimize

    count, tops = len(strengths), system.tops.ravel()
    now = np.append(strengths, tops)
    unexplained = observed - field_of(system.b, strengths)
    # The unknowns are counted in units that give the objective a like curvature along each.
    b, c = (np.einsum("ij,ij->i", each, each) for each in (system.b, system.c))
    curvature = np.append(b, c * system.contrasts(strengths) ** 2) * scale**2
    norm = float(unexplained @ unexplained) or 1.0
    unit = scale * np.sqrt(norm / (curvature + 100 * penalty.diagonal()))

    def objective(scaled: Floats) -> tuple[float, Floats]:
        change, sunk = np.split(scaled * unit, [count])
        contrasts = system.contrasts(strengths + change)
        residual = field_of(system.b, change) + field_of(system.c, contrasts * sunk) - unexplained
        by_top = projected(system.c, residual)
        by_strength = projected(system.b, residual) + system.from_contrasts(by_top * sunk)
        away = (now + scaled * unit - start) / scale
        pull = penalty @ away
        slope = np.append(by_strength, by_top * contrasts) + pull / scale
        return float(residual @ residual + away @ pull) / norm, 2 * slope * unit / norm

    low, high = (
        np.append(bound - strengths, room * move) / unit
        for bound, room in zip(system.strength_bounds(), system.room(), strict=True)
    )
    options = {"maxiter": _ITERATIONS, "ftol": 1e-4, "gtol": 0.0}
    found = minimize(
        objective, 0 * now, jac=True, method="L-BFGS-B", bounds=Bounds(low, high), options=options
    )
    strengths, tops = np.split(now + found.x * unit, [count])
    return State(np.clip(strengths, *system.strength_bounds()), tops.reshape(system.tops.shape))
