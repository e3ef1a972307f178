"""The linear–nonlinear iteration: J ← J − τB and h ← h − μC.

B and C are the residual e, projected on the blocks' fields b and on their derivatives by depth c.
Write W for the first projection, Wᵢ(e) = Σⱼ bᵢⱼeⱼ/(λᵢλⱼ). To first order the two steps make

    e′ = e − τ·bB − μ·c(C·ΔJ) + μτ·c(C·ΔB),        W′ = W − μV,

where Δ is the contrast across each top, and V is W with b's change under C in the place of b.
The next correction W′e′ is then B + μD₁ − τD₂ − μτD₃, with

    D₁ = −W(c(C·ΔJ)) − V(e),     D₂ = W(bB),     D₃ = −W(c(C·ΔB)) − V(bB).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from processing.magnetics.blocks.prisms import Matrix
from processing.magnetics.blocks.system import State, System, field_of, projected, rms
from processing.magnetics.readings import Floats

_LINEAR_STEPS = (2, 4, 8, 16, 32, 64, 128, 256, 512, 1024)
_MAX_JOINT_STEPS = 7
# The misfit has stopped falling when a round, or two joint steps, gain less than this share.
_LEAST_GAIN = 0.05


class Round(NamedTuple):
    """m linear steps, the k joint steps that were kept after them, and the misfit then."""

    m: int
    k: int
    rms_nt: float


class Weights(NamedTuple):
    """λ of each block and of each point."""

    blocks: Floats
    points: Floats


def weights_of(matrix: Matrix) -> Weights:
    blocks, points = np.empty(len(matrix)), np.zeros(matrix.shape[1])
    for start in range(0, len(matrix), 32):
        sizes = np.abs(matrix[start : start + 32])
        blocks[start : start + 32] = sizes.sum(axis=1)
        points += sizes.sum(axis=0)
    return Weights(blocks, points)


def correction(matrix: Matrix, weights: Weights, values: Floats) -> Floats:
    return projected(matrix, values / weights.points) / weights.blocks


def magnetisation_step(d0: Floats, d2: Floats) -> float:
    """Return the best τ when the depths stay."""
    return float(d0 @ d2 / (d2 @ d2 or 1.0))


def depth_step(d0: Floats, d1: Floats) -> float:
    """Return the best μ when the magnetisations stay."""
    return float(-(d0 @ d1) / (d1 @ d1 or 1.0))


def joint_step(d0: Floats, d1: Floats, d2: Floats, d3: Floats) -> tuple[float, float]:
    """Return the best τ and μ together, or the better one alone where there is no minimum."""
    terms = np.array([d0, d1, d2, d3])
    a = terms @ terms.T
    k = a[1, 2] + a[0, 3]
    t = a[1, 1] * a[2, 2] - k**2
    choices = [(magnetisation_step(d0, d2), 0.0), (0.0, depth_step(d0, d1))]
    if t > 0:
        tau, mu = a[1, 1] * a[0, 2] - k * a[0, 1], k * a[0, 2] - a[0, 1] * a[2, 2]
        choices.append((float(tau / t), float(mu / t)))
    return min(choices, key=lambda s: rms(np.array([1, s[1], -s[0], -s[0] * s[1]]) @ terms))


def expansion(
    system: System, weights: Weights, strengths: Floats, residual: Floats, b: Floats, c: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return D₁, D₂ and D₃ for the corrections B and C."""

    def w(values: Floats) -> Floats:
        return correction(system.b, weights, values)

    def v(values: Floats) -> Floats:
        by_top = c * projected(system.c, values / weights.points)
        return system.from_contrasts(by_top) / weights.blocks

    def moved(amounts: Floats) -> Floats:
        return field_of(system.c, c * system.contrasts(amounts))

    field = field_of(system.b, b)
    return -w(moved(strengths)) - v(residual), w(field), -w(moved(b)) - v(field)


def _free(step: Floats, at: Floats, low: Floats, high: Floats) -> Floats:
    """Return 1 where a value may go down by `step`, and 0 where its bound holds it."""
    return np.where(step > 0, at > low, at < high).astype(np.float64)


def linear_steps(system: System, strengths: Floats, observed: Floats, count: int) -> Floats:
    weights, bounds = weights_of(system.b), system.strength_bounds()
    b = None
    for _ in range(count):
        if b is None:
            b = correction(system.b, weights, field_of(system.b, strengths) - observed)
        free = _free(b, strengths, *bounds)
        d2 = correction(system.b, weights, field_of(system.b, b * free))
        tau = magnetisation_step(b * free, d2 * free)
        stepped = strengths - tau * b * free
        strengths = np.clip(stepped, *bounds)
        b = b - tau * d2 if np.array_equal(stepped, strengths) else None
    return strengths


def _joint(system: System, strengths: Floats, residual: Floats) -> State:
    weights, bounds, (up, down) = weights_of(system.b), system.strength_bounds(), system.room()
    b = correction(system.b, weights, residual)
    free = _free(b, strengths, *bounds)
    # A top moves the field only as far as there is a contrast across it, and with its sign.
    c = correction(system.c, weights_of(system.c), residual) * system.contrasts(strengths)
    c *= _free(c, np.zeros(len(c)), up, down) / (np.abs(c).max() or 1.0)
    terms = expansion(system, weights, strengths, residual, b * free, c)
    tau, mu = joint_step(*(each * free for each in (b, *terms)))
    tops = system.tops + np.clip(-mu * c, up, down).reshape(system.tops.shape)
    return State(np.clip(strengths - tau * b * free, *bounds), tops)


def iterate(
    system: System,
    strengths: Floats,
    observed: Floats,
    *,
    joint: bool,
    noise_nt: float,
    progress: Callable[[float, float], None],
) -> tuple[State, list[Round]]:
    """Run m linear steps and the best k < m joint ones, and raise m until the misfit stops falling.

    Each round goes on from the best model so far. `progress` gets the share done and the misfit.
    """
    best = State(strengths, system.tops)
    least = rms(field_of(system.b, strengths) - observed)
    rounds: list[Round] = []
    for number, m in enumerate(_LINEAR_STEPS):
        before = least
        system.place(best.tops)
        state = State(linear_steps(system, best.strengths, observed, m), best.tops)
        kept, last = None, min(m - 1, _MAX_JOINT_STEPS) if joint else 0
        misfits: list[float] = []
        for k in range(last + 1):
            system.place(state.tops)
            residual = field_of(system.b, state.strengths) - observed
            misfits.append(rms(residual))
            if misfits[k] < least:
                best, least, kept = state, misfits[k], k
            progress((number + (k + 1) / (last + 1)) / len(_LINEAR_STEPS), least)
            idle = k > 1 and misfits[k] > (1 - _LEAST_GAIN) * misfits[k - 2]
            if k == last or idle or least <= noise_nt:
                break
            state = _joint(system, state.strengths, residual)
        if kept is not None:
            rounds.append(Round(m, kept, least))
        if least <= noise_nt or least > (1 - _LEAST_GAIN) * before:
            break
    return best, rounds
