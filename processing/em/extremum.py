"""Apparent resistivity ρ_T from the time at which a dipole's Bz turns, and the section's type."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from config.errors import InputError
from processing.em.layers import MU0, Floats, Layers, check_range
from processing.em.pulse import TIME_RANGE_S, Dipole, step_response

#: R·sqrt(μ₀/(2tρ)) at the extremum, with source and receiver on any half-space.
EXTREMUM_U = 1.7750

# A change of ρ_T counts when it is this many errors, and this share, clear of no change.
_CLEAR_SIGMAS, _CLEAR_SHARE = 2.5, 0.03


def rho_t(
    offset_m: float, time_s: float, *, time_error_s: float = 0.0, offset_error_m: float = 0.0
) -> tuple[float, float]:
    """Return ρ_T = μ₀R²/(2u²t) in Ω·m, and its standard error."""
    check_range("offset", offset_m, 0.01, 1e5, "m")
    check_range("extremum's time", time_s, 1e-15, 1e3, "s")
    value = MU0 * offset_m**2 / (2 * EXTREMUM_U**2 * time_s)
    return value, value * math.hypot(time_error_s / time_s, 2 * offset_error_m / offset_m)


def extremum_time_s(layers: Layers, dipole: Dipole) -> float:
    """Return when Bz overshoots most. Over strong contrasts it may turn more than once."""
    unit_s = rho_t(dipole.offset_m, 1.0)[0]
    sheets_s = MU0 * sum(layers.sheet_s) * dipole.offset_m
    first_s = max(unit_s / max(layers.resistivity_ohm_m) / 30, TIME_RANGE_S[0])
    last_s = min(30 * (unit_s / min(layers.resistivity_ohm_m) + sheets_s), TIME_RANGE_S[1])
    times = np.geomspace(first_s, last_s, 8 + int(24 * abs(math.log10(last_s / first_s))))
    if first_s < last_s:
        at = int(np.argmin(step_response(layers, dipole, times).field))
        if 0 < at < len(times) - 1:
            times = np.geomspace(times[at - 1], times[at + 1], 41)
            rate = step_response(layers, dipole, times).rate
            if rate[0] < 0 < rate[-1]:
                return float(np.interp(0.0, np.maximum.accumulate(rate), times))
    raise InputError(
        f"At {dipole.offset_m:g} m Bz has no extremum between {TIME_RANGE_S[0]:g} and "
        f"{TIME_RANGE_S[1]:g} s; use a larger offset, or lower the coils."
    )


def section_type(
    offsets_m: ArrayLike, rho_t_ohm_m: ArrayLike, errors_ohm_m: ArrayLike
) -> str | None:
    """Name the curve of ρ_T against offset; None with fewer than three offsets.

    `rising` and `falling` are the two-layer types. H has a minimum and K a maximum. A and Q rise
    or fall in two steps with a shelf between; without a clear shelf they pass for two layers.
    """
    log_offset, level, error = _by_offset(offsets_m, rho_t_ohm_m, errors_ohm_m)
    if len(level) < 3:
        return None
    clear = np.maximum(_CLEAR_SIGMAS * np.hypot(error[:, None], error), _CLEAR_SHARE)
    turn, size = _greatest_turn(level, clear)
    if size > 1:
        return turn
    change = level[-1] - level[0]
    if abs(change) <= clear[0, -1]:
        return "uniform"
    # Slopes over an octave or so: neighbours that lie closer would show only their noise.
    picks = [0]
    for index in range(1, len(level)):
        if log_offset[index] - log_offset[picks[-1]] > 0.3:
            picks.append(index)
    width = np.diff(log_offset[picks])
    slope = math.copysign(1, change) * np.diff(level[picks]) / width
    doubt = np.array([clear[pair] for pair in pairwise(picks)]) / width
    shelf = any(
        min((slope - doubt / 2)[:n].max(), (slope - doubt / 2)[n + 1 :].max())
        > slope[n] + doubt[n] / 2
        for n in range(1, len(slope) - 1)
    )
    return ("rising", "A")[shelf] if change > 0 else ("falling", "Q")[shelf]


def _by_offset(
    offsets_m: ArrayLike, values: ArrayLike, errors: ArrayLike
) -> tuple[Floats, Floats, Floats]:
    """Return ln offset, ln ρ_T and its error, with repeats averaged and gaps left out."""
    offset, value, error = np.array([offsets_m, values, errors], dtype=np.float64)
    known = (offset > 0) & (value > 0) & np.isfinite(offset + value + error)
    distinct, index = np.unique(offset[known], return_inverse=True)
    weight = np.maximum(error[known] / value[known], 1e-6) ** -2.0
    total = np.bincount(index, weight)
    level = np.bincount(index, weight * np.log(value[known])) / total
    return np.log(distinct), level, np.asarray(total**-0.5)


def _greatest_turn(level: Floats, clear: Floats) -> tuple[str, float]:
    """Return H or K, and how many times its lesser flank exceeds what counts as a change."""
    above = (level[:, None] - level) / clear
    turns = [
        (float(min((sign * above[n, :n]).max(), (sign * above[n, n + 1 :]).max())), name)
        for sign, name in ((-1, "H"), (1, "K"))
        for n in range(1, len(level) - 1)
    ]
    size, name = max(turns)
    return name, size
