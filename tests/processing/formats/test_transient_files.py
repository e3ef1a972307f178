import contextlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from config.errors import InputError
from processing.em.decay import gate_table
from processing.em.loop import Loop
from processing.em.pulse import Central, Coincident, Dipole, geometry
from processing.formats import temfast, usf
from processing.formats.text import read_text
from processing.formats.transients import Ramp, square_loop
from tests.processing.em.cases import decay_over

TEM = """TEM-FAST 48 HPC/S2  Date:\tSat Jun 14 09:30:00 2025
Place:\tMEADOW
#Set\t A1
Time-Range\t 5\tStacks\t  4\t deff= 3 us \t I=1.0 A\t FILTR=50 Hz\t AMPLIFER=OFF
T-LOOP (m)\t 25.000\t R-LOOP (m)\t 25.000\tTURN=\t    2
Location:x=\t      +7.500\t y=\t      -2.000\t z=\t   +0.00
Channel\tTime\tE/I[V/A]\tErr[V/A]\tRes[Ohm-m]
 1\t  4.00\t0.000e+000\t0.000e+000\t 99999.99
 2\t  8.00\t1.000e-001\t1.000e-004\t 1.00
 3\t 10.00\t4.000e-001\t1.000e-004\t 1.00
 4\t 20.00\t8.000e-002\t1.000e-004\t 1.00
 5\t 40.00\t2.000e-002\t1.000e-004\t 1.00
 6\t 80.00\t4.000e-003\t1.000e-004\t 1.00
 7\t160.00\t1.000e-004\t1.000e-004\t 1.00
 8\t320.00\t-1.000e-004\t1.000e-004\t 1.00
"""

HEADER = """//USF: Universal Sounding Format
//DUMMY: 99999
//END
/ARRAY: FIXED LOOP TEM
/LOOP_SIZE: 40, 40
/SOUNDING_NAME: W1
/COIL_LOCATION: 0, 0
/VOLTAGE_UNITS: V/AM2
"""


def usf_sweep(number, values, keys="", quality=(1, 1, 1)):
    rows = zip((1e-4, 2e-4, 4e-4), values, quality, strict=True)
    table = "".join(f"{t:.3E}, {value} {good}\n" for t, value, good in rows)
    return f"/SWEEP_NUMBER: {number}\n{keys}/END\nTIME, VOLTAGE, QUALITY\n{table}/END\n\n"


ONE = HEADER + usf_sweep(1, [8e-6, 2e-6, 4e-7])


def parse(reader, text, ramp=None):
    assert reader.recognise(text.split("\n"))
    return reader.parse(text, Path("a"), ramp or Ramp())


@pytest.mark.parametrize("text", [TEM, *(TEM.replace(*pair) for pair in (".,", "\t;", " \xa0"))])
def test_a_tem_fast_sounding_is_read_and_flagged(text):
    (found,) = parse(temfast, text)
    (decay,) = found.decays
    assert (found.name, found.position_m, str(found.time)) == (
        "A1",
        (7.5, -2),
        "2025-06-14 09:30:00",
    )
    assert decay.array == Coincident(square_loop(25, 2))
    assert decay.flags == ("empty", "ramp", "ramp", "", "", "", "noise", "negative")
    assert (decay.since_ramp_s[3], decay.value[3]) == pytest.approx((19e-6, 0.08))


def test_one_damaged_sounding_does_not_cost_the_others():
    found = parse(temfast, TEM.replace("T-LOOP", "T-") + TEM + " 9\t640.00\t1.0e-0")
    assert "line 1: The header gives no size" in found[0].problem
    assert (found[1].gates, found[1].warnings[0][:16]) == (8, "Rejected line 31")


def test_the_ramp_can_be_overruled():
    (decay,) = parse(temfast, TEM, Ramp(2e-6, from_start=False))[0].decays
    assert (decay.ramp_s, decay.ramp_end_s) == (2e-6, 0)


def test_like_sweeps_are_stacked_and_others_kept_apart():
    text = ONE + usf_sweep(2, [6e-6, 9e-6, 99999], quality=(1, 0, 1))
    text += usf_sweep(3, [1e-8, -1e-8, 1e-8], "/SWEEP_IS_NOISE: 1\n")
    text += usf_sweep(4, [7e-6, 2e-6, 4e-7], "/CHANNEL: 2\n/RAMP_TIME: 5E-6\n", (0, 1, 1))
    first, second = parse(usf, text + ONE.replace("W1", "W2"))
    low, high = first.decays
    assert (first.gates, second.name, low.array) == (12, "W2", Central(square_loop(40)))
    np.testing.assert_allclose([low.value, low.error], [[7e-6, 2e-6, 4e-7], [1e-6, 1e-8, 1e-8]])
    assert (high.ramp_s, high.flags) == (5e-6, ("rejected", "", ""))


@pytest.mark.parametrize(
    ("keys", "factor"),
    [("V/AMP\n/COIL_SIZE: 35", 35), ("V\n/COIL_SIZE: 35\n/CURRENT: 2", 70), ("nV/Am²", -1e9)],
)
def test_units_and_polarity_do_not_matter(keys, factor):
    text = HEADER.replace("V/AM2", keys) + usf_sweep(1, factor * np.array([8e-6, 2e-6, 4e-7]))
    np.testing.assert_allclose(parse(usf, text)[0].decays[0].value, [8e-6, 2e-6, 4e-7])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("V/AM2", "V/AMP", "need a positive /COIL_SIZE"),
        ("V/AM2", "PPM", "write V/AMP or V/AM2"),
        ("0, 0", "15, 0", "15 m from the centre"),
        ("40, 40", "big", "/LOOP_SIZE holds 'big'"),
        ("NUMBER: 1", "IS_NOISE: 1", "no sweep with the current on"),
    ],
)
def test_what_cannot_be_modelled_says_why(old, new, cause):
    assert cause in parse(usf, ONE.replace(old, new))[0].problem


def test_what_is_written_as_usf_reads_back_the_same():
    loop, time_s = Loop(radius_m=12, turns=2, height_m=0.5), np.geomspace(1e-6, 1e-4, 12)
    arrays = [Dipole(40, 0.1, 0.2), Dipole(3), Central(loop, 1.0), Coincident(square_loop(25))]
    decays = [decay_over("10", array, time_s, ramp_s=2e-7, ramp_end_s=1e-7) for array in arrays]
    flags = [""] * 11 + ["noise"]
    decays = [replace(d, error=abs(d.value) / 50, flags=flags, name='a\n/END"') for d in decays]
    for written, found in zip(decays, parse(usf, usf.usf_text(decays)), strict=True):
        (read,) = found.decays
        assert (found.name, read.usable.tolist()) == ("a /END", written.usable.tolist())
        assert geometry(read.array) == pytest.approx(geometry(written.array))
        for name in ("since_ramp_s", "value", "error", "ramp_s"):
            np.testing.assert_allclose(getattr(read, name), getattr(written, name), rtol=1e-4)


@pytest.mark.parametrize(
    ("reader", "name", "soundings", "gates", "start", "flagged"),
    [
        (temfast, "met10_txt.tem", 1, 32, "2006-03-07T01:33:34", {"empty": 4, "ramp": 5}),
        (temfast, "TEMfastLangeoog.tem", 1, 44, "2012-10-12T03:23:31", {"negative": 5}),
        (temfast, "20221109-hb-p20.tem", 11, 364, "2022-11-09T14:07:17", {"negative": 17}),
        (usf, "TerraTEMStade.usf", 1, 94, "2014-06-10T18:58:48", {"saturated": 17}),
    ],
)
def test_real_files(field_data, reader, name, soundings, gates, start, flagged):
    path = field_data / "tem" / name
    facts = reader.describe(read_text(path), path)
    assert (facts["soundings"], facts["readings"], facts["start"]) == (soundings, gates, start)
    assert flagged.items() <= facts["flagged"].items()


def test_apparent_resistivities_match_the_instruments_own(field_data):
    text = read_text(field_data / "tem/20221109-hb-p20.tem")
    stated = np.array(
        [row[4] for row in map(str.split, text.split("\n")) if row and row[0].isdigit()]
    )
    ours = [x for s in parse(temfast, text) for x in gate_table(s.decays[0])["apparent_ohm_m"]]
    stated = np.where(stated.astype(float) > 0, stated.astype(float), np.nan)
    np.testing.assert_allclose(np.array(ours, float), stated, rtol=3e-3, atol=0.006)


@given(
    st.booleans(), st.integers(0, 600), st.text("019eE.,-\n\t/: ", max_size=6), st.integers(0, 9)
)
def test_damage_gives_gates_or_a_message(is_usf, at, damage, cut):
    reader, text = (usf, ONE * 2) if is_usf else (temfast, TEM)
    with contextlib.suppress(InputError):
        for found in reader.parse(text[:at] + damage + text[at + cut :], Path("a"), Ramp()):
            assert found.problem or all(np.isfinite(d.value[d.usable]).all() for d in found.decays)
