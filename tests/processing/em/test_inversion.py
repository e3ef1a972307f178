from dataclasses import replace

import numpy as np
import pytest

from config.errors import InputError
from processing.em.decay import Decay
from processing.em.inversion import invert, invert_smooth, pose
from processing.em.layers import parse_layers
from processing.em.loop import Loop, ground_impedance, terminal_impedance
from processing.em.problem import Problem
from processing.em.pulse import Central, Coincident, Dipole
from processing.em.sweep import Sweep
from tests.processing.em.cases import (
    CIRCUIT,
    FREQUENCY_HZ,
    LOOP,
    decay_over,
    holds,
    noisy,
    sweep_over,
    unknowns,
)

TWO, TRUTH = "100:10,10", np.array([100, 10, 10])
GATES_S = np.geomspace(1e-5, 3e-3, 24)


def test_a_hundred_draws_are_accurate_and_their_intervals_honest():
    found = [invert([sweep_over(TWO, seed)], n_layers=2) for seed in range(100)]
    errors = np.abs([unknowns(one) / TRUTH - 1 for one in found])
    assert np.sum((errors < [0.06, 0.15, 0.06]).all(axis=1)) >= 90
    held = np.sum([holds(one, TRUTH) for one in found], axis=0)
    assert ((held >= 80) & (held <= 97)).all(), held
    assert sum(bool(one.flags) for one in found) <= 2


def test_every_derivative_agrees_with_a_difference():
    frequency_hz = np.tile(FREQUENCY_HZ[::3], 2)
    sweep = sweep_over(TWO, frequency_hz=frequency_hz, loop=replace(LOOP, turns=2))
    _, problem = pose([sweep, decay_over(TWO, Dipole(30), GATES_S / 10, gain_error=0.1)])
    x = np.concatenate([np.log([60, 8, 300, 7, 15]), problem.expected + 0.05])
    jacobian = problem.evaluate(x)[1]
    for column, step in zip(jacobian.T, 1e-5 * np.eye(len(x)), strict=True):
        difference = (problem.evaluate(x + step)[0] - problem.evaluate(x - step)[0]) / 2e-5
        np.testing.assert_allclose(column, difference, atol=1e-4 * np.abs(column).max())


@pytest.mark.parametrize("layers", ["50", TWO, "100:4,5:5,100"])
def test_the_count_of_layers_comes_from_the_data(layers):
    found = invert([sweep_over(layers)])
    assert len(found.layers.thickness_m) == layers.count(":")
    assert not found.bad_fit


def test_a_basement_that_is_bounded_on_one_side_says_so():
    found = invert([sweep_over("20:8,20000")])
    low, high = found.resistivity_interval_ohm_m[1]
    assert 200 < low < 20000
    assert high is None
    assert "The basement's resistivity is poorly bounded: over" in found.warnings[0]


def test_layers_that_the_data_do_not_need_are_flagged():
    assert invert([sweep_over("100")], n_layers=2).flags == ["poorly_bounded", "too_many_layers"]


def test_the_depth_of_investigation_parts_what_shows_from_what_does_not():
    doi_m = invert([sweep_over("100")]).doi_m
    counts = [
        len(invert([sweep_over(f"100:{share * doi_m},50")]).layers.resistivity_ohm_m)
        for share in (0.25, 1.5)
    ]
    assert counts == [2, 1]


def test_a_warm_start_saves_work_and_a_wrong_one_does_no_harm(monkeypatch):
    calls, evaluate = [], Problem.evaluate
    monkeypatch.setattr(Problem, "evaluate", lambda *given: calls.append(0) or evaluate(*given))
    results = []
    for start in (None, parse_layers("90:9,12"), parse_layers("1:300,9000")):
        calls.clear()
        results.append((unknowns(invert([sweep_over(TWO)], n_layers=2, start=start)), len(calls)))
    (cold, cold_calls), (warm, warm_calls), (wrong, _) = results
    np.testing.assert_allclose([warm, wrong], [cold, cold], rtol=0.01)
    assert warm_calls < 0.7 * cold_calls


def ladder(frequency_hz, warming_k, sections=60, capacitance_f=3e-9):
    """A balanced loop cut into sections, each with its share of the capacitance across it."""
    s, series = 2j * np.pi * frequency_hz, ground_impedance(parse_layers(TWO), LOOP, frequency_hz)
    for n, rise_k in enumerate(warming_k):
        wire = replace(LOOP, temperature_c=20 + rise_k)
        resistance, inductance, _ = wire.nominal_circuit()
        series[n] += resistance * wire.skin_factor(frequency_hz[n]) + s[n] * inductance
    z = series / (2 * sections)
    for _ in range(sections):
        z = 1 / (1 / z + s * capacitance_f / sections) + series / sections
    return z - series / (2 * sections)


def test_spread_capacitance_and_warming_are_absorbed():
    frequency_hz = np.insert(FREQUENCY_HZ, [8, 16, 24, 30], 20.0)
    warming_k = 5 * (1 - np.exp(-np.linspace(0, 2, 34))) / (1 - np.exp(-2))
    z_ohm = ladder(frequency_hz, warming_k)
    found = invert([Sweep(LOOP, frequency_hz, z_ohm, 5e-4 * np.abs(z_ohm), np.arange(34))])
    np.testing.assert_allclose(unknowns(found), TRUTH, rtol=0.03)
    assert found.body()["circuit"]["warming_k"] == pytest.approx(5, abs=0.4)
    assert found.flags == []


@pytest.mark.parametrize("real", [{"temperature_c": 45}, {"wire_diameter_mm": 2.0}])
def test_the_skin_effect_follows_the_wires_real_resistance(real):
    z_ohm = terminal_impedance(parse_layers(TWO), replace(LOOP, **real), FREQUENCY_HZ)
    found = invert([Sweep(LOOP, FREQUENCY_HZ, z_ohm, 5e-4 * np.abs(z_ohm))])
    np.testing.assert_allclose(unknowns(found), TRUTH, rtol=0.003)


def test_warming_that_is_not_fitted_is_flagged_as_a_bad_fit():
    z_ohm = ladder(FREQUENCY_HZ, np.linspace(0, 15, 30))
    found = invert([replace(noisy(z_ohm), time_s=None)], n_layers=2)
    assert "bad_fit" in found.flags
    assert found.warnings[0].startswith("Bad fit")


@pytest.mark.parametrize("fit", [invert, invert_smooth])
def test_wild_readings_are_named_and_left_out(fit):
    sweep = sweep_over(TWO)
    sweep.z_ohm[[3, 20]] *= [1.05, 0.5]
    found = fit([sweep])
    assert np.flatnonzero(found.fits[0].outliers).tolist() == [3, 20]
    assert found.flags == ["outliers"]
    np.testing.assert_allclose(found.layers.at([3, 25]), [100, 10], rtol=0.4)


def test_a_sweep_through_resonance_is_fitted_below_it():
    frequency_hz = np.geomspace(20, 2e6, 45)
    found = invert([noisy(ladder(frequency_hz, np.zeros(45)), 0, frequency_hz)])
    assert 1e5 < frequency_hz[found.fits[0].used].max() < 1.7e5
    np.testing.assert_allclose(unknowns(found), TRUTH, rtol=0.1)
    assert "self-resonance" in found.warnings[-1]


def test_a_loop_that_is_described_wrongly_is_pointed_out():
    found = invert([replace(sweep_over("100"), loop=replace(LOOP, turns=2))], n_layers=1)
    assert "check its size, its turns" in " ".join(found.warnings)


@pytest.mark.parametrize("proximity", [0, 1])
def test_the_loss_in_a_bundle_of_turns_is_fitted_only_where_it_shows(proximity):
    loop, s = Loop(radius_m=10, turns=4), 2j * np.pi * FREQUENCY_HZ
    resistance, inductance, capacitance = loop.nominal_circuit()
    skin = loop.skin_factor(FREQUENCY_HZ)
    series = resistance * skin + s * inductance + proximity * s * 17e-6 * (1 / skin - 1)
    series += ground_impedance(parse_layers("50"), loop, FREQUENCY_HZ)
    found = invert([noisy(1 / (1 / series + s * capacitance), loop=loop)])
    np.testing.assert_allclose(unknowns(found), [50], rtol=0.1 if proximity else 0.04)
    assert all(holds(found, [50]))


def test_the_five_frequencies_of_a_handheld_bridge_give_a_half_space():
    found = invert([sweep_over("100", frequency_hz=np.array([100, 120, 1e3, 1e4, 1e5]))])
    np.testing.assert_allclose(unknowns(found), [100], rtol=0.1)


def test_ground_that_does_not_show_is_not_passed_off_as_a_model():
    assert invert_smooth([sweep_over("1e6")]).flags == ["poorly_bounded"]
    resistor = invert([noisy(np.ones(30) + 1e-9j)], n_layers=1).body()
    assert "bad_fit" in resistor["flags"]


def test_what_cannot_be_fitted_says_why():
    z_ohm = terminal_impedance(parse_layers(TWO), LOOP, FREQUENCY_HZ, CIRCUIT)
    with pytest.raises(InputError, match="loop is closed"):
        invert([noisy(z_ohm.conj())])
    with pytest.raises(InputError, match="needs 4 frequencies"):
        invert([noisy(z_ohm[::10], 0, FREQUENCY_HZ[::10])])
    with pytest.raises(InputError, match="Only 2 of the 3 gates"):
        invert([Decay(Dipole(9), GATES_S[:3], [3, 2, 1], [0, 0, 0], ["ramp", "", ""])])


def test_a_smooth_model_follows_the_ground_and_invents_nothing():
    found = invert_smooth([sweep_over(TWO)])
    assert len(found.layers.resistivity_ohm_m) == 20
    assert found.misfit < 1.1
    np.testing.assert_allclose(found.layers.at([2, 20]), [100, 10], rtol=0.35)
    flat = invert_smooth([sweep_over("50")])
    np.testing.assert_allclose(flat.layers.resistivity_ohm_m, 50, rtol=0.1)


@pytest.mark.parametrize("kind", [Central, Coincident])
def test_a_loops_transient_gives_its_layers(kind):
    decay = decay_over("100:15,10:20,200", kind(Loop(radius_m=20)), GATES_S)
    found, smooth = invert([decay]), invert_smooth([decay])
    np.testing.assert_allclose(unknowns(found)[[1, 3, 4]], [10, 15, 20], rtol=0.25)
    assert not smooth.bad_fit
    assert smooth.layers.at(25) < 15 < 50 < smooth.layers.at(90)


def test_dipoles_at_two_offsets_need_no_calibration():
    decays = [
        decay_over(TWO, Dipole(r), np.geomspace(2e-7, 1e-4, 20), r, gain, gain_error=0.3)
        for r, gain in ((15, 1.3), (40, 0.8))
    ]
    found = invert(decays, n_layers=2)
    np.testing.assert_allclose(unknowns(found), TRUTH, rtol=0.05)
    np.testing.assert_allclose([np.exp(fit.own[0]) for fit in found.fits], [1.3, 0.8], rtol=0.05)


def test_a_joint_fit_bounds_what_neither_sounding_does_alone():
    ground = "100:6,20:60,2"
    sweep, decay = sweep_over(ground), decay_over(ground, Coincident(LOOP), GATES_S[9:] * 3)
    both = invert([sweep, decay])
    np.testing.assert_allclose(unknowns(both), [100, 20, 2, 6, 60], rtol=0.12)
    assert [len(invert([alone]).layers.thickness_m) for alone in (sweep, decay)] == [1, 1]
