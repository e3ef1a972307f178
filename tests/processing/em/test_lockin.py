import numpy as np
import pytest

from processing.em.lockin import lock_in, lock_in_errors, off_mains


def test_impedance_from_8_bit_records_with_hum_and_no_whole_number_of_periods():
    random = np.random.default_rng(0)
    z_ohm, frequency_hz, time_s = 1.3 + 0.8j, 385.0, np.arange(6000) * 1e-5
    current = 0.1 * np.exp(2j * np.pi * frequency_hz * time_s + 1j)
    hum = 0.05 * np.sin(2 * np.pi * 50 * time_s)

    def digitised(volts, step_v):
        return np.rint(volts / step_v + random.normal(2, 0.7, len(volts))) * step_v

    found = lock_in(
        digitised((2 * current).real, 0.002),
        digitised(((2 + z_ohm) * current).real + hum, 0.004),
        cycles_per_sample=frequency_hz * 1e-5,
        shunt_ohm=2,
    )
    assert found == pytest.approx(z_ohm, abs=3e-3)


def test_a_gain_error_lies_along_the_impedance():
    r_error, x_error = lock_in_errors(3 + 200j, 1e5, shunt_ohm=1, gain_error=0.01)
    assert x_error == pytest.approx(2.0, rel=0.01)
    assert 0.04 < r_error < 0.3


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_frequencies_keep_clear_of_every_harmonic_and_move_little(mains_hz):
    for wanted_hz in np.geomspace(20, 9900, 500):
        found_hz = off_mains(wanted_hz, mains_hz)
        assert np.abs(found_hz - mains_hz * np.arange(1, 250)).min() >= 0.28 * mains_hz
        assert abs(found_hz - wanted_hz) <= 0.31 * mains_hz
