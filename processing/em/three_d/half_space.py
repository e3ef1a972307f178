"""A square loop on a half-space in closed form."""

import numpy as np
from scipy.constants import mu_0
from scipy.special import gammainc

from processing.em.layers import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def _shape(x_m: Floats, y_m: Floats, side_m: float, theta2: Floats) -> Floats:
    """Return σ·∂Bz/∂t as [station, θ²], where θ² = μ₀σ/4t.

    A piece dl of wire, seen at distance r and d from its line, gives
    3·d·dl·P(5/2, θ²r²) / (2π r⁵), with P the regularised incomplete gamma function.
    """
    half = side_m / 2
    total = np.zeros((len(x_m), len(theta2)))
    for inward, along in (
        (half - x_m, y_m),
        (half + x_m, y_m),
        (half - y_m, x_m),
        (half + y_m, x_m),
    ):
        # With l = d·sinh(u) the nodes crowd where the wire is nearest.
        scale = np.maximum(np.abs(inward), 1e-3 * side_m)
        low, high = (np.arcsinh((end - along) / scale) for end in (-half, half))
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            u = (low + high + node * (high - low)) / 2
            r2 = inward**2 + (scale * np.sinh(u)) ** 2
            piece = weight * (high - low) / 2 * scale * np.cosh(u) * inward / r2**2.5
            total += piece[:, None] * gammainc(2.5, np.outer(r2, theta2))
    return 1.5 / np.pi * total


def half_space_dbz_dt(
    x_m: Floats, y_m: Floats, time_s: Floats, *, side_m: float, conductivity_s_m: float
) -> Floats:
    """Return ∂Bz/∂t in T/s as [station, time] on the surface, after 1 A is switched on.

    Stations are relative to the loop's centre, and z is up along its moment.
    """
    return _shape(x_m, y_m, side_m, mu_0 * conductivity_s_m / (4 * time_s)) / conductivity_s_m
