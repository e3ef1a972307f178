"""Stacking and gating, against the closed form of a dipole on a half-space."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import erf

from processing.em.stacking import (
    find_edges,
    find_extremum,
    gate_record,
    stack_readings,
    stack_records,
)

MU0 = 4e-7 * np.pi
EXTREMUM_S = 7.9759e-6  # 10 Ω·m at 20 m


def dbz_dt(time_s, offset_m=20.0, rho=10.0):
    """Ward and Hohmann's equation 4.70, for 1 A·m² switched on and z along the moment."""
    x = offset_m * np.sqrt(MU0 / (4 * rho * time_s))
    bracket = 9 * erf(x) - 2 * x / np.sqrt(np.pi) * (9 + 6 * x**2 + 4 * x**4) * np.exp(-(x**2))
    return -rho / (2 * np.pi * offset_m**5) * bracket


def transient(
    *, rise_s=1.5e-6, offset_m=20.0, noise=0.7, hum=0.0, spikes=0, gain=1.0, seed=0, records=4
):
    """Stack 8-bit records. Noise and hum are in codes; the signal's peak is 80 × gain codes."""
    random = np.random.default_rng(seed)
    stretch = (offset_m / 20) ** 2
    interval_s, frequency_hz = 1e-7 * stretch, 1225.0 / stretch
    half_s, fine_s = 0.5 / frequency_hz, interval_s / 8
    fine = (np.arange(int(half_s / fine_s) + 2) + 0.5) * fine_s
    keep = np.exp(-fine_s / rise_s)
    response = lfilter([(1 - keep) / 2] * 2, [1, -keep], dbz_dt(fine, offset_m))
    response -= dbz_dt(fine + half_s, offset_m) - dbz_dt(fine + 2 * half_s, offset_m)
    per_code = -dbz_dt(1e-9, offset_m) * 0.4 / 80 / abs(gain)
    gated = []
    for _ in range(records):
        time_s = np.arange(60_000) * interval_s * 1.00005 + random.random()
        since_s, sign = time_s % half_s, 1 - 2 * (time_s // half_s % 2)
        current = sign * 80 * (1 - 2 * np.exp(-since_s / rise_s)) + random.normal(1, 0.7, 60_000)
        codes = sign * np.sign(gain) * 0.4 * np.interp(since_s, fine, response) / per_code
        codes += random.normal(3, noise, 60_000)
        codes += hum * (np.sin(314.1 * time_s) + 0.3 * np.sin(3 * 314.1 * time_s + 1))
        for start in random.integers(0, 59_000, spikes):
            codes[start : start + 60] += 100
        codes = np.clip(np.rint(codes), -127, 128)
        timing = {"interval_s": interval_s, "frequency_hz": frequency_hz}
        edges = find_edges(np.rint(current) / 400, **timing)
        clipped = (codes == -127) | (codes == 128)
        gated.append(gate_record(codes * per_code, clipped, edges, mains_hz=50, **timing))
    return stack_records(gated)


def misfit(found, offset_m=20.0):
    """RMS of the usable gates' errors in units of their error bars, with 1 % for the gating."""
    true = dbz_dt(found.time_s, offset_m)
    slope = np.gradient(true, found.time_s)
    error = np.sqrt(found.error**2 + (0.01 * true) ** 2 + (slope * found.timing_error_s) ** 2)
    return np.sqrt(np.mean(((found.value - true) / error)[found.usable] ** 2))


@pytest.mark.parametrize("rise_s", [2e-8, 3e-7, 1.5e-6, 3e-6])
def test_the_current_rise_is_measured_and_taken_out(rise_s):
    found = transient(rise_s=rise_s)
    assert found.rise_s == pytest.approx(rise_s, rel=0.02, abs=3e-8)
    assert found.step_a == pytest.approx(0.4, rel=0.003)
    assert misfit(found) < 1.3
    extremum = find_extremum(found)
    assert extremum.time_s == pytest.approx(EXTREMUM_S, rel=0.01)
    assert (
        abs(extremum.time_s - EXTREMUM_S) < 3 * extremum.error_s < 0.03 * EXTREMUM_S + 0.2 * rise_s
    )


def test_the_summed_response_is_the_static_field_whichever_way_the_coil_is_wired():
    for gain in (1, -1):
        found = transient(gain=gain)
        assert found.area == pytest.approx(MU0 / (4 * np.pi * 20**3), rel=0.03)
        assert found.value[0] < 0 < found.value[-8]


@pytest.mark.parametrize("offset_m", [20.0, 80.0])
def test_mains_half_as_strong_as_the_peak_leaves_the_late_gates_alone(offset_m):
    quiet, humming = (transient(offset_m=offset_m, hum=hum, gain=0.8) for hum in (0, 40))
    assert misfit(humming, offset_m) < 1.3
    assert humming.error[-6:].mean() < 1.3 * quiet.error[-6:].mean()


def test_spikes_are_left_out():
    quiet, spiky = transient(), transient(spikes=12, hum=10)
    assert spiky.rejected > quiet.rejected + 10
    assert misfit(spiky) < 1.3
    assert spiky.error[-6:].mean() < 1.4 * quiet.error[-6:].mean()


def test_clipped_gates_are_flagged_and_the_rest_stand():
    found = transient(gain=-4, rise_s=3e-7)
    assert found.clipped[0] and not found.clipped[-15:].any()
    assert found.area is None
    assert misfit(found) < 1.3


def test_the_extremum_s_error_is_honest_in_heavy_noise():
    found = [find_extremum(transient(noise=4, gain=0.5, seed=s, records=2)) for s in range(10)]
    sigmas = [(extremum.time_s - EXTREMUM_S) / extremum.error_s for extremum in found]
    assert 0.5 < np.sqrt(np.mean(np.square(sigmas))) < 1.6


def test_noise_alone_has_no_extremum_and_no_edges():
    assert not any(find_extremum(transient(gain=1e-4, seed=s, records=1)) for s in range(5))
    hiss = np.random.default_rng(1).normal(size=60_000)
    assert find_edges(hiss, interval_s=1e-7, frequency_hz=1225) is None


def test_readings_lose_their_outlier_and_get_a_standard_error():
    z_ohm, error_ohm, rejected = stack_readings(
        [10.01 + 5j, 9.99 + 5j, 12 + 5j, 10 + 5j], floor=5e-4
    )
    assert (z_ohm, rejected) == (pytest.approx(10 + 5j), 1)
    assert error_ohm == pytest.approx(0.01 / np.sqrt(2) / np.sqrt(3))
