"""Weights that turn ∫ r(λ)·K(λ) dλ into a short sum, for the kernels K of our sources.

r is smooth in ln λ, so samples at equal steps of ln λ fix it. Each weight is the integral of K
against one sample's interpolating function, and follows from K's Mellin transform by one FFT.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Literal

import numpy as np

from processing.em.layers import MU0, Complexes, Floats

#: `circle` and `square` are a loop's coupling with itself, the centres the field there, and
#: `dipole` a vertical dipole's field at an offset.
Source = Literal["circle", "square", "circle centre", "square centre", "dipole"]

_LN_RANGE = 17.0
_TAPER_WIDTH = 2.0


def _log_gamma(z: Complexes) -> Complexes:
    from scipy.special import loggamma  # File readers import this module, and never get here.

    return np.asarray(loggamma(z))


def _bessel(order: int, z: Complexes) -> Complexes:
    """Return ∫ x^(z−1) J(x) dx."""
    ratio = _log_gamma((order + z) / 2) - _log_gamma((order - z) / 2 + 1)
    return np.asarray(np.exp((z - 1) * math.log(2) + ratio))


def _circle(z: Complexes) -> Complexes:
    """Return the Mellin transform of π·J₁²(x)."""
    above = _log_gamma(1 - z) + _log_gamma(1 + z / 2)
    below = 2 * _log_gamma(1 - z / 2) + _log_gamma(2 - z / 2)
    return np.asarray(math.pi * np.exp((z - 1) * math.log(2) + above - below))


def _square(z: Complexes) -> Complexes:
    """Return that of ∮∮ J₀(xR) dl·dl′ / 4π round a square of area π."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    along = (nodes + 1) / 2
    opposite = (1 + along**2) ** (-z[:, None] / 2) @ (weights * (1 - along) / 2)
    same = 1 / ((1 - z) * (2 - z))
    return np.asarray(2 * math.pi ** (-z / 2) * (same - opposite) * _bessel(0, z))


def _square_centre(z: Complexes) -> Complexes:
    """Return that of the mean of the circles that reach the square's wire in each direction."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    radii = math.sqrt(math.pi) / 2 / np.cos((nodes + 1) * math.pi / 8)
    return np.asarray(radii ** (1 - z[:, None]) @ weights * _bessel(1, z) / 4)


# For each source: the Mellin transform, the real part at which it is taken, the power of λ that
# multiplies the transformed kernel, the power of the size that scales the integral, and the step.
_SOURCES: dict[Source, tuple[Callable[[Complexes], Complexes], float, int, int, float]] = {
    "circle": (_circle, -0.5, 0, 1, 0.25),
    "square": (_square, -0.5, 0, 1, 0.25),
    "circle centre": (lambda z: _bessel(1, z) / 2, 0.25, 1, -1, 0.14),
    "square centre": (_square_centre, 0.25, 1, -1, 0.14),
    "dipole": (lambda z: _bessel(0, z) / (4 * math.pi), 1.0, 2, -3, 0.14),
}


@cache
def _unit_rule(source: Source) -> tuple[Floats, Floats]:
    """Return λ and the weights for a source of size 1 on the ground."""
    mellin, real, power, _, step = _SOURCES[source]
    count = 2048
    k = 2 * math.pi * np.fft.rfftfreq(count, step / 2)
    taper = np.array([math.erfc(x) / 2 for x in (k - math.pi / step) / _TAPER_WIDTH])
    halves = 2 * np.fft.irfft(np.conj(mellin(real + 1j * k)) * taper, count)
    # An oscillating kernel's weights die out a little beyond the sampling's own frequency.
    top = _LN_RANGE if power == 0 else math.log(math.pi / step) + 8.0 / _TAPER_WIDTH
    index = np.arange(-round(_LN_RANGE / step), round(top / step))
    lam = np.exp(index * step)
    return lam, halves[2 * index] * lam ** (1 - real + power)


def _fold(lam: Floats, weights: Floats, powers: tuple[int, int]) -> Floats:
    """Return what the first two nodes must gain to stand for the rest, if r = Aλ^p + Bλ^q."""
    basis = (lam / lam[0])[None, :] ** np.array(powers, dtype=np.float64)[:, None]
    return np.asarray(np.linalg.solve(basis[:, :2], basis[:, 2:] @ weights[2:]), np.float64)


def hankel_rule(
    source: Source, size_m: float, height_m: float, span: tuple[float, float], *, tail: bool
) -> tuple[Floats, Floats]:
    """Return λ (1/m) and weights such that μ₀·Σ weight·r is the ground's part of the coupling.

    That is H for a loop with itself, T/A at a loop's centre and T/(A·m²) for a dipole. `size_m`
    is the radius (of equal area) or the offset; `height_m` is the source's plus the receiver's.
    `span` holds the least and the greatest wavenumber that the ground has. `tail` adds what lies
    above it, which is a polynomial in s and so has no part in a transient.
    """
    lam, weights = _unit_rule(source)
    lam = lam / size_m
    weights = weights * size_m ** _SOURCES[source][3] * np.exp(-np.minimum(lam * height_m, 500))
    low = 0.1 * min(span[0], 0.3 / (size_m + height_m))
    high = max(20 * span[1], 1000 / size_m) if tail else 5 * span[1]
    high = min(high, (12 if tail else 20) / height_m) if height_m else high
    first, last = np.searchsorted(lam, [low, high]).tolist()
    first, last = min(first, len(lam) - 8), min(max(last, first + 8), len(lam))
    kept = weights[first:last].copy()
    kept[1::-1] += _fold(lam[first + 1 :: -1], weights[first + 1 :: -1], (0, 1))
    if tail:
        kept[-2:] += _fold(lam[last - 2 :], weights[last - 2 :], (-1, -2))
    return lam[first:last], kept


def wavenumbers(
    rates: tuple[float, float], resistivity_ohm_m: tuple[float, float]
) -> tuple[float, float]:
    """Return the span of sqrt(|s|μ₀/ρ) for these ranges of |s| and ρ."""
    low, high = resistivity_ohm_m
    return math.sqrt(rates[0] * MU0 / high), math.sqrt(rates[1] * MU0 / low)


def resistivity_range(resistivity_ohm_m: Sequence[float]) -> tuple[float, float]:
    """Return whole decades that hold these layers, so that similar models share a rule."""
    low, high = math.log10(min(resistivity_ohm_m)), math.log10(max(resistivity_ohm_m))
    return 10.0 ** math.floor(low), 10.0 ** math.ceil(high)
