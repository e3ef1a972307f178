import math
from dataclasses import replace

import numpy as np
import pytest

from processing.em.apparent import apparent_curve, apparent_resistivities
from processing.em.inversion import invert
from processing.em.layers import Layers, parse_layers
from processing.em.loop import ground_impedance
from processing.em.section import resistivity_section
from tests.processing.em.cases import FREQUENCY_HZ, LOOP, sweep_over


@pytest.mark.parametrize("resistivity", [1, 5, 40, 3000])
def test_a_raised_loop_finds_the_right_branch(resistivity):
    loop, frequency_hz = replace(LOOP, height_m=1), np.array([1e3, 1e5])  # ΔR peaks at 16 Ω·m.
    z = ground_impedance(Layers((resistivity,)), loop, frequency_hz)
    delta = np.array([z.real, z.imag])
    found = apparent_resistivities(loop, frequency_hz, delta, np.abs(delta) / 1000)
    np.testing.assert_allclose(found[[0, 2]], resistivity, rtol=2e-3)


def test_the_error_bars_are_the_scatter_and_weak_signals_get_no_number():
    sigmas = []
    for seed in range(12):
        curve = apparent_curve(sweep_over("100", seed))
        value, error = (np.array(curve[f"apparent{k}_ohm_m"], float) for k in ("", "_error"))
        assert np.isnan(value).tolist() == ["weak_r" in flags for flags in curve["flags"]]
        assert np.isnan(value[:8]).sum() >= 6
        sigmas.append((value[17:] - 100) / error[17:])
    assert 0.7 < math.sqrt(np.mean(np.square(sigmas))) < 1.3


def test_frequencies_near_resonance_and_outliers_are_flagged_and_repeats_merged():
    sweep = sweep_over("100", frequency_hz=np.append(FREQUENCY_HZ, [20, 2.2e5, 3e5]))
    sweep.z_ohm[22] *= 1.1
    curve = apparent_curve(sweep, invert([sweep]))
    assert len(curve["frequency_hz"]) == 32
    assert [curve["flags"][n] for n in (22, 30, 31)] == ["outlier", *["near_resonance"] * 2]
    assert [curve["apparent_ohm_m"][n] for n in (22, 30, 31)] == [None] * 3
    assert curve["apparent_l_ohm_m"][29] == pytest.approx(100, rel=0.05)


def test_the_first_readings_of_a_sweep_get_no_number():
    curve = apparent_curve(sweep_over("100", frequency_hz=np.array([20, 3e3])))
    assert (curve["flags"], curve["apparent_ohm_m"]) == (["too_few"] * 2, [None] * 2)


def test_a_boundary_slopes_between_like_stations():
    stations = [(0.0, parse_layers("100:5,10"), 40.0), (100.0, parse_layers("100:15,10"), 40.0)]
    distance_m, depth_m, resistivity = resistivity_section(stations)
    found = resistivity[np.searchsorted(depth_m, [9.5, 10.5]), np.searchsorted(distance_m, 50)]
    np.testing.assert_allclose(found, [100, 10])


def test_a_section_joins_stations_and_hides_what_they_did_not_see():
    stations = [(100.0, parse_layers("1000:12,1e5"), 10.0), (0.0, parse_layers("10"), 40.0)]
    distance_m, depth_m, resistivity = resistivity_section(stations)
    middle = resistivity[:, np.searchsorted(distance_m, 50)]
    found = middle[np.searchsorted(depth_m, [5, 20, 30])]
    np.testing.assert_allclose(found, [100, 10, np.nan], rtol=0.03)
