"""Which gates of an instrument's transient a layered model can be asked to explain."""

from dataclasses import replace

import numpy as np

from processing.em.decay import Decay
from processing.em.layers import Floats, Mask
from processing.em.pulse import Array, Coincident, Dipole

#: Flags that only doubt a gate, which a user may overrule. The others leave nothing to fit.
DOUBTS = ("saturated", "ramp", "negative", "reversal", "noise", "rejected")

_NOISE_SIGMAS = 2.0
# Gates before the first number of ramps, from the ramp's start, depend on its unknown shape.
# Up to the second, a slope that no ground gives is put down to the loop's ringing.
_IN_RAMP, _RINGING = 2.0, 6.0
_STEEPEST, _PLUNGING = -5.0, -3.0


def flag_gates(
    array: Array, since_start_s: Floats, value: Floats, error: Floats, ramp_s: float
) -> list[str]:
    """Return each gate's first fault, or "". Times rise, and count from the ramp's start."""
    empty = ~np.isfinite(value) | (value == 0)
    value = np.where(empty, 0.0, value)
    saturated = _saturated(value)
    ramp = since_start_s <= max(_IN_RAMP * ramp_s, ramp_s + 1e-9)
    found = {"empty": empty, "saturated": saturated, "ramp": ramp}
    if not isinstance(array, Dipole):  # Only at an offset does a sound transient change sign.
        ramp |= _ringing(array, since_start_s, value, error, ramp_s, ~(empty | saturated))
        weak = np.abs(value) < _NOISE_SIGMAS * error
        late = ~(empty | saturated | ramp)
        found |= {
            "negative": value < 0,
            "reversal": _reversal(since_start_s, value, late & ~weak & (value < 0)) & ~weak,
            # Once the signal is lost, a gate that stands out of the noise does so by chance.
            "noise": weak | _from_first_pair(late & (weak | (value < 0))),
        }
    return [next((name for name in found if found[name][n]), "") for n in range(len(value))]


def _from_first_pair(hits: Mask) -> Mask:
    return np.logical_or.accumulate(hits & np.append(hits[1:], False))


def _reversal(time_s: Floats, value: Floats, negative: Mask) -> Mask:
    """Find the gates after a clear change of sign, and those that already plunge towards it."""
    after = _from_first_pair(negative)
    first = int(np.argmax(after))
    while first > 1 and time_s[first - 2] > 0:
        steady = value[first - 2] * (time_s[first - 1] / time_s[first - 2]) ** _PLUNGING
        if value[first - 1] > max(steady, 0.0):
            break
        first -= 1
        after[first] = True
    return after


def _saturated(value: Floats) -> Mask:
    """Find gates that share the greatest size, and the next, in which the receiver recovers."""
    flat = np.abs(value) > 0.99999 * np.abs(value).max()
    return np.asarray((flat | np.append(False, flat[:-1])) & (flat.sum() > 1))


def _ringing(
    array: Array, time_s: Floats, value: Floats, error: Floats, ramp_s: float, live: Mask
) -> Mask:
    """Find the early gates up to the last pair whose slope no ground could give."""
    at = np.flatnonzero(live & (time_s > 0))
    if len(at) < 2 or not (value[at] > 0).any():
        return np.zeros(len(value), dtype=bool)
    time, size, slack = time_s[at], value[at], 3 * np.nan_to_num(error[at])
    ratio = time[1:] / time[:-1]
    # At its centre a loop's field can change steadily for a while; its own EMF always falls.
    flattest = -0.2 if isinstance(array, Coincident) else 0.3
    rises = (size - slack)[1:] > (size + slack)[:-1] * ratio**flattest
    plunges = (size + slack)[1:] < (size - slack)[:-1] * ratio**_STEEPEST
    early = time[:-1] < max(_RINGING * ramp_s, time[np.argmax(size)] * (1 + (ramp_s == 0)))
    bad = np.flatnonzero(early & (rises | plunges | (size[:-1] < 0)))
    return np.arange(len(value)) <= (at[bad[-1] + 1] if len(bad) else -1)


def choose_gates(
    decay: Decay, *, first_s: float = -np.inf, last_s: float = np.inf, keep: tuple[str, ...] = ()
) -> Decay | None:
    """Return the gates within a range of times, if any, with the flags named in `keep` cleared."""
    possible = (decay.since_ramp_s > 1e-10) & (np.abs(decay.value) < 1e9)
    # A limit copied from a listing of four digits still means that gate.
    at = np.flatnonzero((decay.time_s >= first_s * 0.9995) & (decay.time_s <= last_s * 1.0005))
    if not len(at):
        return None
    flags = ["" if decay.flags[n] in keep and possible[n] else decay.flags[n] for n in at.tolist()]
    return replace(
        decay, time_s=decay.time_s[at], value=decay.value[at], error=decay.error[at], flags=flags
    )
