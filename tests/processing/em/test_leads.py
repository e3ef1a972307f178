import numpy as np
import pytest

from processing.em.leads import Leads, loop_fault

LOOP = {"resistance_ohm": 1.06, "inductance_h": 324e-6}


def through_cable(load_ohm, frequency_hz):
    """The telegrapher's equation for 30 m of twin lead."""
    omega = 2 * np.pi * frequency_hz
    series, shunt = 30 * (0.02 + 0.6e-6j * omega), 30 * 50e-12j * omega
    own_ohm, tanh = np.sqrt(series / shunt), np.tanh(np.sqrt(series * shunt))
    return own_ohm * (load_ohm + own_ohm * tanh) / (own_ohm + load_ohm * tanh)


def test_a_cable_is_removed_at_and_between_the_frequencies_measured():
    measured = np.geomspace(20, 1e5, 30)
    leads = Leads(*({f: through_cable(end, f) for f in measured} for end in (1e15, 0)))
    for frequency_hz, within in ((measured[-1], 1e-8), (23e3, 1e-4)):
        z_ohm = 3 + 2j * np.pi * frequency_hz * 324e-6
        read_ohm = through_cable(z_ohm, frequency_hz)
        assert abs(read_ohm / z_ohm - 1) > 0.05
        assert leads.correct(read_ohm, frequency_hz) == pytest.approx(z_ohm, rel=within)


def test_no_leads_change_nothing():
    assert Leads().correct(1 + 2j, 1e3) == 1 + 2j


def test_open_and_shorted_loops_are_named():
    assert loop_fault(through_cable(1e15, 20), 20, **LOOP) == "open"
    assert loop_fault(5e3 + 1j, 20, **LOOP) == "open"  # Broken, with the ends in wet grass.
    assert loop_fault(through_cable(0, 20), 20, **LOOP) == "shorted"
    assert loop_fault(through_cable(0, 3e3), 3e3, **LOOP) == "shorted"


@pytest.mark.parametrize("capacitance_f", [1e-9, 1e-7])
def test_a_sound_loop_is_never_named_even_through_its_resonance(capacitance_f):
    for frequency_hz in np.geomspace(20, 2e6, 2000):
        omega = 2 * np.pi * frequency_hz
        z_ohm = 1 / (1 / (1.5 + 300e-6j * omega) + 1j * omega * capacitance_f)
        assert loop_fault(z_ohm, frequency_hz, **LOOP) is None
        series = 1.5 + 300e-6j * omega
        gamma = np.sqrt(3j * omega * capacitance_f * series)
        assert loop_fault(series * np.tanh(gamma) / gamma, frequency_hz, **LOOP) is None
