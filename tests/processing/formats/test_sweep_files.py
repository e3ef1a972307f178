import contextlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from config.errors import InputError
from processing.em.loop import Loop
from processing.formats import sweep

F_HZ = np.array([20.0, 1500.0, 100e3])
Z_OHM = np.array([1.16 + 0.04j, 1.2 + 3.1j, 12.9 + 218j])
R, X, SIZE, PHASE = Z_OHM.real, Z_OHM.imag, np.abs(Z_OHM), np.angle(Z_OHM)
L_H, S11 = X / (2 * np.pi * F_HZ), (Z_OHM - 50) / (Z_OHM + 50)


def table(header, *columns, separator=","):
    rows = (separator.join(f"{x:.12g}" for x in row) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows]) + "\n"


def read(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    return sweep.read_sweeps(tmp_path / "a.csv")


SPELLINGS = [
    table("frequency_hz,rs_ohm,ls_h", F_HZ, R, L_H),
    table("Ls (µH),Freq [kHz],Rs (mΩ)", L_H * 1e6, F_HZ / 1e3, R * 1e3),
    table("Site 4\nf;R;X", F_HZ, R, X, separator=";").replace(".", ","),
    table("Frequency (Hz),|Z| (Ohm),Phase (°)", F_HZ, SIZE, np.degrees(PHASE)),
    table("frequency_hz,z_ohm,phase_deg", F_HZ, SIZE, np.degrees(PHASE)),
    table("f\tZ\tθ\nMHz\tkΩ\trad", F_HZ / 1e6, SIZE / 1e3, PHASE, separator="\t"),
    table("! note\n# Hz S RI R 50", F_HZ, S11.real, S11.imag, separator=" "),
    table(
        "# kHz S DB R 50", F_HZ / 1e3, 20 * np.log10(abs(S11)), np.angle(S11, True), separator=" "
    ),
    table("# MHz Z MA R 25", F_HZ / 1e6, SIZE / 25, np.degrees(PHASE), separator=" "),
]


@pytest.mark.parametrize("text", SPELLINGS, ids=lambda text: ascii(text[:14]))
def test_every_spelling_gives_the_same_impedances(tmp_path, text):
    assert sweep.recognise(text.split("\n"))
    (found,), warnings = read(tmp_path, text)
    np.testing.assert_allclose([found.frequency_hz, found.z_ohm], [F_HZ, Z_OHM], rtol=1e-8)
    assert warnings == []


def test_overloads_and_other_bad_rows_are_named(tmp_path):
    (found,), warnings = read(tmp_path, SPELLINGS[0] + "50,9.9e37,9.9e37\n0,1,1\n70,OL,1\n")
    assert len(found.z_ohm) == 3
    assert [said.split(":")[0] for said in warnings] == [f"Rejected line {n}" for n in (5, 6, 7)]


def test_stations_keep_their_distances_errors_and_times(tmp_path):
    text = "station,distance,time,f,r,x,error\nA,0,5,20,1,1,.1\n,,9,30,1,1,.2\nB,50,1,20,1,1,.1"
    first, second = read(tmp_path, text)[0]
    assert (first.name, second.name, second.distance_m) == ("A", "B", 50)
    made = first.sweep(Loop(radius_m=25))
    assert (made.time_s.tolist(), made.error_ohm.tolist()) == ([5, 9], [0.1, 0.2])


@pytest.mark.parametrize(
    ("header", "cause"),
    [("frequency_hz,delta_r_ohm,delta_l_h", "has no impedance"), ("f,rs,ls (nF)", "unknown unit")],
)
def test_other_quantities_are_refused(tmp_path, header, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, table(header, F_HZ, R, L_H))


def test_a_real_touchstone_file(field_data):
    (found,), _ = sweep.read_sweeps(field_data / "loop-impedance/20m310322.s1p")
    assert (len(found.z_ohm), found.frequency_hz[0]) == (500, 13.65e6)
    assert found.z_ohm[0] == pytest.approx(5.41 + 21.99j, abs=0.01)


@given(st.sampled_from(SPELLINGS), st.integers(0, 120), st.text("019e.,-\n #", max_size=6))
def test_damage_gives_readings_or_a_message(text, at, damage):
    with contextlib.suppress(InputError):
        facts = sweep.describe(text[:at] + damage + text[at + 2 :], Path("a.csv"))
        assert 0 < facts["lowest_hz"] <= facts["highest_hz"]
