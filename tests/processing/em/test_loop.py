import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ellipe, ellipk

from config.errors import InputError
from processing.em.layers import MU0, Layers, parse_layers
from processing.em.loop import Circuit, Loop, ground_impedance, terminal_impedance
from tests.processing.em.cases import LOOP, rows

METAL = Layers((1e-3,))


def test_the_reference_values_are_met(reference):
    for row in rows(reference / "loop.csv"):
        loop = Loop(radius_m=row["radius_m"], height_m=row["height_m"], turns=int(row["turns"]))
        z = ground_impedance(parse_layers(row["layers"]), loop, row["frequency_hz"])
        found = [z.real, z.imag / (math.tau * row["frequency_hz"])]
        expected = [row["delta_r_ohm"], row["delta_l_h"]]
        np.testing.assert_allclose(found, expected, rtol=1e-5 if row["height_m"] else 1e-3)


def test_at_low_frequency_the_loss_has_its_closed_form():
    z = ground_impedance(Layers((1e4,)), Loop(radius_m=10, turns=3, height_m=0), 1.0)
    assert z.real == pytest.approx(9 * (math.tau * MU0) ** 2 * 1000 / 3e4, rel=1e-3, abs=0)


def test_over_metal_a_circle_loses_its_mutual_inductance_with_its_image():
    m = 4 * 25**2 / (4 * 25**2 + 10**2)
    mutual_h = MU0 * 25 * ((2 - m) * ellipk(m) - 2 * ellipe(m)) / math.sqrt(m)
    z = ground_impedance(METAL, Loop(radius_m=25, height_m=5), 1e8)
    assert z.imag / (math.tau * 1e8) == pytest.approx(-mutual_h, rel=1e-3)


def test_over_metal_a_square_does_too():
    def parallel_h(gap_m):
        return MU0 / math.tau * (40 * math.asinh(40 / gap_m) - math.hypot(40, gap_m) + gap_m)

    mutual_h = 4 * (parallel_h(10) - parallel_h(math.hypot(40, 10)))
    loop = Loop(radius_m=40 / math.sqrt(math.pi), height_m=5, shape="square")
    z = ground_impedance(METAL, loop, 1e8)
    assert z.imag / (math.tau * 1e8) == pytest.approx(-mutual_h, rel=1e-3)


def test_the_loops_own_circuit_has_the_textbook_values():
    resistance, inductance, _ = LOOP.nominal_circuit()
    assert (resistance, inductance) == pytest.approx((1.064, 324e-6), rel=2e-3)
    # Far above the skin effect's onset, R/R_dc tends to b/2δ + 1/4.
    depth_m = math.sqrt(2 / (math.tau * 1e7 * MU0 * 5.8e7))
    assert LOOP.skin_factor(1e7).real == pytest.approx(0.9e-3 / (2 * depth_m) + 0.25, rel=1e-3)
    circuit = Circuit(1.0, 324e-6, 1e-9)
    sizes = np.abs(terminal_impedance(Layers((1e9,)), LOOP, [2.5e5, 2.78e5, 3.1e5], circuit))
    assert sizes[1] > 8 * sizes[[0, 2]].max()


def test_layers_are_read_and_written_alike():
    layers = parse_layers(" 100:10, 0.025S ,10:20,500")
    assert layers == Layers((100, 10, 500), (10, 20), (0, 0.025, 0))
    assert parse_layers(str(layers)) == layers


@pytest.mark.parametrize("text", ["", "100:10", "100,10", "nan", "-5", "1:0,2", "1:inf,2", "a:b,c"])
def test_bad_layers_are_refused(text):
    with pytest.raises(InputError):
        parse_layers(text)


@given(st.text("0123456789:,.eS- ", max_size=20))
def test_any_layers_are_refused_or_only_take_energy(text):
    try:
        layers = parse_layers(text)
    except InputError:
        return
    z = ground_impedance(layers, LOOP, [10, 1e5])
    assert (z.real > 0).all()
