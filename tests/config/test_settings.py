import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from config.errors import InputError
from config.flags import Flag, flag_names
from daq.launch import load_settings

EXAMPLE = """
[survey]
name = "поле"

[gradiometer]
driver = "geometrics-counter"
port = "socket://127.0.0.1:5001"
sensors = ["lower", "upper"]
separation_m = 0.75

[base]
driver = "gem-gsm19"
port = "socket://127.0.0.1:5002"
datum_nt = 50000.0

[gnss]
driver = "nmea"
port = "COM3"

[loop]
driver = "keysight-e4980"
resource = "TCPIP0::127.0.0.1::5025::SOCKET"
radius_m = 25.0
turns = 1
height_m = 0.05
wire_diameter_mm = 1.8
"""


@pytest.fixture
def read(tmp_path):
    def from_content(content):
        path = tmp_path / "site.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_settings(path)

    return from_content


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_however_an_editor_saved_it(read, encoding, line_end):
    settings = read(EXAMPLE.replace("\n", line_end).encode(encoding))
    assert (settings.survey.name, settings.base.datum_nt) == ("поле", 50000.0)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("separation_m", "seperation_m", "'gradiometer.seperation_m'; did you mean 'separation_m'"),
        ("[gnss]", "[gps]", "unknown key 'gps'; did you mean 'gnss'"),
        ("0.75", "-1", "separation_m cannot be -1; it should be greater than 0"),
        ("0.75", "nan", "separation_m cannot be nan"),
        ("0.75", "0,75", "line 9: .*decimal point"),
        ('"upper"', '"uper"', "did you mean 'upper'"),
        ('"upper"', '"lower"', r'give \["lower"\]'),
        ('"nmea"', '"nmae"', r"\[gnss\] there is no gnss driver 'nmae'; did you mean 'nmea'"),
        ('"COM3"', "COM3", "line 18: .*quotes"),
        ('"COM3"', r'"\\.\COM13"', "line 18: .*single quotes"),
        ('port = "COM3"', "", r"\[gnss\] port cannot be ''"),
        (":5002", ":5001", "is the gradiometer's too"),
        ('driver = "geometrics-counter"', 'profile = "km-8"', "did you mean 'km8'"),
        ('"поле"', '"a"\ncrs = "EPSG:4326"', "not a map in metres"),
        ("[loop]", "[grid]\n[loop]", "needs its corner"),
    ],
)
def test_a_mistake_is_named_with_its_cure(read, old, new, message):
    with pytest.raises(InputError, match=rf"site\.toml.*{message}"):
        read(EXAMPLE.replace(old, new))


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        ('columns = ["time"]', "name one column 'field'"),
        ('columns = ["feild"]', "did you mean 'field'"),
        ("pattern = '(?P<field>'", "no regular expression"),
        ('columns = ["field", "quality"]', "good_quality"),
        ('columns = ["field"]\ntime_format = "%H:%M"', "hours, minutes and seconds"),
        ('columns = ["field"]\nseparator = ","\ndecimal = ","', "must differ"),
    ],
)
def test_a_layout_that_cannot_work_is_refused(read, layout, message):
    with pytest.raises(InputError, match=message):
        read(f'[base]\ndriver = "line"\nport = "COM3"\n[base.line]\n{layout}')


def test_a_profile_gives_way_to_the_crews_own_keys(read):
    rover = read(
        '[gradiometer]\nprofile = "km8"\nport = "COM3"\nbaud = 4800\n'
        '[gradiometer.line]\ncolumns = ["lower", "upper"]'
    ).gradiometer
    assert (rover.baud, rover.separation_m, rover.line.separator) == (4800, 0.75, None)


def test_a_code_page_and_a_huge_file_are_refused(read):
    with pytest.raises(InputError, match="line 3: the text is not UTF-8"):
        read(EXAMPLE.encode("cp1251"))
    with pytest.raises(InputError, match="at most 1 MB"):
        read("#" * 2_000_000)


@given(st.integers(0, len(EXAMPLE)), st.integers(0, 12), st.text(max_size=6))
def test_a_damaged_file_is_read_or_refused_in_one_line(read, start, length, text):
    with contextlib.suppress(UnicodeEncodeError):
        try:
            read(EXAMPLE[:start] + text + EXAMPLE[start + length :])
        except InputError as error:
            assert "site.toml" in str(error) and "\n" not in str(error)


def test_flags_are_named_as_exports_write_them():
    assert flag_names(Flag.PROVISIONAL | Flag.POOR_FIX) == "provisional|poor_fix"
