"""The layered earth's reflection coefficient r(λ, s), summed over λ, and its derivatives.

SI units, time factor exp(st), no displacement currents; s may lie anywhere off the negative real
axis. The recursion carries the admittance's excess over air, Y − λ, which does not cancel at
large λ as Y does.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from processing.em.layers import MU0, Complexes, Floats, Layers

# What lies at depth z reaches the surface weakened by exp(−2λz).
_DEEPEST_LAMBDA_Z = 9.0


class Earth(NamedTuple):
    """Layers as bare numbers: what a fit varies, with no checks to pay for."""

    resistivity_ohm_m: Sequence[float]
    thickness_m: Sequence[float] = ()
    sheet_s: Sequence[float] = ()


class _Step(NamedTuple):
    """One layer's ∂Y_top/∂Y_bottom, ∂Y_top/∂ln ρ and ∂Y_top/∂ln d, at the λ that see through it."""

    by_below: Complexes
    by_resistivity: Complexes
    by_thickness: Complexes


def _root(real: Floats, imag: Floats, positive: bool) -> Complexes:
    """Return sqrt(real + i·imag) from real operations, which NumPy vectorises."""
    size = np.sqrt(real * real + imag * imag)
    size += real if positive else np.abs(real)
    size *= 0.5
    larger = np.sqrt(size, out=size)
    smaller = 0.5 * imag / larger
    root = np.empty(size.shape, np.complex128)
    if positive:
        root.real, root.imag = larger, smaller
    else:
        right = real >= 0
        root.real = np.where(right, larger, np.abs(smaller))
        root.imag = np.where(right, smaller, np.copysign(larger, imag))
    return root


def _decay(u: Complexes, distance_m: float) -> Complexes:
    """Return exp(−u·distance). One vectorised tangent gives both the sine and the cosine."""
    tangent = np.tan(u.imag * (-0.5 * distance_m))
    square = tangent * tangent
    size = np.exp(np.maximum(u.real * -distance_m, -200.0)) / (1.0 + square)
    decay = np.empty(u.shape, np.complex128)
    decay.real, decay.imag = size * (1.0 - square), 2.0 * size * tangent
    return decay


def _excess(
    earth: Earth | Layers, lam: Floats, s: Complexes, steps: list[_Step] | None
) -> Complexes:
    """Return Y − λ at the surface as [λ, s], and fill `steps` from the bottom up."""
    limits = [_DEEPEST_LAMBDA_Z / top for top in accumulate(earth.thickness_m, initial=1e-30)]
    seen = lam.searchsorted(limits).tolist()
    column = np.empty((len(lam), len(s)), np.complex128)
    column.T[:] = lam
    square, imaginary = (lam * lam)[:, None], not s.real.any()
    empty: Complexes = np.empty((0, len(s)), np.complex128)
    below = empty
    for layer in reversed(range(len(seen))):
        rows, through = seen[layer] or 1, len(below)
        k2 = s * (MU0 / earth.resistivity_ohm_m[layer])
        real = square[:rows] if imaginary else square[:rows] + k2.real
        u = _root(real, np.asarray(k2.imag), imaginary)
        excess = k2 / (column[:rows] + u)
        by_resistivity = (-0.5 * k2) / u if steps is not None else empty
        by_below = by_thickness = empty
        if through:
            thickness, u = earth.thickness_m[layer], u[:through]
            decay = _decay(u, 2.0 * thickness)
            y_below = column[:through] + below
            total, contrast = u + y_below, excess[:through] - below
            echo = decay * contrast
            inverse = 1.0 / (total + echo)
            gain = 2.0 * u * inverse
            excess[:through] -= gain * echo
            if steps is not None:
                decay *= gain
                by_below = decay * gain
                spread = total * contrast * thickness
                by_thickness = by_below * spread
                by_resistivity[:through] *= inverse * (
                    total - echo + 2.0 * decay * (spread - y_below)
                )
        if steps is not None:
            steps.append(_Step(by_below, by_resistivity, by_thickness))
        if len(earth.sheet_s) and earth.sheet_s[layer]:
            excess += s * (MU0 * earth.sheet_s[layer])
        below = excess
    return below


def reflection(earth: Earth | Layers, lam: Floats, s: Complexes) -> Complexes:
    """Return r as [λ, s]. λ is in 1/m and must rise."""
    excess = _excess(earth, lam, s, None)
    return -excess / (2.0 * lam[:, None] + excess)


def _weigh(weights: Floats, values: Complexes) -> Complexes:
    """Return weights @ values over the rows that `values` has, as one real product."""
    return (weights[..., : len(values)] @ values.view(np.float64)).view(np.complex128)


def response(earth: Earth | Layers, lam: Floats, weights: Floats, s: Complexes) -> Complexes:
    """Return Σ weight·r over λ, as [s]; or as [receiver, s] for rows of weights."""
    return _weigh(weights, reflection(earth, lam, s))


def response_and_jacobian(
    earth: Earth | Layers, lam: Floats, weights: Floats, s: Complexes
) -> tuple[Complexes, Complexes]:
    """Return `response`, and on a new first axis its derivatives by each ln ρ, then each ln d."""
    steps: list[_Step] = []
    excess = _excess(earth, lam, s, steps)
    twice = 2.0 * lam[:, None]
    inverse = -1.0 / (twice + excess)
    value = _weigh(weights, excess * inverse)
    count = len(steps)
    jacobian = np.empty((2 * count - 1, *value.shape), np.complex128)
    chain = inverse * inverse * -twice
    for layer, step in enumerate(reversed(steps)):
        jacobian[layer] = _weigh(weights, chain * step.by_resistivity)
        if layer < count - 1:
            chain = chain[: len(step.by_below)]
            jacobian[count + layer] = _weigh(weights, chain * step.by_thickness)
            chain = chain * step.by_below
    return value, jacobian
