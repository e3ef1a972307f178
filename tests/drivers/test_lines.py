"""What every decoder of lines promises."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from config.errors import InputError
from config.instruments import BaseSettings, ButtonSettings, GnssSettings, GradiometerSettings
from drivers.readings import Garbage
from drivers.table import find_driver
from tests.drivers.feeding import decoded, sentence

CASES = [
    ("gradiometer", GradiometerSettings(), b"$ 52345.678,1234\r\n"),
    ("gradiometer", GradiometerSettings(profile="km8"), b"09:15:05.20,52345.6,52341.2,9\r\n"),
    ("base", BaseSettings(), b"091505.0  52345.67 99\r\n"),
    ("gnss", GnssSettings(), sentence("GPZDA,010203.00,15,06,2025,00,00")),
    ("buttons", ButtonSettings(), "note забор\n".encode()),
]
every_decoder = pytest.mark.parametrize(
    ("role", "settings", "line"), CASES, ids=[case[1].driver for case in CASES]
)


def maker(role, settings):
    return lambda: find_driver(settings.driver, role).decoder(settings)


@every_decoder
@given(data=st.data())
def test_it_reads_on_after_any_garbage(role, settings, line, data):
    pieces = st.binary(max_size=20) | st.integers(0, len(line)).map(lambda cut: line[:cut])
    garbage = b"".join(data.draw(st.lists(pieces, max_size=4)))
    make = maker(role, settings)
    (expected,) = make().feed(line)
    assert not isinstance(expected, Garbage)
    assert decoded(make, garbage + b"\n" + line)[-1] == expected


@every_decoder
def test_an_endless_line_is_one_complaint_and_its_tail_no_reading(role, settings, line):
    decoder = maker(role, settings)()
    events = [event for _ in range(100) for event in decoder.feed(b"x" * 1000)]
    assert [type(event) for event in events + decoder.feed(line)] == [Garbage]
    assert not isinstance(decoder.feed(line)[0], Garbage)


def test_an_unknown_driver_gets_the_nearest_name():
    with pytest.raises(InputError, match="did you mean 'gem-gsm19'"):
        find_driver("gsm19", "base")
