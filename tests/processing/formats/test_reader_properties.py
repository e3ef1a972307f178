"""Whatever a file holds, it is read or refused; and the quick paths agree with Python."""

import contextlib
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from config.errors import InputError
from processing.formats import bytewise, cells, times
from processing.formats.output import json_text
from processing.formats.summary import summarise
from tests.processing.formats import samples

FILES = samples.DUMPS | {
    "table": "date,time,lat,lon,nT,line\n"
    "14/06/2025,09:15:00,51.1,-1.7,48601.2,A\n,091501,51.2,-1.7,48602,A\n"
}
NOISE = st.one_of(
    st.sampled_from(
        ["", "\n", " ", "nan", "-", "1e999", "9" * 25, '"', ",", ";", "é", "/", "*", ":"]
    ),
    st.text("0123456789.,:-/ \n", max_size=6),
)
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), NOISE), min_size=1, max_size=4)


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=25)
@given(edits=EDITS)
def test_a_damaged_file_is_read_or_refused(tmp_path, name, edits):
    text = FILES[name]
    for where, length, noise in edits:
        at = int(where * len(text))
        text = text[:at] + noise + text[at + length :]
    with contextlib.suppress(InputError):
        file = samples.read(tmp_path, text)
        assert json.loads(json_text(summarise(file)))["readings"] == len(file.readings) > 0
        assert all(1 <= row.line <= text.count("\n") + 1 for row in file.rejected)


@given(st.text("a1., ;\t\n", max_size=60), st.sampled_from([None, ",", ";", "\t"]))
def test_splitting_bytes_agrees_with_python(text, separator):
    expected = []
    for line in text.split("\n"):
        row = [cell.strip() for cell in line.split(separator)]
        while row and not row[-1]:
            row.pop()
        expected.append(row)
    columns, counts = bytewise.split_block(text, separator, [0, 2])
    assert counts.tolist() == list(map(len, expected))
    for pick, column in zip((0, 2), columns, strict=True):
        assert column.astype(str).tolist() == [[*row, "", ""][pick] for row in expected if row]


@given(
    st.lists(
        st.from_regex(r"[-+]?[0-9]{0,12}\.?[0-9]{0,9}[e.x]?[0-9]?", fullmatch=True), max_size=6
    )
)
def test_parsing_bytes_agrees_with_python(texts):
    expected = []
    for text in texts:
        try:
            expected.append(float(text))
        except ValueError:
            expected.append(cells.parse_number(text))
    np.testing.assert_array_equal(cells.to_numbers(np.array(texts, dtype="S30")), expected)


@given(st.lists(st.floats(-1e8, 1e8), min_size=1, max_size=6), st.integers(1, 6))
def test_formatting_keeps_the_value(values, decimals):
    glyphs = bytewise.format_decimals(np.array([*values, np.nan, np.inf]), decimals, "*")
    *texts, blank, endless = bytewise.join_rows([glyphs, " "]).decode().split()
    assert (blank, endless) == ("*", "*")
    assert [json.loads(text) for text in texts] == pytest.approx(values, abs=0.6 / 10**decimals)


@given(st.lists(st.datetimes(), min_size=1, max_size=5), st.sampled_from(["", "Z", "-03:30"]))
def test_the_quick_way_with_times_agrees_with_the_slow(moments, zone):
    texts = [moment.isoformat() + zone for moment in moments]
    quick = times.split_stamps(np.array(texts, dtype=cells.TEXT))
    days, clocks_s, zones_s = zip(*map(times.split_stamp, texts), strict=True)
    assert quick.day_text.tolist() == list(days)
    np.testing.assert_allclose([quick.clock_s, quick.zone_s], [clocks_s, zones_s], atol=1e-6)
