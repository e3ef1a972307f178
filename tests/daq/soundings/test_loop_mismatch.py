"""A simulated loop that is not the one in the model."""

import numpy as np

from benchmarks.loop_mismatch import CASES, measure


def test_spread_capacitance_and_five_kelvin_of_warming_are_fitted_away():
    outcome = measure(CASES["both"], 5)
    assert np.all(np.array(outcome.within_percent) < [6, 6, 15])
    assert outcome.flagged == outcome.warned == 0


def test_a_jump_in_resistance_is_a_bad_fit():
    assert measure(CASES["20 mΩ more from half-way on"], 2).flagged == 1


def test_a_thinner_wire_does_no_harm_and_is_told_by_its_resistance():
    outcome = measure(CASES["wire of 1.5 mm"], 1)
    assert outcome.within_percent[0] < 6 and (outcome.flagged, outcome.warned) == (0, 1)
