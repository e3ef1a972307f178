import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar

from processing.magnetics.blocks import steps
from processing.magnetics.blocks.layout import lay_out
from processing.magnetics.blocks.prisms import coupling
from processing.magnetics.blocks.system import Setting, System
from tests.processing.magnetics.blocks.cases import downward


def test_the_expansion_matches_finite_differences():
    random = np.random.default_rng(0)
    points_m = random.uniform(0, 300, (40, 2))
    setting = Setting(
        layout=lay_out(points_m, 100.0, layers=2),
        points_m=points_m,
        factors=coupling(downward(60, 10), downward(60, 10)),
        ground_m=0.0,
        top_m=80.0,
        base_m=600.0,
        bounds_a_m=(-9, 9),
    )
    tops = random.normal([[80], [250]], 10, (2, len(setting.layout.columns.x_m)))
    system, moved = System(setting, tops), System(setting, tops)
    weights, observed = steps.weights_of(system.b), random.normal(0, 50, 40)
    strengths, b = random.normal(size=(2, len(system.b)))
    c = random.normal(size=tops.size)

    def next_correction(tau, mu):
        moved.place(tops - mu * c.reshape(tops.shape))
        matrix = moved.b.astype(np.float64)
        return steps.correction(matrix, weights, (strengths - tau * b) @ matrix - observed)

    def by_mu(tau):
        return (next_correction(tau, 0.25) - next_correction(tau, -0.25)) / 0.5

    found = steps.expansion(system, weights, strengths, strengths @ system.b - observed, b, c)
    expected = (by_mu(0), next_correction(0, 0) - next_correction(1, 0), by_mu(0) - by_mu(1))
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-3 * np.abs(theirs).max())


def test_each_step_rule_finds_the_least_next_correction():
    d1, d2, d3, rest = np.random.default_rng(0).normal(size=(4, 200))
    d0 = 0.02 * d2 - 0.03 * d1 + 0.01 * rest

    def size(tau, mu):
        return 1e4 * np.sum((d0 + mu * d1 - tau * d2 - mu * tau * d3) ** 2)

    alone = (minimize_scalar(lambda tau: size(tau, 0)).x, minimize_scalar(lambda mu: size(0, mu)).x)
    assert (steps.magnetisation_step(d0, d2), steps.depth_step(d0, d1)) == pytest.approx(alone)
    both = minimize(lambda step: size(*step), [0, 0]).x
    assert steps.joint_step(d0, d1, d2, d3) == pytest.approx(both, rel=0.01)


def test_with_no_contrast_the_joint_step_changes_only_magnetisations():
    d0 = np.ones(5)
    assert steps.joint_step(d0, 0 * d0, 2 * d0, 0 * d0) == (0.5, 0.0)
