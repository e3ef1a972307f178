from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from config.errors import InputError
from processing.em.three_d.measured import section_of
from processing.formats.profiles import read_profile
from processing.formats.transient_profiles import read_transient_profiles


@pytest.mark.parametrize(
    ("text", "field", "last"),
    [
        ("x_m,dt_nt\n0,1\n10,2.5\n", "dt_nt", (10, 2.5)),
        ("Line 4\nDistance (km);ΔT (nT)\n0;1\n0,01;2,5\n", "dt_nt", (10, 2.5)),
        ("0 1\n10 2.5\n", "dt_nt", (10, 2.5)),
        ("x,y,field_nt,corrected_nt\n0,7,9,1\n10,7,9,2.5\n", "dt_nt", (10, 2.5)),
        ("x_m,za_nt\n0,1\n10,2.5\n", "za_nt", (10, 2.5)),
        ("x (ft),Bouguer (µGal)\n0,1\n10,2500\n", "dg_mgal", (3.048, 2.5)),
        ("x_m,vzzz_e_km\n0,1\n10,2.5\n", "vzzz_e_km", (10, 2.5)),
    ],
)
def test_a_profile_is_read_as_people_write_it(tmp_path, text, field, last):
    (tmp_path / "p.csv").write_text(text, encoding="utf-8")
    table = read_profile(tmp_path / "p.csv")
    assert table.field == field
    assert (table.x_m[-1], table.values[-1]) == pytest.approx(last)


def test_transients_are_grouped_and_a_repeat_names_its_lines(tmp_path):
    path = tmp_path / "t.csv"
    text = "line,x_m,time_s,apparent_ohm_m\nA,0,2,4\nB,0,1,\nA,0,1,5\n"
    path.write_text(text)
    profiles = read_transient_profiles(path, rates=False).profiles
    assert profiles["A"][0].values.tolist() == [0.2, 0.25]
    assert np.isnan(profiles["B"][0].values).all()
    path.write_text(text + "A,0,2,9\n")
    with pytest.raises(InputError, match=r"line 5: .* also on line 2"):
        read_transient_profiles(path, rates=False)


CELLS = st.sampled_from(["", "x", "nan", "inf", "-1", "0", "1e300", "1e-300", "1,5"])
ROWS = st.lists(st.lists(CELLS | st.integers(1, 9).map(str), min_size=3, max_size=3), max_size=40)


@given(ROWS)
def test_any_table_gives_finite_places_or_a_message(tmp_path, rows):
    path, body = tmp_path / "t.csv", "\n".join(map(";".join, rows))
    path.write_text(f"x_m;dt_nt;note\n{body}")
    with suppress(InputError):
        assert np.isfinite(read_profile(path).x_m).all()
    path.write_text(f"x_m;time_s;apparent_s_m\n{body}")
    with suppress(InputError):
        section = section_of(read_transient_profiles(path, rates=False).profiles[""])
        assert np.isfinite([edge.distance_m for edge in section.edges]).all()
