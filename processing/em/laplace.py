"""Inverse Laplace transform along one hyperbola that serves a whole range of times.

The contour and its parameters are those of Weideman and Trefethen, Math. Comp. 76 (2007). It
needs every singularity on the negative real axis, as a conducting ground has them.
"""

import math

import numpy as np

from processing.em.layers import Complexes, Floats

_ANGLE = 1.02
# Late on, the transform is nearly all a multiple of s, whose inverse is zero. This much room after
# the last time keeps its error under the little that is left.
_MARGIN = 3.0
# The error falls as exp(−this), against the transform's size on the contour.
_EXPONENT, _ROUGH_EXPONENT = 18.0, 14.0


def laplace_rule(time_s: Floats, ramp_s: float, *, rough: bool) -> tuple[Complexes, Complexes]:
    """Return s and a matrix [time, s] such that f(t) = Re(matrix @ F(s)).

    With a ramp, f is averaged from t to t + `ramp_s`. A `rough` rule is good enough for a fit.
    """
    first_s, last_s = float(time_s.min()), float(time_s.max()) + ramp_s
    ratio = _MARGIN * last_s / first_s
    slack = 4 * _ANGLE - math.pi
    reach = math.acosh(((math.pi - 2 * _ANGLE) * ratio + slack) / (slack * math.sin(_ANGLE)))
    exponent = _ROUGH_EXPONENT if rough else _EXPONENT
    count = math.ceil(exponent * reach / (math.pi * (math.pi - 2 * _ANGLE)))
    step = reach / count
    scale = math.pi * slack / (step * ratio * first_s)
    along = 1j * step * (np.arange(count + 1) + 0.5) - _ANGLE
    s = scale * (1 + np.sin(along))
    weights = step * scale / math.pi * np.cos(along)
    if ramp_s > 1e-9 * first_s:
        weights = weights * np.expm1(s * ramp_s) / (s * ramp_s)
    power = np.outer(time_s, s)
    power.real = np.maximum(power.real, -200.0)  # Subnormal numbers are slow.
    return s, np.exp(power) * weights
